//! Changes an object under a request's conditions.

use repo_core::{Object, Submission};

use crate::http::problem::Problem;
use crate::http::request::RequestContext;
use crate::http::request::conditions::Conditions;

/// Updates the object that the path names, subject to the request's conditional headers and with its `message`.
pub(super) async fn update(ctx: &RequestContext, mut submission: Submission) -> Result<Object, Problem> {
    submission.message = submission.message.take().or_else(|| ctx.message());
    Ok(ctx.app.repository.update(&ctx.caller, &ctx.pid()?, submission, &precondition(ctx)).await?)
}

pub(super) fn precondition(ctx: &RequestContext) -> impl Fn(&Object) -> bool + Sync + use<> {
    let conditions = Conditions::of(ctx.headers());
    move |object| {
        conditions.allow_write(&[object.revision().to_string()]) && conditions.is_unmodified(object.modified())
    }
}
