//! How to cite an object: as a sentence, and for reference managers as RIS and BibTeX.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex::Regex;
use repo_core::Error;
use repo_core::formats::dates::DateRange;
use repo_core::formats::dc::{DcElement, DublinCore};
use repo_core::formats::mods::display::{self, DisplayField, DisplayValue};

use super::identifiers::resolver_of;
use crate::dispatch::subject::Subject;

/// Words of a Dublin Core type or a model's ID, with the type that they mean in RIS and in BibTeX. The first that fits
/// is taken. A `+` joins words that must both be there.
const KINDS: [(&str, &str, &str); 13] = [
    ("master+thesis master+theses", "THES", "mastersthesis"),
    ("doctoral dissertation", "THES", "phdthesis"),
    ("thesis theses", "THES", "misc"),
    ("article", "JOUR", "misc"),
    ("report", "RPRT", "techreport"),
    ("chapter book+part", "CHAP", "misc"),
    ("book epub", "BOOK", "book"),
    ("map cartographic", "MAP", "misc"),
    ("moving video film", "VIDEO", "misc"),
    ("image photograph", "ART", "misc"),
    ("sound", "SOUND", "misc"),
    ("dataset spreadsheet", "DATA", "misc"),
    ("webpage", "ELEC", "misc"),
];

/// What a citation is made of. Every text is on one line.
pub(crate) struct Cited {
    kind: (&'static str, &'static str),
    key: String,
    creators: Vec<String>,
    editors: Vec<String>,
    /// Translators, illustrators and the like.
    contributors: Vec<String>,
    title: String,
    /// The year, or for a longer or unreadable date its words.
    date: Option<String>,
    place: Option<String>,
    publisher: Option<String>,
    edition: Option<String>,
    summary: Option<String>,
    subjects: Vec<String>,
    doi: Option<String>,
    holder: String,
    address: String,
}

/// What a citation takes from elsewhere than its record.
pub(super) struct Holding<'a> {
    /// A PID, or the address of a package.
    pub(super) key: &'a str,
    pub(super) label: &'a str,
    pub(super) holder: &'a str,
    pub(super) address: &'a str,
}

/// Some readers of RIS also end a line at Unicode's own separators.
fn on_one_line(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// A name without the years of its bearer, which a reference manager would take for a part of it.
fn without_dates(name: &str) -> String {
    static DATES: LazyLock<Regex> = LazyLock::new(|| {
        let about = r"(?:(?:approximately|active|born|died|ca?|fl|b|d)\.? *)*";
        Regex::new(&format!(r"(?:,|\s)\s*\(?{about}-?\d{{3,4}}\??(?:[-–.)]|,|$| or ).*$"))
            .expect("the pattern is valid")
    });
    // An organisation's name may well end in a number.
    let is_inverted = name.contains(',') || name.contains('(');
    if is_inverted { DATES.replace(name, "").into_owned() } else { name.to_owned() }
}

/// The year of a date that has a time, as the dates of a repository's own records do.
fn without_time(date: String) -> String {
    date.parse::<jiff::Timestamp>().map_or(date, |time| time.strftime("%Y").to_string())
}

/// A record's creators, editors and other contributors. DSpace lists authors as contributors with no role.
fn names(fields: &[DisplayField]) -> [Vec<String>; 3] {
    let of = |element| fields.iter().filter(move |it| it.element == Some(element)).flat_map(|it| &it.values);
    let name = |value: &DisplayValue| without_dates(&on_one_line(&value.text));
    let creators = of(DcElement::Creator).map(name).filter(|name| !name.eq_ignore_ascii_case("unknown"));
    let mut all = [creators.collect(), Vec::new(), Vec::new()];
    let has_creators = !all[0].is_empty();
    for value in of(DcElement::Contributor) {
        let has_role = |roles: &[&str]| value.qualifiers.iter().any(|role| roles.contains(&role.as_str()));
        match value.qualifiers.is_empty() {
            true => all[if has_creators { 2 } else { 0 }].push(name(value)),
            false if has_role(&["editor", "compiler"]) => all[1].push(name(value)),
            false => all[2].extend(has_role(&["translator", "illustrator"]).then(|| name(value))),
        }
    }
    let creators = HashSet::<_>::from_iter(all[0].clone());
    all[2].retain(|name| !creators.contains(name));
    all
}

fn kind_of(types: &str) -> Option<(&'static str, &'static str)> {
    let has = display::word_test(types);
    KINDS
        .into_iter()
        .find(|(words, ..)| words.split(' ').any(|all| all.split('+').all(&has)))
        .map(|(_, ris, bibtex)| (ris, bibtex))
}

/// A text with nothing in it that TeX or BibTeX would obey. BibTeX counts even the braces that are escaped.
fn for_tex(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        match letter {
            '\\' => escaped.push_str("\\textbackslash{}"),
            '{' => escaped.push_str("\\textbraceleft{}"),
            '}' => escaped.push_str("\\textbraceright{}"),
            '~' => escaped.push_str("\\textasciitilde{}"),
            '^' => escaped.push_str("\\textasciicircum{}"),
            '#' | '$' | '%' | '&' | '_' => escaped.extend(['\\', letter]),
            other => escaped.push(other),
        }
    }
    escaped
}

