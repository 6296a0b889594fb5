//! Decodes text files, detecting their encoding.

mod encoding;
pub mod hyphens;

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(crate) use self::encoding::{TextEncoding, encoding_by_signature};

const SAMPLE_BYTES: usize = 1 << 20;
const WIDE_SAMPLE_UNITS: usize = 2048;

/// A text file as [`decode`] read it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Decoded<'a> {
    /// The text, without its byte-order mark.
    pub text: Cow<'a, str>,
    /// The name of the encoding that was used, such as `windows-1252`.
    pub encoding: &'static str,
    /// Whether the encoding was guessed from letter frequencies, because nothing in the file shows it.
    pub is_guess: bool,
}

/// Why a text could not be read without loss.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} of the text is not {encoding}; save it as UTF-8")]
pub struct BadEncoding {
    line: usize,
    encoding: &'static str,
}

/// Decodes a file for display. It never fails: an invalid byte becomes U+FFFD.
///
/// It goes by a byte-order mark, then by the bytes if they are UTF-16 or UTF-8, then by the label that the file
/// declares, and last by a guess.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Decoded<'a> {
    let known = detect(bytes, declared, false);
    let (encoding, mark_len) = known.unwrap_or_else(|| (TextEncoding::Standard(guess(bytes)), 0));
    Decoded { text: encoding.decode_lossy(&bytes[mark_len..]), encoding: encoding.name(), is_guess: known.is_none() }
}

/// Decodes a text that will be stored or acted on, and so must not be misread. `declared` is a header's charset.
///
/// It finds the encoding as [`decode`] does, but its only guess is Windows-1252, and it refuses a stray byte.
pub fn decode_strictly<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, BadEncoding> {
    let likeliest = || (TextEncoding::Standard(if looks_western(bytes) { WINDOWS_1252 } else { UTF_8 }), 0);
    let (encoding, mark_len) = detect(bytes, declared, true).unwrap_or_else(likeliest);
    encoding.decode(&bytes[mark_len..]).ok_or_else(|| {
        let text = encoding.decode_lossy(&bytes[mark_len..]);
        let line = text.split('\n').position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0) + 1;
        BadEncoding { line, encoding: encoding.name() }
    })
}

/// The encoding and the length of its mark, if the bytes or their label show it.
///
/// A label from a header is trusted unless the bytes are sound UTF-8. One from within a file is often left over from
/// before the file was converted.
fn detect(bytes: &[u8], label: Option<&str>, is_trusted: bool) -> Option<(TextEncoding, usize)> {
    let declared =
        label.and_then(|it| Encoding::for_label_no_replacement(it.as_bytes())).filter(|named| *named != UTF_8);
    wide_or_marked(bytes).or_else(|| {
        let encoding = match (bytes, declared) {
            // UTF-16 that is too short for its zeros to be counted.
            ([1..=255, 0, _, 0, ..], _) if bytes.len().is_multiple_of(2) => UTF_16LE,
            ([0, 1..=255, 0, ..], _) if bytes.len().is_multiple_of(2) => UTF_16BE,
            (_, Some(named)) if is_trusted && (!named.is_ascii_compatible() || str::from_utf8(bytes).is_err()) => named,
            _ if bytes.is_ascii() && bytes.windows(3).any(|three| three == b"\x1b$B") => ISO_2022_JP,
            _ if is_mostly_utf8(bytes) => UTF_8,
            _ => declared.filter(|named| named.is_ascii_compatible())?,
        };
        Some((TextEncoding::Standard(encoding), 0))
    })
}

/// Whether the bytes look like Windows-1252, whose accented letters come one or two at a time.
/// Other scripts come in runs, and damaged UTF-8 still has some valid multi-byte characters.
fn looks_western(bytes: &[u8]) -> bool {
    let has_run = bytes.windows(3).any(|three| three.iter().all(|byte| !byte.is_ascii()));
    !has_run && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
}

/// The encoding that a byte-order mark shows, and the mark's length. Also detects UTF-16 that has no mark.
pub(crate) fn wide_or_marked(bytes: &[u8]) -> Option<(TextEncoding, usize)> {
    encoding_by_signature(bytes).or_else(|| {
        // In any alphabet, spaces and punctuation have a zero byte, always on the same side of the code unit.
        let units = &bytes.as_chunks::<2>().0[..WIDE_SAMPLE_UNITS.min(bytes.len() / 2)];
        let [first, second] = [0, 1].map(|side| units.iter().filter(|unit| unit[side] == 0).count());
        let (encoding, many, few) = if first > second { (UTF_16BE, first, second) } else { (UTF_16LE, second, first) };
        (many >= 4 && many * 16 >= units.len() && few * 10 < many).then_some((TextEncoding::Standard(encoding), 0))
    })
}

/// Whether the bytes are UTF-8, allowing for stray bytes. In other encodings, valid multi-byte sequences are rare.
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
            assert_eq!(decode_strictly(&saved, None).unwrap(), "Café – 1");
        }
    }

    #[test]
    fn another_code_page_or_a_stray_byte_is_never_guessed_at() {
        let cyrillic = b"a\n\xcf\xf0\xf3\xe4";
        assert_eq!(decode_strictly(cyrillic, Some("windows-1251")).unwrap(), "a\nПруд");
        assert_eq!(decode_strictly(cyrillic, None), Err(BadEncoding { line: 2, encoding: "UTF-8" }));
        assert_eq!(decode_strictly(b"Caf\xc3\xa9 \xff", None), Err(BadEncoding { line: 1, encoding: "UTF-8" }));
    }

    #[test]
    fn a_headers_label_outweighs_bytes_that_are_nearly_utf8() {
        let bytes = b"\xc2\xa5\xc4\xa3\xd6\xd0";
        assert_eq!(decode_strictly(bytes, Some("gbk")).unwrap(), "楼模中");
    }
}
