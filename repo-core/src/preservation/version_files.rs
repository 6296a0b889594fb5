//! Lays out an object's state after some of its changes as files: an OCFL version, or an object's folder in a bag.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::FoundPackage;
use super::files::{Listed, Names, read_json};
use super::package::{ArchivalPackage, Past};
use crate::model::replay::ObjectHistory;
use crate::store::disk;
use crate::{DatastreamId, Pid, StoreError, Version};

/// The name of the file that describes each exported object: its metadata, its files and its changes.
pub const SUMMARY_FILE: &str = "trilby-object.json";
pub(super) const ANNOTATIONS_FILE: &str = "annotations.json";
/// The summary's format number. Raise it whenever a program that knows only the earlier number would misread a summary.
const FORMAT: u64 = 1;

/// The content of [`SUMMARY_FILE`]. Its JSON is a stored format.
#[derive(Serialize, Deserialize)]
pub(super) struct Summary {
    format: u64,
    pid: Pid,
    /// The object's metadata, for people and other programs. An import ignores it, and replays `changes`.
    object: Value,
    pub(super) files: Vec<Listed>,
    /// How many of the object's changes precede those in `changes`.
    pub(super) earlier_changes: usize,
    pub(super) changes: Vec<Past>,
}

impl Summary {
    pub(super) fn read(path: &Path) -> Result<Self, StoreError> {
        let json: Value = read_json(path)?;
        if let Some(found) = json["format"].as_u64().filter(|format| *format > FORMAT) {
            return Err(StoreError::unusable(path, format_args!("it has format {found}; run a newer Trilby")));
        }
        serde_json::from_value(json).map_err(|cause| StoreError::unusable(path, cause))
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec_pretty(self).unwrap_or_default()
    }
}

/// Replays an archival package, producing the summary of each exported version in turn.
pub(super) struct Summaries<'a> {
    package: &'a ArchivalPackage,
    history: ObjectHistory,
    done: usize,
    /// The versions whose bytes are held, and have not been purged since.
    held: HashSet<(DatastreamId, u32)>,
}

impl<'a> Summaries<'a> {
    pub(super) fn after(package: &'a ArchivalPackage, done: usize) -> Self {
        let (mut history, versions) = (package.history(), package.outcome().versions.into_iter());
        package.changes.iter().take(done).for_each(|past| drop(history.apply(past.time, &past.edits)));
        let held = versions.filter(|(_, version)| version.file.unheld.is_none()).map(|(key, _)| key).collect();
        Self { package, history, done, held }
    }

    /// Applies up to `most` further changes, and returns the resulting summary, or `None` if no changes are left.
    pub(super) fn next(&mut self, most: usize) -> Option<Summary> {
        let changes = Vec::from_iter(self.package.changes.iter().skip(self.done).take(most).cloned());
        changes.first()?;
        let added = Vec::from_iter(changes.iter().flat_map(|past| self.history.apply(past.time, &past.edits).added));
        let (record, mut names) = (&self.history.record, Names::default());
        let current = record.datastreams.iter().map(|(id, version)| (id, version, format!("datastreams/{id}")));
        let superseded = added.iter().filter(|(id, version)| record.datastreams.get(id) != Some(version));
        let superseded = superseded.map(|(id, version)| (id, version, format!("superseded/{id}/{}", version.number)));
        let list = |(id, version, folder): (&DatastreamId, &Arc<Version>, String)| {
            let file = &version.file;
            let name = file.filename.clone().unwrap_or_else(|| format!("{id}.{}", file.media_type.extension()));
            self.held.contains(&(id.clone(), version.number)).then(|| Listed {
                path: names.unused(&folder, &name),
                datastream: id.clone(),
                version: version.number,
                media_type: file.media_type.to_string(),
                size: file.size,
                blake3: file.digest,
            })
        };
        let files = current.chain(superseded).filter_map(list).collect();
        let elsewhere = record.datastreams.iter().filter_map(|(id, version)| Some((id, version.file.url()?)));
        let object = json!({
            "label": record.label,
            "state": record.status.state,
            "model": record.model.id,
            "created": record.created,
            "ark": record.ark,
            "dc": record.dc,
            "local": record.local,
            "relations": record.relations,
            "access": record.access.own,
            "datastream_access": record.access.datastreams,
            "references": BTreeMap::from_iter(elsewhere),
        });
        let earlier_changes = self.done;
        self.done += changes.len();
        Some(Summary { format: FORMAT, pid: record.pid.clone(), object, files, earlier_changes, changes })
    }
}

impl ArchivalPackage {
    pub(super) fn annotation_file(&self) -> Option<Vec<u8>> {
        self.annotations.first().and_then(|_| serde_json::to_vec_pretty(&self.annotations).ok())
    }
}

impl FoundPackage {
    /// Adds the summary at `path` to what has been read of an object. `locate` finds a file by its path in the summary.
    pub(super) fn extend(
        earlier: Option<Self>,
        path: &Path,
        locate: impl Fn(&str) -> Option<PathBuf>,
    ) -> Result<Self, StoreError> {
        let summary = Summary::read(path)?;
        let mut holding =
            earlier.unwrap_or_else(|| Self { dossier: ArchivalPackage::new(summary.pid.clone()), content: [].into() });
        if (&summary.pid, summary.earlier_changes) != (&holding.dossier.pid, holding.dossier.changes.len()) {
            return Err(StoreError::unusable(
                path,
                "it does not follow on from the version before, as Trilby wrote it",
            ));
        }
        holding.content.extend(summary.files.iter().filter_map(|it| Some((it.blake3.to_string(), locate(&it.path)?))));
        holding.dossier.changes.extend(summary.changes);
        Ok(holding)
    }

    pub(super) fn with_annotations(mut self, dir: &Path) -> Result<Self, StoreError> {
        let path = dir.join(ANNOTATIONS_FILE);
        if disk::entries(dir)?.contains(&path) {
            self.dossier.annotations = read_json(&path)?;
        }
        Ok(self)
    }
}
