//! Content models, read from TOML and checked against the known structoid types, interfaces and mechanisms.

use std::collections::BTreeMap;
use std::sync::Arc;

use repo_core::formats::dc::DcElement;
use repo_core::{DatastreamId, MediaType, ModelId, ModelViolation, Object, Verdict};
use serde::Deserialize;

use crate::role_bindings::{RoleRule, Structure};
use crate::{Interface, MechanismSignature, ModelError, NumberedPart, Part, RoleBindings, StructoidType, declaration};

const MAX_SCHEMA_TYPE_BYTES: usize = 64;

/// The structoid types, interfaces and mechanisms that a model can refer to.
pub(crate) struct Vocabulary {
    structoids: BTreeMap<String, Structure>,
    pub(crate) interfaces: Vec<Arc<Interface>>,
    mechanisms: Vec<MechanismSignature>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Declaration {
    id: Option<ModelId>,
    label: Option<String>,
    #[serde(default)]
    description: String,
    schema_type: Option<String>,
    structoid: Option<String>,
    #[serde(default)]
    automatic: bool,
    #[serde(default)]
    collection: bool,
    required_fields: Option<Vec<DcElement>>,
    #[serde(default)]
    roles: BTreeMap<String, RoleRule>,
    #[serde(default)]
    bindings: BTreeMap<String, String>,
}

/// A content model: the roles that its objects must fill, and the mechanism bound to each of their interfaces.
#[derive(Debug)]
#[non_exhaustive]
pub struct Model {
    /// The ID by which objects name the model.
    pub id: ModelId,
    /// The model's title, for people. Defaults to its ID.
    pub label: String,
    /// What the model is for. May be empty.
    pub description: String,
    /// The schema.org type of the model's objects, such as `ImageObject`.
    pub schema_type: String,
    /// The Dublin Core elements that an object must have before it is published.
    pub required_fields: Vec<DcElement>,
    /// Whether the model's objects are collections.
    pub is_collection: bool,
    /// Whether the model ships with Trilby, and so cannot be replaced or removed.
    pub is_built_in: bool,
    /// The interfaces that the model's objects have, each with its mechanism.
    pub bindings: Vec<Binding>,
    /// The TOML that declared the model.
    pub source: String,
    /// Whether the model can be chosen for an object whose owner named none.
    pub(crate) automatic: bool,
    pub(crate) structure: Structure,
    /// The type of the structoid that is derived for each of the model's objects.
    pub(crate) structoid_type: Arc<StructoidType>,
    /// The name of the structoid type that the model narrows.
    pub(crate) base: String,
}

/// An interface and the mechanism that carries it out.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Binding {
    /// The interface that is bound.
    pub interface: Arc<Interface>,
    /// The name of the mechanism that implements the interface.
    pub mechanism: &'static str,
}

fn read_toml<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, ModelError> {
    declaration::from_toml(text).map_err(ModelError::Invalid)
}

fn unknown<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a str>) -> ModelError {
    ModelError::Invalid(format!("there is no {kind} {name:.64}; there are: {}", known.collect::<Vec<_>>().join(", ")))
}

impl Vocabulary {
    pub(crate) fn new(mechanisms: Vec<MechanismSignature>) -> Result<Self, ModelError> {
        let mut file: BTreeMap<String, Vec<Arc<Interface>>> = read_toml(include_str!("../builtin/interfaces.toml"))?;
        let interfaces = file.remove("interface").unwrap_or_default();
        Ok(Self { structoids: read_toml(include_str!("../builtin/structoids.toml"))?, interfaces, mechanisms })
    }

