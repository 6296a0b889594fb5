//! The sheet that pictures are drawn on: 1200 by 800 units or the reverse, with the origin at the top left.

use image::RgbImage;
use tiny_skia::{
    Color, FillRule, GradientStop, LineCap, LineJoin, LinearGradient, Mask, Paint, Path, PathBuilder, Pixmap, Shader,
    SpreadMode, Stroke, Transform,
};

use super::chance::scatter;

const PIXELS_PER_UNIT: f32 = 2.0;
const MARGIN: f32 = 18.0;
const PAPER: Rgb = 0xf4ecda;

pub(super) type Point = (f32, f32);
/// A colour written as `0xRRGGBB`.
pub(super) type Rgb = u32;
pub(super) type Ink = Shader<'static>;

#[derive(Clone, Copy)]
pub(super) enum Format {
    Landscape,
    Portrait,
}

pub(super) struct Canvas {
    pub(super) width: f32,
    pub(super) height: f32,
    pixmap: Pixmap,
    stencil: Option<Mask>,
}

impl Canvas {
    pub(super) fn new(format: Format) -> Option<Self> {
        let (width, height) = match format {
            Format::Landscape => (1200.0, 800.0),
            Format::Portrait => (800.0, 1200.0),
        };
        let pixmap = Pixmap::new((width * PIXELS_PER_UNIT) as u32, (height * PIXELS_PER_UNIT) as u32)?;
        Some(Self { width, height, pixmap, stencil: None })
    }

    pub(super) fn shape(&mut self, outline: &[Point], ink: Ink) {
        self.fill(path_through(outline), ink);
    }

    pub(super) fn disc(&mut self, (x, y): Point, radius: f32, ink: Ink) {
        self.fill(PathBuilder::from_circle(x, y, radius), ink);
    }

    pub(super) fn block(&mut self, (left, top): Point, (right, bottom): Point, ink: Ink) {
        self.shape(&[(left, top), (right, top), (right, bottom), (left, bottom)], ink);
    }

    /// Fills the whole width between two heights.
    pub(super) fn band(&mut self, top: f32, bottom: f32, ink: Ink) {
        self.block((0.0, top), (self.width, bottom), ink);
    }

