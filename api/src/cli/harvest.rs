//! `trilby harvest`: adds a source, and follows its harvest on the server.

use std::time::Duration;

use clap::Args;
use indicatif::ProgressBar;
use repo_core::Handle;
use reqwest::Method;
use serde_json::{Value, json};

use super::Failure;
use crate::client::{Client, ClientError, ClientOptions, say};
use crate::config::seconds;

const POLL: Duration = Duration::from_millis(200);

#[derive(Debug, Args)]
pub(super) struct HarvestOptions {
    /// The provider's base URL, or the name of a source
    url: Option<String>,
    /// A name for the source, which is part of its objects' PIDs [default: its host]
    #[arg(long, requires = "url")]
    name: Option<Handle>,
    /// Take only this set
    #[arg(long, requires = "url", value_name = "SPEC")]
    set: Option<String>,
    /// The time between harvests, such as 30m, 6h or 7d [default: 1d]
    #[arg(long, requires = "url", value_name = "TIME", value_parser = seconds)]
    every: Option<u32>,
    /// Take every record again, and not only what has changed
    #[arg(long, requires = "url")]
    full: bool,
    /// Remove the source, and purge its objects
    #[arg(long, requires = "url", conflicts_with_all = ["name", "every", "full"])]
    remove: bool,
    /// Remove the objects that the provider no longer lists, where so many went at once that their removal is held
    #[arg(long, requires = "url", conflicts_with_all = ["name", "every", "full", "remove"])]
    confirm_removal: bool,
    /// Return at once, and let the server finish in the background
    #[arg(long, requires = "url")]
    no_wait: bool,
}

/// A value's text without control characters, so that a provider cannot send escape sequences to the terminal.
fn plain(value: &Value) -> String {
    value.as_str().unwrap_or("-").replace(char::is_control, " ")
}

fn tally(source: &Value) -> String {
    let counts = ["added", "changed", "unchanged", "removed"]
        .map(|name| format!("{} {name}", source["report"][name].as_u64().unwrap_or(0)));
    counts.join(", ")
}

fn line(source: &Value) -> String {
    let faulty = source["report"]["faulty"].as_u64().filter(|count| *count > 0 && source["failure"].is_null());
    let trouble = faulty.map_or_else(|| plain(&source["failure"]), |count| format!("faulty records: {count}"));
    format!("{}\t{trouble}", ["name", "state", "url", "set"].map(|name| plain(&source[name])).join("\t"))
}

pub(super) fn run(connection: &ClientOptions, options: &HarvestOptions) -> Result<(), Failure> {
    let client = Client::new(connection)?;
    let all = client.get("/sources")?;
    let sources = all["items"].as_array().map_or(&[][..], Vec::as_slice);
    let Some(given) = options.url.as_deref() else {
        match connection.json {
            true => say(&all),
            false => sources.iter().for_each(|source| say(line(source))),
        }
        return Ok(());
    };
    let is_meant = |it: &&Value| {
        it["name"] == given
            || (plain(&it["url"]).trim_end_matches('/') == given.trim_end_matches('/')
                && it["set"] == json!(options.set))
    };
    let request = match sources.iter().find(is_meant) {
        Some(known) if options.remove => client.request(Method::DELETE, &format!("/sources/{}", plain(&known["name"]))),
        Some(known) if options.confirm_removal => {
            client.request(Method::POST, &format!("/sources/{}/confirm-removal", plain(&known["name"])))
        }
        None if options.remove
            || options.confirm_removal
            || given.parse::<Handle>().is_ok() && !given.contains('.') =>
        {
            return Err(Failure::NoSource(given.into()));
        }
        known => {
            let (url, set) =
                known.map_or((json!(given), json!(options.set)), |it| (it["url"].clone(), it["set"].clone()));
            let source = json!({ "url": url, "set": set, "name": options.name, "every_seconds": options.every });
            client.request(Method::POST, &format!("/sources?full={}", options.full)).json(&source)
        }
    };
    let begun = client.json(request)?;
    let ended = if options.no_wait { Some(begun.clone()) } else { follow(&client, begun.clone())? };
    let is_empty = |it: &Value| it["state"] == "current" && it["report"]["added"] == 0 && it["report"]["faulty"] == 0;
    if !sources.iter().any(|it| is_meant(&it)) && ended.as_ref().is_some_and(is_empty) && !connection.json {
        say("The provider has no records there. Check the address, and the set against its ?verb=ListSets.");
    }
    report(connection, &plain(&begun["name"]), ended)
}

/// Polls until the harvest or removal ends. Returns the source, or `None` if it has been removed.
fn follow(client: &Client, mut source: Value) -> Result<Option<Value>, ClientError> {
    let (path, progress) = (format!("/sources/{}", plain(&source["name"])), ProgressBar::new_spinner());
    while source["state"] == "harvesting" || source["state"] == "removing" {
        progress.set_message(format!("{}: {}", plain(&source["state"]), tally(&source)));
        progress.tick();
        std::thread::sleep(POLL);
        source = match client.get(&path) {
            Err(ClientError::Refused { code, .. }) if code == "source_not_found" => Value::Null,
            source => source?,
        };
    }
    progress.finish_and_clear();
    Ok(Some(source).filter(|source| !source.is_null()))
}

/// Prints what the last attempt did. If it failed before listing records, the source's report is an earlier harvest's.
fn tell(name: &str, source: &Value, has_stopped: bool) {
    let (report, next) = (&source["report"], plain(&source["next_harvest"]));
    if has_stopped && (report.is_null() || !report["finished"].is_null()) {
        return say(format_args!("Source {name}: the harvest failed. The next attempt is at {next}."));
    }
    for fault in report["faults"].as_array().into_iter().flatten() {
        let [identifier, format, cause] = ["identifier", "format", "cause"].map(|name| plain(&fault[name]));
        say(format_args!("{identifier} ({format}): {cause}"));
    }
    if has_stopped {
        return say(format_args!(
            "Source {name}: the harvest failed after {}. The next attempt is at {next}.",
            tally(source)
        ));
    }
    for missing in source["held_removal"]["examples"].as_array().into_iter().flatten() {
        say(format_args!("No longer listed: {} ({})", plain(&missing["label"]), plain(&missing["identifier"])));
    }
    say(format_args!("Source {name}: {}. The next harvest is at {next}.", tally(source)));
    if let Some(kept) = report["kept"].as_u64().filter(|count| *count > 0) {
        say(format_args!("Removed, but kept for staff with what was added or decided here: {kept}."));
    }
    if report["unchecked"].is_string() {
        let cause = plain(&report["unchecked"]);
        say(format_args!("Records that came late may be lacking, as the identifiers could not be listed: {cause}."));
    }
}

fn report(connection: &ClientOptions, name: &str, source: Option<Value>) -> Result<(), Failure> {
    let source = source.unwrap_or_else(|| json!({ "name": name, "state": "removed" }));
    let (state, faulty) = (plain(&source["state"]), source["report"]["faulty"].as_u64().unwrap_or(0));
    let has_stopped = state == "failed" && source["has_stopped"] != false;
    match state.as_str() {
        _ if connection.json => say(&source),
        "current" | "failed" => tell(name, &source, has_stopped),
        _ => say(format_args!("Source {name}: {state}.")),
    }
    match state.as_str() {
        _ if has_stopped => Err(Failure::Harvest(plain(&source["failure"]))),
        "failed" => Err(Failure::RemovalHeld { name: name.to_owned(), cause: plain(&source["failure"]) }),
        "current" if faulty > 0 => Err(Failure::FaultyRecords(faulty)),
        _ => Ok(()),
    }
}
