//! Repacking: copies the tables without the values that have been replaced.
//!
//! Such values pile up because a replay of the journal writes every state that each object has had, and a rule on a
//! collection rewrites all its members.

use super::packed::Key;
use super::tables::Tables;
use crate::store::StoreError;

impl Tables {
    /// Whether more than a quarter of the values file is taken up by replaced values.
    pub(super) fn is_wasteful(&self) -> Result<bool, StoreError> {
        let rows = self.owners().flat_map(|table| table.all());
        let in_use: u64 = rows.map(|row| row?.bytes_in_file()).sum::<Result<_, _>>()?;
        Ok(in_use < self.files.values.bytes_kept() / 4 * 3)
    }

    /// Copies all rows into the empty tables `to`. Nothing may be written meanwhile. An error from
    /// `check_cancelled` cancels it.
    pub(super) fn copy(
        &self,
        to: &Self,
        check_cancelled: &dyn Fn() -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        for (from, to) in self.owners().zip(to.owners()) {
            for (count, row) in from.all().enumerate() {
                let row = row?;
                if count % 1000 == 0 {
                    check_cancelled()?;
                }
                to.put_copy(row)?;
            }
        }
        for (count, pid) in self.objects.pids(Key::default(), None).enumerate() {
            let pid = pid?;
            if count % 1000 == 0 {
                check_cancelled()?;
            }
            to.records.put(&pid, self.object(&pid)?);
            to.records.write_if_due();
        }
        (*to.progress.write(), *to.config_revisions.write()) = (self.progress(), *self.config_revisions.read());
        to.find_backlog()?;
        self.copy_harvest(to)
    }
}
