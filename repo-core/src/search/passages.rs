//! Stores a long text in passages, so that a snippet reads only the words around its match.
//!
//! An object's document indexes the whole text and stores the first passage. Each further passage is a document of its
//! own. Passages have a fixed number of words, so a word's position in the index says which one holds it.

use std::ops::Range;

use tantivy::collector::DocSetCollector;
use tantivy::postings::Postings;
use tantivy::schema::{IndexRecordOption, Value};
use tantivy::{DocAddress, DocSet, InvertedIndexReader, Searcher, TantivyDocument, Term};

use super::query::exactly;
use super::schema::{Fields, Tag, TextFields};
use super::snippets::{self, Snippet};
use super::syntax::Phrase;
use super::texts::PASSAGE_WORDS;
use crate::Pid;

/// More words than a snippet shows on either side of its match.
const CONTEXT_WORDS: usize = 100;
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
        let tag = exactly(self.fields.tags, &Tag::Passage(self.pid, self.text.passage, number).text());
        read(&self.searcher.doc(self.searcher.search(&tag, &DocSetCollector).ok()?.into_iter().next()?).ok()?)
    }

    fn count(&self) -> usize {
        self.stored.get_first(self.text.passage_count).and_then(|value| value.as_u64()).unwrap_or(0) as usize
    }

    /// The whole text, or `None` if any of it cannot be read.
    pub(super) fn whole(&self) -> Option<String> {
        (0..self.count()).map(|number| self.passage(number)).collect()
    }

    pub(super) fn snippet(&self, phrases: &[&Phrase]) -> Option<Snippet> {
        let mut wanted = 0..=0;
        if self.count() > 1 {
            let index = self.searcher.segment_reader(self.address.segment_ord).inverted_index(self.text.words).ok()?;
            let words = phrases.iter().filter_map(|it| self.first_match(&index, it)).min_by_key(|words| words.end)?;
            wanted =
                words.start.saturating_sub(CONTEXT_WORDS) / PASSAGE_WORDS..=(words.end + CONTEXT_WORDS) / PASSAGE_WORDS;
        }
        let numbers = wanted.filter(|number| *number < self.count());
        snippets::of("text", &numbers.map(|number| self.passage(number)).collect::<Option<String>>()?, phrases)
    }

    /// The positions of the words of a phrase, where the text first has it.
    fn first_match(&self, index: &InvertedIndexReader, phrase: &Phrase) -> Option<Range<usize>> {
        let (last, others) = phrase.words.split_last()?;
        let others = others.iter().map(|word| self.positions(index, word.as_bytes())).collect::<Option<Vec<_>>>()?;
        let match_ending_in = |word: &[u8]| {
            let mut starts =
                self.positions(index, word)?.into_iter().filter_map(|end| end.checked_sub(others.len() as u32));
            starts.find(|start| (*start..).zip(&others).all(|(at, positions)| positions.binary_search(&at).is_ok()))
        };
        let start = match phrase.is_prefix {
            false => match_ending_in(last.as_bytes()),
            true => {
                let mut words = index.terms().range().ge(last).into_stream().ok()?;
                let completions = std::iter::from_fn(|| words.next().map(|(word, _)| word.to_vec()));
                let completions = completions.take_while(|word| word.starts_with(last.as_bytes()));
                completions.take(MAX_COMPLETIONS).find_map(|word| match_ending_in(&word))
            }
        }? as usize;
        Some(start..start + phrase.words.len())
    }

    fn positions(&self, index: &InvertedIndexReader, word: &[u8]) -> Option<Vec<u32>> {
        let (term, doc) = (Term::from_field_text(self.text.words, str::from_utf8(word).ok()?), self.address.doc_id);
        let mut postings = index.read_postings(&term, IndexRecordOption::WithFreqsAndPositions).ok()??;
        let mut positions = Vec::new();
        (postings.doc() <= doc && postings.seek(doc) == doc).then(|| postings.positions(&mut positions))?;
        Some(positions)
    }
}
