//! The behaviour registry: interfaces and mechanisms that administrators add at run time.

mod declaration;
mod matching;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use content_models::{Interface, ModelError, Models};
use parking_lot::RwLock;
use repo_core::{Caller, Digest, DocumentKind, Error, Handle, LockGuard, Repository, Role, StoreError};
use serde::{Deserialize, Serialize};

use self::declaration::bad;
pub use self::declaration::{Declaration, Registered};
pub(crate) use self::declaration::{Engine, Shipped};
pub(crate) use self::matching::Match;
use crate::remote::client::{Outbound, OutboundRequest};
use crate::{DisseminationError, OutboundError};

/// The largest WebAssembly module that can be registered, in bytes.
pub const MAX_MODULE_BYTES: usize = 8 << 20;
/// The most interfaces, and separately the most mechanisms, that the registry holds.
const MAX_ENTRIES: usize = 1000;

macro_rules! shipped {
    ($($name:literal)*) => {
        &[$((
            Handle::known($name),
            include_str!(concat!("../../../builtin/", $name, ".interface.toml")),
            include_str!(concat!("../../../builtin/", $name, ".toml")),
        )),*]
    };
}

/// The name, interface declaration and mechanism declaration of each shipped mechanism. A shipped mechanism is
/// registered until an administrator replaces or removes it.
const SHIPPED: &[(Handle, &str, &str)] = shipped!("gallery" "lecture");

/// A mechanism as the repository stores it; its JSON is a stored format. With no `source`, it records the removal of a
/// shipped mechanism.
#[derive(Default, Serialize, Deserialize)]
struct StoredMechanism {
    source: Option<String>,
    /// The WebAssembly module, in base64.
    module: Option<String>,
}

/// An interface in the registry.
#[derive(Clone)]
#[non_exhaustive]
pub struct KnownInterface {
    /// The interface's name, methods and parameters.
    pub interface: Arc<Interface>,
    /// The text of the interface's declaration, or `None` for an interface that content models bind.
    pub source: Option<Arc<str>>,
    /// Whether the interface comes with Trilby, and so cannot be replaced or removed.
    pub is_built_in: bool,
}

/// An immutable snapshot of the registry's interfaces and mechanisms.
#[derive(Clone, Default)]
pub(crate) struct Entries {
    pub(crate) interfaces: BTreeMap<String, KnownInterface>,
    pub(crate) mechanisms: BTreeMap<Handle, Arc<Registered>>,
}

/// The interfaces and mechanisms that come with Trilby or that administrators add. Changes are stored in the
/// repository, and take effect without a restart.
pub struct Registry {
    repository: Arc<Repository>,
    models: Arc<Models>,
    outbound: Arc<Outbound>,
    entries: RwLock<Arc<Entries>>,
    shipped: Entries,
    /// The compiled form of each stored mechanism, by a digest of its name and JSON. The lock is held throughout a
    /// reload, so that an earlier reload never overwrites a later one.
    compiled: tokio::sync::Mutex<HashMap<Digest, Arc<Registered>>>,
}

fn known(name: &Handle, source: &str, is_built_in: bool) -> Result<KnownInterface, ModelError> {
    Ok(KnownInterface { interface: Arc::new(Interface::read(name, source)?), source: Some(source.into()), is_built_in })
}

async fn compile(name: Handle, source: String, module: Option<Vec<u8>>) -> Result<Arc<Registered>, ModelError> {
    let compiled = tokio::task::spawn_blocking(move || Registered::new(name, source, module)).await;
    Ok(Arc::new(compiled.map_err(|_| Error::from(StoreError::Interrupted))??))
}

async fn compile_stored(name: &Handle, json: &str) -> Result<Option<Arc<Registered>>, ModelError> {
    let damaged = |cause: &dyn std::fmt::Display| bad(format!("stored mechanism {name}: {cause}"));
    let stored: StoredMechanism = serde_json::from_str(json).map_err(|cause| damaged(&cause))?;
    let module = stored.module.map(|text| BASE64_STANDARD.decode(text)).transpose().map_err(|it| damaged(&it))?;
    let Some(source) = stored.source else { return Ok(None) };
    compile(name.clone(), source, module).await.map(Some)
}

fn check_capacity(is_new: bool, count: usize) -> Result<(), Error> {
    let full = Error::TooLarge { what: "the number of interfaces or mechanisms", limit: MAX_ENTRIES };
    if is_new && count >= MAX_ENTRIES { Err(full) } else { Ok(()) }
}

fn unchangeable(name: &Handle, reason: String) -> ModelError {
    ModelError::Unchangeable { kind: "interface", name: name.clone(), reason }
}

