//! The server's settings. Each has a flag, a `TRILBY_` variable and a TOML key, in that order of precedence.

mod colour;
mod file;
mod stores;
mod values;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use clap::{Args, ValueEnum, value_parser};
use disseminators::{AllowedHost, Companion, Grid, Settings};
use lettre::message::Mailbox;
use repo_core::fedora::ChecksumType;
use repo_core::formats::languages::Language;
use repo_core::search::FacetName;
use repo_core::{Audience, Naan};
use tracing::level_filters::LevelFilter;

use colour::Colour;
pub(crate) use file::flags_in_file;
pub(crate) use stores::StoreOptions;
pub(crate) use values::{BaseUrl, is_repository_identifier, seconds};

/// The default data folder, and the default with `--demo`.
pub(crate) const DATA_FOLDERS: [&str; 2] = ["trilby-data", "trilby-demo"];
/// The file in the data folder's `secrets` that holds the first token.
pub(crate) const TOKEN_FILE: &str = "admin-token";
/// The longest side that a JPEG can have.
const LONGEST_SIDE: i64 = 65_500;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ConfigError {
    #[error("cannot use the configuration file {}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("--s3-endpoint and --s3-region need a bucket; name one with --blobs s3://BUCKET/PREFIX")]
    NoBucket,
    #[error(transparent)]
    Store(#[from] repo_core::StoreError),
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(crate) enum LogFormat {
    /// Text on a terminal, and JSON elsewhere
    Auto,
    Text,
    Json,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(crate) enum Annotators {
    Public,
    SignedIn,
    Staff,
}

impl From<Annotators> for Audience {
    fn from(annotators: Annotators) -> Self {
        match annotators {
            Annotators::Public => Self::Public,
            Annotators::SignedIn => Self::SignedIn,
            Annotators::Staff => Self::Staff,
        }
    }
}

#[derive(Debug, Args)]
pub(crate) struct ServeOptions {
    /// The data folder [default: trilby-data, or trilby-demo with --demo]
    #[arg(long, env = "TRILBY_DATA", value_name = "DIR")]
    data: Option<PathBuf>,

    /// The address to listen on. Port 0 takes a free one
    #[arg(long, env = "TRILBY_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080", value_parser = values::address)]
    pub(crate) listen: SocketAddr,

    /// The public address, with its path if a proxy adds one [default: from --listen]
    #[arg(long, env = "TRILBY_BASE_URL", value_name = "URL")]
    pub(crate) base_url: Option<BaseUrl>,

    /// A TOML file of settings, whose keys are these flags' names
    #[arg(long, env = "TRILBY_CONFIG", value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,

    /// Add a small sample collection, and print the token
    #[arg(long, env = "TRILBY_DEMO", value_parser = BoolishValueParser::new())]
    pub(crate) demo: bool,

    /// The administrator's token, in place of the stored one. Other users can see a flag, so prefer the variable
    #[arg(long, env = "TRILBY_ADMIN_TOKEN", value_name = "TOKEN", hide_env_values = true, value_parser = values::token)]
    pub(crate) admin_token: Option<String>,

    /// The repository's name, on its pages and for harvesters
    #[arg(long, env = "TRILBY_NAME", default_value = Settings::NAME, value_parser = NonEmptyStringValueParser::new())]
    pub(crate) name: String,

    /// An SVG, PNG or JPEG to stand beside the name
    #[arg(long, env = "TRILBY_LOGO", value_name = "FILE")]
    pub(crate) logo: Option<PathBuf>,

    /// The colour of links and buttons, such as #8a2b34. It is darkened or lightened until it can be read
    #[arg(long, env = "TRILBY_COLOUR", value_name = "HEX", alias = "color")]
    pub(crate) colour: Option<Colour>,

    /// The language of the records, by which words are stemmed and titles sorted. Pages default to it
    #[arg(long, env = "TRILBY_LANGUAGE", value_name = "CODE", default_value = "en")]
    pub(crate) language: Language,

    /// The facets that readers narrow a search by, in order. local.NAME is a local field
    #[arg(
        long,
        env = "TRILBY_FACETS",
        value_name = "NAME",
        value_delimiter = ',',
        default_value = "type,date,collection,creator,subject,place,language,rights"
    )]
    pub(crate) facets: Vec<FacetName>,

    /// A folder of templates that replace the built-in ones, of theme.css, and of wording.LANGUAGE.toml
    #[arg(long, env = "TRILBY_TEMPLATES", value_name = "DIR")]
    pub(crate) templates: Option<PathBuf>,

    /// Who may write annotations
    #[arg(long, env = "TRILBY_ANNOTATIONS", value_name = "WHO", default_value = "signed-in")]
    pub(crate) annotations: Annotators,

    /// Who may have superseded versions where no rule says: public, signed-in or staff. Nobody but staff gets one that
    /// was hidden from them when it was current
    #[arg(long, env = "TRILBY_HISTORY", value_name = "AUDIENCE", default_value = "public")]
    pub(crate) history: Audience,

    /// The mail server, such as smtps://USER:PASSWORD@HOST. Other users can see a flag, so prefer the variable
    #[arg(long, env = "TRILBY_SMTP_URL", value_name = "URL", hide_env_values = true)]
    pub(crate) smtp_url: Option<String>,

    /// The sender of all mail
    #[arg(long, env = "TRILBY_MAIL_FROM", value_name = "ADDRESS")]
    pub(crate) mail_from: Option<Mailbox>,

    /// Who is told of new deposits by mail. Repeat it for each
    #[arg(long, env = "TRILBY_NOTIFY", value_name = "ADDRESS", value_delimiter = ',')]
    pub(crate) notify: Vec<Mailbox>,

    /// Your Name Assigning Authority Number. With one, every object is given an ARK
    #[arg(long, env = "TRILBY_NAAN")]
    pub(crate) naan: Option<Naan>,

    /// A host that the server may call, for a webhook, a datastream at a URL or a service. Repeat it for each
    #[arg(long, env = "TRILBY_ALLOW_FETCH", value_name = "HOST[:PORT]", value_delimiter = ',')]
    pub(crate) allow_fetch: Vec<AllowedHost>,

    /// A folder whose files a datastream's file: location may name. Repeat it for each
    #[arg(long, env = "TRILBY_ALLOW_FILES", value_name = "DIR", value_delimiter = ',', value_parser = values::folder)]
    pub(crate) allow_files: Vec<PathBuf>,

    /// Where an application that stood beside Fedora runs now, such as /saxon/=http://127.0.0.1:8081/saxon/
    #[arg(long, env = "TRILBY_COMPANION", value_name = "OLD=NEW", value_delimiter = ',')]
    pub(crate) companion: Vec<Companion>,

    /// The most that one fetch from another server may bring
    #[arg(long, env = "TRILBY_MAX_FETCH_SIZE", value_name = "SIZE", default_value = "1TiB")]
    pub(crate) max_fetch_size: bytesize::ByteSize,

    /// The namespace of the PIDs that the Fedora API makes when a client names none
    #[arg(long, env = "TRILBY_FEDORA_NAMESPACE", value_name = "NAME", default_value = "changeme", value_parser = values::pid_namespace)]
    pub(crate) fedora_namespace: String,

    /// The checksum that the Fedora API gives a datastream when a client names none, such as MD5 or SHA-256
    #[arg(long, env = "TRILBY_FEDORA_CHECKSUM", value_name = "TYPE", default_value = "DISABLED")]
    pub(crate) fedora_checksum: ChecksumType,

    /// Where harvesters can write to [default: admin@ and the OAI identifier]
    #[arg(long, env = "TRILBY_ADMIN_EMAIL", value_name = "ADDRESS", value_parser = values::email)]
    pub(crate) admin_email: Option<String>,

    /// The domain name in every OAI identifier [default: the first one that --base-url gave]
    #[arg(long, env = "TRILBY_OAI_IDENTIFIER", value_name = "DOMAIN", value_parser = values::repository_identifier)]
    pub(crate) oai_identifier: Option<String>,

    /// Records in one OAI-PMH response
    #[arg(long, env = "TRILBY_OAI_PAGE_SIZE", value_name = "N", default_value_t = 100, value_parser = value_parser!(u16).range(1..=5000))]
    pub(crate) oai_page_size: u16,

    /// The XML namespace of asset action packages
    #[arg(long, env = "TRILBY_ASSET_ACTIONS_NAMESPACE", value_name = "URI", default_value = Settings::NAMESPACE, value_parser = values::namespace)]
    pub(crate) asset_actions_namespace: String,

    /// The longest side of a thumbnail
    #[arg(long, env = "TRILBY_THUMBNAIL_SIZE", value_name = "PIXELS", default_value_t = Settings::THUMBNAIL_SIZE, value_parser = value_parser!(u32).range(1..=LONGEST_SIDE))]
    pub(crate) thumbnail_size: u32,

    /// The longest side of a screen-sized image
    #[arg(long, env = "TRILBY_SCREEN_SIZE", value_name = "PIXELS", default_value_t = Settings::SCREEN_SIZE, value_parser = value_parser!(u32).range(1..=LONGEST_SIDE))]
    pub(crate) screen_size: u32,

    /// The longest side of any derived image
    #[arg(long, env = "TRILBY_MAX_IMAGE_SIZE", value_name = "PIXELS", default_value_t = Settings::MAX_IMAGE_SIZE, value_parser = value_parser!(u32).range(i64::from(Grid::TILE_SIDE)..=LONGEST_SIDE))]
    pub(crate) max_image_size: u32,

    /// How much disk derivatives may take, such as 500MB or 2TiB
    #[arg(long, env = "TRILBY_CACHE_SIZE", value_name = "SIZE", default_value_t = bytesize::ByteSize(Settings::CACHE_BYTES))]
    pub(crate) cache_size: bytesize::ByteSize,

    #[command(flatten)]
    pub(crate) stores: StoreOptions,

    /// With --blobs, how much disk may hold copies of the masters that were used last
    #[arg(long, env = "TRILBY_MASTER_CACHE_SIZE", value_name = "SIZE", default_value = "10GiB")]
    pub(crate) master_cache_size: bytesize::ByteSize,

    /// The free space that ordinary writes leave on the disk [default: a tenth of it, up to 512MiB]
    #[arg(long, env = "TRILBY_RESERVE", value_name = "SIZE")]
    pub(crate) reserve: Option<bytesize::ByteSize>,

    /// The time from one audit of the journal and the blobs to the next, such as 12h or 30d, or never
    #[arg(long, env = "TRILBY_AUDIT_EVERY", value_name = "TIME", default_value = "30d")]
    pub(crate) audit_every: values::Interval,

    /// How much a scheduled audit reads in a second
    #[arg(long, env = "TRILBY_AUDIT_RATE", value_name = "SIZE", default_value = "20MB", value_parser = values::rate)]
    pub(crate) audit_rate: bytesize::ByteSize,

    /// The most pixels that an image may declare and still be decoded
    #[arg(long, env = "TRILBY_MAX_PIXELS", value_name = "N", default_value_t = Settings::MAX_PIXELS, value_parser = value_parser!(u64).range(1..))]
    pub(crate) max_pixels: u64,

    /// How much memory each process that decodes images may take
    #[arg(long, env = "TRILBY_WORKER_MEMORY", value_name = "SIZE", default_value_t = bytesize::ByteSize(Settings::WORKER_MEMORY_BYTES), value_parser = values::worker_memory)]
    pub(crate) worker_memory: bytesize::ByteSize,

    /// How long one picture may take to make. A pyramid gets ten times as long
    #[arg(long, env = "TRILBY_WORKER_TIMEOUT", value_name = "SECONDS", default_value_t = Settings::WORKER_TIMEOUT_SECONDS, value_parser = value_parser!(u32).range(1..))]
    pub(crate) worker_timeout: u32,

    /// How many pictures may wait for each core before more are answered with 503
    #[arg(long, env = "TRILBY_WORKER_QUEUE", value_name = "N", default_value_t = Settings::WORKER_QUEUE, value_parser = value_parser!(u16).range(1..=10_000))]
    pub(crate) worker_queue: u16,

    /// How long one conversion of sound or video may take
    #[arg(long, env = "TRILBY_CONVERSION_TIMEOUT", value_name = "SECONDS", default_value_t = Settings::CONVERSION_TIMEOUT_SECONDS, value_parser = value_parser!(u32).range(1..))]
    pub(crate) conversion_timeout: u32,

    /// How long a request waits for a conversion before it is answered with 202
    #[arg(long, env = "TRILBY_CONVERSION_WAIT", value_name = "SECONDS", default_value_t = Settings::CONVERSION_WAIT_SECONDS)]
    pub(crate) conversion_wait: u32,

    /// How long a read may take to begin its answer, and how long an upload or a download may stall
    #[arg(long, env = "TRILBY_REQUEST_TIMEOUT", value_name = "SECONDS", default_value_t = 120, value_parser = value_parser!(u32).range(1..))]
    pub(crate) request_timeout: u32,

    /// The least severe messages to log: off, error, warn, info or debug. Each request is logged at info
    #[arg(long, env = "TRILBY_LOG", value_name = "LEVEL", default_value = "info")]
    pub(crate) log: LevelFilter,

    /// How logs are written
    #[arg(long, env = "TRILBY_LOG_FORMAT", value_name = "FORMAT", default_value = "auto")]
    pub(crate) log_format: LogFormat,
}

impl ServeOptions {
    /// The demo has a folder of its own, so that samples never land among real objects by accident.
    pub(crate) fn data_folder(&self) -> &Path {
        self.data.as_deref().unwrap_or(Path::new(DATA_FOLDERS[usize::from(self.demo)]))
    }
}
