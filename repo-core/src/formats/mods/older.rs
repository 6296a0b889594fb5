//! Rewrites what MODS 3.8 added as the nearest elements of 3.7, the version that harvesters are given.

use super::to_dc::{is_publisher, name};
use crate::formats::xml::{Element, Node};

pub(super) fn as_version_3_7(record: &mut Element) {
    record.attributes.iter_mut().filter(|it| it.name.is("", "version") && it.value.trim() == "3.8").for_each(
        |version| {
            "3.7".clone_into(&mut version.value);
        },
    );
    let mut names = Vec::new();
    for top in record.elements_mut() {
        match top.local_name() {
            "relatedItem" => as_version_3_7(top),
            "originInfo" => names.extend(rewrite_origin(top)),
            _ => {}
        }
    }
    if !names.is_empty() {
        let is_emptied = |top: &Element| top.local_name() == "originInfo" && top.elements().next().is_none();
        record.children.retain(|node| !node.as_element().is_some_and(is_emptied));
        record.children.append(&mut names);
    }
}

/// Returns the agents that are not publishers, as `name` elements to put beside the `originInfo`.
fn rewrite_origin(origin: &mut Element) -> Vec<Node> {
    let mut names = Vec::new();
    for mut node in std::mem::take(&mut origin.children) {
        match node.as_element_mut() {
            Some(date) if date.local_name() == "displayDate" => "dateOther".clone_into(&mut date.name.local),
            Some(agent) if agent.local_name() == "agent" && is_publisher(origin, agent) => {
                agent.children = vec![Node::Text(name(agent))];
                agent.attributes.retain(|it| !["type", "usage", "displayLabel", "ID"].contains(&&*it.name.local));
                "publisher".clone_into(&mut agent.name.local);
            }
            Some(agent) if agent.local_name() == "agent" => {
                "name".clone_into(&mut agent.name.local);
                names.push(node);
                continue;
            }
            _ => {}
        }
        origin.children.push(node);
    }
    names
}
