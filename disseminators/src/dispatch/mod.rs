//! Dispatch: from a request for one of an object's methods to its result.
//!
//! A [`Subject`] is the object or datastream being shown, and a [`Call`] is one of its methods with arguments. The
//! call's [`Mechanism`] returns a [`Plan`], which describes the result without doing any work, and [`run`] executes it.

pub(crate) mod binding;
pub(crate) mod dissemination;
pub(crate) mod disseminator;
pub(crate) mod offer;
pub(crate) mod plan;
pub(crate) mod registry;
mod relatives;
pub(crate) mod request;
pub(crate) mod roles;
pub(crate) mod run;
pub(crate) mod sites;
pub(crate) mod subject;

use std::borrow::Cow;

use content_models::{Arguments, Interface, MechanismSignature, Method};
use futures_util::future::BoxFuture;
use repo_core::{DatastreamId, MediaType, RemoteAction};
use serde::Serialize;

use self::binding::{Binding, Provider};
use crate::derivatives::tasks::OperationEntry;
use crate::dispatch::plan::Plan;
use crate::dispatch::registry::{Engine, Match, Shipped};
use crate::dispatch::subject::Subject;
use crate::{Dissemination, DisseminationError, ServiceAddress};

/// How an object comes to have a method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Bound {
    /// The object's content model, or a static binding on the object itself, gives it the method.
    Static,
    /// A registered mechanism applies because one of the object's structoids meets its needs.
    Dynamic,
    /// The object is remote, and its source answers the method.
    Remote,
}

/// A method of a subject, with the mechanism that answers it and its checked arguments.
pub(crate) struct Call<'a> {
    pub(crate) subject: &'a Subject<'a>,
    pub(crate) interface: &'a Interface,
    pub(crate) method: &'a Method,
    pub(crate) binding: Binding,
    /// The action at a remote object's source that answers in place of any mechanism.
    remote: Option<&'a RemoteAction>,
    pub(crate) arguments: Arguments,
}

impl<'a> Call<'a> {
    pub(crate) fn bound(&self) -> Bound {
        match (self.remote, self.registered()) {
            (Some(_), _) => Bound::Remote,
            (None, Some(Match { is_static: false, .. })) => Bound::Dynamic,
            (None, _) => Bound::Static,
        }
    }

    /// The name of the mechanism that answers this call, or `None` if a remote object's source does.
    pub(crate) fn mechanism(&self) -> Option<&'a str> {
        match self.binding.provider {
            Provider::Model(at) if self.remote.is_none() => Some(self.subject.model.bindings[at].mechanism),
            _ => self.registered().map(|matched| matched.mechanism.name.as_str()),
        }
    }

    /// If a registered mechanism answers, that mechanism and the structoid that it works on.
    pub(crate) fn registered(&self) -> Option<&'a Match> {
        let Provider::Registered(at) = self.binding.provider else { return None };
        self.subject.matches().get(at)
    }

    /// Like [`Self::registered`], but fails if no registered mechanism answers. For the code of such mechanisms.
    pub(crate) fn matched(&self) -> Result<&'a Match, DisseminationError> {
        self.registered().ok_or_else(|| self.subject.lacks(&self.method.name))
    }

    /// Plans the result without checking access. Use [`Self::allowed_plan`] for a result that goes to the caller.
    pub(crate) fn plan(&self) -> Result<Plan, DisseminationError> {
        let built_in = &self.subject.services.built_in;
        let plan = match (self.remote, self.registered()) {
            (Some(action), _) => Some(Plan::Remote(action.format.clone(), self.remote_url(action))),
            (None, Some(Match { mechanism, .. })) => match mechanism.engine {
                Engine::Shipped(shipped) => (built_in.shipped)(shipped, self),
                _ => mechanism.format(self.method).cloned().map(Plan::Foreign),
            },
            (None, None) => self.mechanism().and_then(|name| built_in.named(name)?.plan(self)),
        };
        plan.ok_or_else(|| self.subject.lacks(&self.method.name))
    }

    /// A remote action's URL. The request's arguments replace any query parameters of the same names.
    fn remote_url(&self, action: &RemoteAction) -> String {
        let is_declared = |name: &str| self.method.parameters.iter().any(|it| it.name.eq_ignore_ascii_case(name));
        let given = Vec::from_iter(
            self.subject.request.arguments.iter().filter(|(name, value)| is_declared(name) && !value.is_empty()),
        );
        let Ok(mut url) = reqwest::Url::parse(&action.url) else { return action.url.clone() };
        if !given.is_empty() {
            let is_kept =
                |(name, _): &(String, String)| !given.iter().any(|(other, _)| other.eq_ignore_ascii_case(name));
            let kept = Vec::from_iter(url.query_pairs().into_owned().filter(is_kept));
            url.query_pairs_mut().clear().extend_pairs(kept).extend_pairs(given);
        }
        url.into()
    }

    /// Plans the result, and fails if the caller may not have it. Every result that leaves the crate must pass this
    /// check.
    pub(crate) fn allowed_plan(&self) -> Result<Plan, DisseminationError> {
        let plan = self.plan()?;
        if self.needs_full(&plan) {
            self.subject.object.require_full(self.source(&plan))?;
        }
        Ok(plan)
    }

    /// Whether the plan's result requires `full` access, as originals do.
    pub(crate) fn needs_full(&self, plan: &Plan) -> bool {
        let is_remote_original = matches!(plan, Plan::Remote(..)) && self.method.name == "getDefaultContent";
        self.method.full || is_remote_original || matches!(plan, Plan::Stored(_))
    }

    /// The datastream whose access rule applies to the plan's result.
    pub(crate) fn source<'b>(&'b self, plan: &'b Plan) -> Option<&'b DatastreamId> {
        match plan {
            Plan::Stored(part) => Some(&part.id),
            _ => self.subject.roles.picture().map(|main| &main.id),
        }
    }

    /// Checks the request's arguments against the method's parameters.
    pub(crate) fn with_arguments(self, given: &[(String, String)]) -> Result<Self, DisseminationError> {
        Ok(Self { arguments: self.method.arguments(given)?, ..self })
    }

    /// Another method of the same subject, with the same arguments.
    pub(crate) fn sibling(&self, path: &str) -> Result<Call<'a>, DisseminationError> {
        Ok(Call { arguments: self.arguments.clone(), ..self.subject.call(path)? })
    }

    /// The shortest address that repeats this call.
    pub(crate) fn url(&self) -> String {
        let names = self.method.parameters.iter().map(|parameter| parameter.name.as_str());
        self.url_of(&self.method.name, names.filter_map(|name| Some((name, self.arguments.word(name)?))))
    }

    /// The shortest address of a method of the same interface, mechanism and structoid.
    pub(crate) fn url_of<'b>(
        &'b self,
        method: &str,
        arguments: impl IntoIterator<Item = (&'b str, &'b str)>,
    ) -> String {
        let subject = self.subject;
        let leads_here = |path: &str| subject.call(path).is_ok_and(|it| it.binding.provider == self.binding.provider);
        let (is_bare, mut choice) = (leads_here(method), Vec::new());
        let path = if is_bare { Cow::Borrowed(method) } else { format!("{}/{method}", self.interface.name).into() };
        if let Some(matched) = self.registered() {
            choice.extend(subject.request.argument("lang").map(|languages| ("lang", languages)));
            if !is_bare && !leads_here(&path) {
                choice.extend([
                    ("mechanism", matched.mechanism.name.as_str()),
                    ("structoid", matched.structoid_id.as_str()),
                ]);
            }
        }
        subject.url_with(&path, choice.into_iter().chain(arguments))
    }

    /// Renders a template for this call's caller, in their language.
    pub(crate) fn render(&self, template: &str, context: &impl serde::Serialize) -> Result<String, DisseminationError> {
        let Subject { services, caller, request, .. } = self.subject;
        services.templates.render_in(request.argument("lang").unwrap_or(request.languages), caller, template, context)
    }
}

