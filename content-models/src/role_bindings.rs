//! Role bindings: an object's datastreams under the names of the roles that its model gives them.

use std::collections::BTreeMap;
use std::sync::Arc;

use repo_core::{DatastreamId, MediaType, Object, Version};
use serde::Deserialize;

/// A model's roles, which mechanisms can rely on, and the name of the role that holds the main content.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Structure {
    pub(crate) main: String,
    pub(crate) roles: BTreeMap<String, RoleRule>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RoleRule {
    /// The first of these that the object has plays the role.
    pub(crate) datastreams: Vec<DatastreamId>,
    /// ID prefixes. Each datastream whose ID is a prefix and a number plays the role, in the order of the numbers.
    pub(crate) numbered: Vec<String>,
    /// Patterns of the media types allowed. An empty list allows any.
    pub(crate) media_types: Vec<String>,
    pub(crate) required: bool,
    /// If set, a datastream of another media type is ignored, instead of breaking the rule.
    pub(crate) if_suitable: bool,
    /// Media type patterns. If there are any, an automatic model is chosen only if the role's datastream matches one.
    pub(crate) marks: Vec<String>,
}

pub(crate) fn is_among(patterns: &[String], media_type: &MediaType) -> bool {
    patterns.is_empty() || patterns.iter().any(|pattern| media_type.matches(pattern))
}

impl RoleRule {
    pub(crate) fn accepts(&self, media_type: &MediaType) -> bool {
        is_among(&self.media_types, media_type)
    }

    pub(crate) fn is_marked_by(&self, part: &Part) -> bool {
        self.accepts(&part.version.file.media_type) && is_among(&self.marks, &part.version.file.media_type)
    }

    fn admits(&self, version: &Version) -> bool {
        !self.if_suitable || self.accepts(&version.file.media_type)
    }

    pub(crate) fn part(&self, object: &Object) -> Option<Part> {
        self.datastreams
            .iter()
            .filter_map(|id| Part::of(object, object.stand_in(id)))
            .find(|part| self.admits(&part.version))
    }

    pub(crate) fn number(&self, id: &DatastreamId) -> Option<u32> {
        self.numbered.iter().find_map(|stem| id.number_after(stem))
    }

    /// The number and ID of each datastream in the repeated role, in ID order, with its version unless it is hidden.
    pub(crate) fn places<'a>(
        &'a self,
        object: &'a Object,
    ) -> impl Iterator<Item = (u32, &'a DatastreamId, Option<&'a Arc<Version>>)> {
        let numbered = object.numbered_files(&self.numbered);
        numbered
            .filter(|(_, _, media_type, _)| !self.if_suitable || self.accepts(media_type))
            .map(|(number, id, _, version)| (number, id, version))
    }

    /// The visible datastreams in the repeated role, unsorted.
    pub(crate) fn numbered<'a>(&'a self, object: &'a Object) -> impl Iterator<Item = NumberedPart<'a>> {
        self.places(object).filter_map(|(number, id, version)| Some(NumberedPart { number, id, version: version? }))
    }

    /// All the visible datastreams that play the role.
    pub(crate) fn parts<'a>(&'a self, object: &'a Object) -> impl Iterator<Item = Part> {
        self.part(object).into_iter().chain(self.numbered(object).map(Part::from))
    }

    /// The rule that an object breaks, in words.
    pub(crate) fn broken_by(&self, role: &str, object: &Object) -> Option<String> {
        if self.required && self.parts(object).next().is_none() {
            let numbered = self.numbered.iter().map(|stem| format!("{stem}1"));
            let ids: Vec<_> = self.datastreams.iter().map(DatastreamId::to_string).chain(numbered).collect();
            return Some(format!("role {role} needs a datastream {}", ids.join(" or ")));
        }
        let Part { id, version } = self.parts(object).find(|part| !self.accepts(&part.version.file.media_type))?;
        let (wanted, found) = (self.media_types.join(" or "), &version.file.media_type);
        Some(format!("role {role} needs datastream {id} to be {wanted}, and it is {found}"))
    }
}

/// A datastream in a role.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Part {
    /// The datastream's ID.
    pub id: DatastreamId,
    /// The datastream's current version.
    pub version: Arc<Version>,
}

impl Part {
    /// The object's datastream `id`, or `None` if it is missing, hidden or not usable as a file.
    pub fn of(object: &Object, id: &DatastreamId) -> Option<Self> {
        object.file(id).map(|version| Self { id: id.clone(), version: version.clone() })
    }
}

/// One of the datastreams in a repeated role.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct NumberedPart<'a> {
    /// The number at the end of the datastream's ID.
    pub number: u32,
    /// The datastream's ID.
    pub id: &'a DatastreamId,
    /// The datastream's current version.
    pub version: &'a Arc<Version>,
}

impl From<NumberedPart<'_>> for Part {
    fn from(part: NumberedPart<'_>) -> Self {
        Self { id: part.id.clone(), version: part.version.clone() }
    }
}

/// The roles that one object fills.
#[derive(Debug, Clone)]
pub struct RoleBindings {
    pub(crate) main: String,
    pub(crate) parts: BTreeMap<String, Part>,
    /// A service copy that is open to the caller, of a picture that is not.
    pub(crate) open_copy: Option<Part>,
}

impl RoleBindings {
    /// The datastream in the named role, if the object fills it. For a repeated role, use [`crate::Model::numbered`].
    pub fn role(&self, name: &str) -> Option<&Part> {
        self.parts.get(name)
    }

    /// The datastream that holds the object's main content.
    pub fn main(&self) -> Option<&Part> {
        self.role(&self.main)
    }

    /// The datastream that pictures are drawn from: the main content, unless only a service copy of it is open.
    pub fn picture(&self) -> Option<&Part> {
        self.open_copy.as_ref().or_else(|| self.main())
    }
}
