//! METS, as digitisation projects write it: a record, pages with their files, and a table of contents.

use std::collections::HashMap;

use super::records::{self, Record};
use super::xml::{Element, collapse};

const XLINK: &str = "http://www.w3.org/1999/xlink";

/// The parts of a METS document that an import uses.
#[derive(Debug)]
#[non_exhaustive]
pub struct Mets {
    /// `OBJID`, or else the work's `CONTENTIDS`.
    pub identifier: Option<String>,
    /// The root's `LABEL`, or else that of the work's division.
    pub label: Option<String>,
    /// The work's descriptive record, from a `dmdSec`. MODS is preferred where its division links to several.
    pub record: Option<Record>,
    /// Each division that has files, in order.
    pub leaves: Vec<Leaf>,
    /// The table of contents, from the logical structure map if there is one.
    pub contents: Vec<Heading>,
}

/// A division of the physical structure map that has files, usually a page.
#[derive(Debug)]
#[non_exhaustive]
pub struct Leaf {
    /// The division's `ORDERLABEL`, or else its `LABEL`, or else the page number in its own record.
    pub label: Option<String>,
    /// The files that the division points at, such as a master image and its OCR.
    pub files: Vec<FileEntry>,
}

/// A file in the `fileSec`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FileEntry {
    /// The `USE` of the file or of its group, in capitals.
    pub purpose: String,
    /// The file's `MIMETYPE` in lower case. Empty if it has none.
    pub media_type: String,
    /// A path or a URL.
    pub location: String,
    /// The file's `CHECKSUMTYPE` and `CHECKSUM`.
    pub checksum: Option<(String, String)>,
}

/// An entry in the table of contents.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Heading {
    /// The level of nesting, from 0.
    pub depth: usize,
    /// The division's `LABEL`, or else its `TYPE`.
    pub label: String,
    /// The index in [`Mets::leaves`] at which the division starts.
    pub leaf: usize,
}

fn attribute(element: &Element, name: &str) -> Option<String> {
    element.attribute("", name).map(collapse).filter(|text| text.contains(char::is_alphanumeric))
}

/// Collects each division in reading order, with its depth.
fn divisions<'a>(parent: &'a Element, depth: usize, found: &mut Vec<(usize, &'a Element)>) {
    let mut children: Vec<_> = parent.named("div").collect();
    let order = |division: &&Element| division.attribute("", "ORDER")?.trim().parse::<i64>().ok();
    if children.iter().all(|child| order(child).is_some()) {
        children.sort_by_key(order);
    }
    for child in children {
        found.push((depth, child));
        divisions(child, depth + 1, found);
    }
}

fn files<'a>(parent: &'a Element, purpose: &str, found: &mut HashMap<&'a str, FileEntry>) {
    for child in parent.elements() {
        let purpose = attribute(child, "USE").map_or_else(|| purpose.to_owned(), |own| own.to_uppercase());
        let location =
            child.named("FLocat").find_map(|place| place.attribute(XLINK, "href").or(place.attribute("", "href")));
        if let (Some(id), Some(location)) = (child.attribute("", "ID"), location) {
            let media_type = attribute(child, "MIMETYPE").unwrap_or_default().to_lowercase();
            let (location, checksum) =
                (location.trim().to_owned(), attribute(child, "CHECKSUMTYPE").zip(attribute(child, "CHECKSUM")));
            found.insert(id, FileEntry { purpose: purpose.clone(), media_type, location, checksum });
        }
        files(child, &purpose, found);
    }
}

/// The file IDs that a division's pointers name, directly or in an `area`. Nested divisions are skipped.
fn file_ids(element: &Element) -> Vec<&str> {
    let within = element.elements().filter(|child| child.local_name() != "div").flat_map(file_ids);
    element.attribute("", "FILEID").into_iter().chain(within).collect()
}

