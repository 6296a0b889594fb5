//! A connection over the REST API. A large file is sent before its object, by a resumable upload.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use disseminators::Addresses;
use repo_core::Algorithm;
use reqwest::Method;
use reqwest::blocking::Body;
use reqwest::blocking::multipart::{Form, Part};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue, LOCATION};
use serde_json::Value;

use super::{Connection, FileSource, Items, NewFile, Refusal, Selection, Write};
use crate::client::{Client, ClientError, object_path, patiently};

const RESUMABLE_BYTES: u64 = 64 << 20;

impl Connection for Client {
    fn require_staff(&self) -> Result<(), ClientError> {
        if self.get("/me")?["role"] == "reader" { Err(ClientError::NotStaff) } else { Ok(()) }
    }

    fn models(&self) -> Result<Vec<(String, bool)>, ClientError> {
        let model = |it: Value| (it["id"].as_str().unwrap_or_default().to_owned(), it["collection"] == true);
        self.items("/models".into()).map(|item| item.map(model)).collect()
    }

    fn groups(&self) -> Result<Vec<String>, ClientError> {
        self.items("/groups".into()).map(|item| Ok(item?["name"].as_str().unwrap_or_default().to_owned())).collect()
    }

    fn object(&self, pid: &str, as_of: Option<&str>) -> Result<Option<Value>, ClientError> {
        match self.get(&Addresses::with_query(object_path(pid), as_of.map(|time| ("asOf", time)))) {
            Err(ClientError::Refused { code, .. }) if code == "object_not_found" => Ok(None),
            object => object.map(Some),
        }
    }

    fn objects(&self, selection: Selection<'_>) -> Items<'_> {
        let condition = match selection {
            Selection::All => None,
            Selection::OfModel(id) => Some(("model", id)),
            Selection::MembersOf(pid) => Some(("collection", pid.as_str())),
            Selection::After(pid) => Some(("cursor", pid)),
        };
        Box::new(self.items(Addresses::with_query("/objects".into(), condition.into_iter().chain([("limit", "1000")]))))
    }

    fn history(&self, pid: &str, after: u64) -> Items<'_> {
        Box::new(self.items(format!("{}/history?limit=1000&cursor={after}", object_path(pid))))
    }

    fn datastream_rule(&self, pid: &str, id: &str) -> Result<Value, ClientError> {
        self.get(&format!("{}/datastreams/{id}/access", object_path(pid)))
    }

    /// An outage can hide that a write was made. The next try is then refused, and finds the object as it wanted it.
    fn store(&self, write: &Write<'_>) -> Result<Value, Refusal> {
        let mut tries = 0;
        let stored = patiently(|| {
            tries += 1;
            self.store_once(write)
        });
        match stored {
            Err(Refusal::Client(ClientError::Refused { status: 409 | 412, .. }))
                if tries > 1 && self.has_made(write)? =>
            {
                Ok(self.get(&object_path(write.pid.as_str()))?)
            }
            stored => stored,
        }
    }
}

impl Client {
    /// Whether the change after the revision that a write expected is that write, going by its message.
    fn has_made(&self, write: &Write<'_>) -> Result<bool, ClientError> {
        let message = write.fields.iter().find(|(name, _)| name == "message").map(|(_, text)| text.as_str());
        let next = self.history(write.pid.as_str(), write.revision.unwrap_or(0)).next().transpose()?;
        Ok(next.is_some_and(|change| change["message"].as_str() == message))
    }

    fn store_once(&self, Write { pid, revision, fields, files }: &Write<'_>) -> Result<Value, Refusal> {
        let (mut form, mut uploads) = (Form::new().percent_encode_noop().text("pid", pid.to_string()), Vec::new());
        form = fields.iter().cloned().fold(form, |form, (name, value)| form.text(name, value));
        for NewFile { id, source, name, label, digest } in files {
            let (key, part) = match source {
                FileSource::Generated(text) => (id.to_string(), Part::text(text.clone()).file_name(name.clone())),
                FileSource::File(path) => match path.metadata()?.len() {
                    length @ RESUMABLE_BYTES.. => {
                        let upload = upload(self, path, name, length, &format!("{pid} {id} {digest}"))?;
                        uploads.push(upload.clone());
                        (format!("upload.{id}"), Part::text(upload))
                    }
                    length => {
                        let part = Part::reader_with_length(Unopened::new(path).take(length), length);
                        (id.to_string(), part.file_name(name.clone()))
                    }
                },
            };
            form = form.part(key, part.headers(digest_header(Algorithm::Blake3, &digest.to_string())));
            form = label.iter().fold(form, |form, label| form.text(format!("label.{id}"), label.to_string()));
        }
        let request = match revision {
            Some(revision) => {
                self.request(Method::PATCH, &object_path(pid.as_str())).header("If-Match", format!("\"{revision}\""))
            }
            None => self.request(Method::POST, "/objects"),
        };
        let stored = self.json(request.multipart(form))?;
        // Errors are ignored: an upload that is left behind expires by itself.
        uploads.iter().for_each(|id| drop(self.send(self.request(Method::DELETE, &format!("/uploads/{id}")))));
        Ok(stored)
    }
}

/// Builds a `Digest` header. If `hex` is not a valid header value, the header is empty, which the server refuses.
pub(in crate::bulk) fn digest_header(algorithm: Algorithm, hex: &str) -> HeaderMap {
    let value = HeaderValue::try_from(format!("{algorithm}={hex}")).unwrap_or(HeaderValue::from_static(""));
    HeaderMap::from_iter([(HeaderName::from_static("digest"), value)])
}

/// Uploads a file by tus, and returns the upload's ID. Resumes an earlier run's upload that has the same `key`.
fn upload(client: &Client, path: &Path, name: &str, length: u64, key: &str) -> Result<String, Refusal> {
    let metadata = format!("filename {},key {}", BASE64_STANDARD.encode(name), BASE64_STANDARD.encode(key));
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
pub(in crate::bulk) struct Unopened(PathBuf, Option<File>);

impl Unopened {
    pub(in crate::bulk) fn new(path: &Path) -> Self {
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