    pub(crate) fn read_model(&self, id: ModelId, source: &str, is_built_in: bool) -> Result<Model, ModelError> {
        if source.trim().is_empty() {
            return Err(ModelError::Invalid("it is empty".into()));
        }
        let declared: Declaration = read_toml(source)?;
        if let Some(other) = declared.id.filter(|other| *other != id) {
            return Err(ModelError::Invalid(format!("its id is {other}, but it was sent as {id}")));
        }
        let kind = declared.structoid.as_deref().unwrap_or("generic");
        let structure = self.structure(kind, declared.roles)?;
        if declared.automatic && !structure.roles.values().any(|rule| rule.required || !rule.marks.is_empty()) {
            return Err(ModelError::Invalid(
                "an automatic model needs a required role or one with marks, or it would take every object".into(),
            ));
        }
        let usual_type = if declared.collection { "Collection" } else { "CreativeWork" };
        let schema_type = declared.schema_type.unwrap_or_else(|| usual_type.into());
        if !(1..=MAX_SCHEMA_TYPE_BYTES).contains(&schema_type.len())
            || !schema_type.bytes().all(|it| it.is_ascii_alphanumeric())
        {
            return Err(ModelError::Invalid(format!(
                "schema_type must be a name from schema.org, such as Map, of up to {MAX_SCHEMA_TYPE_BYTES} letters and digits"
            )));
        }
        let label = declared.label.filter(|label| !label.trim().is_empty()).unwrap_or_else(|| id.to_string());
        Ok(Model {
            structoid_type: Arc::new(StructoidType::of_model(&id, &label, &structure, is_built_in)?),
            base: kind.to_owned(),
            label,
            description: declared.description,
            schema_type,
            required_fields: declared.required_fields.unwrap_or_else(|| vec![DcElement::Title]),
            is_collection: declared.collection,
            bindings: self.bindings(kind, &declared.bindings)?,
            source: source.to_owned(),
            automatic: declared.automatic,
            structure,
            is_built_in,
            id,
        })
    }

    /// A model can add roles to its structoid type and narrow those that it has, but never widen one.
    fn structure(&self, kind: &str, roles: BTreeMap<String, RoleRule>) -> Result<Structure, ModelError> {
        let known = self.structoids.keys().map(String::as_str);
        let mut structure = self.structoids.get(kind).cloned().ok_or_else(|| unknown("structoid type", kind, known))?;
        for (name, mut own) in roles {
            let fault = |fault: String| ModelError::Invalid(format!("role {name:.64} {fault}"));
            let base = structure.roles.remove(&name).unwrap_or_default();
            for pattern in own.media_types.iter_mut().chain(&mut own.marks) {
                pattern.make_ascii_lowercase();
                let example = pattern.replace("*/*", "any/*").replace("/*", "/any").parse::<MediaType>();
                if !example.is_ok_and(|example| base.accepts(&example)) || pattern.contains([';', ' ']) {
                    return Err(fault(format!("cannot take the media type {pattern:.64} in structoid type {kind}")));
                }
            }
            own.required |= base.required;
            own.if_suitable |= base.if_suitable && own.media_types.is_empty();
            if own.media_types.is_empty() {
                own.media_types = base.media_types;
            }
            if own.datastreams.is_empty() {
                own.datastreams = base.datastreams;
            }
            if own.datastreams.is_empty() && own.numbered.is_empty() && name != structure.main {
                return Err(fault("names no datastreams".into()));
            }
            structure.roles.insert(name, own);
        }
        if let Some(main) = structure.roles.get_mut(&structure.main).filter(|main| main.datastreams.is_empty()) {
            main.datastreams.push(DatastreamId::OBJ);
        }
        Ok(structure)
    }

    fn bindings(&self, kind: &str, declared: &BTreeMap<String, String>) -> Result<Vec<Binding>, ModelError> {
        let names = || self.interfaces.iter().map(|interface| interface.name.as_str());
        if let Some(name) = declared.keys().find(|name| !names().any(|known| known == *name)) {
            return Err(unknown("interface", name, names()));
        }
        let mut bindings = Vec::new();
        for interface in &self.interfaces {
            let Some(name) = declared.get(&interface.name).or(interface.everywhere.as_ref()) else { continue };
            let able =
                || self.mechanisms.iter().filter(|mechanism| mechanism.interfaces.contains(&interface.name.as_str()));
            let mechanism = able().find(|mechanism| mechanism.name == name).ok_or_else(|| {
                unknown(&format!("{} mechanism", interface.name), name, able().map(|mechanism| mechanism.name))
            })?;
            if let Some(needed) = mechanism.structoid.filter(|needed| *needed != kind) {
                return Err(ModelError::Invalid(format!("mechanism {name} needs structoid = \"{needed}\"")));
            }
            bindings.push(Binding { interface: interface.clone(), mechanism: mechanism.name });
        }
        Ok(bindings)
    }
}

