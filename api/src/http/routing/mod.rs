//! From a request to its handler, and the API description that comes from the same table of routes.

pub(crate) mod dispatch;
pub(crate) mod openapi;
pub(crate) mod reference;
pub(crate) mod router;
pub(crate) mod table;
