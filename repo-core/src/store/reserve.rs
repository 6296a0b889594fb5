//! The room that ordinary writes leave on a disk, so that the indexes, and the work that frees room, always have some.

use std::path::Path;

use super::{IoContext, StoreError};

const LARGEST_DEFAULT: u64 = 512 << 20;

/// The default is a tenth of the disk, up to 512 MiB.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reserve(Option<u64>);

impl Reserve {
    pub fn of(bytes: u64) -> Self {
        Self(Some(bytes))
    }

    /// The free bytes and the reserve, on the disk that holds a folder.
    fn measure(self, dir: &Path) -> Result<(u64, u64), StoreError> {
        let disk = rustix::fs::statvfs(dir).map_err(std::io::Error::from).trying_to("measure the room in", dir)?;
        let bytes = |blocks: u64| blocks.saturating_mul(disk.f_frsize);
        // Some network file systems tell no size at all.
        let free = if disk.f_blocks == 0 { u64::MAX } else { bytes(disk.f_bavail) };
        Ok((free, self.0.unwrap_or(LARGEST_DEFAULT.min(bytes(disk.f_blocks) / 10))))
    }

    /// How many bytes ordinary writes can still take.
    pub fn room(self, dir: &Path) -> Result<u64, StoreError> {
        self.measure(dir).map(|(free, reserve)| free.saturating_sub(reserve))
    }

    pub fn require(self, dir: &Path, bytes: usize) -> Result<(), StoreError> {
        if self.room(dir)? > bytes as u64 { Ok(()) } else { Err(StoreError::Full) }
    }

    /// The free bytes, less a fraction of the reserve.
    fn room_down_to(self, dir: &Path, fraction: u64) -> Result<u64, StoreError> {
        self.measure(dir).map(|(free, reserve)| free.saturating_sub(reserve.min(LARGEST_DEFAULT) / fraction))
    }

    /// For the work that may draw on the reserve. It leaves an eighth of that for takedowns.
    pub(crate) fn room_for_upkeep(self, dir: &Path) -> Result<u64, StoreError> {
        self.room_down_to(dir, 8)
    }

    pub(crate) fn require_some(self, dir: &Path) -> Result<(), StoreError> {
        if self.room_for_upkeep(dir)? > 0 { Ok(()) } else { Err(StoreError::Full) }
    }

    /// Even a takedown leaves a little, since a catalog that runs out of room takes no more changes at all.
    pub(crate) fn require_for_takedown(self, dir: &Path) -> Result<(), StoreError> {
        if self.room_down_to(dir, 64)? > 0 { Ok(()) } else { Err(StoreError::Full) }
    }
}
