//! Text as people's editors and shells save it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} of the text is not {encoding}; save it as UTF-8")]
pub(crate) struct BadEncoding {
    line: usize,
    encoding: &'static str,
}

/// Goes by the byte-order mark, then by the bytes if they are UTF-16 or UTF-8, then by the declared encoding.
pub(crate) fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, BadEncoding> {
    let declared = declared.and_then(|label| Encoding::for_label(label.as_bytes()));
    let encoding = match bytes {
        [1..=255, 0, _, 0, ..] if bytes.len().is_multiple_of(2) => UTF_16LE,
        [0, 1..=255, 0, ..] if bytes.len().is_multiple_of(2) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => declared.filter(|named| !named.is_ascii_compatible()).unwrap_or(UTF_8),
        _ => {
            declared.filter(|named| *named != UTF_8).unwrap_or(if looks_western(bytes) { WINDOWS_1252 } else { UTF_8 })
        }
    };
    match encoding.decode(bytes) {
        (text, _, false) => Ok(text),
        (text, used, true) => {
            let line = text.split('\n').position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0) + 1;
            Err(BadEncoding { line, encoding: used.name() })
        }
    }
}

/// Western text has its accents one or two at a time. Other scripts come in runs, and damaged UTF-8 has whole
/// characters too.
fn looks_western(bytes: &[u8]) -> bool {
    let has_run = bytes.windows(3).any(|three| three.iter().all(|byte| !byte.is_ascii()));
    !has_run && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
}

/// The names and values of a query or a form, each made text by `read`.
fn pairs<E>(encoded: &[u8], read: impl Fn(&[u8]) -> Result<String, E>) -> Result<Vec<(String, String)>, E> {
    let unescape = |part: &[u8]| {
        let spaced: Vec<_> = part.iter().map(|byte| if *byte == b'+' { b' ' } else { *byte }).collect();
        read(&Cow::from(percent_encoding::percent_decode(&spaced)))
    };
    let pairs = encoded.split(|byte| *byte == b'&').filter(|pair| !pair.is_empty()).map(|pair| {
        let mut halves = pair.splitn(2, |byte| *byte == b'=');
        Ok((unescape(halves.next().unwrap_or_default())?, unescape(halves.next().unwrap_or_default())?))
    });
    pairs.collect()
}

/// A form whose values will be stored, and so must not be misread.
pub(crate) fn form(encoded: &[u8], declared: Option<&str>) -> Result<Vec<(String, String)>, BadEncoding> {
    pairs(encoded, |bytes| decode(bytes, declared).map(Cow::into_owned))
}

/// The arguments of a read, in which bytes that are not UTF-8 simply match nothing.
pub(crate) fn arguments(encoded: &[u8]) -> Vec<(String, String)> {
    let Ok(pairs) = pairs::<std::convert::Infallible>(encoded, |bytes| Ok(String::from_utf8_lossy(bytes).into_owned()));
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_way_of_saving_gives_the_same_text() {
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for saved in [
            "Café – 1".into(),
            "\u{feff}Café – 1".into(),
            b"Caf\xe9 \x96 1".to_vec(),
            utf16("\u{feff}Café – 1", u16::to_le_bytes),
            utf16("Café – 1", u16::to_le_bytes),
            utf16("Café – 1", u16::to_be_bytes),
        ] {
            assert_eq!(decode(&saved, None).unwrap(), "Café – 1");
        }
    }

    #[test]
    fn another_code_page_or_a_stray_byte_is_never_guessed_at() {
        let cyrillic = b"a\n\xcf\xf0\xf3\xe4";
        assert_eq!(decode(cyrillic, Some("windows-1251")).unwrap(), "a\nПруд");
        assert_eq!(decode(cyrillic, None), Err(BadEncoding { line: 2, encoding: "UTF-8" }));
        assert_eq!(decode(b"Caf\xc3\xa9 \xff", None), Err(BadEncoding { line: 1, encoding: "UTF-8" }));
    }

    #[test]
    fn a_form_is_read_in_utf8_or_in_a_western_code_page() {
        let pairs = form(b"a=caf%C3%A9+noir&b=caf%E9&&c&d=1%2B1=2", None).unwrap();
        let expected = [("a", "café noir"), ("b", "café"), ("c", ""), ("d", "1+1=2")];
        assert_eq!(pairs, expected.map(|(name, value)| (name.to_owned(), value.to_owned())));
    }
}
