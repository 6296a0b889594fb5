//! Conditions on writes of what administrators declare: models, structoid types, interfaces and mechanisms.

use repo_core::{Digest, Matter, Turn};

use crate::app::App;
use crate::http::problem::{Code, Problem};
use crate::http::request::Ask;
use crate::http::request::conditions::Conditions;

/// Checks the request's conditions against the text that is declared now. They stay true while the turn is held.
pub(super) async fn hold(ask: &Ask, source: impl FnOnce(&App) -> Option<String>) -> Result<Turn, Problem> {
    let turn = ask.app.repository.turn_at(&ask.caller, Matter::Conditions).await?;
    ask.app.catch_up().await?;
    let current = Vec::from_iter(source(&ask.app).map(|source| Digest::of(source.as_bytes()).to_string()));
    let conditions = Conditions::of(ask.headers());
    if conditions.client_holds(&current) {
        Err(Code::PreconditionFailed.because("that name is in use already"))
    } else if !conditions.matches(&current) {
        Err(Code::PreconditionFailed.because("it has been changed or removed since it was read"))
    } else {
        Ok(turn)
    }
}
