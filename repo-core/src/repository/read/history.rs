//! The audit trail, read from the same changes that made the object.

use serde::Serialize;

use super::past::KnownVersions;
use crate::fedora::properties::{Activity, AuditRecord};
use crate::model::change::{Action, Change, Edit};
use crate::repository::{Page, Repository};
use crate::{AccessRule, DatastreamId, Digest, Error, Handle, ModelId, Object, Revision, State, Timestamp};

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct HistoryEntry {
    pub revision: Revision,
    pub time: Timestamp,
    /// For staff only, as is the message.
    pub author: Option<String>,
    pub message: Option<String>,
    pub is_creation: bool,
    pub steps: Vec<HistoryStep>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "change", rename_all = "snake_case")]
#[non_exhaustive]
pub enum HistoryStep {
    Label,
    Description,
    Relations,
    Ark,
    State {
        state: State,
    },
    Model {
        model: ModelId,
    },
    PutDatastream {
        datastream: DatastreamId,
        blake3: Digest,
        size: u64,
    },
    DeleteDatastream {
        datastream: DatastreamId,
    },
    EraseVersions {
        datastream: DatastreamId,
        versions: Vec<u32>,
    },
    Structoid {
        structoid: Handle,
    },
    Disseminators,
    /// What a remote object's source says of it.
    Origin,
    /// Those that only Fedora knows, such as the owner.
    Properties,
    DatastreamState {
        datastream: DatastreamId,
        state: Activity,
        versionable: bool,
    },
    /// The trail that came with the object. For staff only.
    FedoraAudit {
        records: Vec<AuditRecord>,
    },
    /// For staff only.
    Access {
        datastream: Option<DatastreamId>,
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
        Edit::InnerRelations(_) | Edit::Dates { .. } => None,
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
            // A digest confirms a guess at the content.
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
