//! The thing being shown, and one call of a method on it.

use std::sync::Arc;

use content_models::{Arguments, Binding, Method, Model, Models, Part, Structoid};
use futures_util::TryStreamExt;
use repo_core::formats::text;
use repo_core::{Caller, DatastreamId, Error, MediaType, Object, Repository, Version};
use serde::de::DeserializeOwned;

use crate::derivatives::{Derivatives, Ingredient, Recipe};
use crate::jobs::{self, Operation};
use crate::pixels::Size;
use crate::plan::Plan;
use crate::{Addresses, DisseminationError, Program, Settings, Templates, mechanisms};

/// For a transcript, a page's text or a table of contents, which the server reads for itself.
const MAX_SIDE_TEXT_BYTES: u64 = 16 << 20;

/// What mechanisms work with.
pub(crate) struct Services {
    pub(crate) settings: Settings,
    pub(crate) templates: Templates,
    pub(crate) models: Arc<Models>,
    pub(crate) repository: Arc<Repository>,
    pub(crate) derivatives: Arc<Derivatives>,
}

/// An object, or one of its datastreams taken as a whole.
pub(crate) struct Subject<'a> {
    pub(crate) object: &'a Object,
    pub(crate) datastream: Option<DatastreamId>,
    pub(crate) model: Arc<Model>,
    pub(crate) structoid: Structoid,
    pub(crate) settings: &'a Settings,
    pub(crate) services: &'a Services,
    /// Decides which other objects are shown with it.
    pub(crate) caller: &'a Caller,
}

pub(crate) struct Call<'a> {
    pub(crate) subject: &'a Subject<'a>,
    pub(crate) binding: &'a Binding,
    pub(crate) method: &'a Method,
    pub(crate) arguments: Arguments,
}

impl<'a> Subject<'a> {
    pub(crate) fn new(
        services: &'a Services,
        caller: &'a Caller,
        object: &'a Object,
        datastream: Option<&DatastreamId>,
    ) -> Result<Self, Error> {
        let (model, structoid) = match datastream {
            None => services.models.of(object),
            Some(id) => {
                let missing = || Error::DatastreamNotFound { pid: object.pid().clone(), id: id.clone() };
                services.models.of_part(Part::of(object, id).ok_or_else(missing)?)
            }
        };
        let (datastream, settings) = (datastream.cloned(), &services.settings);
        Ok(Self { object, datastream, model, structoid, settings, services, caller })
    }

    pub(crate) fn content(&self) -> Option<&Arc<Version>> {
        self.structoid.main().map(|part| &part.version)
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
    pub(crate) fn recipe(&self, operation: &impl Operation) -> Recipe {
        Recipe::new(operation, self.content().cloned().map_or(Ingredient::Nothing, Ingredient::Stored))
    }

    /// What an operation on its main content answers.
    pub(crate) async fn ask<T: DeserializeOwned>(&self, operation: impl Operation) -> Result<T, DisseminationError> {
        let outcome = self.services.derivatives.outcome(self.recipe(&operation)).await?;
        let nonsense = |_| DisseminationError::WorkerFailed("a worker's answer makes no sense".into());
        jobs::unpack(&outcome.map_err(DisseminationError::Unreadable)?.bytes).map_err(nonsense)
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
        let own =
            self.datastream.as_ref().and(self.structoid.main()).and_then(|part| part.version.file.label.as_deref());
        own.unwrap_or_else(|| self.object.label())
    }

    /// Every method, called without arguments.
    pub(crate) fn calls(&self) -> impl DoubleEndedIterator<Item = Call<'_>> {
        self.model.bindings.iter().flat_map(move |binding| {
            let methods = binding.interface.methods.iter();
            methods.map(move |method| Call { subject: self, binding, method, arguments: Arguments::default() })
        })
    }

    /// `path` is `method` or `interface/method`. A bare name that two interfaces share means the later one's.
    pub(crate) fn call(&self, path: &str) -> Result<Call<'_>, DisseminationError> {
        let (interface, name) = path.split_once('/').map_or((None, path), |(interface, name)| (Some(interface), name));
        let is_named = |call: &Call<'_>| {
            call.method.name == name && interface.is_none_or(|interface| call.binding.interface.name == interface)
        };
        self.calls().rfind(is_named).ok_or_else(|| self.lacks(path))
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

    fn lacks(&self, name: &str) -> DisseminationError {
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

impl<'a> Call<'a> {
    pub(crate) fn plan(&self) -> Result<Plan, DisseminationError> {
        let plan = mechanisms::named(self.binding.mechanism).and_then(|mechanism| mechanism.plan(self));
        plan.ok_or_else(|| self.subject.lacks(&self.method.name))
    }

    /// The plan, if the caller may have its result. Every result that leaves the crate comes by this.
    pub(crate) fn allowed_plan(&self) -> Result<Plan, DisseminationError> {
        let plan = self.plan()?;
        if self.needs_full(&plan) {
            self.subject.object.require_full(self.source(&plan))?;
        }
        Ok(plan)
    }

    pub(crate) fn needs_full(&self, plan: &Plan) -> bool {
        self.method.full || matches!(plan, Plan::Stored(_))
    }

    /// The datastream whose rule bears on the result.
    pub(crate) fn source<'b>(&'b self, plan: &'b Plan) -> Option<&'b DatastreamId> {
        match plan {
            Plan::Stored(part) => Some(&part.id),
            _ => self.subject.structoid.main().map(|main| &main.id),
        }
    }

    /// Another method of the same subject, with the same arguments.
    pub(crate) fn sibling(&self, path: &str) -> Result<Call<'a>, DisseminationError> {
        Ok(Call { arguments: self.arguments.clone(), ..self.subject.call(path)? })
    }

    /// The shortest address that repeats this call.
    pub(crate) fn url(&self) -> String {
        let Self { subject, method, .. } = self;
        let path = match subject.call(&method.name) {
            Ok(bare) if std::ptr::eq(bare.method, *method) => method.name.clone(),
            _ => format!("{}/{}", self.binding.interface.name, method.name),
        };
        let names = method.parameters.iter().map(|parameter| parameter.name.as_str());
        subject.url_with(&path, names.filter_map(|name| Some((name, self.arguments.word(name)?))))
    }

    pub(crate) fn render(&self, template: &str, context: &impl serde::Serialize) -> Result<String, DisseminationError> {
        self.subject.services.templates.render(template, context)
    }
}
