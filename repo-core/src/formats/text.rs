//! Text files in whatever encoding they were saved.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};

use super::xml::{TextEncoding, encoding_by_signature};

const SAMPLE_BYTES: usize = 1 << 20;
const WIDE_SAMPLE_UNITS: usize = 2048;

#[derive(Debug)]
#[non_exhaustive]
pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    pub encoding: &'static str,
    /// Nothing in the file states its encoding, so it was judged by the frequency of its letters.
    pub is_guess: bool,
}

/// Reads a file for showing, so it never fails: a byte that means nothing becomes U+FFFD.
///
/// It goes by a byte-order mark, then by the bytes if they are UTF-16 or UTF-8, then by the label that the file
/// declares, and last by a guess.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Decoded<'a> {
    let (encoding, mark_len, is_guess) = match wide_or_marked(bytes) {
        Some((wide @ TextEncoding::Utf32(_), mark_len)) => {
            return Decoded { text: wide.decode_lossy(&bytes[mark_len..]).into(), encoding: "UTF-32", is_guess: false };
        }
        Some((TextEncoding::Standard(encoding), mark_len)) => (encoding, mark_len, false),
        None if bytes.is_ascii() && bytes.windows(3).any(|three| three == b"\x1b$B") => (ISO_2022_JP, 0, false),
        None if is_mostly_utf8(bytes) => (UTF_8, 0, false),
        None => {
            let declared = declared.and_then(|label| Encoding::for_label_no_replacement(label.as_bytes()));
            let declared = declared.filter(|named| named.is_ascii_compatible() && *named != UTF_8);
            (declared.unwrap_or_else(|| guess(bytes)), 0, declared.is_none())
        }
    };
    Decoded { text: encoding.decode_without_bom_handling(&bytes[mark_len..]).0, encoding: encoding.name(), is_guess }
}

/// The encoding that a mark shows, with the mark's length, or UTF-16 that has none.
pub(crate) fn wide_or_marked(bytes: &[u8]) -> Option<(TextEncoding, usize)> {
    encoding_by_signature(bytes).or_else(|| {
        // Spaces and punctuation put zeros on one side of their units, in any alphabet.
        let units = &bytes.as_chunks::<2>().0[..WIDE_SAMPLE_UNITS.min(bytes.len() / 2)];
        let [first, second] = [0, 1].map(|side| units.iter().filter(|unit| unit[side] == 0).count());
        let (encoding, many, few) = if first > second { (UTF_16BE, first, second) } else { (UTF_16LE, second, first) };
        (many >= 4 && many * 16 >= units.len() && few * 10 < many).then_some((TextEncoding::Standard(encoding), 0))
    })
}

/// UTF-8 with a stray byte is still UTF-8. In any other encoding, whole sequences are rare accidents.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    if str::from_utf8(bytes).is_ok() {
        return true;
    }
    let (mut whole, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        whole += chunk.valid().bytes().filter(|byte| *byte >= 0xC0).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    whole >= 2 * broken
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let telling = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(64)..];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&telling[..telling.len().min(SAMPLE_BYTES)], telling.len() <= SAMPLE_BYTES);
    detector.guess(None, Utf8Detection::Deny)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_is_the_same_in_each_encoding_that_can_hold_it() {
        for (text, label) in [
            ("Le café près de l’église était fermé à Noël.", "windows-1252"),
            ("Příliš žluťoučký kůň úpěl ďábelské ódy u řeky.", "windows-1250"),
            ("Старая мельница стояла у пруда много лет.", "windows-1251"),
            ("Старая мельница стояла у пруда много лет.", "koi8-u"),
            ("Ο παλιός μύλος στεκόταν δίπλα στη λίμνη.", "windows-1253"),
            ("古い水車小屋は 池のそばに あった。 それは 昔の話です。", "shift_jis"),
            ("古い水車小屋は 池のそばに あった。 それは 昔の話です。", "iso-2022-jp"),
        ] {
            let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
            let legacy = Encoding::for_label(label.as_bytes()).unwrap().encode(text).0.into_owned();
            let marked = format!("\u{feff}{text}").into_bytes();
            for saved in [legacy, marked, utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(decode(&saved, None).text, text, "{label}");
            }
        }
    }

    #[test]
    fn a_stray_byte_costs_one_character_and_a_guess_is_owned_up_to() {
        assert_eq!(decode(b"d\xc3\xa9j\xc3\xa0 \xff", None).text, "déjà \u{fffd}");
        assert!(decode(b"caf\xe9", None).is_guess);
        assert!(!decode(b"caf\xe9", Some("latin1")).is_guess);
    }
}
