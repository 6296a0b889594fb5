//! Sizes, rectangles and the eight orientations of a picture.

use serde::{Deserialize, Serialize};

/// The dimensions of a picture, or of a box that a picture must fit in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
}

impl Size {
    pub(crate) fn square(side: u32) -> Self {
        Self { width: side, height: side }
    }

    /// This size scaled down to fit `bounds`, keeping its aspect ratio. It is never enlarged.
    pub fn within(self, bounds: Self) -> Self {
        let ratio = |limit: u32, side: u32| f64::from(limit) / f64::from(side.max(1));
        let scale = ratio(bounds.width, self.width).min(ratio(bounds.height, self.height)).min(1.0);
        let scaled = |side: u32| ((f64::from(side) * scale).round() as u32).max(1);
        Self { width: scaled(self.width), height: scaled(self.height) }
    }

    /// Each side divided by `factor`, rounded up.
    pub fn shrunk(self, factor: u32) -> Self {
        Self { width: self.width.div_ceil(factor), height: self.height.div_ceil(factor) }
    }

    /// The rectangle that covers the whole of a picture of this size.
    pub fn whole(self) -> Rect {
        Rect { x: 0, y: 0, width: self.width, height: self.height }
    }

    pub(crate) fn pixels(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    pub(crate) fn longest_side(self) -> u32 {
        self.width.max(self.height)
    }
}

/// A rectangular region of a picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rect {
    /// The distance from the picture's left edge, in pixels.
    pub x: u32,
    /// The distance from the picture's top edge, in pixels.
    pub y: u32,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
}

impl Rect {
    /// The rectangle's width and height.
    pub fn size(self) -> Size {
        Size { width: self.width, height: self.height }
    }

    /// The intersection of two rectangles, or `None` if they do not overlap.
    pub fn meet(self, other: Self) -> Option<Self> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = self.right().min(other.right()).checked_sub(x).filter(|width| *width > 0)?;
        let height = self.bottom().min(other.bottom()).checked_sub(y).filter(|height| *height > 0)?;
        Some(Self { x, y, width, height })
    }

    /// The pixels that this rectangle touches after its picture is resized from `from` to `to`.
    pub(crate) fn scaled(self, from: Size, to: Size) -> Self {
        let span = |start: u32, end: u32, from: u32, to: u32| {
            let [start, end] = [start, end].map(|at| u64::from(at) * u64::from(to));
            let start = start / u64::from(from);
            (start as u32, (end.div_ceil(from.into()) - start) as u32)
        };
        let ((x, width), (y, height)) =
            (span(self.x, self.right(), from.width, to.width), span(self.y, self.bottom(), from.height, to.height));
        Self { x, y, width, height }
    }

    pub(crate) fn right(self) -> u32 {
        self.x.saturating_add(self.width)
    }

    pub(crate) fn bottom(self) -> u32 {
        self.y.saturating_add(self.height)
    }

    /// The byte range that this rectangle covers in a row with `bytes` bytes per pixel.
    pub(crate) fn columns(self, bytes: usize) -> std::ops::Range<usize> {
        self.x as usize * bytes..self.right() as usize * bytes
    }
}

/// A rotation by quarter turns with optional mirroring, applied by mirroring and then swapping rows with columns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Turn {
    pub(crate) mirror_x: bool,
    pub(crate) mirror_y: bool,
    pub(crate) transpose: bool,
}

impl Turn {
    /// A transformation that mirrors left to right if `mirror` is set, and then rotates clockwise by `quarter_turns`.
    pub fn new(mirror: bool, quarter_turns: u8) -> Self {
        let quarters = quarter_turns % 4;
        Self { mirror_x: mirror != (quarters >= 2), mirror_y: matches!(quarters, 1 | 2), transpose: quarters % 2 == 1 }
    }

    /// The transformation that makes a picture with this EXIF or TIFF orientation upright.
    pub(crate) fn of_tag(orientation: u64) -> Self {
        let (mirror, quarters) = match orientation {
            2 => (true, 0),
            3 => (false, 2),
            4 => (true, 2),
            5 => (true, 3),
            6 => (false, 1),
            7 => (true, 1),
            8 => (false, 3),
            _ => (false, 0),
        };
        Self::new(mirror, quarters)
    }

    pub(crate) fn of_exif(exif: &[u8]) -> Self {
        let orientation = image::metadata::Orientation::from_exif_chunk(exif.strip_prefix(b"Exif\0\0").unwrap_or(exif));
        Self::of_tag(orientation.map_or(1, |orientation| orientation.to_exif().into()))
    }

    /// A picture's size after this transformation. Given the size after, it returns the size before.
    pub(crate) fn size(self, size: Size) -> Size {
        if self.transpose { Size { width: size.height, height: size.width } } else { size }
    }

    /// Where a rectangle of the turned picture lies in the picture of size `before`.
    pub(crate) fn source_of(self, rect: Rect, before: Size) -> Rect {
        let (Size { width, height }, (x, y)) =
            (self.size(rect.size()), if self.transpose { (rect.y, rect.x) } else { (rect.x, rect.y) });
        let x = if self.mirror_x { before.width - x - width } else { x };
        let y = if self.mirror_y { before.height - y - height } else { y };
        Rect { x, y, width, height }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_fitted_to_its_bounds_but_never_enlarged_or_emptied() {
        let fit = |width, height, bounds| Size { width, height }.within(bounds);
        assert_eq!(fit(6000, 4000, Size::square(200)), Size { width: 200, height: 133 });
        assert_eq!(fit(4000, 6000, Size { width: 300, height: 90 }), Size { width: 60, height: 90 });
        assert_eq!(fit(50, 20, Size::square(200)), Size { width: 50, height: 20 });
        assert_eq!(fit(30_000, 2, Size::square(200)), Size { width: 200, height: 1 });
    }

    #[test]
    fn after_a_quarter_turn_the_top_left_comes_from_the_bottom_left() {
        let corner = Rect { x: 0, y: 0, width: 10, height: 20 };
        let source = Turn::of_tag(6).source_of(corner, Size { width: 300, height: 200 });
        assert_eq!(source, Rect { x: 0, y: 190, width: 20, height: 10 });
    }
}
