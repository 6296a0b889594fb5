//! Office Open XML, OpenDocument and EPUB files, as the ZIP files of XML parts that they are.

mod package;
mod tracked_changes;
mod workbook;

pub use self::package::{Markup, Package, PackageError, Relationship, Tag};
pub use self::workbook::{Hidden, MAX_COLUMNS, cell_text};
use crate::MediaType;

/// Whether a type is that of an e-book, or of an office program's file in any of its generations.
pub(crate) fn is_media_type(media_type: &MediaType) -> bool {
    const STARTS: [&str; 7] = [
        "application/epub+zip",
        "application/rtf",
        "application/msword",
        "application/vnd.ms-excel",
        "application/vnd.ms-powerpoint",
        "application/vnd.openxmlformats-officedocument.",
        "application/vnd.oasis.opendocument.",
    ];
    STARTS.iter().any(|start| media_type.as_str().starts_with(start))
}
