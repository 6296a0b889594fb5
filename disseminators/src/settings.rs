//! What an administrator decides about disseminations.

use crate::Addresses;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    pub addresses: Addresses,
    /// The repository's name, on every page.
    pub name: String,
    /// The XML namespace of asset action packages.
    pub namespace: String,
    /// The longest side of a thumbnail, in pixels.
    pub thumbnail_size: u32,
    pub screen_size: u32,
    pub max_image_size: u32,
    /// How much disk the derivatives may take.
    pub cache_bytes: u64,
}

impl Settings {
    pub const NAME: &str = "Trilby";
    pub const NAMESPACE: &str = "urn:x-trilby:asset-actions:1";
    pub const THUMBNAIL_SIZE: u32 = 200;
    pub const SCREEN_SIZE: u32 = 1280;
    pub const MAX_IMAGE_SIZE: u32 = 10_000;
    pub const CACHE_BYTES: u64 = 10 << 30;

    /// The defaults.
    pub fn new(addresses: Addresses) -> Self {
        Self {
            addresses,
            name: Self::NAME.to_owned(),
            namespace: Self::NAMESPACE.to_owned(),
            thumbnail_size: Self::THUMBNAIL_SIZE,
            screen_size: Self::SCREEN_SIZE,
            max_image_size: Self::MAX_IMAGE_SIZE,
            cache_bytes: Self::CACHE_BYTES,
        }
    }
}
