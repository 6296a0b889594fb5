//! Finds which mechanism answers a method: one that the model binds, a registered one, or a remote object's source.

use std::collections::HashSet;
use std::sync::Arc;

use content_models::{Arguments, Interface, Method, ModelError};
use repo_core::RemoteAction;

use super::Call;
use super::registry::Match;
use super::subject::Subject;
use crate::DisseminationError;

/// The methods that every object has but that, for a remote object, its source answers.
const LEFT_TO_THE_SOURCE: [&str; 2] = ["getDefaultContent", "getPreview"];
/// Sites could register methods before these interfaces were built in, so a registered method of the same name wins.
const YIELDING: [&str; 4] = ["pageText", "captions", "parts", "fullRecord"];

/// Identifies one method of a subject by index. It borrows nothing, so it can be kept beside a plan and the method need
/// not be looked up again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Binding {
    pub(crate) provider: Provider,
    /// The method's index in its interface.
    method: usize,
}

/// Where one of a subject's interfaces comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Provider {
    /// The content model. Holds an index into the model's bindings.
    Model(usize),
    /// A registered mechanism. Holds an index into [`Subject::matches`].
    Registered(usize),
    /// A remote object's source. Holds an index into the object's action groups.
    Remote(usize),
}

/// A parsed method path: `method` or `interface/method`.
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

    fn names(self, interface: &Interface, method: &Method) -> bool {
        method.name == self.method && self.interface.is_none_or(|name| interface.name == name)
    }
}

