//! Keeps and reads the listings that harvesters page through.
//!
//! Each listing is stored with its Dublin Core as XML, so a page of a harvest reads one value per
//! record and no objects. It is not compressed, which would make a page take half as long again.

use super::packed::{Key, Row, decode, encode};
use super::tables::Tables;
use crate::store::listing::{MAX_COUNTED, SetKey};
use crate::store::projection::Relisting;
use crate::store::{DescribedListing, HarvestCursor, HarvestWindow, Listing, StoreError};
use crate::{Pid, Timestamp};

fn entry(set: Key, at: &HarvestCursor) -> Key {
    set.time(at.datestamp).number(at.revision.number()).text(at.pid.as_str())
}

/// Decodes a stored value: a line of JSON for the listing, followed by the Dublin Core XML, if any.
fn read(mut bytes: Vec<u8>) -> Result<DescribedListing, StoreError> {
    let end = bytes.iter().position(|byte| *byte == b'\n').unwrap_or(bytes.len());
    let listing = decode(&bytes[..end])?;
    bytes.drain(..bytes.len().min(end + 1));
    let dc = String::from_utf8(bytes).map_err(|cause| StoreError::Catalog(cause.to_string()))?;
    Ok((listing, Some(dc).filter(|dc| !dc.is_empty())))
}

impl Tables {
    pub(super) fn listing(&self, pid: &Pid) -> Result<Option<Listing>, StoreError> {
        self.listings.bytes(Key::of(pid))?.map(|bytes| Ok(read(bytes)?.0)).transpose()
    }

    fn in_window(
        &self,
        window: &HarvestWindow,
        after: Option<&HarvestCursor>,
    ) -> impl Iterator<Item = Result<Row<'_>, StoreError>> {
        let set = Key::in_set(&SetKey::of(&window.set));
        let mut start = set.clone().time(window.from.unwrap_or(Timestamp::EPOCH));
        if let Some(next) = after.map(|at| entry(set.clone(), at).end()).filter(|next| *next > start) {
            start = next;
        }
        let end = window.until.map_or_else(|| set.clone(), |until| set.clone().time(until)).end();
        self.harvest.rows(start..end)
    }

    pub(super) fn listings(
        &self,
        window: &HarvestWindow,
        after: Option<&HarvestCursor>,
    ) -> impl Iterator<Item = Result<DescribedListing, StoreError>> {
        self.in_window(window, after).map(|row| read(row?.bytes()?))
    }

    /// Copies the `harvest` table. `to` must have its `listings` table already, since the two share their values.
    pub(super) fn copy_harvest(&self, to: &Self) -> Result<(), StoreError> {
        for row in self.harvest.all() {
            let row = row?;
            let stub = to.listings.stub(Key::of(&read(row.bytes()?)?.0.pid))?;
            to.harvest.put_stub(row.key, stub.ok_or_else(|| StoreError::Catalog("a listing is missing".into()))?)?;
        }
        Ok(())
    }

    pub(super) fn count_listings(&self, window: &HarvestWindow) -> Result<Option<u64>, StoreError> {
        if window.from.is_none() && window.until.is_none() {
            return Ok(self.set_sizes.get(Key::in_set(&SetKey::of(&window.set)))?.or(Some(0)));
        }
        let count =
            self.in_window(window, None).take(MAX_COUNTED + 1).try_fold(0, |count, row| row.map(|_| count + 1))?;
        Ok((count <= MAX_COUNTED).then_some(count as u64))
    }

    /// The caller holds the write lock.
    pub(super) fn relist(&self, relisting: &Relisting) -> Result<(), StoreError> {
        let (Relisting { old, new }, [old_sets, new_sets]) = (relisting, relisting.places());
        if let Some(at) = old.as_ref().map(Listing::cursor) {
            for set in &old_sets {
                self.harvest.remove(entry(Key::in_set(set), &at))?;
            }
        }
        let record = self.object(&new.pid)?.filter(|_| !new.deleted);
        let dc = record.map(|record| record.shared_dc().to_fragment()).unwrap_or_default();
        let stub = self.files.values.keep(&[&encode(new)?[..], b"\n", dc.as_bytes()].concat(), None)?;
        for set in &new_sets {
            self.harvest.put_stub(entry(Key::in_set(set), &new.cursor()), stub.clone())?;
        }
        for set in old_sets.symmetric_difference(&new_sets) {
            let size: u64 = self.set_sizes.get(Key::in_set(set))?.unwrap_or(0);
            let size = if new_sets.contains(set) { size + 1 } else { size.saturating_sub(1) };
            self.set_sizes.put(Key::in_set(set), &size)?;
        }
        self.listings.put_stub(Key::of(&new.pid), stub)
    }
}
