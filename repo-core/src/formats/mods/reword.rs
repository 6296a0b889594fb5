//! Rewords a MODS value in place, keeping its type, its role, its parts and its neighbours.

use std::collections::{HashMap, HashSet};

use super::XLINK_NAMESPACE;
use super::counterparts::words;
use super::to_dc::{Finding, RESOURCE_TYPES, TITLE_PARTS, findings, line, place_in_name};
use crate::formats::dc::{DcElement, DcValue};
use crate::formats::xml::{Element, Node};

/// The Sørensen-Dice similarity at or above which a new text counts as a correction of the old.
const LEAST_LIKENESS: f64 = 0.6;
const CHARS_COMPARED: usize = 200;
/// A new value is compared with at most this many old ones, so that the work is linear in the record's size.
const CANDIDATES: usize = 32;
/// Elements whose markup describes the value's function, and so stays valid for any replacement text.
const PLACES: &str = "titleInfo name abstract note tableOfContents typeOfResource publisher extent url languageTerm \
                      dateIssued dateCreated dateCaptured dateOther copyrightDate displayDate agent accessCondition";

/// The shortest word of a rights statement in which a one-letter change counts as a typo.
/// In a shorter word it can name another licence.
const LEAST_CHARS_FOR_SLIP_IN_RIGHTS: usize = 6;

pub(super) struct Rewording<'a> {
    old: &'a str,
    value: &'a DcValue,
    /// Whether the new text corrects the old. If not, it names a different thing.
    is_correction: bool,
    /// Whether to keep the markup for the new text, whatever kind of element it is.
    keeps_place: bool,
    /// Whether the new text names the same thing as the old, so that the old link stays valid.
    keeps_link: bool,
}

fn likeness(one: &str, other: &str) -> f64 {
    let [one, other] = [one, other].map(|text| String::from_iter(text.chars().take(CHARS_COMPARED)).to_lowercase());
    let words = |text: &str| HashSet::<_>::from_iter(text.split(|c: char| !c.is_alphanumeric()).map(String::from));
    let (own, others) = (words(&one), words(&other));
    let is_within = own.is_subset(&others) || others.is_subset(&own);
    // In a short text, one typo changes most pairs of letters.
    let is_slip = one.len().max(other.len()) < 24 && strsim::osa_distance(&one, &other) == 1;
    strsim::sorensen_dice(&one, &other).max(if is_within || is_slip { LEAST_LIKENESS } else { 0.0 })
}

/// Pairs old texts with the new values that replace them: the most similar value, or else the one at the same position.
pub(super) fn pair<'a>(old: &[&'a str], new: &'a [DcValue]) -> HashMap<&'a str, &'a DcValue> {
    let (wanted, mut known) =
        (HashSet::<_>::from_iter(new.iter().map(|it| &*it.text)), HashSet::<_>::from_iter(old.iter().copied()));
    let stale = Vec::from_iter(old.iter().zip(0..).filter(|(text, _)| !wanted.contains(**text)));
    let mut offers = Vec::new();
    for (value, place) in new.iter().zip(0..).filter(|(value, _)| known.insert(&value.text)) {
        let nearest = stale.partition_point(|(_, own)| *own < place).saturating_sub(CANDIDATES / 2);
        let scored =
            stale.iter().skip(nearest).take(CANDIDATES).map(|(text, own)| (likeness(text, &value.text), **text, *own));
        offers.extend(scored.filter(|it| it.0 >= LEAST_LIKENESS || it.2 == place).map(|it| (it.0, it.1, value)));
    }
    offers.sort_by(|one, other| other.0.total_cmp(&one.0));
    let (mut pairs, mut taken) = (HashMap::new(), HashSet::new());
    for (_, text, value) in offers {
        if !pairs.contains_key(text) && taken.insert(&value.text) {
            pairs.insert(text, value);
        }
    }
    pairs
}

/// Whether words were only added, dropped, spelt out or respelt. In a rights statement, any word can reverse the sense.
fn names_the_same(element: DcElement, old: &str, new: &str) -> bool {
    let is_slip = |one: &str, other: &str, least_chars| {
        let is_word = |word: &str| (least_chars..CHARS_COMPARED).contains(&word.chars().count());
        is_word(one) && is_word(other) && strsim::osa_distance(one, other) == 1
    };
    let is_number = |word: &str| word.contains(char::is_numeric);
    let [old, new] = [old, new].map(words);
    if element == DcElement::Rights {
        let is_same = |(old, new): (&String, &String)| {
            old == new || (!is_number(old) && is_slip(old, new, LEAST_CHARS_FOR_SLIP_IN_RIGHTS))
        };
        return old.len() == new.len() && old.iter().zip(&new).all(is_same);
    }
    let is_same = |one: &String, other: &String| {
        one == other
            || (!is_number(one) && (one.starts_with(other) || other.starts_with(one) || is_slip(one, other, 2)))
    };
    let is_within = |some: &[String], all: &[String]| {
        some.iter().take(CHARS_COMPARED).all(|one| all.iter().take(2 * CHARS_COMPARED).any(|other| is_same(one, other)))
    };
    old.concat() == new.concat() || is_within(&old, &new) || is_within(&new, &old)
}

