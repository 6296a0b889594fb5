//! Finds a pattern in one field of one segment: first its words' forms in the dictionary, and then their documents.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use tantivy::columnar::Column;
use tantivy::index::SegmentId;
use tantivy::postings::{Postings, SegmentPostings, TermInfo};
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocId, DocSet, InvertedIndexReader, SegmentReader, TERMINATED};

use super::columns::Columns;
use super::schema::LANGUAGES;
use super::words::JOINED;
use super::words::pattern::{Ending, Pattern, Spelling};
use super::words::stems::Languages;
use crate::formats::languages::Language;

const CACHED_WORDS: usize = 20_000;

/// A term of the index that a query's word matches.
#[derive(Clone)]
struct Form {
    term: TermInfo,
    /// How many of the text's words it is joined from.
    length: u32,
    /// The languages in which it is a form of the word.
    languages: Languages,
    is_exact: bool,
}

/// Looks up the forms of words.
pub(super) struct Dictionary {
    pub(super) columns: Arc<Columns>,
    /// The site's language, in which every record is stemmed as well as in its own.
    pub(super) language: Language,
    /// Finding a word's inflections reads every term that begins as it does.
    inflections: quick_cache::sync::Cache<(SegmentId, Field, String), Arc<[Form]>>,
}

/// The forms that can be part of a match, with the pieces of the pattern that each covers.
pub(super) struct Forms {
    all: Vec<(Range<usize>, Form)>,
    pieces: usize,
    index: Arc<InvertedIndexReader>,
    languages: Option<Column<u64>>,
}

/// Visits up to `limit` of the terms that begin with `start`, with each one's word and how many words it is joined from.
fn scan(
    index: &InvertedIndexReader,
    start: &str,
    limit: usize,
    mut visit: impl FnMut(&str, u32, &TermInfo),
) -> io::Result<()> {
    let mut terms = index.terms().range().ge(start).lt([start.as_bytes(), &[0xFF]].concat()).into_stream()?;
    for _ in 0..limit {
        let Some((term, info)) = terms.next() else { break };
        let term = str::from_utf8(term).unwrap_or_default();
        let (word, length) = term.split_once(JOINED).unwrap_or((term, "1"));
        visit(word, length.parse().unwrap_or(1), info);
    }
    Ok(())
}

impl Dictionary {
    pub(super) fn new(language: Language) -> Self {
        Self { columns: Arc::default(), language, inflections: quick_cache::sync::Cache::new(CACHED_WORDS) }
    }

    /// Looks up a pattern's words, each with `prefix` before it. Returns `None` if no document can match.
    pub(super) fn forms(
        &self,
        segment: &SegmentReader,
        (field, prefix): (Field, &str),
        pattern: &Pattern,
    ) -> tantivy::Result<Option<Forms>> {
        let (index, mut all) = (segment.inverted_index(field)?, Vec::new());
        let mut is_reached = vec![false; pattern.pieces + 1];
        is_reached[0] = index.terms().num_terms() > 0;
        for spelling in &pattern.spellings {
            if !is_reached[spelling.pieces.start] {
                continue;
            }
            let forms = match spelling.ending {
                Ending::Inflected => {
                    let key = (segment.segment_id(), field, format!("{prefix}{}", spelling.word));
                    self.inflections.get_or_insert_with(&key, || self.inflected(segment, &index, prefix, spelling))?
                }
                _ => as_typed(&index, prefix, spelling, pattern.completions)?.into(),
            };
            is_reached[spelling.pieces.end] |= !forms.is_empty();
            all.extend(forms.iter().map(|form| (spelling.pieces.clone(), form.clone())));
        }
        let mut leads_on = Vec::from_iter((0..=pattern.pieces).map(|piece| piece == pattern.pieces));
        all.iter().rev().for_each(|(pieces, _)| leads_on[pieces.start] |= leads_on[pieces.end]);
        all.retain(|(pieces, _)| leads_on[pieces.end]);
        let is_by_language = all.iter().any(|(_, form)| form.languages != Languages::ALL);
        let languages = if is_by_language { self.columns.numbers(segment, LANGUAGES)? } else { None };
        Ok((!all.is_empty()).then_some(Forms { all, pieces: pattern.pieces, index, languages }))
    }

