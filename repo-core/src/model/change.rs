//! Changes, as the journal records them. Their JSON is the stored format, so names here are never changed or reused.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::fedora::properties::{AuditRecord, Properties, Traits};
use crate::formats::dc::{DublinCore, Qualifiers};
use crate::formats::rels::Relation;
use crate::model::local_field::LocalFields;
use crate::model::object::{ModelChoice, ObjectRecord, Status};
use crate::{
    AccessRule, Ark, DatastreamId, Digest, DocumentKind, File, Handle, Origin, Pid, Revision, StaticBinding, Structoid,
    Timestamp, Version,
};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Change {
    pub(crate) revision: Revision,
    pub(crate) time: Timestamp,
    /// For a change that was made in another repository, when it was committed here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) arrived: Option<Timestamp>,
    pub(crate) author: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) message: Option<String>,
    pub(crate) action: Action,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    Create {
        pid: Pid,
        edits: Vec<Edit>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        receipt: Option<Receipt>,
    },
    Update {
        pid: Pid,
        edits: Vec<Edit>,
    },
    Purge {
        pid: Pid,
    },
    /// Stores a document, or without `text` removes it.
    Document {
        kind: DocumentKind,
        name: String,
        text: Option<String>,
    },
    /// A placeholder for a document change that a compaction has removed.
    Forgotten,
    /// Passes earlier changes down to more of their objects' members and parts.
    Inherit,
}

/// Lets a repeated create request be recognised.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// The digest of the author's name and their idempotency key.
    pub(crate) key: Digest,
    /// The digest of what the request asked for.
    pub(crate) fingerprint: Digest,
}

/// One step of a change. It carries results and not instructions, so replaying it needs no parser and no model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Edit {
    Label(Option<String>),
    Status(Status),
    Model(ModelChoice),
    Dc(Arc<DublinCore>),
    Qualifiers(Arc<Qualifiers>),
    Relations(Arc<[Relation]>),
    Put {
        id: DatastreamId,
        file: File,
        /// The original date of a version that was made in another repository.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        created: Option<Timestamp>,
    },
    Delete {
        id: DatastreamId,
    },
    Local(Arc<LocalFields>),
    Ark(Ark),
    Access(AccessRule),
    DatastreamAccess {
        id: DatastreamId,
        rule: AccessRule,
    },
    /// Removes versions for good, each named by its number and its date. `current` is the newest version left.
    Erase {
        id: DatastreamId,
        versions: Vec<(u32, Timestamp)>,
        current: Option<Arc<Version>>,
    },
    /// The object's dates in another repository.
    Dates {
        created: Option<Timestamp>,
        modified: Option<Timestamp>,
    },
    Properties(Properties),
    Traits {
        id: DatastreamId,
        traits: Traits,
    },
    InnerRelations(Vec<(DatastreamId, Relation)>),
    /// The records that the change adds to Fedora's audit trail. Without this edit, they are derived from the others.
    Audit(Vec<AuditRecord>),
    /// Stores a structoid, or removes it if `structoid` is `None`.
    Structoid {
        id: Handle,
        structoid: Option<Arc<Structoid>>,
    },
    Bindings(Arc<[StaticBinding]>),
    Origin(Arc<Origin>),
}

impl Change {
    /// When the change was committed here. The feed uses this time, which never runs backwards.
    pub(crate) fn committed(&self) -> Timestamp {
        self.arrived.unwrap_or(self.time)
    }

    /// Whether this change and `next` arrived together from another repository. The object's state between the two must
    /// then never be shown here.
    pub(crate) fn came_with(&self, next: &Self) -> bool {
        self.arrived.is_some() && self.arrived == next.arrived && self.action.pid() == next.action.pid()
    }
}

impl Edit {
    /// The datastream whose versions this edit changes.
    pub(crate) fn datastream(&self) -> Option<&DatastreamId> {
        match self {
            Self::Put { id, .. } | Self::Delete { id } | Self::Erase { id, .. } => Some(id),
            _ => None,
        }
    }

    pub(crate) fn file(&self) -> Option<&File> {
        if let Self::Put { file, .. } = self { Some(file) } else { None }
    }
}

