//! Changes an object under a request's conditions.

use repo_core::{Object, Submission};

use crate::http::problem::Problem;
use crate::http::request::Ask;
use crate::http::request::conditions::Conditions;

/// Changes the object in the path, under the request's conditions and with its message.
pub(super) async fn update(ask: &Ask, mut submission: Submission) -> Result<Object, Problem> {
    submission.message = submission.message.take().or_else(|| ask.message());
    Ok(ask.app.repository.update(&ask.caller, &ask.pid()?, submission, &precondition(ask)).await?)
}

pub(super) fn precondition(ask: &Ask) -> impl Fn(&Object) -> bool + Sync + use<> {
    let conditions = Conditions::of(ask.headers());
    move |object| {
        conditions.allow_write(&[object.revision().to_string()]) && conditions.is_unmodified(object.modified())
    }
}
