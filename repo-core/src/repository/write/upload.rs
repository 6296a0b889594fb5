//! Starts the staging of bytes, for a caller who may write.

use crate::repository::Repository;
use crate::repository::staging::Sink;
use crate::{Caller, Error, Role, Staged, Upload, UploadHints};

impl Repository {
    /// Starts an upload, which streams bytes into staging for a later write. For staff.
    pub fn upload(&self, caller: &Caller, hints: UploadHints) -> Result<Upload, Error> {
        caller.require(Role::Editor)?;
        Ok(Upload::to(self.sink(hints)))
    }

    pub(crate) fn sink(&self, hints: UploadHints) -> Sink {
        Sink::new(self.staging.clone(), hints).sparing(self.reserve())
    }

    /// Stages bytes that are already in memory.
    pub async fn stage(&self, caller: &Caller, bytes: Vec<u8>, hints: UploadHints) -> Result<Staged, Error> {
        self.upload(caller, hints)?.finish_with(bytes).await
    }
}
