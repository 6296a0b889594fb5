//! Archival packages: everything that is stored of an object except the bytes of its content.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::change::Edit;
use crate::model::object::ObjectRecord;
use crate::model::replay::ObjectHistory;
use crate::{AccessRule, DatastreamId, FieldName, Pid, Timestamp};

/// An object's whole history and its annotations, for export and import. Its JSON is a stored format.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ArchivalPackage {
    /// The object's PID.
    pub pid: Pid,
    pub(crate) changes: Vec<Past>,
    #[serde(default)]
    pub(crate) annotations: Vec<Value>,
    /// The object's parts. An import ignores this list, as each part names its parent itself.
    #[serde(default)]
    pub parts: Vec<Pid>,
}

/// One change in a package. It has `edits` if Trilby exported it, and an `offer` if it came from another program.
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

/// A change imported from another program. The repository derives the edits from it, as it does for any write.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Offer {
    /// The Dublin Core title to set, if any.
    pub title: Option<String>,
    /// The local fields to set.
    pub local: BTreeMap<FieldName, Vec<String>>,
    /// The object's new access rule, if any.
    pub access: Option<AccessRule>,
    /// The files to store as new datastreams or new versions.
    pub put: Vec<OfferedFile>,
    /// The datastreams to delete.
    pub delete: Vec<DatastreamId>,
}

/// A file that an [`Offer`] stores as a datastream version.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OfferedFile {
    /// The datastream to store the file in.
    pub id: DatastreamId,
    /// Identifies the file's bytes among the content that is sent with the archival package.
    pub key: String,
    /// The file's path in the source. It becomes the version's label, and its last segment the file name.
    pub path: String,
}

impl Offer {
    /// Whether `edits` stored different bytes from this offer's, as far as the checksums in the edits show.
    pub(crate) fn differs_from(&self, edits: &[Edit]) -> bool {
        let checksums = edits.iter().filter_map(Edit::file).flat_map(|file| &file.checksums);
        let stored = HashSet::<_>::from_iter(checksums.map(|checksum| checksum.hex()));
        // Metadata records are skipped, as the import may have rewritten them.
        let mut keys = self.put.iter().filter(|file| !file.id.is_metadata()).map(|file| file.key.as_str());
        keys.any(|key| !stored.contains(key) && stored.iter().any(|other| other.len() == key.len()))
    }
}

impl ArchivalPackage {
    /// Creates a package with no changes.
    pub fn new(pid: Pid) -> Self {
        Self { pid, changes: Vec::new(), annotations: Vec::new(), parts: Vec::new() }
    }

    /// Appends a change. If `time` is not after the previous change, it is moved to a millisecond after it.
    pub fn offer(&mut self, time: Timestamp, author: String, message: Option<String>, offer: Offer) {
        let time = self.changes.last().map_or(time, |last| time.max(last.time.plus_millis(1)));
        self.changes.push(Past { time, author, message, edits: Vec::new(), offer: Some(offer) });
    }

    /// The offer of change `number`, adjusted for an object whose earlier changes came in another package. That package
    /// may have given the same paths other datastream IDs, so this moves every file to its ID in this package.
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

    /// The object's collections, and the objects that it is a part of.
    pub fn containers(&self) -> Vec<Pid> {
        let record = self.outcome().record;
        record.containers().map(|(pid, _)| pid).collect()
    }

    /// The keys of the content that must be sent with the package. The key of a file in an edit is its digest.
    pub fn keys(&self) -> HashSet<String> {
        let versions = self.outcome().versions.into_values().filter(|version| version.file.unheld.is_none());
        let offered = self.changes.iter().flat_map(|past| &past.offer).flat_map(|offer| &offer.put);
        versions.map(|version| version.file.digest.to_string()).chain(offered.map(|file| file.key.clone())).collect()
    }
}
