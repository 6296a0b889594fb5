//! Trilby, a digital object repository in one program.

mod app;
mod bulk;
mod cli;
mod client;
mod config;
mod demo;
mod failure;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod http;
mod jobs;

use std::process::ExitCode;

/// Runs the command that the process's arguments name, and blocks until it ends. Prints any failure to stderr.
pub fn run() -> ExitCode {
    match cli::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("trilby: {failure}");
            ExitCode::FAILURE
        }
    }
}
