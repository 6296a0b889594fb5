//! The index as it was at one commit, which is what a search reads.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use tantivy::query::Bm25StatisticsProvider;
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocAddress, DocId, DocSet, Searcher, SegmentReader, TERMINATED, Term};

use super::columns::Columns;
use super::containers::Containers;
use super::postings::Dictionary;
use super::schema::{Fields, ID, KEYS, LANGUAGES, NEW_KEYS, Tag, id_of};
use super::wholes::EditedWholes;
use super::words::stems::Languages;
use crate::{FeedCursor, Pid, Timestamp};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) layout: u32,
    /// The tag of the language by which titles were sorted.
    #[serde(default)]
    pub(super) language: String,
    /// Every event up to here is in the index.
    pub(super) cursor: FeedCursor,
    /// The time of the last indexed event. It reveals a database restored to an earlier state, which reuses revisions.
    pub(super) time: Option<Timestamp>,
    pub(super) generation: u64,
    pub(super) rebuild: Option<Rebuild>,
    /// The token of the last rebuild request that the index has acted on.
    pub(super) obeyed: Option<String>,
    /// Whether the index began empty in a repository that had objects, and has yet to catch up with all full text.
    #[serde(default)]
    pub(super) is_new: bool,
    /// The [`TextSource::ability`](super::TextSource::ability) with which texts were read.
    #[serde(default)]
    pub(super) ability: Option<u32>,
    #[serde(default)]
    pub(super) edited_wholes: EditedWholes,
}

impl Progress {
    pub(super) fn begin_rebuild(&mut self) {
        self.generation += 1;
        self.rebuild = Some(Rebuild { after: None, is_first: self.rebuild.as_ref().is_some_and(|it| it.is_first) });
    }
}

/// A pass over all objects, which is interleaved with indexing the feed's events.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Rebuild {
    pub(super) after: Option<Pid>,
    /// Whether this is the first build, so that there is no earlier index to answer from meanwhile.
    pub(super) is_first: bool,
}

/// The visibility keys that replace those in an object's document, by the object's id.
///
/// A document cannot be changed in part. So when only its keys change, a small document with the new ones is added, and
/// the full text need not be indexed again.
#[derive(Clone, Default)]
pub(super) struct NewKeys {
    by_id: HashMap<u64, Arc<[String]>>,
    /// Most objects have the same few lists.
    lists: HashSet<Arc<[String]>>,
}

pub(super) struct Snapshot {
    pub(super) searcher: Searcher,
    pub(super) progress: Progress,
    pub(super) new_keys: Arc<NewKeys>,
    pub(super) columns: Arc<Columns>,
    pub(super) dictionary: Arc<Dictionary>,
    /// How many of the documents are those of objects, counting deleted ones as the other statistics do.
    objects: u64,
    containers: OnceLock<tantivy::Result<Containers>>,
}

/// The live documents of a segment that have a term, from the document `start` on.
pub(super) fn docs_with<'a>(
    segment: &'a SegmentReader,
    term: &Term,
    start: DocId,
) -> tantivy::Result<impl Iterator<Item = DocId> + use<'a>> {
    let mut postings = segment.inverted_index(term.field())?.read_postings(term, IndexRecordOption::Basic)?;
    let first = postings.as_mut().map(|it| if it.doc() < start { it.seek(start) } else { it.doc() });
    let docs = std::iter::successors(first, move |_| Some(postings.as_mut()?.advance()));
    Ok(docs.take_while(|doc| *doc != TERMINATED).filter(|doc| !segment.is_deleted(*doc)))
}

impl NewKeys {
    pub(super) fn read(searcher: &Searcher, columns: &Columns) -> tantivy::Result<Self> {
        let mut all = Self::default();
        for segment in searcher.segment_readers() {
            let Some((keys, ids)) = columns.terms(segment, NEW_KEYS)?.zip(columns.numbers(segment, ID)?) else {
                continue;
            };
            for doc in segment.doc_ids_alive() {
                let keys = Vec::from_iter(keys.of(doc).cloned());
                ids.first(doc).filter(|_| !keys.is_empty()).into_iter().for_each(|id| all.insert(id, &keys));
            }
        }
        Ok(all)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    pub(super) fn get(&self, id: u64) -> Option<&[String]> {
        self.by_id.get(&id).map(|keys| &**keys)
    }

    pub(super) fn insert(&mut self, id: u64, keys: &[String]) {
        let shared = self.lists.get(keys).cloned().unwrap_or_else(|| keys.into());
        self.lists.insert(shared.clone());
        self.by_id.insert(id, shared);
    }

    pub(super) fn remove(&mut self, id: u64) {
        self.by_id.remove(&id);
    }
}

impl Snapshot {
    pub(super) fn new(
        searcher: Searcher,
        fields: &Fields,
        progress: Progress,
        new_keys: Arc<NewKeys>,
        dictionary: Arc<Dictionary>,
    ) -> tantivy::Result<Self> {
        let objects = searcher.doc_freq(&fields.tag(Tag::Object))?;
        let columns = dictionary.columns.clone();
        Ok(Self { searcher, progress, new_keys, columns, dictionary, objects, containers: OnceLock::new() })
    }

    /// The languages in which a document's words are stemmed.
    pub(super) fn languages(&self, address: DocAddress) -> Languages {
        let column = self.columns.numbers(self.searcher.segment_reader(address.segment_ord), LANGUAGES);
        let own = column.ok().flatten().and_then(|column| column.first(address.doc_id));
        Languages::of_site(self.dictionary.language).with(Languages(own.unwrap_or(0)))
    }

    /// Which containers lie within which. The first call reads a column of every document.
    pub(super) fn containers(&self) -> tantivy::Result<&Containers> {
        self.containers.get_or_init(|| Containers::read(&self.searcher, &self.columns)).as_ref().map_err(Clone::clone)
    }

    /// Finds an object's own document, and the visibility keys that hold for it.
    pub(super) fn find(&self, fields: &Fields, pid: &Pid) -> tantivy::Result<Option<(DocAddress, Vec<String>)>> {
        for (ordinal, segment) in (0..).zip(self.searcher.segment_readers()) {
            let mut docs = docs_with(segment, &Term::from_field_text(fields.pid, pid.as_str()), 0)?.peekable();
            let Some(keys) = docs.peek().map(|_| self.columns.terms(segment, KEYS)).transpose()?.flatten() else {
                continue;
            };
            if let Some(doc) = docs.find(|doc| keys.of(*doc).next().is_some()) {
                let keys =
                    self.new_keys.get(id_of(pid.as_str())).map_or_else(|| keys.of(doc).cloned().collect(), Vec::from);
                return Ok(Some((DocAddress::new(ordinal, doc), keys)));
            }
        }
        Ok(None)
    }
}

/// Leaves the documents of passages and of new keys out of the scores.
impl Bm25StatisticsProvider for Snapshot {
    fn total_num_tokens(&self, field: Field) -> tantivy::Result<u64> {
        self.searcher.total_num_tokens(field)
    }

    fn total_num_docs(&self) -> tantivy::Result<u64> {
        Ok(self.objects)
    }

    fn doc_freq(&self, term: &Term) -> tantivy::Result<u64> {
        // Those documents have only a PID and tags, which can then be in more documents than there are objects.
        Ok(self.searcher.doc_freq(term)?.min(self.objects))
    }
}
