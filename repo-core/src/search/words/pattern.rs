//! The ways in which a text may spell what a reader typed: `by-laws` also as "bylaws", and `MS1204` as "MS 1204".

use std::collections::HashMap;
use std::ops::Range;

use super::stems::{Languages, Stem};
use super::{MAX_JOINED, is_joint, tokens, words};

/// A word with more changes between letters and digits is a code, which nobody writes with spaces.
const MAX_PIECES_OF_A_WORD: usize = 6;

/// How many words all of a query's prefixes stand for together, in phrases and in snippets. Each takes a few kilobytes.
pub(in crate::search) const MAX_COMPLETIONS: usize = 5000;

/// What was typed, cut into pieces. A text matches with any run of [`Spelling`]s that covers all the pieces.
#[derive(Debug, Clone, Default, PartialEq)]
pub(in crate::search) struct Pattern {
    /// In the order of their first pieces.
    pub(in crate::search) spellings: Vec<Spelling>,
    pub(in crate::search) pieces: usize,
    /// How many of the words that begin with its prefix are looked for in the index.
    pub(in crate::search) completions: usize,
}

/// One word that stands for some of the pieces.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::search) struct Spelling {
    pub(in crate::search) pieces: Range<usize>,
    pub(in crate::search) word: String,
    pub(in crate::search) ending: Ending,
}

/// How a text's word may differ at its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::search) enum Ending {
    Exact,
    /// As another form of the same stem does.
    Inflected,
    /// In any way: the word is a prefix.
    Any,
}

struct Piece {
    text: String,
    starts_word: bool,
    /// Whether it can be written as one word with the piece before it.
    is_joinable: bool,
}

