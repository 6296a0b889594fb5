//! The thing being shown.

use std::sync::{Arc, OnceLock};

use content_models::{Interface, Model, Models, Part, RoleBindings};
use futures_util::TryStreamExt;
use repo_core::formats::text;
use repo_core::{Caller, DatastreamId, Error, MediaType, Object, Repository, Version};
use serde::de::DeserializeOwned;

use super::BuiltIn;
use crate::MethodCall;
use crate::derivatives::pixels::Size;
use crate::derivatives::tasks::{self, Operation};
use crate::derivatives::wasm::Runners;
use crate::derivatives::{Derivatives, Job, JobInput};
use crate::dispatch::plan::Plan;
use crate::dispatch::registry::{Match, Registry};
use crate::remote::cache::RemoteCache;
use crate::{Addresses, DisseminationError, Fetcher, Program, Settings, Templates};

/// For a transcript, a page's text or a table of contents, which the server reads for itself.
const MAX_SIDE_TEXT_BYTES: u64 = 16 << 20;

/// What mechanisms work with.
pub(crate) struct Services {
    pub(crate) built_in: BuiltIn,
    pub(crate) settings: Settings,
    pub(crate) templates: Templates,
    pub(crate) models: Arc<Models>,
    pub(crate) repository: Arc<Repository>,
    pub(crate) derivatives: Arc<Derivatives>,
    pub(crate) registry: Registry,
    pub(crate) fetcher: Fetcher,
    pub(crate) remote_cache: Arc<RemoteCache>,
    pub(crate) runners: Runners,
    /// Made at each start, as a ticket lasts only minutes.
    pub(crate) ticket_key: String,
}

/// An object, or one of its datastreams taken as a whole.
pub(crate) struct Subject<'a> {
    pub(crate) object: &'a Object,
    pub(crate) datastream: Option<DatastreamId>,
    pub(crate) model: Arc<Model>,
    pub(crate) roles: RoleBindings,
    pub(crate) settings: &'a Settings,
    pub(crate) services: &'a Services,
    /// Decides which other objects are shown with it.
    pub(crate) caller: &'a Caller,
    /// Its arguments and languages choose among registered mechanisms.
    pub(crate) request: MethodCall<'a>,
    /// These two are worked out only when a method is wanted that the model does not bind.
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

    pub(crate) fn content(&self) -> Option<&Arc<Version>> {
        self.roles.main().map(|part| &part.version)
    }

    /// Whether the caller may have a part's original, or with no part the object's.
    pub(crate) fn has_full(&self, part: Option<&Part>) -> bool {
        self.object.has_full(part.map(|part| &part.id))
    }

    pub(crate) fn within_screen(&self, Size { width, height }: Size) -> Size {
        Size { width: width.min(self.settings.screen_size), height: height.min(self.settings.screen_size) }
    }

    /// A word or two that tell a reader what it is.
    pub(crate) fn kind(&self) -> String {
        match (self.model.id.as_str(), self.content()) {
            ("generic" | "image", Some(content)) => kind_of(&content.file.media_type).to_owned(),
            ("generic", None) => "record".to_owned(),
            _ => self.model.label.clone(),
        }
    }

    /// The plan, if the program that it needs is installed.
    pub(crate) fn with(&self, program: Program, plan: Plan) -> Plan {
        if self.settings.programs.has(program) { plan } else { Plan::Needs(program) }
    }

    /// An operation on its main content.
    pub(crate) fn job(&self, operation: &impl Operation) -> Job {
        Job::new(operation, self.content().cloned().map_or(JobInput::Nothing, JobInput::Stored))
    }

    /// What an operation on its main content answers.
    pub(crate) async fn ask<T: DeserializeOwned>(&self, operation: impl Operation) -> Result<T, DisseminationError> {
        let outcome = self.services.derivatives.outcome(self.job(&operation)).await?;
        let nonsense = |_| DisseminationError::WorkerFailed("a worker's answer makes no sense".into());
        tasks::unpack(&outcome.map_err(DisseminationError::Unreadable)?.bytes).map_err(nonsense)
    }

    pub(crate) async fn read_text(&self, version: &Version) -> Result<String, DisseminationError> {
        if version.file.size > MAX_SIDE_TEXT_BYTES {
            let cause = format!("a text beside it is over the limit of {} MiB", MAX_SIDE_TEXT_BYTES >> 20);
            return Err(DisseminationError::Unreadable(cause.into()));
        }
        let chunks = self.services.repository.read(&version.file, 0..version.file.size).await?;
        let bytes = chunks.map_ok(Vec::from).try_concat().await.map_err(Error::from)?;
        Ok(text::decode(&bytes, None).text.replace("\r\n", "\n").replace('\r', "\n"))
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

    /// The address of a method that the subject is known to have.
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

/// The subtype where it is short, such as ZIP, and else the family.
fn kind_of(media_type: &MediaType) -> &str {
    let (family, subtype) = media_type.as_str().split_once('/').unwrap_or_default();
    match subtype.trim_start_matches("x-").split('+').next().unwrap_or_default() {
        "plain" => "text",
        short if short.len() <= 5 => short,
        _ if family == "application" => "file",
        _ => family,
    }
}
