//! Suggests a spelling for a query that finds nothing. Only the documents that the caller may find are consulted.

use std::collections::HashMap;

use tantivy::query::FuzzyTermQuery;
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocId, DocSet, SegmentReader, TERMINATED, Term};

use super::access::{Access, InSegment};
use super::snapshot::Snapshot;
use super::syntax::Clause;
use super::words::pattern::{Ending, Pattern};
use super::words::{stands_alone, words};

const MIN_LETTERS: usize = 3;
/// A word of this many letters may have two mistakes.
const LETTERS_FOR_TWO_MISTAKES: usize = 6;
/// A longer query is a pasted passage or a question, for which near hits do more.
const MAX_WORDS: usize = 12;
/// A candidate's documents are counted no further than this in each segment.
const MAX_COUNTED: usize = 200;

/// The words of the documents that a caller may find.
pub(super) struct Vocabulary<'a> {
    snapshot: &'a Snapshot,
    segments: Vec<(&'a SegmentReader, InSegment)>,
    fields: Vec<Field>,
}

impl<'a> Vocabulary<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, access: &Access, fields: Vec<Field>) -> tantivy::Result<Self> {
        let open = |segment| Ok(access.in_segment(snapshot, segment)?.map(|access| (segment, access)));
        let segments = snapshot.searcher.segment_readers().iter().filter_map(|it| open(it).transpose());
        Ok(Self { snapshot, segments: segments.collect::<tantivy::Result<_>>()?, fields })
    }

    /// Each field of each segment, with a test of whether the caller may find one of its documents.
    fn places(&self) -> impl Iterator<Item = (&SegmentReader, Field, impl Fn(&DocId) -> bool)> {
        self.segments.iter().flat_map(|(segment, access)| {
            let is_seen = |doc: &DocId| !segment.is_deleted(*doc) && access.admits(*doc);
            self.fields.iter().map(move |field| (*segment, *field, is_seen))
        })
    }

    fn has(&self, word: &str) -> tantivy::Result<bool> {
        let pattern = Pattern::new(word, Ending::Inflected);
        for (segment, field, is_seen) in self.places() {
            let Some(forms) = self.snapshot.dictionary.forms(segment, (field, ""), &pattern)? else { continue };
            let mut matches = forms.open(false)?;
            let mut doc = matches.candidate(0);
            while doc != TERMINATED {
                if is_seen(&doc) && matches.frequency(doc).all > 0 {
                    return Ok(true);
                }
                doc = matches.candidate(doc + 1);
            }
        }
        Ok(false)
    }

    /// The commonest word that is within so many mistakes of `word`.
    fn nearest(&self, word: &str, mistakes: u8) -> tantivy::Result<Option<String>> {
        let automaton = FuzzyTermQuery::new(Term::from_field_text(self.fields[0], word), mistakes, true).automaton()?;
        let mut counts = HashMap::<String, usize>::new();
        for (segment, field, is_seen) in self.places() {
            let index = segment.inverted_index(field)?;
            let mut terms = index.terms().search(&automaton).into_stream()?;
            while let Some((term, info)) = terms.next() {
                let Some(candidate) = str::from_utf8(term).ok().filter(|it| is_plain(it)) else { continue };
                let mut postings = index.read_postings_from_terminfo(info, IndexRecordOption::Basic)?;
                let docs = std::iter::successors(Some(postings.doc()), |_| Some(postings.advance()));
                let count = docs.take_while(|doc| *doc != TERMINATED).filter(&is_seen).take(MAX_COUNTED).count();
                if count > 0 {
                    *counts.entry(candidate.to_owned()).or_default() += count;
                }
            }
        }
        Ok(counts.into_iter().max_by(|one, other| (one.1, &other.0).cmp(&(other.1, &one.0))).map(|(word, _)| word))
    }

    /// The query with each word that no document has replaced by the nearest that some have. `None` if that changes
    /// nothing.
    pub(super) fn corrected(&self, query: &str, clause: &Clause) -> tantivy::Result<Option<String>> {
        let phrases = clause.phrases().into_iter().filter(|phrase| phrase.ending != Ending::Any);
        let sought = Vec::from_iter(phrases.flat_map(|phrase| &phrase.words));
        let (mut corrected, mut done) = (String::new(), 0);
        for (span, word) in words(query).filter(|_| sought.len() <= MAX_WORDS) {
            let is_field_name = query[span.end..].strip_prefix(':').is_some_and(|rest| !rest.starts_with(' '));
            if is_field_name || !is_plain(&word) || !sought.contains(&&word) || self.has(&word)? {
                continue;
            }
            let nearest = match self.nearest(&word, 1)? {
                None if word.chars().count() >= LETTERS_FOR_TWO_MISTAKES => self.nearest(&word, 2)?,
                nearest => nearest,
            };
            if let Some(nearest) = nearest {
                corrected.extend([&query[std::mem::replace(&mut done, span.end)..span.start], &nearest]);
            }
        }
        Ok((done > 0).then(|| corrected + &query[done..]))
    }
}

fn is_plain(word: &str) -> bool {
    word.chars().count() >= MIN_LETTERS && !word.contains(|c: char| c.is_numeric() || c.is_control() || stands_alone(c))
}
