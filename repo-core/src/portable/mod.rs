//! Whole objects, in forms that other programs read: OCFL, BagIt, FOXML and DigitalObject XML.

pub mod bagit;
pub mod digital_object;
pub(crate) mod dossier;
mod edition;
mod files;
pub mod foxml;
pub mod ocfl;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::PathBuf;

pub use self::dossier::{Dossier, Offer, OfferedFile};
pub use self::edition::SUMMARY_FILE;
pub use self::files::{is_litter, plain_name};
use crate::{DatastreamId, Pid};

/// The content models and structoid types that the objects need.
pub const DEFINITIONS_FILE: &str = "trilby-definitions.json";

/// Gives the bytes of one version of an object's datastream.
pub type Fetch<'a, E> = &'a dyn Fn(&Pid, &DatastreamId, u32) -> Result<Box<dyn Read + 'a>, E>;

/// An object as it was found in a folder.
#[derive(Debug)]
pub struct Holding {
    pub dossier: Dossier,
    /// Each file, under the key that the dossier knows it by.
    pub content: BTreeMap<String, PathBuf>,
}
