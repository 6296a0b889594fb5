//! The relation index: for each predicate and each target, the objects that say it.

use std::collections::HashSet;

use super::keys::Key;
use super::tables::{Tables, put, values};
use crate::object::ObjectRecord;
use crate::store::{Mention, StoreError};
use crate::{Digest, Pid};

/// A hash, as the text can be long. Half of one is enough, since the objects that are found are read anyway.
pub(super) fn prefix(mention: Mention<'_>) -> Key {
    let (kind, text) = match mention {
        Mention::Predicate(text) => ("p", text),
        Mention::Target(text) => ("t", text),
    };
    Key::default().text(kind).bytes(&Digest::of(text.as_bytes()).as_bytes()[..16])
}

impl Tables {
    pub(super) fn remention(
        &self,
        pid: &Pid,
        before: Option<&ObjectRecord>,
        after: Option<&ObjectRecord>,
    ) -> Result<(), StoreError> {
        let [old, new] = [before, after].map(|it| HashSet::<_>::from_iter(it.into_iter().flat_map(Mention::all_in)));
        for mention in old.difference(&new) {
            self.mentions.remove(prefix(*mention).text(pid.as_str()))?;
        }
        new.difference(&old).try_for_each(|mention| put(&self.mentions, prefix(*mention).text(pid.as_str()), pid))
    }

    pub(super) fn mentioning(&self, key: Key, after: Option<&Pid>, limit: usize) -> Result<Vec<Pid>, StoreError> {
        values(self.mentions.range(key.clone().after(key.text(after.map_or("", Pid::as_str))))).take(limit).collect()
    }
}
