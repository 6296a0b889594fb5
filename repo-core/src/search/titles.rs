//! How titles sort, and the keys by which a query is known to be a title.

use icu_collator::options::{CollatorOptions, Strength};
use icu_collator::preferences::CollationNumericOrdering;
use icu_collator::{CollatorBorrowed, CollatorPreferences};
use icu_locale_core::Locale;

use super::words::common::without_article;
use super::words::{is_apostrophe, words};
use crate::Object;
use crate::formats::dc::DcElement;
use crate::formats::languages::{self, Language};

const SORTED_CHARS: usize = 200;

/// Orders texts by the Unicode Collation Algorithm, as the site's language has it: word by word, with numbers in order
/// and without regard to case or punctuation.
pub struct Collation {
    language: Language,
    collator: CollatorBorrowed<'static>,
}

impl Collation {
    /// A language that has no order of its own gets Unicode's default.
    pub fn new(language: Language) -> Self {
        let mut options = CollatorOptions::default();
        options.strength = Some(Strength::Secondary);
        let mut preferences = CollatorPreferences::from(language.tag().parse().unwrap_or(Locale::UNKNOWN));
        preferences.numeric_ordering = Some(CollationNumericOrdering::True);
        Self { language, collator: CollatorBorrowed::try_new(preferences, options).expect("the data is built in") }
    }

    /// A key that sorts as its text does. It has only hexadecimal digits.
    pub fn key(&self, text: &str) -> String {
        let plain = String::from_iter(text.chars().filter(|c| !is_apostrophe(*c)).take(SORTED_CHARS));
        let is_break = |c: char| !c.is_alphanumeric() && !unicode_normalization::char::is_combining_mark(c);
        let (words, mut bytes) = (Vec::from_iter(plain.split(is_break).filter(|word| !word.is_empty())), Vec::new());
        let Ok(()) = self.collator.write_sort_key_to(&words.join(" "), &mut bytes);
        hex::encode(bytes)
    }

    /// The key of an object's label, without its leading article.
    pub fn title_key(&self, object: &Object) -> String {
        self.key(self.sorted_part(object))
    }

    fn sorted_part<'a>(&self, object: &'a Object) -> &'a str {
        let marked = Some(object.sorting_label()).filter(|marked| *marked != object.label());
        marked.unwrap_or_else(|| self.without_article(object.label(), object))
    }

    fn without_article<'a>(&self, title: &'a str, object: &Object) -> &'a str {
        let values = object.dc().values(DcElement::Language).iter();
        let own = values.flat_map(|value| languages::listed_in(&value.text)).filter_map(|it| languages::tag_of(&it));
        without_article(title, own.chain([self.language.tag()]))
    }

    /// The [`letters`] of each of an object's titles with and without its article, and whether that is all of the title
    /// or only what stands before its subtitle.
    pub(super) fn known_titles(&self, object: &Object) -> Vec<(String, bool)> {
        let titles = object.dc().values(DcElement::Title).iter().map(|value| value.text.as_str());
        let titles = titles.chain([object.label()]).flat_map(|title| [title, self.without_article(title, object)]);
        let mut titles = Vec::from_iter(titles.chain([object.sorting_label()]));
        titles.sort_unstable();
        titles.dedup();
        let main = titles.iter().filter_map(|title| Some((letters(title.split_once([':', ';', '/', '='])?.0), false)));
        titles.iter().map(|title| (letters(title), true)).chain(main).collect()
    }
}

/// A text's folded words, with nothing between them.
pub(super) fn letters(text: &str) -> String {
    words(text).map(|(_, word)| word).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(language: &str, texts: &str) -> String {
        let (collation, mut texts) = (Collation::new(language.parse().unwrap()), Vec::from_iter(texts.split('|')));
        texts.reverse();
        texts.sort_by_key(|text| format!("{} t:1", collation.key(text)));
        texts.join("|")
    }

    #[test]
    fn texts_sort_as_the_sites_language_has_it() {
        let english =
            "Ångström|“Bridge”|Łódź|New|New York|Newark|O'Brien|Ørsted|Plate 9|Plate 10|resume|résumé|Zoo|Ёлка|Жук";
        assert_eq!(sorted("en", english), english);
        assert_eq!(sorted("sv", "Ångström|Zoo|Bridge"), "Bridge|Zoo|Ångström");
    }
}
