//! Structoids: an object's datastreams under the names of the roles that they play.

use std::collections::BTreeMap;
use std::sync::Arc;

use repo_core::{DatastreamId, MediaType, Object, Version};
use serde::Deserialize;

/// The roles that mechanisms can count on.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StructoidType {
    pub(crate) main: String,
    pub(crate) roles: BTreeMap<String, RoleRule>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RoleRule {
    /// The first of these that the object has plays the role.
    pub(crate) datastreams: Vec<DatastreamId>,
    /// Empty for any type.
    pub(crate) media_types: Vec<String>,
    pub(crate) required: bool,
}

impl RoleRule {
    pub(crate) fn accepts(&self, media_type: &MediaType) -> bool {
        self.media_types.is_empty() || self.media_types.iter().any(|pattern| media_type.matches(pattern))
    }

    pub(crate) fn part(&self, object: &Object) -> Option<Part> {
        self.datastreams.iter().find_map(|id| Part::of(object, id))
    }

    /// The rule that an object breaks, in words.
    pub(crate) fn broken_by(&self, role: &str, object: &Object) -> Option<String> {
        match self.part(object) {
            None if self.required => {
                let ids: Vec<_> = self.datastreams.iter().map(DatastreamId::as_str).collect();
                Some(format!("role {role} needs a datastream {}", ids.join(" or ")))
            }
            Some(Part { id, version }) if !self.accepts(&version.file.media_type) => Some(format!(
                "role {role} needs datastream {id} to be {}, and it is {}",
                self.media_types.join(" or "),
                version.file.media_type
            )),
            _ => None,
        }
    }
}

/// A datastream in a role.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Part {
    pub id: DatastreamId,
    pub version: Arc<Version>,
}

impl Part {
    pub fn of(object: &Object, id: &DatastreamId) -> Option<Self> {
        object.datastream(id).map(|version| Self { id: id.clone(), version: version.clone() })
    }
}

/// The roles that one object fills.
#[derive(Debug, Clone)]
pub struct Structoid {
    pub(crate) main: String,
    pub(crate) parts: BTreeMap<String, Part>,
}

impl Structoid {
    pub fn role(&self, name: &str) -> Option<&Part> {
        self.parts.get(name)
    }

    /// The part that stands for the object's content.
    pub fn main(&self) -> Option<&Part> {
        self.role(&self.main)
    }
}
