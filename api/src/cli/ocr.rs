//! `trilby ocr`: has the server recognise the text of objects' pages, and follows its progress.

use std::time::Duration;

use clap::Args;
use repo_core::Pid;
use reqwest::Method;
use serde_json::{Value, json};

use crate::client::{Client, ClientOptions, object_path, patiently, progress_bar, say};
use crate::failure::Failure;

const POLL: Duration = Duration::from_millis(250);

#[derive(Debug, Args)]
pub(super) struct OcrOptions {
    /// Books, PDFs or pictures; or collections, serials or compounds, for all that is within them
    #[arg(value_name = "PID", required = true)]
    pids: Vec<Pid>,
    /// Such as de, German or deu+lat [default: each record's language, or else English]
    #[arg(long, value_name = "NAME")]
    language: Option<String>,
    /// Also redo the pages that were recognised here before, as in another language. Supplied or corrected text stays
    #[arg(long)]
    again: bool,
    /// Return at once, and leave the server to go on
    #[arg(long)]
    no_wait: bool,
    /// Stop what is under way for these objects. The pages that are done keep their text
    #[arg(long, conflicts_with_all = ["language", "again", "no_wait"])]
    stop: bool,
}

fn count(state: &Value, name: &str) -> u64 {
    state[name].as_u64().unwrap_or(0)
}

fn summary(state: &Value) -> String {
    let (recognised, failed) = (count(state, "recognised"), count(state, "failed"));
    match (state["busy"] == true, state["stopped"] == true) {
        (true, _) => "the server is at work on it; run this again to follow it".to_owned(),
        _ if state["asked"].is_null() => "nothing was under way".to_owned(),
        (_, true) => format!("stopped, with {recognised} recognised"),
        _ if recognised + failed == 0 => {
            "no page is without text; --again redoes those that were recognised here".to_owned()
        }
        _ => format!("{recognised} of {} recognised, {failed} failed", count(state, "pages")),
    }
}

pub(super) fn run(connection: &ClientOptions, options: &OcrOptions) -> Result<(), Failure> {
    let (client, path) = (Client::new(connection)?, |pid: &Pid| format!("{}/ocr", object_path(pid.as_str())));
    let (method, language) = (if options.stop { Method::DELETE } else { Method::POST }, options.language.as_deref());
    // A mistyped PID begins nothing.
    options.pids.iter().try_for_each(|pid| client.get(&path(pid)).map(drop))?;
    let ask = |pid| {
        let pairs =
            language.map(|name| ("language", name)).into_iter().chain(options.again.then_some(("again", "true")));
        let address = disseminators::Addresses::with_query(path(pid), pairs);
        client.json(client.request(method.clone(), &address))
    };
    let (mut states, progress) = (options.pids.iter().map(ask).collect::<Result<Vec<_>, _>>()?, progress_bar("pages"));
    while !options.no_wait && states.iter().any(|state| state["busy"] == true) {
        let sum = |name| states.iter().map(|state| count(state, name)).sum::<u64>();
        progress.set_length(sum("pages"));
        progress.set_position(sum("recognised") + sum("failed"));
        std::thread::sleep(POLL);
        for (pid, state) in options.pids.iter().zip(&mut states).filter(|(_, state)| state["busy"] == true) {
            *state = patiently(|| client.get(&path(pid)))?;
        }
    }
    progress.finish_and_clear();
    for (pid, state) in options.pids.iter().zip(&states) {
        if connection.json {
            say(json!({ "pid": pid, "ocr": state }));
            continue;
        }
        state["failures"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
            .for_each(|it| say(format_args!("error: {it}")));
        say(format_args!("{pid}: {}.", summary(state)));
    }
    if !options.stop && states.iter().any(|state| count(state, "failed") > 0) {
        Err(Failure::Incomplete)
    } else {
        Ok(())
    }
}
