//! Converts a file's colours to sRGB.

use std::sync::{Arc, LazyLock};

use moxcms::{
    ColorProfile, DataColorSpace, Layout, RenderingIntent, Transform8BitExecutor, Transform16BitExecutor,
    TransformOptions,
};
use parking_lot::Mutex;

use super::raster::{Channels, Raster};

/// A printed page, in sRGB, at each mix of no ink and full ink. Bit 0 of the index is cyan, and bit 3 is black.
/// Fitted, with [`CURVE`], to a profile for coated paper, which is why a few lie outside sRGB.
const PRESS: [[f32; 3]; 16] = [
    [255.0, 255.0, 255.0],
    [-73.0, 148.0, 212.0],
    [222.0, 36.0, 127.0],
    [51.0, 44.0, 124.0],
    [249.0, 217.0, 25.0],
    [-28.0, 144.0, 69.0],
    [222.0, 47.0, 51.0],
    [48.0, 42.0, 54.0],
    [38.0, 32.0, 36.0],
    [25.0, 36.0, 45.0],
    [41.0, 30.0, 41.0],
    [25.0, 24.0, 38.0],
    [40.0, 40.0, 41.0],
    [25.0, 30.0, 36.0],
    [38.0, 26.0, 37.0],
    [30.0, 29.0, 39.0],
];
/// For each ink, how far its half tone departs from linear interpolation in [`PRESS`].
const CURVE: [f32; 4] = [-0.23, -0.02, -0.08, -0.1];

type Transform = Option<Arc<Transform8BitExecutor>>;

/// The last profile used and its transform. Building a transform can take longer than applying it, and a collection
/// tends to share one profile.
static LAST_TRANSFORM: Mutex<Option<(Vec<u8>, Channels, Transform)>> = Mutex::new(None);

/// Converts pictures with one channel layout and ICC profile to grey or sRGB, which browsers show correctly.
pub(super) struct ToSrgb(Transform);

impl ToSrgb {
    /// A profile that is broken, or is for other channels, is ignored.
    pub(super) fn new(channels: Channels, profile: Option<&[u8]>) -> Self {
        let Some(profile) = profile else { return Self(None) };
        let mut last = LAST_TRANSFORM.lock();
        match &*last {
            Some((bytes, kind, transform)) if bytes == profile && *kind == channels => Self(transform.clone()),
            _ => {
                let transform = std::panic::catch_unwind(|| transform(channels, profile)).unwrap_or(None);
                Self(last.insert((profile.to_vec(), channels, transform)).2.clone())
            }
        }
    }

    pub(super) fn apply(&self, raster: Raster) -> Raster {
        match (self.0.as_deref().and_then(|transform| by_profile(&raster, transform)), raster.channels) {
            (Some(converted), _) => converted,
            (None, Channels::Cmyk) => raster.map(Channels::Rgb, printed),
            (None, Channels::Lab) => raster.map(Channels::Rgb, from_lab),
            (None, _) => raster,
        }
    }
}

/// Converts grey or RGB of 16 bits to sRGB while it has them all. Cutting a linear scan to 8 bits first would leave its
/// shadows only a few steps.
pub(super) enum DeepToSrgb {
    /// The result for each value.
    Grey(Vec<u16>),
    Rgb(Arc<Transform16BitExecutor>),
}

impl DeepToSrgb {
    /// `None` if the profile is broken, is for other channels, or changes nothing.
    pub(super) fn new(channels: Channels, profile: &[u8]) -> Option<Self> {
        let is_grey = matches!(channels, Channels::Grey | Channels::GreyAlpha);
        ToSrgb::new(channels, Some(profile)).0.filter(|_| channels != Channels::Cmyk)?;
        let (profile, from) =
            (ColorProfile::new_from_slice(profile).ok()?, if is_grey { Layout::Gray } else { Layout::Rgb });
        let made = with_best_intent(|options| {
            profile.create_transform_16bit(from, &ColorProfile::new_srgb(), Layout::Rgb, options).ok()
        })?;
        if !is_grey {
            return Some(Self::Rgb(made));
        }
        let mut shades = vec![0; 3 << 16];
        made.transform(&Vec::from_iter(0..=u16::MAX), &mut shades).ok()?;
        Some(Self::Grey(shades.into_iter().skip(1).step_by(3).collect()))
    }

