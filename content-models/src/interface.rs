//! Interfaces: lists of methods, with nothing about how they are carried out.

use repo_core::{Handle, MediaType, RemoteGroup};
use serde::Deserialize;

use crate::declaration::{read_declaration, repeated};
use crate::{Arguments, ModelError, Parameter};

/// The most methods in an interface, and the most parameters of a method.
const MAX_MEMBERS: usize = 100;

/// A named list of methods, which a mechanism implements.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Interface {
    /// The name by which models and mechanisms refer to the interface.
    #[serde(default)]
    pub name: String,
    /// The interface's title, for people.
    #[serde(default)]
    pub label: String,
    /// Another name for the interface, which a static binding can use.
    pub uri: Option<String>,
    /// The interface's group name in asset action packages, if it appears in them.
    pub group: Option<String>,
    pub(crate) everywhere: Option<String>,
    /// The methods, in the order of their declaration.
    pub methods: Vec<Method>,
}

/// One method of an [`Interface`].
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Method {
    /// The name by which the method is called, unique within its interface.
    pub name: String,
    /// The method's title, for people.
    #[serde(default)]
    pub label: String,
    /// The media type that a registered mechanism returns for the method. A built-in mechanism knows its own.
    pub format: Option<MediaType>,
    /// Whether the method shows more than screen size, and so needs `full` access.
    #[serde(default)]
    pub full: bool,
    /// The parameters that the method takes.
    #[serde(default)]
    pub parameters: Vec<Parameter>,
}

/// What a mechanism offers and needs, so that a model's bindings can be checked.
#[derive(Debug, Clone, Copy)]
pub struct MechanismSignature {
    /// The name by which a model binds the mechanism.
    pub name: &'static str,
    /// The names of the interfaces that the mechanism implements.
    pub interfaces: &'static [&'static str],
    /// The structoid type whose roles the mechanism reads, or `None` if it works with any.
    pub structoid: Option<&'static str>,
}

impl Interface {
    /// Parses and checks an interface that an administrator declares. Its `group` defaults to its name.
    pub fn read(name: &Handle, source: &str) -> Result<Self, ModelError> {
        let (mut interface, bad): (Self, _) = (read_declaration(source)?, ModelError::BadDeclaration);
        if !["", name.as_str()].contains(&interface.name.as_str()) {
            return Err(bad(format!("its name is {:.64}, but it was sent as {name}", interface.name)));
        } else if interface.everywhere.is_some() {
            return Err(bad("only a built-in interface can have the key everywhere".into()));
        } else if !(1..=MAX_MEMBERS).contains(&interface.methods.len()) {
            return Err(bad(format!("an interface has 1 to {MAX_MEMBERS} methods")));
        } else if let Some(twice) = repeated(interface.methods.iter().map(|method| method.name.as_str())) {
            return Err(bad(format!("method {twice:.64} comes twice")));
        }
        interface.name = name.to_string();
        interface.group.get_or_insert_with(|| name.to_string()).parse::<Handle>().map_err(|it| bad(it.to_string()))?;
        if interface.label.trim().is_empty() {
            interface.label = name.to_string();
        }
        for method in &mut interface.methods {
            method.complete().map_err(|fault| bad(format!("method {:.64}: {fault}", method.name)))?;
        }
        Ok(interface)
    }

    /// The interface for a remote object's action group. It takes its name and parameters from `known`, if given.
    pub fn of_remote(group: &RemoteGroup, known: Option<&Self>) -> Self {
        let methods = group.actions.iter().map(|action| {
            let same = known.and_then(|known| known.methods.iter().find(|method| method.name == action.name.as_str()));
            Method {
                name: action.name.to_string(),
                label: action.label.clone(),
                format: Some(action.format.clone()),
                full: false,
                parameters: same.map(|method| method.parameters.clone()).unwrap_or_default(),
            }
        });
        Self {
            name: known.map_or_else(|| group.name.to_string(), |known| known.name.clone()),
            label: group.label.clone(),
            uri: None,
            group: Some(group.name.to_string()),
            everywhere: None,
            methods: methods.collect(),
        }
    }

    /// Whether every object has the interface, whatever its content.
    pub fn is_everywhere(&self) -> bool {
        self.everywhere.is_some()
    }
}

impl Method {
    fn complete(&mut self) -> Result<(), String> {
        self.name.parse::<Handle>().map_err(|cause| cause.to_string())?;
        if self.label.trim().is_empty() {
            self.label.clone_from(&self.name);
        }
        // Arguments are matched in any letter case.
        let names = Vec::from_iter(self.parameters.iter().map(|parameter| parameter.name.to_ascii_lowercase()));
        if names.len() > MAX_MEMBERS {
            return Err(format!("it has over {MAX_MEMBERS} parameters"));
        } else if let Some(twice) = repeated(names.iter().map(String::as_str)) {
            return Err(format!("parameter {twice:.64} comes twice"));
        }
        self.parameters.iter().try_for_each(Parameter::check)
    }

    /// Checks the `given` arguments and adds defaults.
    /// Unknown names are ignored, since viewers add their own to defeat caches.
    pub fn arguments(&self, given: &[(String, String)]) -> Result<Arguments, ModelError> {
        self.parameters.iter().filter_map(|parameter| parameter.argument(given).transpose()).collect()
    }
}
