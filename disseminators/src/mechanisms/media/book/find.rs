//! Searching inside a work's pages. The index says which pages to look at, and their own files say where the words are.

use std::collections::{BTreeMap, HashMap, HashSet};

use repo_core::MediaType;
use repo_core::search::{Holder, Occurrence, TermSet, Terms};
use serde::Serialize;

use super::leaves::{Kept, Leaf, Leaves};
use super::texts::Form;
use crate::DisseminationError;
use crate::derivatives::pixels::Size;
use crate::dispatch::subject::sized;

/// An answer ends after the page that brings it to either of these, and names the page to go on from.
const MAX_HITS: usize = 1000;
const MAX_PAGES: usize = 200;

/// One match in a work.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct InsideHit {
    /// The page's number, counted from 1. A recording has one.
    pub page: u32,
    /// The page's name for a reader, such as "p. 23", or a recording's time, such as "1:05".
    pub label: String,
    /// The URI of the page's IIIF canvas.
    pub canvas: String,
    /// The canvas's size, unless it has no picture.
    pub size: Option<Size>,
    /// The words before the match.
    pub before: String,
    /// The words that matched.
    pub text: String,
    /// The words after the match.
    pub after: String,
    /// The match on each of its lines. Empty if the text has no places.
    pub boxes: Vec<PlacedText>,
    /// For a recording, when the match's caption starts and ends, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<[f64; 2]>,
}

/// Words on one line, and where they are.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PlacedText {
    /// The words as they are printed.
    pub text: String,
    /// Their `x`, `y`, width and height on the canvas, if the text has places.
    pub xywh: Option<[u32; 4]>,
}

impl Leaves<'_> {
    /// The page that each occurrence would be on. Pages that are hidden from the caller are left out.
    fn numbers_of<'o>(&self, occurrences: &'o [Occurrence]) -> Vec<(u32, &'o Occurrence)> {
        let (mut by_pid, mut by_number, mut found) =
            (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new(), Vec::new());
        let main = self.subject.roles.main().filter(|_| self.are_of_pdf());
        for occurrence in occurrences {
            match &occurrence.holder {
                Holder::Part(pid) => by_pid.entry(pid).or_default().push(occurrence),
                Holder::File(id, page) => match self.subject.model.number_in(id, &["pageText", "pageOcr"]) {
                    Some(number) => by_number.entry(number).or_default().push(occurrence),
                    None if self.whole_texts().iter().flatten().chain(main).any(|file| file.id == *id) => {
                        found.push((*page as u32 + 1, occurrence));
                    }
                    None => {}
                },
                _ => {}
            }
        }
        let mut add = |number, all: Option<&Vec<_>>| found.extend(all.into_iter().flatten().map(|it| (number, *it)));
        match &self.kept {
            Kept::Datastreams(pages) => {
                pages
                    .iter()
                    .zip(1..)
                    .for_each(|(page, number)| add(number, page.and_then(|it| by_number.get(&it.number))));
            }
            Kept::Parts { all, shown } => {
                let shown = self.are_any_hidden().then(|| HashSet::<_>::from_iter(shown.iter()));
                let is_shown = |pid| shown.as_ref().is_none_or(|shown| shown.contains(pid));
                all.iter().zip(1..).for_each(|(pid, number)| add(number, by_pid.get(pid).filter(|_| is_shown(pid))));
            }
            Kept::Within { .. } => by_number.iter().for_each(|(number, all)| add(*number, Some(all))),
        }
        found.retain(|(number, _)| (1..=self.count()).contains(number));
        found
    }

    /// The pages that have all of a query's terms, or else those that have any, in order.
    ///
    /// Restricted files count only for staff, so that the choice tells no one else what is in them. With
    /// `tries_restricted`, their pages are added all the same, and must then be read as the caller.
    pub(crate) fn candidates(&self, occurrences: &[Occurrence], terms: &Terms, tries_restricted: bool) -> Vec<u32> {
        let (mut open, mut restricted) = (HashMap::<u32, TermSet>::new(), Vec::new());
        for (number, occurrence) in self.numbers_of(occurrences) {
            if occurrence.is_restricted && !self.subject.caller.is_staff() {
                restricted.extend(tries_restricted.then_some(number));
            } else {
                let known = open.entry(number).or_default();
                *known = known.with(occurrence.terms);
            }
        }
        let is_met = open.values().any(|found| terms.are_met_by(*found));
        let chosen = open.into_iter().filter(|(_, found)| !is_met || terms.are_met_by(*found));
        let mut numbers = Vec::from_iter(chosen.map(|(number, _)| number).chain(restricted));
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    /// Whether the index knows which page each word is on. An office file's words are not read from its pages.
    pub(crate) fn are_indexed(&self) -> bool {
        let is_pdf = self.subject.content().is_some_and(|content| content.file.media_type == MediaType::PDF);
        self.subject.datastream.is_none() && (is_pdf || !self.are_of_pdf())
    }

    /// The matches on one page, from the first of its files that has any. Files with places are tried first.
    pub(crate) async fn hits_on(&self, leaf: &Leaf, terms: &Terms) -> Result<Vec<InsideHit>, DisseminationError> {
        let mut files = self.text_files(leaf).await?;
        files.sort_by_key(|file| file.form == Form::Plain);
        for file in files {
            let (text, terms) = (self.read(&file).await?, terms.clone());
            let (matches, text) = sized(text.text().len(), move || (terms.find(text.text()), text)).await?;
            if matches.is_empty() {
                continue;
            }
            let (size, label, canvas) = (self.size_of(leaf).await?, leaf.name(), self.canvas(leaf.number));
            let hits = matches.into_iter().take(MAX_HITS).map(|found| {
                let boxes = text.lines_in(&found.span).filter_map(|words| {
                    let xywh = Some(text.place_of(words, size.map(|size| (size.width, size.height))?)?);
                    Some(PlacedText { text: text.text_of(words).replace('\u{ad}', "-"), xywh })
                });
                let (boxes, label, canvas) = (boxes.collect(), label.clone(), canvas.clone());
                InsideHit {
                    page: leaf.number,
                    label,
                    canvas,
                    size,
                    before: found.before,
                    text: found.text,
                    after: found.after,
                    boxes,
                    time: None,
                }
            });
            return Ok(hits.collect());
        }
        Ok(Vec::new())
    }

    /// The pages to look at for a query, in order: those that the index names, or else all of them.
    pub(super) async fn pages_to_search(&self, terms: &Terms) -> Result<Vec<u32>, DisseminationError> {
        let occurrences = match self.subject.services.search.get().filter(|_| self.are_indexed()) {
            _ if terms.is_empty() => Some(Vec::new()),
            Some(search) => search.occurrences(vec![self.subject.object.clone()], terms).await?.pop().flatten(),
            None => None,
        };
        Ok(occurrences.map_or_else(|| (1..=self.count()).collect(), |found| self.candidates(&found, terms, true)))
    }

    /// The matches from page `from` on, and the page to go on from if there are more.
    pub(crate) async fn find(
        &self,
        terms: &Terms,
        from: u32,
    ) -> Result<(Vec<InsideHit>, Option<u32>), DisseminationError> {
        let (mut hits, mut pages) = (Vec::new(), 0);
        for number in self.pages_to_search(terms).await?.into_iter().filter(|number| *number >= from) {
            let found = self.hits_on(&self.get(number).await?, terms).await?;
            if !found.is_empty() && (hits.len() >= MAX_HITS || pages == MAX_PAGES) {
                return Ok((hits, Some(number)));
            }
            pages += usize::from(!found.is_empty());
            hits.extend(found);
        }
        Ok((hits, None))
    }
}
