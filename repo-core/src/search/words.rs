//! Cuts text into words, folded so that case, accents and ligatures do not matter.

use std::ops::Range;

use tantivy::tokenizer::{Token, TokenStream, Tokenizer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Separates a field's name from its text, or from one of its words.
pub(super) const NAME_END: char = '\u{1f}';
const MAX_WORD_BYTES: usize = 120;

/// Whether `c` is from a script with no spaces between words.
/// Each such character counts as a word, and a run of them is searched as a phrase.
fn stands_alone(c: char) -> bool {
    matches!(c as u32,
        0x0E00..=0x0EFF | 0x1000..=0x109F | 0x1780..=0x17FF | 0x3005..=0x3007 | 0x3040..=0x30FF | 0x3400..=0x9FFF
        | 0xAC00..=0xD7AF | 0xF900..=0xFAFF | 0xFF66..=0xFF9F | 0x20000..=0x3FFFF)
}

/// Whether `c` is part of the letter before it. That includes Korean vowels and finals in macOS's decomposed form.
fn is_attached(c: char) -> bool {
    !c.is_ascii() && (is_combining_mark(c) || matches!(c as u32, 0xAD | 0x1160..=0x11FF | 0xFF9E | 0xFF9F))
}

/// Whether folding drops `c`: accents, and Hebrew and Arabic vowel points. Other scripts' marks count as letters.
fn is_ignored(c: char) -> bool {
    matches!(c as u32, 0xAD | 0x300..=0x36F | 0x591..=0x5C7 | 0x640 | 0x64B..=0x65F | 0x670 | 0x1DC0..=0x1DFF | 0xFE00..=0xFE2F)
}

pub(super) fn fold(word: &str) -> String {
    if word.is_ascii() {
        return word.to_ascii_lowercase();
    }
    let mut plain = String::new();
    for letter in word.nfkd().flat_map(char::to_lowercase).filter(|c| !is_ignored(*c)) {
        match letter {
            'ß' => plain.push_str("ss"),
            'æ' => plain.push_str("ae"),
            'œ' => plain.push_str("oe"),
            'þ' => plain.push_str("th"),
            'ø' => plain.push('o'),
            'ł' => plain.push('l'),
            'đ' | 'ð' => plain.push('d'),
            'ı' => plain.push('i'),
            'ς' => plain.push('σ'),
            other => plain.push(other),
        }
    }
    plain.nfc().collect()
}

/// The place of each run of letters, including any that folds to nothing and so is no word.
fn spans(text: &str) -> impl Iterator<Item = Range<usize>> {
    let is_alone = |c: char| stands_alone(c) || matches!(c as u32, 0x1100..=0x115F);
    // The marks of romanised Arabic and Hawaiian count as letters, and are typed as apostrophes.
    let is_letter = |c: char| c.is_alphanumeric() && !matches!(c as u32, 0x2B9..=0x2BF);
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

/// The index's tokeniser. With `is_named`, it prefixes each word with the field name that starts the text.
#[derive(Clone)]
pub(super) struct Words {
    pub(super) is_named: bool,
}

pub(super) struct WordStream<'a> {
    prefix: &'a str,
    words: Box<dyn Iterator<Item = (Range<usize>, String)> + 'a>,
    token: Token,
}

impl Tokenizer for Words {
    type TokenStream<'a> = WordStream<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> WordStream<'a> {
        let (prefix, text) = text.split_at(text.find(NAME_END).filter(|_| self.is_named).map_or(0, |end| end + 1));
        WordStream { prefix, words: Box::new(words(text)), token: Token::default() }
    }
}

impl TokenStream for WordStream<'_> {
    fn advance(&mut self) -> bool {
        let Some((span, word)) = self.words.next() else { return false };
        (self.token.offset_from, self.token.offset_to) = (span.start, span.end);
        self.token.position = self.token.position.wrapping_add(1);
        self.token.text.clear();
        self.token.text.extend([self.prefix, &word]);
        true
    }

    fn token(&self) -> &Token {
        &self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.token
    }
}

#[cfg(test)]
mod tests {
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
            ("東京のガイド2020年 서울시", "東 京 の ガ イ ド 2020 年 서 울 시"),
            ("كِتَاب हिंदी", "كتاب हिंदी"),
        ] {
            assert_eq!(folded(text), expected);
            assert_eq!(folded(&text.nfd().collect::<String>()), expected);
        }
    }
}
