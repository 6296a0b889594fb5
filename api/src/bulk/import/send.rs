//! Turns what an import changes in one object into one write.

use repo_core::{Digest, Pid};
use serde_json::{Value, json};

use super::files;
use super::item::{Attachment, Fields, PROVENANCE, Target, digests};
use crate::bulk::connection::{Connection, FileSource, NewFile, Refusal, Write};

/// The start of the message that an import leaves in an object's history.
pub(super) const MESSAGE_START: &str = "Import of ";

#[derive(Default)]
pub(in crate::bulk) struct Change<'a> {
    pub(super) fields: Fields,
    pub(super) files: Vec<(&'a Attachment, Digest)>,
    /// Whether to restrict the object's earlier versions to staff.
    pub(super) hides_earlier_versions: bool,
}

impl Change<'_> {
    /// Drops the files that the object already has with the same content.
    pub(super) fn leave_out_files_of(&mut self, object: Option<&Value>) {
        let stored = object.map(digests).unwrap_or_default();
        self.files.retain(|(file, digest)| stored.get(file.id.as_str()) != Some(&&*digest.to_string()));
    }

    pub(super) fn brings_record(&self) -> bool {
        self.files.iter().any(|(file, _)| file.id.is_metadata())
    }

    fn makes_collection(&self) -> bool {
        self.fields.get(&Target::Model).is_some_and(|model| model == &["collection"])
    }
}

/// Stores the change, and returns the resulting object. Fails if `object` is given and has changed since it was read.
pub(super) fn send(
    client: &dyn Connection,
    pid: &Pid,
    object: Option<&Value>,
    change: &Change<'_>,
    message: &str,
) -> Result<Value, Refusal> {
    let (mut fields, mut rule) = (vec![("message".to_owned(), message.to_owned())], None);
    let stored_rule = || object.map_or(json!({}), |object| object["access"].clone());
    for (target, values) in &change.fields {
        let name = match target {
            Target::View | Target::Full | Target::Embargo => {
                set_access(rule.get_or_insert_with(stored_rule), target, values);
                continue;
            }
            Target::PartOf | Target::Sequence if values.is_empty() => {
                return Err(Refusal::Conflict(format!(
                    "a spreadsheet cannot empty {target}; remove the relation through the API"
                )));
            }
            Target::Local(name) => format!("local.{name}"),
            other => other.to_string(),
        };
        fields.extend(values.iter().cloned().chain(values.is_empty().then(String::new)).map(|it| (name.clone(), it)));
    }
    if let Some(rule) = rule.as_mut().filter(|_| {
        object.map_or(change.makes_collection(), |it| it["model"] == "collection" && !it["local"][PROVENANCE].is_null())
    }) {
        // A compound object's rule is meant for its children too.
        rule["apply_to_members"] = true.into();
    }
    if change.hides_earlier_versions {
        rule.get_or_insert_with(stored_rule)["history"] = "staff".into();
    }
    fields.extend(rule.map(|rule| ("access".to_owned(), rule.to_string())));
    let files = change.files.iter().map(|&(Attachment { id, content, label }, digest)| {
        let name = match content {
            FileSource::Generated(_) => format!("{id}.{}", if id.is_metadata() { "xml" } else { "txt" }),
            FileSource::File(path) => files::name(path).replace(char::is_control, " "),
        };
        NewFile { id, source: content, name, label: label.as_deref(), digest }
    });
    let revision = object.map(|object| object["revision"].as_u64().unwrap_or_default());
    client.store(&Write { pid, revision, fields, files: files.collect() })
}

fn set_access(rule: &mut Value, target: &Target, values: &[String]) {
    let audience = match values {
        [] => json!("public"),
        [word] if ["public", "signed-in", "staff"].contains(&word.as_str()) => json!(word),
        groups => json!(groups),
    };
    match target {
        Target::View => rule["view"] = audience,
        Target::Full => rule["full"] = audience,
        _ => rule["embargo_until"] = json!(values.first()),
    }
}
