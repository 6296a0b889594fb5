//! Reduces a word to what any reader can type: no case, accents or ligatures, and one form of each letter.

use std::collections::HashMap;
use std::sync::LazyLock;

use hanconv::RawDictionary::{HKVariants, JPShinjitaiCharacters, JPVariants, TSCharacters, TWVariants};
use unicode_normalization::UnicodeNormalization;

/// Pairs of Han characters that are one to readers: traditional, simplified, regional and modern Japanese forms.
const HAN_PAIRS: [&str; 5] =
    [TSCharacters.text(), TWVariants.text(), HKVariants.text(), JPVariants.text(), JPShinjitaiCharacters.text()];

/// For each Han character that has variants, the one that stands for them all.
static HAN: LazyLock<HashMap<char, char>> = LazyLock::new(|| {
    let last = |links: &HashMap<char, char>, start| {
        std::iter::successors(Some(start), |letter| links.get(letter).copied()).last().unwrap_or(start)
    };
    let mut links = HashMap::new();
    for line in HAN_PAIRS.iter().flat_map(|pairs| pairs.lines()).filter(|line| !line.starts_with('#')) {
        let mut letters = line.chars().filter(|c| !c.is_whitespace()).map(|letter| last(&links, letter));
        let pair = letters.next().zip(letters.next());
        links.extend(pair.filter(|(one, other)| one != other));
    }
    links.keys().map(|letter| (*letter, last(&links, *letter))).collect()
});

/// Whether folding drops `c`: accents, and Hebrew and Arabic vowel points. Other scripts' marks count as letters.
fn is_ignored(c: char) -> bool {
    matches!(c as u32, 0xAD | 0x300..=0x36F | 0x591..=0x5C7 | 0x640 | 0x64B..=0x65F | 0x670 | 0x1DC0..=0x1DFF | 0xFE00..=0xFE2F)
}

pub(in crate::search) fn fold(word: &str) -> String {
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
            'ħ' => plain.push('h'),
            'ı' => plain.push('i'),
            'ς' => plain.push('σ'),
            // Arabic, Persian and Urdu keyboards each give their own yeh, kaf and heh.
            '\u{649}' | '\u{6CC}' | '\u{6D2}' => plain.push('\u{64A}'),
            '\u{6A9}' | '\u{6AA}' => plain.push('\u{643}'),
            '\u{629}' | '\u{6BE}' | '\u{6C1}' | '\u{6C3}' | '\u{6D5}' => plain.push('\u{647}'),
            '\u{671}'..='\u{673}' => plain.push('\u{627}'),
            '\u{660}'..='\u{669}' | '\u{6F0}'..='\u{6F9}' => plain.extend(char::from_digit(letter as u32 & 0xF, 10)),
            '\u{3400}'.. => plain.push(HAN.get(&letter).copied().unwrap_or(letter)),
            other => plain.push(other),
        }
    }
    plain.nfc().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_that_readers_do_not_tell_apart_are_one() {
        for forms in [
            "臺灣鐵道圖 台湾铁道图 台湾鉄道図",
            "江戶 江戸 江户",
            "تاریخ تاريخ",
            "ٱلقمر القمر",
            "مكتبة مکتبه",
            "۱۳۵۷ ١٣٥٧ 1357",
        ] {
            let folded = Vec::from_iter(forms.split(' ').map(fold));
            assert!(folded.iter().all(|it| *it == folded[0]), "{folded:?}");
        }
        assert_ne!(fold("東京"), fold("京都"));
    }
}
