//! Office Open XML, OpenDocument and EPUB files, as the ZIP files of XML parts that they are.

mod number_formats;
mod package;
mod tracked_changes;
mod workbook;

pub use self::number_formats::NumberFormats;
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

/// The type that an extension stands for, if the file begins as that type's container does.
pub(crate) fn named_type(extension: &str, start: &[u8]) -> Option<&'static str> {
    let is_zip = match start {
        [b'P', b'K', 3, 4, ..] => true,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => false,
        _ => return None,
    };
    Some(match (extension, is_zip) {
        ("doc", false) => "application/msword",
        ("xls", false) => "application/vnd.ms-excel",
        ("ppt", false) => "application/vnd.ms-powerpoint",
        ("docx", true) => "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
        ("xlsx", true) => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        ("pptx", true) => "application/vnd.openxmlformats-officedocument.presentationml.presentation",
        ("odt", true) => "application/vnd.oasis.opendocument.text",
        ("ods", true) => "application/vnd.oasis.opendocument.spreadsheet",
        ("odp", true) => "application/vnd.oasis.opendocument.presentation",
        ("epub", true) => "application/epub+zip",
        _ => return None,
    })
}
