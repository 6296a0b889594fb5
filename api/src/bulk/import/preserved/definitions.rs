//! The content models and structoid types that are included in an export, since its objects are validated against them,
//! and the list of those objects.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use repo_core::Pid;
use repo_core::formats::text;
use repo_core::preservation::DEFINITIONS_FILE;
use reqwest::Method;
use serde::{Deserialize, Serialize};

use crate::bulk::import::place::Place;
use crate::bulk::import::report::Report;
use crate::client::{Client, ClientError, patiently};
use crate::failure::Failure;

/// The TOML of each model and structoid type, by name. This struct's JSON is a stored format.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::bulk) struct Definitions {
    structoid_types: BTreeMap<String, String>,
    models: BTreeMap<String, String>,
    /// The exported PIDs, by which an import tells a container that is lost from this copy from one never exported.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(in crate::bulk) objects: BTreeSet<Pid>,
}

impl Definitions {
    /// Fetches the server's definitions, except for those that are built in.
    pub(in crate::bulk) fn of(client: &Client) -> Result<Self, ClientError> {
        let read = |route: &str, key: &str| {
            let all = client.get(route)?;
            let own = all["items"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(|it| it["built_in"] == false && it["model"].is_null());
            let source = |name: &str| Ok((name.to_owned(), client.text(&format!("{route}/{name}"))?));
            own.filter_map(|it| it[key].as_str()).map(source).collect::<Result<_, ClientError>>()
        };
        let (structoid_types, models) = (read("/structoid-types", "name")?, read("/models", "id")?);
        Ok(Self { structoid_types, models, objects: BTreeSet::new() })
    }

    pub(in crate::bulk) fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec_pretty(self).unwrap_or_default()
    }

    /// Adds the definitions from a folder's definitions file, if it has one.
    pub(super) fn gather(&mut self, dir: &Path) -> Result<(), Failure> {
        let path = dir.join(DEFINITIONS_FILE);
        if path.is_file() {
            let refused = |cause: &dyn ToString| Failure::Import { path: path.clone(), cause: cause.to_string() };
            let bytes = std::fs::read(&path).map_err(|cause| refused(&cause))?;
            let text = text::decode_strictly(&bytes, None).map_err(|cause| refused(&cause))?;
            let mut found: Self = serde_json::from_str(&text).map_err(|cause| refused(&cause))?;
            self.structoid_types.append(&mut found.structoid_types);
            self.models.append(&mut found.models);
            self.objects.append(&mut found.objects);
        }
        Ok(())
    }

    /// Installs the definitions that the server lacks, and replaces none. Returns whether it lacked any.
    pub(super) fn install(&self, client: &Client, is_dry_run: bool, report: &Report) -> Result<bool, ClientError> {
        let (known, place, mut lacked) = (Self::of(client)?, Place::file(DEFINITIONS_FILE), false);
        let kinds = [
            ("structoid-types", &self.structoid_types, &known.structoid_types),
            ("models", &self.models, &known.models),
        ];
        for (route, given, known) in kinds {
            for (name, source) in given.iter().filter(|(name, source)| known.get(*name) != Some(source)) {
                if known.contains_key(name) {
                    report.warning(
                        &place,
                        format_args!("the server has another {name} among its {route}, which is kept"),
                    );
                    continue;
                }
                lacked = true;
                let name = percent_encoding::utf8_percent_encode(name, percent_encoding::NON_ALPHANUMERIC);
                let request = || client.request(Method::PUT, &format!("/{route}/{name}")).body(source.clone());
                match (!is_dry_run).then(|| patiently(|| client.send(request()))) {
                    Some(Err(cause)) if cause.is_lasting() => return Err(cause),
                    Some(Err(cause)) => report.error(&place, format_args!("{name}: {cause}")),
                    _ => {}
                }
            }
        }
        Ok(lacked)
    }
}
