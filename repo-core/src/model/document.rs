//! The kinds of named text that the journal holds beside the objects.

use serde::{Deserialize, Serialize};

use crate::Pid;

/// The kind of a document: a named text that is stored beside the objects.
///
/// New kinds go at the end, as the embedded catalog uses a kind's position in its keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DocumentKind {
    /// The declaration of a content model.
    Model,
    /// A value that must stay the same from one start to the next.
    Setting,
    /// A user's account, under their name.
    User,
    /// An API token, under the hash of its secret.
    Token,
    /// A subscription that has events posted to a URL.
    Webhook,
    /// The last number that was given out for a PID in a namespace.
    Counter,
    /// The declaration of a type of structoid.
    StructoidType,
    /// The declaration of an interface: a set of dissemination methods.
    Interface,
    /// The declaration of a mechanism, which implements an interface.
    Mechanism,
    /// An OAI-PMH provider, and how far it has been harvested.
    Source,
    /// A browser session, under the hash of its secret.
    Session,
    /// A reader's annotation, under its object's PID and its own ID.
    Annotation,
    /// The result of a fixity audit of the whole repository.
    FixityAudit,
    /// The result of the last fixity check of one object that staff asked for.
    FixityCheck,
    /// The record of a blob's damage and repairs, under its digest.
    Damage,
    /// A request to recognise the text of an object's pages, and how far it has come.
    Recognition,
}

impl DocumentKind {
    /// The kinds that belong to an object. Such a document's name begins with the PID, and it is purged with the
    /// object.
    pub(crate) const OF_OBJECTS: [Self; 3] = [Self::Annotation, Self::FixityCheck, Self::Recognition];

    pub(crate) fn prefix_of(pid: &Pid) -> String {
        format!("{pid} ")
    }

    pub(crate) fn object_in(self, name: &str) -> Option<Pid> {
        Self::OF_OBJECTS.contains(&self).then(|| name.split_once(' ')?.0.parse().ok())?
    }
}
