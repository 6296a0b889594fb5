//! Checks the clocks, and words the warnings for whoever runs the server.

use std::sync::atomic::{AtomicBool, Ordering};

use repo_core::{Caller, ClockState, Error};
use serde::Serialize;
use utoipa::ToSchema;

use crate::app::App;

#[derive(Serialize, ToSchema)]
#[schema(as = Clock)]
pub(crate) struct ClockJson {
    /// The time that this server uses.
    #[schema(format = DateTime)]
    now: String,
    /// The date that new changes get, if it is in the future.
    #[schema(format = DateTime)]
    future_date: Option<String>,
    /// Warnings, each of which says what is wrong and what to do about it.
    warnings: Vec<String>,
}

/// Which of the [`warnings`] applied at the last check, so that each is logged only when it arises.
#[derive(Default)]
pub(crate) struct Warned([AtomicBool; 4]);

fn warnings(&ClockState { reading, future_date, .. }: &ClockState) -> [Option<String>; 4] {
    let now = reading.now.to_seconds_string();
    let shown = |ahead: i64| (ahead != 0).then(|| reading.now.plus_millis(ahead).to_seconds_string());
    [
        shown(reading.system_ahead).map(|system| {
            format!(
                "The system's clock has jumped to {system}. The server has counted on to {now}, and goes by that. \
                 Set the clock right, or restart the server if it is right."
            )
        }),
        shown(reading.database_ahead).map(|database| {
            format!(
                "The database's clock says {database}, and this server's says {now}. Dates and embargoes go by the \
                 earlier one. Set the wrong one right."
            )
        }),
        reading.late_start.map(|last| {
            format!(
                "The clock says {now}, which is over a year after the last change, at {}. In case it is wrong, no \
                 embargo ends in the first ten minutes after this start.",
                last.to_seconds_string()
            )
        }),
        future_date.map(|date| {
            format!(
                "New changes are dated {}, though the clock says {now}, because dates never run backwards. If the \
                 clock is right, an administrator repairs the dates with `trilby clock --repair-dates TODAY`.",
                date.to_seconds_string()
            )
        }),
    ]
}

impl ClockJson {
    pub(crate) async fn of(app: &App, caller: &Caller) -> Result<Self, Error> {
        let state = app.repository.clock(caller).await?;
        Ok(Self {
            now: state.reading.now.to_string(),
            future_date: state.future_date.map(|date| date.to_string()),
            warnings: warnings(&state).into_iter().flatten().collect(),
        })
    }
}

/// Compares the clocks, and logs each warning when it arises.
pub(crate) async fn watch(app: &App, warned: &Warned) -> Result<(), Error> {
    let warnings = warnings(&app.repository.clock(&Caller::system()).await?);
    app.metrics.set_clock_warnings(warnings.iter().flatten().count());
    for (warning, was_in_force) in warnings.iter().zip(&warned.0) {
        if let (false, Some(warning)) = (was_in_force.swap(warning.is_some(), Ordering::Relaxed), warning) {
            tracing::warn!("{warning}");
        }
    }
    Ok(())
}
