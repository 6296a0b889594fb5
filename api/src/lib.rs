//! Trilby, a digital object repository in one program.

mod app;
mod chores;
mod cli;
mod client;
mod clock;
mod compactor;
mod config;
mod cookies;
mod demo;
mod deposits;
mod failure;
mod first_token;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod http;
mod import;
mod look;
mod mail;
mod metrics;
mod migrate;
mod text;
mod webhooks;

use std::process::ExitCode;

/// Carries out the command line.
pub fn run() -> ExitCode {
    match cli::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("trilby: {failure}");
            ExitCode::FAILURE
        }
    }
}
