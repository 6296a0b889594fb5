//! Converts TIFF samples, of any bit depth and photometric interpretation, to eight-bit [`Channels`].

use super::codecs::Codec;
use super::directory::{Directory, Tag};
use super::measurements::{Measurements, Scale};
use crate::derivatives::pixels::JobError;
use crate::derivatives::pixels::decode::ycc_to_rgb;
use crate::derivatives::pixels::raster::{Channels, by_count, divide_by_alpha, times};

const MAX_PER_PIXEL: u64 = 32;
const FULL_RANGE: [f64; 6] = [0.0, 255.0, 128.0, 255.0, 128.0, 255.0];

#[derive(Debug)]
enum Meaning {
    WhiteIsZero,
    BlackIsZero,
    Rgb,
    Palette(Vec<[u8; 3]>),
    Ink,
    /// With the values of black and white for Y, and of none and the most for Cb and Cr.
    YCbCr([f64; 6]),
    /// CIELAB, with a and b either signed or offset by 128.
    Lab {
        is_signed: bool,
    },
}

pub(super) struct Samples {
    meaning: Meaning,
    per_pixel: usize,
    bits: u32,
    is_planar: bool,
    is_big_endian: bool,
    is_signed: bool,
    /// With 2, each sample is stored as its difference from the one to its left, and with 3 each of its bytes is.
    predictor: u64,
    measurements: Option<Measurements>,
    /// How many pixels, across and down, share their chroma, if they are stored in such blocks.
    pub(super) block: Option<(u32, u32)>,
    /// The index of the alpha sample, and whether the other samples are premultiplied by it.
    alpha: Option<(usize, bool)>,
}

impl Samples {
    pub(super) fn of(directory: &Directory<'_>, codec: &Codec) -> Result<Self, JobError> {
        let unread = |what: &str| Err(JobError::of(format_args!("it has {what}, which Trilby does not read")));
        let number = |tag, default| directory.number(tag).unwrap_or(default);
        let (per_pixel, bits) = (number(Tag::SamplesPerPixel, 1), number(Tag::BitsPerSample, 1));
        let is_even =
            directory.numbers(Tag::BitsPerSample, per_pixel.min(MAX_PER_PIXEL)).iter().all(|each| *each == bits);
        let measurements = Measurements::of(directory, bits);
        if number(Tag::SampleFormat, 1) == 3 && measurements.is_none() {
            return unread(&format!("floating-point samples of {bits} bits"));
        } else if (!(1..=16).contains(&bits) && measurements.is_none())
            || !is_even
            || !(1..=MAX_PER_PIXEL).contains(&per_pixel)
        {
            return unread(&format!("{per_pixel} samples of {bits} bits to a pixel"));
        }
        let is_planar = number(Tag::PlanarConfiguration, 1) == 2 && per_pixel > 1;
        let block = Some(directory.subsampling()).filter(|block| *block != (1, 1));
        let meaning = match number(Tag::PhotometricInterpretation, if per_pixel >= 3 { 2 } else { u64::from(bits > 1) })
        {
            0 => Meaning::WhiteIsZero,
            1 => Meaning::BlackIsZero,
            2 => Meaning::Rgb,
            3 => Meaning::Palette(palette(directory, bits.min(16) as u32)?),
            5 => Meaning::Ink,
            6 if per_pixel < 3 => Meaning::BlackIsZero,
            6 if codec.is_jpeg() && !is_planar => Meaning::Rgb,
            6 if block.is_some() && (is_planar || (per_pixel, bits) != (3, 8)) => {
                return unread("subsampled YCbCr in planes, or with other than three samples of 8 bits");
            }
            6 => {
                let given = <[f64; 6]>::try_from(directory.fractions(Tag::ReferenceBlackWhite, 6)).ok();
                let is_sane = |it: &[f64; 6]| it[0] < it[1] && [it[2], it[4]] == [128.0; 2] && it[3].min(it[5]) > 128.0;
                Meaning::YCbCr(given.filter(is_sane).unwrap_or(FULL_RANGE))
            }
            kind @ (8 | 9) => Meaning::Lab { is_signed: kind == 8 },
            other => return unread(&format!("photometric interpretation {other}")),
        };
        let colours = colours_of(&meaning);
        if (per_pixel as usize) < colours {
            return unread("too few samples for its colours");
        }
        let extras = directory.numbers(Tag::ExtraSamples, per_pixel - colours as u64);
        let alpha = match extras.iter().position(|kind| matches!(kind, 1 | 2)) {
            Some(position) => Some((colours + position, extras[position] == 1)),
            None => (extras.is_empty() && per_pixel as usize == colours + 1).then_some((colours, false)),
        };
        let block = block.filter(|_| matches!(meaning, Meaning::YCbCr(_)));
        let predictor = match if codec.can_predict() { number(Tag::Predictor, 1) } else { 1 } {
            predictor @ 1 => predictor,
            predictor @ 2 if bits.is_multiple_of(8) && block.is_none() => predictor,
            predictor @ 3 if measurements.is_some() => predictor,
            other => return unread(&format!("predictor {other} at {bits} bits")),
        };
        // Lab's photometric interpretation decides which samples are signed, whatever SampleFormat says.
        let is_signed = number(Tag::SampleFormat, 1) == 2 && !matches!(meaning, Meaning::Lab { .. });
        let is_big_endian = directory.dialect.is_big_endian;
        Ok(Self {
            meaning,
            per_pixel: per_pixel as usize,
            bits: bits as u32,
            is_planar,
            is_big_endian,
            is_signed,
            predictor,
            measurements,
            block,
            alpha,
        })
    }

