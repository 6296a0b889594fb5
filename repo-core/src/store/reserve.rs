//! The free space that ordinary writes leave on a disk, so that the indexes, and work that frees
//! space, always have some.

use std::path::Path;

use super::{IoContext, StoreError};

const LARGEST_DEFAULT: u64 = 512 << 20;

/// How much free space ordinary writes must leave on a disk. The default is a tenth of the disk, up to 512 MiB.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reserve(Option<u64>);

impl Reserve {
    /// A reserve of a fixed number of bytes.
    pub fn of(bytes: u64) -> Self {
        Self(Some(bytes))
    }

    /// Returns the free space and the size of the reserve, in bytes, on the disk that holds `dir`.
    fn measure(self, dir: &Path) -> Result<(u64, u64), StoreError> {
        let disk = rustix::fs::statvfs(dir).map_err(std::io::Error::from).trying_to("measure free space in", dir)?;
        let bytes = |blocks: u64| blocks.saturating_mul(disk.f_frsize);
        // Some network file systems report no size at all.
        let free = if disk.f_blocks == 0 { u64::MAX } else { bytes(disk.f_bavail) };
        Ok((free, self.0.unwrap_or(LARGEST_DEFAULT.min(bytes(disk.f_blocks) / 10))))
    }

    /// How many bytes ordinary writes can still use on the disk that holds `dir`: its free space less the reserve.
    pub fn room(self, dir: &Path) -> Result<u64, StoreError> {
        self.measure(dir).map(|(free, reserve)| free.saturating_sub(reserve))
    }

    /// Fails with [`StoreError::Full`] unless the disk that holds `dir` has more than `bytes` free beyond the reserve.
    pub fn require(self, dir: &Path, bytes: usize) -> Result<(), StoreError> {
        if self.room(dir)? > bytes as u64 { Ok(()) } else { Err(StoreError::Full) }
    }

    /// The free bytes, less a fraction of the reserve.
    fn room_down_to(self, dir: &Path, fraction: u64) -> Result<u64, StoreError> {
        self.measure(dir).map(|(free, reserve)| free.saturating_sub(reserve.min(LARGEST_DEFAULT) / fraction))
    }

    /// The bytes available to work that may draw on the reserve. An eighth of the reserve is left for takedowns.
    pub(crate) fn room_for_upkeep(self, dir: &Path) -> Result<u64, StoreError> {
        self.room_down_to(dir, 8)
    }

    pub(crate) fn require_some(self, dir: &Path) -> Result<(), StoreError> {
        if self.room_for_upkeep(dir)? > 0 { Ok(()) } else { Err(StoreError::Full) }
    }

    /// Checks the free space for a takedown. Even that must leave a little, since a catalog whose disk fills up accepts
    /// no more changes at all.
    pub(crate) fn require_for_takedown(self, dir: &Path) -> Result<(), StoreError> {
        if self.room_down_to(dir, 64)? > 0 { Ok(()) } else { Err(StoreError::Full) }
    }
}
