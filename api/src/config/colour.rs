//! An institution's accent colour, and its shades that have enough contrast to be read.

use std::str::FromStr;

/// The contrast ratio that WCAG requires of text.
const CONTRAST: f64 = 4.5;
/// The backgrounds in `trilby.css` on which an accent is hardest to read, in light mode and in dark mode.
const BACKGROUNDS: [Colour; 2] = [Colour([0xf0, 0xeb, 0xe0]), Colour([0x24, 0x27, 0x2a])];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Colour([u8; 3]);

impl FromStr for Colour {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.trim().trim_start_matches('#');
        let digits = if digits.len() == 3 { digits.chars().flat_map(|c| [c, c]).collect() } else { digits.to_owned() };
        hex::decode(digits).ok().and_then(|it| it.try_into().ok()).map(Self).ok_or("expected a colour such as #8a2b34")
    }
}

impl Colour {
    fn luminance(self) -> f64 {
        let linear = |level: f64| if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) };
        self.0.iter().zip([0.2126, 0.7152, 0.0722]).map(|(it, weight)| linear(f64::from(*it) / 255.0) * weight).sum()
    }

    fn contrast(self, other: Self) -> f64 {
        let ratio = (self.luminance() + 0.05) / (other.luminance() + 0.05);
        ratio.max(1.0 / ratio)
    }

    /// The colour as a CSS value, with a readable shade for light mode and one for dark mode.
    pub(crate) fn as_accent(self) -> String {
        let [light, dark] = BACKGROUNDS.map(|mat| hex::encode(self.readable_on(mat).0));
        format!("light-dark(#{light}, #{dark})")
    }

    /// The nearest shade or tint that can be read on a background.
    fn readable_on(self, mat: Self) -> Self {
        let far = if mat.luminance() > 0.5 { 0 } else { 255 };
        let mixed =
            |percent: u32| Self(self.0.map(|it| ((u32::from(it) * (100 - percent) + far * percent) / 100) as u8));
        (0..100).map(mixed).find(|it| it.contrast(mat) >= CONTRAST).unwrap_or(mixed(100))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_colour_is_made_readable_and_one_that_is_readable_is_kept() {
        let mut chance = fastrand::Rng::with_seed(8);
        for (colour, mat) in (0..500).map(|round| (Colour([(); 3].map(|()| chance.u8(..))), BACKGROUNDS[round % 2])) {
            assert!(colour.readable_on(mat).contrast(mat) >= CONTRAST, "{colour:?}");
        }
        assert_eq!("#036".parse::<Colour>().unwrap().readable_on(BACKGROUNDS[0]), Colour([0, 0x33, 0x66]));
        assert!("red".parse::<Colour>().is_err());
    }
}
