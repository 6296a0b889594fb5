//! Calls a mechanism that is an HTTP service. Each call is posted to it as JSON, and it fetches the roles that it
//! needs.

use std::time::Duration;

use repo_core::AccessPoint;
use serde_json::Value;

use super::Invocation;
use crate::derivatives::cache::Derivative;
use crate::dispatch::subject::Subject;
use crate::remote::client::OutboundRequest;
use crate::{DisseminationError, OutboundError};

const TIME_LIMIT: Duration = Duration::from_secs(50);

pub(super) async fn call(url: &str, invocation: &Invocation<'_>) -> Result<Derivative, DisseminationError> {
    let (subject, mut request) = (invocation.call.subject, invocation.request.clone());
    add_tickets(subject, &invocation.structoid.roles, &mut request["structoid"]["roles"]);
    let limit = invocation.matched.mechanism.declared.limits.output_mib << 20;
    let post =
        OutboundRequest { json: Some(request.to_string()), time_limit: TIME_LIMIT, ..OutboundRequest::get(url, limit) };
    match subject.services.remote_cache.outbound.send(post).await.and_then(|answer| answer.into_content()) {
        Ok(bytes) => Ok(invocation.derivative(bytes.into())),
        Err(OutboundError::OverLimit(_)) => Err(invocation.failure(format!("its output is over {} MiB", limit >> 20))),
        Err(cause) => Err(invocation.failure(cause.to_string())),
    }
}

/// Adds a `fetch_url` to each role. A service can return its input unchanged, so it gets a ticket only for datastreams
/// to which the caller has `full` access.
fn add_tickets(subject: &Subject<'_>, points: &[AccessPoint], roles: &mut Value) {
    for (point, role) in points.iter().zip(roles.as_array_mut().into_iter().flatten()) {
        let object = subject.object;
        match subject.role_part(point).ok().flatten().filter(|part| object.has_full(Some(&part.id))) {
            Some(part) => {
                role["fetch_url"] =
                    subject.services.input_url(subject.caller, object, &part.id, &part.version, false).into()
            }
            None if point.url.is_some() => role["fetch_url"] = point.url.clone().into(),
            None => add_tickets(subject, &point.roles, &mut role["roles"]),
        }
    }
}
