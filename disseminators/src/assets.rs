//! The style sheet and scripts of our pages, built into the program.

use std::sync::LazyLock;

use repo_core::Digest;

#[derive(Debug)]
#[non_exhaustive]
pub struct Asset {
    name: &'static str,
    pub media_type: &'static str,
    pub bytes: &'static [u8],
    pub digest: Digest,
}

static ASSETS: LazyLock<[Asset; 7]> = LazyLock::new(|| {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    let files: [(_, _, &[u8]); 7] = [
        ("trilby.css", "text/css; charset=utf-8", include_bytes!("../assets/trilby.css")),
        ("icon.svg", "image/svg+xml", include_bytes!("../assets/icon.svg")),
        ("viewer.js", SCRIPT, include_bytes!("../assets/viewer.js")),
        ("player.js", SCRIPT, include_bytes!("../assets/player.js")),
        ("lecture.js", SCRIPT, include_bytes!("../assets/lecture.js")),
        ("turner.js", SCRIPT, include_bytes!("../assets/turner.js")),
        ("openseadragon.js", SCRIPT, include_bytes!("../assets/vendor/openseadragon/openseadragon.min.js")),
    ];
    files.map(|(name, media_type, bytes)| Asset { name, media_type, bytes, digest: Digest::of(bytes) })
});

pub fn asset(name: &str) -> Option<&'static Asset> {
    ASSETS.iter().find(|asset| asset.name == name)
}
