//! Walks through XML or HTML without building a tree, since a newspaper has thousands of words on each page.

use std::borrow::Cow;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};

pub(super) enum Markup<'a> {
    /// A start tag or an empty element, with its local name.
    Open(&'a str, &'a BytesStart<'a>),
    Close(&'a str),
    Text(&'a str),
}

/// Gives `visit` each piece of markup until it returns `false`. End tags need not match.
pub(super) fn walk(
    text: &str,
    entity: fn(&str) -> String,
    mut visit: impl FnMut(Markup<'_>) -> bool,
) -> Result<(), String> {
    let mut reader = quick_xml::Reader::from_str(text);
    let config = reader.config_mut();
    (config.check_end_names, config.allow_unmatched_ends, config.allow_dangling_amp) = (false, true, true);
    loop {
        let goes_on = match reader.read_event() {
            Ok(Event::Start(tag)) => visit(Markup::Open(tag.local_name().into_inner(), &tag)),
            Ok(Event::Empty(tag)) => {
                let name = tag.local_name().into_inner();
                visit(Markup::Open(name, &tag)) && visit(Markup::Close(name))
            }
            Ok(Event::End(tag)) => visit(Markup::Close(tag.local_name().into_inner())),
            Ok(Event::Text(text)) => visit(Markup::Text(&text)),
            Ok(Event::CData(text)) => visit(Markup::Text(&text)),
            Ok(Event::GeneralRef(name)) => visit(Markup::Text(&reference(&name, entity))),
            Ok(event) => event != Event::Eof,
            Err(cause) => {
                let line = text.bytes().take(reader.error_position() as usize).filter(|byte| *byte == b'\n').count();
                return Err(format!("it is not well-formed at line {}: {:.200}", line + 1, cause.to_string()));
            }
        };
        if !goes_on {
            return Ok(());
        }
    }
}

/// Gives `visit` the name and the raw value of each of a tag's attributes.
pub(super) fn attributes(tag: &BytesStart<'_>, mut visit: impl FnMut(&str, &str)) {
    for attribute in tag.html_attributes().with_checks(false).map_while(Result::ok) {
        visit(attribute.key.into_inner(), &attribute.value);
    }
}

/// What `&name;` stands for.
fn reference(name: &str, entity: fn(&str) -> String) -> String {
    match name.strip_prefix('#') {
        Some(number) => {
            let code = number.strip_prefix(['x', 'X']).map_or_else(|| number.parse(), |it| u32::from_str_radix(it, 16));
            code.ok().and_then(char::from_u32).map(String::from).unwrap_or_default()
        }
        None => resolve_xml_entity(name).map_or_else(|| entity(name), str::to_owned),
    }
}

/// Replaces the references in a text. An `&` that begins none stays as it is.
pub(in crate::formats) fn unescape(raw: &str, entity: fn(&str) -> String) -> Cow<'_, str> {
    let Some((start, rest)) = raw.split_once('&') else { return raw.into() };
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '#');
    let pieces = rest.split('&').map(|piece| match piece.split_once(';').filter(|(name, _)| is_name(name)) {
        Some((name, after)) => reference(name, entity) + after,
        None => format!("&{piece}"),
    });
    pieces.fold(start.to_owned(), |text, piece| text + &piece).into()
}
