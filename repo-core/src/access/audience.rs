//! Audiences: the sets of callers that an access rule can admit.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{GroupName, InvalidValue};

pub(crate) const MAX_GROUPS: usize = 1000;
const EXPECTED: &str = "\"public\", \"signed-in\", \"staff\" or a list of groups, such as [\"art-history\"]";

/// A set of callers that an access rule admits. Staff are in every audience.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Audience {
    /// Everyone, signed in or not.
    #[default]
    Public,
    /// Every signed-in user.
    SignedIn,
    /// The members of any of these groups.
    Groups(BTreeSet<GroupName>),
    /// Editors and administrators only.
    Staff,
}

impl Audience {
    /// `public`, `signed-in`, `groups` or `staff`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::SignedIn => "signed-in",
            Self::Groups(_) => "groups",
            Self::Staff => "staff",
        }
    }

    /// The groups that the audience names. Only [`Self::Groups`] names any.
    pub fn groups(&self) -> impl Iterator<Item = &GroupName> {
        (if let Self::Groups(groups) = self { Some(groups) } else { None }).into_iter().flatten()
    }

    fn of_groups(groups: BTreeSet<GroupName>) -> Self {
        if groups.is_empty() { Self::Staff } else { Self::Groups(groups) }
    }

    /// An audience that lies within both `self` and `other`. For two lists of groups, it is the groups on both lists.
    pub fn and(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Groups(own), Self::Groups(others)) => Self::of_groups(own & others),
            (Self::Public, _) | (_, Self::Staff) | (Self::SignedIn, Self::Groups(_)) => other.clone(),
            _ => self.clone(),
        }
    }
}

/// Parses `public`, `signed-in` or `staff`.
impl FromStr for Audience {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let word = text.trim().replace(['_', ' '], "-");
        let mut named = [Self::Public, Self::SignedIn, Self::Staff].into_iter();
        let found = named.find(|audience| audience.name().eq_ignore_ascii_case(&word));
        found.ok_or_else(|| InvalidValue::new("audience", text, "public, signed-in or staff"))
    }
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Public => f.write_str("the public"),
            Self::SignedIn => f.write_str("signed-in users"),
            Self::Groups(groups) => {
                write!(f, "members of {}", groups.iter().map(GroupName::as_str).collect::<Vec<_>>().join(" or "))
            }
            Self::Staff => f.write_str("staff"),
        }
    }
}

impl Serialize for Audience {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Groups(groups) => groups.serialize(serializer),
            named => serializer.serialize_str(named.name()),
        }
    }
}

impl<'de> Deserialize<'de> for Audience {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(WordOrList)
    }
}

struct WordOrList;

impl<'de> Visitor<'de> for WordOrList {
    type Value = Audience;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(EXPECTED)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Audience, E> {
        text.parse().map_err(|_| E::custom(InvalidValue::new("audience", text, EXPECTED)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Audience, A::Error> {
        let mut groups = BTreeSet::new();
        while let Some(group) = list.next_element()? {
            groups.insert(group);
            if groups.len() > MAX_GROUPS {
                return Err(A::Error::custom(format_args!("a rule can name at most {MAX_GROUPS} groups")));
            }
        }
        Ok(Audience::of_groups(groups))
    }
}
