//! Tells one import's objects from another's, when both number theirs from 1.

use std::path::{Path, PathBuf};

use repo_core::formats::dc::DcElement;
use repo_core::{Digest, Pid};
use serde_json::Value;

use super::files;
use super::item::{Item, PROVENANCE, Target, fields_of, slug};
use super::place::Place;
use super::report::Report;
use crate::client::Client;
use crate::failure::Failure;

const MAX_NAMESPACE_CHARS: usize = 32;
const ITEMS_SAMPLED: usize = 25;

pub(super) fn read_namespace(text: &str) -> Result<String, String> {
    let is_sound =
        text.len() <= MAX_NAMESPACE_CHARS && !text.contains([':', '%']) && format!("{text}:1").parse::<Pid>().is_ok();
    is_sound
        .then(|| text.to_owned())
        .ok_or(format!("expected up to {MAX_NAMESPACE_CHARS} letters, digits, '.' and '-'"))
}

pub(super) struct Source {
    path: PathBuf,
    hash: String,
}

impl Source {
    pub(super) fn of(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            hash: Digest::of(path.as_os_str().as_encoded_bytes()).to_string()[..8].to_owned(),
        }
    }

    /// An upload has no lasting path, and two that share a name can have nothing else in common.
    pub(super) fn of_upload(path: &Path) -> std::io::Result<Self> {
        Ok(Self { path: path.to_owned(), hash: Digest::of(&std::fs::read(path)?).to_string()[..8].to_owned() })
    }

    /// It is stored with each object, and does not give away the path.
    pub(super) fn name(&self) -> String {
        format!("{} {}", files::name(&self.path), self.hash)
    }

    fn made(&self, object: &Value) -> bool {
        object["local"][PROVENANCE][0] == self.name()
    }

    /// The object came from here, or has the item's title and files and came from a source that has since been moved.
    pub(super) fn owns(&self, object: &Value, item: &Item) -> bool {
        let title = Target::Dc(DcElement::Title);
        let has_same_files = || {
            let mut stored = item.attachments.iter().filter_map(|file| Some((file, file.stored_digest(object)?)));
            stored.all(|(file, stored)| file.digest().is_ok_and(|digest| digest.to_string() == stored))
        };
        let has_same_title =
            || item.fields.get(&title).is_none_or(|given| Some(given) == fields_of(object).get(&title));
        self.made(object) || (!object["local"][PROVENANCE].is_null() && has_same_title() && has_same_files())
    }

    /// The name of its folder, or a longer one if most of the PIDs under that are other things'.
    pub(super) fn namespace(
        &self,
        client: &Client,
        may_replace: bool,
        report: &Report,
        read: impl Fn(&str) -> Result<Vec<Item>, Failure>,
    ) -> Result<String, Failure> {
        let word =
            |name: String, chars| Some(slug(&name.to_lowercase().replace('_', "-"), chars)).filter(|it| !it.is_empty());
        let folder = self.path.ancestors().find(|path| path.is_dir()).and_then(|folder| word(files::name(folder), 22));
        let folder = folder.unwrap_or("import".to_owned());
        let by_name =
            word(format!("{folder}-{}", files::stem(&self.path)), MAX_NAMESPACE_CHARS).filter(|_| self.path.is_file());
        let last_resort = format!("{folder}-{}", self.hash);
        let choices = Vec::from_iter([folder].into_iter().chain(by_name).chain([last_resort.clone()]));
        for (namespace, next) in choices.iter().cloned().zip(&choices[1..]) {
            let (items, mut ours, mut others) = (read(&namespace)?, 0, 0);
            for item in items.iter().filter(|item| !item.is_named).take(ITEMS_SAMPLED) {
                match client.object(item.pid.as_str(), "")? {
                    Some(object) if self.made(&object) || may_replace => return Ok(namespace),
                    Some(object) if self.owns(&object, item) => ours += 1,
                    Some(_) => others += 1,
                    None => {}
                }
            }
            if ours >= others {
                return Ok(namespace);
            }
            let message = format!(
                "other objects have its IDs in the namespace {namespace}, so it moves to {next}; --update replaces them instead"
            );
            report.warning(&Place::file(files::name(&self.path)), message);
        }
        Ok(last_resort)
    }
}