impl<'a> Rewording<'a> {
    pub(super) fn new(element: DcElement, old: &'a str, value: &'a DcValue, keeps_place: bool) -> Self {
        let is_correction = likeness(old, &value.text) >= LEAST_LIKENESS;
        let keeps_link = is_correction && names_the_same(element, old, &value.text);
        Self { old, value, is_correction, keeps_place, keeps_link }
    }

    /// Rewords the finding, and returns whether it could. No node moves within `top`, so its other findings stay valid.
    pub(super) fn apply(&self, top: &mut Element, finding: &Finding) -> bool {
        // The change is first tried on a copy of just the nodes that the value came from.
        let mut trial = Element { attributes: top.attributes.clone(), name: top.name.clone(), ..Element::new("", "") };
        trial.children = match &finding.parts[..] {
            [] => top.children.clone(),
            parts => parts.iter().map(|part| top.children[*part].clone()).collect(),
        };
        let holders = if finding.parts.is_empty() { vec![&mut trial] } else { trial.elements_mut().collect() };
        if self.value.lang.is_some() && self.value.lang != finding.value.lang || !self.write(holders) {
            return false;
        }
        let mut record =
            Element { name: top.name.clone(), children: vec![Node::Element(trial)], ..Element::new("", "") };
        record.elements_mut().for_each(prune);
        let is_given = matches!(&findings(&record)[..], [only] if (only.element, &only.value.text) == (finding.element, &self.value.text));
        let Some(Node::Element(trial)) = record.children.pop().filter(|_| is_given) else { return false };
        match &finding.parts[..] {
            [] => (top.attributes, top.children) = (trial.attributes, trial.children),
            parts => parts.iter().zip(trial.children).for_each(|(part, node)| top.children[*part] = node),
        }
        // The link on a subject with a single term belongs to that term.
        if !self.keeps_link && top.local_name() == "subject" && top.elements().count() == 1 {
            forget_link(top);
        }
        true
    }

    fn write(&self, mut holders: Vec<&mut Element>) -> bool {
        let (old, new) = (self.old, &*self.value.text);
        let is_place = |holder: &&mut Element| PLACES.split(' ').any(|name| name == holder.name.local);
        if !(self.is_correction || self.keeps_place || holders.iter().all(is_place)) {
            return false;
        }
        if let [holder] = &mut holders[..] {
            let is_bare = line(holder) != old && new.contains(':') && !new.contains(char::is_whitespace);
            let link = holder.attributes.iter_mut().find(|it| it.name.is(XLINK_NAMESPACE, "href") && it.value == old);
            if let Some(link) = link.filter(|_| is_bare) {
                link.value = new.to_owned();
                return true;
            }
        }
        for holder in &mut holders {
            if !self.is_correction {
                forget_identity(holder);
            } else if !self.keeps_link || holder.attribute(XLINK_NAMESPACE, "href") == Some(old) {
                forget_link(holder);
            }
        }
        let mut leaves = Vec::from_iter(holders.into_iter().flat_map(leaves_of));
        match &mut leaves[..] {
            [] => false,
            [leaf] => {
                // An extent's unit is in the value, so it goes when the value no longer has it.
                leaf.attributes
                    .retain(|it| it.name.local != "unit" || !old.ends_with(&it.value) || new.ends_with(&it.value));
                fitted(leaf, old, new).map(|text| set_text(leaf, text)).is_some()
            }
            leaves => spread(leaves, old, new).is_some(),
        }
    }
}

/// What an element would hold for this value, if it can hold it.
fn fitted<'a>(leaf: &Element, old: &str, new: &'a str) -> Option<&'a str> {
    match leaf.name.local.as_str() {
        "typeOfResource" => RESOURCE_TYPES.iter().find(|types| types.1 == new).map(|types| types.0),
        "extent" => leaf.attribute("", "unit").and_then(|unit| new.strip_suffix(unit)?.strip_suffix(' ')).or(Some(new)),
        "url" => Some(new).filter(|_| new.contains(':')),
        "languageTerm" if leaf.attribute("", "type") == Some("code") => Some(new).filter(|_| new.len() == old.len()),
        _ => Some(new),
    }
}

fn is_name(element: &Element) -> bool {
    ["name", "agent"].contains(&element.local_name())
}

