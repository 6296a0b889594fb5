//! The three-way merge of an edit to a record with what others have changed since the edit began.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::formats::dc::{DcElement, DcValue};
use crate::formats::rels::Relation;
use crate::{Caller, Error, FieldName, InvalidValue, Object, Pid, RelationEdit, Repository, State, Submission};

const COLLECTIONS: &str = "collection";
const LABEL: &str = "label";

/// A cataloguer's changes to a record.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RecordEdit {
    /// The record as it was when the edit began.
    pub base: Record,
    /// Only the fields that the cataloguer changed. A field with no values is emptied.
    pub changes: Record,
    /// The state to give the object, but only if it is still a draft: a form that was opened before someone published
    /// the object must not unpublish it.
    pub state: Option<State>,
    /// The message for the object's history.
    pub message: Option<String>,
}

/// How a merge ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The object with the edit made, unless there are conflicts.
    pub saved: Option<Object>,
    /// Each field that the edit and someone else have changed in different ways, with its present values.
    pub conflicts: BTreeMap<String, Vec<String>>,
}

impl Repository {
    /// The fields of an object that a cataloguer edits.
    pub async fn record(&self, object: &Object) -> Result<Record, Error> {
        Ok(Record::of(object, &self.relations(object).await?))
    }

    /// Saves an edit's changes, and keeps the changes that others have made to other fields. A conflict saves nothing.
    ///
    /// It fails with [`Error::PreconditionFailed`] if the object has changed since `object` was read; read it again and
    /// retry.
    pub async fn merge(&self, caller: &Caller, object: &Object, edit: &RecordEdit) -> Result<Merged, Error> {
        let now = self.record(object).await?;
        let conflicts = edit.changes.conflicts(&edit.base, &now);
        if !conflicts.is_empty() {
            return Ok(Merged { saved: None, conflicts });
        }
        let is_unchanged = |latest: &Object| latest.revision() == object.revision();
        let saved = self.update(caller, object.pid(), edit.submission(Some(object), &now)?, &is_unchanged).await?;
        Ok(Merged { saved: Some(saved), conflicts })
    }
}

impl RecordEdit {
    /// The edit that turns `base` into `edited`. A field that `edited` does not name stays as it is.
    pub fn new(base: Record, edited: Record) -> Self {
        Self { changes: edited.changes_from(&base), base, ..Self::default() }
    }

    /// The submission that creates an object with the edit's fields.
    pub fn to_new_object(&self) -> Result<Submission, InvalidValue> {
        self.submission(None, &Record::default())
    }

    fn submission(&self, object: Option<&Object>, now: &Record) -> Result<Submission, InvalidValue> {
        let is_draft = object.is_none_or(|object| object.state() == State::Draft);
        let (state, message) = (self.state.filter(|_| is_draft), self.message.clone());
        Ok(Submission { state, message, ..self.changes.submission(object, now)? })
    }
}

/// An object's editable fields: lists of values under the keys `dc.ELEMENT`, `local.NAME`, `label`, `collection` and
/// `created_by`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Record(BTreeMap<String, Vec<String>>);

impl Record {
    /// The key of the field that holds the PIDs of the creators' records.
    pub const CREATORS: &str = "created_by";

    /// Whether a record can have this key.
    pub fn is_key(key: &str) -> bool {
        key.starts_with("dc.") || key.starts_with("local.") || [LABEL, COLLECTIONS, Self::CREATORS].contains(&key)
    }

    fn of(object: &Object, relations: &[Relation]) -> Self {
        let mut record = Self::default();
        for (element, values) in object.dc().iter() {
            values.iter().for_each(|value| record.add(&format!("dc.{}", element.name()), &value.text));
        }
        // The program maintains these two fields, so they are not offered for editing.
        let local =
            object.local_fields().filter(|(name, _)| ![FieldName::PAGE_ORDER, FieldName::IMPORT].contains(name));
        for (name, values) in local {
            values.iter().for_each(|value| record.add(&format!("local.{name}"), value));
        }
        relations.iter().filter_map(Relation::collection).for_each(|pid| record.add(COLLECTIONS, pid.as_str()));
        relations.iter().filter_map(Relation::creator).for_each(|pid| record.add(Self::CREATORS, pid.as_str()));
        let title = object.dc().first(DcElement::Title).unwrap_or(object.pid().as_str());
        if !object.label().split_whitespace().eq(title.split_whitespace()) {
            record.add(LABEL, object.label());
        }
        record
    }

    /// Adds a value to a field. Blank text adds no value, but the field is still present, so that an edit can empty it.
    pub fn add(&mut self, key: &str, text: &str) {
        self.0.entry(key.to_owned()).or_default().extend(DcValue::new(text, None).map(|value| value.text));
    }

    /// The values of one field, in order.
    pub fn values(&self, key: &str) -> &[String] {
        self.0.get(key).map_or(&[], Vec::as_slice)
    }

    /// Keeps only the fields whose values differ from those in `base`.
    pub fn changes_from(mut self, base: &Self) -> Self {
        self.0.retain(|key, values| values != base.values(key));
        self
    }

    /// The fields of this record that someone else has changed differently since `base`, with their values in `now`.
    fn conflicts(&self, base: &Self, now: &Self) -> BTreeMap<String, Vec<String>> {
        let clashing =
            self.0.iter().filter(|(key, mine)| now.values(key) != base.values(key) && now.values(key) != *mine);
        clashing.map(|(key, _)| (key.clone(), now.values(key).to_vec())).collect()
    }

    /// A copy of `now` in which this record's fields replace those with the same keys.
    pub fn laid_over(&self, now: &Self) -> Self {
        Self(now.0.clone().into_iter().chain(self.0.clone()).collect())
    }

    /// A submission that changes only this record's fields, so everything else is kept, in the MODS too.
    fn submission(&self, object: Option<&Object>, now: &Self) -> Result<Submission, InvalidValue> {
        let mut submission = Submission::default();
        let pids =
            |record: &Self, key| record.values(key).iter().map(|pid| pid.parse()).collect::<Result<Vec<Pid>, _>>();
        for (key, texts) in &self.0 {
            match key.split_once('.') {
                Some(("dc", name)) => {
                    let element = name.parse()?;
                    submission
                        .dc
                        .insert(element, with_languages(texts, object.map_or(&[], |it| it.dc().values(element))));
                }
                Some((_, name)) => drop(submission.local.insert(name.parse()?, texts.clone())),
                None if key == LABEL => submission.label = Some(texts.join(" ")),
                None if key == COLLECTIONS => submission.collections = Some(pids(self, key)?),
                None if key != Self::CREATORS => return Err(InvalidValue::new("field", key, "a field of a record")),
                None => {
                    let (old, new) = (pids(now, key)?, pids(self, key)?);
                    let gone =
                        old.iter().filter(|pid| !new.contains(pid)).map(Relation::created_by).map(RelationEdit::Remove);
                    submission
                        .relations
                        .extend(gone.chain(new.iter().map(Relation::created_by).map(RelationEdit::Add)));
                }
            }
        }
        Ok(submission)
    }
}

/// Makes values of `texts`. An unchanged text keeps its language, and a reworded one takes that of the old value at its
/// position.
fn with_languages(texts: &[String], old: &[DcValue]) -> Vec<DcValue> {
    let value = |(place, text): (usize, &String)| {
        let in_place = old.get(place);
        let same = in_place.into_iter().chain(old).find(|value| value.text == *text);
        DcValue::new(text, same.or(in_place.filter(|it| !texts.contains(&it.text))).and_then(|it| it.lang.as_deref()))
    };
    texts.iter().enumerate().filter_map(value).collect()
}
