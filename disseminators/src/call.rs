//! A subject's methods, wherever they come from, and one call of one of them.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use content_models::{Arguments, Interface, Method, ModelError};
use repo_core::{DatastreamId, RemoteAction};
use serde::Serialize;

use crate::plan::Plan;
use crate::registry::{Engine, Match};
use crate::subject::Subject;
use crate::{DisseminationError, mechanisms};

/// The actions that a remote object answers at its source, of those that every object has.
const LEFT_TO_THE_SOURCE: [&str; 2] = ["getDefaultContent", "getPreview"];

/// How an object comes to have a method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Bound {
    /// By its model, or by a binding of its own.
    Static,
    /// By the registry.
    Dynamic,
    /// Its source carries it out.
    Remote,
}

#[derive(Clone, Copy)]
pub(crate) enum Carrier<'a> {
    /// A mechanism that a model binds.
    Model(&'static str),
    Registered(&'a Match),
    Remote(&'a RemoteAction),
}

pub(crate) struct Call<'a> {
    pub(crate) subject: &'a Subject<'a>,
    pub(crate) interface: &'a Interface,
    pub(crate) method: &'a Method,
    pub(crate) carrier: Carrier<'a>,
    pub(crate) arguments: Arguments,
}

/// `method` or `interface/method`.
#[derive(Clone, Copy)]
struct Path<'a> {
    interface: Option<&'a str>,
    method: &'a str,
}

impl<'a> Path<'a> {
    fn new(text: &'a str) -> Self {
        let (interface, method) = text.split_once('/').map_or((None, text), |(first, method)| (Some(first), method));
        Self { interface, method }
    }

    fn names(self, call: &Call<'_>) -> bool {
        call.method.name == self.method && self.interface.is_none_or(|interface| call.interface.name == interface)
    }
}

impl Subject<'_> {
    fn bare_call<'a>(&'a self, interface: &'a Interface, method: &'a Method, carrier: Carrier<'a>) -> Call<'a> {
        Call { subject: self, interface, method, carrier, arguments: Arguments::default() }
    }

    fn remote_action(&self, interface: &Interface, method: &Method) -> Option<&RemoteAction> {
        let mut groups = self.object.origin().filter(|_| self.datastream.is_none())?.groups.iter();
        let group = groups.find(|group| is_known_as(interface, group.name.as_str()))?;
        group.actions.iter().find(|action| action.name.as_str() == method.name)
    }

    fn model_calls(&self) -> impl DoubleEndedIterator<Item = Call<'_>> {
        self.model.bindings.iter().flat_map(move |binding| {
            binding.interface.methods.iter().map(move |method| {
                let remote = self
                    .remote_action(&binding.interface, method)
                    .filter(|_| LEFT_TO_THE_SOURCE.contains(&&*method.name));
                self.bare_call(
                    &binding.interface,
                    method,
                    remote.map_or(Carrier::Model(binding.mechanism), Carrier::Remote),
                )
            })
        })
    }

    /// The registered mechanisms whose needs it meets, in order of precedence.
    pub(crate) fn matches(&self) -> &[Match] {
        self.matches.get_or_init(|| {
            let entries = self.services.registry.entries();
            let structoids = self.structoids(&|kind| self.datastream.is_none() && entries.needs_type(kind));
            let structoids = Vec::from_iter(structoids.into_iter().map(|(id, structoid)| (id, Arc::new(structoid))));
            entries.matches(self.caller, self.object, &structoids, &self.wishes.languages())
        })
    }

    pub(crate) fn matched_calls<'a>(&'a self, matched: &'a Match) -> impl Iterator<Item = Call<'a>> {
        let interface = &*matched.interface;
        interface.methods.iter().map(move |method| self.bare_call(interface, method, Carrier::Registered(matched)))
    }

    /// A remote object's action groups, other than those that every object has.
    fn remote_interfaces(&self) -> &[Interface] {
        self.remote_interfaces.get_or_init(|| {
            let (entries, groups) =
                (self.services.registry.entries(), self.object.origin().into_iter().flat_map(|it| &it.groups));
            let known = |name| entries.interfaces.values().map(|it| &*it.interface).find(|it| is_known_as(it, name));
            Vec::from_iter(groups.map(|group| Interface::of_remote(group, known(group.name.as_str()))))
        })
    }

    /// Each interface that the model does not bind goes to the first mechanism for it, or else to the object's source.
    fn added_calls(&self) -> Vec<Call<'_>> {
        let mut taken = HashSet::<&str>::from_iter(self.model.bindings.iter().map(|it| it.interface.name.as_str()));
        let chosen = self.matches().iter().filter(|it| it.is_offered && taken.insert(&it.interface.name));
        let mut calls = Vec::from_iter(chosen.flat_map(|matched| self.matched_calls(matched)));
        for interface in self.remote_interfaces().iter().filter(|it| taken.insert(&it.name)) {
            let call = |method| {
                Some(self.bare_call(interface, method, Carrier::Remote(self.remote_action(interface, method)?)))
            };
            calls.extend(interface.methods.iter().filter_map(call));
        }
        calls
    }

    /// Every method, called without arguments. Those of one interface stand together.
    pub(crate) fn calls(&self) -> impl Iterator<Item = Call<'_>> {
        self.model_calls().chain(self.added_calls())
    }

    /// A bare name that two of the model's interfaces share means the later one's.
    pub(crate) fn model_call(&self, path: &str) -> Option<Call<'_>> {
        let path = Path::new(path);
        self.model_calls().rfind(|call| path.names(call))
    }

    pub(crate) fn call(&self, text: &str) -> Result<Call<'_>, DisseminationError> {
        let path = Path::new(text);
        let may_be_added =
            || self.object.origin().is_some() || self.services.registry.entries().has_method(path.method);
        let added = || may_be_added().then(|| self.added_calls().into_iter().find(|call| path.names(call)))?;
        self.model_call(text).or_else(added).ok_or_else(|| self.lacks(text))
    }

    /// The same, but by the mechanism and on the structoid that the request names, if it names any.
    pub(crate) fn wished_call(&self, text: &str) -> Result<Call<'_>, DisseminationError> {
        let (path, mechanism, structoid) =
            (Path::new(text), self.wishes.argument("mechanism"), self.wishes.argument("structoid"));
        if mechanism.is_none() && structoid.is_none() {
            return self.call(text);
        }
        let fitting = self.matches().iter().filter(|it| {
            mechanism.map_or(it.is_offered, |name| it.mechanism.name.as_str() == name)
                && structoid.is_none_or(|id| it.structoid_id.as_str() == id)
        });
        let of_model = || self.model_call(text).filter(|call| structoid.is_none() && call.mechanism() == mechanism);
        fitting.flat_map(|it| self.matched_calls(it)).find(|call| path.names(call)).or_else(of_model).ok_or_else(|| {
            let known = self.services.registry.entries();
            match mechanism.map(str::parse) {
                Some(Err(cause)) => repo_core::Error::from(cause).into(),
                Some(Ok(name)) if !known.mechanisms.contains_key(&name) => {
                    ModelError::NotRegistered { kind: "mechanism", name }.into()
                }
                _ => self.lacks(&format!("{text:.60} by that mechanism and structoid")),
            }
        })
    }
}

