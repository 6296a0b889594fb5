//! A gallery of the pictures in any structoid.

use repo_core::formats::text;
use repo_core::{AccessPoint, MediaType};
use serde_json::{Value, json};

use crate::DisseminationError;
use crate::derivatives::pixels::{Format, Size};
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};
use crate::mechanisms::description;

const PICTURES_PER_PAGE: usize = 48;
const PREVIEW_SIDE: u32 = 480;
const MAX_DESCRIPTION_BYTES: usize = 1 << 20;
const DESCRIPTION_CHARS: usize = 2000;
/// Roles that hold a smaller copy of another role's picture. They are shown only if there are no other pictures.
const REDUCED: [&str; 2] = ["thumbnail", "screenImage"];

pub(crate) fn plan(call: &Call<'_>) -> Option<Plan> {
    Some(match call.method.name.as_str() {
        "viewGallery" => Plan::text_later(MediaType::HTML, later!(overview)),
        "viewPicture" => Plan::text(MediaType::HTML, single),
        "getPicture" => sized(call, Source::Found(later!(picture))),
        _ => return None,
    })
}

/// Plans a picture in the `size` that the call asks for.
pub(super) fn sized(call: &Call<'_>, source: Source) -> Plan {
    let side = match call.arguments.word("size") {
        Some("thumbnail") => call.subject.settings.thumbnail_size,
        Some("preview") => PREVIEW_SIDE,
        _ => u32::MAX,
    };
    Plan::picture(source, call.subject.within_screen(Size::square(side)), Format::Jpeg)
}

/// The call's `index` argument, counted from 1, and the role in `all` that it selects.
pub(super) fn indexed<'a>(
    call: &Call<'_>,
    all: &[&'a AccessPoint],
) -> Result<(usize, &'a AccessPoint), DisseminationError> {
    let index = call.arguments.number("index").unwrap_or(1) as usize;
    let point =
        all.get(index - 1).ok_or_else(|| call.subject.lacks_part(format!("picture {index}; it has {}", all.len())))?;
    Ok((index, point))
}

pub(super) fn is(point: &AccessPoint, pattern: &str) -> bool {
    point.media_type.as_ref().is_some_and(|media_type| media_type.matches(pattern))
}

fn pictures<'a>(call: &Call<'a>) -> Result<Vec<&'a AccessPoint>, DisseminationError> {
    let matched = call.matched()?;
    let wanted =
        matched.structoid.all_roles().filter(|it| is(it, "image/*") && matched.mechanism.declared.needs.asks_for(it));
    let (reduced, whole): (Vec<_>, Vec<_>) = wanted.partition(|point| REDUCED.contains(&point.role.as_str()));
    Ok(if whole.is_empty() { reduced } else { whole })
}

async fn picture(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    call.subject.role_picture(indexed(call, &pictures(call)?)?.1).await.map(Some)
}

fn frame(call: &Call<'_>) -> Value {
    json!({ "label": call.subject.label(), "home": call.subject.url("getWebView"), "contents": null })
}

/// The text of the `description` role. Errors are ignored, because the pictures are worth showing without it.
async fn about(call: &Call<'_>) -> Option<String> {
    let point = call
        .matched()
        .ok()?
        .structoid
        .all_roles()
        .find(|it| it.role.as_str() == "description" && is(it, "text/plain"))?;
    let bytes = call.subject.read_role(point, MAX_DESCRIPTION_BYTES).await.ok()?;
    Some(description::shorten(&text::decode(&bytes, None).text, DESCRIPTION_CHARS))
}

async fn overview(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (all, page) = (pictures(call)?, call.arguments.number("page").unwrap_or(1) as usize);
    let pages = all.len().div_ceil(PICTURES_PER_PAGE).max(1);
    if page > pages {
        return Err(call.subject.lacks_part(format!("page {page} of pictures; it has {pages}")));
    }
    let tiles =
        (1_usize..).zip(&all).skip((page - 1) * PICTURES_PER_PAGE).take(PICTURES_PER_PAGE).map(|(index, point)| {
            let index = index.to_string();
            json!({
                "url": call.url_of("viewPicture", [("index", &*index)]),
                "image": call.url_of("getPicture", [("index", &*index), ("size", "preview")]),
                "label": point.label.as_ref().unwrap_or(&index),
            })
        });
    let turn =
        |page: usize| (1..=pages).contains(&page).then(|| call.url_of("viewGallery", [("page", &*page.to_string())]));
    let mut context = json!({ "frame": frame(call), "tiles": tiles.collect::<Value>(), "previous": turn(page - 1), "next": turn(page + 1) });
    context["about"] = about(call).await.into();
    call.render("gallery.html", &context)
}

fn single(call: &Call<'_>) -> Result<String, DisseminationError> {
    let all = pictures(call)?;
    let (index, point) = indexed(call, &all)?;
    let address = |method, name, number: usize| call.url_of(method, [(name, &*number.to_string())]);
    let turn = |index: usize| (1..=all.len()).contains(&index).then(|| address("viewPicture", "index", index));
    let context = json!({
        "frame": frame(call),
        "picture": { "image": address("getPicture", "index", index), "label": point.label, "index": index, "count": all.len() },
        "all": address("viewGallery", "page", index.div_ceil(PICTURES_PER_PAGE)),
        "previous": turn(index - 1),
        "next": turn(index + 1),
    });
    call.render("gallery.html", &context)
}
