//! The structoid types in force, and the checking of structoids against them.

use std::collections::BTreeMap;
use std::sync::Arc;

use repo_core::{
    AccessPoint, Caller, DocumentKind, Error, Filter, Handle, MediaType, ModelViolation, Object, Repository, Structoid,
    Target,
};

use crate::structoids::types::{Breach, NAMESPACE_STEM};
use crate::{ModelError, Models, StructoidType};

const KIND: &str = "structoid type";
const BUILT_IN: [(&str, &str); 3] = [
    ("cornellImage", include_str!("../../builtin/types/cornellImage.toml")),
    ("imageSet", include_str!("../../builtin/types/imageSet.toml")),
    ("lecture", include_str!("../../builtin/types/lecture.toml")),
];
const OBJECTS_PER_BATCH: usize = 500;

/// Tells what an object's methods return, which only their mechanisms know.
pub trait MethodFormats: Send + Sync {
    /// The media type that `call` returns for an object, or `None` if this machine cannot run the method.
    /// The error says why the object has no such method call.
    fn format(&self, object: &Object, call: &str) -> Result<Option<MediaType>, String>;
}

pub(crate) fn built_in_types() -> Result<BTreeMap<Handle, Arc<StructoidType>>, ModelError> {
    let read =
        |(name, source)| Ok((Handle::known(name), Arc::new(StructoidType::read(Handle::known(name), source, true)?)));
    BUILT_IN.into_iter().map(read).collect()
}

fn unchangeable(name: &Handle, reason: String) -> ModelError {
    ModelError::Unchangeable { kind: KIND, name: name.clone(), reason }
}

impl Models {
    pub(crate) async fn load_types(&self, repository: &Repository) -> Result<(), ModelError> {
        let mut types = built_in_types()?;
        for (name, source) in repository.documents(&Caller::system(), DocumentKind::StructoidType).await? {
            let kind = StructoidType::read(name.parse().map_err(Error::from)?, &source, false)?;
            types.insert(kind.name.clone(), Arc::new(kind));
        }
        *self.types.write() = types;
        Ok(())
    }

    /// Every structoid type: the declared ones, and then the one derived from each model.
    pub fn structoid_types(&self) -> Vec<Arc<StructoidType>> {
        let mut all = Vec::from_iter(self.types.read().values().cloned());
        all.extend(self.all().iter().map(|model| model.structoid_type.clone()));
        all
    }

    /// The declared or model-derived structoid type with this name, or [`ModelError::NotRegistered`].
    pub fn structoid_type(&self, name: &Handle) -> Result<Arc<StructoidType>, ModelError> {
        let declared = self.types.read().get(name).cloned();
        let of_model = || self.all().iter().map(|model| &model.structoid_type).find(|it| it.name == *name).cloned();
        declared.or_else(of_model).ok_or_else(|| ModelError::NotRegistered { kind: KIND, name: name.clone() })
    }

    /// The name of the structoid type with this XML namespace and name.
    /// A type in Trilby's own namespace scheme, as from another Trilby, gets a name even if it is not registered here.
    pub fn type_named_in_xml(&self, namespace: &str, xml_name: &Handle) -> Option<Handle> {
        let known = self.structoid_types().into_iter().find(|it| it.namespace == namespace && it.xml_name == *xml_name);
        known
            .map(|known| known.name.clone())
            .or_else(|| namespace.strip_prefix(NAMESPACE_STEM).filter(|name| *name == xml_name.as_str())?.parse().ok())
    }

    /// A type's namespace and name in XML. A remote object can have a type that is not known here.
    pub fn xml_name_of_type(&self, name: &Handle) -> (String, Handle) {
        let known = self.structoid_type(name).map(|kind| (kind.namespace.clone(), kind.xml_name.clone()));
        known.unwrap_or_else(|_| (format!("{NAMESPACE_STEM}{name}"), name.clone()))
    }

    /// Adds a structoid type, or replaces one if all its local structoids would still be valid.
    /// Returns whether the type is new. The caller must be an administrator.
    pub async fn store_type(
        &self,
        repository: &Repository,
        formats: &dyn MethodFormats,
        caller: &Caller,
        name: Handle,
        source: &str,
    ) -> Result<bool, ModelError> {
        let _guard = self.begin_change(repository, caller).await?;
        let old = self.structoid_type(&name).ok();
        old.as_deref().map(require_changeable).transpose()?;
        let new = StructoidType::read(name.clone(), source, false)?;
        if let Some(other) = self.structoid_types().iter().find(|it| it.namespace == new.namespace && it.name != name) {
            return Err(ModelError::BadDeclaration(format!("type {} has that namespace already", other.name)));
        } else if old.is_some() {
            let misfit = |object: &Object, structoid: &Structoid| {
                let breach = new.check(&structoid.roles, &|point, path| resolve(formats, object, point, path)).err()?;
                Some(format!("would no longer fit {}: {}", object.pid(), breach.rule))
            };
            refuse_if_any(repository, &name, misfit).await?;
        }
        repository.set_document(caller, DocumentKind::StructoidType, name.as_str(), Some(source)).await?;
        self.load(repository).await.map(|()| old.is_none())
    }

