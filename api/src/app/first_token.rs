//! The first token: the administrator's token from the settings or the data folder. It belongs to no user, so a
//! repository can always be administered.
//!
//! A repository's servers share only the token's digest, and digests compare in constant time.

use repo_core::{Caller, DataFolder, Digest, Error, Repository, SharedState, StoreError};

use crate::config::TOKEN_FILE;

pub(crate) enum FirstToken {
    New(String),
    /// The token was given in the settings or stored earlier, and is in the data folder.
    Known(String),
    /// Another server has the token, and this one knows only its digest.
    OnOtherServer,
}

pub(crate) async fn digest(repository: &Repository) -> Result<Digest, Error> {
    let shared_digest: Option<Digest> = repository.shared_state(&Caller::system(), SharedState::FirstToken).await?;
    Ok(shared_digest
        .ok_or_else(|| StoreError::Database("the admin token's digest is missing; restart a server".into()))?)
}

/// Decides the first token at start-up. A `given` token replaces the old one on every server. The caller must hold the
/// [`repo_core::LockName::Setup`] lock.
pub(crate) async fn settle(
    repository: &Repository,
    folder: &DataFolder,
    given: Option<&str>,
) -> Result<FirstToken, Error> {
    let (system, stored) = (Caller::system(), folder.read_secret(TOKEN_FILE)?);
    let shared_digest: Option<Digest> = repository.shared_state(&system, SharedState::FirstToken).await?;
    let is_in_force = |token: &&str| shared_digest.is_none_or(|digest| digest == Digest::of(token.as_bytes()));
    let (token, is_new) = match given.or(stored.as_deref().filter(is_in_force)) {
        Some(token) => (token.to_owned(), false),
        None if shared_digest.is_some() => {
            // Delete the stale file, or commands would go on sending a token that has been replaced.
            let _ = std::fs::remove_file(folder.secret_path(TOKEN_FILE));
            return Ok(FirstToken::OnOtherServer);
        }
        None => (uuid::Uuid::new_v4().simple().to_string(), true),
    };
    if !is_in_force(&token.as_str()) {
        tracing::warn!("this server's admin token replaces the one that the other servers had");
    }
    if stored.as_ref() != Some(&token) {
        folder.write_secret(TOKEN_FILE, &token)?;
    }
    repository
        .edit_shared_state(&system, SharedState::FirstToken, |note| *note = Some(Digest::of(token.as_bytes())))
        .await?;
    Ok(if is_new { FirstToken::New(token) } else { FirstToken::Known(token) })
}
