//! The index of an LRU cache that is bounded by bytes. The caller manages the cached files.

use std::hash::Hash;

use lru::LruCache;

/// Entries with their sizes, in the order in which they were last used.
pub struct SizedLru<K, V> {
    entries: LruCache<K, (V, u64)>,
    bytes: u64,
}

impl<K: Copy + Hash + Eq, V> Default for SizedLru<K, V> {
    fn default() -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0 }
    }
}

impl<K: Copy + Hash + Eq, V> SizedLru<K, V> {
    /// Finds an entry, and marks it as the most recently used.
    pub fn get(&mut self, key: K) -> Option<&V> {
        self.entries.get(&key).map(|(value, _)| value)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = K> {
        self.entries.iter().map(|(key, _)| *key)
    }

    /// Adds an entry as the most recently used, and returns the value that it replaces. It evicts nothing.
    pub fn insert(&mut self, key: K, value: V, bytes: u64) -> Option<V> {
        let replaced = self.remove(key);
        self.entries.put(key, (value, bytes));
        self.bytes += bytes;
        replaced
    }

    /// Removes an entry, and returns its value.
    pub fn remove(&mut self, key: K) -> Option<V> {
        let (value, bytes) = self.entries.pop(&key)?;
        self.bytes -= bytes;
        Some(value)
    }

    /// Evicts and returns the least recently used entries that `may_go` accepts, until the rest fit in `limit` bytes or
    /// no more can be evicted.
    pub fn shrink_to(&mut self, limit: u64, may_go: impl Fn(&V) -> bool) -> Vec<(K, V)> {
        let (mut left, mut going) = (self.bytes, Vec::new());
        let mut oldest_first = self.entries.iter().rev().filter(|(_, (value, _))| may_go(value));
        while left > limit
            && let Some((key, (_, bytes))) = oldest_first.next()
        {
            left -= bytes;
            going.push(*key);
        }
        going.into_iter().filter_map(|key| Some((key, self.remove(key)?))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_entries_that_may_go_make_room_and_a_replaced_one_is_counted_once() {
        let mut cache = SizedLru::default();
        for name in ["pinned", "used", "old", "new", "new"] {
            cache.insert(name, name, 10);
        }
        assert_eq!(cache.get("used"), Some(&"used"));
        let mut shrink =
            |limit| Vec::from_iter(cache.shrink_to(limit, |it| *it != "pinned").into_iter().map(|it| it.1));
        assert_eq!([shrink(40), shrink(30), shrink(0)], [vec![], vec!["old"], vec!["new", "used"]]);
    }
}
