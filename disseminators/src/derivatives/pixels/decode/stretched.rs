//! Gives square pixels to a page whose resolutions across and down differ, as those of a fax do.

use super::{Layout, Level, Page, Rows};
use crate::derivatives::pixels::{JobError, Rect, Size};

/// A smaller difference is rounding, and a larger one a careless writer's default for one side.
const LIKELY_RATIOS: std::ops::RangeInclusive<f64> = 1.02..=8.0;

/// A page with a full-size level of its own, above the stored levels. The coarser direction is enlarged, so no detail
/// is lost.
struct Stretched<'a> {
    stored: Box<dyn Page + 'a>,
    layout: Layout,
}

/// The page as it is, unless its pixels are not square.
pub(super) fn squared<'a>(stored: Box<dyn Page + 'a>) -> Box<dyn Page + 'a> {
    let (old, (across, down)) = (stored.layout(), stored.layout().resolution);
    let factors = [down / across, across / down].map(|ratio| if LIKELY_RATIOS.contains(&ratio) { ratio } else { 1.0 });
    let [width, height] = [(old.size.width, factors[0]), (old.size.height, factors[1])]
        .map(|(length, factor)| (f64::from(length) * factor).round() as u32);
    let size = Size { width, height };
    if size == old.size {
        return stored;
    }
    let (across, down) = (f64::from(width) / f64::from(old.size.width), f64::from(height) / f64::from(old.size.height));
    let levels = old.levels.iter().map(|it| Level { shrink: (it.shrink.0 * across, it.shrink.1 * down), ..*it });
    let levels = [Level::exact(size, 1)].into_iter().chain(levels).collect();
    let layout = Layout { size, levels, profile: old.profile.clone(), is_cosited: false, is_stretched: true, ..*old };
    Box::new(Stretched { stored, layout })
}

/// The two stored pixels between which a stretched one lies, and the weight of the second out of 256.
fn between(at: u32, stretched: u32, stored: u32) -> (u32, u32, u16) {
    let place = ((f64::from(at) + 0.5) * f64::from(stored) / f64::from(stretched) - 0.5).max(0.0);
    (place as u32, (place as u32 + 1).min(stored - 1), (place.fract() * 256.0) as u16)
}

fn blend(first: u8, second: u8, weight: u16) -> u8 {
    ((u16::from(first) * (256 - weight) + u16::from(second) * weight + 128) >> 8) as u8
}

impl Page for Stretched<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        if let Some(level) = level.checked_sub(1) {
            return self.stored.read(level, area, rows);
        }
        let (size, stored, count) = (self.layout.size, self.stored.layout().size, self.layout.channels.count());
        let columns = Vec::from_iter((area.x..area.right()).map(|x| between(x, size.width, stored.width)));
        let line = |y| between(y, size.height, stored.height);
        let (Some(&(x, ..)), Some(&(_, right, _))) = (columns.first(), columns.last()) else { return Ok(()) };
        let (y, bottom) = (line(area.y).0, line(area.bottom() - 1).1);
        let (mut lines, mut number) = ((area.y..area.bottom()).map(line).peekable(), y);
        let (mut above, mut widened, mut finished) = (Vec::new(), Vec::new(), Vec::new());
        self.stored.read(0, Rect { x, y, width: right + 1 - x, height: bottom + 1 - y }, &mut |row| {
            std::mem::swap(&mut above, &mut widened);
            widened.clear();
            for (left, right, weight) in &columns {
                let [left, right] = [left, right].map(|column| &row[(column - x) as usize * count..][..count]);
                widened.extend(left.iter().zip(right).map(|(left, right)| blend(*left, *right, *weight)));
            }
            while let Some((upper, _, weight)) = lines.next_if(|(_, lower, _)| *lower == number) {
                let upper = if upper == number { &widened } else { &above };
                finished.clear();
                finished.extend(upper.iter().zip(&widened).map(|(upper, lower)| blend(*upper, *lower, weight)));
                rows(&finished)?;
            }
            number += 1;
            Ok(())
        })
    }
}