/// A built-in implementation of one or more interfaces, which a content model can bind.
pub(crate) trait Mechanism: Sync {
    /// The mechanism's name, the interfaces that it implements and the structoid that it needs.
    fn signature(&self) -> MechanismSignature;

    /// Plans a call's result, or returns `None` for an unknown method. It must do no I/O or costly work, because
    /// listing an object's methods plans every one of them to learn its media type.
    fn plan(&self, call: &Call<'_>) -> Option<Plan>;

    /// The operations that this mechanism's plans run in worker processes.
    fn operations(&self) -> Vec<OperationEntry> {
        Vec::new()
    }

    /// The text to index, if that has more than `getFullText` gives: other readings, or line breaks within words.
    fn searched_text(&self) -> Option<plan::Later<String>> {
        None
    }

    /// For a text that has sections, the text of each, in the order of its table of contents.
    fn section_texts(&self) -> Option<plan::Later<Vec<Section>>> {
        None
    }

    /// Whether the mechanism's screen view is HTML to embed in the object's own web page.
    fn is_shown_whole(&self, _: &Subject<'_>) -> bool {
        false
    }
}

/// One section of a text.
#[derive(Serialize, serde::Deserialize)]
pub(crate) struct Section {
    pub(crate) label: String,
    /// Its `chunkID`.
    pub(crate) target: String,
    pub(crate) depth: usize,
    /// It may include the texts of its subsections.
    pub(crate) text: String,
}

type Pending<'a, T> = BoxFuture<'a, Result<T, DisseminationError>>;

/// The built-in mechanisms. They depend on this module, so they are injected here to avoid a dependency cycle.
pub(crate) struct BuiltIn {
    /// The mechanisms that content models can bind, in groups.
    pub(crate) of_models: &'static [&'static [&'static dyn Mechanism]],
    /// Plans a call to a built-in mechanism that the registry binds, such as the gallery.
    pub(crate) shipped: fn(Shipped, &Call<'_>) -> Option<Plan>,
    /// Finds the Fedora service deployment that has the subject's requested method, and returns the address to call.
    pub(crate) find_service: for<'a> fn(&'a Subject<'a>) -> Pending<'a, Option<ServiceAddress>>,
    /// Calls a registered HTTP service or WebAssembly module.
    pub(crate) run_foreign: for<'a> fn(&'a Call<'a>, MediaType) -> Pending<'a, Dissemination>,
}

impl BuiltIn {
    /// Every mechanism that a content model can bind.
    pub(crate) fn all(&self) -> impl Iterator<Item = &'static dyn Mechanism> + use<> {
        self.of_models.iter().copied().flatten().copied()
    }

    pub(crate) fn named(&self, name: &str) -> Option<&'static dyn Mechanism> {
        self.all().find(|mechanism| mechanism.signature().name == name)
    }
}
