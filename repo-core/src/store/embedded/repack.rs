//! Leaves out the values that have been replaced.
//!
//! A replay of the journal writes every state that each object has had, and a rule on a collection rewrites all its members.

use super::tables::Tables;
use crate::store::StoreError;

impl Tables {
    /// Whether over a quarter of the file of values is of no use.
    pub(super) fn is_wasteful(&self) -> Result<bool, StoreError> {
        let rows = self.owners().flat_map(|table| table.all());
        let in_use: u64 = rows.map(|row| row?.bytes_in_file()).sum::<Result<_, _>>()?;
        Ok(in_use < self.files.values.bytes_kept() / 4 * 3)
    }

    /// Into empty tables. Nothing may be written meanwhile, and `goes_on` can stop it.
    pub(super) fn copy(&self, to: &Self, goes_on: &dyn Fn() -> Result<(), StoreError>) -> Result<(), StoreError> {
        for (from, to) in self.owners().zip(to.owners()) {
            for (count, row) in from.all().enumerate() {
                let row = row?;
                if count % 1000 == 0 {
                    goes_on()?;
                }
                to.put_bytes(row.key.clone(), &row.bytes()?)?;
            }
        }
        (*to.progress.write(), *to.config_revisions.write()) = (self.progress(), *self.config_revisions.read());
        self.copy_harvest(to)
    }
}
