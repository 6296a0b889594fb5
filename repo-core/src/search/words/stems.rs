//! Tells which words are forms of one another, as "tale" and "tales" are.
//!
//! The index holds words and no stems. A search finds a word's other forms in the index's dictionary.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use frostem::{Algorithm, Stemmer};

use crate::formats::dc::{DcElement, DublinCore};
use crate::formats::languages::{self, Language};

/// The index stores a language as its position here, so new ones go at the end.
const STEMMERS: [(&str, Algorithm); 24] = [
    ("en", Algorithm::English),
    ("ar", Algorithm::Arabic),
    ("ca", Algorithm::Catalan),
    ("cs", Algorithm::Czech),
    ("da", Algorithm::Danish),
    ("de", Algorithm::German),
    ("el", Algorithm::Greek),
    ("es", Algorithm::Spanish),
    ("fa", Algorithm::Persian),
    ("fi", Algorithm::Finnish),
    ("fr", Algorithm::French),
    ("hi", Algorithm::Hindi),
    ("hu", Algorithm::Hungarian),
    ("it", Algorithm::Italian),
    ("lt", Algorithm::Lithuanian),
    ("nb", Algorithm::Norwegian),
    ("nl", Algorithm::DutchPorter),
    ("pl", Algorithm::Polish),
    ("pt", Algorithm::Portuguese),
    ("ro", Algorithm::Romanian),
    ("ru", Algorithm::Russian),
    ("sv", Algorithm::Swedish),
    ("tr", Algorithm::Turkish),
    ("uk", Algorithm::Ukrainian),
];
/// The letters of some scripts, each with the language that is most often written in it.
const SCRIPTS: [(RangeInclusive<char>, &str); 4] =
    [('α'..='ω', "el"), ('а'..='я', "ru"), ('ا'..='ي', "ar"), ('क'..='ह', "hi")];
/// The article and the particles that Arabic writes as a part of the next word.
const ARABIC_PREFIXES: [&str; 7] = ["", "ال", "وال", "بال", "كال", "لل", "و"];
/// No inflection adds more to a stem than this.
const MAX_ENDING_BYTES: usize = 16;

/// Some of the languages that have a stemmer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::search) struct Languages(pub(in crate::search) u64);

impl Languages {
    pub(in crate::search) const ALL: Self = Self(u64::MAX);

    fn named(name: &str) -> Self {
        Self::tagged(languages::tag_of(name).unwrap_or_default())
    }

    fn tagged(tag: &str) -> Self {
        Self(STEMMERS.iter().position(|(own, _)| *own == tag).map_or(0, |position| 1 << position))
    }

    pub(in crate::search) fn of_site(language: Language) -> Self {
        Self::tagged(language.tag())
    }

    /// The languages of the work that a record describes, and those that the record is marked as written in. If it
    /// names none, they are guessed from its scripts.
    pub(in crate::search) fn of_record(dc: &DublinCore) -> Self {
        let of_work = dc.values(DcElement::Language).iter().flat_map(|value| languages::listed_in(&value.text));
        let marked = dc.iter().flat_map(|(_, values)| values).filter_map(|value| value.lang.clone());
        of_work.chain(marked).map(|name| Self::named(&name)).reduce(Self::with).unwrap_or_else(|| {
            let texts = || dc.iter().flat_map(|(_, values)| values).filter(|value| !value.text.is_ascii());
            let used =
                SCRIPTS.iter().filter(|(letters, _)| texts().any(|it| it.text.contains(|c| letters.contains(&c))));
            used.map(|(_, tag)| Self::tagged(tag)).fold(Self::default(), Self::with)
        })
    }

    pub(in crate::search) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(in crate::search) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// A folded word's stem in each language.
    pub(in crate::search) fn stems(self, word: &str) -> impl Iterator<Item = Stem> {
        let own = (0..STEMMERS.len()).filter(move |position| self.0 & (1 << position) != 0);
        own.filter_map(|position| Stem::new(Self(1 << position), STEMMERS[position].1, word))
    }
}

