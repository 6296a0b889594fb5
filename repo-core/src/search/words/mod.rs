//! Cuts text into folded words, and tells which words match which.

pub(super) mod common;
mod folding;
pub(super) mod pattern;
pub(super) mod stems;

use std::collections::VecDeque;
use std::ops::Range;

use tantivy::tokenizer::{self, TokenStream, Tokenizer};
use unicode_normalization::char::is_combining_mark;

pub(super) use self::folding::fold;

/// Separates a field's name from its text, or from one of its words.
pub(super) const NAME_END: char = '\u{1f}';
/// In the index, follows a word that is joined from several, and is followed by their number.
pub(super) const JOINED: char = '\u{1e}';
const MAX_JOINED: usize = 4;
const MAX_WORD_BYTES: usize = 120;

/// Whether `c` is from a script with no spaces between words.
/// Each such character counts as a word, and a run of them is searched as a phrase.
pub(super) fn stands_alone(c: char) -> bool {
    matches!(c as u32,
        0x0E00..=0x0EFF | 0x1000..=0x109F | 0x1780..=0x17FF | 0x3005..=0x3007 | 0x3040..=0x30FF | 0x3400..=0x9FFF
        | 0xAC00..=0xD7AF | 0xF900..=0xFAFF | 0xFF66..=0xFF9F | 0x20000..=0x3FFFF)
}

/// Whether `c` is part of the letter before it. That includes Korean vowels and finals in macOS's decomposed form.
fn is_attached(c: char) -> bool {
    !c.is_ascii() && (is_combining_mark(c) || matches!(c as u32, 0xAD | 0x1160..=0x11FF | 0xFF9E | 0xFF9F))
}

/// Whether `c` is an apostrophe, or one of the marks of romanised Arabic, Russian and Hawaiian that are typed as one.
pub(super) fn is_apostrophe(c: char) -> bool {
    matches!(c, '\'' | '’' | '‘' | '`' | '´' | '′' | '″' | '\u{2B9}'..='\u{2BF}')
}

/// Whether the text between two words lets readers take them for one: a hyphen, an apostrophe or Persian's half space.
fn is_joint(gap: &str) -> bool {
    let joins = |c: char| is_apostrophe(c) || matches!(c, '-' | '‐' | '‑' | '\u{200C}');
    gap != " " && (1..=2).contains(&gap.chars().take(3).count()) && gap.chars().all(joins)
}

/// The place of each run of letters, including any that folds to nothing and so is no word.
fn spans(text: &str) -> impl Iterator<Item = Range<usize>> {
    let is_alone = |c: char| stands_alone(c) || matches!(c as u32, 0x1100..=0x115F);
    // Unicode counts some apostrophes as letters.
    let is_letter = |c: char| c.is_ascii_alphanumeric() || (!c.is_ascii() && c.is_alphanumeric() && !is_apostrophe(c));
    let mut letters = text.char_indices().peekable();
    std::iter::from_fn(move || {
        let (start, first) = letters.find(|(_, c)| is_letter(*c))?;
        let goes_on = |c: char| is_attached(c) || (is_letter(c) && !is_alone(c) && !is_alone(first));
        while letters.next_if(|(_, c)| goes_on(*c)).is_some() {}
        Some(start..letters.peek().map_or(text.len(), |(end, _)| *end))
    })
}

fn folded_at(text: &str, span: &Range<usize>) -> String {
    fold(&text[span.start..text.floor_char_boundary(span.end.min(span.start + MAX_WORD_BYTES))])
}

/// Each word's place in the text, and its folded form.
pub(super) fn words(text: &str) -> impl Iterator<Item = (Range<usize>, String)> {
    spans(text).map(|span| (span.clone(), folded_at(text, &span))).filter(|(_, word)| !word.is_empty())
}

/// Where each of [`words`] starts. It folds only what could fold to nothing.
pub(super) fn word_starts(text: &str) -> impl Iterator<Item = usize> {
    let is_word = |span: &Range<usize>| text.as_bytes()[span.start].is_ascii() || !folded_at(text, span).is_empty();
    spans(text).filter(is_word).map(|span| span.start)
}

