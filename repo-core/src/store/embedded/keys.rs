//! Keys whose byte order is the order in which they are listed.

use std::ops::Bound;

use crate::access::Shelf;
use crate::store::Scope;
use crate::{Pid, Timestamp};

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Key(Vec<u8>);

impl Key {
    pub(super) fn of(pid: &Pid) -> Self {
        Self::default().text(pid.as_str())
    }

    pub(super) fn in_scope(scope: &Scope, shelf: &Shelf) -> Self {
        let (kind, name) = scope.key();
        Self::default().text(kind).text(name).text(shelf.key())
    }

    pub(super) fn in_set(path: &[Pid]) -> Self {
        Self::default().text(&path.iter().map(Pid::as_str).collect::<Vec<_>>().join(" "))
    }

    /// Ended by a zero, which no identifier holds, so that one text is never a prefix of another.
    pub(super) fn text(mut self, text: &str) -> Self {
        self.0.extend(text.bytes().chain([0]));
        self
    }

    /// All that follow one prefix must be of one length.
    pub(super) fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend(bytes);
        self
    }

    pub(super) fn number(mut self, number: u64) -> Self {
        self.0.extend(number.to_be_bytes());
        self
    }

    pub(super) fn time(self, time: Timestamp) -> Self {
        self.number(time.millis().try_into().unwrap_or(0))
    }

    /// A key after all that start with this one. Neither UTF-8 nor any number in use starts with 0xFF.
    pub(super) fn end(mut self) -> Self {
        self.0.push(u8::MAX);
        self
    }

    /// The keys with this prefix that come after `start`.
    pub(super) fn after(self, start: Self) -> (Bound<Self>, Bound<Self>) {
        (Bound::Excluded(start), Bound::Excluded(self.end()))
    }
}

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
