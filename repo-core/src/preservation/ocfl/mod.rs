//! OCFL storage roots. Version 1.1 is written, and 1.0 and 1.1 are read, in any layout.

mod breaches;
mod hierarchy;
mod inventory;
mod read;
mod validate;
mod write;

pub use self::hierarchy::{Hierarchy, is_ocfl, object_folders};
pub use self::read::{OcflVersion, StoredObject};
pub use self::write::{Root, Written};

const INVENTORY_FILE: &str = "inventory.json";
const LAYOUT_FILE: &str = "ocfl_layout.json";
const LOGS: &str = "logs";
const EXTENSIONS: &str = "extensions";
/// The versions of the specification that are read.
const SPECIFICATIONS: [&str; 2] = ["1.0", "1.1"];

fn version_number(name: &str) -> Option<usize> {
    name.strip_prefix('v').filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}
