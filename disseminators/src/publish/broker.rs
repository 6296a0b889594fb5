//! The context broker: every behaviour that an object has for one reader, with the means to ask for each.

use content_models::Parameter;
use repo_core::{Caller, Error, Handle, MediaType, Object, Pid};
use serde::Serialize;

use crate::dispatch::binding::Provider;
use crate::dispatch::sites::sites;
use crate::dispatch::{Bound, Call};
use crate::{Addresses, DisseminationError, Disseminator, MethodCall, Offer};

/// The context broker's answer to `ListBehaviors`: everything that one reader can do with an object.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Behaviors {
    /// The object's PID.
    pub pid: Pid,
    /// The object's label.
    pub label: String,
    /// For a remote object, the name of the source that it was harvested from.
    pub source: Option<Handle>,
    /// For a remote object, its identifier at its source.
    pub identifier: Option<String>,
    /// The object's interfaces. An interface appears once for each mechanism and structoid that can answer it.
    pub interfaces: Vec<BoundInterface>,
    /// The origins of other sites to which performing a behaviour can redirect the reader.
    #[serde(skip)]
    pub sites: Vec<String>,
}

/// An interface, as one mechanism implements it.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct BoundInterface {
    /// The interface's name. For a Fedora service, the PID of its service definition.
    pub name: String,
    /// The interface's title, for people to read.
    pub label: String,
    /// How the object comes to have the interface.
    pub binding: Bound,
    /// The mechanism's name, or `None` if a remote object's source answers.
    pub mechanism: Option<String>,
    /// For a registered mechanism, its label.
    pub mechanism_label: Option<String>,
    /// For a registered mechanism, the ID of the structoid that it works on.
    pub structoid: Option<Handle>,
    /// Whether this mechanism answers a request that names no mechanism.
    #[serde(rename = "default")]
    pub is_default: bool,
    /// The interface's methods, except those that need a program which is not installed.
    pub behaviors: Vec<Behavior>,
}

/// One method, as the context broker lists it.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Behavior {
    /// The method's name.
    pub name: String,
    /// The method's title, for people to read.
    pub label: String,
    /// The media type of the result.
    pub format: MediaType,
    /// The `PerformBehavior` URL that calls the method, once any required parameters are added.
    pub uri: String,
    /// The arguments that `uri` already contains, as names and values.
    #[serde(skip)]
    pub fixed: Vec<(String, String)>,
    /// The parameters that the method accepts.
    pub parameters: Vec<Parameter>,
}

impl BoundInterface {
    fn new(offer: &Offer, label: &str) -> Self {
        Self {
            name: offer.interface.clone(),
            label: label.to_owned(),
            binding: offer.binding,
            mechanism: offer.mechanism.clone(),
            mechanism_label: None,
            structoid: None,
            is_default: true,
            behaviors: Vec::new(),
        }
    }
}

/// Writes the addresses of one object's behaviours.
struct Lister<'a> {
    addresses: &'a Addresses,
    pid: &'a Pid,
    lang: Option<&'a str>,
}

impl Lister<'_> {
    fn add(&self, bound: &mut BoundInterface, offer: Offer, parameters: Vec<Parameter>) {
        let path = format!("{}/{}", offer.interface, offer.name);
        let mut fixed = vec![("objectID", self.pid.as_str()), ("behavior", &path)];
        if let (Some(mechanism), Some(structoid)) = (&bound.mechanism, &bound.structoid) {
            fixed.extend([("mechanism", mechanism.as_str()), ("structoid", structoid.as_str())]);
            fixed.extend(self.lang.map(|lang| ("lang", lang)));
        }
        let uri =
            Addresses::with_query(format!("{}/broker/PerformBehavior", self.addresses.base()), fixed.iter().copied());
        let fixed = fixed.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        bound.behaviors.push(Behavior {
            name: offer.name,
            label: offer.label,
            format: offer.format,
            uri,
            fixed,
            parameters,
        });
    }

    /// Describes one interface, given a call of each of its methods. Returns `None` if all of them need a missing
    /// program.
    fn interface(&self, calls: &[Call<'_>], is_default: bool) -> Result<Option<BoundInterface>, DisseminationError> {
        let mut bound = None;
        for call in calls {
            let Some(offer) = Offer::of(call)? else { continue };
            let bound = bound.get_or_insert_with(|| BoundInterface {
                mechanism_label: call.registered().map(|matched| matched.mechanism.label().to_owned()),
                structoid: call.registered().map(|matched| matched.structoid_id.clone()),
                is_default,
                ..BoundInterface::new(&offer, &call.interface.label)
            });
            self.add(bound, offer, call.method.parameters.clone());
        }
        Ok(bound)
    }
}

