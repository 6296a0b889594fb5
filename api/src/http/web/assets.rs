//! The style sheets, scripts and logo of our pages.

use std::sync::LazyLock;

use disseminators::Asset;

use crate::http::problem::Code;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![get_asset: Anyone];

macro_rules! assets {
    ($($name:literal)*) => { vec![$(Asset::new($name, include_str!(concat!("../../../assets/", $name)))),*] };
}

static ASSETS: LazyLock<Vec<Asset>> = LazyLock::new(|| {
    assets!(
        "portal.css" "staff.css" "page.js" "groups.js" "bag.js" "annotations.js" "light-table.js" "slides.js"
        "rest-forms.js" "desk.js" "describe.js" "page-order.js" "import.js" "completions.js" "bag-order.js" "ordering.js"
    )
});

/// Read a style sheet or script of our pages
///
/// Their names can change from one release to the next.
#[utoipa::path(get, path = "/assets/{name}", responses((status = 200, description = "The file", content_type = "*/*")))]
async fn get_asset(ctx: RequestContext) -> Reply {
    let (name, theme) = (ctx.segment_text("name"), &ctx.app.theme);
    let mut own = ASSETS.iter().chain([&theme.style_sheet]).chain(&theme.logo);
    let asset = disseminators::asset(&name).or_else(|| own.find(|asset| asset.name == name));
    let asset = asset.ok_or_else(|| Code::NoSuchRoute.because("there is no such asset"))?;
    send::made(&ctx, asset.digest, asset.media_type, asset.bytes.clone())
}
