//! The names that earlier releases exported, for the programs that still use them.

use std::collections::HashMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::preservation::ArchivalPackage;
pub use crate::preservation::backup;
use crate::{Arrival, Caller, ConfigRevisions, Error, LockGuard, LockName, Object, Repository, SharedState, Staged};
pub use crate::{
    ConfigRevisions as Editions, HistoryEntry as AuditEntry, HistoryStep as AuditStep, LockGuard as Turn,
    LockName as Matter, SharedState as Note,
};

/// Aliases of items in [`crate::preservation`] and of [`crate::fedora::foxml`].
pub mod portable {
    pub use crate::fedora::foxml;
    pub use crate::preservation::{
        ArchivalPackage as Dossier, DEFINITIONS_FILE, Fetch, FoundPackage as Holding, Offer, OfferedFile, SUMMARY_FILE,
        bagit, is_litter, plain_name,
    };

    /// An alias of [`crate::preservation::digital_object`].
    pub mod digital_object {
        pub use crate::preservation::digital_object::{DataStreamSource as Content, *};
    }

    /// An alias of [`crate::preservation::ocfl`].
    pub mod ocfl {
        pub use crate::preservation::ocfl::{OcflVersion as Edition, *};
    }
}

/// The aliases that [`crate::fedora`] exports.
pub(crate) mod fedora_names {
    pub use crate::fedora::api::DatastreamContent as Content;
}

impl Repository {
    /// An alias of [`Self::lock`].
    #[deprecated = "use `lock`"]
    pub async fn turn_at(&self, caller: &Caller, name: LockName) -> Result<LockGuard, Error> {
        self.lock(caller, name).await
    }

    /// An alias of [`Self::shared_state`].
    #[deprecated = "use `shared_state`"]
    pub async fn note<T: DeserializeOwned + Default>(&self, caller: &Caller, key: SharedState) -> Result<T, Error> {
        self.shared_state(caller, key).await
    }

    /// An alias of [`Self::edit_shared_state`].
    #[deprecated = "use `edit_shared_state`"]
    pub async fn edit_note<T>(&self, caller: &Caller, key: SharedState, edit: impl FnMut(&mut T)) -> Result<T, Error>
    where
        T: Serialize + DeserializeOwned + Default,
    {
        self.edit_shared_state(caller, key, edit).await
    }

    /// An alias of [`Self::config_revisions`].
    #[deprecated = "use `config_revisions`"]
    pub async fn editions(&self) -> Result<ConfigRevisions, Error> {
        self.config_revisions().await
    }

    /// An alias of [`Self::archival_package`].
    #[deprecated = "use `archival_package`"]
    pub async fn dossier(&self, object: &Object) -> Result<ArchivalPackage, Error> {
        self.archival_package(object).await
    }

    /// An alias of [`Self::receive_package`].
    #[deprecated = "use `receive_package`"]
    pub async fn receive_dossier(
        &self,
        caller: &Caller,
        package: &ArchivalPackage,
        content: HashMap<String, Staged>,
        is_dry_run: bool,
    ) -> Result<Arrival, Error> {
        self.receive_package(caller, package, content, is_dry_run).await
    }
}
