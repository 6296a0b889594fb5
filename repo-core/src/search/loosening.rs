//! Looser readings of a query: one that only some of its words satisfy, and the words in it that stand together.

use super::syntax::{Clause, Phrase};
use super::words::common::is_common;
use super::words::pattern::Pattern;
use super::words::{is_apostrophe, stands_alone, words};
use crate::formats::languages::Language;

/// How many common words can stand between the two of a pair, as in "history of the mill".
const MAX_BETWEEN: usize = 2;
/// Terms in these fields narrow a search, and are not words to be found.
const NARROWING: [&str; 4] = ["date", "year", "model", "pid"];

/// The words of a bare phrase such as `computer-ready`, each by itself. Any other phrase stays whole.
fn apart(phrase: &Phrase) -> Vec<Phrase> {
    let is_one = |c: char| c.is_numeric() || stands_alone(c) || is_apostrophe(c);
    if !phrase.is_bare() || phrase.words.len() == 1 || phrase.text.contains(is_one) {
        return vec![phrase.clone()];
    }
    words(&phrase.text).filter_map(|(span, _)| Phrase::new(None, &phrase.text[span], phrase.ending)).collect()
}

fn says_little(phrase: &Phrase, language: Language) -> bool {
    !phrase.is_quoted && phrase.words.iter().all(|word| is_common(word, language))
}

fn has_only_words(clause: &Clause) -> bool {
    match clause {
        Clause::Words(_) => true,
        Clause::All(clauses) | Clause::Any(clauses) => clauses.iter().all(has_only_words),
        Clause::Dates { .. } | Clause::Not(_) => false,
    }
}

/// Sorts a clause's parts into those that must still hold and the phrases of which some must.
fn divide(clause: &Clause, kept: &mut Vec<Clause>, sought: &mut Vec<Phrase>) {
    let narrows = |phrase: &&Phrase| phrase.field.as_ref().is_some_and(|field| NARROWING.contains(&field.as_str()));
    match clause {
        Clause::All(clauses) => clauses.iter().for_each(|clause| divide(clause, kept, sought)),
        _ if !has_only_words(clause) || clause.phrases().iter().any(narrows) => kept.push(clause.clone()),
        _ => sought.extend(clause.phrases().into_iter().flat_map(apart)),
    }
}

/// A clause that asks for any of the telling words, and keeps the negations and dates. `None` if there is only one word.
pub(super) fn some_words(clause: &Clause, language: Language) -> Option<Clause> {
    let (mut kept, mut sought) = (Vec::new(), Vec::new());
    divide(clause, &mut kept, &mut sought);
    let has_several = sought.len() > 1;
    sought.retain(|phrase| !says_little(phrase, language));
    (has_several && !sought.is_empty()).then(|| {
        kept.push(Clause::Any(sought.into_iter().map(Clause::Words).collect()));
        Clause::All(kept)
    })
}

/// For each two telling words that follow one another, the pattern of both with any common words between them.
pub(super) fn pairs(clause: &Clause, language: Language) -> Vec<Pattern> {
    let Clause::All(clauses) = clause else { return Vec::new() };
    let (mut pairs, mut open) = (Vec::new(), None::<(Pattern, usize)>);
    for clause in clauses {
        let phrases = match clause {
            Clause::Words(phrase) if phrase.is_bare() => apart(phrase),
            _ => Vec::new(),
        };
        open.take_if(|_| phrases.is_empty());
        for phrase in phrases {
            let longer = open.take().map(|(pattern, between)| (pattern.then(&phrase.pattern), between + 1));
            if says_little(&phrase, language) {
                open = longer.filter(|(_, between)| *between <= MAX_BETWEEN);
            } else {
                pairs.extend(longer.map(|(pattern, _)| pattern));
                open = Some((phrase.pattern, 0));
            }
        }
    }
    pairs
}
