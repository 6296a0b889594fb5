//! Tells a camera's raw file from the TIFF that it is modelled on, by what its directories hold.

use std::io::{self, Read, Seek};

use super::read_at;

const COMPRESSION: u32 = 259;
const PHOTOMETRIC: u32 = 262;
const MAKE: u32 = 271;
const SUB_DIRECTORIES: u32 = 330;
const DNG_VERSION: u32 = 50_706;
/// The photometric interpretations of a sensor's own samples.
const OF_A_SENSOR: [u32; 2] = [32_803, 34_892];
/// Sony's and Nikon's own compressions.
const OF_A_CAMERA: [u32; 2] = [32_767, 34_713];
const MAX_SUB_DIRECTORIES: u32 = 8;

struct Entry {
    tag: u32,
    count: u32,
    /// The first value, or the offset of values that do not fit.
    value: u32,
}

/// The type of a file that begins with TIFF's signature.
pub(super) fn media_type(sample: &[u8], content: &mut (impl Read + Seek)) -> io::Result<&'static str> {
    let number = |bytes: &[u8]| {
        let append = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        if sample[0] == b'M' { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    };
    let directory = |content: &mut _, offset: u32| -> io::Result<Vec<Entry>> {
        let count = number(&read_at(content, offset.into(), 2)?);
        let entries = read_at(content, u64::from(offset) + 2, u64::from(count) * 12)?;
        Ok(Vec::from_iter(entries.chunks_exact(12).map(|entry| {
            let value = if number(&entry[2..4]) == 3 { &entry[8..10] } else { &entry[8..] };
            Entry { tag: number(&entry[..2]), count: number(&entry[4..8]), value: number(value) }
        })))
    };
    // No camera writes BigTIFF.
    let Some(offset) = sample.get(4..8).filter(|_| number(&sample[2..4]) == 42) else { return Ok("image/tiff") };
    let mut entries = directory(content, number(offset))?;
    let find = |tag| entries.iter().find(|entry| entry.tag == tag).map(|entry| (entry.count, entry.value));
    if find(DNG_VERSION).is_some() {
        return Ok("image/x-adobe-dng");
    } else if sample.get(8..12) == Some(b"CR\x02\0") {
        return Ok("image/x-canon-cr2");
    }
    let Some((_, make)) = find(MAKE) else { return Ok("image/tiff") };
    let below = match find(SUB_DIRECTORIES) {
        Some((count @ 2.., list)) => Vec::from_iter(
            read_at(content, list.into(), 4 * u64::from(count.min(MAX_SUB_DIRECTORIES)))?.chunks(4).map(number),
        ),
        one => Vec::from_iter(one.map(|(_, offset)| offset)),
    };
    for offset in below {
        entries.extend(directory(content, offset)?);
    }
    let is_raw = entries.iter().any(|Entry { tag, value, .. }| {
        (*tag == PHOTOMETRIC && OF_A_SENSOR.contains(value)) || (*tag == COMPRESSION && OF_A_CAMERA.contains(value))
    });
    Ok(match &read_at(content, make.into(), 4)?[..] {
        _ if !is_raw => "image/tiff",
        b"NIKO" => "image/x-nikon-nef",
        b"SONY" => "image/x-sony-arw",
        _ => "image/x-dcraw",
    })
}
