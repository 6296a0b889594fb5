//! The JPEG of TIFF 6.0 (scheme 6), whose strips lack the header that makes them a JPEG stream. The header is in a
//! stream of its own, in the first strip, or spread over tags.

use std::io::{Cursor, Read};

use super::directory::{Directory, Tag};
use crate::derivatives::pixels::decode::Input;
use crate::derivatives::pixels::{JobError, Size};

const START_OF_IMAGE: u8 = 0xd8;
const FRAME: u8 = 0xc0;
const HUFFMAN_TABLE: u8 = 0xc4;
const SCAN: u8 = 0xda;
const QUANTISATION_TABLE: u8 = 0xdb;
const RESTART_INTERVAL: u8 = 0xdd;
const MAX_SEGMENTS: usize = 256;

/// The marker and content of each segment that the strips share.
pub(super) struct Header(Vec<(u8, Vec<u8>)>);

/// The segments from `at` to the coded data, and where that begins.
fn segments(input: &Input, mut at: u64) -> (Vec<(u8, Vec<u8>)>, u64) {
    let mut found = Vec::<(u8, Vec<u8>)>::new();
    for _ in 0..MAX_SEGMENTS {
        match input.bytes(at, 4).as_deref() {
            _ if found.last().is_some_and(|(marker, _)| *marker == SCAN) => break,
            Ok([0xff, 0xd0..=START_OF_IMAGE, ..]) => at += 2,
            Ok(&[0xff, marker @ (0xc0..0xd0 | 0xda..=0xfe), high, low]) => {
                let length = u64::from(u16::from_be_bytes([high, low])).max(2);
                found.push((marker, input.bytes(at + 4, length - 2).unwrap_or_default()));
                at += 2 + length;
            }
            _ => break,
        }
    }
    (found, at)
}

fn has_frame(segments: &[(u8, Vec<u8>)]) -> bool {
    segments.iter().any(|(marker, _)| (FRAME..HUFFMAN_TABLE).contains(marker))
}

impl Header {
    pub(super) fn of(directory: &Directory<'_>) -> Result<Self, JobError> {
        let starts = [Tag::JpegInterchangeFormat, Tag::StripOffsets, Tag::TileOffsets].map(|tag| directory.number(tag));
        let mut streams = starts.into_iter().flatten().map(|start| segments(directory.dialect.input, start).0);
        let mut found = streams.find(|found| has_frame(found)).map_or_else(|| from_tags(directory), Ok)?;
        if found.iter().all(|(marker, _)| *marker != SCAN) {
            let frame = found.iter().find(|(marker, _)| *marker == FRAME).and_then(|(_, frame)| frame.get(6..));
            let components = frame.unwrap_or_default().chunks_exact(3).take(4);
            let mut scan = vec![components.len() as u8];
            scan.extend(components.flat_map(|component| [component[0], (component[2] & 3) * 0x11]));
            found.push((SCAN, [&scan[..], &[0, 63, 0]].concat()));
        }
        Ok(Self(found))
    }

    /// A JPEG stream of the strip or tile at `offset`.
    pub(super) fn stream<'a>(&self, input: &'a Input, offset: u64, size: Size) -> impl Read + use<'a> {
        let ((own, start), mut header) = (segments(input, offset), vec![0xff, START_OF_IMAGE]);
        let has_own_scan = own.iter().any(|(marker, _)| *marker == SCAN);
        let shared = self.0.iter().filter(|(marker, _)| !has_frame(&own) && (*marker != SCAN || !has_own_scan));
        let mut all = Vec::from_iter(shared.chain(&own).cloned());
        all.sort_by_key(|(marker, _)| *marker == SCAN);
        for (marker, mut content) in all {
            if let (FRAME..HUFFMAN_TABLE, Some(sides)) = (marker, content.get_mut(1..5)) {
                sides.copy_from_slice([size.height, size.width].map(|side| (side as u16).to_be_bytes()).as_flattened());
            }
            header.extend([0xff, marker].into_iter().chain((content.len() as u16 + 2).to_be_bytes()).chain(content));
        }
        // Writers get a strip's length wrong, and the decoder stops once it has its rows.
        Cursor::new(header).chain(input.section(start, u64::MAX))
    }
}

fn from_tags(directory: &Directory<'_>) -> Result<Vec<(u8, Vec<u8>)>, JobError> {
    let (input, count) = (directory.dialect.input, directory.number(Tag::SamplesPerPixel).unwrap_or(1).clamp(1, 4));
    let mut found = Vec::new();
    for (tag, marker, class) in [
        (Tag::JpegQTables, QUANTISATION_TABLE, 0),
        (Tag::JpegDcTables, HUFFMAN_TABLE, 0),
        (Tag::JpegAcTables, HUFFMAN_TABLE, 0x10),
    ] {
        let offsets = directory.numbers(tag, count);
        let last = *offsets.last().ok_or(JobError::of("its old-style JPEG data has no tables"))?;
        for number in 0..count as u8 {
            let offset = offsets.get(usize::from(number)).copied().unwrap_or(last);
            let length = match marker {
                QUANTISATION_TABLE => 64,
                _ => 16 + input.bytes(offset, 16)?.into_iter().map(u64::from).sum::<u64>(),
            };
            found.push((marker, [vec![class | number], input.bytes(offset, length)?].concat()));
        }
    }
    let (across, down) = if count == 3 { directory.subsampling() } else { (1, 1) };
    let sampling = |number| if number == 0 { (across << 4 | down) as u8 } else { 0x11 };
    let components = (0..count as u8).flat_map(|number| [number + 1, sampling(number), number]);
    found.push((FRAME, [8, 0, 0, 0, 0, count as u8].into_iter().chain(components).collect()));
    let interval = directory.number(Tag::JpegRestartInterval).map(|interval| (interval as u16).to_be_bytes().to_vec());
    found.extend(interval.map(|interval| (RESTART_INTERVAL, interval)));
    Ok(found)
}
