//! A browser's session. Its cookie is enough to read. A write also needs the CSRF token that only our pages hold.

use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::dev::Payload;
use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};
use repo_core::{Caller, Digest, SESSION_SECONDS};

use crate::app::App;
use crate::http::problem::{Code, Problem};

const COOKIE: &str = "session";
const TOKEN_HEADER: &str = "x-csrf-token";
/// How much of a body is searched for the CSRF token. It is a form's first field, so a long body need not be read.
const TOKEN_WITHIN_BYTES: usize = 2048;

pub(crate) struct Session {
    pub(crate) secret: String,
}

impl Session {
    /// The session that the request's cookie names, and its caller.
    /// `None` without a cookie, or if the session has ended.
    pub(crate) async fn resume(app: &App, request: &HttpRequest) -> Result<Option<(Caller, Self)>, Problem> {
        let Some(secret) = app.cookies.get(request.headers(), COOKIE) else { return Ok(None) };
        let caller = app.repository.session(secret, app.first_token().await?).await?;
        Ok(caller.map(|caller| (caller, Self { secret: secret.to_owned() })))
    }

    /// The `Set-Cookie` value that begins a session, or ends it if `secret` is empty.
    pub(crate) fn cookie(app: &App, secret: &str) -> String {
        app.cookies.set(COOKIE, secret, "", SESSION_SECONDS)
    }

    pub(crate) fn token(&self) -> Digest {
        Digest::of(format!("csrf {}", self.secret).as_bytes())
    }

    /// Whether the request carries this session's CSRF token, in a header or near the start of its body.
    /// Any bytes read from the body are put back in `payload`.
    pub(crate) async fn has_csrf_token(
        &self,
        request: &HttpRequest,
        payload: &mut Payload,
        idle_timeout: Duration,
    ) -> Result<bool, Problem> {
        let token = self.token();
        let is_token = |word: &[u8]| str::from_utf8(word).is_ok_and(|word| word.parse() == Ok(token));
        if let Some(given) = request.headers().get(TOKEN_HEADER) {
            return Ok(is_token(given.as_bytes()));
        }
        let (mut start, stalled) = (BytesMut::new(), |_| Code::UploadStalled.because("the form stopped arriving"));
        let mut rest = payload.take().fuse();
        while start.len() < TOKEN_WITHIN_BYTES
            && let Some(chunk) = tokio::time::timeout(idle_timeout, rest.next()).await.map_err(stalled)?
        {
            start.extend_from_slice(&chunk?);
        }
        let is_there =
            start[..start.len().min(TOKEN_WITHIN_BYTES)].split(|byte| !byte.is_ascii_hexdigit()).any(is_token);
        *payload = Payload::Stream { payload: Box::pin(stream::iter([Ok(Bytes::from(start))]).chain(rest)) };
        Ok(is_there)
    }
}
