//! Draws a chart, in type large enough to be made out in a thumbnail.

use super::chart::{Chart, Line};
use super::numbers::abbreviate;
use crate::derivatives::drawing::{Align, Area, BAND, Colour, FAINT, Face, INK, PAGE, RULE, Sheet, Style};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};

const SIZE: Size = Size { width: 1200, height: 900 };
const LEFT: f32 = 56.0;
const RIGHT: f32 = 1144.0;
const TOP: f32 = 44.0;
const BOTTOM: f32 = 790.0;
/// The height reserved for a title, and the width reserved for the labels beside an axis.
const HEADING: f32 = 104.0;
const GUTTER: f32 = 170.0;
const COLOURS: [Colour; 2] = [BAND, [184, 98, 52]];

pub(super) fn draw(chart: &Chart) -> Result<Vec<u8>, JobError> {
    let mut sheet = Sheet::new(SIZE, RULE)?;
    sheet.fill(Area::new(6.0, 6.0, SIZE.width as f32 - 12.0, SIZE.height as f32 - 12.0), PAGE);
    match chart {
        Chart::Bars { title, bars } => draw_bars(&mut sheet, title, bars),
        Chart::Lines { lines, ends } => {
            let height = (BOTTOM - TOP + 30.0) / lines.len() as f32;
            for ((line, colour), position) in lines.iter().zip(COLOURS).zip(0_u8..) {
                draw_line(&mut sheet, line, colour, TOP + f32::from(position) * height, height - 30.0);
            }
            label_ends(&mut sheet, ends);
        }
        Chart::Histogram { title, counts, ends } => {
            let most = counts.iter().copied().max().unwrap_or(0).max(1) as f64;
            let field = scale(&mut sheet, (title, INK), (0.0, most), TOP, BOTTOM - TOP);
            let step = field.width / counts.len() as f32;
            for (count, position) in counts.iter().zip(0_u8..) {
                let height = field.height * (*count as f64 / most) as f32;
                sheet.fill(
                    Area::new(field.x + f32::from(position) * step + 3.0, BOTTOM - height, step - 6.0, height),
                    BAND,
                );
            }
            label_ends(&mut sheet, ends);
        }
    }
    sheet.encode(Format::Png)
}

fn heading(sheet: &mut Sheet, text: &str, top: f32, colour: Colour) {
    sheet.write(text, Area::new(LEFT, top, RIGHT - LEFT, 80.0), Style::new(Face::Bold, 56.0, colour));
}

fn figure(sheet: &mut Sheet, text: &str, (x, middle): (f32, f32), width: f32, align: Align) {
    sheet.write(text, Area::new(x, middle - 26.0, width, 52.0), Style::new(Face::Sans, 40.0, FAINT).aligned(align));
}

/// A value's position within a range, from 0 to 1.
fn share(value: f64, (least, most): (f64, f64)) -> f32 {
    if most > least { ((value - least) / (most - least)).clamp(0.0, 1.0) as f32 } else { 0.5 }
}

/// Draws a title and a vertical scale, and returns the area that is left for the data.
fn scale(sheet: &mut Sheet, (title, colour): (&str, Colour), (least, most): (f64, f64), top: f32, height: f32) -> Area {
    heading(sheet, title, top, colour);
    let field = Area::new(LEFT + GUTTER, top + HEADING, RIGHT - LEFT - GUTTER, height - HEADING);
    for (value, y) in [(most, field.y), (least, field.y + field.height)] {
        sheet.fill(Area::new(field.x, y - 1.5, field.width, 3.0), RULE);
        figure(sheet, &abbreviate(value), (LEFT - 30.0, y), GUTTER + 12.0, Align::Right);
    }
    field
}

fn label_ends(sheet: &mut Sheet, [first, last]: &[String; 2]) {
    let half = (RIGHT - LEFT - GUTTER) / 2.0;
    figure(sheet, first, (LEFT + GUTTER, BOTTOM + 46.0), half, Align::Left);
    figure(sheet, last, (RIGHT - half, BOTTOM + 46.0), half, Align::Right);
}

fn draw_line(sheet: &mut Sheet, line: &Line, colour: Colour, top: f32, height: f32) {
    let field = scale(sheet, (&line.name, colour), line.range, top, height);
    let point = |&(along, value): &(f64, f64)| {
        (field.x + along as f32 * field.width, field.y + (1.0 - share(value, line.range)) * field.height)
    };
    let points: Vec<_> = line.points.iter().map(point).collect();
    sheet.line(&points, if points.len() > 150 { 4.0 } else { 9.0 }, colour);
}

/// Bars start from zero.
fn draw_bars(sheet: &mut Sheet, title: &str, bars: &[(String, f64)]) {
    const NAMES: f32 = 360.0;
    heading(sheet, title, TOP, INK);
    let range = bars.iter().fold((0.0_f64, 0.0_f64), |(least, most), (_, value)| (least.min(*value), most.max(*value)));
    let x = |value| LEFT + NAMES + share(value, range) * (RIGHT - LEFT - NAMES - GUTTER);
    let step = ((BOTTOM + 66.0 - TOP - HEADING) / bars.len().max(1) as f32).min(170.0);
    for ((name, value), position) in bars.iter().zip(0_u8..) {
        let (middle, zero, end) = (TOP + HEADING + (f32::from(position) + 0.5) * step, x(0.0), x(*value));
        let colour = COLOURS[usize::from(*value < 0.0)];
        sheet.fill(Area::new(zero.min(end), middle - 0.36 * step, (end - zero).abs().max(3.0), 0.72 * step), colour);
        figure(sheet, name, (LEFT, middle), NAMES - 20.0, Align::Right);
        figure(sheet, &abbreviate(*value), (zero.max(end) + 16.0, middle), GUTTER + 20.0, Align::Left);
    }
}
