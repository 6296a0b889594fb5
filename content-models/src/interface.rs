//! Interfaces: lists of methods, with nothing about how they are carried out.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::ModelError;

const MAX_NUMBER: u32 = 100_000;
const MAX_TEXT_BYTES: usize = 256;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Interface {
    pub name: String,
    pub label: String,
    /// Its name in asset action packages, if it appears in them.
    pub group: Option<String>,
    pub(crate) everywhere: Option<String>,
    pub methods: Vec<Method>,
}

impl Interface {
    /// Whether every object has it, whatever its content.
    pub fn is_everywhere(&self) -> bool {
        self.everywhere.is_some()
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Method {
    pub name: String,
    pub label: String,
    /// It shows more than screen size, so it needs `full` access.
    #[serde(default)]
    pub full: bool,
    #[serde(default)]
    pub parameters: Vec<Parameter>,
}

/// An optional argument: one of some words, any short text, or else a positive whole number.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Parameter {
    pub name: String,
    #[serde(default)]
    pub one_of: Vec<String>,
    #[serde(default)]
    text: bool,
    max: Option<u32>,
}

/// What a mechanism offers and needs, so that a model's bindings can be checked.
#[derive(Debug, Clone, Copy)]
pub struct MechanismSignature {
    pub name: &'static str,
    pub interfaces: &'static [&'static str],
    /// The structoid type whose roles it reads, or `None` if it works with any.
    pub structoid: Option<&'static str>,
}

/// A call's arguments, checked against its method.
#[derive(Debug, Clone, Default)]
pub struct Arguments(BTreeMap<String, String>);

impl Arguments {
    pub fn word(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        self.word(name)?.parse().ok()
    }
}

impl Method {
    /// Names that the method does not know are ignored, since viewers add their own to defeat caches.
    pub fn arguments(&self, given: &[(String, String)]) -> Result<Arguments, ModelError> {
        let mut arguments = Arguments::default();
        for parameter in &self.parameters {
            let name = &parameter.name;
            let Some((_, value)) =
                given.iter().find(|(name, value)| name.eq_ignore_ascii_case(&parameter.name) && !value.is_empty())
            else {
                continue;
            };
            let (valid, expected) = match parameter.one_of.as_slice() {
                [] if parameter.text => (value.len() <= MAX_TEXT_BYTES, format!("at most {MAX_TEXT_BYTES} bytes")),
                [] => {
                    let max = parameter.max.unwrap_or(MAX_NUMBER);
                    let is_in_range = value.parse().is_ok_and(|number: u32| (1..=max).contains(&number));
                    (is_in_range, format!("a whole number from 1 to {max}"))
                }
                words => (words.contains(value), format!("one of {}", words.join(", "))),
            };
            if !valid {
                return Err(ModelError::BadArgument { name: name.clone(), expected });
            }
            arguments.0.insert(name.clone(), value.clone());
        }
        Ok(arguments)
    }
}
