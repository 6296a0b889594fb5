//! The request context that a handler receives, which parses the path, query and headers into typed values.

pub(crate) mod auth;
pub(crate) mod body;
pub(crate) mod conditions;
pub(crate) mod digests;
pub(crate) mod requester;
pub(crate) mod session;
pub(crate) mod staging;
pub(crate) mod urlencoded;

use std::any::Any;
use std::borrow::Cow;
use std::fmt::Display;
use std::num::{IntErrorKind, ParseIntError};
use std::rc::Rc;
use std::str::FromStr;

use actix_web::dev::Payload;
use actix_web::http::header::{ACCEPT, ACCEPT_LANGUAGE, AUTHORIZATION, AsHeaderName, COOKIE, HeaderMap};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use disseminators::MethodCall;
use percent_encoding::percent_decode_str;
use repo_core::{Caller, DatastreamId, InvalidValue, Object, Pid, Timestamp};

use self::body::Body;
use self::session::Session;
use super::problem::{Code, Problem};
use crate::app::App;

pub(super) type Reply = Result<HttpResponse, Problem>;

/// Parses `text`, naming `place` in the error. Our own types' errors say what was expected, but the standard library's
/// integer errors do not, so those are reworded.
fn parsed<T: FromStr<Err: Display + Any>>(text: &str, place: impl Display) -> Result<T, Problem> {
    text.parse().map_err(|cause| {
        let expected = match (&cause as &dyn Any).downcast_ref().map(ParseIntError::kind) {
            None => return Code::InvalidValue.because(format_args!("{place}: {cause}")),
            Some(IntErrorKind::PosOverflow) => "a smaller one",
            Some(IntErrorKind::Zero) => "1 or more",
            Some(_) => "a whole number, in digits alone",
        };
        Code::InvalidValue.because(format_args!("{place}: {}", InvalidValue::new("number", text, expected)))
    })
}

pub(super) fn missing_param(name: &str) -> Problem {
    Code::InvalidValue.because(format_args!("parameter {name} is needed"))
}

pub(super) struct RequestContext {
    pub(super) app: Rc<Data<App>>,
    /// The route's path template, such as `/objects/{pid}`.
    route: Rc<str>,
    pub(super) caller: Caller,
    pub(super) session: Option<Session>,
    pub(super) request: HttpRequest,
    pub(super) query: Vec<(String, String)>,
    payload: Payload,
}

impl RequestContext {
    pub(super) fn new(
        app: Rc<Data<App>>,
        route: Rc<str>,
        (caller, session): (Caller, Option<Session>),
        request: HttpRequest,
        payload: Payload,
    ) -> Result<Self, Problem> {
        let encoded = request.query_string().as_bytes();
        let query = match request.method().is_safe() {
            true => urlencoded::arguments(encoded),
            false => {
                urlencoded::form(encoded, None).map_err(|_| Code::InvalidValue.because("the query is not UTF-8"))?
            }
        };
        Ok(Self { app, caller, session, request, query, payload, route })
    }

    pub(super) fn headers(&self) -> &HeaderMap {
        self.request.headers()
    }

