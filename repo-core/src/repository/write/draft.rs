//! Works out what a submission does to an object: its edits, and the metadata datastreams that follow from them.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::submission::{MAX_DATASTREAMS, MAX_FIELD_VALUES, RelationEdit, Submission};
use crate::fedora::properties::Traits;
use crate::formats::MetadataError;
use crate::formats::dc::{DcElement, DcRecord, DcValue, DublinCore, Qualifiers};
use crate::formats::mods::Mods;
use crate::formats::rels::{self, Relation};
use crate::formats::xml::{self, line};
use crate::model::change::Edit;
use crate::model::local_field::LocalFields;
use crate::model::object::{ModelChoice, ObjectRecord, Status};
use crate::repository::staging::{Body, Sink, Staged, UploadHints};
use crate::{Ark, DatastreamId, Digest, Error, File, ModelId, ModelRules, Naan, Object, State, Verdict};

/// Everything that drafting reads. It is fetched beforehand, so drafting needs no async calls and runs on any thread.
pub(crate) struct Sources<'a> {
    pub(crate) submission: &'a Submission,
    /// The bytes of each metadata datastream and finding aid that the submission puts.
    pub(crate) supplied: &'a BTreeMap<DatastreamId, Bytes>,
    /// The stored MODS, if the submission changes the description and does not replace the MODS.
    pub(crate) stored_mods: Option<Bytes>,
    pub(crate) rules: &'a dyn ModelRules,
    pub(crate) naan: Option<&'a Naan>,
    pub(crate) staging: &'a Path,
}

pub(crate) struct Draft {
    /// The object as the edits leave it.
    pub(crate) record: Arc<ObjectRecord>,
    pub(crate) edits: Vec<Edit>,
    /// The content of the metadata datastreams that drafting generated.
    pub(crate) made: Vec<(Digest, Body)>,
    files: BTreeMap<DatastreamId, File>,
}

fn unreadable(id: DatastreamId) -> impl FnOnce(MetadataError) -> Error {
    |source| Error::Metadata { id, source }
}

impl Draft {
    pub(crate) fn new(record: Arc<ObjectRecord>, sources: &Sources<'_>) -> Result<Self, Error> {
        let mut draft = Self::on(record);
        for new in &sources.submission.put {
            let mut file = File { label: new.label.clone(), ..new.content.file.clone() };
            // A record is read again when it is reverted to, so its old notes would be repeated.
            file.notes.retain(|_| ![DatastreamId::DC, DatastreamId::MODS].contains(&new.id));
            draft.files.insert(new.id.clone(), file);
        }
        draft.delete(&sources.submission.delete)?;
        draft.describe(sources)?;
        draft.set_local_fields(sources.submission)?;
        draft.relate(sources)?;
        draft.relate_datastreams(sources)?;
        let exposed = draft.exposed_finding_aids(sources);
        let why =
            "it has parts marked as internal, or cannot be checked for them, so its original was closed on deposit";
        exposed.iter().for_each(|id| draft.note(id, vec![why.to_owned()]));
        draft.put_files();
        draft.conclude(sources.submission, sources.rules, sources.naan)?;
        exposed.into_iter().for_each(|id| draft.tighten(id, |rule| rule.full = crate::Audience::Staff));
        Ok(draft)
    }

    pub(crate) fn on(record: Arc<ObjectRecord>) -> Self {
        Self { record, edits: Vec::new(), made: Vec::new(), files: BTreeMap::new() }
    }

    /// The last steps of every write: settles the model, the state, the structoids, the origin, the access rules and
    /// the ARK.
    pub(crate) fn conclude(
        &mut self,
        submission: &Submission,
        rules: &dyn ModelRules,
        naan: Option<&Naan>,
    ) -> Result<(), Error> {
        if self.record.datastreams.len() > MAX_DATASTREAMS {
            return Err(Error::TooLarge { what: "the number of datastreams", limit: MAX_DATASTREAMS });
        }
        self.judge(submission, rules)?;
        self.structure(submission, rules)?;
        self.place(submission)?;
        self.guard(submission)?;
        if let (None, None, Some(naan)) = (&self.record.ark, &self.record.origin, naan) {
            self.push(Edit::Ark(Ark::mint(naan)));
        }
        Ok(())
    }

