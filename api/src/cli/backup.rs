//! `trilby backup`, which copies a running server, and `restore` and `rebuild`, which work on a stopped one's folder.

use std::io::Read;
use std::path::PathBuf;

use actix_web::rt::System;
use bytesize::ByteSize;
use clap::Args;
use indicatif::ProgressBar;
use repo_core::preservation::backup::{Backup, Snapshot, Source};
use repo_core::{Blob, DataFolder, Digest, Repository, Segment, StoreError};
use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::json;

use super::Failure;
use crate::client::{Client, ClientError, ClientOptions, Outage, patiently, progress_bar, say};
use crate::config::StoreOptions;

#[derive(Debug, Args)]
pub(super) struct BackupOptions {
    /// An empty folder, or an earlier backup of this repository
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    /// Trust the blobs that the backup has already if their sizes are right, and do not read them again
    #[arg(long)]
    quick: bool,
}

#[derive(Debug, Args)]
pub(super) struct RestoreOptions {
    /// A folder that `trilby backup` wrote
    #[arg(value_name = "SRC")]
    source: PathBuf,
    /// The data folder to make. It must be empty or new
    #[arg(long, env = "TRILBY_DATA", value_name = "DIR")]
    data: PathBuf,
    #[command(flatten)]
    stores: StoreOptions,
    /// Finish even if some blobs are missing from the backup, or damaged
    #[arg(long)]
    allow_missing: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Args)]
pub(super) struct RebuildOptions {
    /// The data folder
    #[arg(long, env = "TRILBY_DATA", value_name = "DIR")]
    data: PathBuf,
    /// First mend the journal's damaged and missing lines from this backup
    #[arg(long, value_name = "BACKUP")]
    repair_from: Option<PathBuf>,
}

impl Client {
    fn if_stored(&self, path: &str) -> Result<Option<Response>, ClientError> {
        match patiently(|| self.send(self.request(Method::GET, path))) {
            Err(ClientError::Refused { code, .. }) if ["not_stored", "content_damaged"].contains(&&*code) => Ok(None),
            response => response.map(Some),
        }
    }
}

impl Source for Client {
    type Error = Failure;

    fn snapshot(&self) -> Result<Snapshot, Failure> {
        Ok(patiently(|| self.read(self.request(Method::POST, "/backup/snapshots")))?)
    }

    fn segment(&self, segment: &Segment) -> Result<Option<Vec<u8>>, Failure> {
        let response = self.if_stored(&format!("/backup/segments/{}?last={}", segment.first, segment.last))?;
        Ok(response.and_then(|response| response.bytes().ok()).map(Vec::from))
    }

    fn blob(&self, blob: Blob) -> Result<Option<Box<dyn Read + '_>>, Failure> {
        let ask = || self.if_stored(&format!("/backup/blobs/{}?size={}", blob.digest, blob.size));
        // A server that finds damage while sending can only close the connection. It gives the cause on a retry.
        Ok(ask()
            .or_else(|cause| if cause.is_outage() { Err(cause) } else { ask() })?
            .map(|response| Box::new(response) as _))
    }
}

fn showing(bar: &ProgressBar) -> impl Fn(u64, u64) + Sync {
    |done, all| {
        bar.set_length(all);
        bar.set_position(done);
    }
}

fn tell_of(lacking: &[Digest], cause: &str) {
    lacking.iter().for_each(|digest| say(format_args!("error: blob {digest} {cause}")));
}

pub(super) fn backup(connection: &ClientOptions, options: &BackupOptions) -> Result<(), Failure> {
    let (client, bar) = (Client::new(connection)?, progress_bar("blobs"));
    client.require_admin()?;
    let done = Backup::update(&options.destination, &client, options.quick, &showing(&bar));
    bar.finish_and_clear();
    let done = done?;
    if connection.json {
        let mut report = json!(done);
        report["errors"] = done.lacking.len().into();
        say(report);
    } else {
        tell_of(&done.lacking, "is damaged in the repository, and the backup has no sound copy");
        if let Some(format) = done.earlier_format {
            say(format_args!("The backup had format {format}. The release that made it can no longer restore it."));
        }
        say(format_args!(
            "Done: {} holds {} changes and {} blobs; {} blobs and {} copied, {} blobs removed.",
            options.destination.display(),
            done.revision,
            done.blobs - done.lacking.len() as u64,
            done.blobs_copied,
            ByteSize(done.bytes_copied).display().si(),
            done.blobs_removed
        ));
    }
    if done.lacking.is_empty() { Ok(()) } else { Err(Failure::Lacking(done.lacking.len())) }
}

pub(super) fn restore(options: &RestoreOptions) -> Result<(), Failure> {
    let (backup, stores) = (Backup::open(&options.source)?, options.stores.with_master_cache(0)?);
    let (bar, system) = (progress_bar("blobs"), System::new());
    let restored = system.block_on(backup.restore(&options.data, &stores, options.allow_missing, &showing(&bar)));
    bar.finish_and_clear();
    let (folder, done) = restored?;
    if stores.database.is_none() {
        system.block_on(Repository::rebuild(&folder))?;
    }
    if options.json {
        say(json!(done));
    } else {
        tell_of(&done.lacking, "is missing from the backup, or damaged");
        let (data, blobs) = (options.data.display(), done.blobs - done.lacking.len() as u64);
        let flags = options.stores.flags();
        say(format_args!(
            "Done: {data} holds {} changes and {blobs} blobs. Start it with `trilby serve --data {data}{flags}`.",
            done.revision
        ));
    }
    Ok(())
}

pub(super) fn rebuild(options: &RebuildOptions) -> Result<(), Failure> {
    let folder = DataFolder::open_existing(&options.data)?;
    if let Some(backup) = &options.repair_from {
        say(format_args!("Files of the journal that were mended: {}.", Backup::open(backup)?.mend_journal(&folder)?));
    }
    let system = System::new();
    match system.block_on(Repository::rebuild_without_loss(&folder)) {
        // Accept the loss only without --repair-from: a user who names a backup wants the changes back.
        Err(StoreError::JournalShort { expected, found }) if options.repair_from.is_none() => {
            system.block_on(Repository::rebuild(&folder))?;
            say(format_args!(
                "warning: changes {} to {expected} are missing from the journal, and the folder goes on without them. \
                 Their files stay until `trilby compact --unexplained remove`.",
                found.number() + 1
            ));
        }
        rebuilt => rebuilt?,
    }
    say(format_args!("The catalog of {} is rebuilt.", options.data.display()));
    Ok(())
}
