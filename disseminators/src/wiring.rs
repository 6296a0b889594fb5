//! Puts a [`Disseminator`] together from its parts.

use std::path::Path;
use std::sync::Arc;

use content_models::Models;
use repo_core::{Caller, Note, Repository};
use tokio::sync::Semaphore;

use crate::derivatives::Derivatives;
use crate::derivatives::wasm::Runners;
use crate::dispatch::subject::Services;
use crate::remote::cache::Elsewhere;
use crate::{DisseminationError, Disseminator, Fetcher, Registry, Settings, Sources, Templates};

const EXPORTS_AT_ONCE: usize = 2;

impl Disseminator {
    /// Blocks while it takes stock of the cache. A cache that cannot be used only costs time, except for recordings.
    pub async fn open(
        settings: Settings,
        repository: Arc<Repository>,
        models: Arc<Models>,
        fetcher: Fetcher,
        cache: &Path,
    ) -> Result<Self, DisseminationError> {
        let derivatives = Arc::new(Derivatives::new(&settings, repository.clone(), cache));
        let templates = Templates::new(&settings, &[])?;
        let registry = Registry::open(repository.clone(), models.clone(), fetcher.outbound.clone()).await?;
        let elsewhere = Arc::new(Elsewhere::new(fetcher.outbound.clone()));
        let sources = Sources::open(repository.clone(), models.clone(), elsewhere.clone()).await?;
        // A service can bring a ticket to any server.
        let choose =
            |key: &mut String| *key = if key.is_empty() { uuid::Uuid::new_v4().to_string() } else { key.clone() };
        let (runners, ticket_key) =
            (Runners::new(), repository.edit_note(&Caller::system(), Note::TicketKey, choose).await?);
        let services = Arc::new(Services {
            built_in: crate::mechanisms::BUILT_IN,
            settings,
            templates,
            models,
            repository,
            derivatives,
            registry,
            fetcher,
            elsewhere,
            runners,
            ticket_key,
        });
        services.models.learn_formats(Arc::<Services>::downgrade(&services));
        Ok(Self { services, sources, export_turns: Semaphore::new(EXPORTS_AT_ONCE) })
    }
}
