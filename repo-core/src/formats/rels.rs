//! Relations, kept as Fedora keeps them: flat RDF/XML in the RELS-EXT datastream.

use serde::{Deserialize, Serialize};

use super::xml::{Element, XML_NAMESPACE, clean, is_name_char, is_name_start};
use super::{MetadataError, read_record};
use crate::{InvalidValue, Pid};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const FEDORA_RELATIONS: &str = "info:fedora/fedora-system:def/relations-external#";
const MEMBER_OF_COLLECTION: &str = "isMemberOfCollection";
const PART_OF: &str = "isPartOf";
const OTHER_WAYS_TO_BE_A_PART: [&str; 2] = ["isMemberOf", "isConstituentOf"];
/// Fedora has no words for pages or their order, so sites use Islandora's.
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

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    Resource(String),
    Literal {
        text: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        datatype: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        lang: Option<String>,
    },
}

fn is_absolute_uri(text: &str) -> bool {
    let has_scheme = text.split_once(':').is_some_and(|(scheme, _)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    });
    has_scheme && clean(text) == text && !text.contains(|c: char| c.is_whitespace() || "<>\"".contains(c))
}

/// A predicate as the namespace and name of its XML element.
fn split_predicate(predicate: &str) -> (&str, &str) {
    let tail = &predicate[predicate.trim_end_matches(is_name_char).len()..];
    predicate.split_at(predicate.len() - tail.trim_start_matches(|c| !is_name_start(c)).len())
}

impl Relation {
    /// `predicate` is a URI, or a bare name from Fedora's relations such as `isPartOf`. A resource is a URI or a PID.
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

    pub(crate) fn member_of(collection: &Pid) -> Self {
        Self {
            predicate: format!("{FEDORA_RELATIONS}{MEMBER_OF_COLLECTION}"),
            target: Target::Resource(collection.uri()),
        }
    }

    pub fn part_of(whole: &Pid) -> Self {
        Self { predicate: format!("{FEDORA_RELATIONS}{PART_OF}"), target: Target::Resource(whole.uri()) }
    }

    /// Links a work to the record of its creator.
    pub fn created_by(creator: &Pid) -> Self {
        Self { predicate: CREATOR.to_owned(), target: Target::Resource(creator.uri()) }
    }

    pub fn creator(&self) -> Option<Pid> {
        (self.predicate == CREATOR).then(|| self.target_pid())?
    }

    /// Gives a part its place in the whole.
    pub fn numbered(sequence: u32) -> Self {
        let target = Target::Literal { text: sequence.to_string(), datatype: None, lang: None };
        Self { predicate: format!("{ISLANDORA_RELATIONS}{SEQUENCE_NUMBER}"), target }
    }

    pub fn predicate(&self) -> &str {
        &self.predicate
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    /// The object in this repository that the relation points at.
    pub fn target_pid(&self) -> Option<Pid> {
        match &self.target {
            Target::Resource(uri) => Pid::from_uri(uri),
            Target::Literal { .. } => None,
        }
    }

    /// The collection that this relation makes its subject a member of.
    pub fn collection(&self) -> Option<Pid> {
        (self.predicate.strip_prefix(FEDORA_RELATIONS)? == MEMBER_OF_COLLECTION).then(|| self.target_pid())?
    }

    /// The object that this relation makes its subject a part of.
    pub fn whole(&self) -> Option<Pid> {
        let is_part = match split_predicate(&self.predicate) {
            (FEDORA_RELATIONS, name) => name == PART_OF || OTHER_WAYS_TO_BE_A_PART.contains(&name),
            (_, name) => name == PAGE_OF,
        };
        is_part.then(|| self.target_pid())?
    }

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
    let rdf = read_record(bytes, "RDF", |element| element.name.is(RDF, "RDF"))?;
    // A guessed namespace would make a different predicate.
    if let Some(prefix) = rdf.undeclared_prefix() {
        return Err(MetadataError::UndeclaredPrefix(prefix.to_owned()));
    }
    let mut relations = Vec::new();
    for description in rdf.elements() {
        if !description.name.is(RDF, "Description") {
            return Err(bad_relation(description, "is not inside an rdf:Description"));
        }
        let about = description.attribute(RDF, "about").unwrap_or("").trim();
        if !about.is_empty() && about.parse().ok().as_ref() != Some(pid) {
            return Err(MetadataError::WrongSubject { found: format!("{about:.100}") });
        }
        for property in description.elements() {
            relations.push(read_property(property)?);
        }
    }
    Ok(relations)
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
    let mut description = Element::new(RDF, "rdf:Description").with_attribute(RDF, "rdf:about", &pid.uri());
    for relation in relations {
        let (namespace, name) = split_predicate(&relation.predicate);
        let mut property = Element::new(namespace, name);
        match &relation.target {
            Target::Resource(uri) => property = property.with_attribute(RDF, "rdf:resource", uri),
            Target::Literal { text, datatype, lang } => {
                for (namespace, name, value) in [(RDF, "rdf:datatype", datatype), (XML_NAMESPACE, "xml:lang", lang)] {
                    if let Some(value) = value {
                        property = property.with_attribute(namespace, name, value);
                    }
                }
                property = property.with_text(text);
            }
        }
        description = description.with_child(property);
    }
    Element::new(RDF, "rdf:RDF").with_child(description.indented(1)).indented(0).to_document()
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
