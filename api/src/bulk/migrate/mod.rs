//! Migrates a Fedora 3 repository. Each object is one request, and the server recognises FOXML that it has already
//! taken. So a migration keeps no state of its own, and running it again finishes what was left.

mod names;
mod report;
mod store;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::fedora::foxml::{self, Root};
use repo_core::{Digest, Pid, in_parallel};
use reqwest::Method;
use reqwest::blocking::Body;

use self::names::Layout;
use self::report::{Migrated, Report};
use self::store::Store;
use crate::client::{Client, ClientError, ClientOptions, Outage, patiently};
use crate::failure::Failure;

/// How many requests are in flight at once. Concurrent commits share the server's fsyncs.
const SENDERS: usize = 32;
/// A larger object is streamed, and only once the server has said that it lacks it.
const SMALL_BYTES: u64 = 1 << 20;
const OTHER_FORMATS: [&str; 2] = ["mets", "feed"];

#[derive(Debug, Args)]
pub(crate) struct MigrateOptions {
    /// Fedora's data folder, with an Akubra or a legacy store in it; or FOXML files. Nothing in it is changed
    path: PathBuf,
    /// The store of datastreams, if it is not within PATH or beside it
    #[arg(long, value_name = "DIR")]
    datastreams: Option<PathBuf>,
    /// Read and check every object that is not here yet, checksums too, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Take an object whose stored content is not all in the source, with those versions marked as missing
    #[arg(long)]
    allow_missing: bool,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Client(#[from] ClientError),
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: std::io::Error },
}

impl Outage for Fault {
    fn is_outage(&self) -> bool {
        matches!(self, Self::Client(cause) if cause.is_outage())
    }
}

pub(crate) fn run(connection: &ClientOptions, options: &MigrateOptions) -> Result<(), Failure> {
    let refused = |cause: String| Failure::Import { path: options.path.clone(), cause };
    let client = Client::new(connection)?;
    client.require_admin()?;
    let store =
        Store::scan(&options.path, options.datastreams.as_deref()).map_err(|cause| refused(cause.to_string()))?;
    let report = Report::new(options.dry_run, connection.json, store.layouts());
    store.unreadable.iter().for_each(|(path, cause)| report.failed(path, None, cause.clone()));
    report.progress.set_length(store.objects.len() as u64);

    let migrator = Migrator { client: &client, options, store: &store, report: &report };
    let taken = in_parallel(&store.objects, SENDERS, |(file, layout)| {
        migrator.take(&file.path(), *layout).map(|()| report.progress.inc(1))
    });
    match (report.finish(), taken.err()) {
        (_, Some(lasting)) => Err(lasting.into()),
        (Ok(0), None) => Err(refused("it holds no FOXML; name Fedora's data folder, or a folder of exports".into())),
        (outcome, None) => outcome.map(drop),
    }
}

struct Migrator<'a> {
    client: &'a Client,
    options: &'a MigrateOptions,
    store: &'a Store,
    report: &'a Report,
}

