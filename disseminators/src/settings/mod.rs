//! What an administrator decides about disseminations.

pub(crate) mod addresses;
pub(crate) mod programs;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::time::Duration;

use crate::{Addresses, Programs};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    pub addresses: Addresses,
    /// The repository's name, on every page.
    pub name: String,
    /// The address of its logo.
    pub logo: Option<String>,
    /// Templates by name, which take the place of the built-in ones.
    pub templates: BTreeMap<String, String>,
    /// The XML namespace of asset action packages.
    pub namespace: String,
    /// The longest side of a thumbnail, in pixels.
    pub thumbnail_size: u32,
    pub screen_size: u32,
    pub max_image_size: u32,
    /// How much disk the derivatives may take.
    pub cache_bytes: u64,
    /// An image that declares more is not decoded.
    pub max_pixels: u64,
    /// A program, and its arguments, that calls [`crate::serve_as_worker`].
    pub worker_command: Vec<OsString>,
    pub worker_memory_bytes: u64,
    /// For one picture. A pyramid gets ten times as long.
    pub worker_timeout: Duration,
    /// How many pictures can wait for each worker before more are refused.
    pub worker_queue: usize,
    /// For making one recording.
    pub conversion_timeout: Duration,
    /// How long a request waits for a recording before it is told to come back.
    pub conversion_wait: Duration,
    pub programs: Programs,
}

impl Settings {
    pub const NAME: &str = "Trilby";
    pub const NAMESPACE: &str = "urn:x-trilby:asset-actions:1";
    pub const THUMBNAIL_SIZE: u32 = 200;
    pub const SCREEN_SIZE: u32 = 1280;
    pub const MAX_IMAGE_SIZE: u32 = 10_000;
    pub const CACHE_BYTES: u64 = 10 << 30;
    pub const MAX_PIXELS: u64 = 2_000_000_000;
    pub const WORKER_MEMORY_BYTES: u64 = 2 << 30;
    pub const WORKER_TIMEOUT_SECONDS: u32 = 100;
    pub const WORKER_QUEUE: u16 = 50;
    pub const CONVERSION_TIMEOUT_SECONDS: u32 = 4 * 3600;
    pub const CONVERSION_WAIT_SECONDS: u32 = 5;

    /// The defaults, with no optional programs.
    pub fn new(addresses: Addresses, worker_command: Vec<OsString>) -> Self {
        Self {
            addresses,
            name: Self::NAME.to_owned(),
            logo: None,
            templates: BTreeMap::new(),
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
