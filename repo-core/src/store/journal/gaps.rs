//! Works out which changes a damaged journal has lost, by reading on past the damage.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::Segments;
use super::line::{self, Line, Numbers};
use crate::Revision;
use crate::store::StoreError;

/// A range of changes for which the journal has no intact line.
pub(crate) type Gap = RangeInclusive<Revision>;

impl Segments {
    /// Finds all the gaps in the files that should hold the revisions in `near`.
    pub(in crate::store) fn gaps(&self, near: &[Revision]) -> Result<Vec<Gap>, StoreError> {
        let following = |revision: &Revision| self.files.partition_point(|file| file.first <= *revision);
        let mut gaps = Vec::new();
        for position in BTreeSet::from_iter(near.iter().map(following)) {
            let file = self.files[..position].last();
            let end = self.files.get(position).map_or(self.through.next(), |next| next.first);
            let bytes = match file.map(|file| file.stored_bytes()).transpose() {
                Err(away @ StoreError::Away { .. }) => return Err(away),
                read => read.ok().flatten().unwrap_or_default(),
            };
            let whole = |text| serde_json::from_slice::<Numbers>(line::verified_json(text)?).ok();
            let lines = Vec::from_iter(bytes.split_inclusive(|byte| *byte == b'\n').filter_map(whole));
            let mut next = file.map_or(Revision(1), |file| file.first);
            for found in lines.iter().flat_map(Line::revisions).filter(|found| *found < end).chain([end]) {
                gaps.extend((found > next).then(|| next..=Revision(found.number() - 1)));
                next = next.max(found.next());
            }
        }
        Ok(gaps)
    }
}
