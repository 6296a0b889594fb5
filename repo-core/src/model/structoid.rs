//! Structoids: what an object's datastreams and disseminations mean, as named roles. Their JSON is a stored format.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formats::xml::line;
use crate::{DatastreamId, Error, Handle, InvalidValue, MediaType, is_web_address};

/// The most structoids that an object can have, and also the most static bindings.
pub(crate) const MAX_STRUCTOIDS: usize = 100;
/// The most levels to which a structoid's roles can be nested.
pub const MAX_ROLE_DEPTH: usize = 8;
/// The most roles in one structoid, counting all levels.
const MAX_ROLES: usize = 50_000;
const MAX_TEXT_BYTES: usize = 4096;

/// A typed tree of roles, which says what an object's datastreams and disseminations mean.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Structoid {
    /// The name of the structoid's type.
    #[serde(rename = "type")]
    pub kind: Handle,
    /// A label for display.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The top-level roles, in order.
    pub roles: Vec<AccessPoint>,
}

/// One occurrence of a role in a structoid. It points at a datastream, a method or a URL, or groups further roles.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AccessPoint {
    /// The name of the role.
    pub role: Handle,
    /// Tells apart forms of one thing, such as `high` and `low`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub qualifier: Option<Handle>,
    /// A label for display.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The datastream of the same object that fills the role.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub datastream: Option<DatastreamId>,
    /// The dissemination of the same object that fills the role, as in its URL: `getThumbSized?width=90`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// The web address that fills the role. It is not stored if a datastream or a method is set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The media type of the target. It is stored only if the target is a URL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub media_type: Option<MediaType>,
    /// The roles nested in this one, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<AccessPoint>,
}

/// What an access point stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target<'a> {
    /// A datastream of the same object.
    Datastream(&'a DatastreamId),
    /// A dissemination of the same object, with any query string.
    Method(&'a str),
    /// A web address.
    Url(&'a str),
    /// Nothing: the access point only groups other roles.
    Group,
}

/// Binds an interface to a mechanism for one object. Each is named by its name or its URI, and need not be registered.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StaticBinding {
    /// The binding's ID, which is unique within the object.
    pub id: Handle,
    /// The ID of the structoid that the mechanism is given.
    pub structoid: Handle,
    /// A label for display.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The interface's name or URI.
    pub interface: String,
    /// The mechanism's name or URI.
    pub mechanism: String,
}

pub(crate) type Structoids = BTreeMap<Handle, Arc<Structoid>>;

impl Structoid {
    /// A structoid of the type `kind`. It is not checked until it is written.
    pub fn new(kind: Handle, label: Option<String>, roles: Vec<AccessPoint>) -> Self {
        Self { kind, label, roles }
    }

    /// Every access point, groups included, depth first with each parent before its children.
    pub fn all_roles(&self) -> impl Iterator<Item = &AccessPoint> {
        let mut open = vec![self.roles.iter()];
        std::iter::from_fn(move || {
            loop {
                if let Some(point) = open.last_mut()?.next() {
                    open.extend((!point.roles.is_empty()).then(|| point.roles.iter()));
                    return Some(point);
                }
                open.pop();
            }
        })
    }

    /// Checks the limits, and returns the form to store, without the fields that are derived on each read.
    pub(crate) fn to_stored(&self) -> Result<Self, Error> {
        if self.all_roles().nth(MAX_ROLES).is_some() {
            return Err(Error::TooLarge { what: "the number of roles in a structoid", limit: MAX_ROLES });
        }
        check_lengths([&self.label].into_iter().flatten())?;
        let mut stored = Self { label: self.label.as_deref().and_then(line), ..self.clone() };
        stored.roles.iter_mut().try_for_each(|point| point.tidy(1))?;
        Ok(stored)
    }
}

pub(crate) fn check_lengths<'a>(texts: impl IntoIterator<Item = &'a String>) -> Result<(), Error> {
    let too_long = Error::TooLarge { what: "the length in bytes of a label or an address", limit: MAX_TEXT_BYTES };
    if texts.into_iter().any(|text| text.len() > MAX_TEXT_BYTES) { Err(too_long) } else { Ok(()) }
}

pub(crate) fn check_address(text: &str) -> Result<(), InvalidValue> {
    is_web_address(text).then_some(()).ok_or_else(|| InvalidValue::new("URL", text, "http:// or https:// and a host"))
}

impl AccessPoint {
    /// An access point with no target. It counts as a group until one is set.
    pub fn new(role: Handle) -> Self {
        let (datastream, method, url) = (None, None, None);
        Self { role, qualifier: None, label: None, datastream, method, url, media_type: None, roles: Vec::new() }
    }

    /// What the access point points at. If a datastream or a method is set, `url` is only that target's address.
    pub fn target(&self) -> Target<'_> {
        match (&self.datastream, &self.method, &self.url) {
            (Some(id), ..) => Target::Datastream(id),
            (None, Some(method), _) => Target::Method(method),
            (None, None, Some(url)) => Target::Url(url),
            (None, None, None) => Target::Group,
        }
    }

    fn tidy(&mut self, depth: usize) -> Result<(), Error> {
        if depth > MAX_ROLE_DEPTH {
            return Err(Error::TooLarge { what: "the nesting of roles", limit: MAX_ROLE_DEPTH });
        }
        check_lengths([&self.label, &self.method, &self.url].into_iter().flatten())?;
        self.label = self.label.as_deref().and_then(line);
        match self.target() {
            Target::Url(url) => check_address(url)?,
            _ => (self.url, self.media_type) = (None, None),
        }
        self.roles.iter_mut().try_for_each(|point| point.tidy(depth + 1))
    }
}