/// A word, or several that are joined into one.
pub(super) struct Token {
    pub(super) span: Range<usize>,
    pub(super) word: String,
    /// The position of its first word among [`words`], and how many it has.
    position: usize,
    length: usize,
}

/// Each of [`words`], followed by what it makes with those that are joined to it: "by", "laws" and then "bylaws".
pub(super) fn tokens(text: &str) -> impl Iterator<Item = Token> {
    let (mut words, mut joined) = (words(text).enumerate().peekable(), Vec::<Token>::new());
    let mut before = VecDeque::<(usize, String)>::new();
    std::iter::from_fn(move || {
        if let Some(token) = joined.pop() {
            return Some(token);
        }
        let (position, (span, word)) = words.next()?;
        let mut whole = if before.is_empty() { String::new() } else { word.clone() };
        for (length, (start, earlier)) in (2..).zip(&before) {
            whole.insert_str(0, earlier);
            joined.push(Token { span: *start..span.end, word: whole.clone(), position: position + 1 - length, length });
        }
        let is_plain = |word: &str| !word.contains(|c: char| c.is_numeric() || stands_alone(c));
        let is_joined_to = |(_, (next, other)): &(usize, (Range<usize>, String))| {
            is_joint(&text[span.end..next.start]) && is_plain(&word) && is_plain(other)
        };
        if words.peek().is_some_and(is_joined_to) {
            before.truncate(MAX_JOINED - 2);
            before.push_front((span.start, word.clone()));
        } else {
            before.clear();
        }
        Some(Token { span, word, position, length: 1 })
    })
}

/// The index's tokeniser. With `is_named`, it prefixes each word with the field name that starts the text.
#[derive(Clone)]
pub(super) struct Words {
    pub(super) is_named: bool,
}

pub(super) struct WordStream<'a> {
    prefix: &'a str,
    tokens: Box<dyn Iterator<Item = Token> + 'a>,
    token: tokenizer::Token,
}

impl Tokenizer for Words {
    type TokenStream<'a> = WordStream<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> WordStream<'a> {
        let (prefix, text) = text.split_at(text.find(NAME_END).filter(|_| self.is_named).map_or(0, |end| end + 1));
        WordStream { prefix, tokens: Box::new(tokens(text)), token: Default::default() }
    }
}

impl TokenStream for WordStream<'_> {
    fn advance(&mut self) -> bool {
        let Some(Token { span, word, position, length }) = self.tokens.next() else { return false };
        (self.token.offset_from, self.token.offset_to) = (span.start, span.end);
        self.token.position = position;
        self.token.text.clear();
        self.token.text.extend([self.prefix, &word]);
        if length > 1 {
            self.token.text.extend([JOINED, char::from(b'0' + length as u8)]);
        }
        true
    }

    fn token(&self) -> &tokenizer::Token {
        &self.token
    }

    fn token_mut(&mut self) -> &mut tokenizer::Token {
        &mut self.token
    }
}

#[cfg(test)]
mod tests {
    use unicode_normalization::UnicodeNormalization;

    use super::*;

    fn folded(text: &str) -> String {
        words(text).map(|(_, word)| word).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn words_are_the_same_in_any_case_accent_or_unicode_form() {
        for (text, expected) in [
            ("L'Étang-du-MOULIN, Straße 5", "l etang du moulin strasse 5"),
            ("Łódź ﬁne Waſſer Ｔｏｋｙｏ Dalāʾil", "lodz fine wasser tokyo dala il"),
            ("ΟΔΟΣ οδός Ёлка", "οδοσ οδοσ елка"),
            ("東京のガイド2020年 서울시", "东 京 の ガ イ ド 2020 年 서 울 시"),
            ("كِتَاب हिंदी", "كتاب हिंदी"),
        ] {
            assert_eq!(folded(text), expected);
            assert_eq!(folded(&text.nfd().collect::<String>()), expected);
        }
    }
}
