//! API tokens. Each secret is random, so a fast hash of it is safe to store. That hash is the name of its document.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Account, require_self_or_admin};
use crate::formats::xml::line;
use crate::repository::Repository;
use crate::{Caller, Digest, DocumentKind, Error, InvalidValue, LockName, Timestamp, UserName};

/// Begins every secret, so that people and scanners for leaked secrets can recognise a token.
const PREFIX: &str = "trilby_";
const ID_CHARS: usize = 12;
const MAX_PER_USER: usize = 200;
const MAX_LABEL_BYTES: usize = 200;

/// An API token, without its secret. Its JSON is a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Token {
    /// Identifies the token, for example to revoke it. It is not secret.
    pub id: String,
    /// The user that the token acts as.
    pub user: UserName,
    /// A reminder of what the token is for.
    pub label: Option<String>,
    /// When the token was made.
    pub created: Timestamp,
    /// When the token stops working, or `None` if it lasts until it is revoked.
    pub expires: Option<Timestamp>,
}

/// A token that has just been made, with its secret.
#[non_exhaustive]
pub struct NewToken {
    /// The token as it is stored and listed.
    pub token: Token,
    /// The secret that the holder sends. Only its hash is stored, so it cannot be retrieved again.
    pub secret: String,
}

pub(super) fn hash(secret: &str) -> String {
    Digest::of(secret.as_bytes()).to_string()
}

impl Repository {
    /// Makes a token that acts as `user`, with the role and groups that they have at each request. For that user, and
    /// for administrators.
    pub async fn add_token(
        &self,
        caller: &Caller,
        user: &UserName,
        label: Option<&str>,
        expires: Option<Timestamp>,
    ) -> Result<NewToken, Error> {
        let (author, created) = (require_self_or_admin(caller, user)?, Timestamp::now());
        let _guard = self.coordinator.lock(LockName::Accounts).await?;
        if self.tokens_of(user).await?.len() >= MAX_PER_USER {
            return Err(Error::TooLarge { what: "the number of a user's tokens", limit: MAX_PER_USER });
        } else if label.is_some_and(|label| label.len() > MAX_LABEL_BYTES) {
            return Err(Error::TooLarge { what: "the length in bytes of a token's label", limit: MAX_LABEL_BYTES });
        } else if let Some(past) = expires.filter(|expires| *expires <= created) {
            return Err(InvalidValue::new("expiry", &past.to_string(), "a time that is still to come").into());
        }
        let secret = format!("{PREFIX}{}{}", Uuid::new_v4().simple(), Uuid::new_v4().simple());
        let (hash, label) = (hash(&secret), label.and_then(line));
        let token = Token { id: hash[..ID_CHARS].to_owned(), user: user.clone(), label, created, expires };
        self.store(author, DocumentKind::Token, &hash, &token).await?;
        Ok(NewToken { token, secret })
    }

    /// A user's tokens, oldest first. For that user, and for administrators.
    pub async fn tokens(&self, caller: &Caller, user: &UserName) -> Result<Vec<Token>, Error> {
        require_self_or_admin(caller, user)?;
        let mut tokens: Vec<_> = self.tokens_of(user).await?.into_iter().map(|(_, token)| token).collect();
        tokens.sort_by_key(|token| token.created);
        Ok(tokens)
    }

    /// Revokes a token, with effect from the next request. For its user, and for administrators.
    pub async fn revoke_token(&self, caller: &Caller, user: &UserName, id: &str) -> Result<(), Error> {
        let author = require_self_or_admin(caller, user)?;
        let found = self.tokens_of(user).await?.into_iter().find(|(_, token)| token.id == id);
        let (hash, _) = found.ok_or_else(|| Error::TokenNotFound(user.clone()))?;
        self.write_document(author, DocumentKind::Token, &hash, None).await
    }

    /// The caller that a token's secret stands for, or `None` if the token is unknown, revoked or expired.
    pub async fn bearer(&self, secret: &str) -> Result<Option<Caller>, Error> {
        if secret.starts_with(PREFIX) { self.token_holder(&hash(secret)).await } else { Ok(None) }
    }

    pub(super) async fn token_holder(&self, hash: &str) -> Result<Option<Caller>, Error> {
        let token = self.stored::<Token>(DocumentKind::Token, hash).await?;
        let Some(token) = token.filter(|token| token.expires.is_none_or(|end| Timestamp::now() < end)) else {
            return Ok(None);
        };
        Ok(self.stored::<Account>(DocumentKind::User, token.user.as_str()).await?.map(|it| it.user.as_caller()))
    }

    /// A user's tokens, each with the hash of its secret. It fails if there is no such user.
    pub(super) async fn tokens_of(&self, user: &UserName) -> Result<Vec<(String, Token)>, Error> {
        self.account(user).await?;
        Ok(self
            .all_stored::<Token>(DocumentKind::Token)
            .await?
            .into_iter()
            .filter(|(_, it)| it.user == *user)
            .collect())
    }
}
