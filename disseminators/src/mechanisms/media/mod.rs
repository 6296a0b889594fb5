//! One mechanism for each medium, and what several of them share.

pub(crate) mod article;
pub(crate) mod book;
pub(crate) mod collection;
pub(crate) mod contents;
pub(crate) mod dataset;
pub(crate) mod generic;
pub(crate) mod image;
pub(crate) mod pdf;
pub(crate) mod sound;
pub(crate) mod structured;
pub(crate) mod tei;
pub(crate) mod text;
pub(crate) mod video;
pub(crate) mod webpage;
