//! Users. They and their tokens are documents in the journal, which holds no password and no token, only hashes.

mod passwords;
mod sessions;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

pub(super) use self::passwords::Passwords;
pub use self::sessions::SESSION_SECONDS;
pub use self::tokens::{NewToken, Token};
use super::Repository;
use crate::access::audience::MAX_GROUPS;
use crate::{Caller, DocumentKind, Error, GroupName, LockName, Role, Timestamp, UserName};

/// A user's account, without their password or tokens.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct User {
    /// The name that the user signs in with.
    pub name: UserName,
    /// What the user may do.
    pub role: Role,
    /// The groups that the user is in, which access rules can name.
    pub groups: BTreeSet<GroupName>,
    /// When the user was added.
    pub created: Timestamp,
}

/// A user with their password's hash. Its JSON is a stored format.
#[derive(Serialize, Deserialize)]
struct Account {
    #[serde(flatten)]
    user: User,
    /// The hash as a PHC string. A user without one can sign in only with tokens.
    password_hash: Option<String>,
}

/// Changes to a user. A field that is `None` stays as it is.
#[derive(Default)]
#[non_exhaustive]
pub struct UserChange {
    /// The new role. A user who is added without one is a reader.
    pub role: Option<Role>,
    /// Replaces all of the user's groups.
    pub groups: Option<BTreeSet<GroupName>>,
    /// The new password, in plain text. Only its hash is stored.
    pub password: Option<String>,
    /// Required unless the caller is an administrator, so that a leaked token cannot be used to set a password.
    pub current_password: Option<String>,
}

impl User {
    fn as_caller(&self) -> Caller {
        Caller::member(self.name.as_str(), self.role, self.groups.iter().cloned())
    }
}

/// The caller's name, if they are that user or an administrator.
fn require_self_or_admin<'a>(caller: &'a Caller, user: &UserName) -> Result<&'a str, Error> {
    caller.require(if caller.name() == Some(user.as_str()) { Role::Reader } else { Role::Admin })
}

impl Repository {
    /// All users, in the order of their names. For administrators.
    pub async fn users(&self, caller: &Caller) -> Result<Vec<User>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.all_stored::<Account>(DocumentKind::User).await?.into_iter().map(|(_, it)| it.user).collect())
    }

    /// The number of members of each group that has any. For staff, who write the rules that name groups.
    pub async fn group_sizes(&self, caller: &Caller) -> Result<BTreeMap<GroupName, usize>, Error> {
        caller.require(Role::Editor)?;
        let mut sizes = BTreeMap::new();
        for (_, account) in self.all_stored::<Account>(DocumentKind::User).await? {
            account.user.groups.into_iter().for_each(|group| *sizes.entry(group).or_default() += 1);
        }
        Ok(sizes)
    }

    /// When the current user of this name was added.
    pub(super) async fn joined(&self, name: &str) -> Result<Option<Timestamp>, Error> {
        Ok(self.stored::<Account>(DocumentKind::User, name).await?.map(|account| account.user.created))
    }

    /// Reads a user's account. For that user, and for administrators.
    pub async fn user(&self, caller: &Caller, name: &UserName) -> Result<User, Error> {
        require_self_or_admin(caller, name)?;
        Ok(self.account(name).await?.user)
    }

    /// Adds a user, or fails with [`Error::UserExists`]. For administrators.
    pub async fn add_user(&self, caller: &Caller, name: UserName, change: UserChange) -> Result<User, Error> {
        let author = caller.require(Role::Admin)?;
        let _guard = self.coordinator.lock(LockName::Accounts).await?;
        if self.stored::<Account>(DocumentKind::User, name.as_str()).await?.is_some() {
            return Err(Error::UserExists(name));
        }
        let user = User { name, role: Role::Reader, groups: BTreeSet::new(), created: Timestamp::now() };
        self.save_account(author, Account { user, password_hash: None }, change).await
    }

    /// Changes a user's account. Users can change their own password; any other change needs an administrator.
    pub async fn change_user(&self, caller: &Caller, name: &UserName, change: UserChange) -> Result<User, Error> {
        let author = require_self_or_admin(caller, name)?;
        if change.role.is_some() || change.groups.is_some() {
            caller.require(Role::Admin)?;
        } else if caller.role() < Some(Role::Admin) {
            self.sign_in(name.as_str(), change.current_password.as_deref().ok_or(Error::CurrentPasswordNeeded)?)
                .await?;
        }
        let _guard = self.coordinator.lock(LockName::Accounts).await?;
        self.save_account(author, self.account(name).await?, change).await
    }

    /// Removes a user. Their tokens are removed first, so that none is left for a later user of the same name. For
    /// administrators.
    pub async fn remove_user(&self, caller: &Caller, name: &UserName) -> Result<(), Error> {
        let author = caller.require(Role::Admin)?;
        let _guard = self.coordinator.lock(LockName::Accounts).await?;
        for (hash, _) in self.tokens_of(name).await? {
            self.write_document(author, DocumentKind::Token, &hash, None).await?;
        }
        self.write_document(author, DocumentKind::User, name.as_str(), None).await
    }

    /// Checks a name and password. An unknown name takes as long as a wrong password, and gives the same error.
    pub async fn sign_in(&self, name: &str, password: &str) -> Result<Caller, Error> {
        let name: UserName = name.parse().map_err(|_| Error::BadCredentials)?;
        let account = self.stored::<Account>(DocumentKind::User, name.as_str()).await?;
        self.passwords.check(&name, password, account.as_ref().and_then(|it| it.password_hash.as_deref())).await?;
        account.map(|account| account.user.as_caller()).ok_or(Error::BadCredentials)
    }

    async fn account(&self, name: &UserName) -> Result<Account, Error> {
        self.stored(DocumentKind::User, name.as_str()).await?.ok_or_else(|| Error::UserNotFound(name.clone()))
    }

    async fn save_account(&self, author: &str, mut account: Account, change: UserChange) -> Result<User, Error> {
        account.user.role = change.role.unwrap_or(account.user.role);
        account.user.groups = change.groups.unwrap_or(account.user.groups);
        if account.user.groups.len() > MAX_GROUPS {
            return Err(Error::TooLarge { what: "the number of a user's groups", limit: MAX_GROUPS });
        }
        if let Some(password) = change.password {
            account.password_hash = Some(self.passwords.hash(password).await?);
            self.passwords.forgive(&account.user.name);
        }
        self.store(author, DocumentKind::User, account.user.name.as_str(), &account).await?;
        Ok(account.user)
    }
}
