//! A new object as DigitalObject XML.

use futures_util::TryStreamExt;
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::preservation::digital_object::{DataStream, DataStreamSource, DigitalObject, pid_of};
use repo_core::{DatastreamId, NewDatastream, Pid, Staged, Structoid, Submission, UploadHints};

use crate::http::blocking::off_thread;
use crate::http::problem::{Code, Problem};
use crate::http::request::body::MAX_DOCUMENT_BYTES;
use crate::http::request::{RequestContext, staging};
use crate::http::send::relay;

pub(super) async fn read(ctx: &mut RequestContext) -> Result<(Option<Pid>, Submission), Problem> {
    let bytes = ctx.body()?.bytes(MAX_DOCUMENT_BYTES).await?;
    let parsed = off_thread(move || DigitalObject::parse(&bytes)).await?;
    let object = parsed.map_err(|cause| Code::BadDigitalObject.because(cause))?;
    let (pid, mut submission) = (ctx.param("pid")?.or_else(|| pid_of(&object.id)), Submission::default());
    match object.description {
        _ if object.datastreams.iter().any(|it| [DatastreamId::DC, DatastreamId::MODS].contains(&it.id)) => {}
        Some(record) => {
            let staged = ctx.app.repository.stage(&ctx.caller, record.document.into_bytes(), UploadHints::default());
            submission.put.push(NewDatastream::new(record.datastream, staged.await?));
        }
        None => {
            let id = Vec::from_iter(DcValue::new(&object.id, None));
            submission.dc = [(DcElement::Title, id.clone()), (DcElement::Identifier, id)].into();
        }
    }
    (submission.model, submission.access) = (object.model, object.access);
    for structoid in object.structoids {
        let (namespace, name) = (&structoid.type_namespace, &structoid.type_name);
        let unknown =
            || Code::InvalidStructoid.because(format_args!("no structoid type is {name} in the namespace {namespace}"));
        let kind = ctx.app.models.type_named_in_xml(namespace, name).ok_or_else(unknown)?;
        submission.structoids.insert(structoid.id, Some(Structoid::new(kind, structoid.label, structoid.roles)));
    }
    for datastream in object.datastreams {
        let (id, label) = (datastream.id.clone(), datastream.label.clone());
        submission.datastream_access.extend(datastream.access.clone().map(|rule| (id.clone(), rule)));
        submission.put.push_mut(NewDatastream::new(id, stage(ctx, datastream).await?)).label = label;
    }
    (submission.bindings, submission.message) = (Some(object.bindings), ctx.message());
    Ok((pid, submission))
}

/// Stages a datastream's content. Content at a URL stays a reference, unless the request has `copy=true` or the
/// datastream is metadata, which must be stored locally to be parsed.
async fn stage(
    ctx: &RequestContext,
    DataStream { id, media_type, content, .. }: DataStream,
) -> Result<Staged, Problem> {
    let mut hints = UploadHints::default();
    hints.media_type = Some(media_type.clone());
    match content {
        DataStreamSource::Bytes(bytes) => Ok(ctx.app.repository.stage(&ctx.caller, bytes, hints).await?),
        DataStreamSource::At(url) if ctx.flag("copy")? || id.is_metadata() => {
            let chunks = relay::open(ctx, &url, None).await?.into_chunks();
            staging::stage(ctx, hints, chunks.map_err(|cause| relay::failure(ctx, &url, cause))).await
        }
        DataStreamSource::At(url) => Ok(Staged::reference(url, &media_type)?),
    }
}
