//! Preservation: fixity audits, backups, and the exchange of whole objects as OCFL, BagIt and DigitalObject XML.

pub mod backup;
pub mod bagit;
pub mod digital_object;
mod files;
pub(crate) mod fixity;
pub mod ocfl;
pub(crate) mod package;
pub(crate) mod transfer;
pub(crate) mod upkeep;
mod version_files;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::PathBuf;

pub use self::files::plain_name;
pub use self::package::{ArchivalPackage, Offer, OfferedFile};
pub use self::version_files::SUMMARY_FILE;
pub use crate::store::disk::is_litter;
use crate::{DatastreamId, Pid};

/// The name of the file in an export that holds the content models and structoid types that its objects need.
pub const DEFINITIONS_FILE: &str = "trilby-definitions.json";

/// A callback that opens the content of a datastream version, given the PID, datastream ID and version number.
pub type Fetch<'a, E> = &'a dyn Fn(&Pid, &DatastreamId, u32) -> Result<Box<dyn Read + 'a>, E>;

/// An object read from an OCFL or BagIt export: its archival package, and the files that hold its content.
#[derive(Debug)]
pub struct FoundPackage {
    /// The object's archival package.
    pub dossier: ArchivalPackage,
    /// The path of each content file, by its key in the archival package.
    pub content: BTreeMap<String, PathBuf>,
}
