//! Detects a file's media type from its content. The type that the sender declared only refines the result.

mod sound;
mod tiff;

use std::io::{self, Read, Seek, SeekFrom};

use file_format::FileFormat;
use quick_xml::events::Event;

use crate::MediaType;
use crate::formats::text::wide_or_marked;
use crate::formats::{captions, ocr, office};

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

    if let Some(name) = picture_type(&sample, &mut content)? {
        return binary(MediaType::known(name));
    }
    // Text is tested next, since many other signatures are a few letters that a sentence can start with.
    let Some(text) = as_text(&sample).filter(|text| !text.contains('\0') || is_named_as_text(filename)) else {
        return binary(match overlooked_type(&sample) {
            Some(name) => MediaType::known(name),
            None => binary_type(&sample, &mut content, declared, filename)?,
        });
    };
    if let Some(media_type) = signed_text_type(&text) {
        return binary(media_type);
    }
    let of_words = ocr::Format::of_text(&text).map(ocr::Format::media_type).or_else(|| captions::media_type_of(&text));
    let media_type = match of_words.or_else(|| markup_type(&text)) {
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
        "ead" => MediaType::known("application/ead+xml"),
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
    let could_be_text = |d: &&MediaType| {
        (d.matches("text/*") || d.matches("application/*")) && !d.is_xml() && !office::is_media_type(d)
    };
    by_extension.map(MediaType::known).or_else(|| declared.filter(could_be_text).cloned()).unwrap_or(MediaType::TEXT)
}

/// Up to `length` bytes from `offset` on.
fn read_at(content: &mut (impl Read + Seek), offset: u64, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if offset < content.seek(SeekFrom::End(0))? {
        content.seek(SeekFrom::Start(offset))?;
        content.take(length).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

/// The pictures whose first bytes leave no doubt. `file_format` prefers any longer signature, wherever in the file it is.
fn picture_type(sample: &[u8], content: &mut (impl Read + Seek)) -> io::Result<Option<&'static str>> {
    Ok(Some(match sample {
        [0xff, 0xd8, 0xff, marker, ..] if *marker != 0xf7 => "image/jpeg",
        // Every PNG reader opens an animated one, as its first frame.
        [0x89, b'P', b'N', b'G', ..] => "image/png",
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::media_type(sample, content)?,
        [0xff, 0x4f, 0xff, 0x51, ..] => "image/x-jp2-codestream",
        [0, 0, 0, 12, b'j', b'P', b' ', b' ', ..] => match sample.get(20..24) {
            Some(b"jp2 " | b"JP2 ") => "image/jp2",
            Some(b"jpx ") => "image/jpx",
            Some(b"jph ") => "image/jph",
            _ => return Ok(None),
        },
        _ => return Ok(None),
    }))
}

/// Formats that `file_format` does not know, knows only by their wrapper, or can take for another.
fn overlooked_type(sample: &[u8]) -> Option<&'static str> {
    let has = |mark: &[u8]| sample.windows(mark.len()).any(|window| window == mark);
    Some(match sample {
        [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..] => "image/gif",
        [b'%', b'P', b'D', b'F', b'-', ..] => "application/pdf",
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
        _ => return None,
    })
}

/// Whether `file_format` knows a format by so few bytes that other files have them by chance.
fn is_loosely_signed(format: FileFormat, sample: &[u8]) -> bool {
    let has_packets =
        |start: usize, length| sample.iter().skip(start).step_by(length).take(8).all(|byte| *byte == b'G');
    match format {
        FileFormat::Mpeg2TransportStream => !has_packets(0, 188),
        FileFormat::BdavMpeg2TransportStream => !has_packets(4, 192),
        FileFormat::AdvancedAudioCoding
        | FileFormat::Mpeg12AudioLayer2
        | FileFormat::Mpeg12AudioLayer3
        | FileFormat::AppleDiskImage
        | FileFormat::AutodeskAnimator
        | FileFormat::AutodeskAnimatorPro
        | FileFormat::CommonObjectFileFormat
        | FileFormat::Id3v2
        | FileFormat::ArbitraryBinaryData => true,
        _ => false,
    }
}

