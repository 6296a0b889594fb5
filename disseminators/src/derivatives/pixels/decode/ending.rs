//! Finds out, without decoding it, whether a file has lost its end.

use std::io::{self, BufRead};

use super::Input;

/// How much of the end is searched for a closing mark. Padding and other programs' notes can come after it.
const TAIL_BYTES: u64 = 4096;
const MAX_PARTS: usize = 1_000_000;
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];

fn tail(input: &Input) -> io::Result<Vec<u8>> {
    let length = input.len().min(TAIL_BYTES);
    input.bytes(input.len() - length, length)
}

fn number(input: &Input, offset: u64, length: u64) -> io::Result<u64> {
    Ok(input.bytes(offset, length)?.iter().fold(0, |value, byte| value << 8 | u64::from(*byte)))
}

fn whole_if(is_whole: bool) -> io::Result<()> {
    is_whole.then_some(()).ok_or(io::ErrorKind::UnexpectedEof.into())
}

/// Whether a JPEG, JPEG 2000, PNG, GIF, WebP, BMP or PDF file is cut short.
pub(super) fn is_missing(input: &Input) -> io::Result<bool> {
    let declares =
        |offset, more| whole_if(u64::from((number(input, offset, 4)? as u32).swap_bytes()) + more <= input.len());
    let outcome = match input.bytes(0, input.len().min(6))?[..] {
        [0xff, 0xd8 | 0x4f, ..] | [0, 0, 0, 12, b'j', b'P'] if tail(input)?.ends_with(&END_OF_IMAGE) => Ok(()),
        [0xff, 0xd8, ..] => jpeg(input),
        [0xff, 0x4f, ..] => end_marker(input, 0),
        [0, 0, 0, 12, b'j', b'P'] => jpeg2000(input),
        [0x89, b'P', b'N', b'G', ..] => png(input),
        [b'G', b'I', b'F', ..] => {
            whole_if(tail(input)?.iter().rev().find(|byte| !b"\0\r\n\x1a".contains(byte)) == Some(&b';'))
        }
        [b'R', b'I', b'F', b'F', ..] => declares(4, 8),
        [b'B', b'M', ..] => declares(2, 0),
        _ => whole_if(memchr::memmem::find(&tail(input)?, b"%%EOF").is_some()),
    };
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(true),
        outcome => outcome.map(|()| false),
    }
}

/// Cameras put previews before the picture and anything after it, so the search begins with the picture's own data.
fn jpeg(input: &Input) -> io::Result<()> {
    const START_OF_SCAN: u64 = 0xffda;
    let mut at = 2;
    for _ in 0..MAX_PARTS {
        match number(input, at, 2)? {
            marker @ 0xffc0..=0xfffe if marker != START_OF_SCAN => at += 2 + number(input, at + 2, 2)?,
            _ => break,
        }
    }
    end_marker(input, at)
}

/// Coded data never holds this marker.
fn end_marker(input: &Input, from: u64) -> io::Result<()> {
    let mut reader = input.buffered(from, input.len());
    loop {
        reader.skip_until(END_OF_IMAGE[0])?;
        match reader.fill_buf()?.first() {
            Some(next) if *next != END_OF_IMAGE[1] => {}
            next => return whole_if(next.is_some()),
        }
    }
}

fn jpeg2000(input: &Input) -> io::Result<()> {
    let mut at = 0u64;
    for _ in 0..MAX_PARTS {
        let length = match number(input, at, 4)? {
            0 => return end_marker(input, at),
            1 => number(input, at + 8, 8)?,
            length => length,
        };
        if input.bytes(at + 4, 4)? == b"jp2c" {
            return whole_if(at.saturating_add(length) <= input.len());
        }
        at = at.saturating_add(length.max(8));
    }
    Ok(())
}

fn png(input: &Input) -> io::Result<()> {
    whole_if(memchr::memmem::find(&tail(input)?, b"\0\0\0\0IEND").is_some()).or_else(|_| {
        let mut at = 8;
        for _ in 0..MAX_PARTS {
            if input.bytes(at + 4, 4)? == b"IEND" {
                break;
            }
            at += 12 + number(input, at, 4)?;
        }
        Ok(())
    })
}
