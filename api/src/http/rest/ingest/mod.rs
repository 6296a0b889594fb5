//! Reads the body of a create or a change, in any of its forms, into one submission.

mod digital_object;
pub(super) mod fields;
mod json;
mod multipart;

use actix_web::http::header::{self};
use repo_core::{MediaType, Pid, Submission};

use self::fields::Fields;
pub(in crate::http) use self::json::ObjectInput;
pub(in crate::http) use self::multipart::ObjectForm;
use crate::http::problem::{Code, Problem};
use crate::http::request::body::MAX_DOCUMENT_BYTES;
use crate::http::request::{RequestContext, urlencoded};

fn declared_type(ctx: &RequestContext) -> Option<MediaType> {
    ctx.header(header::CONTENT_TYPE)?.parse().ok()
}

pub(super) async fn read_new(ctx: &mut RequestContext) -> Result<(Option<Pid>, Submission), Problem> {
    if declared_type(ctx).is_some_and(|kind| kind.is_xml()) { digital_object::read(ctx).await } else { read(ctx).await }
}

pub(super) async fn read(ctx: &mut RequestContext) -> Result<(Option<Pid>, Submission), Problem> {
    let (body, mut fields) = (ctx.body()?, Fields::default());
    let declared = ctx.header(header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
    match declared.split(';').next().unwrap_or_default().trim() {
        "multipart/form-data" => multipart::read(ctx, body, &mut fields).await?,
        kind @ ("" | "application/json" | "application/merge-patch+json" | "application/x-www-form-urlencoded") => {
            let (charset, text) = (body.charset.clone(), body.text(MAX_DOCUMENT_BYTES).await?);
            // `curl -d` labels JSON as a form, so a body that starts like JSON is read as JSON.
            if kind.ends_with("urlencoded") && !text.trim_start().starts_with(['{', '[']) {
                urlencoded::form(text.as_bytes(), charset.as_deref())?
                    .iter()
                    .try_for_each(|(name, value)| fields.add(name, value))?;
            } else {
                json::read(ctx, &text, &mut fields).await?;
            }
        }
        _ => {
            return Err(Code::UnsupportedMediaType
                .because("send multipart/form-data or application/json, or for a new object text/xml"));
        }
    }
    fields.submission.message = fields.submission.message.take().or_else(|| ctx.message());
    Ok((fields.pid, fields.submission))
}
