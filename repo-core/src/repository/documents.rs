//! Named texts that configure the repository. They go through the journal, so they are as safe as objects.

use serde::{Deserialize, Serialize};

use super::Repository;
use crate::change::Action;
use crate::store::Proposal;
use crate::{Caller, Error, Role};

/// New kinds go at the end, as the catalog files them by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DocumentKind {
    Model,
    /// A value that must stay the same from one start to the next.
    Setting,
}

impl Repository {
    /// Names and texts, in the order of the names.
    pub async fn documents(&self, caller: &Caller, kind: DocumentKind) -> Result<Vec<(String, String)>, Error> {
        caller.require(Role::Admin)?;
        Ok(self.catalog.documents(kind).await?)
    }

    /// Stores a document, or without `text` removes it.
    pub async fn set_document(
        &self,
        caller: &Caller,
        kind: DocumentKind,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), Error> {
        let author = caller.require(Role::Admin)?.to_owned();
        let action = Action::Document { kind, name: name.to_owned(), text: text.map(str::to_owned) };
        self.catalog.commit(Proposal { author, message: None, action, expected: None, content: Vec::new() }).await?;
        Ok(())
    }
}
