//! Applies an edit of the Dublin Core to the MODS.
//! Whatever the edit did not touch, or Dublin Core cannot express, stays as it is.

use std::collections::{BTreeMap, HashSet};

use super::counterparts::{Counterpart, Counterparts, Likeness};
use super::from_dc::express;
use super::reword::{self, Rewording};
use super::to_dc::{Finding, findings, line};
use crate::formats::dc::{DcElement, DcValue, DublinCore};
use crate::formats::xml::{Element, Node};

/// The punctuation that crosswalks put between the parts of a value.
const MARKS: [char; 7] = [' ', ',', ':', ';', '.', '/', '-'];
const NO_BREAK_SPACE: char = '\u{a0}';

struct Edit<'a> {
    record: &'a mut Element,
    findings: &'a [Finding],
    /// The findings that a surviving value represents in full.
    kept: HashSet<usize>,
    /// The findings that a surviving value joins to others, as in `Mills--Kent`.
    joined: HashSet<usize>,
    /// The current text of each finding that has been reworded.
    reworded: BTreeMap<usize, String>,
    removed: HashSet<usize>,
    added: Vec<(DcElement, &'a DcValue)>,
}

/// Changes `record` by the difference between `before` and `after`. Returns whether the record changed.
pub(super) fn apply(record: &mut Element, before: &DublinCore, after: &DublinCore) -> bool {
    let (original, found) = (record.clone(), findings(record));
    let counterparts = Counterparts::new(&original, &found);
    let (kept, joined, reworded, removed, added) = Default::default();
    let mut edit = Edit { record, findings: &found, kept, joined, reworded, removed, added };
    let texts = |values| HashSet::<_>::from_iter(texts_of(values));
    for (element, values) in after.iter() {
        let known = texts(before.values(element));
        for text in texts_of(values) {
            edit.kept.extend(counterparts.exact(element, text));
            match known.contains(text).then(|| counterparts.of(element, text)).flatten() {
                Some(Counterpart { likeness: Likeness::Whole, findings }) => edit.kept.extend(findings),
                Some(Counterpart { likeness: Likeness::Joined, findings }) => edit.joined.extend(findings),
                _ => {}
            }
        }
    }
    let mut stale = Vec::new();
    for element in DcElement::ALL {
        let (old, new) = (texts_of(before.values(element)), after.values(element));
        let (pairs, wanted) = (reword::pair(&old, new), texts(new));
        let mut placed = HashSet::<_>::from_iter(old.iter().copied().chain(pairs.values().map(|it| &*it.text)));
        for text in old.iter().filter(|text| !wanted.contains(**text)) {
            stale.push((element, *text, pairs.get(text).copied(), counterparts.of(element, text)));
        }
        edit.added.extend(new.iter().filter(|value| placed.insert(&value.text)).map(|value| (element, value)));
    }
    // If a part was edited both as its own value and within a joined value, the edit of its own value wins.
    stale.sort_by_key(|(.., counterpart)| counterpart.as_ref().map(|it| it.likeness as u8));
    for (element, old, new, counterpart) in stale {
        let is_placed = counterpart.is_some_and(|counterpart| edit.change(&counterpart, old, new));
        edit.added.extend(new.filter(|_| !is_placed).map(|value| (element, value)));
    }
    edit.added.retain(|(element, value)| counterparts.exact(*element, &value.text).is_empty());
    edit.finish(after);
    *record != original
}

/// The distinct texts of the values, in order.
fn texts_of(values: &[DcValue]) -> Vec<&str> {
    let mut seen = HashSet::new();
    values.iter().map(|value| &*value.text).filter(|text| seen.insert(*text)).collect()
}

