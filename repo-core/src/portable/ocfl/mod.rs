//! OCFL storage roots. Version 1.1 is written, and 1.0 and 1.1 are read, in any layout.

mod read;
mod write;

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use self::read::{Edition, StoredObject, is_ocfl, object_folders};
pub use self::write::{Root, Written};
use super::files::{checksum, read_json, read_text};
use crate::{Algorithm, StoreError, Timestamp};

const INVENTORY_FILE: &str = "inventory.json";
const LOGS: &str = "logs";

/// Paths under digests.
type Paths = BTreeMap<String, Vec<String>>;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Inventory {
    id: String,
    #[serde(rename = "type")]
    kind: String,
    digest_algorithm: String,
    head: String,
    manifest: Paths,
    versions: BTreeMap<String, VersionBlock>,
}

#[derive(Serialize, Deserialize)]
struct VersionBlock {
    created: Timestamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    user: Option<User>,
    state: Paths,
}

#[derive(Serialize, Deserialize)]
struct User {
    name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    address: Option<String>,
}

fn version_number(name: &str) -> Option<usize> {
    name.strip_prefix('v').filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}

impl Inventory {
    /// That of an object's or a version's folder. It must match its sidecar.
    fn read(dir: &Path) -> Result<(Self, Algorithm), StoreError> {
        let path = dir.join(INVENTORY_FILE);
        let inventory: Self = read_json(&path)?;
        let algorithm = match inventory.digest_algorithm.as_str() {
            "sha512" => Algorithm::Sha512,
            "sha256" => Algorithm::Sha256,
            other => {
                return Err(StoreError::unusable(
                    &path,
                    format_args!("its digests are {other:.40}, not sha512 or sha256"),
                ));
            }
        };
        let sidecar = read_text(&dir.join(format!("{INVENTORY_FILE}.{}", inventory.digest_algorithm)), None)?;
        let stated = sidecar.split_whitespace().next().unwrap_or_default();
        match stated.eq_ignore_ascii_case(checksum(&path, algorithm)?.hex()) {
            true => Ok((inventory, algorithm)),
            false => Err(StoreError::unusable(&path, "it does not match the digest beside it")),
        }
    }
}