impl Cited {
    pub(crate) async fn of_object(subject: &Subject<'_>) -> Result<Self, Error> {
        let (object, settings) = (subject.object, subject.settings);
        let holder = object.origin().map_or(&*settings.name, |it| it.source.as_str());
        let address = &settings.addresses.citable(object);
        let holding = Holding { key: object.pid().as_str(), label: object.label(), holder, address };
        let fields = subject.services.repository.shared_record(object).await?;
        Ok(Self::new(&holding, &object.shared_dc(), &fields, object.date_range(), object.model().as_str()))
    }

    /// For what is no object here, and has only Dublin Core.
    pub(super) fn of_record(holding: &Holding<'_>, dc: &DublinCore) -> Self {
        Self::new(holding, dc, &display::of_dublin_core(dc), dc.first(DcElement::Date).and_then(DateRange::read), "")
    }

    fn new(
        holding: &Holding<'_>,
        dc: &DublinCore,
        fields: &[DisplayField],
        dates: Option<DateRange>,
        model: &str,
    ) -> Self {
        let all = |element| Vec::from_iter(dc.values(element).iter().map(|value| on_one_line(&value.text)));
        let tidy = |text: &str| on_one_line(text).trim_end_matches([' ', ',', ':', ';', '/']).to_owned();
        let labelled = |label: &str| {
            fields.iter().find(|it| it.element.is_none() && it.label == label).map(|it| tidy(&it.values[0].text))
        };
        let types = [all(DcElement::Type), Vec::from_iter(labelled("Degree level"))].concat().join(" ");
        let kind = kind_of(&types).or_else(|| kind_of(model));
        let is_published_text = types.to_lowercase().contains("text") && dc.first(DcElement::Publisher).is_some();
        let kind = kind.or(is_published_text.then_some(("BOOK", "book")));
        // Volumes of one work often came out over a few years.
        let is_near = |first: &str, last: &str| matches!((first.parse::<u16>(), last.parse::<u16>()), (Ok(first), Ok(last)) if last.abs_diff(first) < 5);
        let year = dates.map(|range| [range.first, range.last].map(|day| day.to_string()[..4].to_owned()));
        let year = year.filter(|[first, last]| is_near(first, last)).map(|[year, _]| year);
        let doi = |identifier: &String| {
            let resolved = resolver_of(identifier, None).unwrap_or_else(|| identifier.clone());
            let (_, name) = resolved.split_once("doi.org/")?;
            let name = percent_encoding::percent_decode_str(name).decode_utf8().ok()?;
            // BibTeX styles print a DOI unescaped, so one that TeX could obey is left out.
            let is_plain = |c: char| c.is_alphanumeric() || "./-_():;<>+".contains(c);
            name.chars().all(is_plain).then(|| name.into_owned())
        };
        let [creators, editors, contributors] = names(fields);
        let subjects = fields.iter().filter(|it| it.element == Some(DcElement::Subject));
        Self {
            kind: kind.unwrap_or(("GEN", "misc")),
            key: holding.key.replace(|c: char| !c.is_ascii_alphanumeric() && !":-.".contains(c), "_"),
            creators,
            editors,
            contributors,
            title: tidy(holding.label),
            date: year.or_else(|| all(DcElement::Date).into_iter().next().map(without_time)),
            place: labelled("Place of publication"),
            publisher: dc.first(DcElement::Publisher).map(tidy).or_else(|| labelled("Awarded by")),
            edition: labelled("Edition"),
            summary: all(DcElement::Description).into_iter().next(),
            subjects: subjects
                .filter(|it| it.label != "Classification")
                .flat_map(|it| &it.values)
                .map(|it| on_one_line(&it.text))
                .collect(),
            doi: all(DcElement::Identifier).iter().find_map(doi),
            holder: on_one_line(holding.holder),
            // A foreign package could give any text as its address.
            address: holding.address.replace(|c: char| c.is_whitespace() || "{}\\^".contains(c), ""),
        }
    }

