//! The `Connection` for bulk work that runs inside the server. It makes the REST handlers' calls without HTTP.

use std::fs::File;
use std::io::Read;

use actix_web::http::header::HeaderValue;
use actix_web::web::Data;
use repo_core::{Algorithm, Caller, Checksum, Error, Filter, NewDatastream, Object, Page, Role, Staged, UploadHints};
use serde_json::{Value, json};
use tokio::runtime::Handle;

use super::access::RuleJson;
use super::ingest::fields::Fields;
use super::objects::describe;
use super::shapes::{ChangeJson, SummaryJson};
use crate::app::App;
use crate::bulk::connection::{Connection, FileSource, Items, NewFile, Refusal, Selection, Write};
use crate::client::ClientError;
use crate::http::problem::{Code, Problem};
use crate::http::request::body::MAX_DOCUMENT_BYTES;
use crate::http::request::{RequestContext, auth};

const PAGE_SIZE: usize = 1000;
const CHUNK_BYTES: usize = 256 << 10;

/// Acts with the credentials of the request that began the work. Its methods block, so never use it on a request thread.
pub(in crate::http) struct InProcess {
    app: Data<App>,
    authorization: HeaderValue,
    runtime: Handle,
}

impl InProcess {
    pub(in crate::http) fn new(ctx: &RequestContext) -> Result<Self, Problem> {
        let authorization = ctx.authorization().and_then(|it| it.try_into().ok()).ok_or(Error::Unauthenticated)?;
        Ok(Self { app: Data::clone(&ctx.app), authorization, runtime: Handle::current() })
    }

    /// Blocks until `call` completes, and converts its error to the one that an HTTP client would get.
    fn wait<T>(&self, call: impl Future<Output = Result<T, Problem>>) -> Result<T, ClientError> {
        self.runtime.block_on(call).map_err(|problem| {
            let (status, code) = (problem.status().as_u16(), problem.code_name().into());
            ClientError::Refused { status, code, detail: problem.with_plain_text().into_parts("bulk").1 }
        })
    }

    /// Begins a call as a request would: loads the models that other servers have stored, and checks the credentials.
    /// So long work stops when its user is removed or loses their role.
    fn caller(&self) -> Result<Caller, ClientError> {
        self.wait(async {
            self.app.catch_up().await?;
            let caller = auth::caller(&self.app, &self.authorization, false).await?;
            caller.require(Role::Editor)?;
            Ok(caller)
        })
    }

    /// Iterates over every item of a paged list. `read` fetches a page, given the last item of the previous one.
    fn pages<'a>(&'a self, read: impl Fn(Option<&Value>) -> Result<(Vec<Value>, bool), ClientError> + 'a) -> Items<'a> {
        let (mut last, mut has_more) = (None, true);
        let pages = std::iter::from_fn(move || {
            let page = std::mem::take(&mut has_more).then(|| read(last.as_ref()))?;
            Some(match page {
                Ok((items, more)) => {
                    (last, has_more) = (items.last().cloned(), more && !items.is_empty());
                    items.into_iter().map(Ok).collect()
                }
                Err(cause) => vec![Err(cause)],
            })
        });
        Box::new(pages.flatten())
    }

    fn stage(&self, caller: &Caller, file: &NewFile<'_>) -> Result<Staged, Refusal> {
        let mut reader: Box<dyn Read> = match file.source {
            FileSource::Generated(text) => Box::new(text.as_bytes()),
            FileSource::File(path) => Box::new(File::open(path)?),
        };
        let mut upload = self.wait(async {
            let mut hints = UploadHints::default();
            hints.checksums = vec![Checksum::new(Algorithm::Blake3, file.digest.as_bytes())];
            hints.filename = Some(file.name.clone());
            Ok(self.app.repository.upload(caller, hints)?)
        })?;
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            match reader.read(&mut chunk)? {
                0 => return Ok(self.wait(async { Ok(upload.finish().await?) })?),
                count => upload = self.wait(async { Ok(upload.write(&chunk[..count]).await?) })?,
            }
        }
    }
}

fn to_json<T>(page: &Page<T>, shape: impl Fn(&T) -> Value) -> (Vec<Value>, bool) {
    (page.items.iter().map(shape).collect(), page.more)
}

