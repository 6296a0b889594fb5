//! A bag as a file: XML that holds each item's package.

use repo_core::formats::xml::{Element, parse_document};
use repo_core::package;
use serde_json::json;

use super::{Basis, Item, ItemKey};
use crate::remote::entities::entity;
use crate::{DisseminationError, Disseminator};

impl Disseminator {
    /// Writes a bag as XML. An item that cannot be reached is saved by its address alone, without its package.
    pub fn save_bag(&self, items: &[Item]) -> Result<String, DisseminationError> {
        let own = |pid| self.settings().addresses.method(pid, "getAssetDefinition");
        let mut entries = Vec::new();
        for item in items {
            let (address, package) = match &item.basis {
                Basis::Object(object) => (own(object.pid()), self.package_fragment(object)?),
                Basis::Package(package) => (item.key.clone(), package.fragment.clone()),
                Basis::Lost(ItemKey::Object(pid)) => (own(pid), String::new()),
                Basis::Lost(ItemKey::Package(url)) => (url.clone(), String::new()),
            };
            entries.push(json!({ "address": address, "label": item.label, "package": package }));
        }
        self.services.templates.render("bag.xml", &json!({ "entries": entries }))
    }

    /// Reads the item keys from a saved bag, or from any XML with packages in it. Blocks while it parses.
    pub fn read_bag(&self, bytes: &[u8]) -> Result<Vec<ItemKey>, DisseminationError> {
        let unreadable = |cause: String| DisseminationError::Unreadable(cause.into());
        let (root, mut addresses) = (
            parse_document(bytes, entity).map_err(|cause| unreadable(format!("the file is no saved bag: {cause}")))?,
            Vec::new(),
        );
        gather(&root, &mut addresses);
        if addresses.is_empty() && root.local_name() != "bag" {
            return Err(unreadable("the file is no saved bag, and holds no asset action package".into()));
        }
        let key = |(place, address): (usize, Option<String>)| {
            let address = address.ok_or_else(|| unreadable(format!("package {place} has no getAssetDefinition")))?;
            ItemKey::read(&address, &self.settings().addresses).map_err(|cause| unreadable(cause.to_string()))
        };
        (1..).zip(addresses).map(key).collect()
    }
}

fn gather(element: &Element, addresses: &mut Vec<Option<String>>) {
    match (element.local_name(), element.attribute("", "package")) {
        ("item", Some(address)) => addresses.push(Some(address.to_owned())),
        ("assetActions", _) => {
            let mut actions = package::groups(element).into_iter().flatten().flat_map(|group| group.actions);
            addresses.push(actions.find(|it| it.name.as_str() == "getAssetDefinition").map(|action| action.url));
        }
        _ => element.elements().for_each(|child| gather(child, addresses)),
    }
}