    pub(crate) fn push(&mut self, edit: Edit) {
        Arc::make_mut(&mut self.record).edit(&edit);
        self.edits.push(edit);
    }

    fn delete(&mut self, ids: &[DatastreamId]) -> Result<(), Error> {
        for id in ids {
            if *id == DatastreamId::DC {
                return Err(Error::DcRequired);
            } else if !self.record.datastreams.contains_key(id) {
                return Err(Error::DatastreamNotFound { pid: self.record.pid.clone(), id: id.clone() });
            }
            self.push(Edit::Delete { id: id.clone() });
        }
        Ok(())
    }

    /// Keeps the Dublin Core, the DC datastream and the MODS datastream in step. Supplied bytes are never altered.
    fn describe(&mut self, sources: &Sources<'_>) -> Result<(), Error> {
        let Sources { submission, supplied, .. } = sources;
        let (mut dc, mut of_mods, mut of_dc) = (DublinCore::clone(&self.record.dc), None, Qualifiers::default());
        if let Some(bytes) = supplied.get(&DatastreamId::MODS) {
            let mods = Mods::parse(bytes).map_err(unreadable(DatastreamId::MODS))?;
            (dc, of_mods) = (mods.to_dc(), Some(mods.qualifiers()));
            self.note(&DatastreamId::MODS, mods.into_valid().1);
        }
        let mut as_supplied = None;
        if let Some(bytes) = supplied.get(&DatastreamId::DC) {
            let record = DcRecord::parse(bytes).map_err(unreadable(DatastreamId::DC))?;
            self.note(&DatastreamId::DC, record.notes);
            (dc, of_dc) = (as_supplied.insert(record.dc).clone(), record.qualifiers);
        }
        let fields: Vec<_> = submission
            .dc
            .iter()
            .map(|(element, values)| (*element, in_known_languages(values, dc.values(*element))))
            .collect();
        fields.iter().for_each(|(element, values)| dc.set(*element, values.clone()));

        let is_new = !self.record.datastreams.contains_key(&DatastreamId::DC);
        let label = submission.label.as_deref().map_or_else(|| self.record.label.clone(), line);
        if is_new && dc.first(DcElement::Title).is_none() {
            dc.set(DcElement::Title, label.iter().filter_map(|label| DcValue::new(label, None)).collect());
        }
        if label != self.record.label {
            self.push(Edit::Label(label));
        }

        // The Fedora API accepts any content as MODS, so a datastream that does not parse is left alone.
        if let Some(Ok(mut mods)) = sources.stored_mods.as_deref().map(Mods::parse) {
            // Only the submitted fields go into the MODS. A DC datastream in the same write does not affect it.
            let mut edited = DublinCore::clone(&self.record.dc);
            fields.into_iter().for_each(|(element, values)| edited.set(element, values));
            let is_edited = edited != *self.record.dc && mods.edit(&self.record.dc, &edited);
            of_mods = Some(mods.qualifiers());
            if is_edited {
                self.make(DatastreamId::MODS, mods.to_document(), sources.staging)?;
                self.note(&DatastreamId::MODS, mods.into_valid().1);
            }
        }
        let changed = dc != *self.record.dc;
        if as_supplied.map_or(changed || is_new, |supplied| supplied != dc) {
            self.make(DatastreamId::DC, dc.to_document(), sources.staging)?;
        }
        if self.files.contains_key(&DatastreamId::DC) || of_mods.is_some() {
            self.set_description(dc, of_mods, of_dc);
            // The notes go with the record that the cataloguer sent.
            let is_in_mods = supplied.contains_key(&DatastreamId::MODS) && !supplied.contains_key(&DatastreamId::DC);
            let notes = self.record.qualifiers.notes_on_dates(&self.record.dc);
            self.note(if is_in_mods { &DatastreamId::MODS } else { &DatastreamId::DC }, notes);
        }
        Ok(())
    }

