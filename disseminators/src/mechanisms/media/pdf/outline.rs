//! A PDF's bookmarks, as a table of contents.

use std::collections::{HashMap, HashSet};

use hayro::hayro_syntax::Pdf;
use hayro::hayro_syntax::object::{self, Array, Dict, Object, ObjectIdentifier};
use repo_core::formats::text;

use crate::mechanisms::media::contents::Entry;

/// Characters 0x80 to 0xA0 of PDFDocEncoding, which is otherwise Latin-1.
const HIGH: &str = "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž\u{fffd}€";

/// Reads a PDF's bookmarks, with pages counted from 1. A bookmark that leads to no page is left out.
pub(super) fn read(pdf: &Pdf) -> Vec<Entry<u32>> {
    let Some(catalog) = pdf.xref().get::<Dict<'_>>(pdf.xref().root_id()) else { return Vec::new() };
    let pages: HashMap<_, _> =
        pdf.pages().iter().zip(1..).filter_map(|(page, n)| Some((page.raw().obj_id()?, n))).collect();
    let (named, mut entries, mut seen) = (named_places(&catalog), Vec::new(), HashSet::new());
    let mut waiting = vec![(catalog.get::<Dict<'_>>("Outlines").and_then(|top| top.get::<Dict<'_>>("First")), 0)];
    while let Some((item, depth)) = waiting.pop() {
        let Some(item) = item.filter(|item| seen.insert(item.obj_id())) else { continue };
        let place = item.get::<Object<'_>>("Dest").or_else(|| item.get::<Dict<'_>>("A")?.get("D"));
        let page = place.and_then(|place| match place {
            Object::String(name) => named.get(name.as_bytes()).copied(),
            Object::Name(name) => named.get(&*name).copied(),
            place => page_of(place),
        });
        if let (Some(title), Some(target)) =
            (item.get::<object::String<'_>>("Title"), page.and_then(|id| pages.get(&id)))
        {
            entries.push(Entry { label: decode(title.as_bytes()).trim().to_owned(), target: *target, depth });
        }
        waiting.extend([(item.get("Next"), depth), (item.get("First"), depth + 1)]);
    }
    entries
}

fn page_of(place: Object<'_>) -> Option<ObjectIdentifier> {
    let place = match place {
        Object::Dict(wrapped) => wrapped.get::<Array<'_>>("D")?,
        place => place.into_array()?,
    };
    Some(place.raw_iter().next()?.as_obj_ref()?.into())
}

/// The page of each named destination, from the name tree and from the `Dests` dictionary that older files have.
fn named_places(catalog: &Dict<'_>) -> HashMap<Vec<u8>, ObjectIdentifier> {
    let (mut places, mut seen) = (HashMap::new(), HashSet::new());
    if let Some(old) = catalog.get::<Dict<'_>>("Dests") {
        places.extend(old.keys().filter_map(|name| Some((name.to_vec(), page_of(old.get(&*name)?)?))));
    }
    let mut waiting = Vec::from_iter(catalog.get::<Dict<'_>>("Names").and_then(|names| names.get::<Dict<'_>>("Dests")));
    while let Some(node) = waiting.pop() {
        if let Some(kids) = node.get::<Array<'_>>("Kids") {
            waiting.extend(kids.iter::<Dict<'_>>().filter(|kid| seen.insert(kid.obj_id())));
        }
        let Some(pairs) = node.get::<Array<'_>>("Names") else { continue };
        let mut pairs = pairs.iter::<Object<'_>>();
        while let (Some(Object::String(name)), Some(place)) = (pairs.next(), pairs.next()) {
            places.extend(page_of(place).map(|page| (name.as_bytes().to_vec(), page)));
        }
    }
    places
}

/// Decodes a text string, which is in Unicode or in PDF's own encoding.
pub(super) fn decode(bytes: &[u8]) -> String {
    let letter = |byte: &u8| HIGH.chars().nth(usize::from(*byte).wrapping_sub(0x80)).unwrap_or(char::from(*byte));
    let text: String = match bytes {
        [0xfe, 0xff, ..] | [0xff, 0xfe, ..] | [0xef, 0xbb, 0xbf, ..] => text::decode(bytes, None).text.into(),
        _ => bytes.iter().map(letter).collect(),
    };
    text.replace(char::is_control, " ")
}
