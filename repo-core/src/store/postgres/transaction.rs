//! A transaction that holds the commit lock, which all servers share. Its methods block the calling thread.

use std::cell::{RefCell, RefMut};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use deadpool_postgres::Client;
use futures_util::future::{try_join_all, try_join3};

use super::batch::{Batch, JOURNAL, SEGMENTS};
use super::locks::COMMITS;
use super::schema::{VERSION, require_known};
use super::session::{Session, the_row};
use super::values::{Cell, Row, cells, list};
use crate::model::object::ObjectRecord;
use crate::model::time::TOLERANCE_MILLIS;
use crate::store::journal::{Group, SEGMENT_BYTES};
use crate::store::{ConfigRevisions, Listing, StoreError, projection};
use crate::{Digest, Pid, Revision, Timestamp};

/// With more objects than this in its cache, a long transaction flushes its batch and empties the cache.
const MAX_KNOWN: usize = 2000;
/// SQL for the current time in milliseconds by the database's clock, which is the same for every server.
pub(super) const NOW: &str = "floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint";
const LOAD: &str = "SELECT asked, record, heads, listing FROM unnest($1::text[]) asked \
                    LEFT JOIN records ON records.pid = asked LEFT JOIN listings ON listings.pid = asked";

pub(super) struct Progress {
    pub(super) revision: Revision,
    pub(super) origin: Option<Timestamp>,
    /// The earliest date for a new change. It is no earlier than the start of the transaction.
    pub(super) latest: Timestamp,
    pub(super) segment_bytes: u64,
    pub(super) has_backlog: bool,
    /// Reflects only the documents that this transaction has written.
    pub(super) config_revisions: ConfigRevisions,
}

#[derive(Clone, Default)]
pub(super) struct Known {
    pub(super) record: Option<Arc<ObjectRecord>>,
    pub(super) listing: Option<Listing>,
}

/// A connection that is closed on drop unless its transaction has committed, which makes the database roll back.
struct Connection(Option<Client>);

impl Drop for Connection {
    fn drop(&mut self) {
        drop(self.0.take().map(Client::take));
    }
}

pub(super) struct Transaction<'a> {
    session: &'a Session,
    connection: Connection,
    pub(super) progress: RefCell<Progress>,
    /// Whether there was a backlog when the transaction began.
    had_backlog: bool,
    batch: RefCell<Batch>,
    /// The cache of objects that have been read or written. It includes every object that has rows in the batch.
    pub(super) known: RefCell<HashMap<Pid, Known>>,
    /// The idempotency keys, among those passed to [`Self::begin`], that have been used already.
    pub(super) taken_keys: HashSet<Digest>,
}

/// Returns the database's time, or this server's if the database's is too far ahead of it. A clock that is behind does
/// no lasting harm.
pub(super) fn trusted(database: Timestamp) -> Timestamp {
    let own = Timestamp::now();
    if database > own.plus_millis(TOLERANCE_MILLIS) { own } else { database }
}

fn known_in(rows: &[Row]) -> Result<HashMap<Pid, Known>, StoreError> {
    let known =
        |row: &Row| Ok((row.text(0)?, Known { record: row.maybe(1, Row::record)?, listing: row.maybe(3, Row::json)? }));
    rows.iter().map(known).collect()
}

impl<'a> Transaction<'a> {
    /// Begins a transaction and takes the commit lock, prefetching objects and idempotency keys in the same round trip.
    ///
    /// Fails if the session's locks have been lost. If they are lost later, a server that takes one of the named locks
    /// waits for this transaction.
    pub(super) fn begin(session: &'a Session, pids: &[Pid], keys: &[Digest]) -> Result<Self, StoreError> {
        let connection = Connection(Some(session.wait(session.connection(&session.writers))?));
        let client = connection.0.as_ref().ok_or(StoreError::Interrupted)?;
        let begin = format!("BEGIN; SELECT pg_advisory_xact_lock({COMMITS})");
        let standing = format!(
            "SELECT ({VERSION}), revision, origin, latest, segment_bytes, \
             pg_try_advisory_xact_lock_shared($1), {NOW}, has_backlog FROM progress, editions"
        );
        let reads = try_join3(
            session.run(client, &standing, cells![session.key]),
            session.run(client, LOAD, cells![list(pids)]),
            session.run(client, "SELECT key FROM receipts WHERE key = ANY($1)", cells![list(keys.iter().copied())]),
        );
        // Requests go out in the order in which they are first polled.
        let all = async { tokio::try_join!(biased; session.script(client, &begin), reads) };
        let ((), (standing, objects, keys)) = session.wait(all)?;
        let row = the_row(standing)?;
        require_known(session, &row)?;
        if row.get(5)? {
            return Err(session.away("this server's locks were lost"));
        }
        let progress = Progress {
            revision: row.revision(1)?,
            origin: row.maybe(2, Row::time)?,
            latest: row.time(3)?.max(trusted(row.time(6)?)),
            segment_bytes: row.number(4)?,
            has_backlog: row.get(7)?,
            config_revisions: ConfigRevisions::default(),
        };
        let (known, taken_keys) =
            (known_in(&objects)?, keys.iter().map(|row| row.digest(0)).collect::<Result<_, _>>()?);
        Ok(Self {
            session,
            connection,
            had_backlog: progress.has_backlog,
            progress: progress.into(),
            batch: RefCell::default(),
            known: known.into(),
            taken_keys,
        })
    }