fn has_digit_first(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

fn pieces(text: &str) -> Vec<Piece> {
    let (mut pieces, mut end) = (Vec::<Piece>::new(), 0);
    for (span, word) in words(text) {
        let gap = &text[std::mem::replace(&mut end, span.end)..span.start];
        let is_joinable =
            pieces.last().is_some_and(|last| match (has_digit_first(&last.text), has_digit_first(&word)) {
                (false, false) => is_joint(gap),
                (one, other) => one != other && !gap.is_empty() && gap.chars().all(|c| " .-".contains(c)),
            });
        let runs = word.as_bytes().chunk_by(|one, other| one.is_ascii_digit() == other.is_ascii_digit());
        let runs = Vec::from_iter(runs.map(|run| String::from_utf8_lossy(run).into_owned()));
        let runs = if runs.len() > MAX_PIECES_OF_A_WORD { vec![word] } else { runs };
        let piece = |(at, text)| Piece { text, starts_word: at == 0, is_joinable: at > 0 || is_joinable };
        pieces.extend(runs.into_iter().enumerate().map(piece));
    }
    pieces
}

impl Pattern {
    /// With [`Ending::Any`], only the last word is a prefix.
    pub(in crate::search) fn new(text: &str, ending: Ending) -> Self {
        let (pieces, mut spellings) = (pieces(text), Vec::new());
        let is_boundary = |at: usize| pieces.get(at).is_none_or(|piece| piece.starts_word);
        for from in 0..pieces.len() {
            let joinable = pieces[from + 1..].iter().take(MAX_PIECES_OF_A_WORD - 1).take_while(|it| it.is_joinable);
            for to in from + 1..=from + 1 + joinable.count() {
                let word = String::from_iter(pieces[from..to].iter().map(|piece| &*piece.text));
                let is_plain = is_boundary(from) && is_boundary(to) && !word.contains(|c: char| c.is_ascii_digit());
                let ending = match ending {
                    Ending::Any if to == pieces.len() && (from..to).any(is_boundary) => Ending::Any,
                    Ending::Inflected if is_plain => Ending::Inflected,
                    _ => Ending::Exact,
                };
                spellings.push(Spelling { pieces: from..to, word, ending });
            }
        }
        Self { spellings, pieces: pieces.len(), completions: MAX_COMPLETIONS }
    }

    /// The pattern for this one followed at once by another.
    pub(in crate::search) fn then(mut self, next: &Self) -> Self {
        let moved = |it: &Spelling| Spelling {
            pieces: it.pieces.start + self.pieces..it.pieces.end + self.pieces,
            ..it.clone()
        };
        self.spellings.extend(Vec::from_iter(next.spellings.iter().map(moved)));
        self.pieces += next.pieces;
        self
    }
}

/// The matches that have begun, and wait for the word at one position.
#[derive(Default)]
struct Waiting {
    position: usize,
    /// The byte at which each began, by its pattern and its next piece.
    starts: HashMap<(usize, usize), usize>,
}

/// The byte range of each match in a text of some languages, in the order in which they end.
pub(in crate::search) fn matches<'a>(
    text: &'a str,
    patterns: Vec<&'a Pattern>,
    languages: Languages,
) -> impl Iterator<Item = Range<usize>> {
    let stems = |it: &Spelling| {
        Vec::from_iter(if it.ending == Ending::Inflected { languages } else { Languages::default() }.stems(&it.word))
    };
    let spellings = patterns.iter().enumerate().flat_map(|(at, it)| it.spellings.iter().map(move |it| (at, it)));
    let spellings: Vec<(usize, &Spelling, Vec<Stem>)> = spellings.map(|(at, it)| (at, it, stems(it))).collect();
    // One for each of the next few positions.
    let mut waiting: [Waiting; MAX_JOINED + 1] = Default::default();
    tokens(if patterns.is_empty() { "" } else { text }).filter_map(move |token| {
        let next = token.position + token.length;
        let [slot, next_slot] = [token.position, next].map(|position| position % (MAX_JOINED + 1));
        if std::mem::replace(&mut waiting[next_slot].position, next) != next {
            waiting[next_slot].starts.clear();
        }
        let mut earliest = None::<usize>;
        for (pattern, Spelling { pieces, word, ending }, stems) in &spellings {
            let is_spelled = token.word == *word
                || (*ending == Ending::Any && token.word.starts_with(word))
                || stems.iter().any(|stem| stem.is_of(&token.word));
            let first_byte = match pieces.start {
                _ if !is_spelled => None,
                0 => Some(token.span.start),
                piece => waiting[slot].starts.get(&(*pattern, piece)).copied(),
            };
            let Some(first_byte) = first_byte else { continue };
            if pieces.end == patterns[*pattern].pieces {
                earliest = Some(earliest.map_or(first_byte, |other| other.min(first_byte)));
            } else {
                waiting[next_slot].starts.entry((*pattern, pieces.end)).or_insert(first_byte);
            }
        }
        Some(earliest?..token.span.end)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::languages::Language;

    fn found(typed: &str, ending: Ending, text: &str) -> String {
        let pattern = Pattern::new(typed, ending);
        let spans = matches(text, vec![&pattern], Languages::of_site(Language::ENGLISH));
        Vec::from_iter(spans.map(|span| &text[span])).join("|")
    }

    #[test]
    fn words_match_whether_they_are_joined_or_not() {
        for (typed, text, expected) in [
            ("bylaws", "by laws, By-laws, bylaws", "By-laws|bylaws"),
            ("by-laws", "bylaws and by laws", "bylaws|by laws"),
            ("al quran stand", "al-Qurʼān stand", "al-Qurʼān stand"),
            ("Lānaʻi", "Lanai", "Lanai"),
            ("MS1204", "MS 1204, MS 12040", "MS 1204"),
            ("PR 6045.O72", "PR6045 .O72 and PR 6045.O 72", "PR6045 .O72|PR 6045.O 72"),
            ("therapist", "the rapist", ""),
            ("tale", "tales", ""),
        ] {
            assert_eq!(found(typed, Ending::Exact, text), expected, "{typed}");
        }
        assert_eq!(found("bylaw", Ending::Inflected, "by-laws"), "by-laws");
        assert_eq!(found("old mi", Ending::Any, "older mills, old mills"), "old mills");
    }
}
