//! Character encodings, and the byte-order marks that identify them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

#[derive(Clone, Copy)]
pub(crate) enum TextEncoding {
    Standard(&'static Encoding),
    /// UTF-32, which encoding_rs lacks. The function reads one code unit in the right byte order.
    Utf32(fn([u8; 4]) -> u32),
}

impl TextEncoding {
    pub(crate) fn decode_lossy(self, bytes: &[u8]) -> Cow<'_, str> {
        match self {
            Self::Standard(encoding) => encoding.decode_without_bom_handling(bytes).0,
            Self::Utf32(unit) => utf32(bytes, unit).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect(),
        }
    }

    /// Decodes the bytes, or returns `None` if any are invalid in this encoding.
    pub(crate) fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Standard(encoding) => encoding.decode_without_bom_handling_and_without_replacement(bytes),
            Self::Utf32(unit) => utf32(bytes, unit).collect::<Option<String>>().map(Cow::Owned),
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Standard(encoding) => encoding.name(),
            Self::Utf32(_) => "UTF-32",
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