impl Action {
    pub(crate) fn pid(&self) -> Option<&Pid> {
        match self {
            Self::Create { pid, .. } | Self::Update { pid, .. } | Self::Purge { pid } => Some(pid),
            Self::Document { .. } | Self::Forgotten | Self::Inherit => None,
        }
    }

    pub(crate) fn edits(&self) -> &[Edit] {
        match self {
            Self::Create { edits, .. } | Self::Update { edits, .. } => edits,
            Self::Purge { .. } | Self::Document { .. } | Self::Forgotten | Self::Inherit => &[],
        }
    }

    pub(crate) fn receipt(&self) -> Option<&Receipt> {
        match self {
            Self::Create { receipt, .. } => receipt.as_ref(),
            _ => None,
        }
    }
}

impl ObjectRecord {
    /// The one definition of what a change does, shared by commits, replay and reads of the past.
    pub(crate) fn apply(&mut self, change: &Change) {
        self.begin(change);
        change.action.edits().iter().for_each(|edit| self.edit(edit));
    }

    pub(crate) fn begin(&mut self, change: &Change) {
        (self.revision, self.modified, self.modified_before) = (change.revision, change.time, None);
    }

    pub(crate) fn edit(&mut self, edit: &Edit) {
        match edit {
            Edit::Label(label) => self.label.clone_from(label),
            Edit::Status(status) => self.status = status.clone(),
            Edit::Model(model) => self.model = model.clone(),
            Edit::Dc(dc) => self.dc = dc.clone(),
            Edit::Qualifiers(qualifiers) => self.qualifiers = qualifiers.clone(),
            Edit::Relations(relations) => self.relations = relations.clone(),
            Edit::Local(fields) => self.local = fields.clone(),
            Edit::Ark(ark) => self.ark = Some(ark.clone()),
            Edit::Access(rule) => self.access.own = rule.clone(),
            Edit::DatastreamAccess { id, rule } if rule.is_empty() => drop(self.access.datastreams.remove(id)),
            Edit::DatastreamAccess { id, rule } => drop(self.access.datastreams.insert(id.clone(), rule.clone())),
            Edit::Put { id, file, created } => {
                let current = self.datastreams.get(id);
                let used = [current.map(|it| &it.number), self.deleted_through.get(id), self.erased_through.get(id)];
                let number = used.into_iter().flatten().max().unwrap_or(&0).saturating_add(1);
                // A new version is dated after the current one, even if that was imported with a future date.
                let now = current.map_or(self.modified, |it| self.modified.max(it.created.plus_millis(1)));
                let version = Version { number, created: created.unwrap_or(now), file: file.clone() };
                self.datastreams.insert(id.clone(), Arc::new(version));
            }
            Edit::Delete { id } | Edit::Erase { id, current: None, .. } => {
                if let Some(last) = self.datastreams.remove(id) {
                    let number = self.erased_through.remove(id).unwrap_or(0).max(last.number);
                    self.deleted_through.insert(id.clone(), number);
                }
                if self.fedora.traits.contains_key(id) {
                    Arc::make_mut(&mut self.fedora).traits.remove(id);
                }
            }
            Edit::Erase { id, current: Some(current), .. } => {
                let newest = self.datastreams.insert(id.clone(), current.clone()).map_or(0, |it| it.number);
                if newest > current.number {
                    let number = self.erased_through.entry(id.clone()).or_default();
                    *number = newest.max(*number);
                }
            }
            Edit::Dates { created, modified } => {
                (self.created, self.modified_before) = (created.unwrap_or(self.created), *modified);
            }
            Edit::Properties(properties) => Arc::make_mut(&mut self.fedora).properties = properties.clone(),
            Edit::Traits { id, traits } => drop(Arc::make_mut(&mut self.fedora).traits.insert(id.clone(), *traits)),
            Edit::InnerRelations(all) => Arc::make_mut(&mut self.fedora).inner_relations.clone_from(all),
            Edit::Audit(_) => {}
            Edit::Structoid { id, structoid: Some(new) } => drop(self.structoids.insert(id.clone(), new.clone())),
            Edit::Structoid { id, structoid: None } => drop(self.structoids.remove(id)),
            Edit::Bindings(bindings) => self.bindings = bindings.clone(),
            Edit::Origin(origin) => self.origin = Some(origin.clone()),
        }
    }
}
