//! Text as people's editors and shells save it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Goes by the byte-order mark, then by the bytes if they are UTF-16 or UTF-8, then by the declared encoding.
pub(crate) fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Cow<'a, str> {
    let declared = declared.and_then(|label| Encoding::for_label(label.as_bytes()));
    let encoding = match bytes {
        [1..=255, 0, _, 0, ..] if bytes.len().is_multiple_of(2) => UTF_16LE,
        [0, 1..=255, 0, ..] if bytes.len().is_multiple_of(2) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => {
            declared.filter(|named| !named.is_ascii_compatible()).unwrap_or(UTF_8)
        }
        _ => declared.filter(|named| *named != UTF_8).unwrap_or(WINDOWS_1252),
    };
    encoding.decode(bytes).0
}

/// The names and values of a query or a form.
pub(crate) fn form_pairs(encoded: &[u8]) -> Vec<(String, String)> {
    let read = |part: &[u8]| {
        let spaced: Vec<_> = part.iter().map(|byte| if *byte == b'+' { b' ' } else { *byte }).collect();
        decode(&Cow::from(percent_encoding::percent_decode(&spaced)), None).into_owned()
    };
    let pairs = encoded.split(|byte| *byte == b'&').filter(|pair| !pair.is_empty()).map(|pair| {
        let mut halves = pair.splitn(2, |byte| *byte == b'=').map(read);
        (halves.next().unwrap_or_default(), halves.next().unwrap_or_default())
    });
    pairs.collect()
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
            assert_eq!(decode(&saved, None), "Café – 1");
        }
        assert_eq!(decode(b"\xc4\xe0", Some("windows-1251")), "Да");
    }

    #[test]
    fn a_form_is_read_in_utf8_or_in_a_western_code_page() {
        let pairs = form_pairs(b"a=caf%C3%A9+noir&b=caf%E9&&c&d=1%2B1=2");
        let expected = [("a", "café noir"), ("b", "café"), ("c", ""), ("d", "1+1=2")];
        assert_eq!(pairs, expected.map(|(name, value)| (name.to_owned(), value.to_owned())));
    }
}
