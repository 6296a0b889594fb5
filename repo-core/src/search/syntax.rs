//! Parses a query as people type it. A stray quote, bracket or operator is ignored; only a query that is too long or
//! too deeply nested, or has an unreadable date range, is refused.

use super::words::pattern::{Ending, MAX_COMPLETIONS, Pattern};
use super::words::{fold, words};
use crate::formats::dates::{DateRange, Day};
use crate::{Error, FieldName, InvalidValue};

const MAX_BYTES: usize = 2500;
const MAX_DEPTH: usize = 20;
const QUOTES: [char; 6] = ['"', '“', '”', '„', '«', '»'];
/// A shorter prefix would match a large part of all words.
const MIN_PREFIX_CHARS: usize = 2;
/// How many letters can begin a call number or a shelf mark.
const MAX_CLASS_LETTERS: usize = 4;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Clause {
    Words(Phrase),
    Dates { from: Option<Day>, to: Option<Day> },
    All(Vec<Clause>),
    Any(Vec<Clause>),
    Not(Box<Clause>),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Phrase {
    pub(super) field: Option<FieldName>,
    /// The phrase as it was typed.
    pub(super) text: String,
    /// The phrase's words, folded. There is at least one.
    pub(super) words: Vec<String>,
    pub(super) is_quoted: bool,
    /// It is [`Ending::Any`] if the last word is a prefix, as in `mil*`.
    pub(super) ending: Ending,
    pub(super) pattern: Pattern,
}

impl Phrase {
    /// Returns `None` if the text has no word.
    pub(super) fn new(field: Option<&FieldName>, text: &str, ending: Ending) -> Option<Self> {
        let (field, words) = (field.cloned(), Vec::from_iter(words(text).map(|(_, word)| word)));
        let is_too_short = words.last()?.chars().count() < MIN_PREFIX_CHARS;
        let ending = if ending == Ending::Any && is_too_short { Ending::Exact } else { ending };
        Some(Self {
            field,
            text: text.to_owned(),
            words,
            is_quoted: false,
            ending,
            pattern: Pattern::new(text, ending),
        })
    }

    /// A phrase of other words, which are matched as this one's are.
    pub(super) fn with_text(&self, field: Option<&FieldName>, text: &str) -> Option<Self> {
        let mut other = Self::new(field, text, self.ending)?;
        other.pattern.completions = self.pattern.completions;
        Some(other)
    }

    /// Whether it is one or more words that may be anywhere, and in any form.
    pub(super) fn is_bare(&self) -> bool {
        self.field.is_none() && !self.is_quoted && self.ending != Ending::Any
    }
}

impl Clause {
    /// The phrases that a hit can contain: all that are not negated.
    pub(super) fn phrases(&self) -> Vec<&Phrase> {
        match self {
            Self::Words(phrase) => vec![phrase],
            Self::All(clauses) | Self::Any(clauses) => clauses.iter().flat_map(Self::phrases).collect(),
            Self::Dates { .. } | Self::Not(_) => Vec::new(),
        }
    }
}

/// Parses a query. An empty one gives an empty `All`, which matches everything. If it `is_exact`, no word is stemmed.
pub(super) fn parse(query: &str, is_exact: bool) -> Result<Clause, Error> {
    if query.len() > MAX_BYTES {
        return Err(InvalidValue::new("query", query, "at most 2,500 bytes; try a few of its words").into());
    }
    let ending = if is_exact { Ending::Exact } else { Ending::Inflected };
    match (Reader { rest: query, ending, completions: MAX_COMPLETIONS / query.matches('*').count().max(1) })
        .group(None, 0)?
    {
        Clause::All(none) if none.is_empty() && !query.chars().all(|c| c.is_whitespace() || "*:".contains(c)) => {
            Ok(Clause::Any(none))
        }
        clause => Ok(clause),
    }
}

/// A clause for a range of dates. An end that is empty or `*` is open.
pub(super) fn dates(from: &str, to: &str) -> Result<Clause, InvalidValue> {
    // An Arabic or a Persian keyboard has digits of its own.
    let plain = |text: &str| {
        String::from_iter(text.chars().map(|c| if c.is_numeric() { fold(&c.to_string()) } else { c.into() }))
    };
    let read = |text: &str| match text.trim().trim_matches(QUOTES) {
        "" | "*" => Ok(None),
        text => DateRange::read(&plain(text))
            .map(Some)
            .ok_or_else(|| InvalidValue::new("date", text, "one such as 1901, 1901-03-14, 1910s or 14th century")),
    };
    Ok(Clause::Dates { from: read(from)?.map(|range| range.first), to: read(to)?.map(|range| range.last) })
}

struct Reader<'a> {
    rest: &'a str,
    /// That of the words that are neither quoted nor starred.
    ending: Ending,
    /// Each prefix's share of [`MAX_COMPLETIONS`].
    completions: usize,
}

