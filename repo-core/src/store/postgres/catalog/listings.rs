//! The listings that harvesters page through.

use async_trait::async_trait;

use crate::store::listing::{MAX_COUNTED, SetKey};
use crate::store::postgres::PostgresCatalog;
use crate::store::postgres::values::{Cell, cells};
use crate::store::projection::Found;
use crate::store::{HarvestCursor, HarvestWindow, Listing, Listings, StoreError};
use crate::{Pid, Revision, Timestamp};

const IN_WINDOW: &str = "SELECT * FROM harvest WHERE set_key = $1 AND (datestamp, revision, pid) > ($2, $3, $4) \
                         AND datestamp <= $5 ORDER BY datestamp, revision, pid LIMIT $6";

fn in_window(window: &HarvestWindow, after: Option<&HarvestCursor>, limit: usize) -> Vec<Cell> {
    let from = (window.from.unwrap_or(Timestamp::EPOCH), Revision::default(), "");
    let (time, revision, pid) = after.map_or(from, |at| from.max((at.datestamp, at.revision, at.pid.as_str())));
    cells![&SetKey::of(&window.set), time, revision, pid, window.until.map_or(i64::MAX, Timestamp::millis), limit]
}

#[async_trait]
impl Listings for PostgresCatalog {
    async fn stored_listing(&self, pid: &Pid) -> Found<Listing> {
        self.first("SELECT listing FROM listings WHERE pid = $1", cells![pid], |row| row.json(0)).await
    }

    async fn stored_listings(
        &self,
        window: HarvestWindow,
        after: Option<HarvestCursor>,
        limit: usize,
    ) -> Result<Vec<Listing>, StoreError> {
        let sql = format!(
            "SELECT (SELECT listing FROM listings WHERE listings.pid = page.pid) FROM ({IN_WINDOW}) page \
             ORDER BY datestamp, revision, pid"
        );
        self.all(&sql, in_window(&window, after.as_ref(), limit), |row| row.json(0)).await
    }

    async fn count_stored_listings(&self, window: HarvestWindow) -> Found<u64> {
        if window.from.is_none() && window.until.is_none() {
            let sql = "SELECT size FROM set_sizes WHERE set_key = $1";
            return Ok(self.first(sql, cells![&SetKey::of(&window.set)], |row| row.number(0)).await?.or(Some(0)));
        }
        let sql = format!("SELECT count(*) FROM ({IN_WINDOW}) page");
        let count = self.first(&sql, in_window(&window, None, MAX_COUNTED + 1), |row| row.number(0)).await?;
        Ok(count.filter(|count| *count <= MAX_COUNTED as u64))
    }
}