    pub(super) fn channels(&self) -> Channels {
        match self.meaning {
            Meaning::Ink => Channels::Cmyk,
            Meaning::Lab { .. } => Channels::Lab,
            Meaning::WhiteIsZero | Meaning::BlackIsZero => Channels::of_display(true, self.alpha.is_some()),
            _ => Channels::of_display(false, self.alpha.is_some()),
        }
    }

    pub(super) fn per_pixel(&self) -> usize {
        self.per_pixel
    }

    pub(super) fn planes(&self) -> usize {
        if self.is_planar { self.per_pixel } else { 1 }
    }

    /// The number of stored bytes in one row of one plane.
    pub(super) fn row_bytes(&self, width: u32) -> usize {
        (width as usize * (self.per_pixel / self.planes()) * self.bits as usize).div_ceil(8)
    }

    /// Whether a stored row needs no unpacking.
    pub(super) fn is_ready_as_stored(&self) -> bool {
        self.bits == 8 && !self.is_planar && !self.is_signed
    }

    /// Reverses horizontal differencing in a row of eight-bit samples, if the file uses it.
    pub(super) fn undo_prediction(&self, row: &mut [u8]) {
        fn accumulate<const N: usize>(row: &mut [u8]) {
            let mut left = [0u8; N];
            for pixel in row.as_chunks_mut::<N>().0 {
                left = std::array::from_fn(|i| left[i].wrapping_add(pixel[i]));
                *pixel = left;
            }
        }
        match self.per_pixel / self.planes() {
            _ if self.predictor != 2 => {}
            count @ ..=4 => by_count!(count, accumulate(row)),
            count => (count..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - count])),
        }
    }

    /// Whether a profile can be applied to the samples as they are stored, and would gain by it.
    pub(super) fn is_deep(&self) -> bool {
        let is_multiplied = self.alpha.is_some_and(|(_, is_multiplied)| is_multiplied);
        self.bits > 8 && matches!(self.meaning, Meaning::BlackIsZero | Meaning::Rgb) && !is_multiplied
    }

    pub(super) fn are_measurements(&self) -> bool {
        self.measurements.is_some()
    }

    /// The values of one plane's row, if the samples [are measurements](Self::are_measurements).
    pub(super) fn measurements(&self, raw: &mut [u8]) -> Vec<f64> {
        self.measurements
            .as_ref()
            .map(|it| it.read(raw, self.predictor, self.per_pixel / self.planes()))
            .unwrap_or_default()
    }

    /// Unpacks one plane's row to 16 bits a sample, and interleaves the samples into the pixels of `to`.
    pub(super) fn unpack(
        &self,
        raw: &mut [u8],
        plane: usize,
        scale: Option<Scale>,
        values: &mut Vec<u16>,
        to: &mut [u16],
    ) {
        let (bits, count) = (self.bits.min(16), to.len() / self.planes());
        values.clear();
        match (scale, bits) {
            (Some(scale), _) => {
                values.extend(self.measurements(raw).into_iter().map(|value| scale.sixteen_bits(value)))
            }
            (_, 16) => {
                let read = if self.is_big_endian { u16::swap_bytes } else { |value| value };
                values.extend(raw.as_chunks().0.iter().map(|pair| read(u16::from_le_bytes(*pair))));
                let left = self.per_pixel / self.planes();
                (left..count)
                    .filter(|_| self.predictor == 2)
                    .for_each(|at| values[at] = values[at].wrapping_add(values[at - left]));
            }
            (_, 8) => {
                self.undo_prediction(raw);
                values.extend(raw.iter().map(|byte| u16::from(*byte)));
            }
            (_, 1) => values
                .extend(raw.iter().flat_map(|byte| [7, 6, 5, 4, 3, 2, 1, 0].map(|bit| u16::from(byte >> bit & 1)))),
            _ => values.extend((0..count).map(|at| packed_value(raw, at * bits as usize, bits))),
        }
        let sign = if self.is_signed && scale.is_none() { 1 << (bits - 1) } else { 0 };
        // A palette index goes into the higher byte. Any other sample is scaled to the whole range.
        let factor = match self.meaning {
            Meaning::Palette(_) => 1 << 8,
            _ if bits > 8 => 1 << (16 - bits),
            _ => u16::MAX / ((1 << bits) - 1),
        };
        let widened = values.iter().map(|value| (value ^ sign) * factor);
        match self.planes() {
            1 => to.iter_mut().zip(widened).for_each(|(to, sample)| *to = sample),
            planes => to[plane..].iter_mut().step_by(planes).zip(widened).for_each(|(to, sample)| *to = sample),
        }
    }

    /// Converts a row of unpacked pixels to [`Self::channels`], in place if possible and otherwise into `spare`.
    pub(super) fn finish<'a>(&self, row: &'a mut [u8], spare: &'a mut Vec<u8>) -> &'a [u8] {
        let (per_pixel, colours, channels) = (self.per_pixel, colours_of(&self.meaning), self.channels());
        match self.meaning {
            Meaning::WhiteIsZero if per_pixel == 1 => row.iter_mut().for_each(|grey| *grey = !*grey),
            Meaning::WhiteIsZero => row.iter_mut().step_by(per_pixel).for_each(|grey| *grey = !*grey),
            Meaning::YCbCr(range) => row.chunks_exact_mut(per_pixel).for_each(|pixel| {
                if range != FULL_RANGE {
                    to_full_range(pixel, range);
                }
                ycc_to_rgb(pixel);
            }),
            Meaning::Lab { is_signed: true } => {
                row.chunks_exact_mut(per_pixel).flat_map(|it| &mut it[1..3]).for_each(|it| *it ^= 0x80)
            }
            _ => {}
        }
        let is_palette = matches!(self.meaning, Meaning::Palette(_));
        if per_pixel == channels.count() && !is_palette && self.alpha.is_none_or(|(_, is_multiplied)| !is_multiplied) {
            return row;
        }
        spare.clear();
        for pixel in row.chunks_exact(per_pixel) {
            let start = spare.len();
            match &self.meaning {
                Meaning::Palette(palette) => spare.extend(palette[usize::from(pixel[0])]),
                _ => spare.extend_from_slice(&pixel[..colours]),
            }
            match self.alpha {
                Some((at, is_multiplied)) if channels.has_alpha() => {
                    spare.push(pixel[at]);
                    if is_multiplied {
                        divide_by_alpha(&mut spare[start..]);
                    }
                }
                // CMYK has no alpha here, so flatten it onto white paper by reducing the ink.
                Some((at, false)) if channels == Channels::Cmyk => {
                    spare[start..].iter_mut().for_each(|ink| *ink = times(*ink, pixel[at]))
                }
                _ => {}
            }
        }
        spare
    }
}

