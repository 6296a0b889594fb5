//! The wording of readers' pages, with a catalogue for each language. A message is known by its English text.

use std::collections::{BTreeMap, HashMap};

use icu_locale_core::Locale;
use icu_plurals::{PluralCategory, PluralRules};
use repo_core::formats::languages::is_right_to_left;
use repo_core::formats::mods::display::label_of;
use serde::{Deserialize, Serialize};

use crate::DisseminationError;

const ENGLISH: &str = "en";
const BUILT_IN: [(&str, &str); 2] =
    [(ENGLISH, include_str!("../../wording/wording.en.toml")), ("ar", include_str!("../../wording/wording.ar.toml"))];
const PLURALS: [(&str, PluralCategory); 6] = [
    ("zero", PluralCategory::Zero),
    ("one", PluralCategory::One),
    ("two", PluralCategory::Two),
    ("few", PluralCategory::Few),
    ("many", PluralCategory::Many),
    ("other", PluralCategory::Other),
];

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged, expecting = "a text, or a table of texts with keys such as one and other")]
enum Message {
    Plain(String),
    /// A text for each of the language's plural categories. The argument `count` chooses among them.
    Counted(BTreeMap<String, String>),
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Catalogue {
    /// The language's name for itself.
    name: Option<String>,
    /// What every page says of the translation.
    note: Option<String>,
    pages: HashMap<String, Message>,
    scripts: BTreeMap<String, Message>,
    /// For the fields of records, facets, roles, types and languages.
    labels: HashMap<String, String>,
}

/// What a template knows of a language.
#[derive(Serialize)]
pub(super) struct Offered {
    tag: String,
    name: String,
    note: String,
    dir: &'static str,
    /// The scripts' messages that differ from their English texts, as JSON.
    scripts: String,
}

/// Every language's catalogue, by its tag in lower case.
pub(super) struct Wording {
    catalogues: BTreeMap<String, Catalogue>,
    /// The language of a reader who asks for none that there is.
    pub(super) default: String,
}

/// The names in braces in a text.
fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    text.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0))
}

impl Message {
    fn fault(&self, english: &str) -> Option<String> {
        let texts = match self {
            Self::Plain(text) => vec![text],
            Self::Counted(forms) if !forms.contains_key("other") => return Some("it has no form named other".into()),
            Self::Counted(forms) => match forms.keys().find(|key| PLURALS.iter().all(|(name, _)| name != key)) {
                Some(key) => return Some(format!("{key} is none of zero, one, two, few, many and other")),
                None => forms.values().collect(),
            },
        };
        let unknown =
            texts.into_iter().flat_map(|it| placeholders(it)).find(|it| placeholders(english).all(|own| own != *it));
        unknown.map(|name| format!("the English has no {{{name}}}"))
    }

    fn text(&self, tag: &str, count: Option<u64>) -> Option<&str> {
        let forms = match self {
            Self::Plain(text) => return Some(text),
            Self::Counted(forms) => forms,
        };
        let rules = PluralRules::try_new_cardinal(tag.parse().unwrap_or(Locale::UNKNOWN).into()).ok();
        let category = rules.zip(count).map(|(rules, count)| rules.category_for(count));
        let own = PLURALS.iter().find(|(_, own)| Some(*own) == category).and_then(|(name, _)| forms.get(*name));
        own.or(forms.get("other")).map(String::as_str)
    }
}

impl Catalogue {
    fn read(tag: &str, source: &str) -> Result<Self, String> {
        tag.parse::<Locale>().map_err(|_| format!("{tag} is no language tag, such as fr or pt-BR"))?;
        let mut catalogue: Self = toml::from_str(source).map_err(|cause| cause.to_string().trim_end().to_owned())?;
        // Translators leave a text empty until they come to it.
        let is_written = |message: &Message| !matches!(message, Message::Plain(text) if text.trim().is_empty());
        catalogue.pages.retain(|_, message| is_written(message));
        catalogue.scripts.retain(|_, message| is_written(message));
        catalogue.labels.retain(|_, label| !label.trim().is_empty());
        catalogue.name.take_if(|name| name.trim().is_empty());
        let mut messages = catalogue.pages.iter().chain(&catalogue.scripts);
        let fault = messages.find_map(|(english, message)| Some(format!("{english:?}: {}", message.fault(english)?)));
        fault.map_or(Ok(catalogue), Err)
    }

    fn add(&mut self, other: Self) {
        (self.name, self.note) = (other.name.or(self.name.take()), other.note.or(self.note.take()));
        self.pages.extend(other.pages);
        self.scripts.extend(other.scripts);
        // A site may know a field by its name, such as `image_type`.
        let names = other
            .labels
            .iter()
            .filter(|(name, _)| !self.labels.contains_key(*name) && !other.labels.contains_key(&label_of(name)));
        let by_name = Vec::from_iter(names.map(|(name, label)| (label_of(name), label.clone())));
        self.labels.extend(by_name.into_iter().chain(other.labels));
    }
}

