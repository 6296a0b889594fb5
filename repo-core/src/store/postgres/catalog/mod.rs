//! Implements [`Catalog`] for PostgreSQL, with a file for each of its supertraits. Each read is one statement, so it
//! never sees part of a commit.

mod blob_uses;
mod documents;
mod feed;
mod journal;
mod listings;
mod objects;

use async_trait::async_trait;

use crate::Pid;
use crate::store::postgres::PostgresCatalog;
use crate::store::postgres::schema::{VERSION, require_known};
use crate::store::postgres::session::{Decode, the_row};
use crate::store::postgres::values::{Cell, Row};
use crate::store::projection::Found;
use crate::store::{Catalog, Commit, Proposal, StoreError};

fn after_pid(pid: Option<&Pid>) -> &str {
    pid.map_or("", Pid::as_str)
}

impl PostgresCatalog {
    async fn all<T: Send + 'static>(
        &self,
        sql: &str,
        cells: Vec<Cell>,
        decode: Decode<T>,
    ) -> Result<Vec<T>, StoreError> {
        self.link.session()?.all(sql, cells, decode).await
    }

    async fn first<T>(&self, sql: &str, cells: Vec<Cell>, decode: Decode<T>) -> Found<T> {
        self.link.session()?.first(sql, cells, decode).await
    }

    async fn only_row(&self, sql: &str) -> Result<Row, StoreError> {
        the_row(self.link.session()?.rows(sql, Vec::new()).await?)
    }
}

#[async_trait]
impl Catalog for PostgresCatalog {
    async fn commit(&self, proposal: Proposal) -> Result<Commit, StoreError> {
        self.writer.commit(self.link.session()?, proposal).await
    }

    /// Does nothing, since the link to the database reconnects by itself.
    async fn recover(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Does nothing, since the tables are committed together with the journal.
    async fn checkpoint(&self, _: bool) -> Result<(), StoreError> {
        Ok(())
    }

    async fn check(&self) -> Result<(), StoreError> {
        let row = self.only_row(VERSION).await?;
        require_known(&*self.link.session()?, &row)
    }

    async fn close(&self) -> Result<(), StoreError> {
        self.writer.close().await;
        self.link.close().await;
        Ok(())
    }
}
