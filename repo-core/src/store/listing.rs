//! What harvesters see: one dated entry for each object that was ever public.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::StoreError;
use crate::model::object::ObjectRecord;
use crate::{Pid, Revision, Timestamp};

/// A published collection, after the collections above it.
pub type SetPath = Vec<Pid>;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Listing {
    pub pid: Pid,
    /// When the public's view of the object, or its sets, last changed.
    pub datestamp: Timestamp,
    pub revision: Revision,
    /// No longer public. Such an entry stays for good, in the sets that it last had.
    pub deleted: bool,
    pub sets: Vec<SetPath>,
}

/// With its `oai_dc:dc` element, unless its object is not public by now.
pub type DescribedListing = (Listing, Option<String>);

impl Listing {
    pub fn cursor(&self) -> HarvestCursor {
        HarvestCursor { datestamp: self.datestamp, revision: self.revision, pid: self.pid.clone() }
    }
}

/// A place in the order of listings. A change only ever moves a listing to the end, so paging misses none.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct HarvestCursor {
    pub(crate) datestamp: Timestamp,
    pub(crate) revision: Revision,
    pub(crate) pid: Pid,
}

/// Which listings to take. Both bounds are inclusive, and a set includes the sets below it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HarvestWindow {
    pub from: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// Empty for the whole repository.
    pub set: SetPath,
}

type Lookup<'a> = &'a dyn Fn(&Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError>;

/// A set lies under the first of its collections that is a set. The climb stops short of any loop.
pub(super) fn set_path(object: Lookup<'_>, pid: &Pid) -> Result<Option<SetPath>, StoreError> {
    let mut path = Vec::new();
    let mut next = object(pid)?.filter(|record| record.is_set());
    while let Some(record) = next.take() {
        path.push(record.pid.clone());
        for parent in record.collections().filter(|parent| !path.contains(parent)) {
            next = object(&parent)?.filter(|parent| parent.is_set());
            if next.is_some() {
                break;
            }
        }
    }
    path.reverse();
    Ok((!path.is_empty()).then_some(path))
}

/// A window with dates is counted entry by entry, up to here.
pub(super) const MAX_COUNTED: usize = 20_000;
