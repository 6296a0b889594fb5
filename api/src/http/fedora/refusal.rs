//! Errors in Fedora's form: plain text, with status 500 wherever Fedora has no more specific status.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use super::TEXT;
use crate::http::problem::{Code, Problem};

pub(in crate::http) fn respond(problem: Problem, query: &str, request_id: &str) -> HttpResponse {
    let own = problem.status();
    let status = match problem.code() {
        Code::Forbidden | Code::Restricted | Code::CrossSiteWrite => StatusCode::UNAUTHORIZED,
        Code::BadDate | Code::BadFormat | Code::BadFoxml | Code::BadBody | Code::BadDigest => StatusCode::BAD_REQUEST,
        Code::Stale => StatusCode::CONFLICT,
        Code::MethodNotFound | Code::UploadNotFound | Code::FetchFailed => StatusCode::INTERNAL_SERVER_ERROR,
        _ if [400, 409, 413, 422].contains(&own.as_u16()) => StatusCode::INTERNAL_SERVER_ERROR,
        _ => own,
    };
    let is_for_flash = status.is_client_error() && query.split('&').any(|pair| pair == "flash=true");
    let (mut response, text) = problem.into_parts(request_id);
    let mut response =
        response.status(if is_for_flash { StatusCode::OK } else { status }).content_type(TEXT).body(text);
    if status == StatusCode::UNAUTHORIZED {
        // Send only the Basic challenge, as some clients read only the first one.
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"Trilby\""));
    }
    response
}
