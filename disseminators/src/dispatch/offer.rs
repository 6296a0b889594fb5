//! A method as it is listed for an object.

use std::collections::BTreeMap;

use repo_core::MediaType;
use serde::Serialize;

use super::plan::Plan;
use super::{Bound, Call};
use crate::DisseminationError;

/// A method that an object offers.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Offer {
    /// The name of the method's interface. For a Fedora service, the PID of its service definition.
    pub interface: String,
    /// The method's name, such as `getThumb`.
    pub name: String,
    /// The method's title, for people to read.
    pub label: String,
    /// The media type that `uri` returns.
    pub format: MediaType,
    /// The URL that calls the method.
    pub uri: String,
    /// Each parameter's name and allowed values. A parameter with an empty list takes a number, an ID or free text.
    pub parameters: BTreeMap<String, Vec<String>>,
    /// The parameters that have to be added to `uri`.
    #[serde(skip)]
    pub required: Vec<String>,
    /// How the object comes to have the method.
    #[serde(skip)]
    pub binding: Bound,
    /// The name of the mechanism that answers, or `None` if a remote object's source does.
    #[serde(skip)]
    pub mechanism: Option<String>,
}

impl Offer {
    /// Describes a call's method. Returns `None` if the method needs a program that is not installed.
    pub(crate) fn of(call: &Call<'_>) -> Result<Option<Self>, DisseminationError> {
        Ok(Self::planned(call, &call.plan()?))
    }

    pub(crate) fn planned(call: &Call<'_>, plan: &Plan) -> Option<Self> {
        let parameters = call.method.parameters.iter();
        let required = parameters.clone().filter(|it| it.required && it.default.is_none()).map(|it| it.name.clone());
        plan.media_type().map(|format| Self {
            interface: call.interface.name.clone(),
            name: call.method.name.clone(),
            label: call.method.label.clone(),
            format,
            uri: call.url(),
            parameters: parameters.map(|parameter| (parameter.name.clone(), parameter.one_of.clone())).collect(),
            required: required.collect(),
            binding: call.bound(),
            mechanism: call.mechanism().map(String::from),
        })
    }
}

/// The names of the remote actions and roles that can give a small picture of an object, best first.
pub(crate) const SMALL_PICTURES: [&str; 3] = ["getThumbnail", "thumbnail", "getPreview"];
/// The names of the remote actions and roles that can give a large picture of an object, best first.
pub(crate) const LARGE_PICTURES: [&str; 7] =
    ["getScreenSize", "getPageImage", "getFrame", "screenImage", "fullImage", "image", "slide"];
