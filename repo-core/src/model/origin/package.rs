//! Reads other repositories' asset action packages. Their XML namespaces differ, so elements are matched by local name.

use crate::formats::xml::Element;
use crate::{MediaType, RemoteAction, RemoteGroup, is_web_address};

/// The most actions that are read from one package. The rest are left out.
const MAX_ACTIONS: usize = 1000;
const MAX_TEXT_BYTES: usize = 4096;
const LINK_ACCESS: &str = "asset action package";

fn text<'a>(element: &'a Element, name: &str) -> Option<&'a str> {
    element.attribute("", name).map(str::trim).filter(|text| (1..=MAX_TEXT_BYTES).contains(&text.len()))
}

/// The groups of the first package in an XML tree. An action without a valid name or a web address is left out.
pub fn groups(within: &Element) -> Option<Vec<RemoteGroup>> {
    let package = within.find(&|element| element.local_name() == "assetActions")?;
    let (mut groups, mut room) = (Vec::<RemoteGroup>::new(), MAX_ACTIONS);
    for group in package.named("actionGroup") {
        let Some(Ok(name)) = text(group, "name").map(str::parse) else { continue };
        let actions = Vec::from_iter(group.named("action").filter_map(action).take(room));
        room -= actions.len();
        if let Some(earlier) = groups.iter_mut().find(|earlier| earlier.name == name) {
            earlier.actions.extend(actions);
        } else if !actions.is_empty() {
            let label = text(group, "label").map_or_else(|| name.to_string(), String::from);
            groups.push(RemoteGroup { name, label, actions });
        }
    }
    Some(groups)
}

fn action(element: &Element) -> Option<RemoteAction> {
    let name = text(element, "name")?;
    Some(RemoteAction {
        name: name.parse().ok()?,
        label: text(element, "label").unwrap_or(name).to_owned(),
        format: text(element, "format").and_then(|format| format.parse().ok()).unwrap_or(MediaType::OCTET_STREAM),
        url: text(element, "uri").filter(|url| is_web_address(url))?.to_owned(),
    })
}

/// The address of the package that a MODS record links to.
pub fn link(within: &Element) -> Option<String> {
    let is_link = |element: &Element| {
        element.local_name() == "url" && text(element, "access").is_some_and(|it| it.eq_ignore_ascii_case(LINK_ACCESS))
    };
    Some(within.find(&is_link)?.text().trim().to_owned()).filter(|url| is_web_address(url))
}