impl Mets {
    /// Reads a METS document from its root element. `None` if it has no `structMap`.
    pub fn read(root: &Element) -> Option<Self> {
        let map = |kind: &str| {
            root.named("structMap").find(|map| attribute(map, "TYPE").is_some_and(|it| it.eq_ignore_ascii_case(kind)))
        };
        let physical_map = map("physical").or(root.named("structMap").next())?;
        let (mut physical, mut logical, mut entries) = (Vec::new(), Vec::new(), HashMap::new());
        divisions(physical_map, 0, &mut physical);
        divisions(map("logical").unwrap_or(physical_map), 0, &mut logical);
        root.named("fileSec").for_each(|section| files(section, "", &mut entries));

        physical.retain(|(_, division)| !file_ids(division).is_empty());
        // The top division can have a file of its own, such as a PDF of all pages, which is then not a leaf.
        let has_pages = physical.iter().any(|(depth, _)| *depth > 0);
        physical.retain(|(depth, _)| *depth > 0 || !has_pages);
        let sections =
            HashMap::<_, _>::from_iter(root.named("dmdSec").filter_map(|it| Some((it.attribute("", "ID")?, it))));
        let page_number = |division: &Element| {
            let is_number =
                |it: &Element| it.local_name() == "detail" && it.attribute("", "type") == Some("page number");
            let detail = sections.get(division.attribute("", "DMDID")?)?.find(&is_number)?;
            Some(collapse(&detail.named("number").next()?.text())).filter(|number| !number.is_empty())
        };
        let leaves = physical.iter().map(|(_, division)| Leaf {
            label: attribute(division, "ORDERLABEL")
                .or_else(|| attribute(division, "LABEL"))
                .or_else(|| page_number(division)),
            files: file_ids(division).into_iter().filter_map(|id| entries.get(id).cloned()).collect(),
        });

        let record_of = |division: &Element| {
            let ids = division.attribute("", "DMDID")?;
            let sections =
                root.named("dmdSec").filter(|it| ids.split_whitespace().any(|id| it.attribute("", "ID") == Some(id)));
            sections.flat_map(records::within).max_by_key(|record| record.datastream == crate::DatastreamId::MODS)
        };
        let work = logical.iter().find_map(|(_, division)| Some((*division, record_of(division)?)));
        let top = work.as_ref().map(|(division, _)| *division).or(logical.first().map(|(_, division)| *division));
        Some(Self {
            identifier: attribute(root, "OBJID").or_else(|| attribute(top?, "CONTENTIDS")),
            label: attribute(root, "LABEL").or_else(|| attribute(top?, "LABEL")),
            record: work.map(|(_, record)| record).or_else(|| root.named("dmdSec").flat_map(records::within).next()),
            leaves: leaves.collect(),
            contents: contents(root, &logical, &physical),
        })
    }
}

/// Builds the table of contents.
/// A division starts at the first leaf that it is linked to, or that has one of the files in or below the division.
fn contents(root: &Element, logical: &[(usize, &Element)], leaves: &[(usize, &Element)]) -> Vec<Heading> {
    let mut places = HashMap::new();
    for (position, (_, leaf)) in leaves.iter().enumerate().rev() {
        places.extend(leaf.attribute("", "ID").into_iter().chain(file_ids(leaf)).map(|id| (id, position)));
    }
    let mut linked = HashMap::<_, usize>::new();
    for link in root.named("structLink").flat_map(|links| links.named("smLink")) {
        if let (Some(from), Some(place)) =
            (link.attribute(XLINK, "from"), link.attribute(XLINK, "to").and_then(|to| places.get(to)))
        {
            linked.entry(from).and_modify(|first| *first = (*first).min(*place)).or_insert(*place);
        }
    }
    let heading = |(position, (depth, division)): (usize, &(usize, &Element))| {
        let kind = attribute(division, "TYPE").unwrap_or_default().replace('_', " ");
        let mut below = logical[position + 1..].iter().take_while(|(own, _)| own > depth).map(|(_, below)| *below);
        let own_place = |division: &Element| file_ids(division).into_iter().find_map(|id| places.get(id).copied());
        let leaf = division.attribute("", "ID").and_then(|id| linked.get(id).copied());
        let leaf = leaf.or_else(|| own_place(division)).or_else(|| below.find_map(own_place))?;
        let (initial, rest) = kind.split_at(kind.ceil_char_boundary(1));
        let label = attribute(division, "LABEL").unwrap_or_else(|| initial.to_uppercase() + rest);
        (!kind.eq_ignore_ascii_case("page") && !label.is_empty()).then_some(Heading {
            depth: depth.checked_sub(1)?,
            label,
            leaf,
        })
    };
    logical.iter().enumerate().filter_map(heading).collect()
}
