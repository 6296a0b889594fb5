//! How to cite an object: as a sentence, and for reference managers as RIS and BibTeX.

use repo_core::formats::dc::DcElement;

use super::record::resolver_of;
use crate::DisseminationError;
use crate::dispatch::Call;

/// Words of a Dublin Core type or a model's ID, with the type that they mean in RIS and in BibTeX. The first that fits
/// is taken.
const KINDS: [(&str, &str, &str); 13] = [
    ("master", "THES", "mastersthesis"),
    ("doctoral dissertation", "THES", "phdthesis"),
    ("thesis theses", "THES", "misc"),
    ("article", "JOUR", "misc"),
    ("report", "RPRT", "techreport"),
    ("chapter bookpart", "CHAP", "misc"),
    ("book epub", "BOOK", "book"),
    ("map cartographic", "MAP", "misc"),
    ("moving video film", "VIDEO", "misc"),
    ("image photograph", "ART", "misc"),
    ("sound", "SOUND", "misc"),
    ("dataset spreadsheet", "DATA", "misc"),
    ("webpage", "ELEC", "misc"),
];

/// What a citation is made of. Every text is on one line.
struct Cited {
    kind: (&'static str, &'static str),
    key: String,
    creators: Vec<String>,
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

/// Some readers of RIS also end a line at Unicode's own separators.
fn on_one_line(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// A name without the years of its bearer, which a reference manager would take for a part of it.
fn without_dates(name: &str) -> String {
    let pieces =
        name.split(',').enumerate().filter(|(at, piece)| *at == 0 || !piece.contains(|c: char| c.is_ascii_digit()));
    Vec::from_iter(pieces.map(|(_, piece)| piece)).join(",").trim_end_matches([',', ' ']).to_owned()
}

impl Cited {
    async fn of(call: &Call<'_>) -> Result<Self, DisseminationError> {
        let (subject, object) = (call.subject, call.subject.object);
        let (dc, fields) = (object.shared_dc(), subject.services.repository.displayed_record(object).await?);
        let all = |element| Vec::from_iter(dc.values(element).iter().map(|value| on_one_line(&value.text)));
        let tidy = |text: &str| on_one_line(text).trim_end_matches([' ', ',', ':', ';', '/']).to_owned();
        let labelled = |label: &str| fields.iter().find(|it| it.label == label).map(|it| tidy(&it.values[0].text));
        let types = [all(DcElement::Type), Vec::from_iter(labelled("Degree level"))].concat().join(" ").to_lowercase();
        let kind_in = |text: &str| KINDS.iter().find(|(words, ..)| words.split(' ').any(|word| text.contains(word)));
        let kind = kind_in(&types).or_else(|| kind_in(object.model().as_str()));
        let year =
            object.date_range().map(|range| [range.first, range.last].map(|day| day.to_string()[..4].to_owned()));
        let year = year.filter(|[first, last]| first == last && !first.starts_with('-')).map(|[year, _]| year);
        let doi = |identifier: &String| {
            let resolved = resolver_of(identifier, None).unwrap_or_else(|| identifier.clone());
            let (_, name) = resolved.split_once("doi.org/")?;
            Some(percent_encoding::percent_decode_str(name).decode_utf8_lossy().into_owned())
        };
        Ok(Self {
            kind: kind.map_or(("GEN", "misc"), |(_, ris, bibtex)| (*ris, *bibtex)),
            key: object.pid().as_str().replace(|c: char| !c.is_ascii_alphanumeric() && !":-.".contains(c), "_"),
            creators: all(DcElement::Creator).iter().map(|name| without_dates(name)).collect(),
            title: tidy(object.label()),
            date: year.or_else(|| all(DcElement::Date).into_iter().next()),
            place: labelled("Place of publication"),
            publisher: dc.first(DcElement::Publisher).map(tidy).or_else(|| labelled("Awarded by")),
            edition: labelled("Edition"),
            summary: all(DcElement::Description).into_iter().next(),
            subjects: all(DcElement::Subject),
            doi: all(DcElement::Identifier).iter().find_map(doi).map(|doi| on_one_line(&doi)),
            holder: on_one_line(
                &object.origin().map_or_else(|| subject.settings.name.clone(), |it| it.source.to_string()),
            ),
            address: subject.settings.addresses.citable(object),
        })
    }
}

/// A citation in the manner of a bibliography, up to the address that ends it, and that address.
pub(super) async fn sentence(call: &Call<'_>) -> Result<(String, String), DisseminationError> {
    let Cited { creators, title, date, place, publisher, edition, holder, address, .. } = Cited::of(call).await?;
    let join = |pieces: [Option<String>; 2], joint| Some(Vec::from_iter(pieces.into_iter().flatten()).join(joint));
    let issued = join([join([place, publisher], ": ").filter(|it| !it.is_empty()), date], ", ");
    let pieces = [Some(creators.join("; ")), Some(title), edition, issued, Some(holder)].into_iter().flatten();
    let ended = |piece: String| if piece.ends_with(['.', '?', '!']) { piece } else { piece + "." };
    Ok((Vec::from_iter(pieces.filter(|piece| !piece.is_empty()).map(ended)).join(" "), address))
}

pub(super) async fn text(call: &Call<'_>) -> Result<String, DisseminationError> {
    sentence(call).await.map(|(words, address)| format!("{words} {address}"))
}

pub(super) async fn ris(call: &Call<'_>) -> Result<String, DisseminationError> {
    let cited = Cited::of(call).await?;
    let is_year = cited.date.as_ref().is_some_and(|date| date.len() == 4);
    let lines = [("TY", Some(cited.kind.0.to_owned()))]
        .into_iter()
        .chain(cited.creators.into_iter().map(|name| ("AU", Some(name))))
        .chain([("TI", Some(cited.title)), (if is_year { "PY" } else { "DA" }, cited.date), ("ET", cited.edition)])
        .chain([("CY", cited.place), ("PB", cited.publisher), ("AB", cited.summary)])
        .chain(cited.subjects.into_iter().map(|subject| ("KW", Some(subject))))
        .chain([
            ("DO", cited.doi),
            ("DP", Some(cited.holder)),
            ("UR", Some(cited.address)),
            ("ER", Some(String::new())),
        ]);
    let line = |(tag, value): (&str, Option<String>)| Some(format!("{tag}  - {}\r\n", value?));
    Ok(lines.filter_map(line).collect())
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

pub(super) async fn bibtex(call: &Call<'_>) -> Result<String, DisseminationError> {
    let cited = Cited::of(call).await?;
    // Braces keep BibTeX from parting an organisation's name, and from changing a title's capitals.
    let is_personal =
        |name: &str| name.matches(',').count() == 1 && !name.to_lowercase().split([' ', ',']).any(|it| it == "and");
    let name = |name: &String| if is_personal(name) { for_tex(name) } else { format!("{{{}}}", for_tex(name)) };
    let (plain, kind) = (|text: Option<String>| text.as_deref().map(for_tex), cited.kind.1);
    let publisher = match kind {
        "mastersthesis" | "phdthesis" => "school",
        "techreport" => "institution",
        _ => "publisher",
    };
    let fields = [
        ("author", Some(Vec::from_iter(cited.creators.iter().map(name)).join(" and ")).filter(|it| !it.is_empty())),
        ("title", Some(format!("{{{}}}", for_tex(&cited.title)))),
        ("year", plain(cited.date)),
        ("edition", plain(cited.edition)),
        ("address", plain(cited.place)),
        (publisher, plain(cited.publisher)),
        ("doi", cited.doi.filter(|doi| !doi.contains(['{', '}', '\\']))),
        ("note", plain(Some(cited.holder))),
        ("url", Some(cited.address)),
    ];
    let fields =
        String::from_iter(fields.into_iter().filter_map(|(name, value)| Some(format!("  {name} = {{{}}},\n", value?))));
    Ok(format!("@{kind}{{{},\n{fields}}}\n", cited.key))
}
