//! Recognises a Fedora object's model and main content by the names that Islandora, Hydra and others use.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use repo_core::fedora::Activity;
use repo_core::{DatastreamId, MediaType, ModelId, Object, Version};

/// Usual IDs of the main content datastream, in lower case and in order of preference.
const MAIN: [&str; 12] =
    ["obj", "content", "original", "master", "tiff", "pdf", "jp2", "full_size", "max", "jpg", "medium_size", "screen"];
const THUMBNAILS: [&str; 5] = ["tn", "thumbnail", "thumb", "thumbres_img", "thumbjpeg"];
/// Media types that count as main content only under an ID in `MAIN`. Under other IDs they are usually metadata.
const WORDS: [&str; 2] = ["text/*", "application/*"];
const BOOKS: [&str; 3] = ["bookcmodel", "newspaperissuecmodel", "manuscriptcmodel"];

fn rank(names: &[&str], id: &DatastreamId) -> Option<usize> {
    names.iter().position(|name| name.eq_ignore_ascii_case(id.as_str()))
}

/// Picks datastreams to stand in for a missing `OBJ` and `TN`, by their usual names.
/// `OBJ` falls back to the largest picture, document or recording.
pub(crate) fn stand_ins(object: &Object) -> BTreeMap<DatastreamId, DatastreamId> {
    let is_shown = |version: &Version| {
        let kind = &version.file.media_type;
        *kind == MediaType::PDF || kind.matches("application/tei+xml") || !WORDS.iter().any(|it| kind.matches(it))
    };
    let thumbnails = object.files().filter(|(_, version)| version.file.media_type.matches("image/*"));
    let thumbnail = thumbnails.filter_map(|(id, _)| Some((rank(&THUMBNAILS, id)?, id))).min().map(|(_, id)| id);
    let candidates = object.files().filter(|(id, version)| {
        rank(&MAIN, id).is_some() || (is_shown(version) && rank(&THUMBNAILS, id).is_none() && !is_page(id))
    });
    let main =
        candidates.min_by_key(|(id, version)| (rank(&MAIN, id).unwrap_or(MAIN.len()), Reverse(version.file.size)));
    let pairs = [(DatastreamId::OBJ, main.map(|(id, _)| id)), (DatastreamId::TN, thumbnail)];
    let lacking = pairs.into_iter().filter(|(usual, _)| object.file(usual).is_none());
    lacking.filter_map(|(usual, found)| Some((usual, found?.clone()))).collect()
}

/// The picture that an object keeps on another server, if it has one other than a thumbnail.
pub fn referenced_picture(object: &Object) -> Option<(&DatastreamId, &Version)> {
    let pictures = object.datastreams().filter(|(id, version)| {
        let is_deleted = object.traits(id).state == Activity::Deleted;
        version.file.url().is_some()
            && version.file.media_type.matches("image/*")
            && !is_deleted
            && rank(&THUMBNAILS, id).is_none()
    });
    pictures.min_by_key(|(id, _)| rank(&MAIN, id).unwrap_or(MAIN.len())).map(|(id, version)| (id, &**version))
}

fn is_page(id: &DatastreamId) -> bool {
    id.as_str().trim_end_matches(|c: char| c.is_ascii_digit() || "_-.".contains(c)).eq_ignore_ascii_case("page")
}

/// The model of a collection, book, compound or serial, if the object's Fedora models name one. None of these can be
/// detected from content.
pub(crate) fn declared_model(object: &Object) -> Option<ModelId> {
    object.fedora_models().iter().find_map(|model| {
        let name = model.as_str().split_once(':')?.1.to_ascii_lowercase();
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || "_-.".contains(c));
        let kind = stem.trim_end_matches("cmodel").trim_end_matches("model").trim_end_matches(['_', '-']);
        let main = object.file(object.stand_in(&DatastreamId::OBJ));
        match kind {
            _ if kind.ends_with("collection") => Some(ModelId::COLLECTION),
            _ if BOOKS.contains(&name.as_str()) && main.is_none_or(|it| it.file.media_type == MediaType::PDF) => {
                Some(ModelId::BOOK)
            }
            "compound" if main.is_none() => Some(ModelId::COMPOUND),
            "newspaper" if main.is_none() => Some(ModelId::SERIAL),
            _ => None,
        }
    })
}
