//! Streams an object, with its parts and members, as one ZIP file.

use std::collections::{HashSet, VecDeque};
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use actix_web::HttpResponse;
use actix_web::http::{Method, header};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use repo_core::preservation::plain_name;
use repo_core::{ByteStream, Caller, DatastreamId, Filter, Object, Pid, Repository, Version};
use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, DateTime, ZipWriter};

use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

const MEMBERS_PER_BATCH: usize = 200;
const MAX_NAME_BYTES: usize = 150;

routes![get_zip: Anyone];

/// Download an object as a ZIP file
///
/// It has a folder for the object, and one for each of its parts and of the members below it.
/// Files that the caller may see but not download are listed in `restricted.txt`.
#[utoipa::path(get, path = "/objects/{pid}/zip",
    params(("download" = Option<bool>, Query, description = "Have a browser save it, under a name made from the object's label.")),
    responses((status = 200, description = "The current version of each datastream", content_type = "application/zip")),
)]
async fn get_zip(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    if !object.is_collection() {
        object.require_full(None)?;
    }
    ctx.app.repository.reach_content().await?;
    let mut response = HttpResponse::Ok();
    let disposition = format!("attachment; filename=\"{}.zip\"", plain_name(object.pid().as_str()));
    response.content_type("application/zip").insert_header((header::CONTENT_DISPOSITION, disposition));
    let archive = (ctx.request.method() != Method::HEAD).then(|| Archive::new(&ctx, &object));
    let chunks = stream::try_unfold(archive, async |archive| match archive {
        Some(archive) => archive.next_chunk().await.map(Some),
        None => Ok(None),
    });
    let response = response.streaming(chunks.inspect_err(|cause| tracing::error!(%cause, "a download was cut short")));
    Ok(crate::http::send::saved_as(&ctx, &object, || (None, None), response))
}

#[derive(Clone, Default)]
struct Written(Arc<Mutex<Vec<u8>>>);

impl Written {
    fn take(&self) -> Bytes {
        std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner)).into()
    }
}

impl Write for Written {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

enum Task {
    Object(Pid),
    Members { collection: Pid, after: Option<Pid> },
    File(String, Arc<Version>),
}

struct Archive {
    repository: Arc<Repository>,
    caller: Caller,
    zip: ZipWriter<StreamWriter<Written>>,
    written: Written,
    tasks: VecDeque<Task>,
    reading: Option<ByteStream>,
    seen: HashSet<Pid>,
    /// The paths used so far, in lower case because some file systems ignore case.
    names: HashSet<String>,
    restricted: String,
}

impl Archive {
    fn new(ctx: &RequestContext, top: &Object) -> Self {
        let written = Written::default();
        Self {
            repository: ctx.app.repository.clone(),
            caller: ctx.caller.clone(),
            zip: ZipWriter::new_stream(written.clone()),
            written,
            tasks: [Task::Object(top.pid().clone())].into(),
            reading: None,
            seen: HashSet::new(),
            names: HashSet::new(),
            restricted: String::new(),
        }
    }

    /// Returns the ZIP file's next bytes, and the archive to continue with, or `None` after the last bytes.
    async fn next_chunk(mut self) -> io::Result<(Bytes, Option<Self>)> {
        loop {
            if let Some(reading) = &mut self.reading {
                match reading.next().await {
                    Some(chunk) => self.zip.write_all(&chunk.map_err(io::Error::other)?)?,
                    None => self.reading = None,
                }
            } else if let Some(task) = self.tasks.pop_front() {
                self.carry_out(task).await?;
            } else {
                if !self.restricted.is_empty() {
                    self.zip.start_file("restricted.txt", options())?;
                    write!(self.zip, "Access rules keep these files from you:\n\n{}", self.restricted)?;
                }
                self.zip.finish()?;
                return Ok((self.written.take(), None));
            }
            match self.written.take() {
                nothing if nothing.is_empty() => {}
                bytes => return Ok((bytes, Some(self))),
            }
        }
    }

    async fn carry_out(&mut self, task: Task) -> io::Result<()> {
        let next = match task {
            Task::File(path, version) => {
                let options = options().large_file(version.file.size >= u64::from(u32::MAX));
                self.zip.start_file(path, options.last_modified_time(modified(&version).unwrap_or_default()))?;
                let reading = self.repository.read(&version.file, 0..version.file.size).await;
                reading.map(|reading| self.reading = Some(reading)).map(|()| Vec::new())
            }
            Task::Object(pid) if self.seen.insert(pid.clone()) => self.contents(&pid).await,
            Task::Object(_) => Ok(Vec::new()),
            Task::Members { collection, after } => self.members(collection, after).await,
        };
        match next {
            // The object was hidden or purged during the download, so it is skipped.
            Err(repo_core::Error::ObjectNotFound(_)) => {}
            next => next.map_err(io::Error::other)?.into_iter().rev().for_each(|task| self.tasks.push_front(task)),
        }
        Ok(())
    }

    async fn contents(&mut self, pid: &Pid) -> Result<Vec<Task>, repo_core::Error> {
        let object = self.repository.object(&self.caller, pid).await?;
        let (folder, mut tasks) = (self.unused(&plain_name(pid.as_str()), ""), Vec::new());
        for (id, version) in object.files() {
            let name = file_name(id, version);
            let (stem, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
            let path = self.unused(&format!("{folder}/{stem}"), extension);
            match object.has_full(Some(id)) {
                true => tasks.push(Task::File(path, version.clone())),
                false => self.restricted += &format!("{path}\n"),
            }
        }
        tasks.extend(self.repository.parts(&self.caller, &object).await?.iter().cloned().map(Task::Object));
        tasks.extend(object.is_collection().then(|| Task::Members { collection: pid.clone(), after: None }));
        Ok(tasks)
    }

    async fn members(&self, collection: Pid, after: Option<Pid>) -> Result<Vec<Task>, repo_core::Error> {
        let mut filter = Filter::default();
        filter.collection = Some(collection.clone());
        let page = self.repository.list(&self.caller, &filter, after, MEMBERS_PER_BATCH).await?;
        let rest = page.continues_after().map(|last| Task::Members { collection, after: Some(last.pid().clone()) });
        Ok(page.items.iter().map(|member| Task::Object(member.pid().clone())).chain(rest).collect())
    }

    fn unused(&mut self, stem: &str, extension: &str) -> String {
        let mut name = format!("{stem}{extension}");
        while !self.names.insert(name.to_lowercase()) {
            name = format!("{stem}~{}{extension}", self.names.len());
        }
        name
    }
}

/// Entries are not compressed: most masters are compressed already, and storing costs the server almost nothing.
fn options() -> SimpleFileOptions {
    SimpleFileOptions::default().compression_method(CompressionMethod::Stored)
}

/// A datastream's name in the ZIP file: its original file name, or else its ID with an extension for its media type.
fn file_name(id: &DatastreamId, version: &Version) -> String {
    let ending = version.file.media_type.extension();
    let own = version.file.filename.as_deref().filter(|name| !id.is_metadata() && name.len() <= MAX_NAME_BYTES);
    plain_name(own.unwrap_or(&format!("{id}.{ending}")))
}

fn modified(version: &Version) -> Option<DateTime> {
    let text = version.created.to_seconds_string();
    let mut parts = text.split(['-', 'T', ':', 'Z']).map(|part| part.parse::<u16>().ok());
    let year = parts.next()??;
    let mut next = || u8::try_from(parts.next()??).ok();
    DateTime::from_date_and_time(year, next()?, next()?, next()?, next()?, next()?).ok()
}
