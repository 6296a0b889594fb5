//! The names that earlier releases exported, for the programs that still use them.

use std::path::Path;
use std::sync::Arc;

use content_models::Models;
use repo_core::Repository;

pub use crate::Body as Content;
use crate::{DisseminationError, Disseminator, Fetcher, Settings};

impl Disseminator {
    /// Calls [`Self::new`], and also lets `models` check a role that points at a method.
    #[deprecated = "use `new`, and give the repository `content_models::Rules`"]
    pub async fn open(
        settings: Settings,
        repository: Arc<Repository>,
        models: Arc<Models>,
        fetcher: Fetcher,
        cache: &Path,
    ) -> Result<Self, DisseminationError> {
        let disseminator = Self::new(settings, repository, models.clone(), fetcher, cache).await?;
        #[expect(deprecated)]
        models.learn_formats(Arc::downgrade(&disseminator.formats()));
        Ok(disseminator)
    }
}