    fn inflected(
        &self,
        segment: &SegmentReader,
        index: &InvertedIndexReader,
        prefix: &str,
        spelling: &Spelling,
    ) -> tantivy::Result<Arc<[Form]>> {
        let (site, mut forms) = (Languages::of_site(self.language), as_typed(index, prefix, spelling, 0)?);
        for stem in site.with(self.columns.languages(segment)?).stems(&spelling.word) {
            let languages = if stem.language == site { Languages::ALL } else { stem.language };
            for start in &stem.starts {
                scan(index, &format!("{prefix}{start}"), usize::MAX, |word, length, term| {
                    match forms.iter_mut().find(|form| form.term == *term) {
                        _ if !stem.is_of(&word[prefix.len()..]) => {}
                        Some(known) => known.languages = known.languages.with(languages),
                        None => forms.push(Form { term: term.clone(), length, languages, is_exact: false }),
                    }
                })?;
            }
        }
        Ok(forms.into())
    }
}

fn as_typed(
    index: &InvertedIndexReader,
    prefix: &str,
    spelling: &Spelling,
    completions: usize,
) -> io::Result<Vec<Form>> {
    let (word, mut forms) = (format!("{prefix}{}", spelling.word), Vec::new());
    let mut add = |_: &str, length, term: &TermInfo| {
        forms.push(Form { term: term.clone(), length, languages: Languages::ALL, is_exact: true });
    };
    if spelling.ending == Ending::Any {
        scan(index, &word, completions, add)?;
        return Ok(forms);
    }
    index.terms().get(&word)?.inspect(|term| add("", 1, term));
    if spelling.word.chars().count() > 1 && !spelling.word.contains(char::is_numeric) {
        scan(index, &format!("{word}{JOINED}"), usize::MAX, add)?;
    }
    Ok(forms)
}

impl Forms {
    /// How many documents can match at most.
    pub(super) fn documents(&self) -> u64 {
        let mut reaching = vec![0; self.pieces + 1];
        reaching[0] = u64::MAX;
        for (pieces, form) in &self.all {
            reaching[pieces.end] += reaching[pieces.start].min(form.term.doc_freq.into());
        }
        reaching[self.pieces]
    }

    /// With `is_placed`, the matches tell their positions even where they need none to be found.
    pub(super) fn open(&self, is_placed: bool) -> io::Result<Matches> {
        let is_one_word = !is_placed && self.all.iter().all(|(pieces, _)| pieces.len() == self.pieces);
        let option = if is_one_word { IndexRecordOption::WithFreqs } else { IndexRecordOption::WithFreqsAndPositions };
        let open = |(pieces, form): &(Range<usize>, Form)| {
            Ok((pieces.clone(), form.clone(), self.index.read_postings_from_terminfo(&form.term, option)?))
        };
        Ok(Matches {
            forms: self.all.iter().map(open).collect::<io::Result<_>>()?,
            is_one_word,
            languages: self.languages.clone(),
            next: None,
            bounds: vec![0; self.pieces + 1],
            runs: vec![Vec::new(); if is_one_word { 0 } else { self.pieces + 1 }],
            positions: Vec::new(),
        })
    }
}

/// How often a document matches in any form, and how often exactly as typed.
#[derive(Clone, Copy, Default)]
pub(super) struct Frequency {
    pub(super) all: u32,
    pub(super) exact: u32,
}

/// A run of a document's words that matches a pattern's first pieces. The fields are in the order that runs sort by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Run {
    end: u32,
    is_inflected: bool,
    start: u32,
}