    /// Converts the colour of each pixel, which has `count` samples.
    pub(super) fn apply(&self, row: &mut [u16], count: usize) {
        match self {
            Self::Grey(shades) => row.iter_mut().step_by(count).for_each(|grey| *grey = shades[usize::from(*grey)]),
            Self::Rgb(transform) => {
                let colours = Vec::from_iter(row.chunks_exact(count).map(|pixel| [pixel[0], pixel[1], pixel[2]]));
                let mut converted = colours.clone();
                if transform.transform(colours.as_flattened(), converted.as_flattened_mut()).is_ok() {
                    row.chunks_exact_mut(count)
                        .zip(converted)
                        .for_each(|(pixel, new)| pixel[..3].copy_from_slice(&new));
                }
            }
        }
    }
}

/// Prefers the colorimetric intent, which keeps in-gamut colours exact, if the profile has a table for it.
fn with_best_intent<T>(make: impl Fn(TransformOptions) -> Option<T>) -> Option<T> {
    let intents = [RenderingIntent::RelativeColorimetric, RenderingIntent::Perceptual];
    intents
        .into_iter()
        .find_map(|rendering_intent| make(TransformOptions { rendering_intent, ..TransformOptions::default() }))
}

fn transform(channels: Channels, profile: &[u8]) -> Transform {
    let profile = ColorProfile::new_from_slice(profile).ok()?;
    let (from, to) = match (channels, profile.color_space) {
        (Channels::Grey | Channels::GreyAlpha, DataColorSpace::Gray) => (Layout::Gray, Layout::Rgb),
        (Channels::Rgb, DataColorSpace::Rgb) => (Layout::Rgb, Layout::Rgb),
        (Channels::Rgba, DataColorSpace::Rgb) => (Layout::Rgba, Layout::Rgba),
        (Channels::Cmyk, DataColorSpace::Cmyk) => (Layout::Rgba, Layout::Rgb),
        _ => return None,
    };
    let made =
        with_best_intent(|options| profile.create_transform_8bit(from, &ColorProfile::new_srgb(), to, options).ok())?;
    if channels == Channels::Cmyk {
        return Some(made);
    }
    let samples: Vec<u8> = (0..216u32)
        .flat_map(|n| [n % 6, n / 6 % 6, n / 36, 5].into_iter().take(channels.count()))
        .map(|step| step as u8 * 51)
        .collect();
    let before = Raster { size: super::Size { width: 216, height: 1 }, channels, samples };
    let changes = by_profile(&before, &*made)?.samples.iter().zip(&before.samples).any(|(a, b)| a.abs_diff(*b) > 1);
    changes.then_some(made)
}

fn by_profile(raster: &Raster, transform: &Transform8BitExecutor) -> Option<Raster> {
    if let Channels::Grey | Channels::GreyAlpha = raster.channels {
        let mut shades = [[0; 3]; 256];
        transform.transform(&std::array::from_fn::<_, 256, _>(|grey| grey as u8), shades.as_flattened_mut()).ok()?;
        let mut converted = raster.clone();
        converted
            .samples
            .iter_mut()
            .step_by(raster.channels.count())
            .for_each(|grey| *grey = shades[usize::from(*grey)][1]);
        return Some(converted);
    }
    let mut converted = Raster::blank(raster.size, Channels::of_display(false, raster.channels.has_alpha()));
    transform.transform(&raster.samples, &mut converted.samples).ok().map(|()| converted)
}