fn binary_type(
    sample: &[u8],
    content: &mut (impl Read + Seek),
    declared: Option<&MediaType>,
    filename: Option<&str>,
) -> io::Result<MediaType> {
    content.rewind()?;
    let mut format = FileFormat::from_reader(&mut *content)?;
    let is_loose = is_loosely_signed(format, sample);
    if (is_loose || sample.starts_with(&[0; 4]) || sample.starts_with(b"ID3"))
        && let Some(name) = sound::stream_type(content)?
    {
        return Ok(MediaType::known(name));
    } else if is_loose {
        format = FileFormat::ArbitraryBinaryData;
    }
    let name = match format.media_type() {
        name @ ("video/quicktime" | "video/3gpp" | "video/3gpp2" | "video/x-m4v")
            if sound::has_sound_alone(content)? =>
        {
            match name {
                "video/quicktime" => "audio/x-quicktime",
                "video/3gpp" => "audio/3gpp",
                "video/3gpp2" => "audio/3gpp2",
                _ => "audio/mp4",
            }
        }
        // A flag in the header says whether there is a picture.
        "video/x-flv" if sample.get(4) == Some(&4) => "audio/x-flv",
        // Browsers play these only under their usual names.
        "audio/vnd.wave" => "audio/wav",
        "audio/x-m4a" => "audio/mp4",
        "audio/opus" => "audio/ogg",
        "video/x-m4v" => "video/mp4",
        name => name,
    };
    let only_a_container =
        matches!(format, FileFormat::ArbitraryBinaryData | FileFormat::Zip | FileFormat::CompoundFileBinary);
    // Some libraries leave out the mark that says which office format a file has, and one that is cut short has lost it.
    if only_a_container && let Some(named) = extension(filename).and_then(|it| office::named_type(&it, sample)) {
        return Ok(MediaType::known(named));
    }
    Ok(match declared {
        Some(declared) if only_a_container && !declared.matches("text/*") && !declared.is_xml() => declared.clone(),
        _ => name.parse().unwrap_or(MediaType::OCTET_STREAM),
    })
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
    fn mpeg_audio_is_known_by_its_frames_and_not_by_two_bytes() {
        let frames = |header: &[u8], length| [header, &vec![1; length - header.len()]].concat().repeat(5);
        let mp3 = frames(b"\xff\xfb\x90\0", 417);
        for start in [&[][..], &[0; 3], &[0; 100_000], b"\x01\x02 the end of a frame"] {
            assert_eq!(found(&[start, &mp3].concat(), "", ""), "audio/mpeg");
        }
        assert_eq!(found(&frames(b"\xff\xfd\xa4\0", 576), "", ""), "audio/mp2");
        assert_eq!(found(&frames(b"\xff\xf1\x50\x80\x0c\x9f\xfc", 100), "", ""), "audio/aac");
        assert_eq!(found(&frames(b"\xff\xfb\x90\0", 400), "", ""), "application/octet-stream");
        assert_eq!(
            found(&[frames(b"G\0", 188)[..200].to_vec(), vec![1; 999]].concat(), "", ""),
            "application/octet-stream"
        );
    }

    #[test]
    fn a_film_without_a_picture_track_is_sound() {
        let boxed = |name: &[u8], content: &[u8]| [&(content.len() as u32 + 8).to_be_bytes(), name, content].concat();
        let track = |kind: &[u8]| boxed(b"trak", &boxed(b"mdia", &boxed(b"hdlr", &[&[0; 8], kind].concat())));
        let file = |brand: &[u8], tracks: &[Vec<u8>]| {
            [boxed(b"ftyp", brand), boxed(b"mdat", &[0; 99]), boxed(b"moov", &tracks.concat())].concat()
        };
        assert_eq!(found(&file(b"qt  ", &[track(b"soun"), track(b"tmcd")]), "", ""), "audio/x-quicktime");
        assert_eq!(found(&file(b"3gp4", &[track(b"soun")]), "", ""), "audio/3gpp");
        assert_eq!(found(&file(b"qt  ", &[track(b"soun"), track(b"vide")]), "", ""), "video/quicktime");
    }

    #[test]
    fn a_tiff_is_raw_only_if_it_holds_a_sensors_samples() {
        let directory = |entries: &[[u32; 2]]| {
            let entry = |[tag, value]: &[u32; 2]| [tag | 4 << 16, 1, *value].map(u32::to_le_bytes).concat();
            let mut bytes = [vec![entries.len() as u8, 0], entries.iter().flat_map(entry).collect()].concat();
            bytes.resize(400, 0);
            bytes
        };
        let file = |first: &[[u32; 2]], photometric| {
            [&b"II*\0\x08\0\0\0"[..], &directory(first), &directory(&[[262, photometric]]), b"NIKON"].concat()
        };
        let many = Vec::from_iter((254..282).map(|tag| [tag, 1]));
        let camera = [[254, 1], [271, 808], [330, 408]];
        assert_eq!([&many[..], &camera].map(|first| found(&file(first, 2), "", "")), ["image/tiff"; 2]);
        assert_eq!(found(&file(&camera, 32_803), "", ""), "image/x-nikon-nef");
        assert_eq!(found(&file(&[[50_706, 1]], 32_803), "", ""), "image/x-adobe-dng");
        let by_chance = [&b"\xff\xd8\xff\xe0"[..], &[0; 124], b"DICM"].concat();
        assert_eq!(found(&by_chance, "", ""), "image/jpeg");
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
