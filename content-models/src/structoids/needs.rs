//! What a mechanism needs of a structoid.

use repo_core::{AccessPoint, Handle, Structoid};
use serde::{Deserialize, Deserializer, Serialize};

use crate::ModelError;
use crate::declaration::is_media_pattern;
use crate::role_bindings::is_among;

/// What a mechanism needs of a structoid: one of the types, if any are named, and roles that match each pattern.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Needs {
    /// The structoid types that are accepted. An empty list accepts any. Declared as `type`.
    #[serde(default, rename = "type", deserialize_with = "one_or_more")]
    pub types: Vec<Handle>,
    #[serde(default)]
    roles: Vec<RolePattern>,
}

/// A pattern that matches a role, at any depth, which has every property that the pattern states.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct RolePattern {
    name: Option<Handle>,
    qualifier: Option<Handle>,
    #[serde(default)]
    media_types: Vec<String>,
    /// How many roles must match the pattern.
    #[serde(default = "one")]
    at_least: usize,
}

fn one() -> usize {
    1
}

fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Handle>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "the name of a structoid type, or a list of such names")]
    enum Names {
        One(Handle),
        More(Vec<Handle>),
    }
    Ok(match Names::deserialize(deserializer)? {
        Names::One(name) => vec![name],
        Names::More(names) => names,
    })
}

impl Needs {
    /// Checks the declaration itself: it must name a type or roles, and its media type patterns must be well-formed.
    pub fn check(&self) -> Result<(), ModelError> {
        let mut patterns = self.roles.iter().flat_map(|role| &role.media_types);
        match patterns.find(|pattern| !is_media_pattern(pattern)) {
            Some(bad) => Err(format!("{bad:.64} is not a media type such as image/png or image/*")),
            None if self.types.is_empty() && self.roles.is_empty() => Err("needs must have a type or roles".into()),
            None => Ok(()),
        }
        .map_err(ModelError::BadDeclaration)
    }

    /// Whether a structoid of type `kind` is accepted, leaving its roles aside.
    pub fn takes_type(&self, kind: &Handle) -> bool {
        self.types.is_empty() || self.types.contains(kind)
    }

    /// Whether a structoid meets the needs. Its roles must already have their media types filled in.
    pub fn are_met_by(&self, structoid: &Structoid) -> bool {
        self.takes_type(&structoid.kind)
            && self.roles.iter().all(|pattern| {
                structoid.all_roles().filter(|point| pattern.fits(point)).take(pattern.at_least).count()
                    == pattern.at_least
            })
    }

    /// Whether a role matches one of the patterns. If there are no patterns, every role does.
    pub fn asks_for(&self, point: &AccessPoint) -> bool {
        self.roles.is_empty() || self.roles.iter().any(|pattern| pattern.fits(point))
    }
}

impl RolePattern {
    fn fits(&self, point: &AccessPoint) -> bool {
        self.name.as_ref().is_none_or(|name| *name == point.role)
            && (self.qualifier.is_none() || self.qualifier == point.qualifier)
            && point.media_type.as_ref().map_or(self.media_types.is_empty(), |it| is_among(&self.media_types, it))
    }
}
