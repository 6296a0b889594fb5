//! Which versions use each blob, and when a version with given bytes was last purged.

use super::packed::Key;
use super::tables::Tables;
use crate::store::{Blob, StoreError, Use};
use crate::{DatastreamId, Digest, Pid, Timestamp, Version};

impl Tables {
    /// Records that a version uses its blob, if it has one. `key` is the version's key in the `versions` table.
    pub(super) fn hold(
        &self,
        key: &Key,
        (pid, id): (&Pid, &DatastreamId),
        version: &Version,
    ) -> Result<(), StoreError> {
        let Some(blob) = version.file.blob() else { return Ok(()) };
        let held = Use { pid: pid.clone(), datastream: id.clone(), version: version.number, size: blob.size };
        self.uses.put(Key::of_digest(blob.digest).bytes(key.as_ref()), &held)
    }

    pub(super) fn remove_version(&self, key: Key, time: Timestamp) -> Result<(), StoreError> {
        let Some(Version { file, .. }) = self.versions.get(key.clone())? else { return Ok(()) };
        self.uses.remove(Key::of_digest(file.digest).bytes(key.as_ref()))?;
        self.versions.remove(key)?;
        self.released.put(Key::of_digest(file.digest), &time)
    }

    pub(super) fn uses_of(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError> {
        self.uses.values(Key::of_digest(digest).and_below()).take(limit).collect()
    }

    pub(super) fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError> {
        let mut blobs: Vec<Blob> = Vec::new();
        let start = after.map_or_else(Key::default, |digest| Key::of_digest(digest).end());
        for row in self.uses.rows(start..Key::last()) {
            let row = row?;
            let digest = Digest::from_bytes(row.key.as_ref().first_chunk().copied().unwrap_or_default());
            if blobs.last().is_some_and(|last| last.digest == digest) {
                continue;
            } else if blobs.len() == limit {
                break;
            }
            blobs.push(Blob { digest, size: row.value::<Use>()?.size });
        }
        Ok(blobs)
    }

    pub(super) fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError> {
        self.released.get(Key::of_digest(digest))
    }
}
