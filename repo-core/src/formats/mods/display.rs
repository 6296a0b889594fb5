//! A record as readers are shown it: what its MODS says in full, and whatever else its Dublin Core has.

use std::collections::{HashMap, HashSet};

use super::Mods;
use super::to_dc::{Finding, findings, first, joined, link, paragraphs, roles};
use crate::formats::dc::{DcElement, DublinCore, is_place};
use crate::formats::xml::{Element, collapse};
use crate::is_web_address;

/// The MARC relator codes that libraries use most, and some abbreviations, with their terms.
const RELATORS: &str = "arc architect|arr arranger|art artist|asn associated name|aut author|cmp composer|col collector|\
    com compiler|cre creator|crp correspondent|ctb contributor|ctg cartographer|dgc degree committee member|\
    dgg degree granting institution|dgs degree supervisor|dnr donor|drt director|dte dedicatee|ed editor|edt editor|\
    egr engraver|fmo former owner|fnd funder|ill illustrator|ive interviewee|ivr interviewer|ltg lithographer|\
    lyr lyricist|nrt narrator|oth other|own owner|pbl publisher|pub publisher|pht photographer|prf performer|\
    pro producer|prt printer|rcp addressee|rps repository|scr scribe|sng singer|spk speaker|spn sponsor|\
    ths thesis advisor|tr translator|trc transcriber|trl translator";
/// What Dublin Core has no place for: each label, the element that it is shown after, and its path in the record.
const OTHERS: [(&str, DcElement, &str); 14] = [
    ("Audience", DcElement::Description, "targetAudience"),
    ("Place of publication", DcElement::Publisher, "originInfo place placeTerm"),
    ("Edition", DcElement::Publisher, "originInfo edition"),
    ("Frequency", DcElement::Publisher, "originInfo frequency"),
    ("Degree", DcElement::Publisher, "extension degree name"),
    ("Degree level", DcElement::Publisher, "extension degree level"),
    ("Discipline", DcElement::Publisher, "extension degree discipline"),
    ("Awarded by", DcElement::Publisher, "extension degree grantor"),
    ("Physical description", DcElement::Format, "physicalDescription note"),
    ("Held by", DcElement::Identifier, "location physicalLocation"),
    ("Held by", DcElement::Identifier, "location holdingSimple copyInformation subLocation"),
    ("Shelf mark", DcElement::Identifier, "location shelfLocator"),
    ("Shelf mark", DcElement::Identifier, "location holdingSimple copyInformation shelfLocator"),
    ("Part", DcElement::Relation, "part"),
];

/// One labelled row of a record.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DisplayField {
    /// Its label in English, or as the record gives it.
    pub label: String,
    /// The Dublin Core element that has its values, if any does.
    pub element: Option<DcElement>,
    /// There is at least one.
    pub values: Vec<DisplayValue>,
}

/// One value of a [`DisplayField`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DisplayValue {
    /// The value itself.
    pub text: String,
    /// The language that it is marked as written in.
    pub lang: Option<String>,
    /// A name's roles, or an identifier's type.
    pub qualifiers: Vec<String>,
    /// The web address of what it names, if the record gives one.
    pub address: Option<String>,
}

impl DisplayField {
    /// The label in the form of a field's name, such as `shelf_mark`.
    pub fn name(&self) -> String {
        self.label.parse::<crate::FieldName>().map(|name| name.to_string()).unwrap_or_default()
    }
}

/// A name such as `statement_of_responsibility` or `sourceOfDescription` as a label.
pub fn label_of(name: &str) -> String {
    let mut label = String::new();
    for (before, letter) in [' '].into_iter().chain(name.chars()).zip(name.chars()) {
        match letter {
            _ if label.is_empty() => label.extend(letter.to_uppercase()),
            '_' => label.push(' '),
            _ if before.is_lowercase() && letter.is_uppercase() => {
                label.extend([' '].into_iter().chain(letter.to_lowercase()))
            }
            _ => label.push(letter),
        }
    }
    label
}

/// A test of whether a type such as `StillImage` or `Book chapters` has a lower-case word, or its plural.
pub fn word_test(type_name: &str) -> impl Fn(&str) -> bool + use<> {
    let spaced = label_of(type_name).to_lowercase();
    move |wanted| {
        spaced.split(|c: char| !c.is_alphabetic()).any(|it| it == wanted || it.strip_suffix('s') == Some(wanted))
    }
}

