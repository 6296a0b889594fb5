//! Which versions use each blob, and when stored bytes were last let go of.

use super::keys::Key;
use super::tables::{Tables, get, put, values};
use crate::store::{Blob, StoreError, Use};
use crate::{DatastreamId, Digest, Pid, Timestamp, Version};

fn prefix(digest: Digest) -> Key {
    Key::default().bytes(digest.as_bytes())
}

impl Tables {
    /// `key` is the version's own.
    pub(super) fn hold(
        &self,
        key: &Key,
        (pid, id): (&Pid, &DatastreamId),
        version: &Version,
    ) -> Result<(), StoreError> {
        let Some(blob) = version.file.blob() else { return Ok(()) };
        let held = Use { pid: pid.clone(), datastream: id.clone(), version: version.number, size: blob.size };
        put(&self.uses, prefix(blob.digest).bytes(key.as_ref()), &held)
    }

    pub(super) fn remove_version(&self, key: &[u8], time: Timestamp) -> Result<(), StoreError> {
        let Some(Version { file, .. }) = get(&self.versions, key)? else { return Ok(()) };
        self.versions.remove(key)?;
        self.uses.remove(prefix(file.digest).bytes(key))?;
        put(&self.released, prefix(file.digest), &time)
    }

    pub(super) fn uses_of(&self, digest: Digest, limit: usize) -> Result<Vec<Use>, StoreError> {
        values(self.uses.scan_prefix(prefix(digest))).take(limit).collect()
    }

    pub(super) fn blobs(&self, after: Option<Digest>, limit: usize) -> Result<Vec<Blob>, StoreError> {
        let mut blobs: Vec<Blob> = Vec::new();
        for entry in self.uses.range(after.map_or_else(Key::default, |digest| prefix(digest).end())..) {
            let (key, value) = entry?;
            let digest = Digest::from_bytes(key.first_chunk().copied().unwrap_or_default());
            if blobs.last().is_some_and(|last| last.digest == digest) {
                continue;
            } else if blobs.len() == limit {
                break;
            }
            blobs.push(Blob { digest, size: super::tables::decode::<Use>(&value)?.size });
        }
        Ok(blobs)
    }

    pub(super) fn released(&self, digest: Digest) -> Result<Option<Timestamp>, StoreError> {
        get(&self.released, prefix(digest))
    }
}
