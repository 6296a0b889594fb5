//! Structoid types, and what a mechanism needs of a structoid.

mod needs;
pub(crate) mod types;

pub use self::needs::Needs;
pub use self::types::{RoleType, StructoidType};
