//! Writes objects to the index, doing no more than what has changed requires.

use std::sync::Arc;

use tantivy::{DocAddress, IndexWriter, TantivyDocument, Term};

use super::passages::StoredText;
use super::schema::{FINGERPRINT, Fields, Tag, fingerprint, id_of, keys_of};
use super::snapshot::{NewKeys, Snapshot};
use super::texts::{self, TextSources, Texts};
use super::wholes::Wholes;
use crate::{Object, Pid};

/// The changes of one commit.
pub(super) struct Indexing<'a> {
    pub(super) writer: &'a IndexWriter,
    pub(super) fields: &'a Fields,
    pub(super) before: &'a Snapshot,
    pub(super) generation: u64,
    pub(super) new_keys: Arc<NewKeys>,
}

/// An object's document from before the commit.
struct Indexed {
    address: DocAddress,
    keys: Vec<String>,
    stored: TantivyDocument,
    sources: TextSources,
}

impl Indexing<'_> {
    pub(super) fn remove(&mut self, pid: &Pid) {
        self.writer.delete_term(Term::from_field_text(self.fields.pid, pid.as_str()));
        let id = id_of(pid.as_str());
        if self.new_keys.get(id).is_some() {
            Arc::make_mut(&mut self.new_keys).remove(id);
        }
    }

    /// Indexes an object with the texts that have just been `read`, or else with those that the index has for it.
    pub(super) fn write(&mut self, object: &Object, wholes: &Wholes, read: Option<Texts>) -> tantivy::Result<()> {
        let blank = Texts::for_record(&object.record, self.generation);
        let texts = match read.filter(|texts| texts.sources.key == blank.sources.key) {
            None if blank.sources.key.is_empty() => Some(blank),
            None => match self.indexed(object) {
                Some(indexed) if self.is_unchanged(object, wholes, &indexed)? => {
                    return self.set_keys(object, &indexed.keys);
                }
                indexed => indexed.and_then(|indexed| self.kept_texts(object.pid(), indexed)),
            },
            read => read,
        };
        self.remove(object.pid());
        let documents = self.fields.documents(object, wholes, texts.as_ref(), self.generation);
        documents.into_iter().try_for_each(|document| self.writer.add_document(document).map(drop))
    }

    /// The object's document, if it has the texts of the object's present files.
    fn indexed(&self, object: &Object) -> Option<Indexed> {
        let (address, keys) = self.before.find(self.fields, object.pid()).ok()??;
        let stored = self.before.searcher.doc(address).ok()?;
        let sources = self.fields.text_sources(&stored).filter(|sources| sources.key == texts::key(&object.record))?;
        Some(Indexed { address, keys, stored, sources })
    }

    /// Whether a new document would differ in nothing but its visibility keys.
    fn is_unchanged(&self, object: &Object, wholes: &Wholes, indexed: &Indexed) -> tantivy::Result<bool> {
        let segment = self.before.searcher.segment_reader(indexed.address.segment_ord);
        let old = self.before.columns.numbers(segment, FINGERPRINT)?.and_then(|it| it.first(indexed.address.doc_id));
        Ok(old == Some(fingerprint(&self.fields.description(object, wholes, Some(&indexed.sources), self.generation))))
    }

    fn set_keys(&mut self, object: &Object, old: &[String]) -> tantivy::Result<()> {
        let (pid, keys) = (object.pid(), keys_of(object));
        if keys != old {
            self.writer.delete_term(self.fields.tag(Tag::NewKeys(pid)));
            self.writer.add_document(self.fields.new_keys_document(pid, &keys, self.generation))?;
            Arc::make_mut(&mut self.new_keys).insert(id_of(pid.as_str()), &keys);
        }
        Ok(())
    }

    /// The full text that is stored already. It saves reading the files again when only the description has changed.
    fn kept_texts(&self, pid: &Pid, Indexed { address, stored, sources, .. }: Indexed) -> Option<Texts> {
        let (snapshot, fields, stored) = (self.before, self.fields, &stored);
        let whole = |text| StoredText { snapshot, fields, text, pid, address, stored }.whole();
        Some(Texts { sources, open: whole(fields.text)?, for_staff: whole(fields.staff_text)? })
    }
}
