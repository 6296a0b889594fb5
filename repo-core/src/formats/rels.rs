//! Relations, kept as Fedora keeps them: flat RDF/XML in the RELS-EXT datastream.
//!
//! It is parsed with this crate's XML reader, not oxrdfxml, so that it has the same encodings, limits and tolerance of
//! wrappers as the other metadata.

use serde::{Deserialize, Serialize};

use super::xml::{Element, XML_NAMESPACE, clean, is_name_char, is_name_start};
use super::{MetadataError, read_record};
use crate::{DatastreamId, InvalidValue, Pid};

/// The RDF syntax namespace.
pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// The namespace of Fedora's relations between objects, such as `isMemberOf`.
pub const FEDORA_RELATIONS: &str = "info:fedora/fedora-system:def/relations-external#";
const MEMBER_OF_COLLECTION: &str = "isMemberOfCollection";
const MEMBER_OF: &str = "isMemberOf";
const PART_OF: &str = "isPartOf";
const OTHER_WAYS_TO_BE_A_PART: [&str; 2] = [MEMBER_OF, "isConstituentOf"];
/// Fedora has no predicates for pages or their order, so sites use Islandora's.
const ISLANDORA_RELATIONS: &str = "http://islandora.ca/ontology/relsext#";
const PAGE_OF: &str = "isPageOf";
const SEQUENCE_NUMBER: &str = "isSequenceNumber";
const CREATOR: &str = "http://purl.org/dc/terms/creator";
const MAX_PREDICATE_BYTES: usize = 512;

/// A statement about an object.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Relation {
    predicate: String,
    target: Target,
}

/// What a [`Relation`] points at: the object of the RDF statement.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// A resource, by its URI. An object in the repository is `info:fedora/PID`.
    Resource(String),
    /// A literal value.
    Literal {
        /// The value as text.
        text: String,
        /// The URI in `rdf:datatype`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        datatype: Option<String>,
        /// The language tag in `xml:lang`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        lang: Option<String>,
    },
}

impl Target {
    /// The URI, or the literal's text.
    pub fn text(&self) -> &str {
        let (Self::Resource(text) | Self::Literal { text, .. }) = self;
        text
    }
}

pub(crate) fn is_absolute_uri(text: &str) -> bool {
    let has_scheme = text.split_once(':').is_some_and(|(scheme, _)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    });
    has_scheme && clean(text) == text && !text.contains(|c: char| c.is_whitespace() || "<>\"".contains(c))
}

/// Splits a predicate into the namespace and local name of its XML element.
pub(crate) fn split_predicate(predicate: &str) -> (&str, &str) {
    let tail = &predicate[predicate.trim_end_matches(is_name_char).len()..];
    predicate.split_at(predicate.len() - tail.trim_start_matches(|c| !is_name_start(c)).len())
}

impl Relation {
    /// Makes a relation. `predicate` is a URI, or a bare name from Fedora's relations such as `isPartOf`. A resource is
    /// an absolute URI or a PID. Fails for anything else, or a predicate that cannot be an XML element's name.
    pub fn new(predicate: &str, target: Target) -> Result<Self, InvalidValue> {
        let full =
            if predicate.contains(':') { predicate.to_owned() } else { format!("{FEDORA_RELATIONS}{predicate}") };
        let (namespace, name) = split_predicate(&full);
        let reserved = namespace == XML_NAMESPACE || namespace.starts_with("http://www.w3.org/2000/xmlns/");
        if !is_absolute_uri(&full) || name.is_empty() || reserved || full.len() > MAX_PREDICATE_BYTES {
            let expected = "a name such as isPartOf, or a URI of at most 512 bytes that ends in a name";
            return Err(InvalidValue::new("predicate", predicate, expected));
        }
        let target = match target {
            Target::Resource(text) => match text.parse::<Pid>() {
                Ok(pid) => Target::Resource(pid.uri()),
                Err(_) if is_absolute_uri(&text) => Target::Resource(text),
                Err(_) => return Err(InvalidValue::new("related object", &text, "a PID or an absolute URI")),
            },
            Target::Literal { text, datatype, lang } => {
                let cleaned = |text: String| clean(&text).into_owned();
                Target::Literal { text: cleaned(text), datatype: datatype.map(cleaned), lang: lang.map(cleaned) }
            }
        };
        Ok(Self { predicate: full, target })
    }

    /// Like [`Self::new`], but never reads a resource as a PID: `urn:x` and `isbn:1` stay URIs, as they do in Fedora.
    pub fn of_uris(predicate: &str, target: Target) -> Result<Self, InvalidValue> {
        let relation = Self::new(predicate, target.clone())?;
        Ok(if let Target::Resource(_) = target { Self { target, ..relation } } else { relation })
    }

