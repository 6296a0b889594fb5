//! Reads of objects, their relations and their versions.

pub(crate) mod content;
pub(crate) mod harvest;
pub(crate) mod history;
pub(crate) mod inheritance;
pub(crate) mod members;
pub(crate) mod past;

use std::collections::HashMap;
use std::sync::Arc;

use super::Repository;
use crate::formats::rels::Relation;
use crate::store::Scope;
use crate::{Caller, DatastreamId, Error, ModelId, Object, Pid, State, Version, VersionSelector};

/// The endings of the predicates in which Islandora repeats its access policies. Their values are logins and roles.
const USER_LISTS: [&str; 4] = ["#isViewableByUser", "#isViewableByRole", "#isManageableByUser", "#isManageableByRole"];

/// Whether each of some relations' targets is an object that is hidden from one caller.
pub(crate) type HiddenTargets = HashMap<Pid, bool>;

/// Which objects [`Repository::list`] returns. An object must meet every condition that is set.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// Only the direct members of this collection.
    pub collection: Option<Pid>,
    /// Only objects with this content model.
    pub model: Option<ModelId>,
    /// Only objects in this state.
    pub state: Option<State>,
    /// Only collections, whatever their models.
    pub are_collections: bool,
}

/// Part of a list.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Page<T> {
    /// The items on this page, in order.
    pub items: Vec<T>,
    /// Whether more items follow this page.
    pub more: bool,
}

impl<T> Page<T> {
    /// The item that the next page comes after, if there is one.
    pub fn continues_after(&self) -> Option<&T> {
        self.items.last().filter(|_| self.more)
    }

    /// Makes a page of `items`, which must have been fetched with a limit of `limit + 1`.
    pub(crate) fn of(mut items: Vec<T>, limit: usize) -> Self {
        let more = items.len() > limit;
        items.truncate(limit);
        Self { items, more }
    }
}

impl Repository {
    /// Reads an object. It fails with [`Error::ObjectNotFound`] if the object is absent or hidden from the caller.
    pub async fn object(&self, caller: &Caller, pid: &Pid) -> Result<Object, Error> {
        self.find(caller, pid).await?.ok_or_else(|| Error::ObjectNotFound(pid.clone()))
    }

    /// Reads an object, or returns `None` if it is absent or hidden from the caller. Only storage errors are returned.
    pub async fn find(&self, caller: &Caller, pid: &Pid) -> Result<Option<Object>, Error> {
        Ok(self.catalog.object(pid).await?.and_then(|record| Object::seen_by(caller, record)))
    }

    /// The objects that match a filter and that the caller may see, in the order of their PIDs.
    pub async fn list(
        &self,
        caller: &Caller,
        filter: &Filter,
        after: Option<Pid>,
        limit: usize,
    ) -> Result<Page<Object>, Error> {
        let scope = match (&filter.collection, &filter.model) {
            (Some(collection), _) => Scope::Members(self.object(caller, collection).await?.pid().clone()),
            (None, Some(model)) => Scope::Model(model.clone()),
            (None, None) if filter.are_collections => Scope::Collections,
            (None, None) => Scope::All,
        };
        let mut visibility_keys = caller.visibility_keys();
        visibility_keys.retain(|visibility| filter.state.is_none_or(|wanted| wanted == visibility.state()));
        let (mut objects, mut after, batch) = (Vec::new(), after, limit.saturating_add(1));
        loop {
            let records = self.catalog.list(scope.clone(), visibility_keys.clone(), after, batch).await?;
            after = records.last().filter(|_| records.len() == batch).map(|record| record.pid.clone());
            let wanted =
                records.into_iter().filter(|record| filter.model.as_ref().is_none_or(|id| *id == record.model.id));
            let wanted = wanted.filter(|record| record.model.is_collection || !filter.are_collections);
            objects.extend(wanted.filter_map(|record| Object::seen_by(caller, record)));
            if objects.len() > limit || after.is_none() {
                return Ok(Page::of(objects, limit));
            }
        }
    }

    /// An object's relations. Only staff get those that point at hidden objects, or that list users or roles.
    pub async fn relations(&self, object: &Object) -> Result<Vec<Relation>, Error> {
        let relations = object.record.relations.to_vec();
        self.without_hidden_targets(&object.caller, relations, |it| it, &mut HiddenTargets::new()).await
    }

    /// `hidden` saves reading a target again that an earlier call for the same caller has read.
    pub(crate) async fn without_hidden_targets<T>(
        &self,
        caller: &Caller,
        mut items: Vec<T>,
        relation: fn(&T) -> &Relation,
        hidden: &mut HiddenTargets,
    ) -> Result<Vec<T>, Error> {
        if !caller.is_staff() {
            items.retain(|item| !USER_LISTS.iter().any(|ending| relation(item).predicate().ends_with(ending)));
            let targets = Vec::from_iter(items.iter().map(|item| relation(item).target_pid()));
            let unknown = Vec::from_iter(targets.iter().flatten().filter(|pid| !hidden.contains_key(pid)).cloned());
            if !unknown.is_empty() {
                let records = self.catalog.objects(unknown.clone()).await?.into_iter();
                hidden.extend(unknown.into_iter().zip(records.map(|it| it.is_some_and(|it| !it.is_seen_by(caller)))));
            }
            let mut targets = targets.iter();
            items.retain(|_| targets.next().into_iter().flatten().all(|pid| hidden.get(pid) == Some(&false)));
        }
        Ok(items)
    }

    /// Selects a version of a datastream, for reading its original bytes. The object's caller needs `full` access.
    pub async fn version(
        &self,
        object: &Object,
        id: &DatastreamId,
        selector: VersionSelector,
    ) -> Result<Arc<Version>, Error> {
        let pid = object.pid();
        if !has_past(object, id) {
            return Err(no_datastream(object, id));
        }
        object.require_full(Some(id))?;
        let found = match selector {
            VersionSelector::Current => return object.datastream(id).cloned().ok_or_else(|| no_datastream(object, id)),
            VersionSelector::AsOf(time) => self.catalog.version_as_of(pid, id, time).await?,
            VersionSelector::Number(number) => self
                .catalog
                .versions(pid, id, number.saturating_sub(1), 1)
                .await?
                .pop()
                .filter(|found| found.number == number),
        };
        match found {
            Some(version) if self.is_known(object, id, &version).await? => Ok(Arc::new(version)),
            _ => Err(Error::VersionNotFound { pid: pid.clone(), id: id.clone() }),
        }
    }

    /// The versions of a datastream that the object's caller may know of, oldest first.
    pub async fn versions(
        &self,
        object: &Object,
        id: &DatastreamId,
        after: u32,
        limit: usize,
    ) -> Result<Page<Version>, Error> {
        if !has_past(object, id) {
            return Err(no_datastream(object, id));
        }
        let wanted = limit.saturating_add(1);
        if object.caller.is_staff() {
            return Ok(Page::of(self.catalog.versions(object.pid(), id, after, wanted).await?, limit));
        }
        let known = self.known_versions(object).await?;
        let later = known.of(id).filter(|version| version.number > after);
        Ok(Page::of(later.take(wanted).map(|version| Version::clone(version)).collect(), limit))
    }
}

/// Staff can still read, and revert to, the versions of a deleted datastream.
fn has_past(object: &Object, id: &DatastreamId) -> bool {
    object.datastream(id).is_some() || (object.caller.is_staff() && object.record.deleted_through.contains_key(id))
}

fn no_datastream(object: &Object, id: &DatastreamId) -> Error {
    Error::DatastreamNotFound { pid: object.pid().clone(), id: id.clone() }
}
