//! The commons of a single server: its memory, and a file for each note that must outlive it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::{Mutex, RwLock};

use super::{Claim, Commons, Lock, Note};
use crate::store::{DataFolder, StoreError, disk, off_thread};

const IN_FILES: [Note; 2] = [Note::Bucket, Note::Removals];

#[derive(Clone)]
pub(super) struct Alone {
    dir: PathBuf,
    notes: Arc<RwLock<BTreeMap<String, String>>>,
    /// So that no reader waits for a disk.
    swapping: Arc<Mutex<()>>,
}

impl Alone {
    pub(super) fn open(folder: &DataFolder) -> Result<Self, StoreError> {
        let (dir, mut notes) = (folder.root().to_owned(), BTreeMap::new());
        for name in IN_FILES.map(Note::name) {
            notes.extend(disk::read_trimmed(&dir.join(name))?.map(|text| (name.to_owned(), text)));
        }
        Ok(Self { dir, notes: Arc::new(RwLock::new(notes)), swapping: Arc::default() })
    }

    fn swap_now(&self, name: String, old: Option<String>, new: Option<String>) -> Result<bool, StoreError> {
        let (_swapping, path) = (self.swapping.lock(), self.dir.join(&name));
        if self.notes.read().get(&name) != old.as_ref() {
            return Ok(false);
        }
        if IN_FILES.map(Note::name).contains(&&*name) {
            let write = |text| disk::write_file(&path, format!("{text}\n").as_bytes());
            new.as_ref().map_or_else(|| disk::remove(&path), write)?;
        }
        match new {
            Some(text) => self.notes.write().insert(name, text),
            None => self.notes.write().remove(&name),
        };
        Ok(true)
    }
}

#[async_trait]
impl Commons for Alone {
    async fn claim(&self, _: Lock, _: bool) -> Result<Option<Box<dyn Claim>>, StoreError> {
        Ok(None)
    }

    async fn note(&self, name: &str) -> Result<Option<String>, StoreError> {
        Ok(self.notes.read().get(name).cloned())
    }

    async fn notes(&self, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let notes = self.notes.read();
        let found = notes.iter().filter(|(name, _)| name.starts_with(prefix));
        Ok(found.map(|(name, text)| (name.clone(), text.clone())).collect())
    }

    async fn swap(&self, name: &str, old: Option<&str>, new: Option<&str>) -> Result<bool, StoreError> {
        let (alone, name, [old, new]) = (self.clone(), name.to_owned(), [old, new].map(|it| it.map(String::from)));
        off_thread(move || alone.swap_now(name, old, new)).await
    }
}
