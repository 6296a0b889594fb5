//! An object's fields and files as a multipart form, whose files stream straight to the disk.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use actix_multipart::{Field as Part, Multipart, MultipartError};
use futures_util::{StreamExt, TryStreamExt, stream};
use repo_core::formats::dc::DcElement;
use repo_core::formats::text;
use repo_core::{DatastreamId, MAX_DATASTREAMS, MAX_FIELD_VALUES, NewDatastream, UploadHints, Verifier};
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{AdditionalProperties, ArrayBuilder, ObjectBuilder, Schema, Type};

use super::fields::{Field, Fields, well_known_datastream};
use crate::http::problem::{Code, Problem};
use crate::http::request::body::{Body, MAX_DOCUMENT_BYTES, charset};
use crate::http::request::staging::{hints, stage};
use crate::http::request::{RequestContext, digests};
use crate::http::rest::uploads;

const MAX_PARTS: usize = MAX_DATASTREAMS + MAX_FIELD_VALUES;
const MAX_PATH_BYTES: usize = 512;

pub(super) async fn read(ctx: &RequestContext, body: Body, fields: &mut Fields) -> Result<(), Problem> {
    let mut of_file = Verifier::new(body.checksums.clone());
    let of_body = Rc::new(RefCell::new(Some(Verifier::new(body.checksums))));
    let chunks = Rc::new(RefCell::new(body.chunks));
    let hashed = || {
        let (chunks, of_body) = (chunks.clone(), of_body.clone());
        stream::poll_fn(move |context| chunks.borrow_mut().poll_next_unpin(context))
            .inspect_ok(move |chunk| of_body.borrow_mut().iter_mut().for_each(|verifier| verifier.update(chunk)))
    };

    let (mut parts, mut count, mut remaining) = (Multipart::new(ctx.headers(), hashed()), 0, MAX_DOCUMENT_BYTES);
    let mut labels = Vec::new();
    while let Some(part) = parts.try_next().await? {
        count += 1;
        if count > MAX_PARTS {
            return Err(Code::TooLarge.because(format_args!("the form has over {MAX_PARTS} parts")));
        }
        match meaning(&part)? {
            Meaning::Field(field) => fields.add_to(&field, &read_text(part, &mut remaining).await?, None)?,
            Meaning::Label(id) => labels.push((id, read_text(part, &mut remaining).await?)),
            Meaning::Upload(id) => {
                // The part's digest headers describe the uploaded file, not the upload ID that the part holds.
                let (mut hints, mut part) = (UploadHints::default(), part);
                hints.checksums = digests::stated(part.headers())?;
                let reference = part
                    .bytes(MAX_PATH_BYTES)
                    .await
                    .map_err(|_| Code::TooLarge.because("an upload's ID is too long"))??;
                let staged = uploads::stage(ctx, &String::from_utf8_lossy(&reference), hints).await?;
                fields.submission.put.push(NewDatastream::new(id, staged));
            }
            Meaning::Datastream(id) => fields.submission.put.extend(read_file(ctx, id, part, &mut of_file).await?),
        }
    }
    let mut put: BTreeMap<_, _> = fields.submission.put.iter_mut().map(|new| (new.id.clone(), new)).collect();
    for (id, label) in labels {
        let unsent = || Code::InvalidValue.because(format_args!("there is a label for {id}, and no file"));
        put.get_mut(&id).ok_or_else(unsent)?.label = Some(label);
    }
    // Read what follows the last boundary, since the body's digest covers that too.
    hashed().try_for_each(async |_| Ok(())).await?;
    // By the standard a digest covers the whole body, but a curl user can only know the file's, so either is accepted.
    let has_file = fields.submission.put.iter().any(|new| new.id == DatastreamId::OBJ);
    if let Some(Err(mismatch)) = of_body.take().map(Verifier::finish) {
        if has_file { of_file.finish() } else { Err(mismatch) }?;
    }
    Ok(())
}

enum Meaning {
    Field(Field),
    Datastream(DatastreamId),
    /// The label of a datastream that is sent in the same form.
    Label(DatastreamId),
    /// A resumable upload, in place of a file.
    Upload(DatastreamId),
}

/// Classifies a part by its name.
/// Some clients give every part a file name, so a lower-case field name means the field even then.
fn meaning(part: &Part) -> Result<Meaning, Problem> {
    let (name, is_file) = (part.name().unwrap_or_default(), is_file(part));
    match name.split_once('.').filter(|_| !is_file) {
        Some(("label", id)) => return Ok(Meaning::Label(id.parse()?)),
        Some(("upload", id)) => return Ok(Meaning::Upload(id.parse()?)),
        _ => {}
    }
    match (well_known_datastream(name), name.parse()) {
        (Some(id), _) => Ok(Meaning::Datastream(id)),
        (None, Ok(field)) if !is_file || name == name.to_lowercase() => Ok(Meaning::Field(field)),
        (None, Err(unknown)) if !is_file => Err(unknown),
        _ => Ok(Meaning::Datastream(name.parse()?)),
    }
}

