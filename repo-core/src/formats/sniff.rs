//! Detects a file's media type from its content. The type that the sender declared only refines the result.

use std::io::{self, Read, Seek, SeekFrom};

use file_format::FileFormat;
use quick_xml::events::Event;

use crate::MediaType;
use crate::formats::text::wide_or_marked;

const SAMPLE_BYTES: u64 = 16 * 1024;

/// Types that always carry a signature: bytes without it are not of that type, whatever their sender says.
const SIGNED_TYPES: [&str; 9] = [
    "image/jpeg",
    "image/png",
    "image/gif",
    "image/tiff",
    "image/webp",
    "image/bmp",
    "image/jp2",
    "application/pdf",
    "application/zip",
];

pub(crate) struct Detected {
    pub(crate) media_type: MediaType,
    /// Whether the text is UTF-8 with non-ASCII characters, so that a browser has to be told the charset.
    pub(crate) utf8: bool,
}

pub(crate) fn detect(
    mut content: impl Read + Seek,
    declared: Option<&MediaType>,
    filename: Option<&str>,
) -> io::Result<Detected> {
    let mut sample = Vec::new();
    content.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
    content.rewind()?;
    let declared = declared.filter(|declared| is_informative(declared));
    let binary = |media_type| Ok(Detected { media_type, utf8: false });

    // Text is tested first, since many binary signatures are a few letters that a sentence can start with.
    let Some(text) = as_text(&sample).filter(|text| !text.contains('\0') || is_named_as_text(filename)) else {
        return binary(match overlooked_type(&sample, &mut content)? {
            Some(name) => MediaType::known(name),
            None => binary_type(FileFormat::from_reader(content)?, declared),
        });
    };
    if let Some(media_type) = signed_text_type(&text) {
        return binary(media_type);
    }
    let media_type = match markup_type(&text) {
        // A first cell or word in angle brackets does not make a table or a note XML.
        Some(found) if found == MediaType::XML && is_named_as_text(filename) && !text.contains("<?xml") => {
            plain_text_type(declared, filename)
        }
        Some(found) if found == MediaType::XML => declared.filter(|d| d.is_xml()).cloned().unwrap_or(found),
        Some(found) => found,
        None => plain_text_type(declared, filename),
    };
    let well_encoded = std::str::from_utf8(&sample).err().is_none_or(|error| error.error_len().is_none());
    let utf8 = well_encoded && !sample.is_ascii() && !media_type.is_xml();
    Ok(Detected { media_type, utf8 })
}

/// Whether a declared type is worth using.
/// Clients send form and octet-stream types by default, and a type with a signature is trusted only from the content.
fn is_informative(declared: &MediaType) -> bool {
    let empty = ["application/octet-stream", "application/x-www-form-urlencoded", "multipart/*"];
    !empty.iter().chain(&SIGNED_TYPES).any(|pattern| declared.matches(pattern))
}

fn as_text(sample: &[u8]) -> Option<String> {
    match wide_or_marked(sample) {
        Some((encoding, mark_len)) => Some(encoding.decode_lossy(&sample[mark_len..]).into_owned())
            .filter(|text| has_few_controls(text.as_bytes())),
        // Control bytes are counted first, as decoding a picture's bytes costs more than hashing them.
        None => has_few_controls(sample).then(|| String::from_utf8_lossy(sample).into_owned()),
    }
}

fn has_few_controls(bytes: &[u8]) -> bool {
    let controls = bytes.iter().filter(|byte| matches!(byte, 0..=8 | 0x0b | 0x0e..=0x19 | 0x1c..=0x1f)).count();
    controls * 100 <= bytes.len()
}

fn signed_text_type(text: &str) -> Option<MediaType> {
    [("%PDF-", "application/pdf"), ("%!PS", "application/postscript"), ("{\\rtf", "application/rtf")]
        .into_iter()
        .find(|(signature, _)| text.trim_start().starts_with(signature))
        .map(|(_, name)| MediaType::known(name))
}