    /// Sets the Dublin Core, and the qualifiers that its records give it.
    pub(crate) fn set_description(&mut self, dc: DublinCore, of_mods: Option<Qualifiers>, of_dc: Qualifiers) {
        let qualifiers = Qualifiers::combined(&dc, of_mods, of_dc, &self.record.qualifiers);
        if dc != *self.record.dc {
            self.push(Edit::Dc(Arc::new(dc)));
        }
        if qualifiers != *self.record.qualifiers {
            self.push(Edit::Qualifiers(Arc::new(qualifiers)));
        }
    }

    fn set_local_fields(&mut self, submission: &Submission) -> Result<(), Error> {
        let mut fields = LocalFields::clone(&self.record.local);
        for (name, values) in &submission.local {
            let texts = values.iter().filter_map(|text| DcValue::new(text, None)).map(|value| value.text);
            fields.insert(name.clone(), texts.collect());
        }
        fields.retain(|_, values| !values.is_empty());
        if fields
            .iter()
            .map(|(name, values)| name.as_str().len() + values.iter().map(String::len).sum::<usize>())
            .sum::<usize>()
            > xml::MAX_BYTES
        {
            return Err(Error::TooLarge { what: "the length in bytes of the local fields", limit: xml::MAX_BYTES });
        } else if fields != *self.record.local {
            self.push(Edit::Local(Arc::new(fields)));
        }
        Ok(())
    }

    fn relate(&mut self, sources: &Sources<'_>) -> Result<(), Error> {
        let (submission, id) = (sources.submission, DatastreamId::RELS_EXT);
        let written = match sources.supplied.get(&id) {
            Some(bytes) => rels::parse(bytes, &self.record.pid).map_err(unreadable(id.clone()))?,
            None if submission.delete.contains(&id) => Vec::new(),
            None => self.record.relations.to_vec(),
        };
        let relations = edited_relations(written.clone(), submission);
        if relations.len() > MAX_FIELD_VALUES {
            return Err(Error::TooLarge { what: "the number of relations", limit: MAX_FIELD_VALUES });
        }
        if relations != written {
            self.make(id, rels::to_document(&self.record.pid, &relations), sources.staging)?;
        }
        if *relations != *self.record.relations {
            self.push(Edit::Relations(relations.into()));
        }
        Ok(())
    }

    fn relate_datastreams(&mut self, sources: &Sources<'_>) -> Result<(), Error> {
        let id = DatastreamId::RELS_INT;
        let relations = match sources.supplied.get(&id) {
            Some(bytes) => rels::parse_inner(bytes, &self.record.pid).map_err(unreadable(id))?,
            None if sources.submission.delete.contains(&id) => Vec::new(),
            None => return Ok(()),
        };
        if relations.len() > MAX_FIELD_VALUES {
            return Err(Error::TooLarge { what: "the number of relations", limit: MAX_FIELD_VALUES });
        }
        self.push(Edit::InnerRelations(relations));
        Ok(())
    }

    fn note(&mut self, id: &DatastreamId, notes: Vec<String>) {
        if let Some(file) = self.files.get_mut(id) {
            file.notes.extend(notes);
        }
    }

    fn make(&mut self, id: DatastreamId, document: String, staging: &Path) -> Result<(), Error> {
        // The generated document must be readable later, within the parser's limits.
        xml::parse(document.as_bytes()).map_err(|error| unreadable(id.clone())(error.into()))?;
        let Staged { file, body } =
            Sink::new(staging.to_owned(), UploadHints::default()).finish(document.into_bytes())?;
        self.made.push((file.digest, body));
        self.files.insert(id, file);
        Ok(())
    }

    fn put_files(&mut self) {
        for (id, mut file) in std::mem::take(&mut self.files) {
            let current = self.record.datastreams.get(&id);
            file.label = file.label.as_deref().map_or_else(|| current?.file.label.clone(), line);
            let known = current.filter(|it| it.file.profile.is_some() || self.record.fedora.traits.contains_key(&id));
            let Some(earlier) = known.map(|version| self.record.profile(&id, version)) else {
                self.push(Edit::Put { id, file: File { profile: None, ..file }, created: None });
                continue;
            };
            // The datastream has Fedora properties, so the new version gets a profile and the next version ID.
            let traits = self.record.traits(&id);
            file.profile = Some(Arc::new(earlier.followed_by(&id, traits.next_suffix, &file)));
            self.push(Edit::Put { id: id.clone(), file, created: None });
            self.push(Edit::Traits {
                id,
                traits: Traits { next_suffix: traits.next_suffix.saturating_add(1), ..traits },
            });
        }
    }

