//! Describes a finding aid from its own EAD, and keeps its internal parts from the public.

use repo_core::DatastreamId;
use repo_core::formats::dc::DcElement;
use repo_core::formats::ead::{has_internal_parts, is_internal};
use repo_core::formats::xml::Element;

use super::xml;
use crate::bulk::connection::FileSource;
use crate::bulk::import::files;
use crate::bulk::import::item::{Item, Target};
use crate::bulk::import::report::Report;

const FIELDS: [(&str, DcElement); 5] = [
    ("unittitle", DcElement::Title),
    ("origination", DcElement::Creator),
    ("unitdate", DcElement::Date),
    ("abstract", DcElement::Description),
    ("unitid", DcElement::Identifier),
];

/// The root of each of an item's files that is EAD.
fn finding_aids(item: &Item) -> impl Iterator<Item = (&DatastreamId, Element)> {
    let parsed = item.attachments.iter().filter_map(|file| match &file.content {
        FileSource::File(path) if files::ending(path) == "xml" && xml::begins_with(path, "ead") => {
            Some((&file.id, xml::parse(path).ok()?))
        }
        _ => None,
    });
    parsed.filter(|(_, root)| root.local_name() == "ead")
}

/// Gives an item what its finding aid says of the whole collection.
pub(super) fn describe(item: &mut Item) {
    let main = finding_aids(item).find(|(id, root)| **id == DatastreamId::OBJ && !is_internal(root));
    let Some((_, mut root)) = main else { return };
    root.remove_where(&is_internal);
    for (name, element) in FIELDS {
        let stated = root.named("archdesc").flat_map(|it| it.named("did")).flat_map(|it| it.named(name));
        let values = stated.map(|it| Vec::from_iter(it.text().split_whitespace()).join(" "));
        item.suggest(Target::Dc(element), values.filter(|value| !value.is_empty()).collect());
    }
}

/// The server shows no internal part, but the file has them all.
pub(in crate::bulk) fn heed_internal_parts(item: &mut Item, report: &Report) {
    if item.first(&Target::Full).is_none() && finding_aids(item).any(|(_, root)| has_internal_parts(&root)) {
        item.suggest(Target::Full, vec!["staff".to_owned()]);
        report.warning(&item.place, "its EAD has parts marked as internal, so only staff can download the file");
    }
}