impl Disseminator {
    /// Finds the object that a PID or an OAI identifier names, among local objects and then harvested ones. `source`
    /// limits the search to one harvest source.
    pub async fn brokered(&self, caller: &Caller, id: &str, source: Option<&Handle>) -> Result<Option<Object>, Error> {
        let local = [id.parse().ok(), self.settings().addresses.pid_of_oai_identifier(id)].into_iter().flatten();
        let local = local
            .filter(|pid: &Pid| source.is_none_or(|it| pid.as_str().starts_with(&repo_core::Origin::pid_start(it))));
        let sources = self.sources().names().into_iter().filter(|name| source.is_none_or(|source| source == name));
        for pid in Vec::from_iter(local.chain(sources.filter_map(|name| repo_core::Origin::pid(&name, id).ok()))) {
            if let Some(found) = self.services.repository.find(caller, &pid).await? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Lists everything that the caller can do with an object. Registered mechanisms come first, and the interfaces
    /// that every object has come last. `request.path` is ignored.
    pub async fn behaviors(
        &self,
        caller: &Caller,
        object: &Object,
        request: MethodCall<'_>,
    ) -> Result<Behaviors, DisseminationError> {
        let subject = self.subject(caller, object, request)?;
        let lister = Lister {
            addresses: &subject.settings.addresses,
            pid: object.pid(),
            lang: subject.request.argument("lang"),
        };
        let (calls, mut interfaces) = (Vec::from_iter(subject.calls()), Vec::new());
        for (at, _) in subject.matches().iter().enumerate().filter(|(_, matched)| matched.is_offered) {
            let provider = Provider::Registered(at);
            let is_default = calls.iter().any(|call| call.binding.provider == provider);
            interfaces.extend(lister.interface(&Vec::from_iter(subject.calls_of(provider)), is_default)?);
        }
        for offers in self.service_offers(caller, object).await?.chunk_by(|one, other| one.interface == other.interface)
        {
            let bound = interfaces.push_mut(BoundInterface::new(&offers[0], &offers[0].interface));
            for offer in offers {
                let parameters =
                    offer.parameters.iter().map(|(name, words)| Parameter::text(name.clone(), words.clone()));
                lister.add(bound, offer.clone(), parameters.collect());
            }
        }
        let mut others = Vec::from_iter(calls.chunk_by(|one, other| one.interface.name == other.interface.name));
        others.sort_by_key(|calls| calls[0].interface.is_everywhere());
        for calls in others.into_iter().filter(|calls| calls[0].registered().is_none()) {
            interfaces.extend(lister.interface(calls, true)?);
        }
        let actions = object.origin().into_iter().flat_map(|origin| &origin.groups).flat_map(|group| &group.actions);
        Ok(Behaviors {
            pid: object.pid().clone(),
            label: object.label().to_owned(),
            source: object.origin().map(|origin| origin.source.clone()),
            identifier: object.origin().map(|origin| origin.identifier.clone()),
            sites: sites(actions.map(|action| action.url.as_str())),
            interfaces,
        })
    }
}