impl Model {
    pub(crate) fn judge(&self, object: &Object) -> Result<Verdict, ModelViolation> {
        if let Some(rule) = self.structure.roles.iter().find_map(|(role, rule)| rule.broken_by(role, object)) {
            return Err(ModelViolation::BrokenRule { model: self.id.clone(), rule });
        }
        let missing = self.required_fields.iter().copied().filter(|field| object.dc().first(*field).is_none());
        Ok(Verdict { missing: missing.collect(), is_collection: self.is_collection })
    }

    /// Whether the object has the content that this model is for, whatever else may be wrong with it.
    pub(crate) fn suits(&self, object: &Object) -> bool {
        let mut telling = self.structure.roles.iter().filter(|(_, rule)| rule.required || !rule.marks.is_empty());
        self.automatic
            && telling.all(|(role, rule)| {
                rule.broken_by(role, object).is_none() && rule.parts(object).any(|part| rule.is_marked_by(&part))
            })
    }

    pub(crate) fn needs_main(&self) -> bool {
        self.structure.roles.get(&self.structure.main).is_some_and(|rule| rule.required && rule.numbered.is_empty())
    }

    pub(crate) fn suits_alone(&self, part: &Part) -> bool {
        let main = self.structure.roles.get(&self.structure.main);
        self.automatic && main.is_some_and(|rule| rule.required && rule.is_marked_by(part))
    }

    /// Whether the model's main content is a still image, and could be this file.
    pub(crate) fn takes_as_picture(&self, part: &Part) -> bool {
        self.structure
            .roles
            .get("fullImage")
            .is_some_and(|rule| self.base == "image" && rule.accepts(&part.version.file.media_type))
    }

    /// The visible datastreams in a repeated role, in order. [`RoleBindings`] omits them, as there can be thousands.
    pub fn numbered<'a>(&'a self, object: &'a Object, role: &str) -> Vec<NumberedPart<'a>> {
        self.places(object, role).into_iter().flatten().collect()
    }

    /// Like [`Self::numbered`], but with `None` for each hidden datastream, so that all callers see the same positions.
    pub fn places<'a>(&'a self, object: &'a Object, role: &str) -> Vec<Option<NumberedPart<'a>>> {
        let Some(rule) = self.structure.roles.get(role) else { return Vec::new() };
        let mut all = Vec::from_iter(rule.places(object));
        // The sort is stable, so parts with the same number stay in the order of their IDs.
        all.sort_by_key(|(number, ..)| *number);
        if let Some(place) = object.page_order() {
            all.sort_by_cached_key(|(_, id, _)| place(id.as_str()));
        }
        all.into_iter().map(|(number, id, version)| Some(NumberedPart { number, id, version: version? })).collect()
    }

    /// Whether a datastream ID belongs to one of the model's repeated roles.
    pub fn numbers(&self, id: &DatastreamId) -> bool {
        self.structure.roles.values().any(|rule| rule.number(id).is_some())
    }

    /// The number in a datastream's ID, if it belongs to one of these repeated roles.
    pub fn number_in(&self, id: &DatastreamId, roles: &[&str]) -> Option<u32> {
        roles.iter().find_map(|role| self.structure.roles.get(*role)?.number(id))
    }

    /// Whether the model's objects have the named interface.
    pub fn binds(&self, interface: &str) -> bool {
        self.bindings.iter().any(|binding| binding.interface.name == interface)
    }

    /// Whether the model binds the named mechanism to `presentation`.
    pub fn is_presented_by(&self, mechanism: &str) -> bool {
        self.bindings.iter().any(|binding| binding.mechanism == mechanism && binding.interface.name == "presentation")
    }

    pub(crate) fn bind_roles(&self, object: &Object) -> RoleBindings {
        let parts = self.structure.roles.iter().filter_map(|(role, rule)| Some((role.clone(), rule.part(object)?)));
        RoleBindings { main: self.structure.main.clone(), parts: parts.collect(), open_copy: None }
    }

    pub(crate) fn bind_roles_around(&self, part: Part) -> RoleBindings {
        RoleBindings {
            main: self.structure.main.clone(),
            parts: [(self.structure.main.clone(), part)].into(),
            open_copy: None,
        }
    }
}
