//! The IIIF Image API's `info.json`, which describes an image.

use disseminators::{Grid, ImagePage, Settings, Size};
use serde_json::{Value, json};

use super::Api;

pub(super) fn describe(api: Api, address: &str, image: &ImagePage, settings: &Settings) -> Value {
    let (size, longest_side) =
        (image.size(), if image.is_zoomable() { settings.max_image_size } else { settings.screen_size });
    let largest = size.within(Size { width: longest_side, height: longest_side });
    let grid = Grid::of(size);
    let sizes = grid.scales().rev().map(|scale| size.shrunk(scale));
    let sizes: Vec<_> = sizes.filter(|size| size.width <= largest.width && size.height <= largest.height).collect();
    let tiles = json!([{ "width": Grid::TILE_SIDE, "height": Grid::TILE_SIDE, "scaleFactors": grid.scales().collect::<Value>() }]);
    let mut description = match api {
        Api::V3 => json!({
            "@context": api.context(),
            "id": address,
            "type": "ImageService3",
            "profile": "level2",
            "maxWidth": longest_side,
            "maxHeight": longest_side,
            "extraFormats": ["gif"],
            "extraQualities": ["color", "gray", "bitonal"],
            "extraFeatures": ["mirroring", "profileLinkHeader"],
        }),
        Api::V2 => json!({
            "@context": api.context(),
            "@id": address,
            "profile": ["http://iiif.io/api/image/2/level2.json", {
                "formats": ["jpg", "png", "gif"],
                "qualities": ["default", "color", "gray", "bitonal"],
                "supports": ["mirroring", "profileLinkHeader", "regionSquare"],
                "maxWidth": longest_side,
                "maxHeight": longest_side,
            }],
        }),
    };
    description["protocol"] = "http://iiif.io/api/image".into();
    (description["width"], description["height"]) = (size.width.into(), size.height.into());
    description["sizes"] = json!(sizes);
    if image.is_zoomable() {
        description["tiles"] = tiles;
    }
    description
}