/// The type of an XML or HTML document, by its first element.
fn markup_type(text: &str) -> Option<MediaType> {
    let mut reader = quick_xml::Reader::from_str(text.trim_start());
    let mut declared_xml = false;
    let root = loop {
        match reader.read_event() {
            Ok(Event::Decl(_)) => declared_xml = true,
            Ok(Event::DocType(doctype)) if !declared_xml && doctype.to_ascii_lowercase().starts_with("html") => {
                return Some(MediaType::HTML);
            }
            Ok(Event::Start(tag) | Event::Empty(tag)) => break tag.local_name().into_inner().to_ascii_lowercase(),
            Ok(Event::Text(text)) if text.trim().is_empty() => {}
            Ok(Event::Comment(_) | Event::PI(_) | Event::DocType(_)) => {}
            _ => return declared_xml.then_some(MediaType::XML),
        }
    };
    Some(match root.as_str() {
        "svg" => MediaType::known("image/svg+xml"),
        "rdf" => MediaType::known("application/rdf+xml"),
        "tei" | "tei.2" | "teicorpus" | "teicorpus.2" => MediaType::known("application/tei+xml"),
        "html" if declared_xml => MediaType::known("application/xhtml+xml"),
        "html" | "head" | "body" | "script" | "iframe" | "h1" | "div" | "p" if !declared_xml => MediaType::HTML,
        name if name.split(':').all(crate::formats::xml::is_local_name) => MediaType::XML,
        _ => return None,
    })
}

fn extension(filename: Option<&str>) -> Option<String> {
    filename?.rsplit_once('.').map(|(_, end)| end.to_ascii_lowercase())
}

fn is_named_as_text(filename: Option<&str>) -> bool {
    matches!(extension(filename).as_deref(), Some("csv" | "tsv" | "tab" | "txt" | "md" | "htm" | "html"))
}

fn plain_text_type(declared: Option<&MediaType>, filename: Option<&str>) -> MediaType {
    // Extensions come first because Windows declares every CSV file an Excel workbook.
    let by_extension = match extension(filename).as_deref() {
        Some("csv") => Some("text/csv"),
        Some("tsv" | "tab") => Some("text/tab-separated-values"),
        Some("json") => Some("application/json"),
        Some("md") => Some("text/markdown"),
        Some("vtt") => Some("text/vtt"),
        Some("htm" | "html") => Some("text/html"),
        _ => None,
    };
    let could_be_text = |d: &&MediaType| (d.matches("text/*") || d.matches("application/*")) && !d.is_xml();
    by_extension.map(MediaType::known).or_else(|| declared.filter(could_be_text).cloned()).unwrap_or(MediaType::TEXT)
}

/// Formats that `file_format` does not know, or knows only by their wrapper.
fn overlooked_type(sample: &[u8], content: &mut (impl Read + Seek)) -> io::Result<Option<&'static str>> {
    // Broadcasters' MPEG layer II, which is kept apart from MP3 because browsers do not play it.
    const MP2: &str = "audio/mp2";
    let has = |mark: &[u8]| sample.windows(mark.len()).any(|window| window == mark);
    Ok(Some(match sample {
        // An ID3 tag comes before the audio. Its length is in four bytes of seven bits each.
        [b'I', b'D', b'3', 2..=4, _, _, rest @ ..] if rest.len() >= 4 => {
            let (length, mut start) =
                (rest[..4].iter().fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f)), Vec::new());
            content.seek(SeekFrom::Start(10 + length))?;
            content.take(4).read_to_end(&mut start)?;
            match start[..] {
                [b'f', b'L', b'a', b'C'] => "audio/flac",
                [0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, ..] => "audio/aac",
                [0xff, 0xf4 | 0xf5 | 0xfc | 0xfd, ..] => MP2,
                _ => "audio/mpeg",
            }
        }
        [0xff, 0xf4 | 0xf5 | 0xfc | 0xfd, ..] => MP2,
        // The first BMP header, from OS/2.
        [b'B', b'M', ..] if sample.get(14..18) == Some(&[12, 0, 0, 0]) => "image/bmp",
        [b'R', b'F', b'6', b'4', ..] | [b'B', b'W', b'6', b'4', ..] if has(b"WAVEds64") => "audio/x-rf64",
        [b'r', b'i', b'f', b'f', 0x2e, 0x91, 0xcf, 0x11, ..] => "audio/x-w64",
        [b'c', b'a', b'f', b'f', 0, 1, ..] => "audio/x-caf",
        [0x1f, 0x07, 0, 0x3f | 0xbf, ..] => "video/dv",
        // Browsers record sound in this container. Each track names its codec near the start.
        [0x1a, 0x45, 0xdf, 0xa3, ..] if has(b"webm") && (has(b"A_OPUS") || has(b"A_VORBIS")) => {
            if has(b"V_VP") || has(b"V_AV1") || has(b"V_MPEG") { "video/webm" } else { "audio/webm" }
        }
        _ => return Ok(None),
    }))
}

