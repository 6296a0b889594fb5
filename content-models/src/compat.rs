//! The names that earlier releases exported, for the programs that still use them.

use std::sync::{OnceLock, Weak};

use repo_core::{Caller, Handle, MediaType, Object, Repository};

pub use crate::RoleBindings as Cast;
use crate::{MethodFormats, ModelError, Models};

/// The [`MethodFormats`] that [`Models::learn_formats`] was given.
/// It stays empty in a program that uses [`crate::Rules`].
#[derive(Default)]
pub(crate) struct LearnedFormats(OnceLock<Weak<dyn MethodFormats>>);

impl MethodFormats for LearnedFormats {
    fn format(&self, object: &Object, call: &str) -> Result<Option<MediaType>, String> {
        self.0.get().and_then(Weak::upgrade).ok_or("no methods are known")?.format(object, call)
    }
}

impl Models {
    /// Lets the models check a role that points at a method.
    /// Prefer [`crate::Rules`], which takes `formats` when it is constructed.
    #[deprecated = "use `Rules`"]
    pub fn learn_formats(&self, formats: Weak<dyn MethodFormats>) {
        let _ = self.learned_formats.0.set(formats);
    }

    /// Calls [`Self::store_type`] with the formats that [`Self::learn_formats`] was given.
    #[deprecated = "use `store_type`"]
    pub async fn put_type(
        &self,
        repository: &Repository,
        caller: &Caller,
        name: Handle,
        source: &str,
    ) -> Result<bool, ModelError> {
        self.store_type(repository, &self.learned_formats, caller, name, source).await
    }
}
