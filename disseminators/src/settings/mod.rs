//! The settings for disseminations.

pub(crate) mod addresses;
pub(crate) mod programs;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::time::Duration;

use repo_core::formats::languages::Language;

use crate::{Addresses, Programs};

/// The settings for disseminations. [`Settings::new`] gives the defaults.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The builder of the repository's public URLs.
    pub addresses: Addresses,
    /// The repository's name, on every page.
    pub name: String,
    /// The URL of the repository's logo.
    pub logo: Option<String>,
    /// The sources of custom templates, by name. Each replaces any built-in template of the same name.
    pub templates: BTreeMap<String, String>,
    /// The sources of the site's own catalogues of wording, by their languages' tags.
    pub wording: BTreeMap<String, String>,
    /// The language of the pages for a reader who asks for none that has a catalogue.
    pub language: Language,
    /// The XML namespace of asset action packages.
    pub namespace: String,
    /// The longest side of a thumbnail, in pixels.
    pub thumbnail_size: u32,
    /// The longest side of a screen-sized picture, in pixels. A caller without `full` access gets nothing larger.
    pub screen_size: u32,
    /// The longest side of any picture that is generated, in pixels.
    pub max_image_size: u32,
    /// The size limit of the derivative cache on disk, in bytes.
    pub cache_bytes: u64,
    /// The most pixels that an image may have. An image whose header declares more is not decoded.
    pub max_pixels: u64,
    /// The program and arguments that start a worker process. The program must call [`crate::serve_as_worker`].
    pub worker_command: Vec<OsString>,
    /// The memory limit of each worker process, in bytes.
    pub worker_memory_bytes: u64,
    /// The time limit for one task, such as drawing a picture. Building a pyramid gets ten times as long.
    pub worker_timeout: Duration,
    /// How many tasks can be queued for each worker before more are refused.
    pub worker_queue: usize,
    /// The time limit for converting or synthesising one recording.
    pub conversion_timeout: Duration,
    /// How long a request waits for a recording before it is told to come back.
    pub conversion_wait: Duration,
    /// The optional programs that are installed.
    pub programs: Programs,
}

impl Settings {
    /// The default for the repository's name.
    pub const NAME: &str = "Trilby";
    /// The default XML namespace of asset action packages.
    pub const NAMESPACE: &str = "urn:x-trilby:asset-actions:1";
    /// The default longest side of a thumbnail, in pixels.
    pub const THUMBNAIL_SIZE: u32 = 200;
    /// The default longest side of a screen-sized picture, in pixels.
    pub const SCREEN_SIZE: u32 = 1280;
    /// The default longest side of any generated picture, in pixels.
    pub const MAX_IMAGE_SIZE: u32 = 10_000;
    /// The default size limit of the derivative cache: 10 GiB.
    pub const CACHE_BYTES: u64 = 10 << 30;
    /// The default limit on the number of pixels in an image that is decoded.
    pub const MAX_PIXELS: u64 = 2_000_000_000;
    /// The default memory limit of a worker process: 2 GiB.
    pub const WORKER_MEMORY_BYTES: u64 = 2 << 30;
    /// The default time limit for one task in a worker.
    pub const WORKER_TIMEOUT_SECONDS: u32 = 100;
    /// The default number of tasks that can be queued for each worker.
    pub const WORKER_QUEUE: u16 = 50;
    /// The default time limit for making one recording.
    pub const CONVERSION_TIMEOUT_SECONDS: u32 = 4 * 3600;
    /// The default time that a request waits for a recording before it is told to come back.
    pub const CONVERSION_WAIT_SECONDS: u32 = 5;

    /// The defaults, with no optional programs.
    pub fn new(addresses: Addresses, worker_command: Vec<OsString>) -> Self {
        Self {
            addresses,
            name: Self::NAME.to_owned(),
            logo: None,
            templates: BTreeMap::new(),
            wording: BTreeMap::new(),
            language: Language::ENGLISH,
            namespace: Self::NAMESPACE.to_owned(),
            thumbnail_size: Self::THUMBNAIL_SIZE,
            screen_size: Self::SCREEN_SIZE,
            max_image_size: Self::MAX_IMAGE_SIZE,
            cache_bytes: Self::CACHE_BYTES,
            max_pixels: Self::MAX_PIXELS,
            worker_command,
            worker_memory_bytes: Self::WORKER_MEMORY_BYTES,
            worker_timeout: Duration::from_secs(Self::WORKER_TIMEOUT_SECONDS.into()),
            worker_queue: Self::WORKER_QUEUE.into(),
            conversion_timeout: Duration::from_secs(Self::CONVERSION_TIMEOUT_SECONDS.into()),
            conversion_wait: Duration::from_secs(Self::CONVERSION_WAIT_SECONDS.into()),
            programs: Programs::default(),
        }
    }
}
