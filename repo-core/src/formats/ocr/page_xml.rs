//! PAGE XML, whose regions have a reading order of their own.

use std::collections::HashMap;

use super::{Area, Ocr, PageText, number};
use crate::formats::xml::{Element, parse_document};

pub(super) fn read(bytes: &[u8], entity: fn(&str) -> String, ocr: &mut Ocr) -> Result<(), String> {
    let root = parse_document(bytes, entity).map_err(|cause| cause.to_string())?;
    let source = root.named("Page").next().ok_or("it has no Page")?;
    let side = |name| source.attribute("", name).and_then(number);
    let (mut order, mut regions) = (HashMap::new(), Vec::new());
    source.named("ReadingOrder").for_each(|group| read_order(group, &mut order));
    gather(source, usize::MAX, &order, &mut regions);
    regions.sort_by_key(|(place, _)| *place);
    let page = ocr.pages.push_mut(PageText::new(side("imageWidth").zip(side("imageHeight"))));
    for (_, region) in regions {
        let has_text = region.named("TextLine").map(|line| add_line(line, page)).filter(|it| *it).count() > 0;
        if !has_text && region.named("TextRegion").next().is_none() {
            // The region's outline says little about where a word is.
            page.push(&text(region), None);
        }
        page.end_paragraph();
    }
    Ok(())
}

fn index(element: &Element) -> Option<i64> {
    element.attribute("", "index")?.trim().parse().ok()
}

fn read_order<'a>(group: &'a Element, order: &mut HashMap<&'a str, usize>) {
    let mut members = Vec::from_iter(group.elements());
    members.sort_by_key(|member| index(member));
    for member in members {
        if let (Some(id), place) = (member.attribute("", "regionRef"), order.len()) {
            order.entry(id).or_insert(place);
        }
        read_order(member, order);
    }
}

/// Collects the text regions, each with its place in the reading order, or else that of the region around it.
fn gather<'a>(parent: &'a Element, place: usize, order: &HashMap<&str, usize>, found: &mut Vec<(usize, &'a Element)>) {
    for child in parent.elements().filter(|it| it.local_name().ends_with("Region") || it.local_name() == "TableCell") {
        let place = child.attribute("", "id").and_then(|id| order.get(id).copied()).unwrap_or(place);
        found.extend(["TextRegion", "TableCell"].contains(&child.local_name()).then_some((place, child)));
        gather(child, place, order, found);
    }
}

/// Adds a line's words, or else its own text. Returns whether it has either.
fn add_line(line: &Element, page: &mut PageText) -> bool {
    let before = page.text().len();
    line.named("Word").for_each(|word| page.push(&text(word), area(word)));
    if page.text().len() == before {
        page.push(&text(line), area(line));
    }
    page.end_line();
    page.text().len() > before
}

/// The main reading, which has the lowest index.
fn text(element: &Element) -> String {
    let reading = element.named("TextEquiv").min_by_key(|reading| index(reading));
    reading.and_then(|reading| reading.named("Unicode").next()).map(Element::text).unwrap_or_default()
}

fn area(element: &Element) -> Option<Area> {
    let outline = element.named("Coords").next()?;
    let listed = outline.attribute("", "points").unwrap_or_default().split_whitespace();
    // Before 2013, each point was an element.
    let older = outline.named("Point").filter_map(|point| point.attribute("", "x").zip(point.attribute("", "y")));
    let points = listed.filter_map(|point| point.split_once(',')).chain(older);
    Area::around(points.filter_map(|(x, y)| number(x).zip(number(y))))
}
