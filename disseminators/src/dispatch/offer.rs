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
    pub interface: String,
    pub name: String,
    pub label: String,
    /// The media type that `uri` returns.
    pub format: MediaType,
    pub uri: String,
    /// Each parameter and the words that it takes. One with no words takes a number, an ID or text.
    pub parameters: BTreeMap<String, Vec<String>>,
    /// The parameters that have to be added to `uri`.
    #[serde(skip)]
    pub required: Vec<String>,
    #[serde(skip)]
    pub binding: Bound,
    /// Its name, unless the method is a remote object's own.
    #[serde(skip)]
    pub mechanism: Option<String>,
}

impl Offer {
    /// Gives nothing for a method that needs a program which is not installed.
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

/// The actions and roles that can show an object, best first.
pub(crate) const SMALL_PICTURES: [&str; 3] = ["getThumbnail", "thumbnail", "getPreview"];
pub(crate) const LARGE_PICTURES: [&str; 7] =
    ["getScreenSize", "getPageImage", "getFrame", "screenImage", "fullImage", "image", "slide"];
