//! Who is asking, and what they may do.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use crate::access::users::SYSTEM_NAME;
use crate::{Audience, Error, GroupName, Role};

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
    /// A caller who is not signed in.
    pub const ANONYMOUS: Self = Self(None);

    /// A signed-in caller who is in no group. The name is not checked against the stored users.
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

    /// The program itself, as an administrator. It is the author of automatic changes.
    pub fn system() -> Self {
        static SYSTEM: LazyLock<Caller> = LazyLock::new(|| Caller::user(SYSTEM_NAME, Role::Admin));
        SYSTEM.clone()
    }

    /// This caller, with their name in the letter case of `typed`. If `typed` is a different name, nothing changes.
    pub fn spelled(self, typed: &str) -> Self {
        match &self.0 {
            Some(own) if own.name != typed && own.name.eq_ignore_ascii_case(typed) => {
                Self::member(typed, own.role, own.groups.clone())
            }
            _ => self,
        }
    }

    /// The user's name, or `None` for an anonymous caller.
    pub fn name(&self) -> Option<&str> {
        self.0.as_ref().map(|identity| identity.name.as_str())
    }

    /// The user's role, or `None` for an anonymous caller.
    pub fn role(&self) -> Option<Role> {
        self.0.as_ref().map(|identity| identity.role)
    }

    /// The groups that the user is in.
    pub fn groups(&self) -> impl Iterator<Item = &GroupName> {
        self.0.iter().flat_map(|identity| &identity.groups)
    }

    /// Whether the caller is an editor or an administrator. No access rule restricts staff, and they also see drafts,
    /// withdrawn objects and the authors in an object's history.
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

impl Audience {
    pub(crate) fn includes(&self, caller: &Caller) -> bool {
        match self {
            Self::Public => true,
            _ if caller.is_staff() => true,
            Self::SignedIn => caller.name().is_some(),
            Self::Groups(groups) => caller.groups().any(|group| groups.contains(group)),
            Self::Staff => false,
        }
    }
}
