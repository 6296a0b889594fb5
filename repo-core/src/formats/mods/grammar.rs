//! What the MODS 3.7 schema allows in each element. Lists of names are separated by spaces.

/// What an attribute or a simple element may hold.
#[derive(Clone, Copy)]
pub(super) enum Value {
    Text,
    Uri,
    Name,
    Language,
    Integer,
    Positive,
    /// Alternatives separated by `|`.
    OneOf(&'static str),
}

#[derive(Clone, Copy)]
pub(super) enum ContentRule {
    Simple(Value),
    /// Text and any elements.
    Open,
    /// These elements in any order and number.
    Choice(&'static str),
    /// These elements in this order. A name that ends in `?` appears at most once.
    Sequence(&'static str),
}

pub(super) struct Rule {
    pub(super) content: ContentRule,
    attributes: &'static [&'static str],
}

const LANGUAGE: &str = "lang xml:lang script transliteration";
const AUTHORITY: &str = "authority authorityURI valueURI";
const LINK: &str = "xlink:type xlink:href xlink:role xlink:arcrole xlink:title xlink:show xlink:actuate";
const DATE: &str = "encoding qualifier point keyDate calendar";
const LABELLED: &str = "displayLabel altRepGroup";
const TOP_LEVEL: &str = "abstract accessCondition classification extension genre identifier language location name \
    note originInfo part physicalDescription recordInfo relatedItem subject tableOfContents targetAudience titleInfo \
    typeOfResource";
const NAME_PARTS: &str = "namePart displayForm affiliation role description nameIdentifier";
const TITLE_PARTS: &str = "title subTitle partNumber partName nonSort";

impl Rule {
    pub(super) fn allows_attribute(&self, name: &str) -> bool {
        self.attributes.iter().flat_map(|group| group.split(' ')).any(|allowed| allowed == name)
    }
}

/// The rule for an element, if MODS has one of that name.
pub(super) fn rule(parent: &str, name: &str) -> Option<Rule> {
    container_rule(parent, name).or_else(|| simple_rule(parent, name))
}

fn container_rule(parent: &str, name: &str) -> Option<Rule> {
    use ContentRule::{Choice, Open, Sequence};
    let (content, attributes): (ContentRule, &[&str]) = match (parent, name) {
        (_, "mods") => (Choice(TOP_LEVEL), &["ID version"]),
        (_, "modsCollection") => (Choice("mods"), &[]),
        (_, "relatedItem") => {
            (Choice(TOP_LEVEL), &[LINK, "type otherType otherTypeAuth otherTypeAuthURI otherTypeURI displayLabel ID"])
        }
        (_, "extension" | "holdingExternal" | "cartographicExtension") => (Open, &["displayLabel"]),
        (_, "accessCondition") => (Open, &[LINK, LANGUAGE, LABELLED, "type altFormat contentType"]),
        (_, "language" | "languageOfCataloging") => {
            (Sequence("languageTerm scriptTerm"), &[LANGUAGE, LABELLED, "objectPart usage"])
        }
        (_, "location") => {
            (Sequence("physicalLocation shelfLocator url holdingSimple? holdingExternal?"), &[LANGUAGE, LABELLED])
        }
        (_, "holdingSimple") => (Choice("copyInformation"), &[]),
        (_, "copyInformation") => (
            Sequence("form? subLocation shelfLocator electronicLocator note enumerationAndChronology itemIdentifier"),
            &[],
        ),
        ("subject", "name") => (Choice(NAME_PARTS), &[AUTHORITY, LINK, LANGUAGE, "type ID displayLabel"]),
        (_, "name") => (
            Choice("namePart displayForm affiliation role description nameIdentifier alternativeName"),
            &[AUTHORITY, LINK, LANGUAGE, LABELLED, "ID nameTitleGroup usage type"],
        ),
        (_, "alternativeName") => (Choice(NAME_PARTS), &[LINK, LANGUAGE, "displayLabel altType"]),
        (_, "role") => (Choice("roleTerm"), &[]),
        (_, "originInfo") => (
            Choice(
                "place publisher dateIssued dateCreated dateCaptured dateValid dateModified copyrightDate dateOther \
                 edition issuance frequency",
            ),
            &[LANGUAGE, LABELLED, "eventType"],
        ),
        (_, "place") => (Choice("placeTerm"), &["supplied"]),
        (_, "part") => (Choice("detail extent date text"), &[LANGUAGE, LABELLED, "ID type order"]),
        (_, "detail") => (Choice("number caption title"), &["type level"]),
        ("part", "extent") => (Sequence("start? end? total? list?"), &["unit"]),
        (_, "physicalDescription") => {
            (Choice("form reformattingQuality internetMediaType extent digitalOrigin note"), &[LANGUAGE, LABELLED])
        }
        (_, "recordInfo") => (
            Choice(
                "recordContentSource recordCreationDate recordChangeDate recordIdentifier languageOfCataloging \
                 recordOrigin descriptionStandard recordInfoNote",
            ),
            &[LANGUAGE, LABELLED],
        ),
        (_, "subject") => (
            Choice(
                "topic geographic temporal titleInfo name geographicCode hierarchicalGeographic cartographics \
                 occupation genre",
            ),
            &[AUTHORITY, LANGUAGE, LINK, LABELLED, "ID usage"],
        ),
        (_, "hierarchicalGeographic") => (
            Choice(
                "extraTerrestrialArea continent country province region state territory county city citySection \
                 island area",
            ),
            &[AUTHORITY],
        ),
        (_, "cartographics") => (Sequence("scale? projection? coordinates cartographicExtension"), &[AUTHORITY]),
        ("subject", "titleInfo") => (Choice(TITLE_PARTS), &[AUTHORITY, LINK, LANGUAGE, "ID displayLabel type"]),
        (_, "titleInfo") => (
            Choice(TITLE_PARTS),
            &[
                AUTHORITY,
                LINK,
                LANGUAGE,
                LABELLED,
                "type otherType supplied altFormat contentType nameTitleGroup usage ID",
            ],
        ),
        _ => return None,
    };
    Some(Rule { content, attributes })
}

fn simple_rule(parent: &str, name: &str) -> Option<Rule> {
    let attributes: &[&str] = match (parent, name) {
        (_, "abstract" | "tableOfContents") => &[LANGUAGE, LINK, LABELLED, "type shareable altFormat contentType"],
        (_, "classification") => &[LANGUAGE, AUTHORITY, LABELLED, "edition usage generator"],
        (_, "genre") => &[LANGUAGE, AUTHORITY, LABELLED, "type usage"],
        (_, "identifier" | "nameIdentifier") => &[LANGUAGE, LABELLED, "type typeURI invalid"],
        (_, "languageTerm" | "scriptTerm" | "roleTerm" | "placeTerm" | "form") => &[LANGUAGE, AUTHORITY, "type"],
        (_, "physicalLocation") => &[LANGUAGE, AUTHORITY, LINK, "displayLabel type"],
        ("copyInformation", "note") => &[LANGUAGE, LINK, "displayLabel type ID"],
        ("physicalDescription", "note") => &[LANGUAGE, LINK, "displayLabel type typeURI ID"],
        (_, "note" | "recordInfoNote") => &[LANGUAGE, LINK, LABELLED, "type typeURI ID"],
        (_, "itemIdentifier" | "namePart") => &[LANGUAGE, "type"],
        (_, "enumerationAndChronology") => &[LANGUAGE, "unitType"],
        (_, "url") => &["dateLastAccessed displayLabel note access usage"],
        (_, "publisher") => &[LANGUAGE, AUTHORITY, "supplied"],
        (_, "dateIssued" | "dateCreated" | "dateCaptured" | "dateValid" | "dateModified" | "copyrightDate")
        | (_, "date" | "recordCreationDate" | "recordChangeDate") => &[LANGUAGE, DATE],
        (_, "dateOther") => &[LANGUAGE, DATE, "type"],
        (_, "temporal") => &[LANGUAGE, DATE, AUTHORITY],
        (_, "edition") => &[LANGUAGE, "supplied"],
        (_, "extent") => &[LANGUAGE, "supplied unit"],
        (_, "text") => &[LANGUAGE, LINK, "displayLabel type"],
        (_, "recordIdentifier") => &[LANGUAGE, "source"],
        (_, "frequency" | "recordContentSource" | "descriptionStandard" | "topic" | "geographic" | "occupation")
        | (_, "geographicCode") => &[LANGUAGE, AUTHORITY],
        (_, "area") => &[LANGUAGE, AUTHORITY, "level period areaType"],
        (_, "region") => &[LANGUAGE, AUTHORITY, "level period regionType"],
        (_, "citySection") => &[LANGUAGE, AUTHORITY, "level period citySectionType"],
        (
            _,
            "extraTerrestrialArea" | "city" | "continent" | "country" | "county" | "island" | "state" | "territory",
        ) => &[LANGUAGE, AUTHORITY, "level period"],
        (_, "targetAudience") => &[LANGUAGE, AUTHORITY, LABELLED],
        (_, "typeOfResource") => &[LANGUAGE, AUTHORITY, LABELLED, "collection manuscript usage"],
        (_, "nonSort") => &[LANGUAGE, "xml:space"],
        (_, "shelfLocator" | "subLocation" | "electronicLocator" | "displayForm" | "affiliation" | "description")
        | (_, "etal" | "number" | "caption" | "start" | "end" | "list" | "internetMediaType" | "recordOrigin")
        | (_, "province" | "scale" | "projection" | "coordinates" | "title" | "subTitle" | "partNumber" | "partName") => {
            &[LANGUAGE]
        }
        (_, "issuance" | "total" | "reformattingQuality" | "digitalOrigin") => &[],
        _ => return None,
    };
    let value = match name {
        "url" => Value::Uri,
        "total" => Value::Positive,
        "issuance" => {
            Value::OneOf("continuing|monographic|single unit|multipart monograph|serial|integrating resource")
        }
        "reformattingQuality" => Value::OneOf("access|preservation|replacement"),
        "digitalOrigin" => Value::OneOf("born digital|reformatted digital|digitized microfilm|digitized other analog"),
        _ => Value::Text,
    };
    Some(Rule { content: ContentRule::Simple(value), attributes })
}

/// The content of a `name` that has an `etal`, which stands for names not given.
pub(super) const ET_AL: ContentRule = ContentRule::Sequence("etal? affiliation role description");

/// Whether the element is invalid with nothing in it.
pub(super) fn needs_children(name: &str) -> bool {
    "mods modsCollection language languageOfCataloging holdingSimple role originInfo place detail physicalDescription \
     recordInfo hierarchicalGeographic"
        .split(' ')
        .any(|listed| listed == name)
}

/// The child element in which to wrap bare text that is found in a container.
pub(super) fn text_holder(container: &str) -> Option<&'static str> {
    Some(match container {
        "name" => "namePart",
        "titleInfo" => "title",
        "subject" => "topic",
        "language" | "languageOfCataloging" => "languageTerm",
        "place" => "placeTerm",
        "role" => "roleTerm",
        _ => return None,
    })
}

pub(super) fn attribute_value(element: &str, attribute: &str) -> Value {
    Value::OneOf(match (element, attribute) {
        (_, "ID") => return Value::Name,
        (_, "xml:lang") => return Value::Language,
        (_, "authorityURI" | "valueURI" | "typeURI" | "altFormat" | "xlink:href") => return Value::Uri,
        (_, "order") => return Value::Integer,
        ("detail", "level") => return Value::Positive,
        (_, "xlink:type") => "simple",
        (_, "xlink:show") => "new|replace|embed|other|none",
        (_, "xlink:actuate") => "onLoad|onRequest|other|none",
        (_, "xml:space") => "default|preserve",
        (_, "version") => "3.7|3.6|3.5|3.4|3.3|3.2|3.1|3.0",
        (_, "shareable") => "no",
        (_, "invalid" | "supplied" | "keyDate" | "collection" | "manuscript") => "yes",
        ("url", "usage") => "primary display|primary",
        (_, "usage") => "primary",
        (_, "access") => "preview|raw object|object in context",
        (_, "unitType") => "1|2|3",
        (_, "encoding") => "w3cdtf|iso8601|marc|temper|edtf",
        (_, "qualifier") => "approximate|inferred|questionable",
        (_, "point") => "start|end",
        ("languageTerm", "authority") => "rfc3066|iso639-2b|iso639-3|rfc4646|rfc5646",
        ("placeTerm" | "geographicCode", "authority") => "marcgac|marccountry|iso3166",
        ("languageTerm" | "scriptTerm" | "roleTerm" | "placeTerm", "type") => "code|text",
        ("name", "type") => "personal|corporate|conference|family",
        ("namePart", "type") => "date|family|given|termsOfAddress",
        ("titleInfo", "type") => "abbreviated|translated|alternative|uniform",
        ("relatedItem", "type") => {
            "preceding|succeeding|original|host|constituent|series|otherVersion|otherFormat|isReferencedBy|references|\
             reviewOf"
        }
        _ => return Value::Text,
    })
}