    /// Makes a relation from unchecked parts, without expanding a bare name or a PID as [`Self::new`] does.
    pub(crate) fn exactly(predicate: String, target: Target) -> Self {
        Self { predicate, target }
    }

    pub(crate) fn member_of(collection: &Pid) -> Self {
        Self {
            predicate: format!("{FEDORA_RELATIONS}{MEMBER_OF_COLLECTION}"),
            target: Target::Resource(collection.uri()),
        }
    }

    /// An `isPartOf` relation, which makes its subject a part of `whole`.
    pub fn part_of(whole: &Pid) -> Self {
        Self { predicate: format!("{FEDORA_RELATIONS}{PART_OF}"), target: Target::Resource(whole.uri()) }
    }

    /// Links a work to the record of its creator.
    pub fn created_by(creator: &Pid) -> Self {
        Self { predicate: CREATOR.to_owned(), target: Target::Resource(creator.uri()) }
    }

    /// The creator's record, if this is a `dcterms:creator` relation to an object in the repository.
    pub fn creator(&self) -> Option<Pid> {
        (self.predicate == CREATOR).then(|| self.target_pid())?
    }

    /// An `isSequenceNumber` relation, which gives a part its position in the whole.
    pub fn numbered(sequence: u32) -> Self {
        let target = Target::Literal { text: sequence.to_string(), datatype: None, lang: None };
        Self { predicate: format!("{ISLANDORA_RELATIONS}{SEQUENCE_NUMBER}"), target }
    }

    /// The predicate's full URI.
    pub fn predicate(&self) -> &str {
        &self.predicate
    }

    /// The resource or literal that the relation points at.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// The object in this repository that the relation points at.
    pub(crate) fn target_pid(&self) -> Option<Pid> {
        match &self.target {
            Target::Resource(uri) => Pid::from_uri(uri),
            Target::Literal { .. } => None,
        }
    }

    /// The collection that this relation makes its subject a member of.
    pub fn collection(&self) -> Option<Pid> {
        (self.predicate.strip_prefix(FEDORA_RELATIONS)? == MEMBER_OF_COLLECTION).then(|| self.target_pid())?
    }

    /// Whether the relation affects which collections and wholes its subject is in.
    pub(crate) fn gives_a_place(&self) -> bool {
        self.collection().or_else(|| self.whole()).or_else(|| self.group()).is_some() || self.marks_a_page()
    }

    /// The object that an `isMemberOf` relation names, which may be a collection or a whole.
    pub(crate) fn group(&self) -> Option<Pid> {
        (self.predicate.strip_prefix(FEDORA_RELATIONS)? == MEMBER_OF).then(|| self.target_pid())?
    }

    pub(crate) fn marks_a_page(&self) -> bool {
        self.predicate.ends_with(SEQUENCE_NUMBER) || self.predicate.ends_with(PAGE_OF)
    }

    /// The object that this relation makes its subject a part of.
    pub fn whole(&self) -> Option<Pid> {
        let is_part = match split_predicate(&self.predicate) {
            (FEDORA_RELATIONS, name) => name == PART_OF || OTHER_WAYS_TO_BE_A_PART.contains(&name),
            (_, name) => name == PAGE_OF,
        };
        is_part.then(|| self.target_pid())?
    }

    /// The part's position in its whole, if this is an `isSequenceNumber` relation in any namespace.
    pub fn sequence(&self) -> Option<u32> {
        match &self.target {
            Target::Literal { text, .. } if split_predicate(&self.predicate).1 == SEQUENCE_NUMBER => {
                text.trim().parse().ok()
            }
            _ => None,
        }
    }
}

/// Reads the relations of `pid`. A description with no subject is taken to be about it.
pub(crate) fn parse(bytes: &[u8], pid: &Pid) -> Result<Vec<Relation>, MetadataError> {
    let statements = statements(bytes, |about| (about.is_empty() || about.parse().as_ref() == Ok(pid)).then_some(()))?;
    Ok(statements.into_iter().map(|(_, relation)| relation).collect())
}

/// Reads RELS-INT, in which each subject is a datastream of `pid`.
pub(crate) fn parse_inner(bytes: &[u8], pid: &Pid) -> Result<Vec<(DatastreamId, Relation)>, MetadataError> {
    statements(bytes, |about| datastream_named(about, pid))
}

