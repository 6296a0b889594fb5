//! A subject's methods, wherever they come from.

use std::collections::HashSet;
use std::sync::Arc;

use content_models::{Arguments, Interface, Method, ModelError};
use repo_core::RemoteAction;

use crate::DisseminationError;
use crate::dispatch::registry::Match;
use crate::dispatch::subject::Subject;

use super::{Call, Carrier};

/// The actions that a remote object answers at its source, of those that every object has.
const LEFT_TO_THE_SOURCE: [&str; 2] = ["getDefaultContent", "getPreview"];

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
            entries.matches(self.caller, self.object, &structoids, &self.preferences.languages())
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
    pub(crate) fn requested_call(&self, text: &str) -> Result<Call<'_>, DisseminationError> {
        let (path, mechanism, structoid) =
            (Path::new(text), self.preferences.argument("mechanism"), self.preferences.argument("structoid"));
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
