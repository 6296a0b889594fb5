//! Pixels in memory, at eight bits a sample.

use super::{Size, Turn};

/// The samples of a pixel, in order. Alpha is straight, not premultiplied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Channels {
    Grey,
    GreyAlpha,
    Rgb,
    Rgba,
    /// Amounts of ink.
    Cmyk,
    /// L from 0 to 255, and a and b around 128.
    Lab,
}

impl Channels {
    pub(super) fn count(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::GreyAlpha => 2,
            Self::Rgb | Self::Lab => 3,
            Self::Rgba | Self::Cmyk => 4,
        }
    }

    pub(super) fn has_alpha(self) -> bool {
        matches!(self, Self::GreyAlpha | Self::Rgba)
    }

    pub(super) fn of_display(is_grey: bool, has_alpha: bool) -> Self {
        match (is_grey, has_alpha) {
            (true, false) => Self::Grey,
            (true, true) => Self::GreyAlpha,
            (false, false) => Self::Rgb,
            (false, true) => Self::Rgba,
        }
    }
}

/// Calls a function with the number of samples in a pixel as a constant, so that its loops are unrolled.
macro_rules! by_count {
    ($count:expr, $function:ident($($argument:expr),*)) => {
        match $count {
            1 => $function::<1>($($argument),*),
            2 => $function::<2>($($argument),*),
            3 => $function::<3>($($argument),*),
            _ => $function::<4>($($argument),*),
        }
    };
}
pub(super) use by_count;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Raster {
    pub(super) size: Size,
    pub(super) channels: Channels,
    pub(super) samples: Vec<u8>,
}

impl Raster {
    pub(super) fn blank(size: Size, channels: Channels) -> Self {
        Self { size, channels, samples: vec![0; size.pixels() as usize * channels.count()] }
    }

    pub(super) fn stride(&self) -> usize {
        self.size.width as usize * self.channels.count()
    }

    pub(super) fn turned(self, turn: Turn) -> Self {
        if turn == Turn::default() {
            return self;
        }
        let mut turned = Self::blank(turn.size(self.size), self.channels);
        by_count!(self.channels.count(), copy_turned(&self, turn, &mut turned.samples));
        turned
    }

    pub(super) fn flattened_on_white(self) -> Self {
        match self.channels {
            Channels::GreyAlpha => self.map(Channels::Grey, |[grey, alpha]| [on_white(grey, alpha)]),
            Channels::Rgba => {
                self.map(Channels::Rgb, |[r, g, b, alpha]| [r, g, b].map(|sample| on_white(sample, alpha)))
            }
            _ => self,
        }
    }

    /// Converts RGB to grey, keeping any alpha. CMYK and Lab must have been converted to sRGB first.
    pub(super) fn in_grey(self) -> Self {
        let luma = |r, g, b| ((77 * u32::from(r) + 150 * u32::from(g) + 29 * u32::from(b) + 128) >> 8) as u8;
        match self.channels {
            Channels::Rgb => self.map(Channels::Grey, |[r, g, b]| [luma(r, g, b)]),
            Channels::Rgba => self.map(Channels::GreyAlpha, |[r, g, b, alpha]| [luma(r, g, b), alpha]),
            _ => self,
        }
    }

    pub(super) fn in_black_and_white(self) -> Self {
        self.flattened_on_white().in_grey().map(Channels::Grey, |[grey]| [if grey < 128 { 0 } else { 255 }])
    }

    /// Transforms each pixel. `FROM` is this picture's number of channels, and `TO` is that of `channels`.
    pub(super) fn map<const FROM: usize, const TO: usize>(
        &self,
        channels: Channels,
        change: impl Fn([u8; FROM]) -> [u8; TO],
    ) -> Self {
        let pixels: Vec<_> = self.samples.as_chunks().0.iter().map(|pixel| change(*pixel)).collect();
        Self { size: self.size, channels, samples: pixels.into_flattened() }
    }
}

/// `a * b / 255`, rounded.
pub(super) fn times(a: u8, b: u8) -> u8 {
    let product = u16::from(a) * u16::from(b) + 128;
    ((product + (product >> 8)) >> 8) as u8
}

fn on_white(sample: u8, alpha: u8) -> u8 {
    255 - times(255 - sample, alpha)
}

/// Converts a pixel whose last sample is alpha from premultiplied to straight alpha.
pub(super) fn divide_by_alpha(pixel: &mut [u8]) {
    if let [colour @ .., alpha @ 1..=254] = pixel {
        let alpha = u16::from(*alpha);
        colour.iter_mut().for_each(|sample| *sample = ((u16::from(*sample) * 255 + alpha / 2) / alpha).min(255) as u8);
    }
}

fn copy_turned<const N: usize>(from: &Raster, turn: Turn, to: &mut [u8]) {
    let (width, height) = (from.size.width as usize, from.size.height as usize);
    let (from, to) = (from.samples.as_chunks::<N>().0, to.as_chunks_mut::<N>().0);
    // A few rows at a time, so that writing down a column stays within the processor's cache.
    for top in (0..height).step_by(32) {
        for x in 0..width {
            for y in top..height.min(top + 32) {
                let (across, down) =
                    (if turn.mirror_x { width - 1 - x } else { x }, if turn.mirror_y { height - 1 - y } else { y });
                to[if turn.transpose { across * height + down } else { down * width + across }] = from[y * width + x];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_orientation_agrees_with_the_image_crate() {
        let raster =
            Raster { size: Size { width: 3, height: 2 }, channels: Channels::Grey, samples: (1..=6).collect() };
        for tag in 1..=8 {
            let mut expected =
                image::DynamicImage::from(image::GrayImage::from_raw(3, 2, raster.samples.clone()).unwrap());
            expected.apply_orientation(image::metadata::Orientation::from_exif(tag).unwrap());
            let turned = raster.clone().turned(Turn::of_tag(tag.into()));
            assert_eq!(
                (turned.size.width, turned.samples),
                (expected.width(), expected.into_bytes()),
                "orientation {tag}"
            );
        }
    }
}
