//! Who is asking, and the rules that say what they may see.

pub(crate) mod audience;
pub(crate) mod caller;
pub(crate) mod embargo;
pub(crate) mod rule;
pub(crate) mod throttle;
pub(crate) mod users;
pub(crate) mod visibility;
