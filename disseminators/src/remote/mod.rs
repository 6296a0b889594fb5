//! Everything that calls another server.

pub(crate) mod cache;
pub(crate) mod client;
pub(crate) mod entities;
pub(crate) mod fetch;
pub(crate) mod harvester;