/// Widens YCbCr that has video's narrower range.
fn to_full_range(pixel: &mut [u8], range: [f64; 6]) {
    for ((sample, from), to) in pixel.iter_mut().zip(range.chunks(2)).zip(FULL_RANGE.chunks(2)) {
        *sample = ((f64::from(*sample) - from[0]) * (to[1] - to[0]) / (from[1] - from[0]) + to[0] + 0.5) as u8;
    }
}

fn colours_of(meaning: &Meaning) -> usize {
    match meaning {
        Meaning::WhiteIsZero | Meaning::BlackIsZero | Meaning::Palette(_) => 1,
        Meaning::Rgb | Meaning::YCbCr(_) | Meaning::Lab { .. } => 3,
        Meaning::Ink => 4,
    }
}

/// The value of `bits` bits that begins at bit `start`, counted from the highest of the first byte.
fn packed_value(row: &[u8], start: usize, bits: u32) -> u16 {
    let window =
        (0..3).fold(0u32, |window, byte| window << 8 | u32::from(row.get(start / 8 + byte).copied().unwrap_or(0)));
    (window >> (24 - start as u32 % 8 - bits) & ((1 << bits) - 1)) as u16
}

fn palette(directory: &Directory<'_>, bits: u32) -> Result<Vec<[u8; 3]>, JobError> {
    let (entries, map) = (1 << bits, directory.numbers(Tag::ColorMap, 3 << bits));
    if bits > 8 {
        return Err(JobError::of("its palette has over 256 colours, which Trilby does not read"));
    } else if map.len() < 3 * entries {
        return Err(JobError::of("its palette is missing"));
    }
    // Some writers give eight bits where the standard asks for sixteen.
    let shift = if map.iter().all(|value| *value < 256) { 0 } else { 8 };
    Ok((0..entries).map(|index| [0, 1, 2].map(|colour| (map[colour * entries + index] >> shift) as u8)).collect())
}
