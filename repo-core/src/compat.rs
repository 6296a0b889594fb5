//! The names that earlier releases exported, for the programs that still use them.

pub use crate::preservation::backup;

/// Now [`crate::preservation`], and [`crate::fedora::foxml`].
pub mod portable {
    pub use crate::fedora::foxml;
    pub use crate::preservation::{
        DEFINITIONS_FILE, Dossier, Fetch, Holding, Offer, OfferedFile, SUMMARY_FILE, bagit, digital_object, is_litter,
        ocfl, plain_name,
    };
}