    fn client(&self) -> Result<&Client, StoreError> {
        self.connection.0.as_ref().ok_or(StoreError::Interrupted)
    }

    pub(super) fn batch(&self) -> RefMut<'_, Batch> {
        self.batch.borrow_mut()
    }

    fn run_together(&self, statements: Vec<(String, Vec<Cell>)>) -> Result<(), StoreError> {
        let (session, client) = (self.session, self.client()?);
        let all = statements.into_iter().map(async |(sql, cells)| session.run(client, &sql, cells).await);
        session.wait(try_join_all(all)).map(drop)
    }

    fn flush(&self) -> Result<(), StoreError> {
        self.run_together(self.batch.take().into_statements())
    }

    /// Runs a statement after flushing the batch, so that it sees everything written so far.
    pub(super) fn run(&self, sql: &str, cells: Vec<Cell>) -> Result<Vec<Row>, StoreError> {
        self.flush()?;
        self.session.wait(self.session.run(self.client()?, sql, cells))
    }

    pub(super) fn load(&self, pids: &[Pid]) -> Result<(), StoreError> {
        let unknown = Vec::from_iter(pids.iter().filter(|pid| !self.known.borrow().contains_key(pid)));
        if !unknown.is_empty() {
            let rows = self.session.wait(self.session.run(self.client()?, LOAD, cells![list(unknown)]))?;
            self.known.borrow_mut().extend(known_in(&rows)?);
        }
        Ok(())
    }

    pub(super) fn make_room(&self) -> Result<(), StoreError> {
        if self.known.borrow().len() > MAX_KNOWN {
            self.flush()?;
            self.known.take();
        }
        Ok(())
    }

    /// Applies a group of changes to the tables, and appends `line`, its serialised form, to the journal.
    pub(super) fn append(&self, group: &Group, line: Vec<u8>) -> Result<(), StoreError> {
        let (Some(first), Some(last)) = (group.changes.first(), group.changes.last()) else { return Ok(()) };
        projection::apply(self, group)?;
        let progress = &mut *self.progress.borrow_mut();
        if !(1..SEGMENT_BYTES).contains(&progress.segment_bytes) {
            self.batch().put(SEGMENTS, cells![first.revision], Vec::new());
            progress.segment_bytes = 0;
        }
        progress.segment_bytes += line.len() as u64;
        (progress.revision, progress.latest) = (last.revision, progress.latest.max(last.committed()));
        progress.origin.get_or_insert(first.committed());
        self.batch().put(JOURNAL, cells![first.revision], cells![line]);
        Ok(())
    }

    /// Commits the transaction. After an error it may or may not have been committed, but never in part.
    pub(super) fn commit(mut self) -> Result<(), StoreError> {
        let (mut statements, Progress { revision, origin, latest, segment_bytes, has_backlog, config_revisions }) =
            (self.batch.take().into_statements(), self.progress.get_mut());
        let sql = "UPDATE progress SET (revision, origin, latest, segment_bytes) = ($1, $2, $3, $4)";
        statements.push((sql.into(), cells![*revision, *origin, *latest, *segment_bytes]));
        if *config_revisions != ConfigRevisions::default() {
            let sql = "UPDATE editions SET declarations = greatest(declarations, $1), sources = greatest(sources, $2)";
            statements.push((sql.into(), cells![config_revisions.declarations, config_revisions.sources]));
        }
        if *has_backlog != self.had_backlog {
            statements.push(("UPDATE editions SET has_backlog = $1".into(), cells![*has_backlog]));
        }
        self.run_together(statements)?;
        self.session.wait(self.session.script(self.client()?, "COMMIT"))?;
        self.connection.0 = None;
        Ok(())
    }
}
