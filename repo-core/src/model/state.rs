//! An object's publication state.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::InvalidValue;

/// An object's publication state.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Not published, because required fields are missing or staff have held the object back.
    #[default]
    Draft,
    /// Open to whoever the access rules admit. Only staff can see objects in the other states.
    Published,
    /// Taken out of view. The object stays so until a write sets another state.
    Withdrawn,
}

impl State {
    /// Every state.
    pub const ALL: [Self; 3] = [Self::Draft, Self::Published, Self::Withdrawn];

    /// `draft`, `published` or `withdrawn`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Draft => "draft",
            Self::Published => "published",
            Self::Withdrawn => "withdrawn",
        }
    }
}

impl FromStr for State {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let state = Self::ALL.into_iter().find(|state| state.name().eq_ignore_ascii_case(text));
        state.ok_or_else(|| InvalidValue::new("state", text, "draft, published or withdrawn"))
    }
}
