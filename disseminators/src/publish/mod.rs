//! Documents that tell other programs and readers what objects can do.

pub(crate) mod asset_actions;
pub(crate) mod book_bag;
pub(crate) mod broker;
pub(crate) mod citation;
pub(crate) mod digital_object;
pub(crate) mod identifiers;
pub(crate) mod schemas;