impl Edit<'_> {
    /// Rewords or removes the findings of an old value. Returns whether the new value took the old one's place.
    fn change(&mut self, counterpart: &Counterpart, old: &str, new: Option<&DcValue>) -> bool {
        if counterpart.likeness == Likeness::Joined {
            return self.change_joined(&counterpart.findings, old, new);
        }
        let mut is_placed = false;
        for &position in &counterpart.findings {
            if self.kept.contains(&position) || self.removed.contains(&position) {
                continue;
            }
            let text = self.text(position).to_owned();
            // Removing a name removes the whole finding, as its dates mean nothing alone.
            let is_name = matches!(self.findings[position].element, DcElement::Creator | DcElement::Contributor);
            if counterpart.likeness == Likeness::Part && (new.is_some() || !is_name) {
                let changed = with_part_changed(&text, old, new.map_or("", |it| &it.text));
                match changed.map(|text| DcValue::new(&text, None)) {
                    Some(Some(value)) => is_placed |= self.reword(position, &value, true),
                    Some(None) => _ = self.removed.insert(position),
                    None => {}
                }
            } else if new.is_some_and(|new| self.change_whole(position, old, new)) {
                is_placed = true;
            } else if !self.reworded.contains_key(&position) {
                self.removed.insert(position);
            }
        }
        is_placed
    }

    /// Rewords a whole finding, leaving out what another crosswalk added around its text, such as a role.
    fn change_whole(&mut self, position: usize, old: &str, new: &DcValue) -> bool {
        let text = &self.findings[position].value.text;
        if self.reworded.contains_key(&position) {
            return true;
        } else if text == old {
            return self.reword(position, new, false);
        }
        // The Library of Congress's crosswalk puts a no-break space after a type, which an editor will type as a space.
        let plain =
            |it: &str| if text.contains(NO_BREAK_SPACE) { it.to_owned() } else { it.replace(NO_BREAK_SPACE, " ") };
        let (old, new_text) = (plain(old), plain(&new.text));
        let (mut old, mut new_text) = (&*old, &*new_text);
        if let (Some((old_name, old_role)), Some((new_name, new_role))) = (split_role(old), split_role(new_text))
            && let Some(top) = self.record.children[self.findings[position].top].as_element_mut()
            && change_role(top, old_role, new_role)
        {
            (old, new_text) = (old_name, new_name);
        }
        let bare = old.split_once(&**text).and_then(|(start, end)| new_text.strip_prefix(start)?.strip_suffix(end));
        let own = bare.map(str::to_owned).or_else(|| with_same_change(text, old, new_text));
        let value = DcValue::new(own.as_deref().unwrap_or(new_text), new.lang.as_deref());
        value.is_some_and(|value| self.reword(position, &value, own.is_some()))
    }

    /// Edits the findings of a joined value. Only the findings that no other value represents can change.
    fn change_joined(&mut self, positions: &[usize], old: &str, new: Option<&DcValue>) -> bool {
        let is_free = |edit: &Self, position: &usize| {
            ![&edit.kept, &edit.joined, &edit.removed].iter().any(|set| set.contains(position))
                && !edit.reworded.contains_key(position)
        };
        let [old, pieces] =
            [old, new.map_or("", |it| &it.text)].map(|text| Vec::from_iter(text.split("--").map(str::trim)));
        let changes = old.iter().zip(&pieces).filter(|(old, new)| old != new).map(|(old, new)| {
            let position = *positions.iter().find(|position| self.findings[**position].value.text == *old)?;
            let value = DcValue::new(new, None)?;
            (is_free(self, &position) || self.text(position) == *new).then_some((position, value))
        });
        if let Some(changes) = changes.collect::<Option<Vec<_>>>().filter(|_| old.len() == pieces.len()) {
            return changes.iter().all(|(position, value)| self.reword(*position, value, true));
        }
        let free = Vec::from_iter(positions.iter().filter(|position| is_free(self, position)));
        self.removed.extend(free);
        false
    }

    fn text(&self, position: usize) -> &str {
        self.reworded.get(&position).unwrap_or(&self.findings[position].value.text)
    }

    /// Rewords a finding in place, and returns whether it could.
    /// With `keeps_place`, the markup is kept however much the new text differs from the old.
    fn reword(&mut self, position: usize, value: &DcValue, keeps_place: bool) -> bool {
        let (finding, old) = (&self.findings[position], self.text(position).to_owned());
        let is_done = old == value.text
            || self.record.children[finding.top]
                .as_element_mut()
                .is_some_and(|top| Rewording::new(finding.element, &old, value, keeps_place).apply(top, finding));
        self.reworded.extend(is_done.then(|| (position, value.text.clone())));
        is_done
    }

    /// Takes out what was removed, and puts in what was added.
    fn finish(self, after: &DublinCore) {
        let mut doomed = BTreeMap::<usize, (HashSet<usize>, Vec<DcElement>)>::new();
        for finding in self.removed.iter().map(|position| &self.findings[*position]) {
            let (parts, elements) = doomed.entry(finding.top).or_default();
            parts.extend(&finding.parts);
            elements.push(finding.element);
        }
        let wanted = HashSet::<_>::from_iter(self.added.iter().map(|(element, value)| (*element, &value.text)));
        let (mut added, mut seen) = (BTreeMap::<_, Vec<_>>::new(), HashSet::new());
        for (element, values) in after.iter() {
            let new =
                values.iter().filter(|it| wanted.contains(&(element, &it.text)) && seen.insert((element, &it.text)));
            added
                .insert(element, new.map(|it| Node::Element(in_style_of(self.record, express(element, it)))).collect());
        }
        let mut children = Vec::new();
        for (position, mut node) in std::mem::take(&mut self.record.children).into_iter().enumerate() {
            let (Some((parts, elements)), Node::Element(top)) = (doomed.get_mut(&position), &mut node) else {
                children.push(node);
                continue;
            };
            let mut positions = 0..;
            top.children.retain(|_| positions.next().is_some_and(|position| !parts.contains(&position)));
            if !parts.is_empty() && top.elements().next().is_some() {
                children.push(node);
            }
            // New values take the place of the first one removed, so a corrected title is still the first title.
            elements.sort_unstable();
            children.extend(elements.iter().filter_map(|element| added.remove(element)).flatten());
        }
        children.extend(added.into_values().flatten().flat_map(|child| [child, Node::Text("\n".to_owned())]));
        self.record.children = children;
    }
}

