//! Why a command could not do its job.

use std::net::SocketAddr;
use std::path::PathBuf;

use content_models::ModelError;
use disseminators::DisseminationError;
use repo_core::{Error, StoreError};

use crate::client::ClientError;
use crate::config::ConfigError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error("cannot listen on {address}: {cause}; name another address with --listen")]
    Listen { address: SocketAddr, cause: std::io::Error },
    #[error("the server failed: {0}")]
    Server(#[from] std::io::Error),
    #[error("cannot use {}: {cause}", path.display())]
    Import { path: PathBuf, cause: String },
    #[error("there were errors; mend them and run the command again, which makes no duplicates")]
    Incomplete,
    #[error("{0}; the server will go on from where it stopped")]
    Harvest(String),
    #[error("{0} of the records could not be taken whole; the rest are harvested")]
    FaultyRecords(u64),
    #[error("{cause}. If they are gone for good, run `trilby harvest {name} --confirm-removal`")]
    RemovalHeld { name: String, cause: String },
    #[error("there is no source {0:.200}; `trilby harvest` lists them")]
    NoSource(String),
    #[error("cannot write {}: {cause}", path.display())]
    Export { path: PathBuf, cause: std::io::Error },
    #[error("the server could not finish: {0}")]
    Job(String),
    #[error("the repository is damaged; {}", if *has_tried { "try another backup, or store the same files again" } else { "mend it with `trilby verify --repair-from BACKUP`" })]
    Damage { has_tried: bool },
    #[error("the journal seems to have lost changes; to get them back, `trilby restore` a backup into a new folder")]
    LostChanges,
    #[error("the server's clock or its dates are in doubt")]
    Clock,
    #[error("the backup lacks {0} blobs, and has all the rest; `trilby verify` lists their objects")]
    Lacking(usize),
    #[error("cannot send mail: {0}")]
    Mail(String),
    #[error("cannot read standard input: {0}")]
    Stdin(std::io::Error),
    #[error(transparent)]
    Client(#[from] ClientError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Repository(#[from] Error),
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error(transparent)]
    Dissemination(#[from] DisseminationError),
}

impl Failure {
    pub(crate) fn is_damaged_catalog(&self) -> bool {
        let cause = match self {
            Self::Store(cause)
            | Self::Repository(Error::Store(cause))
            | Self::Model(ModelError::Repository(Error::Store(cause)))
            | Self::Dissemination(DisseminationError::Repository(Error::Store(cause))) => cause,
            _ => return false,
        };
        matches!(cause, StoreError::Catalog(_))
    }
}
