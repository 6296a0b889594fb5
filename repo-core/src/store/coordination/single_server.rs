//! The coordination backend of a single server: shared state in memory, with a file for each value
//! that must survive a restart.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::{Mutex, RwLock};

use super::{Claim, CoordinationBackend, Lock, SharedState};
use crate::store::{DataFolder, StoreError, disk, off_thread};

const IN_FILES: [SharedState; 3] = [SharedState::Bucket, SharedState::Removals, SharedState::Qualified];

#[derive(Clone)]
pub(super) struct SingleServer {
    dir: PathBuf,
    values: Arc<RwLock<BTreeMap<String, String>>>,
    /// Serialises swaps, so that `values` is not locked while a file is written and no reader waits for the disk.
    swapping: Arc<Mutex<()>>,
}

impl SingleServer {
    pub(super) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let (dir, mut values) = (folder.root().to_owned(), BTreeMap::new());
        for name in IN_FILES.map(SharedState::name) {
            values.extend(disk::read_trimmed(&dir.join(name))?.map(|text| (name.to_owned(), text)));
        }
        Ok(Self { dir, values: Arc::new(RwLock::new(values)), swapping: Arc::default() })
    }

    fn swap_now(&self, name: String, old: Option<String>, new: Option<String>) -> Result<bool, StoreError> {
        let (_swapping, path) = (self.swapping.lock(), self.dir.join(&name));
        if self.values.read().get(&name) != old.as_ref() {
            return Ok(false);
        }
        if IN_FILES.map(SharedState::name).contains(&&*name) {
            let write = |text| disk::write_file(&path, format!("{text}\n").as_bytes());
            new.as_ref().map_or_else(|| disk::remove(&path), write)?;
        }
        match new {
            Some(text) => self.values.write().insert(name, text),
            None => self.values.write().remove(&name),
        };
        Ok(true)
    }
}

#[async_trait]
impl CoordinationBackend for SingleServer {
    async fn claim(&self, _: Lock, _: bool) -> Result<Option<Box<dyn Claim>>, StoreError> {
        Ok(None)
    }

    async fn get(&self, name: &str) -> Result<Option<String>, StoreError> {
        Ok(self.values.read().get(name).cloned())
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let values = self.values.read();
        let found = values.iter().filter(|(name, _)| name.starts_with(prefix));
        Ok(found.map(|(name, text)| (name.clone(), text.clone())).collect())
    }

    async fn swap(&self, name: &str, old: Option<&str>, new: Option<&str>) -> Result<bool, StoreError> {
        let (alone, name, [old, new]) = (self.clone(), name.to_owned(), [old, new].map(|it| it.map(String::from)));
        off_thread(move || alone.swap_now(name, old, new)).await
    }
}