/// Splits `Lee, Ann (Editor)` into the name and the role.
fn split_role(text: &str) -> Option<(&str, &str)> {
    text.strip_suffix(')')?.rsplit_once(" (")
}

/// Replaces a name's role. Returns whether the name had the old role.
fn change_role(name: &mut Element, old: &str, new: &str) -> bool {
    let is_old = |term: &Element| term.local_name() == "roleTerm" && line(term).eq_ignore_ascii_case(old);
    let Some(role) = name.elements_mut().find(|role| role.elements().any(is_old)) else { return false };
    if old != new {
        let term = Element::new("", "roleTerm").with_attribute("", "type", "text").with_text(new);
        role.children = vec![Node::Element(in_style_of(role, term))];
    }
    true
}

/// Applies to `text` the change of words that turned `old` into `new`, if the changed words occur in it exactly once.
fn with_same_change(text: &str, old: &str, new: &str) -> Option<String> {
    let [old, new] = [old, new].map(|it| {
        let letters = Vec::from_iter(it.chars());
        Vec::from_iter(letters.chunk_by(|a, b| a.is_alphanumeric() == b.is_alphanumeric()).map(String::from_iter))
    });
    let start = old.iter().zip(&new).take_while(|(old, new)| old == new).count();
    let end = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(old, new)| old == new).count();
    // A pure insertion is located by the words next to it.
    let margins = [(0, 0), (1, 0), (0, 1), (2, 0), (0, 2)];
    margins.into_iter().find_map(|(left, right)| {
        let (start, end) = (start.checked_sub(left)?, end.checked_sub(right)?);
        let [old, new] = [&old, &new].map(|pieces| pieces[start..pieces.len() - end].concat());
        let is_once = old.contains(char::is_alphanumeric) && text.matches(&old).count() == 1;
        is_once.then(|| text.replacen(&old, &new, 1))
    })
}

/// Replaces the part `old` of `text` with `new`. An empty `new` removes the part and its punctuation.
fn with_part_changed(text: &str, old: &str, new: &str) -> Option<String> {
    match text.split_once(old) {
        Some((start, end)) if new.is_empty() => Some(match (start.trim_matches(MARKS), end.trim_matches(MARKS)) {
            ("", _) => end.trim_start_matches(MARKS).to_owned(),
            (_, "") => start.trim_end_matches(MARKS).to_owned(),
            _ => [start, end.trim_start_matches(MARKS)].concat(),
        }),
        Some((start, end)) => Some([start, new, end].concat()),
        None => with_same_change(text, old, new).filter(|_| !new.is_empty()),
    }
}

fn in_style_of(record: &Element, mut element: Element) -> Element {
    fn rename(record: &Element, element: &mut Element) {
        element.name.namespace = record.name.namespace.clone();
        element.name.prefix.clone_from(&record.name.prefix);
        element.elements_mut().for_each(|child| rename(record, child));
    }
    rename(record, &mut element);
    element
}
