//! BagIt, as in RFC 8493. Version 1.0 is written, and the earlier drafts are read too.

mod manifests;
mod read;
mod write;

pub use self::read::{Bag, is_bag};
pub use self::write::{NewBag, folder_name};

const DECLARATION_FILE: &str = "bagit.txt";
const INFO_FILE: &str = "bag-info.txt";
const PAYLOAD: &str = "data";
