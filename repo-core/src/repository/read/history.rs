//! An object's history, read from the same changes that made the object.

use serde::Serialize;

use super::past::KnownVersions;
use crate::fedora::properties::{Activity, AuditRecord};
use crate::model::change::{Action, Change, Edit};
use crate::repository::{Page, Repository};
use crate::{AccessRule, DatastreamId, Digest, Error, Handle, ModelId, Object, Revision, State, Timestamp};

/// One change in an object's history, as the object's caller may see it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct HistoryEntry {
    /// The change's sequence number in the repository.
    pub revision: Revision,
    /// When the change was made.
    pub time: Timestamp,
    /// Who made the change. Only staff are given this.
    pub author: Option<String>,
    /// The author's message, if any. Only staff are given this.
    pub message: Option<String>,
    /// Whether the change created the object.
    pub is_creation: bool,
    /// What the change did, without the steps that are hidden from the caller.
    pub steps: Vec<HistoryStep>,
}

/// One thing that a change did to an object.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "change", rename_all = "snake_case")]
#[non_exhaustive]
pub enum HistoryStep {
    /// The label changed.
    Label,
    /// The Dublin Core or the local fields changed.
    Description,
    /// The object's relations changed.
    Relations,
    /// The object was given an ARK.
    Ark,
    /// The state was set, or the facts that decide it changed, such as which required fields are missing.
    State {
        /// The object's state after the change.
        state: State,
    },
    /// The content model was set.
    Model {
        /// The object's model after the change.
        model: ModelId,
    },
    /// A datastream was added, or given a new version.
    PutDatastream {
        /// The datastream's ID.
        datastream: DatastreamId,
        /// The digest of the new version's bytes.
        blake3: Digest,
        /// The new version's length in bytes.
        size: u64,
    },
    /// A datastream was deleted. Its versions are kept.
    DeleteDatastream {
        /// The datastream's ID.
        datastream: DatastreamId,
    },
    /// Versions of a datastream were removed for good.
    EraseVersions {
        /// The datastream's ID.
        datastream: DatastreamId,
        /// The numbers of the removed versions.
        versions: Vec<u32>,
    },
    /// A structoid was stored or removed.
    Structoid {
        /// The structoid's ID.
        structoid: Handle,
    },
    /// The static bindings changed.
    Disseminators,
    /// A remote object's [`Origin`](crate::Origin) changed.
    Origin,
    /// The Fedora properties, such as the owner, changed.
    Properties,
    /// A datastream's Fedora properties were set.
    DatastreamState {
        /// The datastream's ID.
        datastream: DatastreamId,
        /// Whether the datastream is active, inactive or marked as deleted.
        state: Activity,
        /// Whether a write through the Fedora API keeps the previous version.
        versionable: bool,
    },
    /// The Fedora audit trail that came with the object. For staff only.
    FedoraAudit {
        /// The records of the audit trail.
        records: Vec<AuditRecord>,
    },
    /// An access rule was set. For staff only.
    Access {
        /// The datastream that the rule is for, or `None` for the object's own rule.
        datastream: Option<DatastreamId>,
        /// The new rule.
        rule: AccessRule,
    },
}

impl Repository {
    /// An object's changes, oldest first.
    pub async fn history(&self, object: &Object, after: Revision, limit: usize) -> Result<Page<HistoryEntry>, Error> {
        let changes = self.catalog.history(object.pid(), after, limit.saturating_add(1)).await?;
        let known = self.known_versions(object).await?;
        Ok(Page::of(changes.into_iter().map(|change| entry(object, &known, change)).collect(), limit))
    }
}

fn entry(object: &Object, known: &KnownVersions<'_>, change: Change) -> HistoryEntry {
    // The public learns nothing of a datastream that was ever deleted, not even its name.
    let shows = |id| object.caller.is_staff() || (object.shows(id) && !object.record.deleted_through.contains_key(id));
    let access = |datastream, rule: &AccessRule| {
        object.caller.is_staff().then(|| HistoryStep::Access { datastream, rule: rule.clone() })
    };
    let steps = change.action.edits().iter().filter_map(|edit| match edit {
        Edit::Label(_) => Some(HistoryStep::Label),
        Edit::Dc(_) | Edit::Local(_) => Some(HistoryStep::Description),
        Edit::Ark(_) => Some(HistoryStep::Ark),
        Edit::Relations(_) => Some(HistoryStep::Relations),
        Edit::Status(status) => Some(HistoryStep::State { state: status.state }),
        Edit::Model(model) => Some(HistoryStep::Model { model: model.id.clone() }),
        Edit::Access(rule) => access(None, rule),
        Edit::DatastreamAccess { id, rule } => access(Some(id.clone()), rule),
        Edit::InnerRelations(_) | Edit::Qualifiers(_) | Edit::Dates { .. } => None,
        Edit::Structoid { id, .. } => Some(HistoryStep::Structoid { structoid: id.clone() }),
        Edit::Bindings(_) => Some(HistoryStep::Disseminators),
        Edit::Origin(_) => Some(HistoryStep::Origin),
        Edit::Properties(_) => Some(HistoryStep::Properties),
        Edit::Traits { id, traits } => shows(id).then(|| HistoryStep::DatastreamState {
            datastream: id.clone(),
            state: traits.state,
            versionable: traits.versionable,
        }),
        Edit::Erase { id, versions, .. } => shows(id).then(|| HistoryStep::EraseVersions {
            datastream: id.clone(),
            versions: versions.iter().map(|(number, _)| *number).collect(),
        }),
        Edit::Audit(records) => (object.caller.is_staff() && records.iter().any(|record| record.date.is_some()))
            .then(|| HistoryStep::FedoraAudit { records: records.clone() }),
        Edit::Put { id, file, .. } => {
            // A digest would confirm a guess at the content, so it is given only for versions known to the caller.
            let is_known = object.caller.is_staff() || known.of(id).any(|version| version.file.digest == file.digest);
            let step = HistoryStep::PutDatastream { datastream: id.clone(), blake3: file.digest, size: file.size };
            (shows(id) && is_known).then_some(step)
        }
        Edit::Delete { id } => shows(id).then(|| HistoryStep::DeleteDatastream { datastream: id.clone() }),
    });
    HistoryEntry {
        revision: change.revision,
        time: change.time,
        steps: steps.collect(),
        is_creation: matches!(change.action, Action::Create { .. }),
        author: object.caller.is_staff().then_some(change.author),
        message: change.message.filter(|_| object.caller.is_staff()),
    }
}
