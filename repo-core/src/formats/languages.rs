//! The languages that catalogues name in several ways.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use crate::InvalidValue;

/// Each language's tag, its three-letter codes with the one that Tesseract uses last, and its names with English first.
const LANGUAGES: &str = "en eng english|fr fre fra french français|de ger deu german deutsch|es spa spanish español|\
    it ita italian italiano|pt por portuguese|nl dut nld dutch|la lat latin|ru rus russian|uk ukr ukrainian|\
    pl pol polish|cs cze ces czech|el gre ell greek|grc|sv swe swedish|da dan danish|nb no nob nor norwegian|\
    fi fin finnish|hu hun hungarian|ro rum ron romanian|tr tur turkish|ca cat catalan|cy wel cym welsh|\
    ga gle irish|bg bul bulgarian|ar ara arabic|he heb hebrew|fa per fas persian farsi|hi hin hindi|ur urd urdu|\
    yi yid yiddish|ps pus pashto|syr syc syriac|zh cmn chi zho chi_sim chinese|ja jpn japanese|ko kor korean|\
    vi vie vietnamese|id ind indonesian|is ice isl icelandic|sk slo slk slovak|sl slv slovenian|hr hrv croatian|\
    sr srp serbian|et est estonian|lv lav latvian|lt lit lithuanian|eu baq eus basque|th tha thai|\
    sq alb sqi albanian|hy arm hye armenian|my bur mya burmese|ka geo kat georgian|mk mac mkd macedonian|\
    mi mao mri maori|ms may msa malay|bo tib bod tibetan";
const RIGHT_TO_LEFT: [&str; 9] = ["ar", "he", "fa", "ur", "yi", "ps", "syr", "ota", "arc"];
/// What records give in place of a language.
const NO_LANGUAGE: [&str; 7] = ["und", "undefined", "undetermined", "unknown", "zxx", "other", "n/a"];

/// A language, by its shortest tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Language(&'static str);

impl Language {
    /// The language of a site that names none.
    pub const ENGLISH: Self = Self("en");

    /// The tag, such as `de`.
    pub fn tag(self) -> &'static str {
        self.0
    }
}

impl FromStr for Language {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let tag = tag_of(text).or_else(|| by_code(text).map(|it| it.to_639_1().unwrap_or(it.to_639_3())));
        tag.map(Self).ok_or_else(|| InvalidValue::new("language", text, "a code such as en, de or ara"))
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

/// The first word of a language's name or tag, in lower case.
fn first_word(name: &str) -> String {
    name.trim().split(['-', '_', ' ', ';', ',']).next().unwrap_or_default().to_lowercase()
}

fn by_code(code: &str) -> Option<isolang::Language> {
    let code = Some(first_word(code)).filter(|_| !code.trim().contains(' '))?;
    isolang::Language::from_639_1(&code).or_else(|| isolang::Language::from_639_3(&code))
}

/// All the ways of naming one of the commoner languages, the tag first. Empty for any other.
pub fn names_of(name: &str) -> impl Iterator<Item = &'static str> + use<> {
    static BY_NAME: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
        LANGUAGES.split('|').flat_map(|names| names.split(' ').map(move |name| (name, names))).collect()
    });
    BY_NAME.get(&*first_word(name)).copied().unwrap_or_default().split_whitespace()
}

/// The tag of one of the commoner languages, from any of its codes or names.
pub fn tag_of(name: &str) -> Option<&'static str> {
    names_of(name).next()
}

/// A language's name in English, from any of its codes.
pub fn name_of(code: &str) -> Option<String> {
    let Some(name) = names_of(code).find(|name| name.len() > 3 && !name.contains('_')) else {
        // The standard adds a span of years to some names.
        return by_code(code)?.to_name().split(" (").next().map(String::from);
    };
    Some(name[..1].to_uppercase() + &name[1..])
}

/// Each language that a record's value lists: its English name if the value has its code, or else the value's words.
pub fn listed_in(value: &str) -> impl Iterator<Item = String> {
    // Codes are often listed with commas, but a name such as "Greek, Ancient" is one language.
    let are_codes = value.split([',', ';']).all(|piece| !piece.trim().contains(' ') && name_of(piece).is_some());
    let pieces = value.split(move |c| c == ';' || (c == ',' && are_codes)).map(str::trim);
    let pieces = pieces.map(|piece| piece.rsplit('/').next().filter(|_| piece.starts_with("http")).unwrap_or(piece));
    let named = |piece: &str| name_of(piece).filter(|_| !piece.contains(' ')).unwrap_or_else(|| piece.to_owned());
    pieces.filter(|piece| !piece.is_empty() && !NO_LANGUAGE.contains(&&*piece.to_lowercase())).map(named)
}

/// The tags among the first `limit` in a value of `Accept-Language`, the most preferred first.
pub fn preferred(accepted: &str, limit: usize) -> Vec<&str> {
    let choices = accepted.split(',').take(limit);
    let mut weighed = Vec::from_iter(choices.filter_map(|choice| {
        let (tag, weight) = choice.split_once(';').unwrap_or((choice, "q=1"));
        let weight: f32 = weight.trim().to_ascii_lowercase().strip_prefix("q=")?.parse().ok()?;
        (weight > 0.0 && super::xml::is_language_tag(tag.trim())).then_some((tag.trim(), weight))
    }));
    weighed.sort_by(|(_, one), (_, other)| other.total_cmp(one));
    weighed.into_iter().map(|(tag, _)| tag).collect()
}

/// Whether a language is written from right to left.
pub fn is_right_to_left(name: &str) -> bool {
    RIGHT_TO_LEFT.contains(&tag_of(name).unwrap_or(&first_word(name)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_language_is_known_by_any_of_its_names() {
        assert_eq!(["de-AT", "ger", "Deutsch", "German, Low"].map(tag_of), [Some("de"); 4]);
        assert_eq!((name_of("zh").as_deref(), tag_of("Klingon")), (Some("Chinese"), None));
        assert_eq!(["heb", "Arabic", "ota", "eng"].map(is_right_to_left), [true, true, true, false]);
    }

    #[test]
    fn a_value_lists_its_languages_by_name() {
        for (value, expected) in [
            ("eng, fre; haw", "English|French|Hawaiian"),
            ("en_US", "English"),
            ("http://id.loc.gov/vocabulary/iso639-2/ger", "German"),
            ("Greek, Ancient", "Greek, Ancient"),
            ("Old English; und", "Old English"),
        ] {
            assert_eq!(Vec::from_iter(listed_in(value)).join("|"), expected);
        }
    }
}
