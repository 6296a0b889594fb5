//! The parts of each object.

use std::sync::Arc;

use super::packed::Key;
use super::tables::Tables;
use crate::store::StoreError;
use crate::store::projection::{IndexUpdate, Part, Parts};
use crate::{Pid, Revision};

/// A whole's key in the parts cache. A list is evicted when it changes, so the key needs no real revision.
fn cache_key(whole: &Pid) -> (Pid, Revision) {
    (whole.clone(), Revision::default())
}

impl Tables {
    pub(super) fn reorder_parts(&self, update: &IndexUpdate<'_>) -> Result<(), StoreError> {
        let (key, [gone, come]) = (|whole| Key::of(whole).text(update.pid.as_str()), &update.parts());
        for (whole, _) in gone {
            self.parts.remove(key(whole))?;
        }
        come.iter().try_for_each(|(whole, part)| self.parts.put(key(whole), part))?;
        gone.iter().chain(come).for_each(|(whole, _)| drop(self.parts_in_order.remove(&cache_key(whole))));
        Ok(())
    }

    fn unordered_parts(&self, whole: &Pid) -> impl Iterator<Item = Result<Part, StoreError>> + use<'_> {
        self.parts.values(Key::of(whole).and_below())
    }

    pub(super) fn cached_parts(&self, whole: &Pid) -> Option<Arc<Parts>> {
        self.parts_in_order.get(&cache_key(whole))
    }

    pub(super) fn parts(&self, whole: &Pid) -> Result<Arc<Parts>, StoreError> {
        let parts = Parts::in_order(self.unordered_parts(whole).collect::<Result<_, _>>()?);
        self.parts_in_order.insert(cache_key(whole), parts.clone());
        Ok(parts)
    }
}
