//! Recognises sound whose signature is short, comes late, or is that of a container for video.

use std::io::{self, Read, Seek};

use super::read_at;

/// Broadcasters' MPEG layer II, which is kept apart from MP3 because browsers do not play it.
const MP2: &str = "audio/mp2";
/// How much padding may come before a tag or the first frame.
const MAX_PADDING_BYTES: u64 = 256 << 10;
/// Two bytes are too little to go by, so this many frames must follow one another, unless the file ends first.
const FRAMES_NEEDED: usize = 4;
const MAX_BOXES: usize = 1024;

/// The type of MPEG audio, or of any sound that has an ID3 tag.
pub(super) fn stream_type(content: &mut (impl Read + Seek)) -> io::Result<Option<&'static str>> {
    let (padding, start) = after_padding(content, 0)?;
    // The tag's length is in four bytes of seven bits each.
    let [b'I', b'D', b'3', 2..=4, _, _, a, b, c, d, ..] = start[..] else { return Ok(framed(&start)) };
    let length = [a, b, c, d].iter().fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f));
    Ok(Some(match after_padding(content, padding + 10 + length)?.1[..] {
        [b'f', b'L', b'a', b'C', ..] => "audio/flac",
        ref sound => frame(sound).map_or("audio/mpeg", |(media_type, _)| media_type),
    }))
}

/// Skips zeros from `offset` on. Returns how many there were, and some of the bytes after them.
fn after_padding(content: &mut (impl Read + Seek), offset: u64) -> io::Result<(u64, Vec<u8>)> {
    let mut bytes = read_at(content, offset, MAX_PADDING_BYTES)?;
    let padding = bytes.iter().take_while(|byte| **byte == 0).count();
    Ok((padding as u64, bytes.split_off(padding)))
}

/// The type of the frames that begin at the start or, in a stream that was cut mid-frame, within a frame's length of it.
fn framed(bytes: &[u8]) -> Option<&'static str> {
    (0..bytes.len().min(2048)).find_map(|start| {
        let (media_type, mut at) = (frame(&bytes[start..])?.0, start);
        for _ in 0..FRAMES_NEEDED {
            match bytes.get(at..).filter(|rest| rest.len() > 6 && !rest.starts_with(b"TAG")) {
                Some(rest) => at += frame(rest).filter(|(own, _)| *own == media_type)?.1,
                None => return (start == 0).then_some(media_type),
            }
        }
        Some(media_type)
    })
}

/// The type and length of the frame of AAC or MPEG audio that the bytes begin with.
fn frame(bytes: &[u8]) -> Option<(&'static str, usize)> {
    const KILOBITS: [[usize; 14]; 3] = [
        [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
        [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
        [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
    ];
    let (&[0xff, kind @ 0xe0..=0xff, rates, ref rest @ ..], mask) = (bytes, 0b11) else { return None };
    let (media_type, table, samples) = match (kind >> 3 & mask, kind >> 1 & mask) {
        (2 | 3, 0) => {
            let length = rest.iter().take(3).fold(0, |sum, byte| sum << 8 | usize::from(*byte)) >> 5 & 0x1fff;
            return Some(("audio/aac", length.max(7)));
        }
        (3, 2) => (MP2, 0, 1152),
        (3, 1) => ("audio/mpeg", 1, 1152),
        (2, 2) => (MP2, 2, 1152),
        (0 | 2, 1) => ("audio/mpeg", 2, 576),
        _ => return None,
    };
    let kilobits = KILOBITS[table].get(usize::from(rates >> 4).checked_sub(1)?)?;
    let halvings = [2, 0, 1, 0][usize::from(kind >> 3 & mask)];
    let rate = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & mask))? >> halvings;
    Some((media_type, samples / 8 * kilobits * 1000 / rate + usize::from(rates >> 1 & 1)))
}

/// Whether a QuickTime or MP4 file has a sound track and no picture track.
pub(super) fn has_sound_alone(content: &mut (impl Read + Seek)) -> io::Result<bool> {
    let (mut at, mut has_sound) = (0u64, false);
    for _ in 0..MAX_BOXES {
        let header = read_at(content, at, 20)?;
        let number = |range| header.get(range).map(|bytes: &[u8]| bytes.iter().fold(0, |n, b| n << 8 | u64::from(*b)));
        let length = match (header.get(4..8), header.get(16..)) {
            (Some(b"moov" | b"trak" | b"mdia"), _) => Some(8),
            (Some(b"hdlr"), Some(b"vide")) => return Ok(false),
            (name, handler) => {
                has_sound |= name == Some(b"hdlr") && handler == Some(b"soun");
                number(0..4).and_then(|length| if length == 1 { number(8..16) } else { Some(length) })
            }
        };
        match length.and_then(|length| at.checked_add(length)) {
            Some(next) if next >= at + 8 && i64::try_from(next).is_ok() => at = next,
            _ => return Ok(has_sound),
        }
    }
    Ok(has_sound)
}