    /// Removes a stored structoid type that no local object uses. The caller must be an administrator.
    pub async fn remove_type(&self, repository: &Repository, caller: &Caller, name: &Handle) -> Result<(), ModelError> {
        let _guard = self.begin_change(repository, caller).await?;
        require_changeable(self.structoid_type(name)?.as_ref())?;
        refuse_if_any(repository, name, |object, _| Some(format!("is in use, for example by {}", object.pid())))
            .await?;
        repository.set_document(caller, DocumentKind::StructoidType, name.as_str(), None).await?;
        self.load(repository).await
    }

    /// Checks an object's written structoids and static bindings. A remote object's structoids are accepted unchecked.
    pub(crate) fn check_written(&self, formats: &dyn MethodFormats, object: &Object) -> Result<(), ModelViolation> {
        let violation =
            |id: &Handle, Breach { rule, missing }| ModelViolation::Structoid { id: id.clone(), rule, missing };
        for (id, structoid) in object.written_structoids().filter(|_| object.origin().is_none()) {
            // A type derived from an administrator's model cannot be written: the model can change without a check of
            // such structoids.
            let kind =
                self.structoid_type(&structoid.kind).ok().filter(|kind| kind.model.is_none() || kind.is_built_in);
            let unknown = || format!("no structoid type {} is registered for writing", structoid.kind).into();
            let resolve = |point: &AccessPoint, path: &str| resolve(formats, object, point, path);
            kind.ok_or_else(unknown)
                .and_then(|kind| kind.check(&structoid.roles, &resolve))
                .map_err(|it| violation(id, it))?;
        }
        let all = if object.static_bindings().is_empty() { Vec::new() } else { self.structoids(object, &|_| true) };
        match object.static_bindings().iter().find(|binding| !all.iter().any(|(id, _)| *id == binding.structoid)) {
            Some(loose) => {
                let rule = format!("disseminator {} needs it, and the object would not have it", loose.id);
                Err(violation(&loose.structoid, rule.into()))
            }
            None => Ok(()),
        }
    }
}

/// The media type of what a role points at.
fn resolve(
    formats: &dyn MethodFormats,
    object: &Object,
    point: &AccessPoint,
    path: &str,
) -> Result<Option<MediaType>, Breach> {
    match point.target() {
        Target::Datastream(id) => match object.datastream(id) {
            Some(version) => Ok(Some(version.file.media_type.clone())),
            None => {
                let rule = format!("role {path} points at datastream {id}, which the object would not have");
                Err(Breach { rule, missing: Some(id.clone()) })
            }
        },
        Target::Method(call) => formats
            .format(object, call)
            .map_err(|cause| format!("role {path} points at no dissemination: {cause}").into()),
        _ if point.media_type.is_none() => Err(format!("role {path} needs the media type of its URL").into()),
        _ => Ok(point.media_type.clone()),
    }
}

fn require_changeable(kind: &StructoidType) -> Result<(), ModelError> {
    match &kind.model {
        Some(model) => Err(unchangeable(&kind.name, format!("follows from content model {model}"))),
        None if kind.is_built_in => Err(unchangeable(&kind.name, "is built in".into())),
        None => Ok(()),
    }
}

/// Fails if `objection` rejects any local structoid of the type.
/// It scans every object, as types change too seldom to be worth an index.
async fn refuse_if_any(
    repository: &Repository,
    kind: &Handle,
    objection: impl Fn(&Object, &Structoid) -> Option<String>,
) -> Result<(), ModelError> {
    let mut after = None;
    loop {
        let page = repository.list(&Caller::system(), &Filter::default(), after, OBJECTS_PER_BATCH).await?;
        for object in page.items.iter().filter(|object| object.origin().is_none()) {
            let mut of_kind = object.written_structoids().filter(|(_, structoid)| structoid.kind == *kind);
            if let Some(reason) = of_kind.find_map(|(_, structoid)| objection(object, structoid)) {
                return Err(unchangeable(kind, reason));
            }
        }
        if !page.more {
            return Ok(());
        }
        after = page.items.last().map(|object| object.pid().clone());
    }
}