impl Migrator<'_> {
    /// Migrates one file, and reports the outcome. Fails only if every other object would fail too.
    fn take(&self, path: &Path, layout: Option<Layout>) -> Result<(), ClientError> {
        let is_in_store = matches!(layout, Some(Layout::Akubra | Layout::Legacy));
        let failed = |cause: String| self.report.failed(path, None, cause);
        match File::open(path).map(foxml::root) {
            Ok(Ok(Root::Foxml(Some(pid)))) => match patiently(|| self.send(&pid, path)) {
                Ok(migrated) => self.report.done(path, migrated),
                Err(Fault::Client(cause)) if cause.is_outage() => return Err(cause),
                Err(Fault::Client(cause)) if cause.is_lasting() && self.client.get("/me").is_err() => {
                    return Err(cause);
                }
                Err(Fault::Client(cause @ ClientError::Refused { .. })) if cause.is_lasting() => return Err(cause),
                Err(fault) => self.report.failed(path, Some(pid.as_str()), advised(fault)),
            },
            Ok(Ok(Root::Foxml(None))) => failed("it has no PID; ingest it through /fedora/objects/new".into()),
            Ok(Ok(Root::Other(name))) if is_in_store || (layout.is_some() && is_other_format(&name, path)) => {
                failed(format!("it is <{name}>, and only FOXML is read; export it from Fedora as FOXML 1.1"));
            }
            Ok(Err(cause)) if layout.is_some() => failed(cause.to_string()),
            Ok(_) => self.report.passed_over(),
            Err(cause) => failed(cause.to_string()),
        }
        Ok(())
    }

    fn send(&self, pid: &Pid, path: &Path) -> Result<Migrated, Fault> {
        let unreadable = |path: &Path, cause| Fault::Unreadable { path: path.into(), cause };
        let boundary = uuid::Uuid::new_v4().simple().to_string();
        let (mut pieces, mut length) = (Vec::new(), 0);
        for (name, path) in [("foxml".into(), path.to_owned())].into_iter().chain(self.store.content_of(pid, path)) {
            let name = utf8_percent_encode(&name, NON_ALPHANUMERIC);
            let head = format!("\r\n--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
            length += path.metadata().map_err(|cause| unreadable(&path, cause))?.len();
            pieces.extend([Piece::Text(head), Piece::File(path)]);
        }
        pieces.push(Piece::Text(format!("\r\n--{boundary}--\r\n")));
        let mut form = Form { pieces: pieces.into_iter(), current: Box::new(std::io::empty()) };
        let body = if length <= SMALL_BYTES {
            let mut bytes = Vec::with_capacity(length as usize + 4096);
            form.read_to_end(&mut bytes).map_err(|cause| unreadable(path, cause))?;
            Body::from(bytes)
        } else {
            let source = File::open(path).and_then(Digest::of_reader).map_err(|cause| unreadable(path, cause))?;
            let known = self.client.get(&format!("/migrations/{}?source={source}", pid.in_path()))?;
            if let Ok(migrated) = serde_json::from_value(known) {
                return Ok(migrated);
            }
            Body::new(form)
        };
        let route =
            format!("/migrations?dry_run={}&allow_missing={}", self.options.dry_run, self.options.allow_missing);
        let request = self
            .client
            .request(Method::POST, &route)
            .header("Content-Type", format!("multipart/form-data; boundary={boundary}"));
        Ok(self.client.read(request.body(body))?)
    }
}

/// Whether a file is one of Fedora's other ways of writing an object, and not some METS or Atom that lies beside them.
fn is_other_format(root: &str, path: &Path) -> bool {
    let mut start = Vec::new();
    let is_read = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start)).is_ok();
    OTHER_FORMATS.contains(&root) && is_read && String::from_utf8_lossy(&start).to_lowercase().contains("fedora")
}

fn advised(fault: Fault) -> String {
    match &fault {
        Fault::Client(ClientError::Refused { code, .. }) if code == "content_missing" => {
            format!("{fault}; name its folder with --datastreams, or take the object without it with --allow-missing")
        }
        _ => fault.to_string(),
    }
}

enum Piece {
    Text(String),
    File(PathBuf),
}

/// A multipart body that has one file open at a time, as an object can have thousands.
struct Form {
    pieces: std::vec::IntoIter<Piece>,
    current: Box<dyn Read + Send>,
}

impl Read for Form {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        loop {
            let count = self.current.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            self.current = match self.pieces.next() {
                Some(Piece::Text(text)) => Box::new(std::io::Cursor::new(text)),
                Some(Piece::File(path)) => {
                    let named = |cause: std::io::Error| std::io::Error::other(format!("{}: {cause}", path.display()));
                    Box::new(File::open(&path).map_err(named)?)
                }
                None => return Ok(0),
            };
        }
    }
}
