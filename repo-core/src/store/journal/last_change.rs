//! The number of the last change, kept outside the journal. Nothing in a journal shows that its end is missing.
//!
//! It is written after the journal's sync and is never synced itself. So a crash can leave it behind, but never ahead.

use std::fs::File;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use super::line;
use crate::Revision;
use crate::store::{StoreError, disk};

/// Without a file, which a full disk can prevent, commits go on all the same.
pub(in crate::store) struct LastChange(Option<File>);

/// Always of one length, so that writing it again takes no room.
fn text(revision: Revision) -> Vec<u8> {
    line::sealed(format!("{:020}", revision.number()).as_bytes())
}

impl LastChange {
    /// Nothing, if it is missing or torn.
    pub(in crate::store) fn read(path: &Path) -> Result<Option<Revision>, StoreError> {
        let parse = |bytes: Vec<u8>| str::from_utf8(line::verified_json(&bytes)?).ok()?.parse().ok();
        Ok(disk::read_if_present(path)?.and_then(parse))
    }

    /// Stores it durably, for a journal that begins or is known to have been shortened.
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
            |cause: &std::io::Error| tracing::warn!(%cause, path = %path.display(), "cannot note the last change");
        Self(open().inspect_err(warn).ok())
    }

    /// The journal has the change, so failing here must not fail its commit.
    pub(in crate::store) fn advance(&self, revision: Revision) {
        let _ = self.0.as_ref().map(|file| file.write_all_at(&text(revision), 0));
    }
}
