//! A mechanism as an administrator declares it.

use std::sync::Arc;

use content_models::{Interface, Method, ModelError, Needs, read_declaration};
use repo_core::formats::xml::is_language_tag;
use repo_core::{Digest, GroupName, Handle, MediaType, is_web_address};
use serde::Deserialize;

use crate::derivatives::wasm::{Caps, Module};

const PIN_START: &str = "sha256:";

/// The parsed text with which an administrator registers a mechanism. `docs/mechanisms.md` describes its keys.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Declaration {
    /// The mechanism's title, for people to read.
    pub label: Option<String>,
    /// What the mechanism does, for people to read. It may be empty.
    #[serde(default)]
    pub description: String,
    /// A URI by which a static binding can refer to the mechanism, in place of its name.
    pub uri: Option<String>,
    /// The name of the interface that the mechanism implements.
    pub interface: Handle,
    /// What a structoid must have for the mechanism to apply to it.
    pub needs: Needs,
    /// The groups to whose members the mechanism is offered. Empty means everyone.
    #[serde(default)]
    pub groups: Vec<GroupName>,
    /// The language tags of the readers to whom the mechanism is offered. Empty means every language.
    #[serde(default)]
    pub languages: Vec<String>,
    /// Whether every object that meets the needs gets the mechanism. Otherwise an object needs a static binding to it.
    #[serde(default = "yes")]
    pub dynamic: bool,
    pub(crate) builtin: Option<Shipped>,
    pub(crate) service: Option<String>,
    /// The digest that pins the WebAssembly module, as `sha256:` and 64 hexadecimal digits.
    pub(super) module: Option<String>,
    pub(super) module_url: Option<String>,
    /// The media type of each method for which the interface states none.
    pub(crate) format: Option<MediaType>,
    /// Whether the mechanism's pages may run their own scripts, in an isolated origin.
    #[serde(default)]
    pub(crate) scripts: bool,
    #[serde(default)]
    pub(crate) limits: Caps,
}

fn yes() -> bool {
    true
}

/// A mechanism in the registry.
#[non_exhaustive]
pub struct Registered {
    /// The name under which the mechanism is registered.
    pub name: Handle,
    /// The parsed declaration.
    pub declared: Declaration,
    /// The declaration's text, as the administrator sent it.
    pub source: String,
    pub(crate) engine: Engine,
    /// A digest that changes whenever the declaration or the module does.
    pub(crate) digest: Digest,
}

/// What runs a registered mechanism: built-in code, an HTTP service at a URL, or a WebAssembly module.
pub(crate) enum Engine {
    Shipped(Shipped),
    Service(String),
    Module(Arc<Module>),
}

pub(super) fn bad(fault: impl Into<String>) -> ModelError {
    ModelError::BadDeclaration(fault.into())
}

impl Declaration {
    pub(super) fn read(source: &str) -> Result<Self, ModelError> {
        let mut declared: Self = read_declaration(source)?;
        declared.needs.check()?;
        declared.limits.check().map_err(bad)?;
        if let Some(tag) = declared.languages.iter().find(|tag| !is_language_tag(tag)) {
            return Err(bad(format!("{tag:.64} is not a language tag such as fr or pt-BR")));
        } else if [&declared.service, &declared.module_url].into_iter().flatten().any(|url| !is_web_address(url)) {
            return Err(bad("service and module_url take an http or https address"));
        } else if declared.module_url.is_some() && declared.module.is_none() {
            return Err(bad(format!("a module from a URL is pinned by its digest: add module = \"{PIN_START}…\"")));
        }
        if let Some(pin) = &mut declared.module {
            let digits = pin.trim().to_ascii_lowercase().trim_start_matches(PIN_START).to_owned();
            if digits.len() != 64 || !digits.chars().all(|c| c.is_ascii_hexdigit()) {
                return Err(bad(format!("module is {PIN_START} and the 64 digits that sha256sum prints")));
            }
            *pin = format!("{PIN_START}{digits}");
        }
        Ok(declared)
    }
}

impl Registered {
    /// Parses the declaration and checks the module against its pinned digest. Blocks while it compiles the module.
    pub(super) fn new(name: Handle, source: String, module: Option<Vec<u8>>) -> Result<Self, ModelError> {
        let declared = Declaration::read(&source)?;
        let engine = match (declared.builtin, &declared.service, module, &declared.module) {
            (Some(shipped), None, None, None) => Engine::Shipped(shipped),
            (None, Some(url), None, None) => Engine::Service(url.clone()),
            (None, None, Some(bytes), pin) => {
                let found = Module::pin_of(&bytes);
                if let Some(pin) = pin.as_ref().filter(|pin| **pin != found) {
                    return Err(bad(format!("the module's digest is {found}, and not {pin}")));
                }
                Engine::Module(Arc::new(Module::compile(bytes).map_err(bad)?))
            }
            (None, None, None, Some(_)) => return Err(bad("send the module with it, or give its module_url")),
            _ => return Err(bad("a mechanism has exactly one of builtin, service and a module")),
        };
        let mut registered = Self { name, declared, source, engine, digest: Digest::of(b"") };
        registered.digest = Digest::of(format!("{:?} {}", registered.module_digest(), registered.source).as_bytes());
        Ok(registered)
    }

    /// The declared label, or else the mechanism's name.
    pub fn label(&self) -> &str {
        self.declared.label.as_deref().unwrap_or(self.name.as_str())
    }

    /// What runs the mechanism: `builtin`, `service` or `module`.
    pub fn kind(&self) -> &'static str {
        match self.engine {
            Engine::Shipped(_) => "builtin",
            Engine::Service(_) => "service",
            Engine::Module(_) => "module",
        }
    }

    pub(super) fn module(&self) -> Option<&Module> {
        if let Engine::Module(module) = &self.engine { Some(module) } else { None }
    }

    /// The digest of the mechanism's WebAssembly module, as `sha256:` and hexadecimal digits, if it has a module.
    pub fn module_digest(&self) -> Option<&str> {
        self.module().map(|module| module.pin.as_str())
    }

    /// The media type that a service or a module returns for a method.
    pub(crate) fn format<'a>(&'a self, method: &'a Method) -> Option<&'a MediaType> {
        method.format.as_ref().or(self.declared.format.as_ref())
    }

    /// Why this mechanism cannot implement `interface`, or `None` if it can.
    pub(super) fn misfit(&self, interface: &Interface) -> Option<String> {
        match self.engine {
            Engine::Shipped(shipped) => (interface.name != shipped.interface())
                .then(|| format!("this built-in mechanism needs interface = \"{}\"", shipped.interface())),
            _ => interface.methods.iter().find(|method| self.format(method).is_none()).map(|method| {
                format!("method {} needs a format, from its interface or from mechanism {}", method.name, self.name)
            }),
        }
    }
}

/// The built-in mechanisms that the registry binds, to any structoid that has what they need.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Shipped {
    Gallery,
    Lecture,
}

impl Shipped {
    pub(crate) fn interface(self) -> &'static str {
        match self {
            Self::Gallery => "gallery",
            Self::Lecture => "lecture",
        }
    }
}
