//! Stores a long text in passages, so that a snippet reads only the words around its match.
//!
//! An object's document indexes the whole text and stores the first passage. Each further passage is a document of its
//! own. Passages have a fixed number of words, so a word's position in the index says which one holds it.

use std::ops::Range;

use tantivy::schema::Value;
use tantivy::{DocAddress, TantivyDocument};

use super::schema::{Fields, Tag, TextFields};
use super::snapshot::{Snapshot, docs_with};
use super::snippets::{self, Snippet, Sought};
use super::syntax::Phrase;
use super::texts::{self, PASSAGE_WORDS, Text};
use super::words::word_starts;
use crate::{DatastreamId, Pid};

/// More words than a snippet shows before its match. It shows at most twice as many after it.
const CONTEXT_WORDS: u32 = 48;

/// One of the two texts of an indexed object.
pub(super) struct StoredText<'a> {
    pub(super) snapshot: &'a Snapshot,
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
        let address =
            [own].into_iter().chain(0..self.snapshot.searcher.segment_readers().len() as u32).find_map(|segment| {
                Some(DocAddress::new(
                    segment,
                    docs_with(self.snapshot.searcher.segment_reader(segment), &tag, 0).ok()?.next()?,
                ))
            });
        read(&self.snapshot.searcher.doc(address?).ok()?)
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

    /// The snippet around the first match in a file's words. A MODS record's are no text to show.
    pub(super) fn snippet(&self, phrases: &[&Phrase]) -> Option<Snippet> {
        let files = texts::pages(self.pages()).take_while(|(id, ..)| *id != DatastreamId::MODS.as_str());
        let bounds = 0..files.last()?.2.end;
        let first = phrases.iter().filter_map(|phrase| self.matches(phrase).into_iter().next()).min_by_key(|it| it.end);
        self.snippet_within(&bounds, &first.filter(|found| found.end <= bounds.end)?, phrases)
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
        let sought = Sought { phrases: phrases.to_vec(), languages: self.snapshot.languages(self.address) };
        snippets::of("text", &text[if first == 0 { 0 } else { from }..to], &sought)
    }

    /// The positions of the words of each of a phrase's matches, in order.
    pub(super) fn matches(&self, phrase: &Phrase) -> Vec<Range<u32>> {
        let segment = (self.count() > 0).then(|| self.snapshot.searcher.segment_reader(self.address.segment_ord));
        let forms =
            segment.and_then(|it| self.snapshot.dictionary.forms(it, (self.text.words, ""), &phrase.pattern).ok()?);
        forms.and_then(|forms| forms.open(true).ok()).map(|mut it| it.places(self.address.doc_id)).unwrap_or_default()
    }
}
