//! Browser sessions. Each is a document, so it survives a restart. It ends if its password or token is changed or
//! revoked.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Account;
use super::tokens::hash;
use crate::repository::Repository;
use crate::{Caller, Digest, DocumentKind, Error, Timestamp, UserName};

const PREFIX: &str = "trilby_session_";
/// How long a session lasts from when it is opened. Using it does not extend it.
pub const SESSION_SECONDS: i64 = 24 * 3600;

/// A stored session. Its JSON is a stored format.
#[derive(Serialize, Deserialize)]
struct Session {
    opened_by: Credential,
    /// The digest of the session's secret with the credential as it was at sign-in. It reveals neither, and stops
    /// matching if the credential changes.
    seal: Digest,
    expires: Timestamp,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Credential {
    FirstToken,
    Password(UserName),
    /// A user's token, identified by its hash.
    Token(String),
}

impl Repository {
    /// Opens a session and returns its secret. `password` may also be a token, and `name` is then ignored.
    /// `first_token` is the digest of the server's own token.
    pub async fn open_session(&self, name: &str, password: &str, first_token: Digest) -> Result<String, Error> {
        let opened_by = if Digest::of(password.trim().as_bytes()) == first_token {
            Credential::FirstToken
        } else if self.bearer(password.trim()).await?.is_some() {
            Credential::Token(hash(password.trim()))
        } else {
            self.sign_in(name, password).await?;
            Credential::Password(name.parse()?)
        };
        let secret = format!("{PREFIX}{}{}", Uuid::new_v4().simple(), Uuid::new_v4().simple());
        let (caller, seal) = self.holder(&opened_by, &secret, first_token).await?.ok_or(Error::BadCredentials)?;
        let session = Session { opened_by, seal, expires: Timestamp::now().plus_millis(1000 * SESSION_SECONDS) };
        self.store(caller.name().unwrap_or_default(), DocumentKind::Session, &hash(&secret), &session).await?;
        Ok(secret)
    }

    /// The caller whose session has this secret, or `None` if the session is unknown or has ended.
    pub async fn session(&self, secret: &str, first_token: Digest) -> Result<Option<Caller>, Error> {
        let Some(session) = self.stored_session(secret).await?.filter(|it| Timestamp::now() < it.expires) else {
            return Ok(None);
        };
        let holder = self.holder(&session.opened_by, secret, first_token).await?;
        Ok(holder.filter(|(_, seal)| *seal == session.seal).map(|(caller, _)| caller))
    }

    /// Ends the session that has this secret. An unknown secret is ignored.
    pub async fn close_session(&self, secret: &str) -> Result<(), Error> {
        match self.stored_session(secret).await? {
            Some(_) => self.set_document(&Caller::system(), DocumentKind::Session, &hash(secret), None).await,
            None => Ok(()),
        }
    }

    /// Deletes the documents of expired sessions. Such sessions are refused whether or not this has run.
    pub async fn remove_expired_sessions(&self) -> Result<(), Error> {
        for (name, session) in self.all_stored::<Session>(DocumentKind::Session).await? {
            if session.expires <= Timestamp::now() {
                self.set_document(&Caller::system(), DocumentKind::Session, &name, None).await?;
            }
        }
        Ok(())
    }

    async fn stored_session(&self, secret: &str) -> Result<Option<Session>, Error> {
        if secret.starts_with(PREFIX) { self.stored(DocumentKind::Session, &hash(secret)).await } else { Ok(None) }
    }

    /// The current holder of a credential, and the seal that the credential makes with `secret`.
    async fn holder(
        &self,
        credential: &Credential,
        secret: &str,
        first_token: Digest,
    ) -> Result<Option<(Caller, Digest)>, Error> {
        let holder = match credential {
            Credential::FirstToken => Some((Caller::first_administrator(), first_token.to_string())),
            Credential::Token(hash) => self.token_holder(hash).await?.map(|caller| (caller, hash.clone())),
            Credential::Password(name) => {
                let account = self.stored::<Account>(DocumentKind::User, name.as_str()).await?;
                account.and_then(|account| Some((account.user.as_caller(), account.password_hash?)))
            }
        };
        Ok(holder.map(|(caller, proof)| (caller, Digest::of(format!("{secret} {proof}").as_bytes()))))
    }
}
