//! The catalog of any number of servers, in PostgreSQL.
//!
//! Commits are serialised by one lock. Every read queries the database, so none can be stale.

mod address;
mod batch;
mod catalog;
mod connect;
mod content;
mod coordination;
mod dates;
mod filing;
mod link;
mod locks;
mod question;
mod replay;
mod schema;
mod session;
#[cfg(test)]
pub(super) mod tests;
mod tls;
mod transaction;
mod upkeep;
mod values;
mod writer;

use std::sync::Arc;

pub use self::address::Database;
use futures_util::future::BoxFuture;

use self::link::Link;
use self::question::CoalescedQuery;
pub(super) use self::schema::Purpose;
use self::writer::Writer;
use super::{ConfigRevisions, Coordinator, StoreError};

pub(super) struct PostgresCatalog {
    link: Arc<Link>,
    writer: Writer,
    config_revisions: CoalescedQuery<ConfigRevisions>,
}

impl PostgresCatalog {
    /// Its future is boxed, so that the database's client is not compiled again in each crate that opens a repository.
    pub(super) fn open(database: &Database, purpose: Purpose) -> BoxFuture<'_, Result<Self, StoreError>> {
        Box::pin(async move {
            let replays = purpose.replays.clone();
            let link = Arc::new(Link::open(database, purpose).await?);
            replay::replay_if_asked(link.session()?, replays).await?;
            Ok(Self { link, writer: Writer::start()?, config_revisions: CoalescedQuery::default() })
        })
    }

    /// The repository's unique name, which was generated when the database was set up.
    pub(super) fn repository(&self) -> &str {
        &self.link.repository
    }

    pub(super) fn coordinator(&self) -> Arc<Coordinator> {
        Coordinator::new(self.link.clone())
    }
}