    pub(super) fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        std::str::from_utf8(self.headers().get(name)?.as_bytes()).ok()
    }

    pub(super) fn accepts(&self, media_type: &str) -> bool {
        accepts(self.headers(), media_type)
    }

    /// An `Authorization` value with which the server can call itself on the caller's behalf.
    pub(super) fn authorization(&self) -> Option<String> {
        let of_session = || self.session.as_ref().map(|session| format!("Bearer {}", session.secret));
        self.header(AUTHORIZATION).map(String::from).or_else(of_session)
    }

    /// The path segment that the route calls `{name}`. The path is split first, and the segment then decoded once.
    /// Segments are matched from the end, which skips any base URL prefix.
    pub(super) fn segment_text(&self, name: &str) -> Cow<'_, str> {
        let mut pairs = self.route.rsplit('/').zip(self.request.path().trim_end_matches('/').rsplit('/'));
        let found = pairs.find(|(part, _)| part.strip_prefix('{').and_then(|it| it.strip_suffix('}')) == Some(name));
        percent_decode_str(found.map_or("", |(_, text)| text)).decode_utf8_lossy()
    }

    pub(super) fn segment<T: FromStr<Err: Display + Any>>(&self, name: &str) -> Result<T, Problem> {
        parsed(&self.segment_text(name), format_args!("{name} in the path"))
    }

    pub(super) fn pid(&self) -> Result<Pid, Problem> {
        self.segment("pid")
    }

    pub(super) fn datastream_id(&self) -> Result<DatastreamId, Problem> {
        self.segment("dsid")
    }

    /// The object that the path names, if the caller may see it.
    pub(super) async fn object(&self) -> Result<Object, Problem> {
        Ok(self.app.repository.object(&self.caller, &self.pid()?).await?)
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// Parses a query parameter. An empty value counts as absent.
    pub(super) fn param<T: FromStr<Err: Display + Any>>(&self, name: &str) -> Result<Option<T>, Problem> {
        let text = self.text(name).map(str::trim).filter(|text| !text.is_empty());
        text.map(|text| parsed(text, format_args!("parameter {name}"))).transpose()
    }

    pub(super) fn required_param<T: FromStr<Err: Display + Any>>(&self, name: &str) -> Result<T, Problem> {
        self.param(name)?.ok_or_else(|| missing_param(name))
    }

    pub(super) fn flag(&self, name: &str) -> Result<bool, Problem> {
        match self.text(name).map(str::to_ascii_lowercase).as_deref() {
            None | Some("false" | "0") => Ok(false),
            Some("true" | "1") => Ok(true),
            Some(other) => Err(Code::InvalidValue
                .because(format_args!("parameter {name}: {}", InvalidValue::new("flag", other, "true or false")))),
        }
    }

    /// The `asOf` parameter. An unescaped plus in its offset arrives as a space.
    pub(super) fn as_of(&self) -> Result<Option<Timestamp>, Problem> {
        let mended =
            self.text("asOf").and_then(|text| text.rsplit_once(' ')).map(|(time, zone)| format!("{time}+{zone}"));
        self.param("asOf").or_else(|problem| mended.and_then(|text| text.parse().ok()).map(Some).ok_or(problem))
    }

    /// A call of a method on a whole object, with the request's arguments and languages.
    pub(super) fn call<'a>(&'a self, path: &'a str) -> MethodCall<'a> {
        MethodCall { path, datastream: None, arguments: &self.query, languages: self.languages() }
    }

    pub(super) fn languages(&self) -> &str {
        languages(&self.app, self.headers())
    }

    /// The `message` parameter, which is recorded in the object's history.
    pub(super) fn message(&self) -> Option<String> {
        self.text("message").map(str::to_owned)
    }

    pub(super) fn body(&mut self) -> Result<Body, Problem> {
        Body::new(self.request.headers(), self.payload.take(), self.app.request_timeout)
    }
}

/// The cookie that holds the language which a reader has chosen.
pub(super) const LANGUAGE_COOKIE: &str = "language";

/// The language that the reader has chosen, or else those that their browser asks for.
pub(super) fn languages<'a>(app: &App, headers: &'a HeaderMap) -> &'a str {
    let chosen = headers.contains_key(COOKIE).then(|| app.cookies.get(headers, LANGUAGE_COOKIE)).flatten();
    chosen.or_else(|| headers.get(ACCEPT_LANGUAGE)?.to_str().ok()).unwrap_or_default()
}

/// Whether `Accept` names exactly this type, and not with `q=0`. Wildcards do not count.
pub(super) fn accepts(headers: &HeaderMap, media_type: &str) -> bool {
    headers.get(ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default().split(',').any(|choice| {
        let mut parts = choice.split(';').map(str::trim);
        parts.next().is_some_and(|named| named.eq_ignore_ascii_case(media_type))
            && !parts.any(|part| part.strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0)))
    })
}
