//! What a part takes from the wholes above it: their collections, their date, and the work that its hits go under.
//!
//! These are written into the part's document, so an edit to a whole is followed by a pass over all that is below it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::words::stems::Languages;
use crate::formats::dates::DateRange;
use crate::formats::rels::Relation;
use crate::model::object::ObjectRecord;
use crate::{Error, ModelId, Object, Pid, Repository};

/// Real works nest a few levels deep. Any further wholes are not followed.
const MAX_WHOLES: usize = 64;

/// The wholes that an object is a part of at any depth, the nearest first.
#[derive(Default)]
pub(super) struct Wholes(Vec<Object>);

/// The wholes of some objects, each read once.
#[derive(Default)]
pub(super) struct KnownWholes(HashMap<Pid, Option<Object>>);

/// The edited wholes whose parts have yet to be indexed again.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct EditedWholes {
    /// Those of the pass that is under way, and the last part that it has reached.
    pub(super) current: BTreeSet<Pid>,
    pub(super) after: Option<Pid>,
    pub(super) waiting: BTreeSet<Pid>,
}

pub(super) fn direct(record: &ObjectRecord) -> impl Iterator<Item = Pid> {
    record.relations.iter().filter_map(Relation::whole)
}

impl KnownWholes {
    pub(super) async fn read(repository: &Repository, records: &[Option<Arc<ObjectRecord>>]) -> Result<Self, Error> {
        let (mut known, mut lacking) =
            (Self::default(), BTreeSet::from_iter(records.iter().flatten().flat_map(|it| direct(it))));
        for _ in 0..MAX_WHOLES {
            let pids =
                Vec::from_iter(std::mem::take(&mut lacking).into_iter().filter(|pid| !known.0.contains_key(pid)));
            if pids.is_empty() {
                break;
            }
            for (record, pid) in repository.catalog.stored_objects(pids.clone()).await?.records.into_iter().zip(pids) {
                // Fedora sites name collections and wholes with the same relation.
                let record = record.filter(|record| !record.model.is_collection);
                lacking.extend(record.iter().flat_map(|it| direct(it)));
                known.0.insert(pid, record.map(Object::whole));
            }
        }
        Ok(known)
    }

    pub(super) fn above(&self, object: &Object) -> Wholes {
        let (mut wholes, mut done) = (Vec::<Object>::new(), 0);
        let mut below = Some(object.record.clone());
        while let Some(record) = below {
            for whole in direct(&record).filter_map(|pid| self.0.get(&pid)?.as_ref()) {
                if wholes.len() < MAX_WHOLES && wholes.iter().chain([object]).all(|it| it.pid() != whole.pid()) {
                    wholes.push(whole.clone());
                }
            }
            below = wholes.get(done).map(|whole| whole.record.clone());
            done += 1;
        }
        Wholes(wholes)
    }
}

impl Wholes {
    pub(super) fn all(&self) -> &[Object] {
        &self.0
    }

    /// The object's own date, or else that of the nearest whole that has one.
    pub(super) fn date_range(&self, object: &Object) -> Option<DateRange> {
        [object].into_iter().chain(&self.0).find_map(Object::date_range)
    }

    /// The languages of the object and of its wholes, since a page seldom has a record of its own.
    pub(super) fn languages(&self, object: &Object) -> Languages {
        self.0.iter().fold(Languages::of_record(object.dc()), |all, whole| all.with(Languages::of_record(whole.dc())))
    }

    /// The work under which the object's hits are gathered, unless it is a work itself, as a serial's issue is.
    pub(super) fn work(&self, object: &Object) -> Option<&Object> {
        let has_parts = [ModelId::BOOK, ModelId::COMPOUND, ModelId::SERIAL].contains(object.model());
        self.0.first().filter(|whole| !has_parts && !object.is_collection() && *whole.model() != ModelId::SERIAL)
    }
}
