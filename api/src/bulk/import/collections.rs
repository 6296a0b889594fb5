//! Finds the collection that a cell names by its title, or by its PID without the namespace.

use std::collections::HashMap;

use repo_core::Pid;
use repo_core::formats::dc::DcElement;

use super::files::fold;
use super::item::{Item, Target};
use crate::bulk::connection::{Connection, Selection};
use crate::client::ClientError;

#[derive(Clone, Default)]
pub(super) struct Collections(HashMap<String, Vec<Pid>>);

/// The IDs of the content models whose objects are collections.
pub(super) fn models(client: &dyn Connection) -> Result<Vec<String>, ClientError> {
    Ok(client.models()?.into_iter().filter_map(|(id, is_collection)| is_collection.then_some(id)).collect())
}

impl Collections {
    pub(super) fn of(client: &dyn Connection) -> Result<Self, ClientError> {
        let mut all = Self::default();
        for model in models(client)? {
            for object in client.objects(Selection::OfModel(&model)) {
                let object = object?;
                let pid = object["pid"].as_str().and_then(|pid| pid.parse::<Pid>().ok());
                pid.iter().for_each(|pid| all.add(pid, object["label"].as_str()));
            }
        }
        Ok(all)
    }

    pub(super) fn add(&mut self, pid: &Pid, title: Option<&str>) {
        for name in pid.as_str().split_once(':').map(|(_, id)| id).into_iter().chain(title) {
            let pids = self.0.entry(fold(name.trim())).or_default();
            pids.extend((!pids.contains(pid)).then(|| pid.clone()));
        }
    }

    /// Adds the collections that the import itself creates.
    pub(super) fn add_items(&mut self, items: &[Item]) {
        for item in items.iter().filter(|item| item.first(&Target::Model) == Some("collection")) {
            self.add(&item.pid, item.first(&Target::Dc(DcElement::Title)));
        }
    }

    /// Returns the one collection with this title or ID, or else a message that says why there is none.
    pub(super) fn find(&self, name: &str) -> Result<&Pid, String> {
        // A bare number is another system's ID, and would match an ID here only by chance.
        match self.0.get(&fold(name)).filter(|_| name.parse::<u64>().is_err()).map_or(&[][..], Vec::as_slice) {
            [pid] => Ok(pid),
            [] => Err(format!("there is no collection {name:.80?}")),
            [one, other, ..] => Err(format!("{name:.80?} could be the collection {one} or {other}")),
        }
    }
}