impl Subject<'_> {
    /// Builds a call, without arguments, of a method that this subject was already found to have.
    pub(crate) fn call_of(&self, binding: Binding) -> Call<'_> {
        let interface = self.interface_of(binding.provider);
        let method = &interface.methods[binding.method];
        let remote = match binding.provider {
            Provider::Model(_) => {
                self.remote_action(interface, method).filter(|_| LEFT_TO_THE_SOURCE.contains(&&*method.name))
            }
            Provider::Registered(_) => None,
            Provider::Remote(_) => self.remote_action(interface, method),
        };
        Call { subject: self, binding, interface, method, remote, arguments: Arguments::default() }
    }

    fn interface_of(&self, provider: Provider) -> &Interface {
        match provider {
            Provider::Model(at) => &self.model.bindings[at].interface,
            Provider::Registered(at) => &self.matches()[at].interface,
            Provider::Remote(at) => &self.remote_interfaces()[at],
        }
    }

    /// A call of each method of one interface. For a remote interface, skips the methods that the source lacks.
    pub(crate) fn calls_of(&self, provider: Provider) -> impl DoubleEndedIterator<Item = Call<'_>> {
        let methods = 0..self.interface_of(provider).methods.len();
        let calls = methods.map(move |method| self.call_of(Binding { provider, method }));
        calls.filter(is_answered)
    }

    fn remote_action(&self, interface: &Interface, method: &Method) -> Option<&RemoteAction> {
        let mut groups = self.object.origin().filter(|_| self.datastream.is_none())?.groups.iter();
        let group = groups.find(|group| is_known_as(interface, group.name.as_str()))?;
        group.actions.iter().find(|action| action.name.as_str() == method.name)
    }

    /// The registered mechanisms whose needs this subject meets, in order of precedence.
    pub(crate) fn matches(&self) -> &[Match] {
        self.matches.get_or_init(|| {
            let entries = self.services.registry.entries();
            let structoids = self.structoids(&|kind| self.datastream.is_none() && entries.needs_type(kind));
            let structoids = Vec::from_iter(structoids.into_iter().map(|(id, structoid)| (id, Arc::new(structoid))));
            entries.matches(self.caller, self.object, &structoids, &self.request.languages())
        })
    }

    /// An interface for each of a remote object's action groups, in the same order.
    fn remote_interfaces(&self) -> &[Interface] {
        self.remote_interfaces.get_or_init(|| {
            let (entries, groups) =
                (self.services.registry.entries(), self.object.origin().into_iter().flat_map(|it| &it.groups));
            let known = |name| entries.interfaces.values().map(|it| &*it.interface).find(|it| is_known_as(it, name));
            Vec::from_iter(groups.map(|group| Interface::of_remote(group, known(group.name.as_str()))))
        })
    }

    /// The providers of the interfaces that the model does not bind. Each interface goes to the first registered
    /// mechanism that offers it, or else to the remote object's source.
    fn added_providers(&self) -> Vec<Provider> {
        let bound = self.model.bindings.iter().map(|it| it.interface.name.as_str());
        let mut taken = HashSet::<&str>::from_iter(bound.filter(|name| self.has_content_for(name)));
        let offered = self.matches().iter().enumerate().filter(|(_, it)| it.is_offered);
        let remote = (0..self.remote_interfaces().len()).map(Provider::Remote);
        let all = offered.map(|(at, _)| Provider::Registered(at)).chain(remote);
        all.filter(|provider| taken.insert(&self.interface_of(*provider).name)).collect()
    }

    /// A call, without arguments, of every method of this subject. The methods of one interface are adjacent.
    pub(crate) fn calls(&self) -> impl Iterator<Item = Call<'_>> {
        let providers = (0..self.model.bindings.len()).map(Provider::Model).chain(self.added_providers());
        providers.flat_map(|provider| self.calls_of(provider))
    }

    fn find_in(&self, provider: Provider, path: Path<'_>) -> Option<Call<'_>> {
        let interface = self.interface_of(provider);
        let method = interface.methods.iter().position(|method| path.names(interface, method))?;
        Some(self.call_of(Binding { provider, method })).filter(is_answered)
    }

    /// Finds a method that the model binds. If two interfaces have a method of that name, the later binding wins.
    pub(crate) fn model_call(&self, path: &str) -> Option<Call<'_>> {
        let path = Path::new(path);
        (0..self.model.bindings.len()).rev().find_map(|at| self.find_in(Provider::Model(at), path))
    }

    /// Finds a method in the model, or else among those that the registry or a remote object's source adds.
    fn find(&self, text: &str) -> Option<Call<'_>> {
        let added = || {
            let path = Path::new(text);
            let may_be_added =
                self.object.origin().is_some() || self.services.registry.entries().has_method(path.method);
            may_be_added.then(|| self.added_providers().into_iter().find_map(|it| self.find_in(it, path)))?
        };
        match self.model_call(text) {
            Some(own) if YIELDING.contains(&own.interface.name.as_str()) => added().or(Some(own)),
            own => own.or_else(added),
        }
    }

    /// Finds the method that `method` or `interface/method` names, or fails with `NoSuchMethod`.
    pub(crate) fn call(&self, path: &str) -> Result<Call<'_>, DisseminationError> {
        self.find(path).ok_or_else(|| self.lacks(path))
    }

    /// Finds the requested method, respecting the request's `mechanism` and `structoid` arguments if it has them.
    pub(crate) fn requested_call(&self) -> Result<Option<Call<'_>>, DisseminationError> {
        let (text, mechanism, structoid) =
            (self.request.path, self.request.argument("mechanism"), self.request.argument("structoid"));
        if mechanism.is_none() && structoid.is_none() {
            return Ok(self.find(text));
        }
        let mut fitting = self.matches().iter().enumerate().filter(|(_, it)| {
            mechanism.map_or(it.is_offered, |name| it.mechanism.name.as_str() == name)
                && structoid.is_none_or(|id| it.structoid_id.as_str() == id)
        });
        let of_model = || self.model_call(text).filter(|call| structoid.is_none() && call.mechanism() == mechanism);
        let found =
            fitting.find_map(|(at, _)| self.find_in(Provider::Registered(at), Path::new(text))).or_else(of_model);
        if let (None, Some(name)) = (&found, mechanism) {
            let name = name.parse().map_err(repo_core::Error::from)?;
            if !self.services.registry.entries().mechanisms.contains_key(&name) {
                return Err(ModelError::NotRegistered { kind: "mechanism", name }.into());
            }
        }
        Ok(found)
    }

    /// The `NoSuchMethod` error for the requested method.
    pub(crate) fn lacks_requested(&self) -> DisseminationError {
        match self.request.argument("mechanism").or(self.request.argument("structoid")) {
            None => self.lacks(self.request.path),
            Some(_) => self.lacks(&format!("{:.60} by that mechanism and structoid", self.request.path)),
        }
    }
}

fn is_answered(call: &Call<'_>) -> bool {
    match call.binding.provider {
        Provider::Model(_) => call.subject.has_content_for(&call.interface.name),
        Provider::Registered(_) => true,
        // A source need not offer every method of an interface that is known here.
        Provider::Remote(_) => call.remote.is_some(),
    }
}

fn is_known_as(interface: &Interface, group: &str) -> bool {
    interface.group.as_deref() == Some(group) || interface.name == group
}