impl Registry {
    pub(crate) async fn open(
        repository: Arc<Repository>,
        models: Arc<Models>,
        outbound: Arc<Outbound>,
    ) -> Result<Self, ModelError> {
        let mut entries = Entries::default();
        for interface in models.interfaces().iter().cloned() {
            entries
                .interfaces
                .insert(interface.name.clone(), KnownInterface { interface, source: None, is_built_in: true });
        }
        for (name, interface, mechanism) in SHIPPED {
            entries.interfaces.insert(name.to_string(), known(name, interface, true)?);
            entries
                .mechanisms
                .insert(name.clone(), Arc::new(Registered::new(name.clone(), (*mechanism).into(), None)?));
        }
        let (shipped, (entries, compiled)) = (entries, Default::default());
        let registry = Self { repository, models, outbound, entries, shipped, compiled };
        registry.load().await.map(|()| registry)
    }

    /// Reloads the stored interfaces and mechanisms. Only mechanisms that have changed are compiled again.
    pub async fn load(&self) -> Result<(), ModelError> {
        let (repository, system, mut entries) = (&self.repository, Caller::system(), self.shipped.clone());
        let (mut earlier, mut compiled) = (self.compiled.lock().await, HashMap::new());
        for (name, source) in repository.documents(&system, DocumentKind::Interface).await? {
            entries.interfaces.insert(name.clone(), known(&name.parse().map_err(Error::from)?, &source, false)?);
        }
        for (name, json) in repository.documents(&system, DocumentKind::Mechanism).await? {
            let key = Digest::of(format!("{name} {json}").as_bytes());
            let name: Handle = name.parse().map_err(Error::from)?;
            let mechanism = match earlier.get(&key) {
                Some(same) => Some(same.clone()),
                None => compile_stored(&name, &json).await?,
            };
            entries.mechanisms.remove(&name);
            entries.mechanisms.extend(mechanism.clone().map(|mechanism| (name, mechanism)));
            compiled.extend(mechanism.map(|mechanism| (key, mechanism)));
        }
        (*earlier, *self.entries.write()) = (compiled, Arc::new(entries));
        Ok(())
    }

    /// Takes the lock on declarations, which needs an administrator, and reloads. While the guard is held, the returned
    /// entries match what is stored.
    async fn begin_change(&self, caller: &Caller) -> Result<(LockGuard, Arc<Entries>), ModelError> {
        let guard = self.models.begin_change(&self.repository, caller).await?;
        self.load().await.map(|()| (guard, self.entries()))
    }

    pub(crate) fn entries(&self) -> Arc<Entries> {
        self.entries.read().clone()
    }

    /// Every interface, built-in or added, in order of name.
    pub fn interfaces(&self) -> Vec<KnownInterface> {
        self.entries().interfaces.values().cloned().collect()
    }

    /// The interface of this name. Fails if none is registered.
    pub fn interface(&self, name: &Handle) -> Result<KnownInterface, ModelError> {
        let found = self.entries().interfaces.get(name.as_str()).cloned();
        found.ok_or_else(|| ModelError::NotRegistered { kind: "interface", name: name.clone() })
    }

    /// Adds an interface, or replaces one if its mechanisms can still implement it. Returns whether it is new. Only for
    /// administrators.
    pub async fn put_interface(&self, caller: &Caller, name: &Handle, source: &str) -> Result<bool, ModelError> {
        let (_guard, entries) = self.begin_change(caller).await?;
        let old = entries.interfaces.get(name.as_str());
        if old.is_some_and(|old| old.is_built_in) {
            return Err(unchangeable(name, "is built in".into()));
        }
        check_capacity(old.is_none(), entries.interfaces.len())?;
        let new = known(name, source, false)?;
        let mut others = entries.interfaces.values().map(|it| &it.interface).filter(|it| it.name != name.as_str());
        let is_same = |own: &Option<String>, other: &Option<String>| own.is_some() && own == other;
        if let Some(other) =
            others.find(|it| is_same(&new.interface.group, &it.group) || is_same(&new.interface.uri, &it.uri))
        {
            return Err(bad(format!("interface {} has that group or that uri already", other.name)));
        } else if let Some(fault) = entries.implementing(name).find_map(|it| it.misfit(&new.interface)) {
            return Err(unchangeable(name, format!("is in use, and {fault}")));
        }
        self.repository.set_document(caller, DocumentKind::Interface, name.as_str(), Some(source)).await?;
        self.load().await.map(|()| old.is_none())
    }

    /// Removes an interface. Fails if it is built in, or if a mechanism implements it. Only for administrators.
    pub async fn remove_interface(&self, caller: &Caller, name: &Handle) -> Result<(), ModelError> {
        let _guard = self.begin_change(caller).await?;
        if self.interface(name)?.is_built_in {
            return Err(unchangeable(name, "is built in".into()));
        } else if let Some(user) = self.entries().implementing(name).next() {
            return Err(unchangeable(name, format!("is in use, for example by mechanism {}", user.name)));
        }
        self.repository.set_document(caller, DocumentKind::Interface, name.as_str(), None).await?;
        self.load().await
    }

    /// Every mechanism, in order of name. Only for administrators, because a service's URL can contain a secret.
    pub fn mechanisms(&self, caller: &Caller) -> Result<Vec<Arc<Registered>>, Error> {
        caller.require(Role::Admin).map(|_| self.entries().mechanisms.values().cloned().collect())
    }

