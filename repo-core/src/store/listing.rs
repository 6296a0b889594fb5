//! What harvesters see: one dated entry for each object that was ever public.

use serde::{Deserialize, Serialize};

use crate::{Pid, Revision, Timestamp};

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

/// A set's key in an index. It is a hash, since a path can be longer than a key may be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SetKey(pub(super) [u8; 16]);

impl SetKey {
    pub(super) fn of(path: &[Pid]) -> Self {
        Self::along(path).last().unwrap_or_else(|| Self::from_hasher(&blake3::Hasher::new()))
    }

    /// The key of each set above this one, outermost first, and then its own.
    pub(super) fn along(path: &[Pid]) -> impl Iterator<Item = Self> {
        let mut hasher = blake3::Hasher::new();
        path.iter().map(move |pid| {
            let separator: &[u8] = if hasher.count() > 0 { b" " } else { b"" };
            Self::from_hasher(hasher.update(separator).update(pid.as_str().as_bytes()))
        })
    }

    fn from_hasher(hasher: &blake3::Hasher) -> Self {
        let hash = hasher.finalize();
        Self(std::array::from_fn(|index| hash.as_bytes()[index]))
    }
}

/// The most listings that are counted for a window with dates, since those have to be counted one by one.
pub(super) const MAX_COUNTED: usize = 20_000;
