//! Finds the collection that a cell names by its title, or by its PID without the namespace.

use std::collections::HashMap;

use repo_core::Pid;
use repo_core::formats::dc::DcElement;

use super::files::fold;
use super::item::{Item, Target};
use crate::client::{Client, ClientError};

#[derive(Clone, Default)]
pub(super) struct Collections(HashMap<String, Vec<Pid>>);

/// The IDs of the content models whose objects are collections.
pub(super) fn models(client: &Client) -> Result<Vec<String>, ClientError> {
    let all = client.get("/models")?;
    let models = all["items"].as_array().into_iter().flatten().filter(|model| model["collection"] == true);
    Ok(models.filter_map(|model| model["id"].as_str().map(String::from)).collect())
}

impl Collections {
    pub(super) fn of(client: &Client) -> Result<Self, ClientError> {
        let mut all = Self::default();
        for model in models(client)? {
            for object in client.items(format!("/objects?model={model}&limit=1000")) {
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

    /// Adds those that the import itself makes.
    pub(super) fn add_items(&mut self, items: &[Item]) {
        for item in items.iter().filter(|item| item.first(&Target::Model) == Some("collection")) {
            self.add(&item.pid, item.first(&Target::Dc(DcElement::Title)));
        }
    }

    /// Or why there is none.
    pub(super) fn find(&self, name: &str) -> Result<&Pid, String> {
        // A bare number is another system's, and would match an ID here only by chance.
        match self.0.get(&fold(name)).filter(|_| name.parse::<u64>().is_err()).map_or(&[][..], Vec::as_slice) {
            [pid] => Ok(pid),
            [] => Err(format!("there is no collection {name:.80?}")),
            [one, other, ..] => Err(format!("{name:.80?} could be the collection {one} or {other}")),
        }
    }
}
