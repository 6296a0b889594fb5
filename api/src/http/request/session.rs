//! A browser's session. Its cookie alone lets it read. To write, it also shows a token that only our pages hold.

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
/// A form's token is its first field, so it is found without reading a long body.
const TOKEN_WITHIN_BYTES: usize = 2048;

pub(crate) struct Session {
    pub(crate) secret: String,
}

impl Session {
    /// A cookie that is no longer in force counts for nothing.
    pub(crate) async fn resume(app: &App, request: &HttpRequest) -> Result<Option<(Caller, Self)>, Problem> {
        let Some(secret) = app.cookies.get(request.headers(), COOKIE) else { return Ok(None) };
        let caller = app.repository.session(secret, app.first_token().await?).await?;
        Ok(caller.map(|caller| (caller, Self { secret: secret.to_owned() })))
    }

    /// The value of `Set-Cookie` that begins a session, or with no secret ends it.
    pub(crate) fn cookie(app: &App, secret: &str) -> String {
        app.cookies.set(COOKIE, secret, "", SESSION_SECONDS)
    }

    pub(crate) fn token(&self) -> Digest {
        Digest::of(format!("csrf {}", self.secret).as_bytes())
    }

    /// Whether a request has the token. What is read of its body is put back.
    pub(crate) async fn vouches_for(
        &self,
        request: &HttpRequest,
        payload: &mut Payload,
        patience: Duration,
    ) -> Result<bool, Problem> {
        let token = self.token();
        let is_token = |word: &[u8]| str::from_utf8(word).is_ok_and(|word| word.parse() == Ok(token));
        if let Some(given) = request.headers().get(TOKEN_HEADER) {
            return Ok(is_token(given.as_bytes()));
        }
        let (mut start, stalled) = (BytesMut::new(), |_| Code::UploadStalled.because("the form stopped arriving"));
        let mut rest = payload.take().fuse();
        while start.len() < TOKEN_WITHIN_BYTES
            && let Some(chunk) = tokio::time::timeout(patience, rest.next()).await.map_err(stalled)?
        {
            start.extend_from_slice(&chunk?);
        }
        let is_there =
            start[..start.len().min(TOKEN_WITHIN_BYTES)].split(|byte| !byte.is_ascii_hexdigit()).any(is_token);
        *payload = Payload::Stream { payload: Box::pin(stream::iter([Ok(Bytes::from(start))]).chain(rest)) };
        Ok(is_there)
    }
}
