//! A video with its slides, kept in step by the timings in a SMIL file.

use std::collections::HashMap;

use percent_encoding::percent_decode_str;
use repo_core::formats::xml::parse_document;
use repo_core::{AccessPoint, MediaType};
use serde::Serialize;
use serde_json::json;

use super::{gallery, smil};
use crate::DisseminationError;
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::remote::entities::entity;

const MAX_TIMING_BYTES: usize = 1 << 20;

/// One moment at which a slide appears.
#[derive(Serialize)]
struct Cue {
    seconds: f64,
    /// The slide's number, counted from 1.
    slide: usize,
    label: String,
    image: String,
    thumbnail: String,
}

pub(crate) fn plan(call: &Call<'_>) -> Option<Plan> {
    Some(match call.method.name.as_str() {
        "viewLecture" => Plan::Page(later!(page)),
        "getTimings" => Plan::text_later(MediaType::JSON, later!(timings)),
        "getSlide" => gallery::sized(call, Source::Found(later!(slide))),
        _ => return None,
    })
}

/// The structoid's roles with this name. Fails if there are none.
fn roles<'a>(call: &Call<'a>, name: &str) -> Result<Vec<&'a AccessPoint>, DisseminationError> {
    let found = Vec::from_iter(call.matched()?.structoid.all_roles().filter(|point| point.role.as_str() == name));
    Some(found).filter(|found| !found.is_empty()).ok_or_else(|| call.subject.lacks_part(format!("role {name}")))
}

async fn slide(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    call.subject.role_picture(gallery::indexed(call, &roles(call, "slide")?)?.1).await.map(Some)
}

/// The last part of a path or a URL, in lower case.
fn file_name(path: &str) -> String {
    let name = path.split(['?', '#']).next().unwrap_or_default().rsplit(['/', '\\']).next().unwrap_or_default();
    percent_decode_str(name).decode_utf8_lossy().to_lowercase()
}

/// The index of the slide for each image in the SMIL file: matched by name if every image names a slide, or else by
/// order.
fn places(subject: &Subject<'_>, slides: &[&AccessPoint], sources: &[String]) -> Vec<usize> {
    let mut by_name = HashMap::new();
    for (place, slide) in slides.iter().enumerate() {
        let stored = slide.datastream.as_ref().and_then(|id| subject.object.datastream(id)?.file.filename.as_deref());
        let names =
            [slide.datastream.as_ref().map(|id| id.as_str()), stored, slide.url.as_deref(), slide.label.as_deref()];
        names.into_iter().flatten().for_each(|name| _ = by_name.entry(file_name(name)).or_insert(place));
    }
    let named = |name: &String| by_name.get(name).or_else(|| by_name.get(name.rsplit_once('.')?.0)).copied();
    sources.iter().map(named).collect::<Option<_>>().unwrap_or_else(|| {
        let mut seen = HashMap::new();
        let place = |source| {
            let next = seen.len();
            *seen.entry(source).or_insert(next)
        };
        sources.iter().map(place).collect()
    })
}

async fn cues(call: &Call<'_>) -> Result<Vec<Cue>, DisseminationError> {
    let unreadable = |cause: String| DisseminationError::Unreadable(format!("role timing: {cause}").into());
    let (slides, bytes) =
        (roles(call, "slide")?, call.subject.read_role(roles(call, "timing")?[0], MAX_TIMING_BYTES).await?);
    let root = parse_document(&bytes, entity).map_err(|cause| unreadable(cause.to_string()))?;
    let showings = smil::showings(&root).map_err(unreadable)?;
    let places = places(call.subject, &slides, &Vec::from_iter(showings.iter().map(|it| file_name(&it.source))));
    let mut cues = Vec::from_iter(showings.into_iter().zip(places).filter_map(|(showing, place)| {
        let (label, index) = (showing.title.or(slides.get(place)?.label.clone()), (place + 1).to_string());
        Some(Cue {
            seconds: showing.seconds,
            slide: place + 1,
            label: label.unwrap_or_else(|| format!("Slide {index}")),
            image: call.url_of("getSlide", [("index", &*index)]),
            thumbnail: call.url_of("getSlide", [("index", &*index), ("size", "thumbnail")]),
        })
    }));
    cues.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
    Some(cues).filter(|cues| !cues.is_empty()).ok_or_else(|| unreadable("it has no <img> for a slide".into()))
}

async fn timings(call: &Call<'_>) -> Result<String, DisseminationError> {
    Ok(format!("{:#}\n", json!({ "cues": cues(call).await? })))
}

/// The URL to play a video from: the stored file if browsers can play it and the caller may have it, or else a
/// conversion.
fn playable(subject: &Subject<'_>, video: &AccessPoint) -> Option<String> {
    let is_for_the_web = gallery::is(video, "video/mp4") || gallery::is(video, "video/webm");
    let converted = video.datastream.as_ref().filter(|id| !is_for_the_web || !subject.object.has_full(Some(id)));
    let converted = converted.and_then(|id| {
        Subject::new(subject.services, subject.caller, subject.object, Some(id)).ok()?.url("getPlayable")
    });
    converted.or_else(|| subject.role_address(video))
}

async fn page(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, videos, cues) = (call.subject, roles(call, "video")?, cues(call).await?);
    let quality = |video: &AccessPoint| video.qualifier.as_ref().map(|it| it.as_str().to_owned());
    let video =
        videos.iter().find(|video| quality(video).as_deref() == call.arguments.word("quality")).unwrap_or(&videos[0]);
    let qualities = videos.iter().filter_map(|other| {
        let name = quality(other).filter(|name| videos.len() > 1 && ["high", "low"].contains(&name.as_str()))?;
        Some(json!({ "url": call.url_of("viewLecture", [("quality", &*name)]), "name": name, "is_current": std::ptr::eq(*other, *video) }))
    });
    let context = json!({
        "label": subject.label(),
        "home": subject.url("getWebView"),
        "video": playable(subject, video),
        "qualities": Vec::from_iter(qualities),
        "times": Vec::from_iter(cues.iter().map(|cue| cue.seconds as u64).map(|whole| format!("{}:{:02}", whole / 60, whole % 60))),
        "cues": cues,
    });
    call.render("lecture.html", &context)
}
