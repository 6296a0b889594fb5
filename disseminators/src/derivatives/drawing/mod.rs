//! Drawing of shapes and text, for generated pictures such as cards, charts and waveforms.

mod card;
mod lettering;

use tiny_skia::{Color, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, Transform};

pub(crate) use self::card::Card;
pub(crate) use self::lettering::{Align, Face, Style};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Size};

pub(crate) type Colour = [u8; 3];

pub(crate) const PAPER: Colour = [244, 239, 229];
pub(crate) const PAGE: Colour = [253, 251, 246];
pub(crate) const INK: Colour = [42, 39, 35];
pub(crate) const FAINT: Colour = [107, 101, 91];
pub(crate) const RULE: Colour = [205, 197, 181];
pub(crate) const BAND: Colour = [52, 78, 92];

/// A rectangle, in pixels from the top left.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Area {
    pub(crate) x: f32,
    pub(crate) y: f32,
    pub(crate) width: f32,
    pub(crate) height: f32,
}

impl Area {
    pub(crate) fn new(x: f32, y: f32, width: f32, height: f32) -> Self {
        Self { x, y, width, height }
    }
}

pub(crate) struct Sheet(Pixmap);

impl Sheet {
    pub(crate) fn new(size: Size, [red, green, blue]: Colour) -> Result<Self, JobError> {
        let mut pixmap =
            Pixmap::new(size.width, size.height).ok_or(JobError::of("the picture would have no pixels"))?;
        pixmap.fill(Color::from_rgba8(red, green, blue, 255));
        Ok(Self(pixmap))
    }

    pub(crate) fn fill(&mut self, area: Area, colour: Colour) {
        if let Some(rect) = tiny_skia::Rect::from_xywh(area.x, area.y, area.width, area.height) {
            let outline = PathBuilder::from_rect(rect);
            self.0.fill_path(&outline, &paint(colour), tiny_skia::FillRule::Winding, Transform::identity(), None);
        }
    }

    /// Draws a line through the points. A single point is drawn as a dot.
    pub(crate) fn line(&mut self, points: &[(f32, f32)], width: f32, colour: Colour) {
        let (mut path, Some(first)) = (PathBuilder::new(), points.first()) else { return };
        path.move_to(first.0, first.1);
        points.iter().for_each(|(x, y)| path.line_to(*x, *y));
        let stroke = Stroke { width, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(path) = path.finish() {
            self.0.stroke_path(&path, &paint(colour), &stroke, Transform::identity(), None);
        }
    }

    pub(crate) fn encode(self, format: Format) -> Result<Vec<u8>, JobError> {
        let size = Size { width: self.0.width(), height: self.0.height() };
        let samples = self.0.data().as_chunks().0.iter().flat_map(|[red, green, blue, _]| [*red, *green, *blue]);
        pixels::encode_rgb(size, samples.collect(), format)
    }
}

fn paint([red, green, blue]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}
