//! Finds a cataloguer's warning against publishing in free text. Phrases are listed with `_` between their words.

use super::words::{has, words};

/// Phrases that forbid publishing wherever they appear.
const REFUSALS: &str = "do_not_publish dont_publish not_for_publication not_to_be_published not_for_public keep_private \
                        keep_confidential keep_offline internal_use_only staff_use_only nicht_veroffentlichen \
                        nicht_fur_die_offentlichkeit ne_pas_publier";
/// Phrases that forbid publishing if a word of `PUBLISHING` follows closely.
const PROHIBITIONS: &str = "do_not dont must_not mustnt should_not shouldnt may_not not_to not_for";
const PUBLISHING: &str = "publish published publication public publicly online web website internet upload uploaded \
                          display displayed release released share shared";
/// Words that can stand between a prohibition and a word of `PUBLISHING`, as in "must not be put on the web".
const LINKS: &str = "be go put make made show shown post posted appear use used on to in with for our this it open";
/// Phrases that forbid publishing only as a whole clause. Within a sentence they more likely describe the item.
const MARKINGS: &str = "confidential strictly_confidential restricted embargoed not_public nonpublic non_public staff_only \
                        for_staff_only internal_only vertraulich nicht_offentlich confidentiel confidencial";
const CLOSURES: &str = "closed_until restricted_until embargoed_until sealed_until";
/// A quick filter: each phrase above contains one of these. Most cells have none, and need not be split into words.
const HINTS: [&str; 12] =
    ["not", "nt", "n't", "n’t", "keep", "only", "publi", "until", "confiden", "restricted", "embargoed", "lich"];

/// Whether the text says that its item is not to be published, or not until after `this_year`.
pub(super) fn forbids(text: &str, this_year: i64) -> bool {
    let lower = text.to_lowercase();
    if !HINTS.iter().any(|hint| lower.contains(hint)) {
        return false;
    }
    let all = Vec::from_iter(words(text).into_iter().filter(|word| word != "the"));
    let is_to_come = |word: &String| word.len() == 4 && word.parse().is_ok_and(|year: i64| year >= this_year);
    let is_about_publishing =
        |rest: &[String]| rest.iter().find(|word| !has(LINKS, word)).is_some_and(|word| has(PUBLISHING, word));
    // "May not be published without permission" is a term of reuse.
    let is_of_reuse = all.iter().any(|word| word == "without");
    let mut clauses =
        text.split(['.', ',', ';', ':', '!', '(', ')', '[', ']', '–', '—', '|', '\n']).flat_map(|it| it.split(" - "));
    after_each(&all, REFUSALS).next().is_some()
        || (!is_of_reuse && after_each(&all, PROHIBITIONS).any(is_about_publishing))
        || (after_each(&all, CLOSURES).next().is_some() && all.iter().any(is_to_come))
        || clauses.any(|clause| has(MARKINGS, &words(clause).join("_")))
}

/// For each occurrence of one of the phrases, the words that follow it.
fn after_each<'a>(all: &'a [String], phrases: &'a str) -> impl Iterator<Item = &'a [String]> {
    phrases.split_whitespace().flat_map(move |phrase| {
        let phrase = Vec::from_iter(phrase.split('_'));
        let length = phrase.len();
        all.windows(length).enumerate().filter(move |(_, own)| *own == phrase).map(move |(at, _)| &all[at + length..])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_phrase_is_found() {
        let prohibitions = PROHIBITIONS.split_whitespace().map(|start| format!("{start} be online"));
        let closures = CLOSURES.split_whitespace().map(|start| format!("{start} 2030"));
        let whole = [REFUSALS, MARKINGS].into_iter().flat_map(str::split_whitespace).map(String::from);
        for phrase in whole.chain(prohibitions).chain(closures) {
            assert!(forbids(&phrase.replace('_', " "), 2026), "{phrase}");
        }
    }

    #[test]
    fn a_warning_is_found_however_it_is_worded() {
        for note in [
            "Not for the public",
            "NOT FOR PUBLIC - family objects",
            "Not to be made public",
            "Don’t put it on the web",
            "The donor says this should not go online.",
            "Not for web",
            "Staff only - donor request",
            "Confidential: names a patient",
            "Torn. Internal use only",
            "Glass plate (restricted)",
            "Nicht öffentlich",
        ] {
            assert!(forbids(note, 2026), "{note}");
        }
    }

    #[test]
    fn the_same_words_about_other_things_forbid_nothing() {
        for note in [
            "The garden was not open to the public until 1950",
            "May not be published without permission",
            "Do not fold. Published in the Gazette",
            "A door marked Staff Only at the mill",
            "His confidential clerk",
            "A restricted view of the bay",
            "Not published in his lifetime",
            "Private, 3rd Regiment",
            "The pier was closed until 1950",
        ] {
            assert!(!forbids(note, 2026), "{note}");
        }
    }
}
