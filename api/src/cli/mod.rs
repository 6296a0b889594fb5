//! The command line.

mod backup;
mod clock;
mod harvest;
mod logs;
mod manual;
mod ocr;
mod serve;
mod upkeep;
mod users;

use std::ffi::OsString;
use std::path::PathBuf;

use actix_web::rt::System;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::bulk::export::{self, ExportOptions};
use crate::bulk::import::{self, ImportOptions};
use crate::bulk::migrate::{self, MigrateOptions};
use crate::client::ClientOptions;
use crate::config::{self, ConfigError, ServeOptions};
use crate::failure::Failure;

/// A digital object repository in one program
#[derive(Parser)]
#[command(name = "trilby", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(Box<ServeOptions>),
    /// Deposit a folder, a spreadsheet, a file of records, METS, a bag or OCFL. Running it again makes no duplicates
    Import {
        #[command(flatten)]
        options: Box<ImportOptions>,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Move a Fedora 3 repository in, with all its versions. Running it again finishes what was left
    Migrate {
        #[command(flatten)]
        options: MigrateOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Write the objects as OCFL, BagIt or FOXML, or their descriptions as a spreadsheet
    Export {
        #[command(flatten)]
        options: ExportOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Add an OAI-PMH provider, harvest it, and have the server keep it current. Without one, list the sources
    Harvest {
        #[command(flatten)]
        options: harvest::HarvestOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Recognise the text of pages that have none, with Tesseract on the server
    Ocr {
        #[command(flatten)]
        options: ocr::OcrOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Manage users
    User {
        #[command(subcommand)]
        command: users::UserCommand,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Manage users' tokens
    Token {
        #[command(subcommand)]
        command: users::TokenCommand,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Check the journal and every blob, and mend them from a backup
    Verify {
        #[command(flatten)]
        options: upkeep::VerifyOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Copy the repository to a folder while it runs. Running it again copies only what is new
    Backup {
        #[command(flatten)]
        options: backup::BackupOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Remove all that is left on the disk of what has been purged
    Compact {
        #[command(flatten)]
        options: upkeep::CompactOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Check the server's clock, and repair dates that a wrong one has put in the future
    Clock {
        #[command(flatten)]
        options: clock::ClockOptions,
        #[command(flatten)]
        client: ClientOptions,
    },
    /// Make a new data folder from a backup
    Restore(backup::RestoreOptions),
    /// Make the catalog again from the journal. The server must be stopped
    Rebuild(backup::RebuildOptions),
    /// Print the script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command
    ManPages {
        /// The folder to write them in, such as /usr/local/share/man/man1
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Decode images for the server that started this process
    #[command(hide = true)]
    Worker,
}

pub(crate) fn run() -> Result<(), Failure> {
    match parse(std::env::args_os().collect())? {
        Command::Worker => Ok(disseminators::serve_as_worker()?),
        Command::Serve(options) => System::new().block_on(serve::run(*options)),
        Command::Import { options, client } => import::run(&client, &options),
        Command::Migrate { options, client } => migrate::run(&client, &options),
        Command::Export { options, client } => export::run(&client, &options),
        Command::Harvest { options, client } => harvest::run(&client, &options),
        Command::Ocr { options, client } => ocr::run(&client, &options),
        Command::User { command, client } => users::user(&client, command),
        Command::Token { command, client } => users::token(&client, command),
        Command::Verify { options, client } => upkeep::verify(&client, &options),
        Command::Compact { options, client } => upkeep::compact(&client, &options),
        Command::Clock { options, client } => clock::run(&client, &options),
        Command::Backup { options, client } => backup::backup(&client, &options),
        Command::Restore(options) => backup::restore(&options),
        Command::Rebuild(options) => backup::rebuild(&options),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::ManPages { folder } => manual::pages(Cli::command(), &folder),
    }
}

/// Parses the arguments. A configuration file supplies the flags that neither they nor the environment gave.
fn parse(mut arguments: Vec<OsString>) -> Result<Command, ConfigError> {
    let (cli, matches) = (Cli::command(), Cli::command().get_matches_from(&arguments));
    let command = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command;
    let (Command::Serve(options), Some(given), Some(serve)) =
        (&command, matches.subcommand_matches("serve"), cli.find_subcommand("serve"))
    else {
        return Ok(command);
    };
    let Some(path) = &options.config else { return Ok(command) };
    arguments.extend(config::flags_in_file(path, serve, given)?);
    Cli::try_parse_from(arguments).map(|cli| cli.command).map_err(|error| ConfigError::refused(path, &error))
}
