//! Structoids: what an object's datastreams and disseminations mean, as named roles. Their JSON is a stored format.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formats::xml::line;
use crate::{DatastreamId, Error, Handle, InvalidValue, MediaType};

/// For an object's structoids, and for its disseminators.
pub(crate) const MAX_STRUCTOIDS: usize = 100;
pub const MAX_ROLE_DEPTH: usize = 8;
/// In one structoid, at all depths.
const MAX_ROLES: usize = 50_000;
const MAX_TEXT_BYTES: usize = 4096;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Structoid {
    #[serde(rename = "type")]
    pub kind: Handle,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    pub roles: Vec<AccessPoint>,
}

/// One filling of a role. It points at something, or else groups further roles.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AccessPoint {
    pub role: Handle,
    /// Tells apart forms of one thing, such as `high` and `low`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub qualifier: Option<Handle>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub datastream: Option<DatastreamId>,
    /// One of the object's own, as in its address: `getThumbSized?width=90`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// It is stored only with a URL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub media_type: Option<MediaType>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<AccessPoint>,
}

/// What an access point stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target<'a> {
    Datastream(&'a DatastreamId),
    Method(&'a str),
    Url(&'a str),
    Group,
}

/// Binds an interface to a mechanism for one object. Each is named by its name or its URI, and need not be registered.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StaticBinding {
    pub id: Handle,
    pub structoid: Handle,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    pub interface: String,
    pub mechanism: String,
}

pub(crate) type Structoids = BTreeMap<Handle, Arc<Structoid>>;

impl Structoid {
    pub fn new(kind: Handle, label: Option<String>, roles: Vec<AccessPoint>) -> Self {
        Self { kind, label, roles }
    }

    /// Every access point and group, each before what it holds.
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

    /// The form that is stored: within the limits, and without what is worked out again on each read.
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

/// Whether a reader can safely be sent to it.
pub fn is_web_address(text: &str) -> bool {
    let rest = text.split_once("://").filter(|(scheme, _)| ["http", "https"].contains(&&*scheme.to_ascii_lowercase()));
    rest.is_some_and(|(_, rest)| !rest.is_empty() && !rest.contains(char::is_control))
}

pub(crate) fn check_address(text: &str) -> Result<(), InvalidValue> {
    is_web_address(text).then_some(()).ok_or_else(|| InvalidValue::new("URL", text, "http:// or https:// and a host"))
}

impl AccessPoint {
    /// A group, until it is pointed at something.
    pub fn new(role: Handle) -> Self {
        let (datastream, method, url) = (None, None, None);
        Self { role, qualifier: None, label: None, datastream, method, url, media_type: None, roles: Vec::new() }
    }

    /// A URL beside a datastream or a method is only its address.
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
