//! A record as its form has it, and how an edit is laid over what others have done meanwhile.

use std::collections::BTreeMap;

use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::rels::Relation;
use repo_core::{FieldName, InvalidValue, Object, Pid, RelationEdit, Submission};
use serde::{Deserialize, Serialize};

use crate::bulk::import::PROVENANCE;
use crate::http::web::form::Form;

pub(super) const COLLECTIONS: &str = "collection";
pub(super) const CREATORS: &str = "created_by";
const LABEL: &str = "label";

/// The values of `dc.ELEMENT`, `local.NAME`, `label`, `collection` and `created_by`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Record(BTreeMap<String, Vec<String>>);

impl Record {
    pub(super) fn of(object: &Object, relations: &[Relation]) -> Self {
        let mut record = Self::default();
        for (element, values) in object.dc().iter() {
            values.iter().for_each(|value| record.add(&format!("dc.{}", element.name()), &value.text));
        }
        // The program keeps these two for itself.
        let local =
            object.local_fields().filter(|(name, _)| **name != FieldName::PAGE_ORDER && name.as_str() != PROVENANCE);
        for (name, values) in local {
            values.iter().for_each(|value| record.add(&format!("local.{name}"), value));
        }
        relations.iter().filter_map(Relation::collection).for_each(|pid| record.add(COLLECTIONS, pid.as_str()));
        relations.iter().filter_map(Relation::creator).for_each(|pid| record.add(CREATORS, pid.as_str()));
        let title = object.dc().first(DcElement::Title).unwrap_or(object.pid().as_str());
        if !object.label().split_whitespace().eq(title.split_whitespace()) {
            record.add(LABEL, object.label());
        }
        record
    }

    /// Every field that the form has is in it, even if it is blank.
    pub(super) fn read(form: &Form) -> Result<Self, InvalidValue> {
        let mut record = Self::default();
        let is_field = |key: &str| {
            key.starts_with("dc.") || key.starts_with("local.") || [LABEL, COLLECTIONS, CREATORS].contains(&key)
        };
        form.0.iter().filter(|(key, _)| is_field(key)).for_each(|(key, text)| record.add(key, text));
        if let Some(value) = form.get("new_value") {
            record.add(&format!("local.{}", form.exact("new_name").parse::<FieldName>()?), value);
        }
        Ok(record)
    }

    pub(super) fn add(&mut self, key: &str, text: &str) {
        self.0.entry(key.to_owned()).or_default().extend(DcValue::new(text, None).map(|value| value.text));
    }

    pub(super) fn values(&self, key: &str) -> &[String] {
        self.0.get(key).map_or(&[], Vec::as_slice)
    }

    /// Its fields that differ from those of another.
    pub(super) fn changes_from(mut self, base: &Self) -> Self {
        self.0.retain(|key, values| values != base.values(key));
        self
    }

    /// For each of these changes that someone else has changed otherwise since `base`, what they made of it.
    pub(super) fn conflicts(&self, base: &Self, now: &Self) -> BTreeMap<String, Vec<String>> {
        let clashing =
            self.0.iter().filter(|(key, mine)| now.values(key) != base.values(key) && now.values(key) != *mine);
        clashing.map(|(key, _)| (key.clone(), now.values(key).to_vec())).collect()
    }

    pub(super) fn laid_over(&self, now: &Self) -> Self {
        Self(now.0.clone().into_iter().chain(self.0.clone()).collect())
    }

    /// Makes these changes and no others, so all else stays, in the MODS too.
    pub(super) fn submission(&self, object: Option<&Object>, now: &Self) -> Result<Submission, InvalidValue> {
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

/// A value keeps the language that it had, and one that was reworded keeps that of its place.
fn with_languages(texts: &[String], old: &[DcValue]) -> Vec<DcValue> {
    let value = |(place, text): (usize, &String)| {
        let in_place = old.get(place);
        let same = in_place.into_iter().chain(old).find(|value| value.text == *text);
        DcValue::new(text, same.or(in_place.filter(|it| !texts.contains(&it.text))).and_then(|it| it.lang.as_deref()))
    };
    texts.iter().enumerate().filter_map(value).collect()
}