async fn read_text(mut part: Part, remaining: &mut usize) -> Result<String, Problem> {
    let (mut bytes, mut verifier) = (Vec::new(), Verifier::new(digests::stated(part.headers())?));
    while let Some(chunk) = part.try_next().await? {
        *remaining = remaining.checked_sub(chunk.len()).ok_or_else(|| {
            Code::TooLarge.because(format_args!("the form's text is over the limit of {MAX_DOCUMENT_BYTES} bytes"))
        })?;
        bytes.extend_from_slice(&chunk);
    }
    verifier.update(&bytes);
    verifier.finish()?;
    let (name, is_file) = (part.name().unwrap_or_default(), is_file(&part));
    match text::decode_strictly(&bytes, charset(part.headers()).as_deref()) {
        Ok(text) if !(is_file && text.contains('\0')) => Ok(text.into_owned()),
        Err(cause) if !bytes.contains(&0) => Err(Code::BadBody.because(format_args!("field {name}: {cause}"))),
        _ => {
            let advice = format!("name the part {} to store a file as a datastream", name.to_uppercase());
            Err(Code::InvalidValue.because(format_args!("{name} is a text field; {advice}")))
        }
    }
}

fn is_file(part: &Part) -> bool {
    part.content_disposition().is_some_and(|it| it.get_filename().is_some() || it.get_filename_ext().is_some())
}

/// Stages a file part as a datastream. Returns `None` for the empty part that a browser sends when no file was chosen.
async fn read_file(
    ctx: &RequestContext,
    id: DatastreamId,
    part: Part,
    of_file: &mut Verifier,
) -> Result<Option<NewDatastream>, Problem> {
    let (hints, is_main) = (hints(part.headers())?, id == DatastreamId::OBJ);
    let (is_bare, mut start) = (!is_file(&part) && part.content_type().is_none(), Vec::new());
    let chunks = part.map_err(Problem::from).inspect_ok(|chunk| {
        of_file.update(if is_main { chunk } else { &[] });
        start.extend(chunk.iter().take(MAX_PATH_BYTES - start.len()));
    });
    let staged = stage(ctx, hints, chunks).await?;
    if let Some(path) = str::from_utf8(&start).ok().filter(|text| is_bare && is_a_path(text)) {
        let advice = "with curl, put @ before the name";
        return Err(
            Code::InvalidValue.because(format_args!("{id} was given the name \"{path}\" and not the file; {advice}"))
        );
    }
    Ok((staged.file().size > 0 || staged.file().filename.is_some()).then(|| NewDatastream::new(id, staged)))
}

/// Whether `text` looks like a file name: one short line that ends in an extension.
fn is_a_path(text: &str) -> bool {
    let extension = text.rsplit_once('.').map_or("", |(_, extension)| extension);
    let is_extension = (2..=4).contains(&extension.len()) && extension.starts_with(|c: char| c.is_ascii_alphabetic());
    is_extension
        && extension.chars().all(|c| c.is_ascii_alphanumeric())
        && text.len() < MAX_PATH_BYTES
        && !text.contains(char::is_control)
}

impl From<MultipartError> for Problem {
    fn from(error: MultipartError) -> Self {
        match error {
            MultipartError::Payload(cause) => cause.into(),
            other => Code::BadBody.because(format_args!("the multipart form cannot be read: {other}")),
        }
    }
}

/// Describes the form in the API reference.
pub(in crate::http) struct ObjectForm;

impl utoipa::ToSchema for ObjectForm {}

impl utoipa::PartialSchema for ObjectForm {
    fn schema() -> RefOr<Schema> {
        let text = |about: &str| ObjectBuilder::new().schema_type(Type::String).description(Some(about));
        let file = |about: &str| text(about).content_media_type("application/octet-stream");
        let many = |about: &str| {
            ArrayBuilder::new().items(ObjectBuilder::new().schema_type(Type::String)).description(Some(about))
        };
        let mut form = ObjectBuilder::new()
            .description(Some(
                "An object's fields and files. Any other file becomes the datastream that its part names. \
                 A part such as `local.medium` is a local field, `label.OBJ` is a label for that file, and `upload.OBJ` names a \
                 resumable upload in its place.",
            ))
            .property("file", file("The content, which becomes datastream `OBJ`."))
            .property("thumbnail", file("Becomes `TN`, and is used in place of a derived thumbnail."))
            .property("mods", file("Becomes `MODS`. The Dublin Core is derived from it."))
            .property("dc", file("Becomes `DC`."))
            .property("pid", text("Minted unless given."))
            .property("label", text("The title, unless given."))
            .property("model", text("Chosen from the content unless given."))
            .property("state", text("`draft` holds back a complete object; `published` and `withdrawn` also work."))
            .property("message", text("For the object's history."))
            .property("collection", many("The PID of each collection that it is in."))
            .property("part_of", text("The PID of the book that it is a page of."))
            .property("sequence", text("Its place among the pages, as a whole number."))
            .property("created_by", many("The PID of each of its creators' records."))
            .property("access", text("Its access rule, as JSON."))
            .additional_properties(Some(AdditionalProperties::FreeForm(true)));
        for element in DcElement::ALL {
            form = form.property(element.name(), many("Dublin Core. Repeat the part for each value."));
        }
        form.into()
    }
}
