//! A server on a temporary folder, clients for it, and files to send it.

pub(crate) mod behaviours;
pub(crate) mod blobs;
pub(crate) mod catalog;
mod client;
pub(crate) mod fedora;
pub(crate) mod files;
pub(crate) mod imports;
pub(crate) mod mock;
pub(crate) mod oai;
pub(crate) mod provider;
mod server;
pub(crate) mod tiff;
pub(crate) mod upkeep;
pub(crate) mod visitor;

pub(crate) use client::{Answer, Client, Form};
pub(crate) use server::{Server, TOKEN, command, refusal, signal};

/// The texts of the elements with this local name. The document must be well-formed.
pub(crate) fn texts(xml: &str, name: &str) -> Vec<String> {
    select(xml, name, |node| Some(node.descendants().filter(|it| it.is_text()).filter_map(|it| it.text()).collect()))
}

pub(crate) fn attributes(xml: &str, name: &str, attribute: &str) -> Vec<String> {
    select(xml, name, |node| node.attribute(attribute).map(str::to_owned))
}

fn select(xml: &str, name: &str, value: impl Fn(roxmltree::Node<'_, '_>) -> Option<String>) -> Vec<String> {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document =
        roxmltree::Document::parse_with_options(xml, options).unwrap_or_else(|fault| panic!("{fault}: {xml}"));
    document.descendants().filter(|node| node.tag_name().name() == name).filter_map(value).collect()
}

/// One field of each item in a list, or in a page with `items`.
pub(crate) fn column(list: &serde_json::Value, field: &str) -> serde_json::Value {
    list.get("items").unwrap_or(list).as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// Waits for something that another process does. The deadline only keeps a broken test from hanging.
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..6000 {
        if holds() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("gave up waiting until {what}");
}
