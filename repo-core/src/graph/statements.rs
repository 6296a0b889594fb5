//! The RDF statements that one object contributes to the resource index.

use std::rc::Rc;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};

use crate::fedora::properties::vocabulary::{
    BASE_MODEL, CREATED, HAS_MODEL, LABEL, MODEL, MODIFIED, OWNER, STATE, VIEW,
};
use crate::fedora::properties::{Activity, short_date};
use crate::formats::dc::ELEMENTS_NAMESPACE;
use crate::formats::rels::{Relation, Target};
use crate::repository::read::HiddenTargets;
use crate::{DatastreamId, Error, Object, Pid, Repository, Timestamp};

pub(super) type Triple = [Rc<Term>; 3];

pub(super) const PROPERTIES: [&str; 5] = [LABEL, OWNER, STATE, CREATED, MODIFIED];

/// Makes an IRI node. Migrated values need not be valid URIs, so characters that could break out of an IRI in the
/// results are percent-encoded.
fn node(uri: &str) -> NamedNode {
    let is_unsafe = |c: char| matches!(c, '\0'..=' ' | '<' | '>' | '"' | '{' | '}' | '|' | '^' | '`' | '\\');
    let escaped = |c: char| if is_unsafe(c) { format!("%{:02X}", u32::from(c)) } else { c.to_string() };
    NamedNode::new_unchecked(if uri.contains(is_unsafe) { uri.chars().map(escaped).collect() } else { uri.to_owned() })
}

fn resource(uri: &str) -> Rc<Term> {
    Rc::new(node(uri).into())
}

fn plain(text: &str) -> Rc<Term> {
    Rc::new(Literal::new_simple_literal(text).into())
}

fn date(time: Timestamp) -> Rc<Term> {
    Rc::new(Literal::new_typed_literal(short_date(time), xsd::DATE_TIME).into())
}

fn state(state: Activity) -> Rc<Term> {
    resource(&format!("{MODEL}{}", state.word()))
}

fn statement(subject: &Rc<Term>, relation: &Relation) -> Triple {
    let object = match relation.target() {
        Target::Resource(uri) => resource(uri),
        Target::Literal { text, datatype: Some(datatype), .. } => {
            Rc::new(Literal::new_typed_literal(text, node(datatype)).into())
        }
        Target::Literal { text, lang, .. } => {
            let tagged = lang.as_ref().and_then(|tag| Literal::new_language_tagged_literal(text, tag).ok());
            tagged.map_or_else(|| plain(text), |literal| Rc::new(literal.into()))
        }
    };
    [subject.clone(), resource(relation.predicate()), object]
}

impl Repository {
    /// The object's base model, relations and RELS-INT statements, as far as its caller may see them.
    pub(super) async fn asserted(&self, object: &Object, hidden: &mut HiddenTargets) -> Result<Vec<Triple>, Error> {
        let (subject, uri) = (resource(&object.pid().uri()), object.pid().uri());
        let mut triples = vec![[subject.clone(), resource(HAS_MODEL), resource(&Pid::known(BASE_MODEL).uri())]];
        if object.rules_show(&DatastreamId::RELS_EXT) {
            let relations = object.record.relations.iter().collect();
            let shown = self.without_hidden_targets(&object.caller, relations, |it| it, hidden).await?;
            triples.extend(shown.into_iter().map(|relation| statement(&subject, relation)));
        }
        for (id, relation) in self.inner_relations(object, hidden).await? {
            triples.push(statement(&resource(&format!("{uri}/{id}")), relation));
        }
        Ok(unique(triples))
    }

    /// The statements of RELS-INT that the object's caller may see.
    pub(crate) async fn inner_relations<'a>(
        &self,
        object: &'a Object,
        hidden: &mut HiddenTargets,
    ) -> Result<Vec<&'a (DatastreamId, Relation)>, Error> {
        let inner = object.record.fedora.inner_relations.iter().filter(|(id, _)| object.rules_show(id));
        let inner = Vec::from_iter(inner.filter(|_| object.rules_show(&DatastreamId::RELS_INT)));
        self.without_hidden_targets(&object.caller, inner, |(_, relation)| relation, hidden).await
    }
}

/// The statements that Fedora derives from an object's properties: all of them, or those with one predicate.
pub(super) fn of_properties(object: &Object, wanted: Option<&str>) -> Vec<Triple> {
    let text = |text: &str| (!text.is_empty()).then(|| plain(text));
    let value = |predicate| match predicate {
        LABEL => text(object.fedora_label()),
        OWNER => text(&object.fedora_properties().owner),
        STATE => Some(state(object.state().into())),
        CREATED => Some(date(object.created())),
        _ => Some(date(object.modified())),
    };
    let predicates = PROPERTIES.into_iter().filter(|predicate| wanted.is_none_or(|wanted| wanted == *predicate));
    let subject = resource(&object.pid().uri());
    predicates.filter_map(|predicate| Some([subject.clone(), resource(predicate), value(predicate)?])).collect()
}

/// The statements that Fedora derives from an object's Dublin Core and datastreams.
pub(super) fn of_content(object: &Object) -> Vec<Triple> {
    let (uri, mut triples) = (object.pid().uri(), Vec::new());
    let (subject, view) = (resource(&uri), |name: &str| format!("{VIEW}{name}"));
    let mut say =
        |subject: &Rc<Term>, predicate: &str, object| triples.push([subject.clone(), resource(predicate), object]);
    for (element, values) in object.dc().iter() {
        let predicate = format!("{ELEMENTS_NAMESPACE}{}", element.name());
        let texts = std::collections::BTreeSet::from_iter(values.iter().map(|value| &value.text));
        texts.into_iter().for_each(|text| say(&subject, &predicate, plain(text)));
    }
    for (id, version) in object.fedora_datastreams() {
        let (datastream, profile) = (resource(&format!("{uri}/{id}")), object.profile(id, version));
        say(&subject, &view("disseminates"), datastream.clone());
        say(&datastream, &view("disseminationType"), resource(&format!("info:fedora/*/{id}")));
        say(&datastream, &view("isVolatile"), plain(&profile.group.is_reference().to_string()));
        say(&datastream, MODIFIED, date(version.created));
        say(&datastream, &view("mimeType"), plain(&profile.mime_type));
        say(&datastream, STATE, state(object.traits(id).state));
    }
    triples
}

fn unique(mut triples: Vec<Triple>) -> Vec<Triple> {
    // Hashing three terms costs more than comparing them with a few others.
    if triples.len() > 8 || (1..triples.len()).any(|at| triples[..at].contains(&triples[at])) {
        let mut seen = std::collections::HashSet::new();
        triples.retain(|triple| seen.insert(triple.clone()));
    }
    triples
}
