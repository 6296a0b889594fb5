//! The running server's parts, wired together.

pub(crate) mod cookies;
pub(crate) mod first_token;
pub(crate) mod mail;
pub(crate) mod metrics;
pub(crate) mod theme;
pub(crate) mod webhooks;

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use content_models::{ModelError, Models, Rules};
use disseminators::{Addresses, Disseminator, FetchSettings, Fetcher, Outbound, Programs, Settings, Templates};
use repo_core::fedora::Site;
use repo_core::search::{FacetName, Search};
use repo_core::{AuditSchedule, Caller, ConfigRevisions, DataFolder, Digest, DocumentKind, Error, Repository};

use self::cookies::Cookies;
use self::mail::Mailer;
use self::metrics::Metrics;
use self::theme::{TEMPLATES, Theme};
use self::webhooks::Webhooks;
use crate::config::{BaseUrl, ServeOptions, is_repository_identifier};
use crate::failure::Failure;

const IDENTIFIER_SETTING: &str = "oai_identifier";
const LOCAL_IDENTIFIER: &str = "trilby.localhost";

pub(crate) struct App {
    pub(crate) repository: Arc<Repository>,
    pub(crate) models: Arc<Models>,
    pub(crate) disseminator: Disseminator,
    pub(crate) search: Arc<Search>,
    /// The facets that the portal offers.
    pub(crate) facets: Vec<FacetName>,
    /// What the home page lists for the public, and the change after which that was worked out.
    pub(crate) home_page: parking_lot::Mutex<Option<(repo_core::Revision, serde_json::Value)>>,
    pub(crate) webhooks: Webhooks,
    /// Whether this server is running the background jobs that one server runs for all.
    pub(crate) runs_shared_jobs: AtomicBool,
    /// The configuration revisions at which the models, the mechanism registry and the sources were last loaded.
    loaded: RwLock<ConfigRevisions>,
    loading: tokio::sync::Mutex<()>,
    pub(crate) audits: AuditSchedule,
    pub(crate) templates: Templates,
    pub(crate) theme: Theme,
    pub(crate) mailer: Option<Mailer>,
    pub(crate) cookies: Cookies,
    /// The folder for files that a request needs only while it lasts.
    pub(crate) staging: PathBuf,
    pub(crate) metrics: Metrics,
    pub(crate) base_url: BaseUrl,
    pub(crate) site: Site,
    /// The namespace of the PIDs that the Fedora API makes.
    pub(crate) fedora_namespace: String,
    pub(crate) admin_email: String,
    pub(crate) oai_page_size: usize,
    pub(crate) request_timeout: Duration,
}

impl App {
    pub(crate) async fn open(
        options: &ServeOptions,
        folder: Arc<DataFolder>,
        address: SocketAddr,
    ) -> Result<Self, Failure> {
        let (mut theme, mailer) = (Theme::read(options)?, Mailer::new(options)?);
        let models = Arc::new(Models::new(disseminators::signatures())?);
        let stores = options.stores.with_master_cache(options.master_cache_size.as_u64())?;
        let repository =
            Repository::open(folder.clone(), &stores, models.clone()).await?.with_naan(options.naan.clone());
        let repository = repository.with_annotators(options.annotations.into()).with_history(options.history.clone());
        let repository =
            Arc::new(repository.with_default_checksum(options.fedora_checksum).with_language(options.language));
        repository.check_clock_at_start().await?;
        let loaded = RwLock::new(repository.config_revisions().await?);
        models.load(&repository).await?;

        let base_url = options.base_url.clone().unwrap_or_else(|| BaseUrl::of_listener(address));
        let identifier = oai_identifier(&repository, options.oai_identifier.as_deref(), &base_url).await?;
        let mut settings = Settings::new(Addresses::new(&base_url.to_string(), &identifier), worker_command()?);
        settings.name.clone_from(&options.name);
        settings.logo = theme.logo.as_ref().map(|logo| format!("{base_url}/assets/{}", logo.name));
        settings.templates = std::mem::take(&mut theme.templates);
        (settings.wording, settings.language) = (std::mem::take(&mut theme.wording), options.language);
        settings.namespace.clone_from(&options.asset_actions_namespace);
        settings.max_image_size = options.max_image_size;
        settings.screen_size = options.screen_size.min(options.max_image_size);
        settings.thumbnail_size = options.thumbnail_size.min(options.max_image_size);
        settings.cache_bytes = options.cache_size.as_u64();
        settings.max_pixels = options.max_pixels;
        settings.worker_memory_bytes = options.worker_memory.as_u64();
        settings.worker_timeout = Duration::from_secs(options.worker_timeout.into());
        settings.worker_queue = options.worker_queue.into();
        settings.conversion_timeout = Duration::from_secs(options.conversion_timeout.into());
        settings.conversion_wait = Duration::from_secs(options.conversion_wait.into());
        settings.programs = Programs::find();

        let (site, mut fetching) = (Site::new(settings.addresses.base()), FetchSettings::default());
        (fetching.hosts, fetching.folders) = (options.allow_fetch.clone(), options.allow_files.clone());
        (fetching.companions, fetching.max_bytes) = (options.companion.clone(), options.max_fetch_size.as_u64());
        let fetcher = Fetcher::new(fetching, site.clone(), address);

        let (addresses, templates) = (settings.addresses.clone(), Templates::new(&settings, TEMPLATES)?);
        let disseminator =
            Disseminator::new(settings, repository.clone(), models.clone(), fetcher, &folder.cache()).await?;
        let search = Arc::new(Search::open(repository.clone(), &folder).await?);
        disseminator.use_index(search.clone());
        // Validating a structoid needs the disseminator, which itself holds a repository handle. So writes get a second
        // handle, which has the validation rules.
        let rules = Arc::new(Rules::new(models.clone(), disseminator.formats()));
        let repository = Arc::new(Repository::clone(&repository).with_rules(rules));

        Ok(Self {
            site,
            theme,
            mailer,
            runs_shared_jobs: false.into(),
            loaded,
            loading: tokio::sync::Mutex::default(),
            audits: AuditSchedule { every: options.audit_every.0, bytes_per_second: options.audit_rate.as_u64() },
            cookies: Cookies::new(&base_url),
            staging: folder.staging(),
            fedora_namespace: options.fedora_namespace.clone(),
            search,
            home_page: Default::default(),
            facets: options
                .facets
                .iter()
                .enumerate()
                .filter(|(at, it)| !options.facets[..*at].contains(it))
                .map(|it| it.1.clone())
                .collect(),
            webhooks: Webhooks::new(repository.clone(), Outbound::new(options.allow_fetch.clone()), addresses),
            templates,
            disseminator,
            metrics: Metrics::new(),
            admin_email: options.admin_email.clone().unwrap_or_else(|| format!("admin@{identifier}")),
            oai_page_size: options.oai_page_size.into(),
            request_timeout: Duration::from_secs(options.request_timeout.into()),
            repository,
            models,
            base_url,
        })
    }

