//! Sends one object's change as one request. A large file goes ahead of it, by an upload that can be resumed.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use repo_core::{Algorithm, Digest, Pid};
use reqwest::Method;
use reqwest::blocking::Body;
use reqwest::blocking::multipart::{Form, Part};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue, LOCATION};
use serde_json::{Value, json};

use super::files;
use super::item::{Attachment, Fields, FileSource, PROVENANCE, Target, digests};
use crate::client::ClientError;
use crate::client::{Client, object_path};

const RESUMABLE_BYTES: u64 = 64 << 20;
/// Of the message that an import leaves in an object's history.
pub(super) const MESSAGE_START: &str = "Import of ";

#[derive(Default)]
pub(in crate::bulk) struct Change<'a> {
    pub(super) fields: Fields,
    pub(super) files: Vec<(&'a Attachment, Digest)>,
    /// From all but staff.
    pub(super) hides_earlier_versions: bool,
}

impl Change<'_> {
    /// Those that the object already has.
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

/// Gives the object as it is then. With `object`, it is refused if the object has changed since that was read.
pub(super) fn send(
    client: &Client,
    pid: &Pid,
    object: Option<&Value>,
    change: &Change<'_>,
    message: &str,
) -> Result<Value, Refusal> {
    let mut form = Form::new().percent_encode_noop().text("pid", pid.to_string()).text("message", message.to_owned());
    let (mut rule, mut uploads) = (None, Vec::new());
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
        // Blank text empties a field.
        for value in values.iter().cloned().chain(values.is_empty().then(String::new)) {
            form = form.text(name.clone(), value);
        }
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
    form = rule.into_iter().fold(form, |form, rule| form.text("access", rule.to_string()));
    for (Attachment { id, content, label }, digest) in &change.files {
        let (name, part) = match content {
            FileSource::Made(text) => (
                id.to_string(),
                Part::text(text.clone()).file_name(format!("{id}.{}", if id.is_metadata() { "xml" } else { "txt" })),
            ),
            FileSource::File(path) => match path.metadata()?.len() {
                length @ RESUMABLE_BYTES.. => {
                    uploads.push(upload(client, path, length, &format!("{pid} {id} {digest}"))?);
                    (format!("upload.{id}"), Part::text(uploads.last().cloned().unwrap_or_default()))
                }
                length => (
                    id.to_string(),
                    Part::reader_with_length(Unopened::new(path).take(length), length)
                        .file_name(files::name(path).replace(char::is_control, " ")),
                ),
            },
        };
        // The server then refuses a file that changed while it was being sent.
        form = form.part(name, part.headers(digest_header(Algorithm::Blake3, &digest.to_string())));
        form = label.iter().fold(form, |form, label| form.text(format!("label.{id}"), label.clone()));
    }
    let request = match object {
        Some(object) => client
            .request(Method::PATCH, &object_path(pid.as_str()))
            .header("If-Match", format!("\"{}\"", object["revision"])),
        None => client.request(Method::POST, "/objects"),
    };
    let stored = client.json(request.multipart(form))?;
    // One that is left behind expires by itself.
    uploads.iter().for_each(|id| drop(client.send(client.request(Method::DELETE, &format!("/uploads/{id}")))));
    Ok(stored)
}

/// A digest that is no header's value is sent as an empty one, which the server refuses.
pub(super) fn digest_header(algorithm: Algorithm, hex: &str) -> HeaderMap {
    let value = HeaderValue::try_from(format!("{algorithm}={hex}")).unwrap_or(HeaderValue::from_static(""));
    HeaderMap::from_iter([(HeaderName::from_static("digest"), value)])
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

/// Gives the upload's ID. One that an earlier run began under the same `key` goes on from where it was cut off.
fn upload(client: &Client, path: &Path, length: u64, key: &str) -> Result<String, Refusal> {
    let metadata =
        format!("filename {},key {}", BASE64_STANDARD.encode(files::name(path)), BASE64_STANDARD.encode(key));
    let tus = |method, path: &str| client.request(method, path).header("Tus-Resumable", "1.0.0");
    let earlier = client.get("/uploads")?["items"]
        .as_array()
        .and_then(|all| all.iter().find(|it| it["metadata"] == metadata).cloned());
    let (id, offset) = match earlier {
        Some(upload) => (upload["id"].as_str().unwrap_or_default().to_owned(), upload["offset"].as_u64().unwrap_or(0)),
        None => {
            let begun = client.send(
                tus(Method::POST, "/uploads").header("Upload-Length", length).header("Upload-Metadata", metadata),
            )?;
            let address = begun.headers().get(LOCATION).and_then(|value| value.to_str().ok()).unwrap_or_default();
            (address.rsplit('/').next().unwrap_or_default().to_owned(), 0)
        }
    };
    let (mut file, rest) = (File::open(path)?, length.saturating_sub(offset));
    file.seek(SeekFrom::Start(offset))?;
    let request =
        tus(Method::PATCH, &format!("/uploads/{id}")).header("Content-Type", "application/offset+octet-stream");
    client.send(request.header("Upload-Offset", offset).body(Body::sized(file.take(rest), rest)))?;
    Ok(id)
}

/// A file that is opened when it is first read, since a book has more pages than a process can have open files.
pub(super) struct Unopened(PathBuf, Option<File>);

impl Unopened {
    pub(super) fn new(path: &Path) -> Self {
        Self(path.to_owned(), None)
    }
}

impl Read for Unopened {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.1 {
            Some(file) => file.read(buffer),
            None => self.1.insert(File::open(&self.0)?).read(buffer),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("{0}")]
    Conflict(String),
    #[error("a file cannot be read: {0}")]
    File(#[from] std::io::Error),
    #[error(transparent)]
    Client(#[from] ClientError),
}