/// Reads a pattern's matches, a document at a time and never backwards.
pub(super) struct Matches {
    forms: Vec<(Range<usize>, Form, SegmentPostings)>,
    is_one_word: bool,
    languages: Option<Column<u64>>,
    /// The last answer of [`Self::candidate`].
    next: Option<DocId>,
    /// The rest are buffers. For each piece, the first document that can match up to it, and the runs that do.
    bounds: Vec<DocId>,
    runs: Vec<Vec<Run>>,
    positions: Vec<u32>,
}

impl Matches {
    /// No document from `target` on matches before the one that this returns.
    pub(super) fn candidate(&mut self, target: DocId) -> DocId {
        if let Some(next) = self.next.filter(|next| *next > target || (*next == target && self.is_one_word)) {
            return next;
        }
        self.bounds.fill(TERMINATED);
        self.bounds[0] = target;
        for (pieces, _, postings) in &mut self.forms {
            let doc = if postings.doc() < target { postings.seek(target) } else { postings.doc() };
            self.bounds[pieces.end] = self.bounds[pieces.end].min(doc.max(self.bounds[pieces.start]));
        }
        *self.next.insert(self.bounds[self.bounds.len() - 1])
    }

    /// The documents that have a word for every piece of the pattern, in whatever order.
    pub(super) fn candidates(mut self) -> impl Iterator<Item = DocId> {
        let mut target = 0;
        std::iter::from_fn(move || {
            loop {
                let (tried, next) = (target, self.candidate(target));
                target = if next == tried { next + 1 } else { next };
                if next == TERMINATED || next == tried {
                    return Some(next).filter(|next| *next != TERMINATED);
                }
            }
        })
    }

    pub(super) fn frequency(&mut self, doc: DocId) -> Frequency {
        let mut found = Frequency::default();
        if self.candidate(doc) != doc {
            return found;
        }
        let of_doc = Languages(self.languages.as_ref().and_then(|column| column.first(doc)).unwrap_or(0));
        let present = self.forms.iter_mut().filter(|(_, form, postings)| {
            postings.doc() == doc && (form.languages == Languages::ALL || form.languages.overlaps(of_doc))
        });
        let mut count = |times, is_exact| {
            found.all += times;
            found.exact += if is_exact { times } else { 0 };
        };
        if self.is_one_word {
            present.for_each(|(_, form, postings)| count(postings.term_freq(), form.is_exact));
            return found;
        }
        self.runs.iter_mut().for_each(Vec::clear);
        for (pieces, form, postings) in present {
            let Ok([before, after]) = self.runs.get_disjoint_mut([pieces.start, pieces.end]) else { continue };
            before.sort_unstable();
            postings.positions(&mut self.positions);
            let (is_inflected, mut waiting) = (!form.is_exact, before.iter().peekable());
            if pieces.start == 0 {
                after.extend(self.positions.iter().map(|at| Run { start: *at, end: at + form.length, is_inflected }));
                continue;
            }
            for at in &self.positions {
                while waiting.next_if(|run| run.end < *at).is_some() {}
                let Some(run) = waiting.peek() else { break };
                if run.end == *at {
                    after.push(Run { end: at + form.length, is_inflected: run.is_inflected || is_inflected, ..**run });
                }
            }
        }
        if let Some(whole) = self.runs.last_mut() {
            whole.sort_unstable();
            whole.dedup_by_key(|run| run.end);
            whole.iter().for_each(|run| count(1, !run.is_inflected));
        }
        found
    }

    /// The positions of the words of each of a document's matches, in order. See [`Forms::open`].
    pub(super) fn places(&mut self, doc: DocId) -> Vec<Range<u32>> {
        let runs = (self.frequency(doc).all > 0).then_some(&self.runs).and_then(|runs| runs.last());
        runs.into_iter().flatten().map(|run| run.start..run.end).collect()
    }
}
