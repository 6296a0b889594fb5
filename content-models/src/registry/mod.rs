//! The models in force: those built in, and those that administrators have stored.

mod derived;
mod rules;
mod structoids;

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::RwLock;
use repo_core::{
    Caller, DatastreamId, DocumentKind, Error, Filter, Handle, LockGuard, LockName, ModelId, ModelRules,
    ModelViolation, Object, Page, Pid, Repository, Verdict,
};

pub use self::rules::Rules;
pub use self::structoids::MethodFormats;
use crate::compat::LearnedFormats;
use crate::model::Vocabulary;
use crate::sidecars::service_copy;
use crate::{Interface, MechanismSignature, Model, ModelError, Part, RoleBindings, StructoidType};

macro_rules! sources {
    ($($id:literal)*) => { &[$(($id, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/builtin/models/", $id, ".toml")))),*] };
}

/// The ID and the TOML of each file in `builtin/models`, which `build.rs` lists.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/models.rs"));
const OBJECTS_PER_BATCH: usize = 500;

/// The registry of content models and structoid types: the built-in ones, and a cached copy of the stored ones.
pub struct Models {
    vocabulary: Vocabulary,
    pub(crate) types: RwLock<BTreeMap<Handle, Arc<StructoidType>>>,
    pub(crate) learned_formats: LearnedFormats,
    generic: Arc<Model>,
    models: RwLock<BTreeMap<ModelId, Arc<Model>>>,
    built_in: BTreeMap<ModelId, Arc<Model>>,
    /// Serialises loads, so that an earlier read never overwrites a later one.
    loading: tokio::sync::Mutex<()>,
}

impl Models {
    /// Creates a registry of the built-in models, bound to `mechanisms`. [`Self::load`] adds the stored models.
    pub fn new(mechanisms: Vec<MechanismSignature>) -> Result<Self, ModelError> {
        let (vocabulary, mut models) = (Vocabulary::new(mechanisms)?, BTreeMap::new());
        for &(id, source) in BUILT_IN {
            let in_file = |cause| match cause {
                ModelError::Invalid(cause) => ModelError::Invalid(format!("in the built-in {id}.toml, {cause}")),
                other => other,
            };
            let model = vocabulary.read_model(id.parse().map_err(Error::from)?, source, true).map_err(in_file)?;
            models.insert(model.id.clone(), Arc::new(model));
        }
        let generic = models.get(&ModelId::GENERIC).cloned().ok_or(ModelError::NotFound(ModelId::GENERIC))?;
        Ok(Self {
            vocabulary,
            generic,
            types: RwLock::new(structoids::built_in_types()?),
            learned_formats: LearnedFormats::default(),
            models: RwLock::new(models.clone()),
            built_in: models,
            loading: tokio::sync::Mutex::default(),
        })
    }

    /// Reloads the stored models and structoid types.
    /// A stored model overrides a later built-in model of the same name, as its objects rely on it.
    pub async fn load(&self, repository: &Repository) -> Result<(), ModelError> {
        let (_loading, mut models) = (self.loading.lock().await, self.built_in.clone());
        for (id, source) in repository.documents(&Caller::system(), DocumentKind::Model).await? {
            let model = self.vocabulary.read_model(id.parse().map_err(Error::from)?, &source, false)?;
            models.insert(model.id.clone(), Arc::new(model));
        }
        *self.models.write() = models;
        self.load_types(repository).await
    }

    /// Takes the lock on declarations, and reloads them. While the guard is held, this registry matches what is stored.
    /// The caller must be an administrator.
    pub async fn begin_change(&self, repository: &Repository, caller: &Caller) -> Result<LockGuard, ModelError> {
        let guard = repository.lock(caller, LockName::Declarations).await?;
        self.load(repository).await.map(|()| guard)
    }

    /// The built-in interfaces, which are the ones that models can bind.
    pub fn interfaces(&self) -> &[Arc<Interface>] {
        &self.vocabulary.interfaces
    }

    /// Every model, built in or stored, in the order of their IDs.
    pub fn all(&self) -> Vec<Arc<Model>> {
        self.models.read().values().cloned().collect()
    }

    /// The model with this ID, or [`ModelError::NotFound`].
    pub fn get(&self, id: &ModelId) -> Result<Arc<Model>, ModelError> {
        self.models.read().get(id).cloned().ok_or_else(|| ModelError::NotFound(id.clone()))
    }

    /// An object's model and role bindings.
    /// The model is `generic` if its required main content is hidden from the caller, and no service copy stands in.
    pub fn of(&self, object: &Object) -> (Arc<Model>, RoleBindings) {
        let model = self.get(object.model()).unwrap_or_else(|_| self.generic.clone());
        let mut roles = model.bind_roles(object);
        match roles.main() {
            None if model.needs_main() => {
                match service_copy(object, &model, true).or_else(|| service_copy(object, &model, false)) {
                    Some(copy) => drop(roles.parts.insert(roles.main.clone(), copy)),
                    None => return (self.generic.clone(), self.generic.bind_roles(object)),
                }
            }
            Some(main) if !object.has_full(Some(&main.id)) => roles.open_copy = service_copy(object, &model, true),
            _ => {}
        }
        (model, roles)
    }

    /// The built-in model and role bindings for one datastream, as if it were an object's whole content.
    pub fn of_part(&self, part: Part) -> (Arc<Model>, RoleBindings) {
        let suited = self.models.read().values().find(|model| model.is_built_in && model.suits_alone(&part)).cloned();
        let model = suited.unwrap_or_else(|| self.generic.clone());
        let roles = model.bind_roles_around(part);
        (model, roles)
    }

    /// Adds a model, or replaces one if every object that has it would still fit. Returns whether the model is new.
    /// The caller must be an administrator.
    pub async fn put(
        &self,
        repository: &Repository,
        caller: &Caller,
        id: ModelId,
        source: &str,
    ) -> Result<bool, ModelError> {
        let _guard = self.begin_change(repository, caller).await?;
        let is_new = match self.get(&id) {
            Ok(old) if old.is_built_in => return Err(ModelError::BuiltIn(id)),
            found => found.is_err(),
        };
        let model = self.vocabulary.read_model(id, source, false)?;
        if self.types.read().contains_key(&model.structoid_type.name) {
            return Err(ModelError::Invalid(format!("a structoid type has the name {} already", model.id)));
        }
        check_fit(repository, &model).await?;
        repository.set_document(caller, DocumentKind::Model, model.id.as_str(), Some(source)).await?;
        self.load(repository).await.map(|()| is_new)
    }

    /// Removes a stored model that no object has. The caller must be an administrator.
    pub async fn remove(&self, repository: &Repository, caller: &Caller, id: &ModelId) -> Result<(), ModelError> {
        let _guard = self.begin_change(repository, caller).await?;
        if self.get(id)?.is_built_in {
            return Err(ModelError::BuiltIn(id.clone()));
        }
        if let Some(user) = users(repository, id, None).await?.items.first() {
            return Err(ModelError::InUse { model: id.clone(), pid: user.pid().clone() });
        }
        repository.set_document(caller, DocumentKind::Model, id.as_str(), None).await?;
        self.load(repository).await
    }
}

async fn users(repository: &Repository, id: &ModelId, after: Option<Pid>) -> Result<Page<Object>, Error> {
    let mut filter = Filter::default();
    filter.model = Some(id.clone());
    repository.list(&Caller::system(), &filter, after, OBJECTS_PER_BATCH).await
}

async fn check_fit(repository: &Repository, model: &Model) -> Result<(), ModelError> {
    let mut after = None;
    loop {
        let page = users(repository, &model.id, after).await?;
        for object in &page.items {
            let newly_missing =
                |verdict: &Verdict| verdict.missing.iter().copied().find(|field| !object.missing().contains(field));
            let reason = match model.judge(object) {
                Err(violation) => violation.to_string(),
                Ok(verdict) if verdict.is_collection != object.is_collection() => {
                    "it would become a collection, or cease to be one".to_owned()
                }
                Ok(verdict) => match newly_missing(&verdict) {
                    Some(field) => format!("it has no {}", field.name()),
                    None => continue,
                },
            };
            return Err(ModelError::Misfit { pid: object.pid().clone(), reason });
        }
        if !page.more {
            return Ok(());
        }
        after = page.items.last().map(|object| object.pid().clone());
    }
}

/// On its own, `Models` refuses a role that points at a method, as only the mechanism knows what the method returns.
/// [`Rules`] can check such roles.
impl ModelRules for Models {
    /// Prefers an administrator's model to a built-in one, and then the lowest ID.
    fn choose(&self, object: &Object) -> ModelId {
        let models = self.models.read();
        let suited = models.values().filter(|model| model.suits(object)).min_by_key(|model| model.is_built_in);
        let declared = object.is_from_fedora().then(|| crate::fedora::recognise::declared_model(object)).flatten();
        let referenced = || crate::referenced_picture(object).and_then(|_| "referenced-image".parse().ok());
        declared.or_else(|| suited.map(|model| model.id.clone())).or_else(referenced).unwrap_or(ModelId::GENERIC)
    }

    fn stand_ins(&self, object: &Object) -> BTreeMap<DatastreamId, DatastreamId> {
        crate::fedora::recognise::stand_ins(object)
    }

    fn check_structoids(&self, object: &Object) -> Result<(), ModelViolation> {
        self.check_written(&self.learned_formats, object)
    }

    fn judge(&self, object: &Object) -> Result<Verdict, ModelViolation> {
        self.get(object.model()).map_err(|_| ModelViolation::UnknownModel(object.model().clone()))?.judge(object)
    }
}
