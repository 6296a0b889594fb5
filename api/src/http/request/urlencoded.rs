//! The names and values of a query or a form, in `application/x-www-form-urlencoded`.

use std::borrow::Cow;

use repo_core::formats::text::{BadEncoding, decode_strictly};

/// Splits a query or a form into names and values, and decodes the bytes of each with `read`.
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

/// Decodes a form strictly, because its values will be stored. `declared` is the charset that the request states.
pub(crate) fn form(encoded: &[u8], declared: Option<&str>) -> Result<Vec<(String, String)>, BadEncoding> {
    pairs(encoded, |bytes| decode_strictly(bytes, declared).map(Cow::into_owned))
}

/// Decodes the arguments of a read leniently: bytes that are not UTF-8 are replaced, and simply match nothing.
pub(crate) fn arguments(encoded: &[u8]) -> Vec<(String, String)> {
    let Ok(pairs) = pairs::<std::convert::Infallible>(encoded, |bytes| Ok(String::from_utf8_lossy(bytes).into_owned()));
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_form_is_read_in_utf8_or_in_a_western_code_page() {
        let pairs = form(b"a=caf%C3%A9+noir&b=caf%E9&&c&d=1%2B1=2", None).unwrap();
        let expected = [("a", "café noir"), ("b", "café"), ("c", ""), ("d", "1+1=2")];
        assert_eq!(pairs, expected.map(|(name, value)| (name.to_owned(), value.to_owned())));
    }
}
