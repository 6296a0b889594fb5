//! Typed parameters, and the arguments that are checked against them.

use std::collections::BTreeMap;

use repo_core::Handle;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::ModelError;

const MAX_COUNT: i64 = 100_000;
const TEXT_BYTES: i64 = 256;
const MAX_TEXT_BYTES: i64 = 8192;
/// Query parameter names that method URLs and the broker use, and that a method therefore cannot declare.
const RESERVED: [&str; 7] = ["ds", "lang", "mechanism", "structoid", "objectID", "source", "behavior"];

/// The kind of value that a [`Parameter`] takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ParameterType {
    /// Any text, by default of up to 256 bytes.
    #[default]
    #[serde(alias = "string")]
    Text,
    /// A whole number from 1, by default up to 100,000.
    Count,
    /// A whole number, which can be zero or negative.
    Integer,
    /// A number that can have a fraction.
    Number,
    /// `true` or `false`, in any letter case.
    Boolean,
}

/// The declaration of one parameter of a method.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Parameter {
    /// The name in a call's query, which is matched in any letter case.
    pub name: String,
    /// A description for people.
    pub label: Option<String>,
    /// The kind of value. Declared as `type`.
    #[serde(default, rename = "type")]
    pub kind: ParameterType,
    /// Whether a call fails if it gives no value and there is no default.
    #[serde(default)]
    pub required: bool,
    /// The value used when a call gives none.
    #[serde(default, deserialize_with = "scalar_as_text")]
    pub default: Option<String>,
    /// The only values allowed. If the list is empty, `kind`, `min` and `max` decide.
    #[serde(default)]
    pub one_of: Vec<String>,
    /// The least value of a number. Ignored for text.
    pub min: Option<i64>,
    /// The greatest value of a number, or the greatest length of a text in bytes.
    pub max: Option<i64>,
}

fn scalar_as_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        scalar @ (Value::Number(_) | Value::Bool(_)) => Ok(Some(scalar.to_string())),
        _ => Err(serde::de::Error::custom("a default is a string, a number or a boolean")),
    }
}

/// A call's arguments, checked against its method's parameters and completed with their defaults.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Arguments(BTreeMap<String, String>);

impl Arguments {
    /// The value of the named argument as text, if it has one.
    pub fn word(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The value of the named argument, if it has one that parses as a `u32`.
    pub fn number(&self, name: &str) -> Option<u32> {
        self.word(name)?.parse().ok()
    }
}

impl FromIterator<(String, String)> for Arguments {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}

impl Parameter {
    /// An optional text parameter that takes one of the words in `one_of`, or any text if that is empty.
    pub fn text(name: String, one_of: Vec<String>) -> Self {
        Self {
            name,
            label: None,
            kind: ParameterType::Text,
            required: false,
            default: None,
            one_of,
            min: None,
            max: None,
        }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let name = self.name.parse::<Handle>().map_err(|cause| cause.to_string())?;
        let (min, max) = self.range();
        if RESERVED.iter().any(|reserved| reserved.eq_ignore_ascii_case(&self.name)) {
            return Err(format!("a parameter cannot be named any of {}", RESERVED.join(", ")));
        } else if min > max || (self.kind == ParameterType::Text && max > MAX_TEXT_BYTES) {
            return Err(format!("parameter {name} needs min at most max, and for text max at most {MAX_TEXT_BYTES}"));
        } else if let Some(word) = self.one_of.iter().find(|word| word.is_empty() || word.contains(char::is_whitespace))
        {
            return Err(format!("parameter {name}: each of one_of is one word, which \"{word:.64}\" is not"));
        }
        match self.default.as_ref().filter(|default| self.read(default).is_none()) {
            Some(_) => Err(format!("the default of parameter {name} must be {}", self.expected())),
            None => Ok(()),
        }
    }

    /// The parameter's name and checked value, from `given` or the default. `None` if it is optional and has neither.
    pub(crate) fn argument(&self, given: &[(String, String)]) -> Result<Option<(String, String)>, ModelError> {
        let bad = |start| ModelError::BadArgument { name: self.name.clone(), expected: start + &*self.expected() };
        let found = given.iter().find(|(name, value)| name.eq_ignore_ascii_case(&self.name) && !value.is_empty());
        match found.map(|(_, value)| value).or(self.default.as_ref()) {
            None if self.required => Err(bad("given, as ".to_owned())),
            None => Ok(None),
            Some(value) => Ok(Some((self.name.clone(), self.read(value).ok_or_else(|| bad(String::new()))?))),
        }
    }

    fn range(&self) -> (i64, i64) {
        match self.kind {
            ParameterType::Text => (0, self.max.unwrap_or(TEXT_BYTES)),
            ParameterType::Count => (self.min.unwrap_or(1).max(1), self.max.unwrap_or(MAX_COUNT)),
            _ => (self.min.unwrap_or(i64::MIN), self.max.unwrap_or(i64::MAX)),
        }
    }

    /// Checks a value and returns its canonical spelling, so that mechanisms need handle no other.
    fn read(&self, value: &str) -> Option<String> {
        let (min, max) = self.range();
        match self.kind {
            _ if !self.one_of.is_empty() => self.one_of.iter().find(|word| *word == value).cloned(),
            ParameterType::Text => (value.len() as i64 <= max).then(|| value.to_owned()),
            ParameterType::Count | ParameterType::Integer => {
                value.parse().ok().filter(|number| (min..=max).contains(number)).map(|number: i64| number.to_string())
            }
            ParameterType::Number => {
                value.parse().ok().filter(|it| (min as f64..=max as f64).contains(it)).map(|it: f64| it.to_string())
            }
            ParameterType::Boolean => value.to_ascii_lowercase().parse().ok().map(|flag: bool| flag.to_string()),
        }
    }

    fn expected(&self) -> String {
        let (min, max) = self.range();
        let from = if min > i64::MIN { format!(" from {min}") } else { String::new() };
        let to = if max < i64::MAX { format!(" to {max}") } else { String::new() };
        match self.kind {
            _ if !self.one_of.is_empty() => format!("one of {}", self.one_of.join(", ")),
            ParameterType::Text => format!("text of at most {max} bytes"),
            ParameterType::Count | ParameterType::Integer => format!("a whole number{from}{to}"),
            ParameterType::Number => format!("a number{from}{to}"),
            ParameterType::Boolean => "true or false".to_owned(),
        }
    }
}
