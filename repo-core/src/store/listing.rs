//! What harvesters see: one dated entry for each object that was ever public.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::object::ObjectRecord;
use crate::{Pid, Revision, StoreError, Timestamp};

/// The path of an OAI-PMH set: the PIDs of the collections above a published collection, outermost
/// first, and then its own.
pub type SetPath = Vec<Pid>;

/// An object's entry for harvesters, from which its OAI-PMH record header is made.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Listing {
    /// The object that is listed.
    pub pid: Pid,
    /// When the public's view of the object, or its sets, last changed.
    pub datestamp: Timestamp,
    /// The change that set `datestamp`. It orders listings that have the same datestamp.
    pub revision: Revision,
    /// Whether the object is no longer public. Such an entry stays for good, in the sets that it last had.
    pub deleted: bool,
    /// The set of each public collection that the object is a direct member of.
    pub sets: Vec<SetPath>,
}

/// A listing with its object's `oai_dc:dc` element as XML, or with `None` if the object is no longer public.
pub type DescribedListing = (Listing, Option<String>);

impl Listing {
    /// The cursor from which a harvest continues after this listing.
    pub fn cursor(&self) -> HarvestCursor {
        HarvestCursor { datestamp: self.datestamp, revision: self.revision, pid: self.pid.clone() }
    }
}

/// A position in the order of listings. A change only ever moves a listing to the end, so paging misses none.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct HarvestCursor {
    pub(crate) datestamp: Timestamp,
    pub(crate) revision: Revision,
    pub(crate) pid: Pid,
}

/// Selects listings by date and set. Both dates are inclusive, and a set includes the sets below it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HarvestWindow {
    /// The earliest datestamp, or `None` for no lower bound.
    pub from: Option<Timestamp>,
    /// The latest datestamp, or `None` for no upper bound.
    pub until: Option<Timestamp>,
    /// The set to harvest, or an empty path for the whole repository.
    pub set: SetPath,
}

type Lookup<'a> = &'a dyn Fn(&Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError>;

/// Returns a collection's set path, or `None` if it is not a set. A set's parent is the first of its collections that
/// is itself a set. The walk upwards stops before it would enter a cycle.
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

/// The most listings that are counted for a window with dates, since those have to be counted one by one.
pub(super) const MAX_COUNTED: usize = 20_000;
