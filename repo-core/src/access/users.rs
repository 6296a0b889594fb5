//! The names of users and groups, and users' roles.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::InvalidValue;
use crate::model::identifiers::text_type;

/// The author of the changes that the program makes by itself. No user can have this name.
pub(crate) const SYSTEM_NAME: &str = "trilby";
const MAX_NAME_CHARS: usize = 100;

/// What a signed-in user may do. Each role includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Sees what the access rules allow.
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
    /// A user's name. It is in lower case, however it was typed.
    UserName
}

text_type! {
    /// A group's name. It is in lower case, however it was typed. Groups are not stored: each user lists their own.
    GroupName
}

fn read_name(kind: &'static str, text: &str) -> Result<String, InvalidValue> {
    let name = text.trim().to_ascii_lowercase();
    let is_sound = name.len() <= MAX_NAME_CHARS
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.@+".contains(c));
    let expected = match name.contains(char::is_whitespace) {
        true => "one with no spaces; join its words with hyphens",
        false => "an ASCII letter or digit, and then up to 99 more or any of - _ . @ +",
    };
    is_sound.then_some(name).ok_or_else(|| InvalidValue::new(kind, text, expected))
}

impl FromStr for UserName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match read_name("user name", text)? {
            name if name == SYSTEM_NAME => Err(InvalidValue::new("user name", text, "a name that is not reserved")),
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