impl<'a> Reader<'a> {
    /// Parses clauses up to the closing bracket. `OR` joins only the two clauses beside it, as in web search engines.
    fn group(&mut self, field: Option<&FieldName>, depth: usize) -> Result<Clause, Error> {
        if depth > MAX_DEPTH {
            return Err(InvalidValue::new("query", self.rest, "brackets that nest at most 20 deep").into());
        }
        let (mut clauses, mut is_alternative, mut is_negated, mut operator) = (Vec::new(), false, false, "");
        loop {
            self.rest = self.rest.trim_start();
            if self.rest.is_empty() || (self.take(")") && depth > 0) {
                // An operator with nothing to work on is a word, as "OR" is for Oregon.
                clauses.extend(
                    Phrase::new(field, operator, Ending::Exact).filter(|_| clauses.is_empty()).map(Clause::Words),
                );
                return Ok(Clause::All(with_call_numbers(clauses)));
            }
            let first_word = self.rest.split(|c: char| c.is_whitespace() || c == '(').next().unwrap_or_default();
            if ["AND", "OR", "NOT"].contains(&first_word) {
                self.take(first_word);
                (operator, is_alternative, is_negated) =
                    (first_word, is_alternative || first_word == "OR", is_negated || first_word == "NOT");
                continue;
            }
            // Two hyphens are a dash.
            let has_minus = self.take("-") && !self.take("-");
            let Some(clause) = self.clause(field, depth)? else { continue };
            let clause = if has_minus || is_negated { Clause::Not(Box::new(clause)) } else { clause };
            let before = clauses.pop_if(|_| is_alternative);
            clauses.push(match before {
                Some(Clause::Any(others)) => Clause::Any(others.into_iter().chain([clause]).collect()),
                Some(other) => Clause::Any(vec![other, clause]),
                None => clause,
            });
            (is_alternative, is_negated) = (false, false);
        }
    }

