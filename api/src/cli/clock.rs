//! `trilby clock`: says whether a server's clock and its dates can be trusted, and repairs the dates.

use clap::Args;
use repo_core::Timestamp;
use reqwest::Method;
use serde_json::Value;

use super::Failure;
use crate::client::{Client, ClientOptions, say};

#[derive(Debug, Args)]
pub(super) struct ClockOptions {
    /// Move the changes that are dated in the future to the present. Give today's date, such as 2026-01-31
    #[arg(long, value_name = "TODAY")]
    repair_dates: Option<Timestamp>,
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

pub(super) fn run(connection: &ClientOptions, options: &ClockOptions) -> Result<(), Failure> {
    let client = Client::new(connection)?;
    let repair = |today| client.json(client.request(Method::POST, &format!("/clock/repair?today={today}")));
    let (repaired, mut report) = (options.repair_dates.map(repair).transpose()?, client.get("/clock")?);
    let errors = texts(&report["warnings"]).count();
    if connection.json {
        (report["errors"], report["repaired"]) = (errors.into(), repaired.into());
        say(report);
    } else {
        if let Some(done) = repaired {
            texts(&done["embargoes_restored"]).for_each(|pid| say(format_args!("embargo restored: {pid}")));
            say(format_args!("Changes that have a new date: {}.", done["changes"]));
        }
        texts(&report["warnings"]).for_each(|warning| say(format_args!("warning: {warning}")));
        say(format_args!("The server's time is {}.", report["now"].as_str().unwrap_or_default()));
    }
    if errors == 0 { Ok(()) } else { Err(Failure::Clock) }
}