impl Connection for InProcess {
    fn require_staff(&self) -> Result<(), ClientError> {
        self.caller().map(drop)
    }

    fn models(&self) -> Result<Vec<(String, bool)>, ClientError> {
        Ok(self.app.models.all().iter().map(|model| (model.id.to_string(), model.is_collection)).collect())
    }

    fn groups(&self) -> Result<Vec<String>, ClientError> {
        let caller = self.caller()?;
        let users = self.wait(async { Ok(self.app.repository.users(&caller).await?) })?;
        Ok(users.iter().flat_map(|user| &user.groups).map(ToString::to_string).collect())
    }

    fn object(&self, pid: &str, as_of: Option<&str>) -> Result<Option<Value>, ClientError> {
        let caller = self.caller()?;
        self.wait(async {
            let (repository, pid) = (&self.app.repository, pid.parse()?);
            let found = match as_of {
                Some(time) => repository.object_as_of(&caller, &pid, time.parse()?).await,
                None => repository.object(&caller, &pid).await,
            };
            match found {
                Err(Error::ObjectNotFound(_)) => Ok(None),
                found => Ok(Some(json!(describe(&self.app, &found?).await?))),
            }
        })
    }

    fn objects(&self, selection: Selection<'_>) -> Items<'_> {
        let (mut filter, mut start, mut model) = (Filter::default(), None, None);
        match selection {
            Selection::All => {}
            Selection::OfModel(id) => model = Some(id.to_owned()),
            Selection::MembersOf(pid) => filter.collection = Some(pid.clone()),
            Selection::After(pid) => start = Some(pid.to_owned()),
        }
        self.pages(move |last| {
            let caller = self.caller()?;
            self.wait(async {
                let mut filter = filter.clone();
                filter.model = model.as_deref().map(str::parse).transpose()?;
                let after = last.and_then(|it| it["pid"].as_str()).or(start.as_deref()).map(str::parse).transpose()?;
                let page = self.app.repository.list(&caller, &filter, after, PAGE_SIZE).await?;
                Ok(to_json(&page, |object| json!(SummaryJson::new(self.app.addresses(), object))))
            })
        })
    }

    fn history(&self, pid: &str, after: u64) -> Items<'_> {
        let pid = pid.to_owned();
        self.pages(move |last| {
            let caller = self.caller()?;
            self.wait(async {
                let object = self.app.repository.object(&caller, &pid.parse()?).await?;
                let after = last.and_then(|it| it["revision"].as_u64()).unwrap_or(after).to_string().parse()?;
                let page = self.app.repository.history(&object, after, PAGE_SIZE).await?;
                Ok(to_json(&page, |entry| json!(ChangeJson::new(entry))))
            })
        })
    }

    fn datastream_rule(&self, pid: &str, id: &str) -> Result<Value, ClientError> {
        let caller = self.caller()?;
        self.wait(async {
            let object = self.app.repository.object(&caller, &pid.parse()?).await?;
            Ok(json!(RuleJson::of(&self.app.repository, &object, Some(&id.parse()?))))
        })
    }

    fn store(&self, write: &Write<'_>) -> Result<Value, Refusal> {
        let (caller, mut files) = (self.caller()?, Vec::new());
        for file in &write.files {
            let mut new = NewDatastream::new(file.id.clone(), self.stage(&caller, file)?);
            new.label = file.label.map(String::from);
            files.push(new);
        }
        Ok(self.wait(async {
            let (repository, mut fields) = (&self.app.repository, Fields::default());
            if write.fields.iter().map(|(_, value)| value.len()).sum::<usize>() > MAX_DOCUMENT_BYTES {
                return Err(
                    Code::TooLarge.because(format_args!("its text is over the limit of {MAX_DOCUMENT_BYTES} bytes"))
                );
            }
            write.fields.iter().try_for_each(|(name, value)| fields.add(name, value))?;
            fields.submission.put = files;
            let object = match write.revision {
                Some(revision) => {
                    let is_unchanged = |object: &Object| object.revision().number() == revision;
                    repository.update(&caller, write.pid, fields.submission, &is_unchanged).await?
                }
                None => repository.create(&caller, Some(write.pid.clone()), fields.submission, None).await?.object,
            };
            Ok(json!(describe(&self.app, &object).await?))
        })?)
    }
}
