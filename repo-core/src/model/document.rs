//! The kinds of named text that the journal holds beside the objects.

use serde::{Deserialize, Serialize};

use crate::Pid;

/// New kinds go at the end, as the embedded catalog files them by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DocumentKind {
    Model,
    /// A value that must stay the same from one start to the next.
    Setting,
    User,
    Token,
    Webhook,
    /// The last number that was given out for a PID in a namespace.
    Counter,
    StructoidType,
    Interface,
    Mechanism,
    /// An OAI-PMH provider, and how far it has been harvested.
    Source,
    Session,
    Annotation,
    /// A reading of the whole repository.
    FixityAudit,
    /// The last reading of one object that staff asked for.
    FixityCheck,
    /// What has been wrong with a blob, under its digest.
    Damage,
}

impl DocumentKind {
    /// The name of one of these begins with its object's PID, and it is purged with that object.
    pub(crate) const OF_OBJECTS: [Self; 2] = [Self::Annotation, Self::FixityCheck];

    pub(crate) fn prefix_of(pid: &Pid) -> String {
        format!("{pid} ")
    }

    pub(crate) fn object_in(self, name: &str) -> Option<Pid> {
        Self::OF_OBJECTS.contains(&self).then(|| name.split_once(' ')?.0.parse().ok())?
    }
}
