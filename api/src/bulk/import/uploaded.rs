//! Imports files that were uploaded through the staff pages, with the same code as `trilby import`.

use std::path::PathBuf;

use repo_core::Pid;
use serde_json::Value;

use super::report::Report;
use super::source::{Source, read_namespace};
use super::{ImportOptions, carry_out};
use crate::bulk::connection::Connection;
use crate::failure::Failure;

#[derive(Default)]
pub(crate) struct Uploaded {
    /// The spreadsheet's path. The files that it names are in the same folder.
    pub(crate) sheet: PathBuf,
    pub(crate) collection: Option<Pid>,
    pub(crate) namespace: Option<String>,
    pub(crate) dry_run: bool,
    pub(crate) update: bool,
}

impl Uploaded {
    /// Runs the import, which blocks. Returns the report as JSON, with the outcome of each row.
    pub(crate) fn import(self, connection: &dyn Connection) -> Result<Value, Failure> {
        let refused = |cause: String| Failure::Import { path: self.sheet.clone(), cause };
        let namespace = self.namespace.as_deref().map(read_namespace).transpose();
        let namespace = namespace.map_err(|cause| refused(format!("for the namespace, {cause}")))?;
        let source = Source::of_upload(&self.sheet).map_err(|cause| refused(cause.to_string()))?;
        let Self { sheet: path, collection, dry_run, update, .. } = self;
        let options = ImportOptions { path, collection, dry_run, namespace, update, ..ImportOptions::default() };
        let report = Report::listing(dry_run);
        carry_out(connection, &options, &report, Some(source))?;
        Ok(report.to_json())
    }
}
