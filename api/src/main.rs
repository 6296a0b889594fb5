//! Trilby, a digital object repository in one program.

mod app;
mod chores;
mod cli;
mod config;
mod demo;
mod deposits;
mod http;
mod import;
mod look;
mod mail;
mod migrate;
mod text;
mod webhooks;

use std::process::ExitCode;

fn main() -> ExitCode {
    match cli::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("trilby: {failure}");
            ExitCode::FAILURE
        }
    }
}
