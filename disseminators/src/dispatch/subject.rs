//! The subject of a call, which is an object or one of its datastreams, and the services that mechanisms use.

use std::sync::{Arc, OnceLock};

use content_models::{Interface, Model, Models, Part, RoleBindings, caption_files};
use futures_util::TryStreamExt;
use repo_core::formats::{ocr, text};
use repo_core::search::{Search, Terms};
use repo_core::{Caller, DatastreamId, Error, MediaType, Object, Repository, StoreError, Version};
use serde::de::DeserializeOwned;

use super::BuiltIn;
use crate::derivatives::pixels::Size;
use crate::derivatives::tasks::{self, Operation};
use crate::derivatives::wasm::Runners;
use crate::derivatives::{Derivatives, Job, JobInput};
use crate::dispatch::plan::Plan;
use crate::dispatch::registry::{Match, Registry};
use crate::remote::cache::RemoteCache;
use crate::{Addresses, DisseminationError, Fetcher, MethodCall, Program, Settings, Templates};

/// The size limit for a text that the server reads without a worker: a transcript, a page's text or a table of
/// contents.
const MAX_SIDE_TEXT_BYTES: u64 = 16 << 20;
/// A longer text is worked on by a thread that serves no requests.
const MAX_QUICK_TEXT_BYTES: usize = 256 << 10;

/// The long-lived components that all mechanisms share.
pub(crate) struct Services {
    pub(crate) built_in: BuiltIn,
    pub(crate) settings: Settings,
    pub(crate) templates: Templates,
    pub(crate) models: Arc<Models>,
    pub(crate) repository: Arc<Repository>,
    pub(crate) derivatives: Arc<Derivatives>,
    /// The index, without which a search inside a work reads every page.
    pub(crate) search: OnceLock<Arc<Search>>,
    pub(crate) registry: Registry,
    pub(crate) fetcher: Fetcher,
    pub(crate) remote_cache: Arc<RemoteCache>,
    pub(crate) runners: Runners,
    /// The secret that signs the tickets with which services read restricted datastreams. All servers share it.
    pub(crate) ticket_key: String,
}

/// What a method is called on: an object, or one of its datastreams treated as if it were a whole object.
pub(crate) struct Subject<'a> {
    pub(crate) object: &'a Object,
    pub(crate) datastream: Option<DatastreamId>,
    pub(crate) model: Arc<Model>,
    pub(crate) roles: RoleBindings,
    pub(crate) settings: &'a Settings,
    pub(crate) services: &'a Services,
    /// The caller, whose access decides which related objects, such as members and parts, are shown.
    pub(crate) caller: &'a Caller,
    /// The request, whose arguments and languages choose among registered mechanisms.
    pub(crate) request: MethodCall<'a>,
    /// This field and the next are computed lazily, when a method that the model does not bind is wanted.
    pub(crate) matches: OnceLock<Vec<Match>>,
    pub(crate) remote_interfaces: OnceLock<Vec<Interface>>,
}

impl<'a> Subject<'a> {
    pub(crate) fn new(
        services: &'a Services,
        caller: &'a Caller,
        object: &'a Object,
        datastream: Option<&DatastreamId>,
    ) -> Result<Self, Error> {
        let (model, roles) = match datastream {
            None => services.models.of(object),
            Some(id) => {
                let missing = || Error::DatastreamNotFound { pid: object.pid().clone(), id: id.clone() };
                services.models.of_part(Part::of(object, id).ok_or_else(missing)?)
            }
        };
        let (datastream, settings) = (datastream.cloned(), &services.settings);
        let (request, matches, remote_interfaces) = Default::default();
        Ok(Self { object, datastream, model, roles, settings, services, caller, request, matches, remote_interfaces })
    }

    /// The current version of the subject's main content, if it has any.
    pub(crate) fn content(&self) -> Option<&Arc<Version>> {
        self.roles.main().map(|part| &part.version)
    }

    /// Whether the caller has `full` access to a datastream, or to the object if `part` is `None`.
    pub(crate) fn has_full(&self, part: Option<&Part>) -> bool {
        self.object.has_full(part.map(|part| &part.id))
    }

    pub(crate) fn within_screen(&self, Size { width, height }: Size) -> Size {
        Size { width: width.min(self.settings.screen_size), height: height.min(self.settings.screen_size) }
    }

    /// A word or two that tell a reader what kind of thing the subject is, for its card.
    pub(crate) fn kind(&self) -> String {
        match (self.model.id.as_str(), self.content()) {
            ("generic" | "image", Some(content)) => kind_of(&content.file.media_type).to_owned(),
            ("generic", None) => "record".to_owned(),
            _ => self.model.label.clone(),
        }
    }

    /// Returns `plan` if `program` is installed, and [`Plan::Needs`] otherwise.
    pub(crate) fn if_installed(&self, program: Program, plan: Plan) -> Plan {
        if self.settings.programs.has(program) { plan } else { Plan::Needs(program) }
    }

    /// A job that runs an operation on the subject's main content.
    pub(crate) fn job(&self, operation: &impl Operation) -> Job {
        Job::new(operation, self.content().cloned().map_or(JobInput::Nothing, JobInput::Stored))
    }

    /// Runs an operation on the subject's main content, in a worker or from the cache, and deserialises its result.
    pub(crate) async fn run_operation<T: DeserializeOwned>(
        &self,
        operation: impl Operation,
    ) -> Result<T, DisseminationError> {
        self.run_job(self.job(&operation)).await
    }

