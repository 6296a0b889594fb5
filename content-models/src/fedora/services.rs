//! Fedora's services. A service definition is an interface, and a deployment is a mechanism that calls an HTTP service.

use repo_core::fedora::vocabulary::{HAS_SERVICE, IS_CONTRACTOR_OF, IS_DEPLOYMENT_OF};
use repo_core::fedora::{Activity, DisseminatorVersion, targets};
use repo_core::{Caller, Error, Object, Pid, Repository, State};

use super::document;
use super::documents::{self, ServiceInput, ServiceMethod};
use crate::{ModelError, Models};

/// A Fedora service definition: an object that lists methods without implementing them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServiceDefinition {
    /// The PID of the definition object.
    pub pid: Pid,
    /// The methods in the definition's METHODMAP.
    pub methods: Vec<ServiceMethod>,
}

/// How one object's calls to one service definition are carried out.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Deployment {
    /// The PID of the deployment object.
    pub pid: Pid,
    /// The methods in the deployment's METHODMAP.
    pub methods: Vec<ServiceMethod>,
    /// The placeholders in the methods' URLs that stand for datastreams.
    pub inputs: Vec<ServiceInput>,
    address: String,
    locations: Vec<(String, String)>,
}

impl Deployment {
    /// Whether the deployment's methods return a datastream unchanged, without calling a service.
    pub fn is_local(&self) -> bool {
        ["LOCAL", ""].contains(&self.address.as_str())
    }

    /// A method's URL, with `(name)` where each argument goes.
    pub fn template(&self, method: &str) -> Option<String> {
        let (_, location) = self.locations.iter().find(|(name, _)| name == method)?;
        let is_whole = self.is_local() || location.starts_with("http://") || location.starts_with("https://");
        Some(if is_whole { location.clone() } else { format!("{}{location}", self.address) })
    }
}

/// Finds a published object with the system's rights, since a model that only staff may read still serves its objects.
async fn active(repository: &Repository, pid: &Pid) -> Result<Option<Object>, Error> {
    Ok(repository.find(&Caller::system(), pid).await?.filter(|object| object.state() == State::Published))
}

/// The service definition and latest version of each of the object's active Fedora 2 disseminators.
fn disseminators(object: &Object) -> impl Iterator<Item = (&Pid, &DisseminatorVersion)> {
    let active = object.fedora_properties().disseminators.iter().filter(|it| it.state == Activity::Active);
    active.filter_map(|disseminator| Some((&disseminator.definition, disseminator.versions.last()?)))
}

async fn models_of(repository: &Repository, object: &Object) -> Result<Vec<Pid>, Error> {
    Ok(repository.find(&Caller::system(), object.pid()).await?.map(|whole| whole.fedora_models()).unwrap_or_default())
}

impl Models {
    /// The service definitions that an object's content models and disseminators give it, and that the caller may see.
    pub async fn service_definitions(
        &self,
        repository: &Repository,
        caller: &Caller,
        object: &Object,
    ) -> Result<Vec<ServiceDefinition>, Error> {
        let mut pids = Vec::from_iter(disseminators(object).map(|(pid, _)| pid.clone()));
        for model in models_of(repository, object).await? {
            if let Some(model) = active(repository, &model).await? {
                pids.extend(targets(&repository.relations(&model).await?, HAS_SERVICE));
            }
        }
        let mut definitions: Vec<ServiceDefinition> = Vec::new();
        for pid in pids {
            if !definitions.iter().any(|known| known.pid == pid)
                && repository.find(caller, &pid).await?.is_some()
                && let Some(definition) = active(repository, &pid).await?
                && let Ok(map) = document(repository, &definition, "METHODMAP").await?
            {
                definitions.push(ServiceDefinition { pid, methods: documents::methods(&map) });
            }
        }
        definitions.retain(|definition| !definition.methods.is_empty());
        Ok(definitions)
    }

    /// Finds the deployment that implements `definition` for an object.
    /// Fails with [`ModelError::NoDeployment`] if there is none or the definition is hidden from the caller, and with
    /// [`ModelError::BadDeployment`] if the deployment is unreadable or ambiguous.
    pub async fn deployment(
        &self,
        repository: &Repository,
        caller: &Caller,
        object: &Object,
        definition: &Pid,
    ) -> Result<Deployment, ModelError> {
        let none = || ModelError::NoDeployment { pid: object.pid().clone(), definition: definition.clone() };
        let is_stored = repository.find(&Caller::system(), definition).await?.is_some();
        if is_stored && repository.find(caller, definition).await?.is_none() {
            return Err(none());
        }
        let bound = disseminators(object).find(|(pid, _)| *pid == definition).map(|(_, version)| version);
        let deployer = match bound {
            Some(version) => active(repository, &version.deployment).await?,
            None => deployer(repository, object, definition).await?,
        };
        let deployer = deployer.ok_or_else(none)?;
        let read = async |name| document(repository, &deployer, name).await?.map_err(ModelError::BadDeployment);
        let (methods, mut inputs) =
            (documents::methods(&read("METHODMAP").await?), documents::inputs(&read("DSINPUTSPEC").await?));
        if let Some(version) = bound {
            for input in &mut inputs {
                let given = version.inputs.iter().filter(|(name, _)| *name == input.name);
                input.datastreams = given.map(|(_, id)| id.clone()).collect();
            }
        }
        let (address, locations) = documents::locations(&read("WSDL").await?);
        Ok(Deployment { pid: deployer.pid().clone(), methods, inputs, address, locations })
    }
}

/// Finds the object that deploys `definition` for one of the object's models.
/// Of several for one model, it picks the least recently modified, as Fedora does.
async fn deployer(repository: &Repository, object: &Object, definition: &Pid) -> Result<Option<Object>, ModelError> {
    let (system, mut candidates) = (Caller::system(), Vec::new());
    for candidate in repository.fedora(&system).subjects(IS_DEPLOYMENT_OF, definition).await? {
        let contracts = Vec::from_iter(targets(&repository.relations(&candidate).await?, IS_CONTRACTOR_OF));
        candidates.extend((candidate.state() == State::Published).then_some((candidate, contracts)));
    }
    let mut chosen: Option<&Object> = None;
    for model in models_of(repository, object).await? {
        let for_model = candidates.iter().filter(|(_, contracts)| contracts.contains(&model)).map(|(it, _)| it);
        match (chosen, for_model.min_by_key(|it| (it.modified(), it.revision()))) {
            (Some(one), Some(other)) if one.pid() != other.pid() => {
                let (one, other, pid) = (one.pid(), other.pid(), object.pid());
                return Err(ModelError::BadDeployment(format!("{one} and {other} both deploy {definition} for {pid}")));
            }
            (earlier, found) => chosen = earlier.or(found),
        }
    }
    Ok(chosen.cloned())
}
