//! All that is kept of an object but its bytes.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::change::Edit;
use crate::model::object::ObjectRecord;
use crate::model::replay::ObjectHistory;
use crate::{AccessRule, DatastreamId, FieldName, Pid, Timestamp};

/// Its JSON is a stored format.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ArchivalPackage {
    pub pid: Pid,
    pub(crate) changes: Vec<Past>,
    #[serde(default)]
    pub(crate) annotations: Vec<Value>,
    /// The objects that are parts of it. They say so themselves, so an import takes no notice of this.
    #[serde(default)]
    pub parts: Vec<Pid>,
}

/// One change. From Trilby it has edits, and from any other program an offer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Past {
    pub(crate) time: Timestamp,
    pub(crate) author: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) message: Option<String>,
    #[serde(default)]
    pub(crate) edits: Vec<Edit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) offer: Option<Offer>,
}

/// A change as another program knows it. The repository works out the rest, as for any write.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Offer {
    pub title: Option<String>,
    pub local: BTreeMap<FieldName, Vec<String>>,
    pub access: Option<AccessRule>,
    pub put: Vec<OfferedFile>,
    pub delete: Vec<DatastreamId>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OfferedFile {
    pub id: DatastreamId,
    /// Names its bytes among those that come with the dossier.
    pub key: String,
    /// Its label, and its last part is its file name.
    pub path: String,
}

impl Offer {
    /// Whether the edits stored other bytes than it offers, as far as the checksums that came with them show.
    pub(crate) fn differs_from(&self, edits: &[Edit]) -> bool {
        let checksums = edits.iter().filter_map(Edit::file).flat_map(|file| &file.checksums);
        let stored = HashSet::<_>::from_iter(checksums.map(|checksum| checksum.hex()));
        // A record may have been rewritten on the way in.
        let mut keys = self.put.iter().filter(|file| !file.id.is_metadata()).map(|file| file.key.as_str());
        keys.any(|key| !stored.contains(key) && stored.iter().any(|other| other.len() == key.len()))
    }
}

impl ArchivalPackage {
    /// With no changes yet.
    pub fn new(pid: Pid) -> Self {
        Self { pid, changes: Vec::new(), annotations: Vec::new(), parts: Vec::new() }
    }

    /// Adds a change. Where its time is not later than the last one's, it is made so.
    pub fn offer(&mut self, time: Timestamp, author: String, message: Option<String>, offer: Offer) {
        let time = self.changes.last().map_or(time, |last| time.max(last.time.plus_millis(1)));
        self.changes.push(Past { time, author, message, edits: Vec::new(), offer: Some(offer) });
    }

    /// The offer of a change, for an object whose earlier changes came in another dossier. That one can have given the
    /// same paths other IDs, so this puts every file where it now belongs.
    pub(crate) fn resumed_offer(&self, number: usize, record: &ObjectRecord) -> Option<Offer> {
        let (mut resumed, mut files) = (self.changes.get(number)?.offer.clone()?, BTreeMap::new());
        for offer in self.changes[..=number].iter().flat_map(|past| &past.offer) {
            offer.delete.iter().for_each(|id| _ = files.remove(id));
            files.extend(offer.put.iter().map(|file| (&file.id, file)));
        }
        let is_derived = |id: &DatastreamId| [DatastreamId::DC, DatastreamId::RELS_EXT].contains(id);
        resumed.delete =
            record.datastreams.keys().filter(|id| !files.contains_key(id) && !is_derived(id)).cloned().collect();
        let put = HashSet::<_>::from_iter(resumed.put.drain(..).map(|file| file.id));
        let is_in_place = |file: &OfferedFile| {
            record.datastreams.get(&file.id).is_some_and(|version| version.file.label.as_ref() == Some(&file.path))
        };
        resumed.put =
            files.into_values().filter(|file| put.contains(&file.id) || !is_in_place(file)).cloned().collect();
        Some(resumed)
    }

    pub(crate) fn history(&self) -> ObjectHistory {
        ObjectHistory::new(self.pid.clone(), self.changes.first().map_or(Timestamp::EPOCH, |first| first.time))
    }

    pub(crate) fn outcome(&self) -> ObjectHistory {
        let mut history = self.history();
        self.changes.iter().for_each(|past| drop(history.apply(past.time, &past.edits)));
        history
    }

    /// Its collections, and the objects that it is a part of.
    pub fn containers(&self) -> Vec<Pid> {
        let record = self.outcome().record;
        record.containers().map(|(pid, _)| pid).collect()
    }

    /// The keys of the bytes that it needs. For a file in an edit, that is its digest.
    pub fn keys(&self) -> HashSet<String> {
        let versions = self.outcome().versions.into_values().filter(|version| version.file.unheld.is_none());
        let offered = self.changes.iter().flat_map(|past| &past.offer).flat_map(|offer| &offer.put);
        versions.map(|version| version.file.digest.to_string()).chain(offered.map(|file| file.key.clone())).collect()
    }
}
