//! Whole objects, in forms that other programs read: OCFL, BagIt, FOXML and DigitalObject XML.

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

/// The content models and structoid types that the objects need.
pub const DEFINITIONS_FILE: &str = "trilby-definitions.json";

/// Gives the bytes of one version of an object's datastream.
pub type Fetch<'a, E> = &'a dyn Fn(&Pid, &DatastreamId, u32) -> Result<Box<dyn Read + 'a>, E>;

/// An object as it was found in a folder.
#[derive(Debug)]
pub struct FoundPackage {
    pub dossier: ArchivalPackage,
    /// Each file, under the key that the dossier knows it by.
    pub content: BTreeMap<String, PathBuf>,
}
