//! Tests that span the crate, and the entry points for fuzzing.

#[cfg(test)]
mod backlog;
#[cfg(test)]
pub(crate) mod crashes;
#[cfg(test)]
mod earlier_records;

pub mod fuzzing;
#[cfg(test)]
mod no_rules;
