//! A client's request for one of an object's methods.

use repo_core::DatastreamId;

/// How many of a reader's languages are considered.
pub(super) const MAX_LANGUAGES: usize = 20;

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
        let choices = self.argument("lang").unwrap_or(self.languages).split(',').take(MAX_LANGUAGES);
        let mut weighed = Vec::from_iter(choices.filter_map(|choice| {
            let (tag, weight) = choice.split_once(';').unwrap_or((choice, "q=1"));
            let weight: f32 = weight.trim().to_ascii_lowercase().strip_prefix("q=")?.parse().ok()?;
            (weight > 0.0 && repo_core::formats::xml::is_language_tag(tag.trim())).then_some((tag.trim(), weight))
        }));
        weighed.sort_by(|(_, one), (_, other)| other.total_cmp(one));
        weighed.into_iter().map(|(tag, _)| tag).collect()
    }
}
