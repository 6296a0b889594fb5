//! The files that go with a picture or a recording, and are known by their media types whatever their IDs.

use repo_core::formats::{captions, ocr};
use repo_core::{DatastreamId, MediaType, Object};

use crate::{Model, Part, RoleBindings};

/// Under these IDs, XML may be Islandora's cues.
const TIMED_TEXTS: [&str; 2] = ["TRANSCRIPT", "CAPTION"];

/// The OCR of an object's main content: the file in the role `ocr`, or else any that belongs to no numbered page.
pub fn ocr_file(object: &Object, model: &Model, roles: &RoleBindings) -> Option<Part> {
    roles.role("ocr").cloned().or_else(|| {
        let mut files = object.files_of_type(|media_type| ocr::Format::of(media_type).is_some());
        files.find(|(id, _)| !model.numbers(id)).and_then(|(id, _)| Part::of(object, id))
    })
}

/// Whether a file is captions or may be, which only reading it can tell.
pub fn may_be_captions(Part { id, version }: &Part) -> bool {
    let (file, name) = (&version.file, id.as_str().to_ascii_uppercase());
    // Release 0.1.0 stored SubRip as plain text.
    let is_named_srt = || file.filename.as_ref().is_some_and(|name| name.to_ascii_lowercase().ends_with(".srt"));
    let is_plain_xml = ["text/xml", "application/xml"].contains(&file.media_type.as_str());
    captions::is_media_type(&file.media_type)
        || (file.media_type == MediaType::TEXT && is_named_srt())
        || (is_plain_xml && TIMED_TEXTS.iter().any(|start| name.starts_with(start)))
}

/// An object's files that [may be captions](may_be_captions), in the order of their IDs.
pub fn caption_files(object: &Object) -> impl Iterator<Item = Part> {
    object.files().filter_map(|(id, _)| Part::of(object, id)).filter(may_be_captions)
}

/// The best copy of a picture that the object's caller sees. With `in_full`, they must have `full` access to it.
pub(crate) fn service_copy(object: &Object, model: &Model, in_full: bool) -> Option<Part> {
    let allowed = DatastreamId::SERVICE_COPIES.iter().filter(|id| !in_full || object.has_full(Some(id)));
    allowed.filter_map(|id| Part::of(object, id)).find(|part| model.takes_as_picture(part))
}