    /// The mechanism of this name. Fails if none is registered. Only for administrators.
    pub fn mechanism(&self, caller: &Caller, name: &Handle) -> Result<Arc<Registered>, ModelError> {
        caller.require(Role::Admin)?;
        let found = self.entries().mechanisms.get(name).cloned();
        found.ok_or_else(|| ModelError::NotRegistered { kind: "mechanism", name: name.clone() })
    }

    /// Adds or replaces a mechanism, given its declaration's text and its WebAssembly module, if any. Every object that
    /// meets its needs then has it. Returns whether it is new. Only for administrators.
    pub async fn put_mechanism(
        &self,
        caller: &Caller,
        name: &Handle,
        source: String,
        module: Option<Vec<u8>>,
    ) -> Result<bool, DisseminationError> {
        caller.require(Role::Admin)?;
        let declared = Declaration::read(&source)?;
        declared
            .needs
            .types
            .iter()
            .try_for_each(|kind| self.models.structoid_type(kind).map(drop).map_err(|it| bad(it.to_string())))?;
        declared.service.iter().try_for_each(|url| self.outbound.check(url)).map_err(DisseminationError::Disallowed)?;
        let module = if module.is_some() { module } else { self.pinned_module(name, &declared).await? };
        if module.as_ref().is_some_and(|bytes| bytes.len() > MAX_MODULE_BYTES) {
            return Err(Error::TooLarge { what: "the size in bytes of a module", limit: MAX_MODULE_BYTES }.into());
        }
        let stored = StoredMechanism {
            source: Some(source.clone()),
            module: module.as_ref().map(|it| BASE64_STANDARD.encode(it)),
        };
        let new = compile(name.clone(), source, module).await?;

        let (_guard, entries) = self.begin_change(caller).await?;
        let interface = self.interface(&declared.interface).map_err(|cause| bad(cause.to_string()))?.interface;
        let mut others = entries.mechanisms.values().filter(|other| other.name != *name);
        if let Some(fault) = new.misfit(&interface) {
            return Err(bad(fault).into());
        } else if let Some(other) = others.find(|other| declared.uri.is_some() && other.declared.uri == declared.uri) {
            return Err(bad(format!("mechanism {} has that uri already", other.name)).into());
        }
        let is_new = !entries.mechanisms.contains_key(name);
        check_capacity(is_new, entries.mechanisms.len())?;
        self.store(caller, name, Some(stored)).await?;
        Ok(is_new)
    }

    /// Removes a mechanism, which may be a shipped one. Fails if none has this name. Only for administrators.
    pub async fn remove_mechanism(&self, caller: &Caller, name: &Handle) -> Result<(), ModelError> {
        let _guard = self.begin_change(caller).await?;
        self.mechanism(caller, name)?;
        let is_shipped = SHIPPED.iter().any(|(shipped, ..)| shipped == name);
        self.store(caller, name, is_shipped.then(StoredMechanism::default)).await
    }

    async fn store(&self, caller: &Caller, name: &Handle, stored: Option<StoredMechanism>) -> Result<(), ModelError> {
        let json = stored.map(|stored| serde_json::json!(stored).to_string());
        self.repository.set_document(caller, DocumentKind::Mechanism, name.as_str(), json.as_deref()).await?;
        self.load().await
    }

    /// The module that a declaration pins by digest: a copy that is already registered, or else a download from
    /// `module_url`. A declaration that names nothing to run keeps the module of the mechanism that it replaces.
    async fn pinned_module(
        &self,
        name: &Handle,
        declared: &Declaration,
    ) -> Result<Option<Vec<u8>>, DisseminationError> {
        let entries = self.entries();
        if declared.builtin.is_none() && declared.service.is_none() && declared.module.is_none() {
            return Ok(entries.mechanisms.get(name).and_then(|old| old.module()).map(|held| held.bytes.clone()));
        }
        let mut modules = entries.mechanisms.values().filter_map(|mechanism| mechanism.module());
        if let Some(held) = modules.find(|module| Some(&module.pin) == declared.module.as_ref()) {
            return Ok(Some(held.bytes.clone()));
        }
        let Some(url) = &declared.module_url else { return Ok(None) };
        match self
            .outbound
            .send(OutboundRequest::get(url, MAX_MODULE_BYTES))
            .await
            .and_then(|answer| answer.into_content())
        {
            Ok(bytes) => Ok(Some(bytes)),
            Err(cause @ OutboundError::NotAllowed(_)) => Err(DisseminationError::Disallowed(cause)),
            Err(cause) => Err(DisseminationError::Unfetched { what: "the module".into(), cause }),
        }
    }
}

impl Entries {
    fn implementing<'a>(&'a self, interface: &'a Handle) -> impl Iterator<Item = &'a Arc<Registered>> {
        self.mechanisms.values().filter(move |mechanism| mechanism.declared.interface == *interface)
    }
}
