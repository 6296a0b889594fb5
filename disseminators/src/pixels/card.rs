//! A card with a thing's kind and label, for whatever has no picture of its own.

use ab_glyph::{Font, FontRef, PxScaleFont, ScaleFont, point};
use image::{Rgb, RgbImage};
use repo_core::MediaType;
use serde::{Deserialize, Serialize};

use super::raster::{Channels, Raster};
use super::{Flaw, Size};

const LARGEST: Size = Size { width: 1024, height: 1280 };
const MAX_LABEL_CHARS: usize = 200;
const MAX_LINES: usize = 6;
const PAPER: Rgb<u8> = Rgb([244, 239, 229]);
const INK: Rgb<u8> = Rgb([42, 39, 35]);
const BAND: Rgb<u8> = Rgb([52, 78, 92]);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Card {
    kind: String,
    label: String,
    /// Why there is no picture, where one was to be expected.
    fault: Option<String>,
}

impl Card {
    pub(crate) fn new(content: Option<&MediaType>, is_collection: bool, label: &str, fault: Option<&str>) -> Self {
        let kind = match content {
            _ if is_collection => "collection",
            None => "record",
            Some(media_type) => kind_of(media_type),
        };
        Self {
            kind: kind.to_uppercase(),
            label: label.chars().take(MAX_LABEL_CHARS).collect(),
            fault: fault.map(|fault| format!("No picture: {fault}.")),
        }
    }

    pub(super) fn draw(&self, bounds: Size) -> Result<Raster, Flaw> {
        let Size { width, height } = LARGEST.within(bounds);
        let unit = height as f32 / 100.0;
        let mut card = RgbImage::from_fn(width, height, |_, y| if (y as f32) < 17.0 * unit { BAND } else { PAPER });
        let font = |bytes, size: f32| FontRef::try_from_slice(bytes).map(|font| font.into_scaled(size * unit));
        let heading = font(dejavu::sans::bold(), 6.5).map_err(Flaw::of)?;
        let body = font(dejavu::serif::regular(), 8.5).map_err(Flaw::of)?;
        let (margin, room) = (7.0 * unit, width as f32 - 14.0 * unit);
        for line in wrap(&heading, &self.kind, room, 1) {
            write(&mut card, &heading, &line, (margin, 10.7 * unit), PAPER);
        }
        for (row, line) in wrap(&body, &self.label, room, if self.fault.is_some() { MAX_LINES - 2 } else { MAX_LINES })
            .iter()
            .enumerate()
        {
            write(&mut card, &body, line, (margin, (31.0 + 11.0 * row as f32) * unit), INK);
        }
        let small = font(dejavu::sans::regular(), 4.5).map_err(Flaw::of)?;
        for (row, line) in wrap(&small, self.fault.as_deref().unwrap_or_default(), room, 4).iter().enumerate() {
            write(&mut card, &small, line, (margin, (77.0 + 5.5 * row as f32) * unit), BAND);
        }
        Ok(Raster { size: Size { width, height }, channels: Channels::Rgb, samples: card.into_raw() })
    }
}

/// A word that a reader knows: the subtype where it is short, such as PDF, and else the family.
fn kind_of(media_type: &MediaType) -> &str {
    let (family, subtype) = media_type.as_str().split_once('/').unwrap_or_default();
    match subtype.trim_start_matches("x-").split('+').next().unwrap_or_default() {
        "plain" => "text",
        short if short.len() <= 5 => short,
        _ if family == "application" => "file",
        _ => family,
    }
}

type Face<'a> = PxScaleFont<FontRef<'a>>;

fn width_of(face: &Face<'_>, text: &str) -> f32 {
    text.chars().map(|c| face.h_advance(face.glyph_id(c))).sum()
}

/// Breaks at spaces, and inside a word that is wider than the line. What does not fit becomes an ellipsis.
fn wrap(face: &Face<'_>, text: &str, room: f32, max_lines: usize) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for c in text.split_whitespace().flat_map(|word| word.chars().chain([' '])) {
        line.push(c);
        if c != ' ' && line.chars().count() > 1 && width_of(face, &line) > room {
            let rest = line.split_off(line.rfind([' ', '-']).map_or(line.len() - c.len_utf8(), |at| at + 1));
            lines.push(std::mem::replace(&mut line, rest));
        }
    }
    lines.extend(Some(line).filter(|line| !line.trim().is_empty()));
    if lines.len() > max_lines {
        lines.truncate(max_lines);
        if let Some(last) = lines.last_mut() {
            while (last.ends_with(' ') || width_of(face, last) + width_of(face, "…") > room) && last.pop().is_some() {
            }
            last.push('…');
        }
    }
    lines
}

fn write(card: &mut RgbImage, face: &Face<'_>, text: &str, (mut x, baseline): (f32, f32), ink: Rgb<u8>) {
    for c in text.chars() {
        let glyph = face.glyph_id(c).with_scale_and_position(face.scale(), point(x, baseline));
        x += face.h_advance(glyph.id);
        let Some(outline) = face.outline_glyph(glyph) else { continue };
        let corner = outline.px_bounds().min;
        outline.draw(|column, row, cover| {
            let at = |start: f32, offset| (start as i64 + i64::from(offset)).try_into().unwrap_or(u32::MAX);
            if let Some(pixel) = card.get_pixel_mut_checked(at(corner.x, column), at(corner.y, row)) {
                for (channel, ink) in pixel.0.iter_mut().zip(ink.0) {
                    *channel = (f32::from(*channel) + (f32::from(ink) - f32::from(*channel)) * cover.min(1.0)) as u8;
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_fits_and_a_long_label_ends_in_an_ellipsis() {
        let face = FontRef::try_from_slice(dejavu::serif::regular()).unwrap().into_scaled(17.0);
        let lines = wrap(&face, &format!("Mill pond {}", "Ωx".repeat(80)), 130.0, 4);
        assert_eq!((lines.len(), lines[0].trim()), (4, "Mill pond"));
        assert!(lines[3].ends_with('…'));
        assert!(lines.iter().all(|line| width_of(&face, line.trim()) <= 130.0));
    }

    #[test]
    fn a_card_fits_any_box() {
        let card = Card::new(Some(&"application/pdf".parse().unwrap()), false, "Minutes - 1901", Some("it is torn"));
        assert_eq!(card.kind, "PDF");
        for (bounds, (width, height)) in [((200, 200), (160, 200)), ((1, 1), (1, 1)), ((90, 5000), (90, 113))] {
            assert_eq!(card.draw(Size { width: bounds.0, height: bounds.1 }).unwrap().size, Size { width, height });
        }
    }
}
