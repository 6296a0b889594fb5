//! What an import must check when an earlier run has already stored objects under the same PIDs.

pub(crate) mod drafts;
pub(crate) mod edits;
pub(crate) mod marks;
pub(crate) mod occupants;
pub(crate) mod predecessors;
pub(crate) mod renumbering;
