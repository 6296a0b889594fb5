//! A manifest's canvases, and the ranges over them.

use disseminators::{Canvas, Heading, Recording, Settings, Size};
use repo_core::MediaType;
use repo_core::formats::ocr::Format;
use serde_json::{Value, json};

pub(super) const CONTEXT: &str = "http://iiif.io/api/presentation/3/context.json";

pub(super) fn label(text: &str) -> Value {
    json!({ "none": [text] })
}

/// An `AnnotationPage` that gives a canvas each of `bodies`.
fn annotations(canvas: &str, motivation: &str, bodies: impl IntoIterator<Item = Value>) -> Value {
    let items = bodies.into_iter().zip(1..).map(|(body, number): (_, u32)| {
        json!({ "id": format!("{canvas}/{motivation}/{number}"), "type": "Annotation", "motivation": motivation, "target": canvas, "body": body })
    });
    json!([{ "id": format!("{canvas}/{motivation}"), "type": "AnnotationPage", "items": Value::from_iter(items) }])
}

/// A link to a page's text. Viewers know OCR by its profile.
fn see_also((url, media_type): &(String, MediaType)) -> Value {
    let (name, profile) = match Format::of(media_type) {
        Some(Format::Alto) => ("ALTO", Some("http://www.loc.gov/standards/alto/")),
        Some(Format::Hocr) => ("hOCR", Some("https://github.com/kba/hocr-spec/blob/master/hocr-spec.md")),
        _ if *media_type == MediaType::TEXT => ("Text", None),
        _ => ("OCR", None),
    };
    let mut link = json!({ "id": url, "type": "Text", "label": { "en": [name] }, "format": media_type });
    profile.into_iter().for_each(|profile| link["profile"] = profile.into());
    link
}

pub(super) fn painted(
    Canvas { id, label: text, size, service, is_zoomable, texts, .. }: &Canvas,
    settings: &Settings,
) -> Value {
    let longest = if *is_zoomable { settings.max_image_size } else { settings.screen_size };
    let largest = size.within(Size { width: longest, height: longest });
    let mut body = json!({
        "id": format!("{service}/full/max/0/default.jpg"),
        "type": "Image",
        "format": "image/jpeg",
        "width": largest.width,
        "height": largest.height,
    });
    // A viewer that is given an image service requests tiles at every scale, so only a zoomable image has one.
    if *is_zoomable {
        body["service"] = json!([{ "id": service, "type": "ImageService3", "profile": "level2" }]);
    }
    let mut canvas = json!({
        "id": id,
        "type": "Canvas",
        "label": label(text),
        "width": size.width,
        "height": size.height,
        "items": annotations(id, "painting", [body]),
    });
    if !texts.is_empty() {
        canvas["seeAlso"] = texts.iter().map(see_also).collect();
    }
    canvas
}

pub(super) fn played(Recording { id, url, media_type, seconds, size, captions, .. }: &Recording, name: &str) -> Value {
    let kind = if media_type.matches("video/*") { "Video" } else { "Sound" };
    let mut body = json!({ "id": url, "type": kind, "format": media_type, "duration": seconds });
    let mut canvas = json!({ "id": id, "type": "Canvas", "label": label(name), "duration": seconds });
    if let Some(Size { width, height }) = *size {
        for shown in [&mut body, &mut canvas] {
            (shown["width"], shown["height"]) = (width.into(), height.into());
        }
    }
    canvas["items"] = annotations(id, "painting", [body]);
    let tracks = captions.iter().map(|(url, name, language)| {
        let mut track = json!({ "id": url, "type": "Text", "format": MediaType::VTT, "label": label(name) });
        language.iter().for_each(|tag| track["language"] = tag.as_str().into());
        track
    });
    if !captions.is_empty() {
        canvas["annotations"] = annotations(id, "supplementing", tracks);
    }
    canvas
}

/// Builds a IIIF range for each heading. A range covers the canvases up to the next heading's page, and always its own
/// page unless that is hidden. `canvases` must end where the parent range ends.
pub(super) fn ranges(prefix: &str, headings: &[Heading<u32>], canvases: &[Canvas]) -> Vec<Value> {
    let from = |page: u32| canvases.partition_point(|canvas| canvas.page < page);
    let range = |(position, heading): (usize, &Heading<u32>)| {
        let (id, start) = (format!("{prefix}{}", position + 1), from(heading.target));
        let end = headings.get(position + 1).map_or(canvases.len(), |next| from(next.target.max(heading.target + 1)));
        let last_below = heading.below.last().map_or(0, |last| from(last.target + 1));
        let reach = canvases.get(start..end.max(last_below).min(canvases.len()))?;
        let below = ranges(&format!("{id}."), &heading.below, reach);
        let first_below = heading.below.first().filter(|_| !below.is_empty()).map_or(u32::MAX, |first| first.target);
        let own = reach.iter().take_while(|canvas| canvas.page < first_below);
        let items: Vec<_> = own.map(|canvas| json!({ "id": canvas.id, "type": "Canvas" })).chain(below).collect();
        (!items.is_empty())
            .then(|| json!({ "id": id, "type": "Range", "label": label(&heading.label), "items": items }))
    };
    headings.iter().enumerate().filter_map(range).collect()
}
