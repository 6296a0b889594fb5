//! Objects, their changes, and the validated values that they are made of.

pub(crate) mod annotation;
pub(crate) mod ark;
pub(crate) mod change;
pub(crate) mod checksum;
pub(crate) mod document;
pub(crate) mod identifiers;
pub(crate) mod local_field;
pub(crate) mod media_type;
pub(crate) mod object;
pub(crate) mod origin;
pub(crate) mod replay;
pub(crate) mod rules;
pub(crate) mod state;
pub(crate) mod structoid;
pub(crate) mod time;