    /// A citation in the manner of a bibliography, up to the address that ends it.
    pub(crate) fn sentence(self) -> String {
        let Self { creators, editors, title, date, place, publisher, edition, holder, .. } = self;
        let join = |pieces: [Option<String>; 2], joint| Some(Vec::from_iter(pieces.into_iter().flatten()).join(joint));
        let issued = join([join([place, publisher], ": ").filter(|it| !it.is_empty()), date], ", ");
        let edited = (!editors.is_empty()).then(|| format!("Ed. {}", editors.join("; ")));
        let pieces =
            [Some(creators.join("; ")), Some(title), edited, edition, issued, Some(holder)].into_iter().flatten();
        let ended = |piece: String| if piece.ends_with(['.', '?', '!']) { piece } else { piece + "." };
        Vec::from_iter(pieces.filter(|piece| !piece.is_empty()).map(ended)).join(" ")
    }

    pub(crate) fn text(self) -> String {
        let address = self.address.clone();
        format!("{} {address}", self.sentence())
    }

    pub(crate) fn ris(self) -> String {
        let is_year = self.date.as_ref().is_some_and(|date| date.len() == 4 && date.parse::<u16>().is_ok());
        let lines = [("TY", Some(self.kind.0.to_owned()))]
            .into_iter()
            .chain(self.creators.into_iter().map(|name| ("AU", Some(name))))
            .chain(self.editors.into_iter().map(|name| ("A2", Some(name))))
            .chain(self.contributors.into_iter().map(|name| ("A4", Some(name))))
            .chain([("TI", Some(self.title)), (if is_year { "PY" } else { "DA" }, self.date), ("ET", self.edition)])
            .chain([("CY", self.place), ("PB", self.publisher), ("AB", self.summary)])
            .chain(self.subjects.into_iter().map(|subject| ("KW", Some(subject))))
            .chain([
                ("DO", self.doi),
                ("DP", Some(self.holder)),
                ("UR", Some(self.address).filter(|it| !it.is_empty())),
                ("ER", Some(String::new())),
            ]);
        let line = |(tag, value): (&str, Option<String>)| Some(format!("{tag}  - {}\r\n", value?));
        lines.filter_map(line).collect()
    }

    pub(crate) fn bibtex(self) -> String {
        // Braces keep BibTeX from parting an organisation's name, and from changing a title's capitals.
        let is_personal =
            |name: &str| name.matches(',').count() == 1 && !name.to_lowercase().split([' ', ',']).any(|it| it == "and");
        let name = |name: &String| if is_personal(name) { for_tex(name) } else { format!("{{{}}}", for_tex(name)) };
        let all =
            |names: &[String]| Some(Vec::from_iter(names.iter().map(name)).join(" and ")).filter(|it| !it.is_empty());
        let (plain, kind) = (|text: Option<String>| text.as_deref().map(for_tex), self.kind.1);
        let publisher = match kind {
            "mastersthesis" | "phdthesis" => "school",
            "techreport" => "institution",
            _ => "publisher",
        };
        let fields = [
            ("author", all(&self.creators)),
            ("editor", all(&self.editors)),
            ("title", Some(format!("{{{}}}", for_tex(&self.title)))),
            ("year", plain(self.date)),
            ("edition", plain(self.edition)),
            ("address", plain(self.place)),
            (publisher, plain(self.publisher)),
            ("doi", self.doi),
            ("note", plain(Some(self.holder))),
            ("url", Some(self.address).filter(|it| !it.is_empty())),
        ];
        let fields = String::from_iter(
            fields.into_iter().filter_map(|(name, value)| Some(format!("  {name} = {{{}}},\n", value?))),
        );
        format!("@{kind}{{{},\n{fields}}}\n", self.key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_loses_only_its_years() {
        for (name, expected) in [
            ("Lovelace, Ada (1815-1852)", "Lovelace, Ada"),
            ("Smith, John 1900-1980", "Smith, John"),
            ("Aulnoy, Madame d', 1650 or 51-1705", "Aulnoy, Madame d'"),
            ("Weir, Ada, ca. 1800-", "Weir, Ada"),
            ("Expo 1967", "Expo 1967"),
        ] {
            assert_eq!(without_dates(name), expected);
        }
    }

    #[test]
    fn a_kind_is_told_by_whole_words() {
        let kinds = ["Master negative", "bitmap image", "info:eu-repo/semantics/masterThesis"]
            .map(|it| kind_of(it).map(|it| it.0));
        assert_eq!(kinds, [None, Some("ART"), Some("THES")]);
    }
}
