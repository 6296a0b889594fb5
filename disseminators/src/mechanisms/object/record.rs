//! An object's record in full, with links from its names, subjects and identifiers.

use repo_core::formats::dc::{DcElement, is_place};
use repo_core::formats::licence::Licence;
use repo_core::formats::mods::display::{DisplayField, DisplayValue, label_of};
use repo_core::search::MAX_FACET_BYTES;
use repo_core::{Object, formats, is_web_address};
use serde_json::{Value, json};

use crate::dispatch::Call;
use crate::publish::identifiers::resolver_of;
use crate::{Addresses, DisseminationError};

/// What a value links to: what it names, or else the other objects that have it.
fn link(addresses: &Addresses, object: &Object, field: &DisplayField, value: &DisplayValue) -> Option<String> {
    let (text, element) = (value.text.as_str(), field.element?);
    let search =
        |name, value: &str| Some(Addresses::with_query(format!("{}/search", addresses.base()), [(name, value)]));
    let is_indexed = || object.dc().values(element).iter().take(1000).any(|it| it.text == text);
    let facet = match element {
        _ if value.address.is_some() || text.contains("://") || text.len() > MAX_FACET_BYTES => {
            return value.address.clone();
        }
        DcElement::Identifier => {
            let own = object.ark().is_some_and(|ark| ark.as_str() == text).then(|| addresses.citable(object));
            let resolved = own.or_else(|| resolver_of(text, value.qualifiers.first().map(String::as_str)));
            return resolved.or_else(|| search("q", &format!("identifier:\"{}\"", text.replace('"', " "))));
        }
        DcElement::Creator | DcElement::Contributor | DcElement::Subject | DcElement::Publisher => element.name(),
        DcElement::Type if field.label == "Genre" => "genre",
        DcElement::Coverage if is_place(text) => "place",
        _ => return None,
    };
    if is_indexed() { search(facet, text) } else { search("q", &format!("\"{}\"", text.replace('"', " "))) }
}

/// The record as a table, without what the object's page shows elsewhere unless it `is_whole`.
pub(super) async fn table(call: &Call<'_>, is_whole: bool) -> Result<String, DisseminationError> {
    let (object, addresses) = (call.subject.object, &call.subject.settings.addresses);
    let is_shown = |field: &DisplayField, value: &DisplayValue| match field.element {
        _ if is_whole => true,
        Some(DcElement::Title) => value.text != call.subject.label(),
        Some(DcElement::Identifier) => value.text != object.pid().as_str(),
        element => element != Some(DcElement::Rights),
    };
    let mut rows = Vec::new();
    for field in call.subject.services.repository.displayed_record(object).await? {
        let shown = |value: &DisplayValue| {
            let texts = match field.element {
                Some(DcElement::Language) => Vec::from_iter(formats::languages::listed_in(&value.text)),
                Some(DcElement::Type) if !value.text.contains([' ', '/']) => vec![label_of(&value.text)],
                _ => vec![value.text.clone()],
            };
            let (link, DisplayValue { lang, qualifiers, .. }) = (link(addresses, object, &field, value), value);
            let is_term = matches!(field.element, Some(DcElement::Language | DcElement::Type));
            let shown = |text| json!({ "text": text, "lang": lang, "qualifiers": qualifiers, "link": link, "is_term": is_term });
            Vec::from_iter(texts.into_iter().map(shown))
        };
        let mut values = Vec::from_iter(field.values.iter().filter(|it| is_shown(&field, it)).flat_map(shown));
        values.dedup();
        let class = field.element.map_or_else(|| format!("mods-{}", field.name()), |it| format!("dc-{}", it.name()));
        rows.extend((!values.is_empty()).then(|| json!({ "label": field.label, "class": class, "values": values })));
    }
    for (name, values) in object.local_fields().filter(|(name, _)| !name.is_administrative()) {
        let values = Value::from_iter(
            values
                .iter()
                .map(|text| json!({ "text": text, "lang": null, "qualifiers": [], "link": null, "is_term": false })),
        );
        rows.push(json!({ "label": label_of(name.as_str()), "class": format!("local-{name}"), "values": values }));
    }
    call.render("full-record.html", &json!({ "rows": rows }))
}

/// Each statement of rights, with its licence's name and mark if it is a standard one.
pub(super) fn rights(object: &Object) -> Value {
    let statements = object.dc().values(DcElement::Rights).iter().map(|value| {
        let (text, given) = (value.text.as_str(), object.rights_link(&value.text));
        let licence = Licence::of_statement(text, given);
        let name = licence.as_ref().and_then(Licence::name);
        let link = given.or(licence.as_ref().map(|it| &*it.address)).or(Some(text).filter(|it| is_web_address(it) && !it.contains(' ')));
        let says_more = name.as_ref().is_some_and(|name| Some(text) != link && !name.eq_ignore_ascii_case(text.trim_end_matches('.')));
        let marks = licence.as_ref().map(Licence::marks).unwrap_or_default();
        json!({ "text": text, "link": link, "is_licence": licence.is_some(), "name": name, "marks": marks, "says_more": says_more })
    });
    statements.collect()
}
