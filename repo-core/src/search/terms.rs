//! Finds a query's words in a text, as the index would.

use std::ops::Range;

use super::snippets::{self, Sought};
use super::syntax::{self, Clause, Phrase};
use super::words::stems::Languages;
use crate::formats::languages::Language;
use crate::formats::text::hyphens::mend;
use crate::{Error, Object};

/// About how much text is given on each side of a match.
const CONTEXT_BYTES: usize = 60;

/// The words and phrases that a query looks for in full text.
#[derive(Debug, Clone)]
pub struct Terms {
    clause: Clause,
    pub(super) phrases: Vec<Phrase>,
    languages: Languages,
}

/// Some of a query's [`Terms`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct TermSet(u64);

/// One place where a text has one of the [`Terms`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Match {
    /// Its bytes in the text as it was given. It includes the hyphen and the line break of a broken word.
    pub span: Range<usize>,
    /// The words before it, on one line, with broken words joined.
    pub before: String,
    /// The words that matched, in the same form.
    pub text: String,
    /// The words after it, in the same form.
    pub after: String,
}

impl TermSet {
    /// The terms from the 64th on count as one.
    pub(super) fn of(position: usize) -> Self {
        Self(1 << position.min(63))
    }

    /// The terms that are in either set.
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

fn on_one_line(text: &str) -> String {
    let mut letters = Vec::from_iter(text.chars().map(|c| if c.is_whitespace() || c.is_control() { ' ' } else { c }));
    letters.dedup_by(|one, other| (*one, *other) == (' ', ' '));
    letters.into_iter().collect()
}

impl Terms {
    /// Reads a query as a search does. Terms that are negated, or meant for a field of the description, are left out.
    /// Words are stemmed in the `site`'s language, unless the search `is_exact`.
    pub fn of(query: &str, site: Language, is_exact: bool) -> Result<Self, Error> {
        let (clause, languages) = (syntax::parse(query, is_exact)?, Languages::of_site(site));
        let is_for_text =
            |it: &&Phrase| it.field.as_ref().is_none_or(|name| ["text", "fulltext"].contains(&name.as_str()));
        Ok(Self { phrases: clause.phrases().into_iter().filter(is_for_text).cloned().collect(), clause, languages })
    }

    /// The same terms, stemmed in the languages of an object's record too.
    pub fn for_object(self, object: &Object) -> Self {
        Self { languages: self.languages.with(Languages::of_record(object.dc())), ..self }
    }

    /// Whether there is nothing to look for.
    pub fn is_empty(&self) -> bool {
        self.phrases.is_empty()
    }

    /// Whether a page with these terms has all that the query asks of a text.
    pub fn are_met_by(&self, found: TermSet) -> bool {
        self.is_met(&self.clause, found)
    }

    fn is_met(&self, clause: &Clause, found: TermSet) -> bool {
        match clause {
            Clause::Words(phrase) => {
                let position = self.phrases.iter().position(|it| it == phrase);
                position.is_none_or(|position| found.with(TermSet::of(position)) == found)
            }
            Clause::All(clauses) => clauses.iter().all(|it| self.is_met(it, found)),
            Clause::Any(clauses) => clauses.iter().any(|it| self.is_met(it, found)),
            Clause::Dates { .. } | Clause::Not(_) => true,
        }
    }

    /// The matches in a printed text, in order and without overlaps. A broken word is found by either of its readings.
    pub fn find(&self, printed: &str) -> Vec<Match> {
        let (mended, sought) =
            (mend(printed), Sought { phrases: self.phrases.iter().collect(), languages: self.languages });
        let text = &*mended.text;
        let has_match = |reading: &str| sought.matches(reading).next().is_some();
        let by_other_reading = mended.joins.iter().filter(|join| join.other_reading.as_deref().is_some_and(has_match));
        let spans =
            Sought::merged(sought.matches(text).chain(by_other_reading.map(|join| join.word.clone())).collect());
        let found = spans.into_iter().map(|span| {
            let around = snippets::passage_around(text, &span, [CONTEXT_BYTES; 2]);
            Match {
                before: on_one_line(text[around.start..span.start].trim_start()),
                text: on_one_line(&text[span.clone()]),
                after: on_one_line(text[span.end..around.end].trim_end()),
                span: mended.printed(&span),
            }
        });
        found.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found<'a>(query: &str, text: &'a str) -> Vec<&'a str> {
        Terms::of(query, Language::ENGLISH, false).unwrap().find(text).into_iter().map(|it| &text[it.span]).collect()
    }

    #[test]
    fn matches_cross_lines_and_are_placed_in_the_text_as_it_is_printed() {
        let text = "Ex\u{ad}\ntra! The well-\nknown old\nMill of a photo-\n  grapher, a mill";
        assert_eq!(found("photographer extra", text), ["Ex\u{ad}\ntra", "photo-\n  grapher"]);
        assert_eq!(found("\"old mill\" mil* -the title:of", text), ["old\nMill", "mill"]);
        assert_eq!(found("wellknown", text), ["well-\nknown"]);
        assert_eq!(found("well", text), ["well"]);
        let [one] = &Terms::of("old", Language::ENGLISH, false).unwrap().find(text)[..] else { panic!() };
        assert_eq!((&*one.before, &*one.after), ("Extra! The well-known ", " Mill of a photographer, a mill"));
    }

    #[test]
    fn a_page_meets_a_query_as_its_operators_say() {
        let terms = Terms::of("mill (pond OR weir) creator:ada -salt", Language::ENGLISH, false).unwrap();
        let [mill, pond, weir] = [0, 1, 2].map(TermSet::of);
        assert_eq!([mill, mill.with(weir), pond.with(weir)].map(|set| terms.are_met_by(set)), [false, true, false]);
    }
}
