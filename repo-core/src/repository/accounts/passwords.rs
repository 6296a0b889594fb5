//! Hashes and checks passwords with Argon2id, and limits the processor time and memory that this takes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use quick_cache::sync::Cache;
use tokio::sync::{Mutex, Semaphore};

use crate::store::off_thread;
use crate::{Digest, Error, StoreError, Throttle, UserName};

const MIN_CHARS: usize = 8;
const MAX_BYTES: usize = 1024;
const MAX_WAITING: usize = 200;
const WRONG_AT_ONCE: u32 = 10;
const WRONG_INTERVAL: Duration = Duration::from_secs(30);
const REMEMBERED: usize = 10_000;

pub(in crate::repository) struct Passwords {
    /// Allows one hash at a time, since each takes a core and 19 MiB. A verifying task owns the guard, so a client that
    /// disconnects does not release the lock early.
    hashing: Arc<Mutex<()>>,
    waiting: Semaphore,
    /// Counts wrong passwords. A correct password does not reset the count, or a busy client would keep resetting it
    /// for an attacker who is guessing.
    throttle: Arc<Throttle>,
    /// A cache of the digests of each password and stored hash that have matched, since HTTP Basic sends the password
    /// with every request.
    matched: Cache<Digest, ()>,
    /// Salts the digests in `matched`, so that a copy of the cache alone cannot be used to guess passwords.
    salt: uuid::Uuid,
}

impl Passwords {
    pub(in crate::repository) fn new() -> Self {
        Self {
            hashing: Arc::default(),
            waiting: Semaphore::new(MAX_WAITING),
            throttle: Arc::new(Throttle::new(WRONG_AT_ONCE, WRONG_INTERVAL)),
            matched: Cache::new(REMEMBERED),
            salt: uuid::Uuid::new_v4(),
        }
    }

    pub(super) async fn hash(&self, password: String) -> Result<String, Error> {
        if password.chars().count() < MIN_CHARS || password.len() > MAX_BYTES {
            return Err(Error::UnfitPassword { min_chars: MIN_CHARS, max_bytes: MAX_BYTES });
        }
        // The guard goes with the work, which goes on even if the request is dropped.
        let guard = self.hashing.clone().lock_owned().await;
        off_thread(move || (hash(&password), guard).0).await
    }

    pub(super) async fn check(&self, name: &UserName, password: &str, stored: Option<&str>) -> Result<(), Error> {
        let pair = Digest::of(serde_json::json!([self.salt.to_string(), stored, password]).to_string().as_bytes());
        // The throttle is checked first, or guesses could be tested against the cache without limit.
        let is_remembered = || match self.throttle.admit(name.as_str(), Instant::now()) {
            Ok(()) => Ok(self.matched.get(&pair).is_some()),
            Err(retry_seconds) => Err(Error::TooManyAttempts { retry_seconds }),
        };
        if is_remembered()? {
            return Ok(());
        }
        let _place = self.waiting.try_acquire().map_err(|_| Error::TooManyAttempts { retry_seconds: 5 })?;
        let guard = self.hashing.clone().lock_owned().await;
        if is_remembered()? {
            return Ok(());
        }
        let (name, password, stored) = (name.clone(), password.to_owned(), stored.map(str::to_owned));
        let throttle = self.throttle.clone();
        let verify = move || {
            let is_right = match stored.as_deref().and_then(|stored| PasswordHash::new(stored).ok()) {
                Some(stored) => Argon2::default().verify_password(password.as_bytes(), &stored).is_ok(),
                None => hash(&password).map(|_| false)?,
            };
            if !is_right {
                throttle.count(name.as_str(), Instant::now());
            }
            is_right.then_some(guard).ok_or(Error::BadCredentials)
        };
        let _guard = off_thread(verify).await?;
        self.matched.insert(pair, ());
        Ok(())
    }

    pub(super) fn forgive(&self, name: &UserName) {
        self.throttle.forgive(name.as_str());
    }
}

fn hash(password: &str) -> Result<String, Error> {
    Ok(Argon2::default().hash_password(password.as_bytes()).map_err(|_| StoreError::Interrupted)?.to_string())
}
