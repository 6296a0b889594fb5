//! Pages and XML documents, from templates that escape every value.

pub(crate) mod assets;
mod links;
mod markdown;
mod wording;

use std::sync::Arc;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::{Kwargs, Serde};
use minijinja::{AutoEscape, Environment, State, UndefinedBehavior, Value};
use repo_core::formats::languages::preferred;
use repo_core::formats::xml::escape;
use repo_core::{Caller, Role};
use serde::Serialize;

use self::wording::Wording;
use crate::settings::addresses::encode;
use crate::{DisseminationError, Settings};

/// How many of a reader's languages are considered.
pub(crate) const MAX_LANGUAGES: usize = 20;

macro_rules! sources {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../templates/", $name)))),*] };
}

const SOURCES: &[(&str, &str)] = sources!(
    "layout.html" "description.html" "record.html" "record-table.html" "view.html" "web-view.html" "dynamic-view.html"
    "player.html" "reader.html" "turns.html" "reading.html" "contents.html" "contents.xml" "wrapped.xml" "page.html"
    "page.xml" "pdf-text.html" "office-text.html" "unreadable.html" "members.html" "members.xml" "table.html"
    "package.xml" "package.atom" "asset-actions.xsd" "gallery.html" "lecture.html" "exported.html" "bag.xml"
    "digital-object.xml" "digital-object.xsd" "structoid.xsd" "structoid.sch" "book.html" "marks.html" "stage.html"
    "issues.html" "parts.xml" "full-record.html" "object-parts.html"
);

/// The compiled templates. Each can use the variables `base`, `site`, `logo`, `visitor` and `namespace`, and a page can
/// extend `layout.html`. The functions `_` and `_label` translate a message and a label into the `page_language`.
pub struct Templates(Environment<'static>, Arc<Wording>);

#[derive(Serialize)]
struct Visited<'a, T> {
    visitor: Option<Visitor<'a>>,
    page_language: &'a str,
    #[serde(flatten)]
    context: &'a T,
}

#[derive(Serialize)]
struct Visitor<'a> {
    name: &'a str,
    is_staff: bool,
    is_admin: bool,
}

impl Templates {
    /// Compiles the built-in templates, those in `more` (each a name and its source) and those in the settings. A
    /// template that the settings replace stays available as `default/NAME`. Fails on a syntax error.
    pub fn new(settings: &Settings, more: &[(&'static str, &'static str)]) -> Result<Self, DisseminationError> {
        let mut environment = Environment::new();
        environment.set_syntax(SyntaxConfig::builder().trim_blocks(true).lstrip_blocks(true).build()?);
        environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
        environment.set_auto_escape_callback(|_| AutoEscape::Html);
        // The stock escaper lets through the characters that XML forbids.
        environment.set_formatter(|out, _, value| {
            let text = value.as_str().map_or_else(|| value.to_string().into(), std::borrow::Cow::Borrowed);
            Ok(out.write_str(&if value.is_safe() { text.as_ref().into() } else { escape(&text) })?)
        });
        environment.add_filter("url", |text: &str| encode(text).to_string());
        environment.add_filter("size", readable_size);
        environment.add_filter("linked", |text: &str| Value::from_safe_string(links::linked(text)));
        environment.add_filter("markdown", |text: &str| Value::from_safe_string(markdown::to_html(text)));
        let wording = Arc::new(Wording::new(&settings.wording, settings.language.tag())?);
        let (messages, labels) = (wording.clone(), wording.clone());
        environment.add_function("_", move |state: &State, english: &str, arguments: Kwargs| {
            let count = arguments.peek::<Option<u64>>("count").ok().flatten();
            fill(messages.message(&language_of(state), english, count), &arguments)
        });
        environment.add_function("_label", move |state: &State, english: &str| {
            labels.label(&language_of(state), english).to_owned()
        });
        environment.add_global("page_language", wording.default.clone());
        environment.add_global("page_languages", Value::from(Serde(wording.offered())));
        environment.add_global("base", settings.addresses.base().to_owned());
        environment.add_global("site", settings.name.clone());
        environment.add_global("logo", settings.logo.clone());
        environment.add_global("visitor", Value::from(()));
        environment.add_global("namespace", settings.namespace.clone());
        for (name, source) in SOURCES.iter().chain(more) {
            match settings.templates.contains_key(*name) {
                true => environment.add_template_owned(format!("default/{name}"), *source)?,
                false => environment.add_template(name, source)?,
            }
        }
        for (name, source) in &settings.templates {
            environment.add_template_owned(name.clone(), source.clone())?;
        }
        Ok(Self(environment, wording))
    }

    /// Whether this crate has a built-in template of this name.
    pub fn is_built_in(name: &str) -> bool {
        SOURCES.iter().any(|(own, _)| *own == name)
    }

    /// Renders a template with no `visitor`. Fails if there is no such template, or if rendering it fails.
    pub fn render(&self, name: &str, context: &impl Serialize) -> Result<String, DisseminationError> {
        Ok(self.0.get_template(name)?.render(Serde(context))?)
    }

    /// Renders a template with `visitor` set to the caller, if they are signed in. `context` must serialise as a map.
    pub fn render_for(
        &self,
        caller: &Caller,
        name: &str,
        context: &impl Serialize,
    ) -> Result<String, DisseminationError> {
        self.render_in("", caller, name, context)
    }

    /// As [`Self::render_for`], in the first of the reader's `languages` that has a catalogue. They are given as in
    /// `Accept-Language`.
    pub fn render_in(
        &self,
        languages: &str,
        caller: &Caller,
        name: &str,
        context: &impl Serialize,
    ) -> Result<String, DisseminationError> {
        let (is_staff, is_admin) = (caller.is_staff(), caller.role() == Some(Role::Admin));
        let visitor = caller.name().map(|name| Visitor { name, is_staff, is_admin });
        self.render(name, &Visited { visitor, page_language: self.language_for(languages), context })
    }

    /// The tag of the language that [`Self::render_in`] chooses.
    pub fn language_for(&self, languages: &str) -> &str {
        self.1.choose(&preferred(languages, MAX_LANGUAGES))
    }
}

fn language_of(state: &State) -> String {
    state.lookup("page_language").map(|tag| tag.to_string()).unwrap_or_default()
}

/// Puts arguments in the places of their names in braces. The result is markup only if one of them is.
fn fill(message: &str, arguments: &Kwargs) -> Value {
    let mut pieces = Vec::new();
    for (at, piece) in message.split('{').enumerate() {
        let named = piece.split_once('}').filter(|_| at > 0);
        match named.and_then(|(name, rest)| Some((arguments.peek::<Option<Value>>(name).ok()??, rest))) {
            Some((argument, rest)) => pieces.extend([argument, rest.into()]),
            None => pieces.push(if at > 0 { format!("{{{piece}").into() } else { piece.into() }),
        }
    }
    let as_markup =
        |piece: &Value| if piece.is_safe() { piece.to_string() } else { escape(&piece.to_string()).into_owned() };
    match pieces.iter().any(Value::is_safe) {
        true => Value::from_safe_string(pieces.iter().map(as_markup).collect()),
        false => String::from_iter(pieces.iter().map(Value::to_string)).into(),
    }
}

fn readable_size(bytes: u64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(size, _)| bytes as f64 >= *size) {
        Some((size, unit)) => format!("{:.1} {unit}", bytes as f64 / size),
        None => format!("{bytes} bytes"),
    }
}