    fn judge(&mut self, submission: &Submission, rules: &dyn ModelRules) -> Result<(), Error> {
        let before = self.record.model.clone();
        let (named, is_loose) =
            (before.named || submission.model.is_some(), before.is_loose && submission.model.is_none());
        if before.is_loose {
            Arc::make_mut(&mut self.record).model.stand_ins = rules.stand_ins(&Object::whole(self.record.clone()));
        }
        let id = match &submission.model {
            Some(id) => id.clone(),
            None if (is_loose && !before.is_collection) || (!named && before.id == ModelId::GENERIC) => {
                rules.choose(&Object::whole(self.record.clone()))
            }
            None => before.id.clone(),
        };
        Arc::make_mut(&mut self.record).model.id = id.clone();
        let verdict = match rules.judge(&Object::whole(self.record.clone())) {
            verdict if is_loose => {
                let is_collection = verdict.map_or(id == ModelId::COLLECTION, |verdict| verdict.is_collection);
                Verdict { missing: Vec::new(), is_collection }
            }
            verdict => verdict?,
        };
        let model = ModelChoice { named, is_loose, is_collection: verdict.is_collection, ..self.record.model.clone() };
        if model != before {
            self.push(Edit::Model(model));
        }
        let status = next_status(&self.record.status, submission.state, verdict.missing)?;
        if status != self.record.status {
            self.push(Edit::Status(status));
        }
        Ok(())
    }
}

/// Gives each value that has no language the language of the `known` value with the same text.
fn in_known_languages(values: &[DcValue], known: &[DcValue]) -> Vec<DcValue> {
    let languages: BTreeMap<_, _> = known.iter().rev().map(|value| (&value.text, &value.lang)).collect();
    let language = |value: &DcValue| value.lang.clone().or_else(|| languages.get(&value.text).copied()?.clone());
    values.iter().map(|value| DcValue { text: value.text.clone(), lang: language(value) }).collect()
}

fn edited_relations(mut relations: Vec<Relation>, submission: &Submission) -> Vec<Relation> {
    if submission.relations.is_empty() && submission.collections.is_none() {
        return relations;
    }
    let mut removed = HashSet::new();
    for edit in &submission.relations {
        match edit {
            RelationEdit::Add(relation) => relations.push(relation.clone()),
            RelationEdit::Remove(relation) => drop(removed.insert(relation)),
            RelationEdit::Set(relation) => {
                relations.retain(|other| other == relation || other.predicate() != relation.predicate());
                relations.push(relation.clone());
            }
            RelationEdit::ReplaceAll(all) => relations.clone_from(all),
        }
    }
    if let Some(collections) = &submission.collections
        && !relations.iter().filter_map(Relation::collection).eq(collections.iter().cloned())
    {
        relations.retain(|relation| relation.collection().is_none());
        relations.extend(collections.iter().map(Relation::member_of));
    }
    let mut seen = HashSet::new();
    relations.retain(|relation| !removed.contains(relation) && seen.insert(relation.clone()));
    relations
}

/// An object is published as soon as it is complete, unless it is held back or withdrawn.
fn next_status(now: &Status, asked: Option<State>, missing: Vec<DcElement>) -> Result<Status, Error> {
    let held = asked.map_or(now.held, |state| state == State::Draft);
    let state = match (asked, now.state) {
        (Some(State::Published), _) if !missing.is_empty() => return Err(Error::NotPublishable(missing)),
        (Some(state), _) => state,
        (None, State::Withdrawn) => State::Withdrawn,
        (None, _) if held || !missing.is_empty() => State::Draft,
        (None, _) => State::Published,
    };
    Ok(Status { state, held, missing })
}
