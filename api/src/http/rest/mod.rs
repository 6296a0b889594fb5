//! The REST API.

pub(super) mod access;
pub(super) mod archive;
pub(super) mod changes;
pub(super) mod clock;
pub(super) mod datastreams;
mod declarations;
pub(super) mod fixity;
pub(super) mod in_process;
pub(super) mod ingest;
pub(super) mod methods;
pub(super) mod models;
pub(super) mod objects;
pub(super) mod ocr;
pub(super) mod packages;
pub(super) mod paging;
mod premis;
pub(super) mod registry;
pub(super) mod relations;
pub(super) mod shapes;
pub(super) mod sources;
pub(super) mod structoids;
mod update;
pub(super) mod upkeep;
pub(super) mod uploads;
pub(super) mod users;
pub(super) mod webhooks;