fn binary_type(format: FileFormat, declared: Option<&MediaType>) -> MediaType {
    // Browsers play these only under their usual names.
    let name = match format.media_type() {
        "audio/vnd.wave" => "audio/wav",
        "audio/x-m4a" => "audio/mp4",
        "audio/opus" => "audio/ogg",
        "video/x-m4v" => "video/mp4",
        name => name,
    };
    let found = name.parse().unwrap_or(MediaType::OCTET_STREAM);
    let only_a_container =
        matches!(format, FileFormat::ArbitraryBinaryData | FileFormat::Zip | FileFormat::CompoundFileBinary);
    match declared {
        Some(declared) if only_a_container && !declared.matches("text/*") && !declared.is_xml() => declared.clone(),
        // Every PNG reader opens an animated one, as its first frame.
        _ if format == FileFormat::AnimatedPortableNetworkGraphics => MediaType::PNG,
        _ => found,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(content: &[u8], declared: &str, filename: &str) -> String {
        detect(io::Cursor::new(content), declared.parse().ok().as_ref(), Some(filename)).unwrap().media_type.to_string()
    }

    #[test]
    fn sound_is_known_behind_its_tag_and_in_a_container_for_video() {
        let tagged = |sound: &[u8]| [&b"ID3\x04\0\0\0\x02\0\0"[..], &[0; 1 << 15], sound].concat();
        assert_eq!(found(&tagged(b"\xff\xfb\x90\0"), "", ""), "audio/mpeg");
        assert_eq!(found(&tagged(b"\xff\xf1\x50\0"), "", ""), "audio/aac");
        assert_eq!(found(&tagged(b"fLaC"), "", "a.mp3"), "audio/flac");
        assert_eq!(found(b"\x1a\x45\xdf\xa3\0webm A_OPUS", "", ""), "audio/webm");
        assert_eq!(found(b"\x1a\x45\xdf\xa3\0webm A_OPUS V_VP9", "", ""), "video/webm");
    }

    #[test]
    fn content_wins_over_declared_type_and_name() {
        assert_eq!(found(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "image/jpeg", "a.jpg"), "image/png");
        assert_eq!(found(b"\xff\xd8\xff\xe0\0\x10JFIF\0", "text/plain", "a.txt"), "image/jpeg");
        assert_eq!(found(b"BM\x1e\0\0\0\0\0\0\0\x1a\0\0\0\x0c\0\0\0\x01\0\x01\0", "", ""), "image/bmp");
        assert_eq!(found(b"II*\0\x08\0\0\0", "", ""), "image/tiff");
        assert_eq!(found(b"<!DOCTYPE html><p>x", "image/png", "a.png"), "text/html");
        assert_eq!(found(b"<?xml version='1.0'?><!-- c --><svg/>", "text/plain", ""), "image/svg+xml");
        assert_eq!(found(b"%PDF-1.4\n1 0 obj", "", ""), "application/pdf");
        assert_eq!(found(b"not a picture", "image/jpeg", "a.jpg"), "text/plain");
        assert_eq!(found(b"\x01\0\x02\x03\x04", "image/jpeg", "a.jpg"), "application/octet-stream");
    }

    #[test]
    fn declared_type_and_name_refine_plain_findings() {
        assert_eq!(found(b"a,b\n1,2\n", "application/vnd.ms-excel", "DATA.CSV"), "text/csv");
        let padded = format!("{}\0", "Mill,12\n".repeat(20));
        assert_eq!(found(padded.as_bytes(), "", "export.csv"), "text/csv");
        assert_eq!(found(b"{}", "application/json", ""), "application/json");
        assert_eq!(found(b"words", "application/x-www-form-urlencoded", ""), "text/plain");
        assert_eq!(found(b"<mods/>", "application/mods+xml", ""), "application/mods+xml");
        assert_eq!(found(b"\x01\0\x02\x03\x04", "application/x-lab-data", ""), "application/x-lab-data");
    }

    #[test]
    fn sentences_are_not_taken_for_signatures() {
        assert_eq!(found(b"BMW works, Munich", "", ""), "text/plain");
        assert_eq!(found(b"<3 from Anna>", "", ""), "text/plain");
        assert_eq!(found(b"<unnamed>\tSacks\n", "", "mills.TSV"), "text/tab-separated-values");
        assert_eq!(found(b"<illegible> was here", "", "letter.txt"), "text/plain");
        assert_eq!(found(b"<title>Mills</title>", "", "index.html"), "text/html");
        assert_eq!(found(b"<?xml version='1.0'?><mills/>", "", "mills.txt"), "text/xml");
    }

    #[test]
    fn utf16_is_recognised() {
        let bytes: Vec<u8> = "\u{feff}<svg/>".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(found(&bytes, "", ""), "image/svg+xml");
        let unmarked: Vec<u8> = "year,rain\n1901,3".encode_utf16().flat_map(u16::to_be_bytes).collect();
        assert_eq!(found(&unmarked, "", "rain.csv"), "text/csv");
    }
}