fn is_known_as(interface: &Interface, group: &str) -> bool {
    interface.group.as_deref() == Some(group) || interface.name == group
}

impl<'a> Call<'a> {
    pub(crate) fn bound(&self) -> Bound {
        match self.carrier {
            Carrier::Registered(Match { is_static: false, .. }) => Bound::Dynamic,
            Carrier::Registered(_) | Carrier::Model(_) => Bound::Static,
            Carrier::Remote(_) => Bound::Remote,
        }
    }

    pub(crate) fn mechanism(&self) -> Option<&'a str> {
        match self.carrier {
            Carrier::Model(name) => Some(name),
            Carrier::Registered(matched) => Some(matched.mechanism.name.as_str()),
            Carrier::Remote(_) => None,
        }
    }

    /// For a registered mechanism, the structoid that it works on.
    pub(crate) fn matched(&self) -> Result<&'a Match, DisseminationError> {
        if let Carrier::Registered(matched) = self.carrier {
            Ok(matched)
        } else {
            Err(self.subject.lacks(&self.method.name))
        }
    }

    pub(crate) fn plan(&self) -> Result<Plan, DisseminationError> {
        let plan = match self.carrier {
            Carrier::Model(name) => mechanisms::named(name).and_then(|mechanism| mechanism.plan(self)),
            Carrier::Registered(Match { mechanism, .. }) => match mechanism.engine {
                Engine::Shipped(shipped) => shipped.plan(self),
                _ => mechanism.format(self.method).cloned().map(Plan::Foreign),
            },
            Carrier::Remote(action) => Some(Plan::Remote(action.format.clone(), self.remote_url(action))),
        };
        plan.ok_or_else(|| self.subject.lacks(&self.method.name))
    }

    /// An action's address, with the request's arguments in place of any of the same names.
    fn remote_url(&self, action: &RemoteAction) -> String {
        let is_declared = |name: &str| self.method.parameters.iter().any(|it| it.name.eq_ignore_ascii_case(name));
        let given = Vec::from_iter(
            self.subject.wishes.arguments.iter().filter(|(name, value)| is_declared(name) && !value.is_empty()),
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

    /// The plan, if the caller may have its result. Every result that leaves the crate comes by this.
    pub(crate) fn allowed_plan(&self) -> Result<Plan, DisseminationError> {
        let plan = self.plan()?;
        if self.needs_full(&plan) {
            self.subject.object.require_full(self.source(&plan))?;
        }
        Ok(plan)
    }

    pub(crate) fn needs_full(&self, plan: &Plan) -> bool {
        let is_remote_original = matches!(plan, Plan::Remote(..)) && self.method.name == "getDefaultContent";
        self.method.full || is_remote_original || matches!(plan, Plan::Stored(_))
    }

    /// The datastream whose rule bears on the result.
    pub(crate) fn source<'b>(&'b self, plan: &'b Plan) -> Option<&'b DatastreamId> {
        match plan {
            Plan::Stored(part) => Some(&part.id),
            _ => self.subject.cast.main().map(|main| &main.id),
        }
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
        let leads_here = |path: &str| {
            subject.call(path).is_ok_and(|found| match (found.carrier, self.carrier) {
                (Carrier::Registered(one), Carrier::Registered(other)) => std::ptr::eq(one, other),
                _ => {
                    found.interface.name == self.interface.name
                        && found.bound() == self.bound()
                        && found.mechanism() == self.mechanism()
                }
            })
        };
        let (is_bare, mut choice) = (leads_here(method), Vec::new());
        let path = if is_bare { Cow::Borrowed(method) } else { format!("{}/{method}", self.interface.name).into() };
        if let Carrier::Registered(matched) = self.carrier {
            choice.extend(subject.wishes.argument("lang").map(|languages| ("lang", languages)));
            if !is_bare && !leads_here(&path) {
                choice.extend([
                    ("mechanism", matched.mechanism.name.as_str()),
                    ("structoid", matched.structoid_id.as_str()),
                ]);
            }
        }
        subject.url_with(&path, choice.into_iter().chain(arguments))
    }

    pub(crate) fn render(&self, template: &str, context: &impl serde::Serialize) -> Result<String, DisseminationError> {
        self.subject.services.templates.render_for(self.subject.caller, template, context)
    }
}