fn attribute(element: &Element, name: &str) -> Option<String> {
    element.attribute("", name).map(|text| collapse(text).trim_end_matches(':').to_owned()).filter(|it| !it.is_empty())
}

fn label(finding: &Finding, top: &Element, holder: &Element) -> String {
    let kind = attribute(top, "type");
    let label = match (holder.local_name(), kind.as_deref()) {
        ("titleInfo", Some("alternative" | "uniform" | "translated" | "abbreviated"))
            if finding.element == DcElement::Title =>
        {
            return format!("{} title", label_of(&kind.unwrap_or_default()));
        }
        ("note", Some(kind)) => return label_of(kind),
        ("note", None) => "Note",
        ("abstract", _) => "Abstract",
        ("tableOfContents", _) => "Contents",
        ("classification", _) => "Classification",
        ("genre", _) if finding.element == DcElement::Type => "Genre",
        ("geographic" | "hierarchicalGeographic", _) => "Place",
        ("temporal", _) => "Period",
        ("cartographics", _) => "Map data",
        ("dateIssued", _) => "Date published",
        ("dateCreated", _) => "Date created",
        ("dateCaptured", _) => "Date captured",
        ("copyrightDate", _) => "Copyright date",
        ("extent", _) => "Extent",
        ("url", _) => "Web address",
        ("relatedItem", Some("host")) => "Part of",
        ("relatedItem", Some("series")) => "Series",
        ("relatedItem", Some("constituent")) => "Contains",
        ("relatedItem", Some("original")) => "Original",
        _ => return of_element(finding.element, &finding.value.text),
    };
    label.to_owned()
}

fn of_element(element: DcElement, text: &str) -> String {
    match element {
        DcElement::Relation => "Related".to_owned(),
        DcElement::Coverage if is_place(text) => "Place".to_owned(),
        _ => label_of(element.name()),
    }
}

fn role_terms(name: &Element, element: DcElement) -> Vec<String> {
    let term = |role: String| {
        let code = role.rsplit('/').next().unwrap_or_default();
        RELATORS.split('|').find_map(|it| it.strip_prefix(code)?.strip_prefix(' ')).map_or(role.clone(), String::from)
    };
    let mut seen = HashSet::from([element.name().to_owned()]);
    roles(name).into_iter().map(term).filter(|role| seen.insert(role.clone())).collect()
}

fn below<'a>(element: &'a Element, path: &'a str) -> Vec<&'a Element> {
    path.split(' ').fold(vec![element], |found, name| found.into_iter().flat_map(|it| it.named(name)).collect())
}

/// The words of an element whose children are each a piece of it, as a `part`'s are.
fn spaced(element: &Element) -> String {
    if element.elements().next().is_none() { paragraphs(element) } else { joined(element.elements().map(spaced), " ") }
}

/// A value, its label, the element that it is shown with, and whether that element has it.
type Row = (DisplayValue, String, DcElement, bool);

fn of_finding(record: &Element, finding: Finding) -> Option<Row> {
    let (top, holder) = (record.children[finding.top].as_element()?, *finding.holders(record).first()?);
    let qualifiers = match holder.local_name() {
        "name" | "agent" if finding.element != DcElement::Subject => role_terms(holder, finding.element),
        "identifier" => Vec::from_iter(attribute(holder, "type").filter(|kind| !["local", "uri"].contains(&&**kind))),
        "url" => Vec::from_iter(attribute(holder, "displayLabel").or_else(|| attribute(holder, "access"))),
        _ => Vec::new(),
    };
    let url = || top.named("location").find_map(|location| first(location, "url"));
    let address = (top.local_name() == "relatedItem").then(|| url().unwrap_or_else(|| link(top)));
    let given = attribute(holder, "displayLabel").filter(|_| holder.local_name() != "url");
    let label = given.map_or_else(|| label(&finding, top, holder), |given| label_of(&given));
    let (text, lang, address) = (finding.value.text, finding.value.lang, address.filter(|it| is_web_address(it)));
    Some((DisplayValue { text, lang, qualifiers, address }, label, finding.element, true))
}