pub(crate) fn datastream_named(uri: &str, pid: &Pid) -> Option<DatastreamId> {
    let (object, id) = uri.rsplit_once('/')?;
    id.parse().ok().filter(|_| object.parse().as_ref() == Ok(pid))
}

fn statements<S: Clone>(
    bytes: &[u8],
    subject: impl Fn(&str) -> Option<S>,
) -> Result<Vec<(S, Relation)>, MetadataError> {
    let rdf = read_record(bytes, "RDF", |element| element.name.is(RDF, "RDF"))?;
    // A guessed namespace would make a different predicate.
    if let Some(prefix) = rdf.undeclared_prefix() {
        return Err(MetadataError::UndeclaredPrefix(prefix.to_owned()));
    }
    let mut statements = Vec::new();
    for description in rdf.elements() {
        if !description.name.is(RDF, "Description") {
            return Err(bad_relation(description, "is not inside an rdf:Description"));
        }
        let about = description.attribute(RDF, "about").unwrap_or("").trim();
        for property in description.elements() {
            let subject =
                subject(about).ok_or_else(|| MetadataError::WrongSubject { found: format!("{about:.100}") })?;
            statements.push((subject, read_property(property)?));
        }
    }
    Ok(statements)
}

fn bad_relation(element: &Element, fault: &'static str) -> MetadataError {
    MetadataError::BadRelation { element: format!("{:.40}", element.name.local), fault }
}

fn read_property(property: &Element) -> Result<Relation, MetadataError> {
    if property.name.namespace.is_empty() {
        return Err(bad_relation(property, "has no namespace"));
    }
    if property.elements().next().is_some() {
        return Err(bad_relation(property, "holds elements, and relations are flat"));
    }
    let target = match property.attribute(RDF, "resource") {
        Some(uri) => Target::Resource(uri.trim().to_owned()),
        None => Target::Literal {
            text: property.text(),
            datatype: property.attribute(RDF, "datatype").map(str::to_owned),
            lang: property.attribute(XML_NAMESPACE, "lang").map(str::to_owned),
        },
    };
    Ok(Relation { predicate: format!("{}{}", property.name.namespace, property.name.local), target })
}

pub(crate) fn to_document(pid: &Pid, relations: &[Relation]) -> String {
    to_rdf([(pid.uri(), relations.iter().collect())]).to_document()
}

/// Builds an `rdf:RDF` element with one description for each subject's URI.
pub(crate) fn to_rdf<'a>(subjects: impl IntoIterator<Item = (String, Vec<&'a Relation>)>) -> Element {
    let descriptions = subjects.into_iter().map(|(uri, relations)| {
        let description = Element::new(RDF, "rdf:Description").with_attribute(RDF, "rdf:about", &uri);
        relations.into_iter().map(to_property).fold(description, Element::with_child).indented(1)
    });
    descriptions.fold(Element::new(RDF, "rdf:RDF"), Element::with_child).indented(0)
}

fn to_property(relation: &Relation) -> Element {
    let (namespace, name) = split_predicate(&relation.predicate);
    let mut property = Element::new(namespace, name);
    match &relation.target {
        Target::Resource(uri) => property.with_attribute(RDF, "rdf:resource", uri),
        Target::Literal { text, datatype, lang } => {
            for (namespace, name, value) in [(RDF, "rdf:datatype", datatype), (XML_NAMESPACE, "xml:lang", lang)] {
                if let Some(value) = value {
                    property = property.with_attribute(namespace, name, value);
                }
            }
            property.with_text(text)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn relations_survive_writing_and_reading() {
        let pid: Pid = "t:1".parse().unwrap();
        let literal = Target::Literal { text: "<a> & b".into(), datatype: None, lang: Some("en".into()) };
        let relations = [
            Relation::new("isMemberOfCollection", Target::Resource("t:2".into())).unwrap(),
            Relation::new("http://example.org/v2/3dModel", literal).unwrap(),
        ];
        assert_eq!(relations[0].collection(), "t:2".parse().ok());
        assert_eq!(parse(to_document(&pid, &relations).as_bytes(), &pid).unwrap(), relations);
        let other = parse(to_document(&pid, &relations).as_bytes(), &"t:9".parse().unwrap());
        assert!(matches!(other, Err(MetadataError::WrongSubject { .. })));
    }

    #[test]
    fn predicates_that_xml_cannot_hold_are_refused() {
        for predicate in ["", "a b", "http://example.org/", "http://example.org/1", "x:\u{1}y"] {
            assert!(Relation::new(predicate, Target::Resource("t:2".into())).is_err(), "{predicate:?}");
        }
    }
}
