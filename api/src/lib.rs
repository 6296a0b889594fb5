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