/// Converts CMYK that has no profile. Plain `1 - ink` would give colours that no press can print.
fn printed(ink: [u8; 4]) -> [u8; 3] {
    let mut corners = PRESS;
    for axis in (0..4).rev() {
        let amount = f32::from(ink[axis]) / 255.0;
        let cover = amount + CURVE[axis] * amount * (1.0 - amount);
        let (bare, inked) = corners.split_at_mut(1 << axis);
        for (bare, inked) in bare.as_flattened_mut().iter_mut().zip(inked.as_flattened()) {
            *bare += (inked - *bare) * cover;
        }
    }
    corners[0].map(|sample| (sample + 0.5) as u8)
}

/// Converts from CIELAB with a D50 white point, as TIFF stores it.
fn from_lab([l, a, b]: [u8; 3]) -> [u8; 3] {
    /// The matrix from XYZ, relative to the D50 white, to linear sRGB, with Bradford adaptation.
    const TO_LINEAR: [[f32; 3]; 3] =
        [[3.02173, -1.61687, -0.40486], [-0.94375, 1.91614, 0.02761], [0.06937, -0.22899, 1.15962]];
    const STEPS: usize = 4096;
    static ENCODED: LazyLock<[u8; STEPS]> = LazyLock::new(|| {
        std::array::from_fn(|step| match step as f32 / (STEPS - 1) as f32 {
            linear @ ..0.003_130_8 => (12.92 * linear * 255.0).round() as u8,
            linear => ((1.055 * linear.powf(1.0 / 2.4) - 0.055) * 255.0).round() as u8,
        })
    });
    let y = (f32::from(l) * 100.0 / 255.0 + 16.0) / 116.0;
    let xyz = [y + (f32::from(a) - 128.0) / 500.0, y, y - (f32::from(b) - 128.0) / 200.0];
    let xyz = xyz.map(|root| if root > 6.0 / 29.0 { root.powi(3) } else { (root - 4.0 / 29.0) * 108.0 / 841.0 });
    TO_LINEAR.map(|row| {
        let linear: f32 = row.iter().zip(xyz).map(|(weight, part)| weight * part).sum();
        ENCODED[(linear.clamp(0.0, 1.0) * (STEPS - 1) as f32 + 0.5) as usize]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::derivatives::pixels::Size;

    fn converted(channels: Channels, profile: &[u8], pixel: &[u8]) -> Vec<u8> {
        let raster = Raster { size: Size::square(1), channels, samples: pixel.to_vec() };
        ToSrgb::new(channels, Some(profile)).apply(raster).samples
    }

    #[track_caller]
    fn assert_near(found: &[u8], expected: &[u8]) {
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= 2),
            "{found:?}"
        );
    }

    #[test]
    fn a_profile_is_applied_and_alpha_is_left_alone() {
        let adobe = ColorProfile::new_adobe_rgb().encode().unwrap();
        assert_near(&converted(Channels::Rgba, &adobe, &[144, 255, 60, 77]), &[0, 255, 0, 77]);
        let linear = ColorProfile::new_gray_with_gamma(1.0).encode().unwrap();
        assert_near(&converted(Channels::GreyAlpha, &linear, &[55, 55]), &[128, 55]);
    }

    #[test]
    fn a_broken_or_misplaced_profile_changes_nothing() {
        let adobe = ColorProfile::new_adobe_rgb().encode().unwrap();
        for length in [0, 100, 140, adobe.len() / 2] {
            assert_eq!(converted(Channels::Rgb, &adobe[..length], &[144, 255, 60]), [144, 255, 60]);
        }
        assert_eq!(converted(Channels::Grey, &adobe, &[55]), [55]);
    }

    #[test]
    fn lab_and_bare_ink_give_their_known_colours() {
        assert_near(&from_lab([255, 128, 128]), &[255, 255, 255]);
        assert_near(&from_lab([138, 209, 198]), &[255, 0, 0]);
        assert_eq!(printed([0; 4]), [255; 3]);
        let [red, green, blue] = printed([255, 0, 0, 0]);
        assert!(red == 0 && (130..180).contains(&green) && (190..240).contains(&blue));
    }
}
