//! Slide show and light table, for the pictures of a bag or of the items that the query names.

use disseminators::{Addresses, Item, ItemKey, PhotoSize};
use serde_json::json;

use super::items;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![slide_show: Anyone, light_table: Anyone, get_item_picture: Anyone];

/// Returns the items that have a picture, and the number that have none.
async fn pictured(ctx: &RequestContext) -> Result<(Vec<Item>, usize), Problem> {
    let (shown, skipped): (Vec<_>, Vec<_>) = items(ctx).await?.into_iter().partition(|item| item.screen.is_some());
    Ok((shown, skipped.len()))
}

/// See a slide show
///
/// It skips items that have no picture.
#[utoipa::path(get, path = "/bag/slides",
    params(
        ("item" = Option<String>, Query, description = "A PID or a package's address, in place of your bag. It can be repeated."),
        ("at" = Option<u32>, Query, description = "The slide, counted from 1."),
        ("pair" = Option<bool>, Query, description = "Two side by side."),
        ("play" = Option<bool>, Query, description = "Advance automatically."),
    ),
    responses((status = 200, description = "The page", content_type = "text/html")),
)]
async fn slide_show(ctx: RequestContext) -> Reply {
    let ((items, skipped), is_pair, is_playing) = (pictured(&ctx).await?, ctx.flag("pair")?, ctx.flag("play")?);
    let (at, step) = (ctx.param::<usize>("at")?.unwrap_or(1).clamp(1, items.len().max(1)), 1 + usize::from(is_pair));
    let address = |at: usize, is_pair: bool, is_playing: bool| {
        let named = ctx.query.iter().filter(|(name, _)| name == "item").map(|(_, key)| ("item", key.as_str()));
        let (at, flags) = (at.to_string(), [("pair", is_pair), ("play", is_playing)]);
        let flags = flags.into_iter().filter(|(_, is_set)| *is_set).map(|(name, _)| (name, "true"));
        Addresses::with_query(
            format!("{}/bag/slides", ctx.app.addresses().base()),
            named.chain([("at", &*at)]).chain(flags),
        )
    };
    let context = json!({
        "slides": Vec::from_iter(items.iter().skip(at - 1).take(step)),
        "coming": Vec::from_iter(items.iter().skip(at - 1 + step).take(step).map(|item| &item.screen)),
        "at": at,
        "count": items.len(),
        "skipped": skipped,
        "is_bag": ctx.text("item").is_none(),
        "is_pair": is_pair,
        "is_playing": is_playing,
        "previous": (at > 1).then(|| address(at.saturating_sub(step).max(1), is_pair, false)),
        "next": (at + step <= items.len()).then(|| address(at + step, is_pair, is_playing)),
        "other_layout": address(at, !is_pair, false),
        "other_motion": address(at, is_pair, !is_playing),
    });
    send::page(&ctx, "slides.html", &context)
}

/// Move and resize pictures on a light table
#[utoipa::path(get, path = "/bag/table",
    params(("item" = Option<String>, Query, description = "A PID or a package's address, in place of your bag. It can be repeated.")),
    responses((status = 200, description = "The page", content_type = "text/html")),
)]
async fn light_table(ctx: RequestContext) -> Reply {
    let (items, skipped) = pictured(&ctx).await?;
    send::page(&ctx, "light-table.html", &json!({ "items": items, "skipped": skipped }))
}

/// Read the picture of a package on an allowed host
#[utoipa::path(get, path = "/bag/picture",
    params(("item" = String, Query, description = "The package's address."), ("size" = Option<String>, Query, description = "`screen` or `thumbnail`.")),
    responses((status = 200, description = "The picture", content_type = "image/jpeg")),
)]
async fn get_item_picture(ctx: RequestContext) -> Reply {
    let (disseminator, key) =
        (&ctx.app.disseminator, ItemKey::read(ctx.text("item").unwrap_or_default(), ctx.app.addresses())?);
    let (item, size) = (disseminator.item(&ctx.caller, &key).await?, ctx.param("size")?.unwrap_or(PhotoSize::Screen));
    let photo = disseminator.photo(&ctx.caller, &item, size).await?;
    let photo = photo.ok_or_else(|| Code::ImageNotFound.because("the item has no available picture"))?;
    send::made(&ctx, photo.tag, "image/jpeg", photo.jpeg)
}
