//! Keys whose byte order is the order in which they are listed.

use std::ops::Range;

use crate::access::rule::VisibilityKey;
use crate::store::Scope;
use crate::store::listing::SetKey;
use crate::{Digest, DocumentKind, Pid, Timestamp};

/// No number in a key is larger, so none begins with 0xFF.
const MAX_NUMBER: u64 = u64::MAX >> 8;

#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::store::embedded) struct Key(Vec<u8>);

impl Key {
    pub(in crate::store::embedded) fn of(pid: &Pid) -> Self {
        Self::named(pid.as_str())
    }

    pub(in crate::store::embedded) fn named(name: &str) -> Self {
        Self(Vec::with_capacity(96)).text(name)
    }

    pub(in crate::store::embedded) fn of_digest(digest: Digest) -> Self {
        Self(digest.as_bytes().to_vec())
    }

    /// A key that sorts after every real key, even one that begins with a digest.
    pub(in crate::store::embedded) fn last() -> Self {
        Self(vec![u8::MAX; 33])
    }

    pub(in crate::store::embedded) fn of_documents(kind: DocumentKind) -> Self {
        Self::default().number(kind as u64)
    }

    pub(in crate::store::embedded) fn of_scope(scope: &Scope) -> Self {
        let (kind, name) = scope.key();
        Self::named(kind).text(name)
    }

    pub(in crate::store::embedded) fn in_scope(scope: &Scope, visibility: &VisibilityKey) -> Self {
        Self::of_scope(scope).text(visibility.key())
    }

    pub(in crate::store::embedded) fn in_set(set: &SetKey) -> Self {
        Self(Vec::with_capacity(96)).bytes(&set.0)
    }

    /// Appends a text and a zero byte. No identifier contains a zero, so one text is never a prefix of another.
    pub(in crate::store::embedded) fn text(self, text: &str) -> Self {
        self.bytes(text.as_bytes()).next()
    }

    /// Appends raw bytes with no terminator, so they must have the same length in all the keys that share a prefix.
    pub(in crate::store::embedded) fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(in crate::store::embedded) fn number(self, number: u64) -> Self {
        self.bytes(&number.min(MAX_NUMBER).to_be_bytes())
    }

    pub(in crate::store::embedded) fn time(self, time: Timestamp) -> Self {
        self.number(millis(time))
    }

    /// Appends a number so that the highest sorts first. Tables are only read forwards, so this is how the last entry
    /// up to some number is found.
    pub(in crate::store::embedded) fn falling(self, number: u64) -> Self {
        self.number(MAX_NUMBER.saturating_sub(number))
    }

    pub(in crate::store::embedded) fn falling_time(self, time: Timestamp) -> Self {
        self.falling(millis(time))
    }

    /// The smallest key that is greater than this one.
    pub(in crate::store::embedded) fn next(self) -> Self {
        self.bytes(&[0])
    }

    /// A key that sorts after all that extend this one with a text or a number, since neither can begin with 0xFF.
    pub(in crate::store::embedded) fn end(self) -> Self {
        self.bytes(&[u8::MAX])
    }

    /// The range of this key and all the keys that extend it.
    pub(in crate::store::embedded) fn and_below(self) -> Range<Self> {
        self.clone()..self.end()
    }

    /// The range of the keys that extend this one and sort after `start`.
    pub(in crate::store::embedded) fn after(self, start: Self) -> Range<Self> {
        start.next()..self.end()
    }

    /// Like [`Self::after`], for keys that end in a PID. `None` starts from the first.
    pub(in crate::store::embedded) fn after_pid(self, pid: Option<&Pid>) -> Range<Self> {
        self.clone().after(self.text(pid.map_or("", Pid::as_str)))
    }
}

fn millis(time: Timestamp) -> u64 {
    time.millis().try_into().unwrap_or(0)
}

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Key {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl From<Key> for Vec<u8> {
    fn from(key: Key) -> Self {
        key.0
    }
}
