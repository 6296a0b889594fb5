//! Pages and XML documents, from templates that escape every value.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior};
use repo_core::formats::xml::escape;
use serde::Serialize;

use crate::{DisseminationError, Settings};

macro_rules! sources {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../templates/", $name)))),*] };
}

const SOURCES: &[(&str, &str)] = sources!(
    "layout.html" "description.html" "record.html" "view.html" "web-view.html" "dynamic-view.html" "player.html"
    "reader.html" "turns.html" "reading.html" "contents.html" "contents.xml" "wrapped.xml" "page.html" "page.xml"
    "pdf-text.html" "unreadable.html" "members.html" "members.xml" "table.html"
    "package.xml" "package.atom" "asset-actions.xsd" "gallery.html" "lecture.html"
    "digital-object.xml" "digital-object.xsd" "structoid.xsd" "structoid.sch"
);

/// Every template can use `base`, `site` and `namespace`, and a page can extend `layout.html`.
pub struct Templates(Environment<'static>);

impl Templates {
    /// The built-in templates and `more`, each a name and its source.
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
        environment.add_global("base", settings.addresses.base().to_owned());
        environment.add_global("site", settings.name.clone());
        environment.add_global("namespace", settings.namespace.clone());
        for (name, source) in SOURCES.iter().chain(more) {
            environment.add_template(name, source)?;
        }
        Ok(Self(environment))
    }

    pub fn render(&self, name: &str, context: &impl Serialize) -> Result<String, DisseminationError> {
        Ok(self.0.get_template(name)?.render(Serde(context))?)
    }
}