fn others(record: &Element) -> impl Iterator<Item = Row> {
    let of = |label: &str, after, holder| {
        (DisplayValue { text: spaced(holder), ..Default::default() }, label.into(), after, false)
    };
    let own = OTHERS.into_iter().flat_map(move |(label, after, path)| {
        let holders = below(record, path).into_iter().filter(|it| it.attribute("", "type") != Some("code"));
        holders.map(move |holder| of(label, after, holder))
    });
    // A digitised item's shelf mark is often that of its original.
    let originals =
        record.named("relatedItem").filter(|it| matches!(it.attribute("", "type"), Some("original" | "host")));
    let located = OTHERS.into_iter().filter(|(.., path)| path.starts_with("location"));
    let of_originals = originals.flat_map(move |item| {
        located
            .clone()
            .flat_map(move |(label, after, path)| below(item, path).into_iter().map(move |it| of(label, after, it)))
    });
    own.chain(of_originals).filter(|(value, ..)| !value.text.is_empty())
}

/// The fields of a record that has only Dublin Core.
pub fn of_dublin_core(dc: &DublinCore) -> Vec<DisplayField> {
    fields(None, dc)
}

/// The fields of a record, in the order of Dublin Core's elements.
pub(crate) fn fields(mods: Option<&Mods>, dc: &DublinCore) -> Vec<DisplayField> {
    let mut rows = Vec::from_iter(
        mods.iter().flat_map(|Mods(record)| findings(record).into_iter().filter_map(|it| of_finding(record, it))),
    );
    let known = HashSet::<_>::from_iter(rows.iter().map(|(value, _, element, _)| (*element, collapse(&value.text))));
    for (element, values) in dc.iter() {
        rows.extend(values.iter().filter(|it| !known.contains(&(element, collapse(&it.text)))).map(|it| {
            let value = DisplayValue { text: it.text.clone(), lang: it.lang.clone(), ..Default::default() };
            (value, of_element(element, &it.text), element, true)
        }));
    }
    rows.extend(mods.iter().flat_map(|Mods(record)| others(record)));
    // Those who made a work are named together.
    let place = |element| if element == DcElement::Contributor { DcElement::Creator } else { element };
    rows.sort_by_key(|(_, _, element, _)| (place(*element), *element));
    let (mut fields, mut places, mut seen) = (Vec::<DisplayField>::new(), HashMap::new(), HashSet::new());
    for (value, label, element, is_in_dc) in rows {
        let element = is_in_dc.then_some(element);
        let at = *places.entry((label.clone(), element)).or_insert_with(|| {
            fields.push(DisplayField { label, element, values: Vec::new() });
            fields.len() - 1
        });
        if seen.insert((at, value.text.clone(), value.qualifiers.clone())) {
            fields[at].values.push(value);
        }
    }
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_shown_with_what_dublin_core_has_no_place_for() {
        let mods = r#"<mods><titleInfo><title>Mills</title></titleInfo><titleInfo type="alternative"><title>Weirs</title></titleInfo>
            <note type="statement of responsibility">by Ada</note><genre>theses</genre><note displayLabel="Binding:">Calf</note>
            <name><namePart>Bo</namePart><role><roleTerm type="code">ths</roleTerm><roleTerm>Thesis advisor</roleTerm></role></name>
            <originInfo><place><placeTerm type="code">enk</placeTerm><placeTerm>York</placeTerm></place></originInfo>
            <location><shelfLocator>MS 12</shelfLocator></location><recordInfo><recordOrigin>Converted</recordOrigin></recordInfo>
            <extension><degree xmlns="urn:etd"><name>PhD</name></degree></extension></mods>"#;
        let mods = Mods::parse(mods.as_bytes()).unwrap();
        let shown = fields(Some(&mods), &mods.to_dc()).into_iter().map(|field| {
            format!("{}: {} {}", field.label, field.values[0].text, field.values[0].qualifiers.join("+"))
                .trim()
                .to_owned()
        });
        let expected = "Title: Mills|Alternative title: Weirs|Contributor: Bo thesis advisor|Statement of responsibility: by Ada|\
            Binding: Calf|Place of publication: York|Degree: PhD|Genre: theses|Shelf mark: MS 12";
        assert_eq!(Vec::from_iter(shown).join("|"), expected);
    }
}
