//! Suggests a spelling for a query that finds little. Only the documents that the caller may find are consulted.

use std::collections::HashMap;

use tantivy::query::FuzzyTermQuery;
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocId, DocSet, SegmentReader, TERMINATED, Term};

use super::access::{Access, Findable};
use super::snapshot::Snapshot;
use super::syntax::Clause;
use super::words::pattern::{Ending, Pattern};
use super::words::{stands_alone, words};
use crate::formats::dc::DublinCore;

const MIN_LETTERS: usize = 3;
/// A word of this many letters may have two mistakes.
const LETTERS_FOR_TWO_MISTAKES: usize = 5;
/// A longer query is a pasted passage or a question, for which near hits do more.
const MAX_WORDS: usize = 12;
/// How many replacements are tried for a word.
const MAX_TRIES: usize = 8;
/// A candidate's documents are counted no further than this in each segment.
const MAX_COUNTED: usize = 200;

/// The words of the documents that a caller may find.
pub(super) struct Vocabulary<'a> {
    snapshot: &'a Snapshot,
    findable: Findable,
    fields: Vec<Field>,
}

impl<'a> Vocabulary<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, access: &Access, fields: Vec<Field>) -> tantivy::Result<Self> {
        Ok(Self { snapshot, findable: Findable::of(snapshot, access)?, fields })
    }

    /// Each field of each segment, with a test of whether the caller may find one of its documents.
    fn places(&self) -> impl Iterator<Item = (&SegmentReader, Field, impl Fn(&DocId) -> bool)> {
        let segments = self.snapshot.searcher.segment_readers().iter();
        segments.flat_map(move |segment| {
            self.fields.iter().map(move |field| (segment, *field, self.findable.test(segment)))
        })
    }

    fn has(&self, word: &str, ending: Ending) -> tantivy::Result<bool> {
        let pattern = Pattern::new(word, ending);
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

    /// The words that are within so many mistakes of `word`, the commonest first.
    fn nearest(&self, word: &str, mistakes: u8) -> tantivy::Result<Vec<String>> {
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
        let mut counts = Vec::from_iter(counts);
        counts.sort_unstable_by(|(one, count), (other, others)| (others, one).cmp(&(count, other)));
        Ok(counts.into_iter().take(MAX_TRIES).map(|(word, _)| word).collect())
    }

    /// What an unknown word may stand for, the likeliest first: another word, or two that have run together.
    fn replacements(&self, word: &str) -> tantivy::Result<Vec<String>> {
        let mut all = self.nearest(word, 1)?;
        for (start, end) in word.char_indices().map(|(at, _)| word.split_at(at)) {
            if is_plain(start)
                && is_plain(end)
                && self.has(start, Ending::Inflected)?
                && self.has(end, Ending::Inflected)?
            {
                all.push(format!("{start} {end}"));
            }
        }
        if word.chars().count() >= LETTERS_FOR_TWO_MISTAKES {
            let further = Vec::from_iter(self.nearest(word, 2)?.into_iter().filter(|it| !all.contains(it)));
            all.extend(further);
        }
        all.truncate(MAX_TRIES);
        Ok(all)
    }

    /// Other ways to spell a query, the likeliest first: with its unknown words replaced, or with two words as one. A
    /// word is known if it is found with that `ending`.
    pub(super) fn respellings(&self, query: &str, clause: &Clause, ending: Ending) -> tantivy::Result<Vec<String>> {
        let phrases = clause.phrases().into_iter().filter(|phrase| phrase.ending != Ending::Any);
        let sought = Vec::from_iter(phrases.flat_map(|phrase| &phrase.words));
        if sought.len() > MAX_WORDS {
            return Ok(Vec::new());
        }
        let mut replacements = HashMap::new();
        for word in sought.iter().filter(|word| is_plain(word)) {
            if !self.has(word, ending)? {
                replacements.insert(*word, self.replacements(word)?);
            }
        }
        let is_field_name = |end: usize| query[end..].strip_prefix(':').is_some_and(|rest| !rest.starts_with(' '));
        let typed =
            Vec::from_iter(words(query).filter(|(span, word)| sought.contains(&word) && !is_field_name(span.end)));
        let replaced = |attempt: usize| {
            let mut respelled = query.to_owned();
            for (span, word) in typed.iter().rev() {
                let others = replacements.get(word).map_or(&[][..], Vec::as_slice);
                others.get(attempt).or(others.first()).inspect(|other| respelled.replace_range(span.clone(), other));
            }
            respelled
        };
        let pairs = typed.windows(2).take(MAX_WORDS).map(|pair| (pair[0].0.end, pair[1].0.start));
        let joined = pairs
            .filter(|(end, start)| &query[*end..*start] == " ")
            .map(|(end, start)| [&query[..end], &query[start..]].concat());
        Ok((0..replacements.values().map(Vec::len).max().unwrap_or(0)).map(replaced).chain(joined).collect())
    }
}

/// Gives a suggestion's new words the accents and letters that they have in a record, as the index has them folded.
pub(super) fn as_written(mut suggestion: String, query: &str, record: &DublinCore) -> String {
    let is_new = |word: &String| words(query).all(|(_, typed)| typed != *word);
    for (span, word) in Vec::from_iter(words(&suggestion).filter(|(_, word)| is_new(word))).into_iter().rev() {
        let mut texts = record.iter().flat_map(|(_, values)| values).map(|value| &value.text);
        let written = texts.find_map(|text| words(text).find(|(_, own)| *own == word).map(|(at, _)| &text[at]));
        written.inspect(|written| suggestion.replace_range(span, &written.to_lowercase()));
    }
    suggestion
}

fn is_plain(word: &str) -> bool {
    word.chars().count() >= MIN_LETTERS && !word.contains(|c: char| c.is_numeric() || c.is_control() || stands_alone(c))
}
