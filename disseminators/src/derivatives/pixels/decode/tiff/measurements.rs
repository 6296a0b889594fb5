//! Floating-point and 32-bit samples, which have no fixed black and white.

use super::directory::{Directory, Tag};

/// The values that writers use for white. Photographs can overshoot them, in highlights or by sharpening.
const USUAL_WHITES: [f64; 3] = [1.0, 255.0, 65_535.0];
/// Larger values, and the one that a map declares, stand for "no data".
const MAX_MEANT: f64 = 1e30;

#[derive(Clone, Copy)]
enum Kind {
    Unsigned,
    Signed,
    Float,
}

pub(super) struct Measurements {
    kind: Kind,
    bytes: usize,
    is_big_endian: bool,
    no_data: Option<f64>,
}

/// The values that are shown as black and as white.
#[derive(Clone, Copy)]
pub(super) struct Scale(f64, f64);

impl Measurements {
    /// `None` for samples of any other kind.
    pub(super) fn of(directory: &Directory<'_>, bits: u64) -> Option<Self> {
        let kind = match (directory.number(Tag::SampleFormat).unwrap_or(1), bits) {
            (3, 16 | 32 | 64) => Kind::Float,
            (2, 32) => Kind::Signed,
            (1 | 4, 32) => Kind::Unsigned,
            _ => return None,
        };
        let no_data = directory
            .bytes(Tag::GdalNoData)
            .and_then(|text| String::from_utf8_lossy(&text).trim_matches(['\0', ' ']).parse().ok());
        Some(Self { kind, bytes: bits as usize / 8, is_big_endian: directory.dialect.is_big_endian, no_data })
    }

    /// Reads a row in which each pixel has `count` samples. A sample that stands for no data is not a number.
    pub(super) fn read(&self, row: &mut [u8], predictor: u64, count: usize) -> Vec<f64> {
        let (length, append) = (row.len() / self.bytes, |value: u64, byte: &u8| value << 8 | u64::from(*byte));
        let mut numbers = Vec::with_capacity(length);
        if predictor == 3 {
            // The row has the highest byte of every sample, then the next, and so on, each as a difference.
            (count..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - count]));
            numbers.extend((0..length).map(|at| row[at..].iter().step_by(length).fold(0, append)));
        } else if self.is_big_endian {
            numbers.extend(row.chunks_exact(self.bytes).map(|bytes| bytes.iter().fold(0, append)));
        } else {
            numbers.extend(row.chunks_exact(self.bytes).map(|bytes| bytes.iter().rev().fold(0, append)));
        }
        (count..length)
            .filter(|_| predictor == 2)
            .for_each(|at| numbers[at] = numbers[at].wrapping_add(numbers[at - count]));
        let values = numbers.into_iter().map(|bits| match (self.kind, self.bytes) {
            (Kind::Unsigned, _) => f64::from(bits as u32),
            (Kind::Signed, _) => f64::from(bits as i32),
            (Kind::Float, 2) => half_precision(bits as u16),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
        });
        values
            .map(|value| if value.abs() > MAX_MEANT || Some(value) == self.no_data { f64::NAN } else { value })
            .collect()
    }
}

fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f64::from(bits & 0x3ff) / 1024.0);
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

impl Scale {
    /// The scale of a picture that has these values: a usual one if nearly all of them fit it, and else their own range.
    pub(super) fn of(mut values: Vec<f64>) -> Self {
        values.retain(|value| value.is_finite());
        values.sort_by(f64::total_cmp);
        let Some(last) = values.len().checked_sub(1) else { return Self(0.0, 1.0) };
        let [least, low, high, most] = [0, last / 20, last - last / 20, last].map(|at| values[at]);
        let fits = |white: &f64| low >= -0.1 * white && high <= 1.25 * white && (most > white / 8.0 || *white == 1.0);
        USUAL_WHITES.into_iter().find(fits).map_or(Self(least, most), |white| Self(0.0, white))
    }

    pub(super) fn sixteen_bits(self, value: f64) -> u16 {
        ((value - self.0) / (self.1 - self.0) * 65_535.0 + 0.5) as u16
    }
}
