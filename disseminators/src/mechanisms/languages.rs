//! The languages that catalogues name in several ways.

/// Each language's tag, its three-letter codes with the one that Tesseract uses last, and its names with English first.
const LANGUAGES: &str = "en eng english|fr fre fra french français|de ger deu german deutsch|es spa spanish español|\
    it ita italian italiano|pt por portuguese|nl dut nld dutch|la lat latin|ru rus russian|uk ukr ukrainian|\
    pl pol polish|cs cze ces czech|el gre ell greek|grc|sv swe swedish|da dan danish|nb no nob nor norwegian|\
    fi fin finnish|hu hun hungarian|ro rum ron romanian|tr tur turkish|ca cat catalan|cy wel cym welsh|\
    ga gle irish|bg bul bulgarian|ar ara arabic|he heb hebrew|fa per fas persian farsi|hi hin hindi|ur urd urdu|\
    yi yid yiddish|ps pus pashto|syr syc syriac|zh cmn chi zho chi_sim chinese|ja jpn japanese|ko kor korean|\
    vi vie vietnamese|id ind indonesian|is ice isl icelandic|sk slo slk slovak|sl slv slovenian|hr hrv croatian|\
    sr srp serbian|et est estonian|lv lav latvian|lt lit lithuanian|eu baq eus basque|th tha thai";
const RIGHT_TO_LEFT: [&str; 9] = ["ar", "he", "fa", "ur", "yi", "ps", "syr", "ota", "arc"];

/// The first word of a language's name or tag, in lower case.
fn first_word(name: &str) -> String {
    name.trim().split(['-', '_', ' ', ';', ',']).next().unwrap_or_default().to_lowercase()
}

/// All the ways of naming a language, the tag first. Empty for one that is not known.
pub(super) fn names_of(name: &str) -> impl Iterator<Item = &'static str> + use<> {
    let word = first_word(name);
    LANGUAGES.split('|').find(|names| names.split(' ').any(|it| it == word)).unwrap_or_default().split_whitespace()
}

pub(super) fn tag_of(name: &str) -> Option<&'static str> {
    names_of(name).next()
}

/// The language's name in English.
pub(super) fn name_of(tag: &str) -> Option<String> {
    let (initial, rest) = names_of(tag).find(|name| name.len() > 3 && !name.contains('_'))?.split_at(1);
    Some(initial.to_uppercase() + rest)
}

pub(super) fn is_right_to_left(name: &str) -> bool {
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
}
