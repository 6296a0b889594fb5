//! Who is asking, and what they may do.

use crate::{Error, State};

/// What a signed-in user may do. Each role includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Sees what the public sees.
    Reader,
    /// Sees and changes every object.
    Editor,
    /// Also purges objects and manages content models.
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

/// The identity behind a call.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Caller(Option<(String, Role)>);

impl Caller {
    pub const ANONYMOUS: Self = Self(None);

    pub fn user(name: impl Into<String>, role: Role) -> Self {
        Self(Some((name.into(), role)))
    }

    /// The program itself, at start-up.
    pub fn system() -> Self {
        Self::user("trilby", Role::Admin)
    }

    /// Staff see drafts, withdrawn objects and the names in the audit trail.
    pub fn is_staff(&self) -> bool {
        matches!(self.0, Some((_, role)) if role >= Role::Editor)
    }

    pub(crate) fn visible_states(&self) -> Vec<State> {
        if self.is_staff() { State::ALL.to_vec() } else { vec![State::Published] }
    }

    /// The caller's name, if they hold at least the role `needed`.
    pub fn require(&self, needed: Role) -> Result<&str, Error> {
        match &self.0 {
            None => Err(Error::Unauthenticated),
            Some((name, role)) if *role >= needed => Ok(name),
            Some(_) => Err(Error::Forbidden { needed }),
        }
    }
}
