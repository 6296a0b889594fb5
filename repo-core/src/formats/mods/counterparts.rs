//! Finds the part of a MODS record that a Dublin Core value came from, even if another system's crosswalk worded it.

use std::collections::{HashMap, HashSet};

use super::XLINK_NAMESPACE;
use super::to_dc::{Finding, line};
use crate::formats::dc::DcElement;
use crate::formats::xml::{Element, Node};

/// A value is compared with at most this many findings, so that the work is linear in the record's size.
const CANDIDATES: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    /// The value is the finding's text.
    Exact,
    /// The value holds all of the finding, perhaps with its role or type: `Lee, Ann (Editor)`, `doi: 10.1/a`.
    Whole,
    /// The value joins the finding to its neighbours: `Mills--Kent`.
    Joined,
    /// The value is one part of the finding, such as a title without its subtitle.
    Part,
}

/// The findings that one value stands for, by their positions.
pub(super) struct Counterpart {
    pub(super) likeness: Likeness,
    pub(super) findings: Vec<usize>,
}

pub(super) struct Counterparts<'a> {
    record: &'a Element,
    findings: &'a [Finding],
    by_text: HashMap<(DcElement, &'a str), Vec<usize>>,
    /// For each word, the positions of the findings whose source nodes contain it.
    by_word: HashMap<String, Vec<usize>>,
    /// The words of each of the record's children, with those of its attributes.
    tops: HashMap<usize, Words>,
}

type Words = HashSet<String>;

pub(super) fn words(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

fn gather(element: &Element, found: &mut Words) {
    found.extend(element.attributes.iter().flat_map(|attribute| words(&attribute.value)));
    for node in &element.children {
        match node {
            Node::Element(child) => gather(child, found),
            Node::Text(text) => found.extend(words(text)),
            _ => {}
        }
    }
}

/// Whether two elements are equal, or a pair between which crosswalks disagree about where a value belongs.
fn are_akin(one: DcElement, other: DcElement) -> bool {
    use DcElement::{Contributor, Coverage, Creator, Relation, Source, Subject};
    let pairs = [[Creator, Contributor], [Subject, Coverage], [Relation, Source]];
    one == other || pairs.iter().any(|pair| pair.contains(&one) && pair.contains(&other))
}

impl<'a> Counterparts<'a> {
    pub(super) fn new(record: &'a Element, findings: &'a [Finding]) -> Self {
        let (by_text, by_word, tops) = Default::default();
        let mut index = Self { record, findings, by_text, by_word, tops };
        for (position, finding) in findings.iter().enumerate() {
            index.by_text.entry((finding.element, &finding.value.text)).or_default().push(position);
            let mut own = Words::from_iter(words(&finding.value.text));
            finding.holders(record).into_iter().for_each(|holder| gather(holder, &mut own));
            own.into_iter().for_each(|word| index.by_word.entry(word).or_default().push(position));
            index.tops.entry(finding.top).or_insert_with(|| {
                let mut all = Words::new();
                record.children[finding.top].as_element().into_iter().for_each(|top| gather(top, &mut all));
                all
            });
        }
        index
    }

    pub(super) fn exact(&self, element: DcElement, text: &'a str) -> &[usize] {
        self.by_text.get(&(element, text)).map_or(&[], Vec::as_slice)
    }

    /// The findings that a value stands for, or `None` if the value is only in the Dublin Core.
    pub(super) fn of(&self, element: DcElement, text: &'a str) -> Option<Counterpart> {
        let found =
            |likeness, findings: Vec<usize>| (!findings.is_empty()).then_some(Counterpart { likeness, findings });
        found(Likeness::Exact, self.exact(element, text).to_vec()).or_else(|| {
            let given = words(text);
            let near = self.near(element, &given);
            let those = |is_it: &dyn Fn(&Finding) -> bool| {
                Vec::from_iter(near.iter().copied().filter(|position| is_it(&self.findings[*position])))
            };
            found(Likeness::Whole, those(&|finding| self.is_respelt(finding, text, &given)))
                .or_else(|| self.within(&near, &given))
                .or_else(|| found(Likeness::Part, those(&|finding| self.has_part(finding, &given))))
        })
    }

    /// The findings that share the value's rarest words.
    fn near(&self, element: DcElement, given: &[String]) -> Vec<usize> {
        let mut lists = Vec::from_iter(given.iter().filter_map(|word| self.by_word.get(word)));
        lists.sort_by_key(|list| list.len());
        let mut seen = HashSet::new();
        let all = lists.into_iter().take(CANDIDATES).flat_map(|list| list.iter().take(CANDIDATES)).copied();
        let akin = all.filter(|position| are_akin(self.findings[*position].element, element) && seen.insert(*position));
        let mut near = Vec::from_iter(akin.take(CANDIDATES));
        near.sort_unstable();
        near
    }

    /// Whether the value differs from the finding only in case and punctuation, or is another form of it: a language's
    /// name for its code, or a rights statement's link for its text.
    fn is_respelt(&self, finding: &Finding, text: &str, given: &[String]) -> bool {
        let is_other_name = |holder: &&Element| match finding.element {
            DcElement::Language => words(&line(holder)) == given,
            DcElement::Rights => holder.attribute(XLINK_NAMESPACE, "href") == Some(text),
            _ => false,
        };
        words(&finding.value.text).concat() == given.concat() || finding.holders(self.record).iter().any(is_other_name)
    }

    /// Matches a value that has all the words of some findings, and no word from outside their top-level element.
    fn within(&self, near: &[usize], given: &[String]) -> Option<Counterpart> {
        let given = Words::from_iter(given.iter().cloned());
        let size = |position: &usize| words(&self.findings[*position].value.text).len();
        let fitting = near.chunk_by(|one, other| self.findings[*one].top == self.findings[*other].top);
        let fitting = fitting.filter(|group| given.is_subset(&self.tops[&self.findings[group[0]].top])).map(|group| {
            let (within, beyond): (Vec<_>, Vec<_>) = group.iter().filter(|it| size(it) > 0).partition(|position| {
                words(&self.findings[**position].value.text).iter().all(|word| given.contains(word))
            });
            let top = self.record.children[self.findings[group[0]].top].as_element();
            let parts = top.map_or(0, |top| top.elements().count());
            let left_out = if self.findings[group[0]].parts.is_empty() { beyond.len() } else { parts - within.len() };
            (within, left_out)
        });
        let best = fitting.filter(|(within, _)| !within.is_empty());
        let (findings, _) = best
            .min_by_key(|(within, left_out)| (std::cmp::Reverse(within.iter().map(size).sum::<usize>()), *left_out))?;
        Some(Counterpart { likeness: if findings.len() > 1 { Likeness::Joined } else { Likeness::Whole }, findings })
    }

    fn has_part(&self, finding: &Finding, given: &[String]) -> bool {
        let own = words(&finding.value.text);
        let is_part = |element: &Element| element.elements().next().is_none() && words(&line(element)) == given;
        let is_run = !given.is_empty() && own.windows(given.len()).any(|run| run == given);
        // A title's article and its main part, say, or a name without its dates.
        let has_whole_parts = |holder: &&Element| {
            let parts = holder.elements().map(|part| words(&line(part)));
            let within = parts.filter(|part| part.iter().all(|word| given.contains(word)));
            within.map(|part| part.len()).sum::<usize>() == given.len()
        };
        is_run && finding.holders(self.record).iter().any(|it| it.find(&is_part).is_some() || has_whole_parts(it))
    }
}
