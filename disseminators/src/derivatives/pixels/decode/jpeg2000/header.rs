//! Parses a JPEG 2000 header, because OpenJPEG's wrapper gives neither the profile nor the number of levels.

use crate::derivatives::pixels::decode::Input;
use crate::derivatives::pixels::{JobError, Rect};

pub(super) const START_OF_CODESTREAM: [u8; 2] = [0xff, 0x4f];
const SIZE_MARKER: u64 = 0xff51;
const CODING_MARKER: u64 = 0xff52;
const TILE_MARKER: u64 = 0xff90;
const MAX_PARTS: usize = 10_000;
const MAX_PROFILE_BYTES: u64 = 16 << 20;

pub(super) const CMYK: u64 = 12;
pub(super) const SYCC: u64 = 18;

#[derive(Debug, Default)]
pub(super) struct Header {
    /// The picture's place on the reference grid.
    pub(super) area: Option<Rect>,
    pub(super) tile_height: u32,
    /// The number of components, after any palette is applied.
    pub(super) components: usize,
    pub(super) has_subsampled_chroma: bool,
    pub(super) halvings: u32,
    pub(super) bits: u32,
    /// The pixels to a metre, across and down.
    pub(super) resolution: Option<(f64, f64)>,
    pub(super) colour_space: Option<u64>,
    pub(super) profile: Option<Vec<u8>>,
}

fn number(input: &Input, offset: u64, length: u64) -> Result<u64, JobError> {
    Ok(input.bytes(offset, length)?.iter().fold(0, |value, byte| value << 8 | u64::from(*byte)))
}

impl Header {
    pub(super) fn read(input: &Input) -> Result<Self, JobError> {
        let (mut header, mut at) = (Self::default(), 0);
        for _ in 0..MAX_PARTS {
            if input.bytes(at, 2)? == START_OF_CODESTREAM {
                return header.read_codestream(input, at + 2).map(|()| header);
            }
            let (start, end) = match number(input, at, 4)? {
                0 => (at + 8, input.len()),
                1 => (at + 16, at.saturating_add(number(input, at + 8, 8)?)),
                length => (at + 8, at + length),
            };
            at = match &input.bytes(at + 4, 4)?[..] {
                b"jp2h" | b"jp2c" | b"res " => start,
                // The resolution for display comes after that of the capture, and overrules it.
                b"resc" | b"resd" => {
                    let side = |fraction, exponent| -> Result<f64, JobError> {
                        let [above, below] =
                            [number(input, start + fraction, 2)?, number(input, start + fraction + 2, 2)?];
                        Ok(above as f64 / below as f64 * 10f64.powi((number(input, start + exponent, 1)? as i8).into()))
                    };
                    header.resolution = Some((side(4, 9)?, side(0, 8)?));
                    end
                }
                b"colr" if header.colour_space.is_none() && header.profile.is_none() => {
                    match (number(input, start, 1)?, end.saturating_sub(start + 3)) {
                        (1, _) => header.colour_space = Some(number(input, start + 3, 4)?),
                        (_, length @ ..MAX_PROFILE_BYTES) => header.profile = Some(input.bytes(start + 3, length)?),
                        _ => {}
                    }
                    end
                }
                b"pclr" => {
                    header.components = number(input, start + 2, 1)? as usize;
                    end
                }
                _ => end,
            }
            .max(start);
        }
        Err(JobError::of("it has no JPEG 2000 codestream"))
    }

    fn read_codestream(&mut self, input: &Input, mut at: u64) -> Result<(), JobError> {
        for _ in 0..MAX_PARTS {
            let field = |offset, length| number(input, at + 4 + offset, length).map(|value| value as u32);
            match number(input, at, 2)? {
                SIZE_MARKER => {
                    let (x, y, count) = (field(10, 4)?, field(14, 4)?, field(34, 2)? as usize);
                    self.area = Some(Rect {
                        x,
                        y,
                        width: field(2, 4)?.saturating_sub(x),
                        height: field(6, 4)?.saturating_sub(y),
                    });
                    (self.tile_height, self.bits) = (field(22, 4)?, (field(36, 1)? & 0x7f) + 1);
                    self.components = self.components.max(count);
                    self.has_subsampled_chroma = count >= 3 && field(37, 1)? == 1 && field(40, 1)? > 1;
                }
                CODING_MARKER => self.halvings = field(5, 1)?,
                TILE_MARKER => return Ok(()),
                _ => {}
            }
            at += 2 + number(input, at + 2, 2)?;
        }
        Err(JobError::of("its JPEG 2000 header does not end"))
    }
}
