//! An object's Dublin Core and local fields, for people to read.

use repo_core::formats::dc::{DcElement, DcValue};
use serde::Serialize;
use serde_json::json;

use crate::DisseminationError;
use crate::dispatch::Call;

pub(super) const SUMMARY_CHARS: usize = 300;

#[derive(Serialize)]
struct Row<'a> {
    element: DcElement,
    values: &'a [DcValue],
}

pub(super) fn table(call: &Call<'_>) -> Result<String, DisseminationError> {
    #[derive(Serialize)]
    struct Table<'a> {
        pid: &'a str,
        rows: Vec<Row<'a>>,
        local: Vec<(&'a str, &'a [String])>,
    }
    let object = call.subject.object;
    let rows = object.dc().iter().map(|(element, values)| Row { element, values }).collect();
    let local = object.local_fields().filter(|(name, _)| !name.is_administrative());
    let local = local.map(|(name, values)| (name.as_str(), values)).collect();
    call.render("description.html", &Table { pid: object.pid().as_str(), rows, local })
}

/// The thumbnail and the description, for a browse list.
pub(super) fn record(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (label, thumb) = (call.subject.label(), call.subject.url("getThumb"));
    call.render("record.html", &json!({ "label": label, "thumb": thumb, "table": table(call)? }))
}

/// A sentence or two: the start of the description, or else the label.
pub(super) fn summary(call: &Call<'_>) -> Result<String, DisseminationError> {
    Ok(shorten(call.subject.object.dc().first(DcElement::Description).unwrap_or(call.subject.label()), SUMMARY_CHARS))
}

/// Collapses text to one line, and cuts it to at most `chars` characters: after a sentence, or else with an ellipsis.
pub(super) fn shorten(text: &str, chars: usize) -> String {
    let text = text.split_whitespace().take(chars).collect::<Vec<_>>().join(" ");
    let Some((limit, _)) = text.char_indices().nth(chars) else { return text };
    let start = &text[..limit];
    match start.rfind(". ").filter(|end| *end > limit / 3) {
        Some(end) => start[..=end].to_owned(),
        None => format!("{}…", start.rsplit_once(' ').map_or(start, |(words, _)| words)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_text_is_cut_at_a_sentence_or_else_at_a_word() {
        let shorten = |text: &str| shorten(text, SUMMARY_CHARS);
        assert_eq!(shorten(" A  mill.\nA pond. "), "A mill. A pond.");
        assert_eq!(shorten(&"Ångström measured it. ".repeat(40)), "Ångström measured it. ".repeat(13).trim());
        assert_eq!(shorten(&"word ".repeat(400)), format!("{}…", "word ".repeat(60).trim()));
    }
}
