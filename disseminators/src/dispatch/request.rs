//! A client's request for one of an object's methods.

use repo_core::DatastreamId;
use repo_core::formats::languages;

use crate::templates::MAX_LANGUAGES;

/// A request for one method.
#[derive(Debug, Clone, Copy, Default)]
pub struct MethodCall<'a> {
    /// The method, as `method` or `interface/method`.
    pub path: &'a str,
    /// The datastream to call the method on, in place of the whole object.
    pub datastream: Option<&'a DatastreamId>,
    /// The method's arguments, as names and values. `mechanism`, `structoid` and `lang` are also accepted, and choose
    /// among registered mechanisms.
    pub arguments: &'a [(String, String)],
    /// The reader's preferred languages, in the syntax of `Accept-Language`.
    pub languages: &'a str,
}

impl<'a> MethodCall<'a> {
    pub(crate) fn argument(&self, name: &str) -> Option<&'a str> {
        let found = self.arguments.iter().find(|(given, value)| given.eq_ignore_ascii_case(name) && !value.is_empty());
        found.map(|(_, value)| value.as_str())
    }

    /// The reader's language tags, most preferred first. A `lang` argument overrides the `languages` field.
    pub(crate) fn languages(&self) -> Vec<&'a str> {
        languages::preferred(self.argument("lang").unwrap_or(self.languages), MAX_LANGUAGES)
    }
}
