//! Small tools that know nothing of objects.

pub(crate) mod network;
pub(crate) mod parallel;
pub(crate) mod sized_lru;
pub(crate) mod web_address;
pub(crate) mod xml_names;
