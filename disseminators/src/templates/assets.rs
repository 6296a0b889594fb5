//! The style sheet and scripts of our pages, built into the program.

use std::sync::LazyLock;

use bytes::Bytes;
use repo_core::Digest;

/// A static file that pages load, such as a style sheet or a script.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Asset {
    /// The file's name, with its extension.
    pub name: &'static str,
    /// The value for the `Content-Type` header.
    pub media_type: &'static str,
    /// The file's content.
    pub bytes: Bytes,
    /// The digest of the content.
    pub digest: Digest,
}

impl Asset {
    /// Creates an asset, whose media type is chosen by the extension of `name`.
    pub fn new(name: &'static str, bytes: impl Into<Bytes>) -> Self {
        let media_type = match name.rsplit('.').next().unwrap_or_default() {
            "css" => "text/css; charset=utf-8",
            "js" => "text/javascript; charset=utf-8",
            "svg" => "image/svg+xml",
            "png" => "image/png",
            "jpg" => "image/jpeg",
            _ => "application/octet-stream",
        };
        let bytes = bytes.into();
        Self { name, media_type, digest: Digest::of(&bytes), bytes }
    }
}

static ASSETS: LazyLock<[Asset; 15]> = LazyLock::new(|| {
    [
        ("trilby.css", include_str!("../../assets/trilby.css")),
        ("icon.svg", include_str!("../../assets/icon.svg")),
        ("wording.js", include_str!("../../assets/wording.js")),
        ("viewer.js", include_str!("../../assets/viewer.js")),
        ("player.js", include_str!("../../assets/player.js")),
        ("lecture.js", include_str!("../../assets/lecture.js")),
        ("turner.js", include_str!("../../assets/turner.js")),
        ("leaves.js", include_str!("../../assets/leaves.js")),
        ("zoom.js", include_str!("../../assets/zoom.js")),
        ("book.js", include_str!("../../assets/book.js")),
        ("book-source.js", include_str!("../../assets/book-source.js")),
        ("book-views.js", include_str!("../../assets/book-views.js")),
        ("transcript.js", include_str!("../../assets/transcript.js")),
        ("found.js", include_str!("../../assets/found.js")),
        ("openseadragon.js", include_str!("../../assets/vendor/openseadragon/openseadragon.min.js")),
    ]
    .map(|(name, text)| Asset::new(name, text))
});

/// The built-in asset with this file name, if there is one.
pub fn asset(name: &str) -> Option<&'static Asset> {
    ASSETS.iter().find(|asset| asset.name == name)
}
