//! Tests that span the crate, and the entry points for fuzzing.

#[cfg(test)]
pub(crate) mod crashes;

pub mod fuzzing;
