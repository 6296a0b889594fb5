//! Changes: the journal's vocabulary. Their JSON is the stored format, so names here are never changed or reused.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formats::dc::DublinCore;
use crate::formats::rels::Relation;
use crate::local::LocalFields;
use crate::object::{ModelChoice, ObjectRecord, Status};
use crate::{AccessRule, Ark, DatastreamId, Digest, DocumentKind, File, Pid, Revision, Timestamp, Version};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Change {
    pub(crate) revision: Revision,
    pub(crate) time: Timestamp,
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
}

/// Lets a repeated create request be recognised.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// Of the author and their idempotency key.
    pub(crate) key: Digest,
    /// Of what the request asked for.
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
    Relations(Arc<[Relation]>),
    Put { id: DatastreamId, file: File },
    Delete { id: DatastreamId },
    Local(Arc<LocalFields>),
    Ark(Ark),
    Access(AccessRule),
    DatastreamAccess { id: DatastreamId, rule: AccessRule },
}

impl Action {
    pub(crate) fn pid(&self) -> Option<&Pid> {
        match self {
            Self::Create { pid, .. } | Self::Update { pid, .. } | Self::Purge { pid } => Some(pid),
            Self::Document { .. } => None,
        }
    }

    pub(crate) fn edits(&self) -> &[Edit] {
        match self {
            Self::Create { edits, .. } | Self::Update { edits, .. } => edits,
            Self::Purge { .. } | Self::Document { .. } => &[],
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
        self.revision = change.revision;
        self.modified = change.time;
        for edit in change.action.edits() {
            self.edit(edit);
        }
    }

    pub(crate) fn edit(&mut self, edit: &Edit) {
        match edit {
            Edit::Label(label) => self.label.clone_from(label),
            Edit::Status(status) => self.status = status.clone(),
            Edit::Model(model) => self.model = model.clone(),
            Edit::Dc(dc) => self.dc = dc.clone(),
            Edit::Relations(relations) => self.relations = relations.clone(),
            Edit::Local(fields) => self.local = fields.clone(),
            Edit::Ark(ark) => self.ark = Some(ark.clone()),
            Edit::Access(rule) => self.access.own = rule.clone(),
            Edit::DatastreamAccess { id, rule } if rule.is_open() => drop(self.access.datastreams.remove(id)),
            Edit::DatastreamAccess { id, rule } => drop(self.access.datastreams.insert(id.clone(), rule.clone())),
            Edit::Put { id, file } => {
                let current = self.datastreams.get(id).map(|version| version.number);
                let number = current.or_else(|| self.deleted_through.get(id).copied()).unwrap_or(0) + 1;
                let version = Version { number, created: self.modified, file: file.clone() };
                self.datastreams.insert(id.clone(), Arc::new(version));
            }
            Edit::Delete { id } => {
                if let Some(last) = self.datastreams.remove(id) {
                    self.deleted_through.insert(id.clone(), last.number);
                }
            }
        }
    }
}
