//! Conditions on writes of what administrators declare: models, structoid types, interfaces and mechanisms.

use repo_core::{Digest, LockGuard, LockName};

use crate::app::App;
use crate::http::problem::{Code, Problem};
use crate::http::request::RequestContext;
use crate::http::request::conditions::Conditions;

/// Takes the lock for conditional writes, and checks the request's conditions against the current declaration, whose
/// text `source` returns. The conditions stay true while the returned guard is held.
pub(super) async fn hold(
    ctx: &RequestContext,
    source: impl FnOnce(&App) -> Option<String>,
) -> Result<LockGuard, Problem> {
    let guard = ctx.app.repository.lock(&ctx.caller, LockName::Conditions).await?;
    ctx.app.catch_up().await?;
    let current = Vec::from_iter(source(&ctx.app).map(|source| Digest::of(source.as_bytes()).to_string()));
    let conditions = Conditions::of(ctx.headers());
    if conditions.client_holds(&current) {
        Err(Code::PreconditionFailed.because("that name is in use already"))
    } else if !conditions.matches(&current) {
        Err(Code::PreconditionFailed.because("the declaration has been changed or removed since it was read"))
    } else {
        Ok(guard)
    }
}
