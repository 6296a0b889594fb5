//! The relation index: for each predicate and each target, the objects that mention it.

use super::packed::Key;
use super::tables::Tables;
use crate::Pid;
use crate::store::projection::{IndexUpdate, mention_key};
use crate::store::{Mention, StoreError};

pub(super) fn prefix(mention: Mention<'_>) -> Key {
    Key::default().bytes(&mention_key(mention))
}

impl Tables {
    pub(super) fn remention(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        let (pid, [gone, come]) = (update.pid, update.mentions());
        for mention in gone {
            self.mentions.remove(prefix(mention).text(pid.as_str()))?;
        }
        come.into_iter().try_for_each(|mention| self.mentions.put_key(prefix(mention).text(pid.as_str())))
    }

    pub(super) fn mentioning(&self, key: Key, after: Option<&Pid>, limit: usize) -> Result<Vec<Pid>, StoreError> {
        self.mentions.pids(key, after).take(limit).collect()
    }
}
