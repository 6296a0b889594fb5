//! Mends the words that a printed text breaks at the ends of its lines.
//!
//! Only a dictionary could always tell `photo-graph` from `well-known`. So the text gets the likelier reading, and a
//! search finds either.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

/// Words that keep their hyphen at the start of a compound, and are seldom a word's first syllable.
const COMPOUND_STARTS: &str = "well self half ill non semi quasi twenty thirty forty fifty sixty seventy eighty ninety";
const SUFFIXES: [&str; 6] = ["ness", "ish", "ing", "sense", "nar", "nary"];
/// A hyphen before one of these is left hanging, as in "pre- and post-war".
const CONJUNCTIONS: &str = "and und oder och og";

/// Besides the hyphen and the soft hyphen, OCR programs write `¬` for one, and Fraktur has `⸗`.
pub const HYPHENS: [char; 5] = ['-', '‐', '\u{ad}', '¬', '⸗'];

static BREAK: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(&format!(r"[{}][ \t]*[\r\n\x0c]\s*", String::from_iter(HYPHENS))).expect("the pattern is valid")
});

/// A text with its broken words mended.
#[non_exhaustive]
pub struct Mended<'a> {
    /// Each word is joined, or keeps its hyphen if that is likelier.
    pub text: Cow<'a, str>,
    /// The other reading of each word that was in doubt.
    pub other_readings: Vec<String>,
    pub(crate) joins: Vec<Join>,
}

/// One mended break.
pub(crate) struct Join {
    /// Where the word is in the mended text.
    pub(crate) word: Range<usize>,
    /// Where the word's second part starts, in the mended text and in the printed one.
    resumes: (usize, usize),
    pub(crate) other_reading: Option<String>,
}

impl Mended<'_> {
    /// The range of the printed text that a range of whole words in the mended text comes from.
    pub(crate) fn printed(&self, span: &Range<usize>) -> Range<usize> {
        let moved = |at: usize, joins_before: usize| match joins_before.checked_sub(1) {
            Some(last) => self.joins[last].resumes.1 + (at - self.joins[last].resumes.0),
            None => at,
        };
        moved(span.start, self.joins.partition_point(|join| join.resumes.0 <= span.start))
            ..moved(span.end, self.joins.partition_point(|join| join.resumes.0 < span.end))
    }
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || (!c.is_ascii() && unicode_normalization::char::is_combining_mark(c))
}

/// Mends each word that has a hyphen and a line break in it.
pub fn mend(text: &str) -> Mended<'_> {
    let breaks = Vec::from_iter(BREAK.find_iter(text).filter_map(|found| {
        let (before, after) = (&text[..found.start()], &text[found.end()..]);
        let start = &before[before.trim_end_matches(is_in_word).len()..];
        let end = &after[..after.len() - after.trim_start_matches(is_in_word).len()];
        (!start.is_empty() && !end.is_empty()).then_some((found, start, end))
    }));
    if breaks.is_empty() {
        return Mended { text: text.into(), other_readings: Vec::new(), joins: Vec::new() };
    }
    // How the text itself spells a word elsewhere is the best guide.
    let forms = |start: &str, end: &str| ["", "-"].map(|hyphen| [start, hyphen, end].concat());
    let doubtful = breaks.iter().filter(|(found, ..)| !found.as_str().starts_with('\u{ad}'));
    let sought =
        HashSet::<_>::from_iter(doubtful.flat_map(|(_, start, end)| forms(start, end)).map(|it| it.to_lowercase()));
    let words = if sought.is_empty() { "" } else { text }.split(|c| !is_in_word(c) && c != '-').map(str::to_lowercase);
    let mut known = HashSet::<_>::from_iter(words.filter(|word| sought.contains(word)));
    let elsewhere = known.clone();

    let (mut mended, mut other_readings, mut done) = (String::with_capacity(text.len()), Vec::new(), 0);
    let mut joins = Vec::with_capacity(breaks.len());
    for (found, start, end) in breaks {
        let ([joined, hyphenated], is_soft) = (forms(start, end), found.as_str().starts_with('\u{ad}'));
        let is_among = |list: &str, word: &str| list.split(' ').any(|it| it.eq_ignore_ascii_case(word));
        let is_compound = (is_among(COMPOUND_STARTS, start)
            && !SUFFIXES.iter().any(|suffix| end.eq_ignore_ascii_case(suffix)))
            || start.ends_with(char::is_numeric)
            || end.starts_with(char::is_numeric)
            || (start.ends_with(char::is_lowercase) && end.starts_with(char::is_uppercase));
        let (joint, other) = match [&joined, &hyphenated].map(|form| elsewhere.contains(&form.to_lowercase())) {
            _ if is_soft => ("", None),
            [true, false] => ("", None),
            [false, true] => ("-", None),
            _ if is_among(CONJUNCTIONS, end) => ("- ", Some(joined)),
            _ if is_compound => ("-", Some(joined).filter(|it| !it.contains(char::is_numeric))),
            _ => ("", Some(hyphenated)),
        };
        mended.push_str(&text[done..found.start()]);
        let word = mended.len() - start.len()..mended.len() + joint.len() + end.len();
        mended.push_str(joint);
        other_readings.extend(other.clone().filter(|other| known.insert(other.to_lowercase())));
        joins.push(Join { word, resumes: (mended.len(), found.end()), other_reading: other });
        done = found.end();
    }
    Mended { text: (mended + &text[done..]).into(), other_readings, joins }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broken_word_is_joined_and_a_real_hyphen_is_kept() {
        for (printed, text, others) in [
            ("the photo-\ngrapher", "the photographer", "photo-grapher"),
            ("THE CORPO- \r\n  RATION", "THE CORPORATION", "CORPO-RATION"),
            ("Schiffs¬\nzimmermann, ex\u{ad}\ntra", "Schiffszimmermann, extra", "Schiffs-zimmermann"),
            ("a well-\nknown Anglo-\nSaxon", "a well-known Anglo-Saxon", "wellknown AngloSaxon"),
            ("in 1914-\n18, pre-\nand post-war", "in 1914-18, pre- and post-war", "preand"),
            ("sea-\nside, Sea-side", "sea-side, Sea-side", ""),
            ("so-\ncial and social", "social and social", ""),
            ("a list -\n- and a rule ---\nhere", "a list -\n- and a rule ---\nhere", ""),
        ] {
            let mended = mend(printed);
            assert_eq!((&*mended.text, &*mended.other_readings.join(" ")), (text, others));
        }
    }
}
