//! Work on many objects at once: import, export and migration.

pub(crate) mod connection;
pub(crate) mod export;
pub(crate) mod import;
pub(crate) mod migrate;