/// Removes the links and identifiers that point at what the old value named.
fn forget_link(holder: &mut Element) {
    holder
        .attributes
        .retain(|it| *it.name.namespace != *XLINK_NAMESPACE && !["valueURI", "href"].contains(&&*it.name.local));
    if is_name(holder) {
        holder.children.retain(|node| node.as_element().is_none_or(|it| it.local_name() != "nameIdentifier"));
    }
}

/// Removes everything that identified the old value: its links, its authority, and a name's other details.
fn forget_identity(holder: &mut Element) {
    let is_code = holder.name.local == "languageTerm";
    forget_link(holder);
    holder.attributes.retain(|it| is_code || !["authority", "authorityURI"].contains(&&*it.name.local));
    if is_name(holder) {
        holder
            .children
            .retain(|node| node.as_element().is_none_or(|it| ["namePart", "role"].contains(&it.local_name())));
    }
}

/// The elements whose texts make up a value, in its order.
fn leaves_of(holder: &mut Element) -> Vec<&mut Element> {
    if holder.elements().next().is_none() {
        return vec![holder];
    }
    let (kind, has_parts) = (holder.name.local.clone(), holder.named("namePart").any(|part| !line(part).is_empty()));
    let rank = |child: &Element| match (&*kind, child.local_name()) {
        ("titleInfo", part) => {
            ["nonSort", "title"].into_iter().chain(TITLE_PARTS.map(|it| it.0)).position(|it| it == part)
        }
        ("name" | "agent", "namePart") => Some(place_in_name(child)),
        ("name" | "agent", "displayForm") if !has_parts => Some(0),
        ("relatedItem", part) => ["titleInfo", "identifier", "location"].iter().position(|it| *it == part),
        ("location", "url") | ("hierarchicalGeographic" | "cartographics", _) => Some(0),
        _ => None,
    };
    let mut children = Vec::from_iter(holder.elements_mut().filter(|it| rank(it).is_some() && !line(it).is_empty()));
    children.sort_by_key(|child| rank(child));
    children.truncate(if ["relatedItem", "location"].contains(&&*kind) { 1 } else { usize::MAX });
    children.into_iter().flat_map(leaves_of).collect()
}

/// Distributes a new text over a value's parts. Unchanged parts at either end are kept, and the others share the rest.
fn spread(leaves: &mut [&mut Element], old: &str, mut new: &str) -> Option<()> {
    let texts = Vec::from_iter(leaves.iter().map(|leaf| line(leaf).trim_end_matches(',').to_owned()));
    let (mut marks, mut rest) = (Vec::new(), old);
    for text in &texts {
        let (mark, after) = rest.split_once(text)?;
        marks.push(mark);
        rest = after;
    }
    let title = leaves.iter().position(|leaf| leaf.name.local == "title");
    let (mut first, mut last) = (0, leaves.len() - 1);
    while let Some(after) =
        new.strip_prefix(&texts[first]).filter(|_| first < last).and_then(|it| it.strip_prefix(marks[first + 1]))
    {
        (first, new) = (first + 1, after);
    }
    while let Some(before) = new
        .strip_suffix(&texts[last])
        .and_then(|it| it.strip_suffix(marks[last]))
        .filter(|_| first < last && Some(last) != title)
    {
        (last, new) = (last - 1, before);
    }
    let (mut pieces, mut rest) = (Vec::new(), new);
    for mark in marks[first + 1..=last].iter().take_while(|mark| !mark.trim().is_empty()) {
        let Some((piece, after)) = rest.split_once(mark) else { break };
        pieces.push(piece);
        rest = after;
    }
    if pieces.len() == last - first {
        pieces.into_iter().chain([rest]).zip(&mut leaves[first..]).for_each(|(piece, leaf)| set_text(leaf, piece));
        return Some(());
    }
    let kept = title.filter(|it| (first..=last).contains(it)).or((first..=last).find(|it| texts[*it] == new));
    let survivor = &mut leaves[kept.unwrap_or(first)];
    if kept.is_none() || survivor.attribute("", "point").is_some() {
        survivor.attributes.retain(|it| !["type", "point"].contains(&it.name.local.as_str()));
    }
    set_text(survivor, new);
    (first..=last).filter(|it| *it != kept.unwrap_or(first)).for_each(|it| leaves[it].name.local.clear());
    Some(())
}

fn set_text(leaf: &mut Element, text: &str) {
    if line(leaf) != text {
        let is_coded = text.chars().all(|c| c.is_ascii_digit() || "-:TZ+./".contains(c));
        leaf.attributes.retain(|it| is_coded || it.name.local != "encoding");
        leaf.children = vec![Node::Text(text.to_owned())];
    }
}

/// Blanks the elements that `spread` has left without a name.
fn prune(element: &mut Element) {
    for node in &mut element.children {
        match node {
            Node::Element(child) if child.name.local.is_empty() => *node = Node::Text(String::new()),
            Node::Element(child) => prune(child),
            _ => {}
        }
    }
}