    pub(super) fn line(&mut self, points: &[Point], width: f32, ink: Ink) {
        let Some(path) = path_through(points) else { return };
        let stroke = Stroke { width, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        self.pixmap.stroke_path(&path, &paint(ink), &stroke, to_pixels(), self.stencil.as_ref());
    }

    /// Runs `draw` with everything outside `outline` masked off.
    pub(super) fn within(&mut self, outline: &[Point], draw: impl FnOnce(&mut Self)) {
        let Some(path) = path_through(outline) else { return };
        let Some(mut stencil) = Mask::new(self.pixmap.width(), self.pixmap.height()) else { return };
        stencil.fill_path(&path, FillRule::Winding, true, to_pixels());
        let outer = self.stencil.replace(stencil);
        draw(self);
        self.stencil = outer;
    }

    /// Mirrors what is above `axis` into the space below, each row moved sideways by `sway` of its depth.
    pub(super) fn mirror(&mut self, axis: f32, sway: impl Fn(f32) -> f32) {
        let width = self.pixmap.width() as usize;
        let axis_row = (axis * PIXELS_PER_UNIT) as usize;
        let Some((above, below)) = self.pixmap.pixels_mut().split_at_mut_checked(axis_row * width) else { return };
        for (depth, (source, target)) in above.rchunks(width).zip(below.chunks_mut(width)).enumerate() {
            let shift = (sway(depth as f32 / PIXELS_PER_UNIT) * PIXELS_PER_UNIT) as isize;
            for (column, pixel) in target.iter_mut().enumerate() {
                *pixel = source[column.saturating_add_signed(shift).min(width - 1)];
            }
        }
    }

    /// Finishes the sheet with a margin and a paper grain, which also hides banding in the gradients.
    pub(super) fn print(mut self) -> Option<RgbImage> {
        let (right, bottom) = (self.width - MARGIN, self.height - MARGIN);
        self.band(0.0, MARGIN, flat(PAPER));
        self.band(bottom, self.height, flat(PAPER));
        self.block((0.0, 0.0), (MARGIN, self.height), flat(PAPER));
        self.block((right, 0.0), (self.width, self.height), flat(PAPER));
        let keyline = [(MARGIN, MARGIN), (right, MARGIN), (right, bottom), (MARGIN, bottom), (MARGIN, MARGIN)];
        self.line(&keyline, 1.0, flat(0x2b2f3a));

        let mut samples = Vec::with_capacity(self.pixmap.pixels().len() * 3);
        for (index, pixel) in (0..).zip(self.pixmap.pixels()) {
            let grain = (scatter(index) * 7.0) as i8 - 3;
            samples.extend_from_slice(&[
                pixel.red().saturating_add_signed(grain),
                pixel.green().saturating_add_signed(grain),
                pixel.blue().saturating_add_signed(grain),
            ]);
        }
        RgbImage::from_raw(self.pixmap.width(), self.pixmap.height(), samples)
    }

    fn fill(&mut self, path: Option<Path>, ink: Ink) {
        let Some(path) = path else { return };
        self.pixmap.fill_path(&path, &paint(ink), FillRule::Winding, to_pixels(), self.stencil.as_ref());
    }
}

pub(super) fn flat(colour: Rgb) -> Ink {
    sheer(colour, 1.0)
}

pub(super) fn sheer(colour: Rgb, opacity: f32) -> Ink {
    Shader::SolidColor(with_opacity(colour, opacity))
}

/// A vertical gradient that passes through `colours` at even steps between two heights.
pub(super) fn graded(top: f32, bottom: f32, colours: &[Rgb]) -> Ink {
    gradient((0.0, top), (0.0, bottom), colours.iter().map(|&colour| with_opacity(colour, 1.0)).collect())
}

/// One colour that thins from `opacity` at one point to nothing at another.
pub(super) fn fading(from: Point, to: Point, colour: Rgb, opacity: f32) -> Ink {
    gradient(from, to, [1.0, 0.55, 0.24, 0.06, 0.0].map(|share| with_opacity(colour, opacity * share)).to_vec())
}

/// The colour `share` of the way from one to the other.
pub(super) fn blend(from: Rgb, to: Rgb, share: f32) -> Rgb {
    let (from, to) = (from.to_be_bytes().map(f32::from), to.to_be_bytes().map(f32::from));
    Rgb::from_be_bytes(std::array::from_fn(|channel| (from[channel] + (to[channel] - from[channel]) * share) as u8))
}

/// Samples `curve` from 0 to 1 in even steps.
pub(super) fn trace(steps: u32, mut curve: impl FnMut(f32) -> Point) -> Vec<Point> {
    (0..=steps).map(|step| curve(step as f32 / steps as f32)).collect()
}

/// Scales a figure given around its own origin and moves that origin to `(x, y)`.
pub(super) fn place(figure: &[Point], (x, y): Point, size: f32) -> Vec<Point> {
    figure.iter().map(|(across, down)| (x + across * size, y + down * size)).collect()
}

/// A curve between two points that is pulled towards a third.
pub(super) fn bow(from: Point, pull: Point, to: Point) -> Vec<Point> {
    trace(16, |along| {
        let weigh = |start: f32, middle: f32, end: f32| {
            start * (1.0 - along).powi(2) + middle * 2.0 * along * (1.0 - along) + end * along * along
        };
        (weigh(from.0, pull.0, to.0), weigh(from.1, pull.1, to.1))
    })
}

fn gradient(from: Point, to: Point, colours: Vec<Color>) -> Ink {
    let last = colours.len() as f32 - 1.0;
    let stops = colours.iter().enumerate().map(|(index, &colour)| GradientStop::new(index as f32 / last, colour));
    LinearGradient::new(from.into(), to.into(), stops.collect(), SpreadMode::Pad, Transform::identity())
        .unwrap_or(Shader::SolidColor(Color::TRANSPARENT))
}

fn with_opacity(colour: Rgb, opacity: f32) -> Color {
    let [_, red, green, blue] = colour.to_be_bytes();
    Color::from_rgba8(red, green, blue, (opacity * 255.0) as u8)
}

fn path_through(points: &[Point]) -> Option<Path> {
    let (&(x, y), rest) = points.split_first()?;
    let mut builder = PathBuilder::new();
    builder.move_to(x, y);
    for &(x, y) in rest {
        builder.line_to(x, y);
    }
    builder.finish()
}

fn paint(shader: Ink) -> Paint<'static> {
    Paint { shader, ..Paint::default() }
}

fn to_pixels() -> Transform {
    Transform::from_scale(PIXELS_PER_UNIT, PIXELS_PER_UNIT)
}
