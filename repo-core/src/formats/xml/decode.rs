//! From a document's bytes to its text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::XmlError;

#[derive(Clone, Copy)]
pub(crate) enum TextEncoding {
    Standard(&'static Encoding),
    /// encoding_rs leaves UTF-32 out. The function reads one unit in the right byte order.
    Utf32(fn([u8; 4]) -> u32),
}

impl TextEncoding {
    pub(crate) fn decode_lossy(self, bytes: &[u8]) -> String {
        match self {
            Self::Standard(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            Self::Utf32(unit) => utf32(bytes, unit).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect(),
        }
    }

    fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
        match self {
            Self::Standard(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(bytes)
                .ok_or(XmlError::BadEncoding(encoding.name())),
            Self::Utf32(unit) => utf32(bytes, unit).collect::<Option<_>>().ok_or(XmlError::BadEncoding("UTF-32")),
        }
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> impl Iterator<Item = Option<char>> {
    bytes.chunks(4).map(move |chunk| char::from_u32(unit(chunk.try_into().ok()?)))
}

/// The encoding that a byte-order mark or a wide `<` shows, and the length of the mark.
pub(crate) fn encoding_by_signature(bytes: &[u8]) -> Option<(TextEncoding, usize)> {
    use TextEncoding::{Standard, Utf32};
    Some(match bytes {
        [0xFF, 0xFE, 0, 0, ..] => (Utf32(u32::from_le_bytes), 4),
        [0, 0, 0xFE, 0xFF, ..] => (Utf32(u32::from_be_bytes), 4),
        [b'<', 0, 0, 0, ..] => (Utf32(u32::from_le_bytes), 0),
        [0, 0, 0, b'<', ..] => (Utf32(u32::from_be_bytes), 0),
        [0xEF, 0xBB, 0xBF, ..] => (Standard(UTF_8), 3),
        [0xFF, 0xFE, ..] => (Standard(UTF_16LE), 2),
        [0xFE, 0xFF, ..] => (Standard(UTF_16BE), 2),
        [b'<', 0, ..] => (Standard(UTF_16LE), 0),
        [0, b'<', ..] => (Standard(UTF_16BE), 0),
        _ => return None,
    })
}

pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
    let (encoding, mark_len) = encoding_of(bytes)?;
    match (encoding, std::str::from_utf8(bytes)) {
        // Editors save UTF-8 under an old Latin-1 declaration, and true Latin-1 is all but never valid UTF-8.
        (TextEncoding::Standard(declared), Ok(text)) if declared == WINDOWS_1252 => Ok(Cow::Borrowed(text)),
        _ => encoding.decode(&bytes[mark_len..]),
    }
}

/// What the start of a document says of its encoding, and the length of its byte-order mark.
pub(crate) fn encoding_of(bytes: &[u8]) -> Result<(TextEncoding, usize), XmlError> {
    if let Some(signed) = encoding_by_signature(bytes) {
        return Ok(signed);
    }
    let encoding = match declared_label(bytes) {
        None => UTF_8,
        // A declaration that can be read byte by byte is not in a wide encoding. .NET writes such files.
        Some(label) if ["utf-16", "utf-32", "ucs-"].iter().any(|wide| label.starts_with(wide)) => UTF_8,
        Some(label) => [label.clone(), label.replace('-', ""), label.replace('_', "-")]
            .iter()
            .find_map(|spelling| Encoding::for_label_no_replacement(spelling.as_bytes()))
            .ok_or(XmlError::UnknownEncoding(label))?,
    };
    Ok((TextEncoding::Standard(encoding), 0))
}

fn declared_label(bytes: &[u8]) -> Option<String> {
    let start = bytes.trim_ascii_start();
    let head = String::from_utf8_lossy(&start[..start.len().min(256)]).to_ascii_lowercase();
    let (declaration, _) = head.strip_prefix("<?xml")?.split_once("?>")?;
    let (_, value) = declaration.split_once("encoding")?;
    value.split(['"', '\'']).nth(1).map(|label| label.trim().to_owned())
}
