//! A request's body: a stream that fails when it stalls, and the ways to read a small one whole.

use std::io;
use std::time::Duration;

use actix_web::dev::Payload;
use actix_web::error::PayloadError;
use actix_web::http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HeaderMap};
use actix_web::mime::Mime;
use bytes::Bytes;
use futures_util::stream::{self, LocalBoxStream};
use futures_util::{StreamExt, TryStreamExt};
use repo_core::formats::text;
use repo_core::{Checksum, Verifier};
use serde::de::DeserializeOwned;

use super::digests;
use crate::http::problem::{Code, Problem};

/// The size limit for JSON, forms and the text fields of a multipart body. Files have no limit.
pub(crate) const MAX_DOCUMENT_BYTES: usize = 32 << 20;

pub(crate) struct Body {
    pub(crate) chunks: LocalBoxStream<'static, Result<Bytes, PayloadError>>,
    /// The checksums that the request's headers state. Code that reads `chunks` directly must verify them.
    pub(crate) checksums: Vec<Checksum>,
    pub(crate) charset: Option<String>,
    declared_length: Option<u64>,
}

impl Body {
    pub(super) fn new(headers: &HeaderMap, payload: Payload, idle_timeout: Duration) -> Result<Self, Problem> {
        if headers.get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
            return Err(Code::UnsupportedMediaType.because("send the body as it is, without a Content-Encoding"));
        }
        let chunks = stream::unfold(payload, move |mut payload| async move {
            let stalled = |_| Some(Err(PayloadError::Io(io::ErrorKind::TimedOut.into())));
            Some((tokio::time::timeout(idle_timeout, payload.next()).await.unwrap_or_else(stalled)?, payload))
        });
        let declared_length = headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        Ok(Self {
            chunks: chunks.fuse().boxed_local(),
            checksums: digests::stated(headers)?,
            charset: charset(headers),
            declared_length,
        })
    }

    pub(crate) async fn bytes(mut self, limit: usize) -> Result<Vec<u8>, Problem> {
        let too_large = || Code::TooLarge.because(format_args!("this body is over the limit of {limit} bytes"));
        if self.declared_length.is_some_and(|length| length > limit as u64) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        while let Some(chunk) = self.chunks.try_next().await? {
            if bytes.len() + chunk.len() > limit {
                return Err(too_large());
            }
            bytes.extend_from_slice(&chunk);
        }
        let mut verifier = Verifier::new(self.checksums);
        verifier.update(&bytes);
        verifier.finish()?;
        Ok(bytes)
    }

    pub(crate) async fn json<T: DeserializeOwned>(self) -> Result<T, Problem> {
        parse_json(&self.text(MAX_DOCUMENT_BYTES).await?)
    }

    pub(crate) async fn text(mut self, limit: usize) -> Result<String, Problem> {
        let charset = self.charset.take();
        Ok(text::decode_strictly(&self.bytes(limit).await?, charset.as_deref())?.into_owned())
    }
}

/// The encoding that a request, or one part of it, declares.
pub(crate) fn charset(headers: &HeaderMap) -> Option<String> {
    let declared: Mime = headers.get(CONTENT_TYPE)?.to_str().ok()?.parse().ok()?;
    declared.get_param("charset").map(|name| name.to_string())
}

impl From<text::BadEncoding> for Problem {
    fn from(error: text::BadEncoding) -> Self {
        Code::BadBody.because(format_args!("{error}, or name its charset in Content-Type"))
    }
}

pub(crate) fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T, Problem> {
    let cause = |error: serde_json::Error| format!("the JSON cannot be used: {:.300}", error.to_string());
    serde_json::from_str(text).map_err(|error| Code::BadBody.because(cause(error)))
}

impl From<PayloadError> for Problem {
    fn from(error: PayloadError) -> Self {
        match error {
            PayloadError::Io(cause) if cause.kind() == io::ErrorKind::TimedOut => {
                Code::UploadStalled.because("no more of the body came within the request time-out")
            }
            other => Code::BadBody.because(format_args!("the body did not arrive whole: {other}")),
        }
    }
}