pub(in crate::search) struct Stem {
    pub(in crate::search) language: Languages,
    algorithm: Algorithm,
    text: String,
    /// Each word with this stem begins with one of these.
    pub(in crate::search) starts: Vec<String>,
}

fn stem(algorithm: Algorithm, word: &str) -> Cow<'_, str> {
    let stemmer = Stemmer::new(algorithm);
    // The stemmer knows the article after each particle but "and".
    let is_and_the = |rest: &&str| algorithm == Algorithm::Arabic && rest.starts_with("ال") && rest.chars().count() > 4;
    let word = word.strip_prefix('و').filter(is_and_the).unwrap_or(word);
    // Folding makes и of й, by which many endings are known. After a vowel it can be nothing else.
    let is_cyrillic = matches!(algorithm, Algorithm::Russian | Algorithm::Ukrainian);
    match word.strip_suffix('и').filter(|rest| is_cyrillic && rest.ends_with(['е', 'и', 'і', 'о', 'ы'])) {
        Some(rest) => stemmer.stem(&format!("{rest}й")).into_owned().into(),
        None => stemmer.stem(word),
    }
}

impl Stem {
    /// `None` for a stem of one letter, which too many words share.
    fn new(language: Languages, algorithm: Algorithm, word: &str) -> Option<Self> {
        let text = stem(algorithm, word).into_owned();
        let letters = Vec::from_iter(text.chars());
        // A stemmer mostly cuts off an ending, but may also respell the letters before it.
        let respelled = match (algorithm, &letters[..]) {
            (_, [] | [_]) => return None,
            (Algorithm::English, [.., 'b', 'l'] | [.., 'b', 'l', 'e']) => 1 + usize::from(text.ends_with('e')),
            (Algorithm::English, [.., last]) => usize::from("ei".contains(*last)),
            (Algorithm::French, [.., 'a', 'l']) => 1,
            (Algorithm::French, _) => usize::from(text.ends_with(['i', 'c', 'u'])),
            (Algorithm::Arabic | Algorithm::German | Algorithm::Spanish | Algorithm::Russian, _) => 0,
            _ => 1,
        };
        let start = String::from_iter(&letters[..(letters.len() - respelled).max(2)]);
        let prefixes = if algorithm == Algorithm::Arabic { &ARABIC_PREFIXES[..] } else { &[""] };
        let starts = prefixes.iter().map(|prefix| format!("{prefix}{start}")).collect();
        Some(Self { language, algorithm, text, starts })
    }

    /// Whether a folded word has this stem.
    pub(in crate::search) fn is_of(&self, word: &str) -> bool {
        let is_near = |start: &String| word.strip_prefix(start).is_some_and(|rest| rest.len() <= MAX_ENDING_BYTES);
        self.starts.iter().any(is_near) && stem(self.algorithm, word) == self.text
    }
}

#[cfg(test)]
mod tests {
    use super::super::folding::fold;
    use super::*;

    #[test]
    fn each_form_of_a_word_finds_the_others() {
        for (language, forms) in [
            ("en", "fairy fairies"),
            ("en", "hope hoping hoped"),
            ("en", "possible possibility"),
            ("en", "run running runs"),
            ("fr", "cheval chevaux"),
            ("fr", "église églises"),
            ("de", "Haus Häuser Häusern"),
            ("es", "canción canciones"),
            ("it", "libro libri"),
            ("nl", "boek boeken"),
            ("ru", "новый новая новые"),
            ("ar", "كتاب الكتاب والكتاب"),
        ] {
            let forms = Vec::from_iter(forms.split(' ').map(fold));
            for (one, other) in forms.iter().flat_map(|one| forms.iter().map(move |other| (one, other))) {
                assert!(Languages::named(language).stems(one).any(|stem| stem.is_of(other)), "{one} {other}");
            }
        }
        assert!(!Languages::named("en").stems("mill").any(|stem| stem.is_of("million")));
    }
}
