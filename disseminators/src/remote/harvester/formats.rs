//! Chooses which of a provider's metadata formats to harvest.

use repo_core::formats::mods;
use repo_core::formats::xml::Element;
use repo_core::preservation::digital_object;
use serde::{Deserialize, Serialize};

use super::page::text;

/// The metadata formats that the harvester understands, the richest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Structoids,
    ModsAndPackage,
    DcAndPackage,
    Package,
    Mods,
    Dc,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Format {
    pub(super) prefix: String,
    pub(super) kind: Kind,
}

fn recognise(format: &Element) -> Option<Format> {
    let (prefix, namespace) = (text(format, "metadataPrefix")?, text(format, "metadataNamespace").unwrap_or_default());
    let kind = match (prefix.to_ascii_lowercase().as_str(), namespace.trim_end_matches('/')) {
        ("oai_dc", _) => Kind::Dc,
        ("aquifer_mods", _) => Kind::ModsAndPackage,
        ("aquifer_dc", _) => Kind::DcAndPackage,
        ("asset_actions", _) => Kind::Package,
        ("structoid", _) | (_, digital_object::NAMESPACE) => Kind::Structoids,
        ("mods", _) | (_, mods::NAMESPACE) => Kind::Mods,
        _ => return None,
    };
    Some(Format { prefix, kind })
}

/// Picks the richest format listed, and then the formats that supply records and descriptions which it lacks.
/// Falls back to `oai_dc`, which every provider has.
pub(super) fn choose(listed: &Element) -> Vec<Format> {
    let mut known = Vec::from_iter(listed.named("metadataFormat").filter_map(recognise));
    known.sort_by_key(|format| format.kind);
    known.dedup_by_key(|format| format.kind);
    let Some(richest) = known.first().map(|format| format.kind) else {
        return vec![Format { prefix: "oai_dc".into(), kind: Kind::Dc }];
    };
    known.retain(|it| it.kind == richest || it.kind == Kind::Dc || (richest, it.kind) == (Kind::Package, Kind::Mods));
    known
}
