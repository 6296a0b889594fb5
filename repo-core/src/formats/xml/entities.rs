//! Entity references. Internal ones are expanded within a budget; external ones are never loaded.

use std::collections::HashMap;

use super::XmlError;
use super::text::clean;

const MAX_EXPANDED_BYTES: usize = 1 << 20;
const MAX_EXPANDED_DOCUMENT_BYTES: usize = 16 << 20;
const MAX_NESTING: usize = 16;

pub(super) enum Fault {
    Syntax(String),
    Refused(XmlError),
}

#[derive(Default)]
pub(super) struct Entities {
    /// `None` for an external entity.
    declared: HashMap<String, Option<std::rc::Rc<str>>>,
    expanded_bytes: usize,
    /// Supplies the text for an entity that is undeclared, external or holds markup, which is otherwise an error.
    stand_in: Option<fn(&str) -> String>,
}

impl Entities {
    pub(super) fn of_document(stand_in: fn(&str) -> String) -> Self {
        Self { stand_in: Some(stand_in), ..Self::default() }
    }

    pub(super) fn declare_from(&mut self, doctype: &str) {
        for declaration in doctype.split("<!ENTITY").skip(1) {
            let Some((name, rest)) = declaration.trim_start().split_once(char::is_whitespace) else { continue };
            let rest = rest.trim_start();
            let quote = rest.chars().next().filter(|c| matches!(c, '"' | '\''));
            let value = quote.and_then(|quote| rest[1..].split_once(quote)).map(|(value, _)| value.into());
            self.declared.entry(name.to_owned()).or_insert(value);
        }
    }

    /// Appends `raw` with its references replaced.
    pub(super) fn expand_all(&mut self, raw: &str, nesting: usize, out: &mut String) -> Result<(), Fault> {
        let mut pieces = raw.split('&');
        out.extend(pieces.next());
        for piece in pieces {
            let (name, after) =
                piece.split_once(';').ok_or_else(|| Fault::Syntax("'&' must be written &amp;".into()))?;
            self.expand(name, nesting, out)?;
            out.push_str(after);
        }
        Ok(())
    }

    /// Appends what `&name;` stands for.
    pub(super) fn expand(&mut self, name: &str, nesting: usize, out: &mut String) -> Result<(), Fault> {
        if let Some(number) = name.strip_prefix('#') {
            let code = number.strip_prefix('x').map_or_else(|| number.parse(), |hex| u32::from_str_radix(hex, 16));
            let code = code.map_err(|_| Fault::Syntax(format!("&{name:.40}; is not a character reference")))?;
            out.push_str(&clean(&char::from_u32(code).map(String::from).unwrap_or_default()));
            return Ok(());
        }
        if let Some(text) = quick_xml::escape::resolve_xml_entity(name) {
            out.push_str(text);
            return Ok(());
        }
        let declared = self.declared.get(name);
        let is_text = matches!(declared, Some(Some(value)) if !value.contains('<'));
        if let Some(stand_in) = self.stand_in.filter(|_| !is_text) {
            let text = stand_in(name);
            self.expanded_bytes += text.len();
            out.push_str(&text);
            return Ok(());
        }
        let value = match declared {
            None => return Err(Fault::Syntax(format!("the entity &{name:.40}; is not declared"))),
            Some(None) => return Err(Fault::Refused(XmlError::ExternalEntity(name.to_owned()))),
            Some(Some(value)) => value.clone(),
        };
        self.expanded_bytes += value.len() + 1;
        let limit = if self.stand_in.is_some() { MAX_EXPANDED_DOCUMENT_BYTES } else { MAX_EXPANDED_BYTES };
        if self.expanded_bytes > limit {
            return Err(Fault::Refused(XmlError::OverLimit { what: "bytes from entities", limit }));
        }
        if nesting == MAX_NESTING {
            return Err(Fault::Refused(XmlError::OverLimit { what: "nested entities", limit: MAX_NESTING }));
        }
        if value.contains('<') {
            return Err(Fault::Syntax(format!("the entity &{name:.40}; holds markup, and only text is supported")));
        }
        self.expand_all(&value, nesting + 1, out)
    }
}
