//! The names that earlier releases exported, for the programs that still use them.

pub use crate::RoleBindings as Cast;
