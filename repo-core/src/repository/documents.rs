//! Named texts that configure the repository. They go through the journal, so they are as safe as objects.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Repository;
use crate::store::Proposal;
use crate::{Caller, Error, Pid, Role, StoreError};

/// New kinds go at the end, as the embedded catalog files them by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DocumentKind {
    Model,
    /// A value that must stay the same from one start to the next.
    Setting,
    User,
    Token,
    Webhook,
    /// The last number that was given out for a PID in a namespace.
    Counter,
    StructoidType,
    Interface,
    Mechanism,
    /// An OAI-PMH provider, and how far it has been harvested.
    Source,
    Session,
    Annotation,
    /// A reading of the whole repository.
    FixityAudit,
    /// The last reading of one object that staff asked for.
    FixityCheck,
    /// What has been wrong with a blob, under its digest.
    Damage,
}

impl DocumentKind {
    /// The name of one of these begins with its object's PID, and it is purged with that object.
    pub(crate) const OF_OBJECTS: [Self; 2] = [Self::Annotation, Self::FixityCheck];

    pub(crate) fn prefix_of(pid: &Pid) -> String {
        format!("{pid} ")
    }

    pub(crate) fn object_in(self, name: &str) -> Option<Pid> {
        Self::OF_OBJECTS.contains(&self).then(|| name.split_once(' ')?.0.parse().ok())?
    }
}

impl Repository {
    /// Names and texts, in the order of the names.
    pub async fn documents(&self, caller: &Caller, kind: DocumentKind) -> Result<Vec<(String, String)>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.documents(kind, "").await?)
    }

    pub async fn document(&self, caller: &Caller, kind: DocumentKind, name: &str) -> Result<Option<String>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.document(kind, name).await?)
    }

    /// Stores a document, or without `text` removes it.
    pub async fn set_document(
        &self,
        caller: &Caller,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), Error> {
        self.write_document(caller.require(Role::Admin)?, kind, name, text.map(str::to_owned)).await
    }

    /// A document that is JSON.
    pub(super) async fn stored<T: DeserializeOwned>(&self, kind: DocumentKind, name: &str) -> Result<Option<T>, Error> {
        Ok(self.catalog.document(kind, name).await?.map(|text| from_json(&text)).transpose()?)
    }

    pub(super) async fn all_stored<T: DeserializeOwned>(&self, kind: DocumentKind) -> Result<Vec<(String, T)>, Error> {
        self.catalog.documents(kind, "").await?.into_iter().map(|(name, text)| Ok((name, from_json(&text)?))).collect()
    }

    pub(super) async fn store(
        &self,
        author: &str,
        kind: DocumentKind,
        name: &str,
        value: &impl Serialize,
    ) -> Result<(), Error> {
        self.write_document(author, kind, name, Some(serde_json::json!(value).to_string())).await
    }

    pub(super) async fn write_document(
        &self,
        author: &str,
        kind: DocumentKind,
        name: &str,
        text: Option<String>,
    ) -> Result<(), Error> {
        self.catalog.commit(Proposal::document(author, kind, name, text)).await?;
        Ok(())
    }
}

pub(super) fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, StoreError> {
    serde_json::from_str(text).map_err(|cause| StoreError::Catalog(cause.to_string()))
}
