//! Visibility keys: the access decision in a form that an index can hold. A caller sees an object if the two have a key
//! in common.

use serde::{Deserialize, Serialize};

use crate::{Audience, Caller, GroupName, State};

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum VisibilityKey {
    Draft,
    Withdrawn,
    Public,
    /// Every published object that is not public. Such an object may also have `SignedIn` or `Group` keys.
    Restricted,
    SignedIn,
    Group(GroupName),
}

impl VisibilityKey {
    /// The keys that staff hold. Each object has exactly one of them.
    pub(crate) const OF_STAFF: [Self; 4] = [Self::Draft, Self::Withdrawn, Self::Public, Self::Restricted];

    pub(crate) fn state(&self) -> State {
        match self {
            Self::Draft => State::Draft,
            Self::Withdrawn => State::Withdrawn,
            _ => State::Published,
        }
    }

    /// The key as text, for an index. No group's name has a colon, so the fixed keys cannot clash with one.
    pub(crate) fn key(&self) -> &str {
        match self {
            Self::Draft => ":d",
            Self::Withdrawn => ":w",
            Self::Public => ":p",
            Self::Restricted => ":r",
            Self::SignedIn => ":s",
            Self::Group(name) => name.as_str(),
        }
    }

    pub(crate) fn of_audience(audience: &Audience) -> Vec<Self> {
        match audience {
            Audience::Public => vec![Self::Public],
            Audience::SignedIn => vec![Self::Restricted, Self::SignedIn],
            _ => audience.groups().cloned().map(Self::Group).chain([Self::Restricted]).collect(),
        }
    }
}

impl Caller {
    pub(crate) fn visibility_keys(&self) -> Vec<VisibilityKey> {
        match self.name() {
            _ if self.is_staff() => VisibilityKey::OF_STAFF.to_vec(),
            Some(_) => self
                .groups()
                .cloned()
                .map(VisibilityKey::Group)
                .chain([VisibilityKey::Public, VisibilityKey::SignedIn])
                .collect(),
            None => vec![VisibilityKey::Public],
        }
    }
}
