//! Decodes an XML document's bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::XmlError;
use crate::formats::text::{TextEncoding, encoding_by_signature};

pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
    let (encoding, mark_len) = encoding_of(bytes)?;
    match (encoding, std::str::from_utf8(bytes)) {
        // Editors save UTF-8 under an old Latin-1 declaration, and true Latin-1 is all but never valid UTF-8.
        (TextEncoding::Standard(declared), Ok(text)) if declared == WINDOWS_1252 => Ok(Cow::Borrowed(text)),
        _ => encoding.decode(&bytes[mark_len..]).ok_or(XmlError::BadEncoding(encoding.name())),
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
