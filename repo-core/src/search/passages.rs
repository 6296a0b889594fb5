//! Stores a long text in passages, so that a snippet reads only the words around its match.
//!
//! An object's document indexes the whole text and stores the first passage. Each further passage is a document of its
//! own. Passages have a fixed number of words, so a word's position in the index says which one holds it.

use std::ops::Range;

use tantivy::postings::Postings;
use tantivy::schema::{IndexRecordOption, Value};
use tantivy::{DocAddress, DocSet, InvertedIndexReader, Searcher, TantivyDocument, Term};

use super::schema::{Fields, Tag, TextFields};
use super::snapshot::docs_with;
use super::snippets::{self, Snippet};
use super::syntax::Phrase;
use super::texts::{PASSAGE_WORDS, Text};
use super::words::word_starts;
use crate::Pid;

/// More words than a snippet shows before its match. It shows at most twice as many after it.
const CONTEXT_WORDS: u32 = 48;
/// How many of the words that begin with a prefix are looked for in a hit's text.
const MAX_COMPLETIONS: usize = 5000;

/// One of the two texts of an indexed object.
pub(super) struct StoredText<'a> {
    pub(super) searcher: &'a Searcher,
    pub(super) fields: &'a Fields,
    pub(super) text: TextFields,
    pub(super) pid: &'a Pid,
    pub(super) address: DocAddress,
    /// The stored fields of the object's document.
    pub(super) stored: &'a TantivyDocument,
}

impl StoredText<'_> {
    fn passage(&self, number: usize) -> Option<String> {
        let read = |stored: &TantivyDocument| Some(stored.get_first(self.text.passage)?.as_str()?.to_owned());
        if number == 0 {
            return read(self.stored);
        }
        // The passages are written with their object, and so are nearly always in its segment.
        let (tag, own) = (self.fields.tag(Tag::Passage(self.pid, self.text.passage, number)), self.address.segment_ord);
        let address = [own].into_iter().chain(0..self.searcher.segment_readers().len() as u32).find_map(|segment| {
            Some(DocAddress::new(segment, docs_with(self.searcher.segment_reader(segment), &tag, 0).ok()?.next()?))
        });
        read(&self.searcher.doc(address?).ok()?)
    }

    fn count(&self) -> usize {
        self.stored.get_first(self.text.passage_count).and_then(|value| value.as_u64()).unwrap_or(0) as usize
    }

    /// See [`Text::pages`].
    pub(super) fn pages(&self) -> &str {
        self.stored.get_first(self.text.pages).and_then(|value| value.as_str()).unwrap_or_default()
    }

    /// The whole text, or `None` if any of it cannot be read.
    pub(super) fn whole(&self) -> Option<Text> {
        let words = (0..self.count()).map(|number| self.passage(number)).collect::<Option<_>>()?;
        Some(Text { words, pages: self.pages().to_owned() })
    }

    pub(super) fn snippet(&self, phrases: &[&Phrase]) -> Option<Snippet> {
        if self.count() <= 1 {
            return snippets::of("text", &self.passage(0)?, phrases);
        }
        let first_match = |phrase: &&Phrase| {
            let start = self.matches(phrase, |found| !found.is_empty()).into_iter().min()?;
            Some(start..start + phrase.words.len() as u32)
        };
        self.snippet_within(&(0..u32::MAX), &phrases.iter().filter_map(first_match).min_by_key(|it| it.end)?, phrases)
    }

    /// The snippet around the match at the positions `found`, with no word from outside `bounds`.
    pub(super) fn snippet_within(
        &self,
        bounds: &Range<u32>,
        found: &Range<u32>,
        phrases: &[&Phrase],
    ) -> Option<Snippet> {
        let first = found.start.saturating_sub(CONTEXT_WORDS).max(bounds.start) as usize;
        let end = (found.end + 2 * CONTEXT_WORDS).min(bounds.end) as usize;
        let numbers = (first / PASSAGE_WORDS..=(end - 1) / PASSAGE_WORDS).filter(|number| *number < self.count());
        let text = numbers.map(|number| self.passage(number)).collect::<Option<String>>()?;
        let mut starts = word_starts(&text).skip(first % PASSAGE_WORDS);
        let (from, to) = (starts.next()?, starts.nth(end - first - 1).unwrap_or(text.len()));
        snippets::of("text", &text[if first == 0 { 0 } else { from }..to], phrases)
    }

    /// The position of the first word of each of a phrase's matches, in no order.
    pub(super) fn starts_of(&self, phrase: &Phrase) -> Vec<u32> {
        self.matches(phrase, |_| false)
    }

    /// As [`Self::starts_of`], but tries no more of a prefix's words once `is_enough` holds.
    fn matches(&self, phrase: &Phrase, is_enough: fn(&[u32]) -> bool) -> Vec<u32> {
        let find = || {
            let segment = self.searcher.segment_reader(self.address.segment_ord);
            let index = segment.inverted_index(self.text.words).ok().filter(|_| self.count() > 0)?;
            let (last, others) = phrase.words.split_last()?;
            let others =
                others.iter().map(|word| self.positions(&index, word.as_bytes())).collect::<Option<Vec<_>>>()?;
            let ending_in = |word: &[u8]| {
                let ends = self.positions(&index, word).unwrap_or_default().into_iter();
                let starts = ends.filter_map(|end| end.checked_sub(others.len() as u32));
                starts
                    .filter(|start| (*start..).zip(&others).all(|(at, positions)| positions.binary_search(&at).is_ok()))
            };
            if !phrase.is_prefix {
                return Some(ending_in(last.as_bytes()).collect());
            }
            let (mut words, mut found) = (index.terms().range().ge(last).into_stream().ok()?, Vec::new());
            for _ in 0..MAX_COMPLETIONS {
                match words.next().filter(|(word, _)| word.starts_with(last.as_bytes()) && !is_enough(&found)) {
                    Some((word, _)) => found.extend(ending_in(word)),
                    None => break,
                }
            }
            Some(found)
        };
        find().unwrap_or_default()
    }

    fn positions(&self, index: &InvertedIndexReader, word: &[u8]) -> Option<Vec<u32>> {
        let (term, doc) = (Term::from_field_text(self.text.words, str::from_utf8(word).ok()?), self.address.doc_id);
        let mut postings = index.read_postings(&term, IndexRecordOption::WithFreqsAndPositions).ok()??;
        let mut positions = Vec::new();
        (postings.doc() <= doc && postings.seek(doc) == doc).then(|| postings.positions(&mut positions))?;
        Some(positions)
    }
}
