//! Puts a [`Disseminator`] together from its parts.

use std::path::Path;
use std::sync::Arc;

use content_models::{MethodFormats, Models};
use repo_core::search::Search;
use repo_core::{Caller, Repository, SharedState};
use tokio::sync::Semaphore;

use crate::derivatives::Derivatives;
use crate::derivatives::wasm::Runners;
use crate::dispatch::subject::Services;
use crate::remote::cache::RemoteCache;
use crate::{DisseminationError, Disseminator, Fetcher, Registry, Settings, Sources, Templates};

const EXPORTS_AT_ONCE: usize = 2;

impl Disseminator {
    /// Opens the derivative cache in the directory `cache`, and loads the registry and the harvest sources.
    ///
    /// Blocks while it scans the cache. An unusable cache only makes requests slower, except that recordings need it.
    pub async fn new(
        settings: Settings,
        repository: Arc<Repository>,
        models: Arc<Models>,
        fetcher: Fetcher,
        cache: &Path,
    ) -> Result<Self, DisseminationError> {
        let derivatives = Arc::new(Derivatives::new(&settings, repository.clone(), cache));
        let templates = Templates::new(&settings, &[])?;
        let registry = Registry::open(repository.clone(), models.clone(), fetcher.outbound.clone()).await?;
        let remote_cache = Arc::new(RemoteCache::new(fetcher.outbound.clone()));
        let sources = Sources::open(repository.clone(), models.clone(), remote_cache.clone()).await?;
        // All servers share one key, because a service can present its ticket to any of them.
        let choose =
            |key: &mut String| *key = if key.is_empty() { uuid::Uuid::new_v4().to_string() } else { key.clone() };
        let (runners, ticket_key) =
            (Runners::new(), repository.edit_shared_state(&Caller::system(), SharedState::TicketKey, choose).await?);
        let services = Arc::new(Services {
            built_in: crate::mechanisms::BUILT_IN,
            settings,
            templates,
            models,
            repository,
            derivatives,
            search: Default::default(),
            registry,
            fetcher,
            remote_cache,
            runners,
            ticket_key,
        });
        Ok(Self { services, sources, export_permits: Semaphore::new(EXPORTS_AT_ONCE) })
    }

    /// Lets searches inside a work, and lists of a serial's issues, use the index. Only the first call counts.
    pub fn use_index(&self, search: Arc<Search>) {
        self.services.search.get_or_init(|| search);
    }

    /// Returns the lookup that tells [`content_models::Rules`] which media type an object's method returns.
    pub fn formats(&self) -> Arc<dyn MethodFormats> {
        self.services.clone()
    }
}
