//! Documents: named texts such as users and models. They go through the journal, so they are as durable as objects.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Repository;
use crate::store::Proposal;
use crate::{Caller, DocumentKind, Error, Role, StoreError};

impl Repository {
    /// The name and text of each document of a kind, in the order of the names. For administrators.
    pub async fn documents(&self, caller: &Caller, kind: DocumentKind) -> Result<Vec<(String, String)>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.documents(kind, "").await?)
    }

    /// The text of a document, or `None` if it does not exist. For administrators.
    pub async fn document(&self, caller: &Caller, kind: DocumentKind, name: &str) -> Result<Option<String>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.document(kind, name).await?)
    }

    /// Stores a document, or removes it if `text` is `None`. For administrators.
    pub async fn set_document(
        &self,
        caller: &Caller,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), Error> {
        self.write_document(caller.require(Role::Admin)?, kind, name, text.map(str::to_owned)).await
    }

    /// Reads a document and parses it as JSON.
    pub(crate) async fn stored<T: DeserializeOwned>(&self, kind: DocumentKind, name: &str) -> Result<Option<T>, Error> {
        Ok(self.catalog.document(kind, name).await?.map(|text| from_json(&text)).transpose()?)
    }

    pub(crate) async fn all_stored<T: DeserializeOwned>(&self, kind: DocumentKind) -> Result<Vec<(String, T)>, Error> {
        self.catalog.documents(kind, "").await?.into_iter().map(|(name, text)| Ok((name, from_json(&text)?))).collect()
    }

    pub(crate) async fn store(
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