    /// As [`Self::run_operation`], on what `input` makes of the main content.
    pub(crate) async fn run_on<T: DeserializeOwned>(
        &self,
        input: fn(Arc<Version>) -> JobInput,
        operation: impl Operation,
    ) -> Result<T, DisseminationError> {
        self.run_job(Job::new(&operation, self.content().cloned().map_or(JobInput::Nothing, input))).await
    }

    pub(crate) async fn run_job<T: DeserializeOwned>(&self, job: Job) -> Result<T, DisseminationError> {
        let outcome = self.services.derivatives.outcome(job).await?;
        let nonsense = |_| DisseminationError::WorkerFailed("a worker's reply cannot be parsed".into());
        tasks::unpack(&outcome.map_err(DisseminationError::Unreadable)?.bytes).map_err(nonsense)
    }

    pub(crate) async fn read_text(&self, version: &Version) -> Result<String, DisseminationError> {
        if version.file.size > MAX_SIDE_TEXT_BYTES {
            let cause = format!("a text file is over the limit of {} MiB", MAX_SIDE_TEXT_BYTES >> 20);
            return Err(DisseminationError::Unreadable(cause.into()));
        }
        self.read_start_of_text(version, version.file.size).await
    }

    /// Reads a text as far as `max_bytes` of its file.
    pub(crate) async fn read_start_of_text(
        &self,
        version: &Version,
        max_bytes: u64,
    ) -> Result<String, DisseminationError> {
        let bytes = self.read_start(version, max_bytes).await?;
        sized(bytes.len(), move || text::decode(&bytes, None).text.replace("\r\n", "\n").replace('\r', "\n")).await
    }

    /// Reads a file as far as `max_bytes`.
    pub(crate) async fn read_start(&self, version: &Version, max_bytes: u64) -> Result<Vec<u8>, DisseminationError> {
        let chunks = self.services.repository.read(&version.file, 0..version.file.size.min(max_bytes)).await?;
        Ok(chunks.map_ok(Vec::from).try_concat().await.map_err(Error::from)?)
    }

    /// Whether the subject has pages or is a picture.
    pub(crate) fn is_scanned(&self) -> bool {
        self.model.binds("imageBook") || self.roles.role("fullImage").is_some()
    }

    /// Whether the subject has what an interface is about. Only those that every model binds can lack that.
    pub(crate) fn has_content_for(&self, interface: &str) -> bool {
        let (object, model, is_whole) = (self.object, &self.model, self.datastream.is_none());
        let has_text = || {
            let mut ocr = object.files_of_type(|media_type| ocr::Format::of(media_type).is_some());
            ["transcript", "ocr"].iter().any(|role| self.roles.role(role).is_some())
                || (is_whole && ocr.next().is_some())
        };
        let has_content = match interface {
            "pageText" => model.binds("imageBook") || (self.is_scanned() && has_text()),
            "captions" => {
                is_whole && (model.binds("video") || model.binds("sound")) && caption_files(object).next().is_some()
            }
            "parts" => is_whole && object.origin().is_none() && !object.is_collection(),
            "fullRecord" => true,
            _ => return true,
        };
        // A site may have registered an interface of this name before it was built in.
        has_content && self.services.registry.entries().interfaces.get(interface).is_none_or(|known| known.is_built_in)
    }

    /// Reads a query, to find its words in the subject as a search would.
    pub(crate) fn terms(&self, query: &str) -> Result<Terms, Error> {
        Ok(Terms::of(query, self.services.repository.language(), false)?.for_object(self.object))
    }

    pub(crate) fn label(&self) -> &str {
        let own = self.datastream.as_ref().and(self.roles.main()).and_then(|part| part.version.file.label.as_deref());
        own.unwrap_or_else(|| self.object.label())
    }

    /// The address of a method, if the subject has it, it can be carried out and the caller may use it.
    pub(crate) fn url(&self, path: &str) -> Option<String> {
        let call = self.call(path).ok()?;
        call.allowed_plan().ok()?.media_type().map(|_| call.url())
    }

    /// The address of a method with arguments. Unlike [`Self::url`], it does not check that the subject has the method.
    pub(crate) fn url_with<'b>(
        &'b self,
        path: &str,
        arguments: impl IntoIterator<Item = (&'b str, &'b str)>,
    ) -> String {
        let address = self.settings.addresses.method(self.object.pid(), path);
        let datastream = self.datastream.as_ref().map(|id| ("ds", id.as_str()));
        Addresses::with_query(address, datastream.into_iter().chain(arguments))
    }

    pub(crate) fn lacks_part(&self, part: String) -> DisseminationError {
        DisseminationError::NoSuchPart { subject: self.name(), part }
    }

    pub(crate) fn lacks(&self, name: &str) -> DisseminationError {
        DisseminationError::NoSuchMethod { subject: self.name(), name: name.to_owned() }
    }

    fn name(&self) -> String {
        let part = self.datastream.as_ref().map(|id| format!("datastream {id} of ")).unwrap_or_default();
        format!("{part}object {}", self.object.pid())
    }
}

/// Does work on a text of this length: at once if it is short, and otherwise on another thread.
pub(crate) async fn sized<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, DisseminationError> {
    if bytes <= MAX_QUICK_TEXT_BYTES {
        return Ok(work());
    }
    Ok(tokio::task::spawn_blocking(work).await.map_err(|_| Error::from(StoreError::Interrupted))?)
}

/// A short name for a media type: its subtype if that is short, such as `zip`, or else its top-level type.
fn kind_of(media_type: &MediaType) -> &str {
    let (family, subtype) = media_type.as_str().split_once('/').unwrap_or_default();
    match subtype.trim_start_matches("x-").split('+').next().unwrap_or_default() {
        "plain" => "text",
        short if short.len() <= 5 => short,
        _ if family == "application" => "file",
        _ => family,
    }
}