    /// Reloads the declarations and sources if any server has changed them. Each request begins with this call.
    pub(crate) async fn catch_up(&self) -> Result<(), ModelError> {
        if self.repository.config_revisions().await? == self.loaded() { Ok(()) } else { Box::pin(self.load()).await }
    }

    fn loaded(&self) -> ConfigRevisions {
        *self.loaded.read().unwrap_or_else(PoisonError::into_inner)
    }

    async fn load(&self) -> Result<(), ModelError> {
        let (_loading, before, now) =
            (self.loading.lock().await, self.loaded(), self.repository.config_revisions().await?);
        if now.declarations != before.declarations {
            self.models.load(&self.repository).await?;
            self.disseminator.registry().load().await?;
        }
        if now.sources != before.sources {
            self.disseminator.sources().load().await?;
        }
        *self.loaded.write().unwrap_or_else(PoisonError::into_inner) = now;
        Ok(())
    }

    /// Empties this server's cache and index of what was purged or damaged.
    pub(crate) async fn forget(&self) -> Result<(), Error> {
        self.search.forget(&Caller::system()).await.and(self.disseminator.forget_purged_and_mended().await)
    }

    pub(crate) async fn forget_if_asked(&self) -> Result<(), Error> {
        self.repository.forget_if_asked(async || self.forget().await).await
    }

    pub(crate) async fn first_token(&self) -> Result<Digest, Error> {
        self::first_token::digest(&self.repository).await
    }

    pub(crate) fn addresses(&self) -> &Addresses {
        &self.disseminator.settings().addresses
    }
}

/// Chooses the domain in OAI identifiers. Harvesters know records by their identifiers, so the first real domain is
/// stored, and kept even if the server moves.
async fn oai_identifier(repository: &Repository, given: Option<&str>, base_url: &BaseUrl) -> Result<String, Failure> {
    let (system, settings) = (Caller::system(), DocumentKind::Setting);
    let stored = repository.documents(&system, settings).await?;
    let kept = stored.iter().find(|(name, _)| name == IDENTIFIER_SETTING).map(|(_, value)| value.as_str());
    let chosen = given.or(kept).or(Some(base_url.host()).filter(|host| is_repository_identifier(host)));
    if chosen != kept {
        repository.set_document(&system, settings, IDENTIFIER_SETTING, chosen).await?;
    }
    Ok(chosen.unwrap_or(LOCAL_IDENTIFIER).to_owned())
}

/// The command that runs this program as a worker. `/proc/self/exe` still names the running version after an upgrade
/// replaces its file.
fn worker_command() -> std::io::Result<Vec<OsString>> {
    let program =
        Some(PathBuf::from("/proc/self/exe")).filter(|path| path.exists()).map_or_else(std::env::current_exe, Ok)?;
    Ok(vec![program.into(), "worker".into()])
}
