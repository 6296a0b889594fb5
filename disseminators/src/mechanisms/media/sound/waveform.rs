//! Draws a recording's loudness.

use super::listen::Loudness;
use crate::derivatives::drawing::{Align, Area, BAND, Face, PAPER, RULE, Sheet, Style};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};

/// The number of bars, which is few enough for them to stay distinct in a thumbnail.
pub(super) const BARS: usize = 56;
const SIZE: Size = Size { width: 1200, height: 800 };
const MARGIN: f32 = 96.0;
const AXIS: f32 = 360.0;
const REACH: f32 = 260.0;
/// The loudest bar is drawn at full height unless its level is below this, so that near silence looks quiet.
const HISS: f32 = 0.003;

pub(super) fn draw(Loudness { moments, seconds }: &Loudness) -> Result<Vec<u8>, JobError> {
    let level = |bar: usize| {
        let start = bar * moments.len() / BARS;
        let within = moments.get(start..((bar + 1) * moments.len() / BARS).max(start + 1)).unwrap_or(&[0.0]);
        (within.iter().sum::<f32>() / within.len() as f32).sqrt()
    };
    let levels: Vec<_> = (0..BARS).map(level).collect();
    let (loudest, measure) = (levels.iter().copied().fold(HISS, f32::max), SIZE.width as f32 - 2.0 * MARGIN);
    let (mut sheet, step) = (Sheet::new(SIZE, BAND)?, measure / BARS as f32);
    for (bar, level) in levels.iter().enumerate() {
        let (x, reach) = (MARGIN + (bar as f32 + 0.5) * step, REACH * level / loudest);
        sheet.line(&[(x, AXIS - reach), (x, AXIS + reach)], 0.64 * step, PAPER);
    }
    let style = Style::new(Face::Sans, 68.0, RULE).aligned(Align::Center);
    sheet.write(&clock(*seconds), Area::new(MARGIN, 666.0, measure, 90.0), style);
    sheet.encode(Format::Png)
}

fn clock(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match (whole / 3600, whole / 60 % 60, whole % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}
