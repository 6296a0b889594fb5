//! Who is asking, and what they may do.

use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use crate::ids::text_type;
use crate::{Error, InvalidValue};

/// The author of the changes that the program makes by itself. No user can have this name.
const SYSTEM_NAME: &str = "trilby";
const MAX_NAME_CHARS: usize = 100;

/// What a signed-in user may do. Each role includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Sees what the access rules open to them.
    Reader,
    /// Sees and changes every object.
    Editor,
    /// Also purges objects, and manages users and content models.
    Admin,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Reader => "reader",
            Self::Editor => "editor",
            Self::Admin => "admin",
        })
    }
}

impl FromStr for Role {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let mut roles = [Self::Reader, Self::Editor, Self::Admin].into_iter();
        let role = roles.find(|role| role.to_string().eq_ignore_ascii_case(text.trim()));
        role.ok_or_else(|| InvalidValue::new("role", text, "reader, editor or admin"))
    }
}

text_type! {
    /// In lower case, however it was typed.
    UserName
}

text_type! {
    /// In lower case, however it was typed. A group is nothing but the users who name it.
    GroupName
}

fn read_name(kind: &'static str, text: &str) -> Result<String, InvalidValue> {
    let name = text.trim().to_ascii_lowercase();
    let is_sound = name.len() <= MAX_NAME_CHARS
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.@+".contains(c));
    let expected = "an ASCII letter or digit, and then up to 99 more or any of - _ . @ +";
    is_sound.then_some(name).ok_or_else(|| InvalidValue::new(kind, text, expected))
}

impl FromStr for UserName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match read_name("user name", text)? {
            name if name == SYSTEM_NAME => Err(InvalidValue::new("user name", text, "another than the program's own")),
            name => Ok(Self(name.into())),
        }
    }
}

impl FromStr for GroupName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match read_name("group name", text)? {
            name if ["public", "signed-in", "staff"].contains(&name.as_str()) => Err(InvalidValue::new(
                "group name",
                text,
                "another word, as this one is an audience by itself and not in a list",
            )),
            name => Ok(Self(name.into())),
        }
    }
}

/// The identity behind a call. It is cheap to clone.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Caller(Option<Arc<Identity>>);

#[derive(Debug, PartialEq, Eq)]
struct Identity {
    name: String,
    role: Role,
    groups: BTreeSet<GroupName>,
}

impl Caller {
    pub const ANONYMOUS: Self = Self(None);

    pub fn user(name: impl Into<String>, role: Role) -> Self {
        Self::member(name, role, [])
    }

    pub(crate) fn member(name: impl Into<String>, role: Role, groups: impl IntoIterator<Item = GroupName>) -> Self {
        Self(Some(Arc::new(Identity { name: name.into(), role, groups: groups.into_iter().collect() })))
    }

    /// The holder of the server's own token, which belongs to no user.
    pub fn first_administrator() -> Self {
        Self::user("admin", Role::Admin)
    }

    /// The program itself.
    pub fn system() -> Self {
        static SYSTEM: LazyLock<Caller> = LazyLock::new(|| Caller::user(SYSTEM_NAME, Role::Admin));
        SYSTEM.clone()
    }

    /// The same caller, under their name in the letter case that they typed. Any other name changes nothing.
    pub fn spelled(self, typed: &str) -> Self {
        match &self.0 {
            Some(own) if own.name != typed && own.name.eq_ignore_ascii_case(typed) => {
                Self::member(typed, own.role, own.groups.clone())
            }
            _ => self,
        }
    }

    pub fn name(&self) -> Option<&str> {
        self.0.as_ref().map(|identity| identity.name.as_str())
    }

    pub fn role(&self) -> Option<Role> {
        self.0.as_ref().map(|identity| identity.role)
    }

    pub fn groups(&self) -> impl Iterator<Item = &GroupName> {
        self.0.iter().flat_map(|identity| &identity.groups)
    }

    /// No access rule holds staff back. They also see drafts, withdrawn objects and the names in the audit trail.
    pub fn is_staff(&self) -> bool {
        self.role() >= Some(Role::Editor)
    }

    /// The caller's name, if they hold at least the role `needed`.
    pub fn require(&self, needed: Role) -> Result<&str, Error> {
        match &self.0 {
            None => Err(Error::Unauthenticated),
            Some(identity) if identity.role >= needed => Ok(&identity.name),
            Some(_) => Err(Error::Forbidden { needed }),
        }
    }
}