    fn clause(&mut self, outer: Option<&FieldName>, depth: usize) -> Result<Option<Clause>, Error> {
        let is_name = |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
        let named = self
            .rest
            .split_once(':')
            .filter(|(name, value)| is_name(name) && value.starts_with(|c: char| !c.is_whitespace()));
        let named =
            named.and_then(|(name, value)| Some((name.trim_start_matches("dc.").parse::<FieldName>().ok()?, value)));
        let named = named.filter(|_| outer.is_none()).map(|(name, value)| {
            self.rest = value;
            name
        });
        let field = named.as_ref().or(outer);
        let is_date = field.is_some_and(|field| ["date", "year"].contains(&field.as_str()));
        if self.take("(") {
            return Ok(Some(self.group(field, depth + 1)?).filter(|group| *group != Clause::All(Vec::new())));
        }
        let (text, is_quoted) =
            match self.rest.strip_prefix(QUOTES).or_else(|| self.rest.strip_prefix('[').filter(|_| is_date)) {
                Some(inner) => {
                    let (text, rest) =
                        inner.split_once(|c| QUOTES.contains(&c) || (is_date && c == ']')).unwrap_or((inner, ""));
                    self.rest = rest;
                    (text, true)
                }
                None => {
                    let end = self.rest.find(|c: char| c.is_whitespace() || "()".contains(c) || QUOTES.contains(&c));
                    let text;
                    (text, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
                    (text, false)
                }
            };
        let ending = match field.map(FieldName::as_str) {
            _ if is_quoted => Ending::Exact,
            _ if text.ends_with('*') => Ending::Any,
            Some("identifier") => Ending::Exact,
            _ => self.ending,
        };
        let words = Phrase::new(field, text, ending).map(|mut phrase| {
            (phrase.is_quoted, phrase.pattern.completions) = (is_quoted, self.completions);
            Clause::Words(phrase)
        });
        if !is_date {
            return Ok(words);
        }
        let ends = ["..", " TO ", " to "].into_iter().find_map(|joint| text.split_once(joint));
        let open = || text.strip_prefix(">=").map(|from| (from, "")).or(text.strip_prefix("<=").map(|to| ("", to)));
        Ok(Some(match (ends.or_else(open), text.split_at_checked(1)) {
            (Some((from, to)), _) => dates(from, to)?,
            (_, Some((">", from))) => beyond(dates(from, from)?, true),
            (_, Some(("<", to))) => beyond(dates(to, to)?, false),
            _ => Clause::Any(words.into_iter().chain(dates(text, text).ok()).collect()),
        }))
    }

    fn take(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }
}

/// Turns a date clause into one for all dates after its range, or before it.
fn beyond(range: Clause, is_after: bool) -> Clause {
    match range {
        Clause::Dates { to, .. } if is_after => Clause::Dates { from: to.map(|day| Day(day.0 + 1)), to: None },
        Clause::Dates { from, .. } => Clause::Dates { from: None, to: from.map(|day| Day(day.0 - 1)) },
        other => other,
    }
}

/// Lets a few letters and the number after them also match as one word, so that `PR 6045` finds "PR6045".
fn with_call_numbers(clauses: Vec<Clause>) -> Vec<Clause> {
    let (mut clauses, mut all) = (clauses.into_iter().peekable(), Vec::new());
    while let Some(clause) = clauses.next() {
        let joined = match (&clause, clauses.peek()) {
            (Clause::Words(class), Some(Clause::Words(number))) if !class.is_quoted && !number.is_quoted => {
                let letters = class.text.trim_end_matches('.');
                let is_class = letters.len() <= MAX_CLASS_LETTERS && letters.chars().all(|c| c.is_ascii_alphabetic());
                let is_number = number.text.starts_with(|c: char| c.is_ascii_digit())
                    && (number.field.is_none() || number.field == class.field);
                let text = (is_class && is_number).then(|| format!("{letters}{}", number.text));
                text.and_then(|text| number.with_text(class.field.as_ref(), &text))
            }
            _ => None,
        };
        all.push(match joined {
            Some(joined) => Clause::Any(vec![
                Clause::All([clause].into_iter().chain(clauses.next()).collect()),
                Clause::Words(joined),
            ]),
            None => clause,
        });
    }
    all
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn shown(clause: &Clause) -> String {
        let list = |clauses: &[Clause], joint| clauses.iter().map(shown).collect::<Vec<_>>().join(joint);
        let day = |day: &Option<Day>| day.map(|day| day.0.to_string()).unwrap_or_default();
        match clause {
            Clause::Words(Phrase { field, words, ending, .. }) => {
                let field = field.as_ref().map(|name| format!("{name}:")).unwrap_or_default();
                format!("{field}{}{}", words.join("_"), if *ending == Ending::Any { "*" } else { "" })
            }
            Clause::Dates { from, to } => format!("{}..{}", day(from), day(to)),
            Clause::All(clauses) => format!("({})", list(clauses, " ")),
            Clause::Any(clauses) => format!("[{}]", list(clauses, "|")),
            Clause::Not(clause) => format!("-{}", shown(clause)),
        }
    }

    #[test]
    fn queries_mean_what_they_seem_to() {
        for (query, expected) in [
            ("Mill AND pond", "(mill pond)"),
            ("“old mill” pon* -weir NOT Title:x", "(old_mill pon* -weir -title:x)"),
            ("a b OR c OR d e", "(a [b|c|d] e)"),
            ("creator:(ada OR \"bo b\") Mills: a - history", "(([creator:ada|creator:bo_b]) mills a history)"),
            ("date:[1900 TO 1910s] date:..1800 date:>1901", "(19000101..19191231 ..18001231 19011232..)"),
            ("date:\"14th century\"", "([date:14th_century|13000101..13991231])"),
            (") (mill \"pond OR", "((mill pond_or))"),
            ("year:١٩٠١..١٩٠٢", "(19010101..19021231)"),
            ("OR", "(or)"),
            ("PR 6045 mills --weirs", "([(pr 6045)|pr6045] mills weirs)"),
            ("*", "()"),
            ("?!", "[]"),
        ] {
            assert_eq!(shown(&parse(query, false).unwrap()), expected, "{query}");
        }
        assert!(parse("date:then..now", false).unwrap_err().to_string().contains("such as 1901"));
        assert!(parse(&"(".repeat(99), false).unwrap_err().to_string().contains("20 deep"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::with_cases(3000) })]
        #[test]
        fn any_text_is_read_or_refused(query in "(date:|OR|NOT|19|é|東|[-a :()\"“\\[\\]*.<>=/]){0,14}") {
            prop_assert!(matches!(parse(&query, false), Ok(_) | Err(Error::InvalidValue(_))));
        }
    }
}
