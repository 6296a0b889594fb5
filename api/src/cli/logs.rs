//! Logs, on standard error.

use std::io::{IsTerminal, stderr};

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

use crate::config::{LogFormat, ServeOptions};

/// If the log's reader falls this many lines behind, lines are dropped so that the server never stalls.
const BUFFERED_LINES: usize = 16_384;

/// Starts logging. Dropping the returned guard flushes the buffered lines.
pub(super) fn start(options: &ServeOptions) -> WorkerGuard {
    let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(BUFFERED_LINES).finish(stderr());
    let ours = ["trilby", "repo_core", "content_models", "disseminators"].map(|name| format!("{name}={}", options.log));
    let logs = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(format!("error,{}", ours.join(","))))
        .with_target(false)
        .with_writer(writer);
    match (options.log_format, stderr().is_terminal()) {
        (LogFormat::Json, _) | (LogFormat::Auto, false) => logs.json().flatten_event(true).with_span_list(false).init(),
        (_, is_terminal) => logs.with_ansi(is_terminal).init(),
    }
    log_panics_of_sled();
    guard
}

/// sled panics at some kinds of damage to its files. The catalog catches that and goes on, so it is only a warning.
fn log_panics_of_sled() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match panic.location().filter(|it| it.file().contains("/sled-")) {
        Some(place) => tracing::warn!(%place, cause = panic.payload_as_str(), "sled has failed"),
        None => usual(panic),
    }));
}
