//! The revision of the last change, kept outside the journal, since a journal cannot show that its own end is missing.
//!
//! The file is written after the journal's fsync and is never synced itself. So after a crash it can lag behind the
//! journal, but never be ahead of it.

use std::fs::File;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use super::line;
use crate::Revision;
use crate::store::{StoreError, disk};

/// The open file, or `None` if it could not be written, as on a full disk. Commits continue either way.
pub(in crate::store) struct LastChange(Option<File>);

/// The file's content. Its length is fixed, so that overwriting it needs no free space.
fn text(revision: Revision) -> Vec<u8> {
    line::sealed(format!("{:020}", revision.number()).as_bytes())
}

impl LastChange {
    /// Reads the recorded revision. Returns `None` if the file is missing or torn.
    pub(in crate::store) fn read(path: &Path) -> Result<Option<Revision>, StoreError> {
        let parse = |bytes: Vec<u8>| str::from_utf8(line::verified_json(&bytes)?).ok()?.parse().ok();
        Ok(disk::read_if_present(path)?.and_then(parse))
    }

    /// Records a revision durably, for a journal that is new or is known to have been shortened.
    pub(in crate::store) fn reset(path: &Path, revision: Revision) -> Result<(), StoreError> {
        disk::write_file(path, &text(revision))
    }

    pub(in crate::store) fn open(path: &Path, revision: Revision) -> Self {
        let open = || {
            let file = File::options().write(true).create(true).truncate(false).mode(0o600).open(path)?;
            file.write_all_at(&text(revision), 0)?;
            file.set_len(text(revision).len() as u64).map(|()| file)
        };
        let warn =
            |cause: &std::io::Error| tracing::warn!(%cause, path = %path.display(), "cannot record the last revision");
        Self(open().inspect_err(warn).ok())
    }

    /// Records a new last revision. Errors are ignored, since the journal has the change and its commit must not fail.
    pub(in crate::store) fn advance(&self, revision: Revision) {
        let _ = self.0.as_ref().map(|file| file.write_all_at(&text(revision), 0));
    }
}