impl Wording {
    /// A site's `own` catalogue adds to the built-in one of its language.
    pub(super) fn new(own: &BTreeMap<String, String>, site: &str) -> Result<Self, DisseminationError> {
        let mut catalogues = BTreeMap::<String, Catalogue>::new();
        for (tag, source) in BUILT_IN.into_iter().chain(own.iter().map(|(tag, source)| (&**tag, &**source))) {
            let invalid = |cause| {
                minijinja::Error::new(minijinja::ErrorKind::SyntaxError, format!("wording.{tag}.toml: {cause}"))
            };
            catalogues.entry(tag.to_lowercase()).or_default().add(Catalogue::read(tag, source).map_err(invalid)?);
        }
        let mut wording = Self { catalogues, default: ENGLISH.into() };
        wording.default = wording.choose(&[site]).to_owned();
        Ok(wording)
    }

    /// The first of a reader's languages that has a catalogue. One for another region of it will do.
    pub(super) fn choose(&self, wanted: &[&str]) -> &str {
        let language = |tag: &str| tag.split('-').next().unwrap_or_default().to_lowercase();
        let tags = || self.catalogues.keys();
        let nearest = |wanted: &&str| {
            tags()
                .find(|tag| tag.eq_ignore_ascii_case(wanted))
                .or_else(|| tags().find(|tag| language(tag) == language(wanted)))
        };
        wanted.iter().find_map(nearest).unwrap_or(&self.default)
    }

    /// A language's catalogue, and then the English one for what that lacks.
    fn in_turn<'a>(&'a self, tag: &'a str) -> impl Iterator<Item = (&'a str, &'a Catalogue)> {
        [tag, ENGLISH].into_iter().filter_map(|tag| Some((tag, self.catalogues.get(tag)?)))
    }

    pub(super) fn message<'a>(&'a self, tag: &'a str, english: &'a str, count: Option<u64>) -> &'a str {
        self.in_turn(tag).find_map(|(tag, catalogue)| catalogue.pages.get(english)?.text(tag, count)).unwrap_or(english)
    }

    pub(super) fn label<'a>(&'a self, tag: &'a str, english: &'a str) -> &'a str {
        self.in_turn(tag).find_map(|(_, catalogue)| catalogue.labels.get(english)).map_or(english, String::as_str)
    }

    pub(super) fn offered(&self) -> BTreeMap<&str, Offered> {
        let offered = |(tag, catalogue): (&String, &Catalogue)| {
            let mut scripts = BTreeMap::from_iter(self.catalogues[ENGLISH].scripts.iter().chain(&catalogue.scripts));
            scripts.retain(|english, message| !matches!(message, Message::Plain(text) if text == *english));
            Offered {
                tag: tag.clone(),
                name: catalogue.name.clone().unwrap_or_else(|| tag.clone()),
                note: catalogue.note.clone().unwrap_or_default(),
                dir: if is_right_to_left(tag) { "rtl" } else { "ltr" },
                scripts: serde_json::json!(scripts).to_string(),
            }
        };
        self.catalogues.iter().map(|entry| (entry.0.as_str(), offered(entry))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(tag: &str, source: &str) -> Result<Wording, DisseminationError> {
        Wording::new(&[(tag.to_owned(), source.to_owned())].into(), "pl")
    }

    #[test]
    fn a_message_is_in_the_readers_language_and_number_or_else_in_english() {
        let wording =
            with("pl", r#"pages."{count} results" = { one = "wynik", few = "wyniki", other = "wyników" }"#).unwrap();
        assert_eq!([&["de", "ar-EG", "en"][..], &["de"]].map(|wanted| wording.choose(wanted)), ["ar", "pl"]);
        assert_eq!(
            [1, 22, 25].map(|count| wording.message("pl", "{count} results", Some(count))),
            ["wynik", "wyniki", "wyników"]
        );
        assert_eq!(with("pl", "pages.Search = ''").unwrap().message("pl", "Search", None), "Search");
        assert_eq!(wording.message("pl", "{count} items", Some(1)), "{count} item");
    }

    #[test]
    fn a_faulty_catalogue_is_refused_with_its_name_and_cause() {
        for (source, cause) in [
            (r#"pages."{count} results" = "{n} wyników""#, "the English has no {n}"),
            (r#"pages."{count} results" = { one = "wynik" }"#, "no form named other"),
            ("[page]", "unknown field `page`"),
        ] {
            let message = with("pl", source).err().unwrap().to_string();
            assert!(message.contains("wording.pl.toml") && message.contains(cause), "{message}");
        }
    }

    #[test]
    fn each_built_in_catalogue_has_all_that_the_english_has() {
        let keys = |(tag, source)| {
            let Catalogue { pages, scripts, labels, .. } = Catalogue::read(tag, source).unwrap();
            let keys = [Vec::from_iter(pages.into_keys()), scripts.into_keys().collect(), labels.into_keys().collect()];
            keys.map(std::collections::BTreeSet::from_iter)
        };
        BUILT_IN.into_iter().for_each(|catalogue| assert_eq!(keys(catalogue), keys(BUILT_IN[0]), "{}", catalogue.0));
    }
}
