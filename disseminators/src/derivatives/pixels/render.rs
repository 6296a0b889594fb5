//! Renders one picture from a page: picks the nearest level, crops, scales, and then converts colour and orientation.

use serde::{Deserialize, Serialize};

use super::colour::ToSrgb;
use super::decode::Page;
use super::raster::Raster;
use super::resample::{Axis, Resampler};
use super::{Format, JobError, Rect, Size, Turn, encode};

/// The fewest pixels for each thread to read. With fewer, another thread costs more than it saves.
const PIXELS_PER_THREAD: u64 = 2_000_000;

/// The colours of a rendered picture, which IIIF calls its quality.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Tone {
    /// The page's own colours.
    #[default]
    Colour,
    /// Shades of grey.
    Grey,
    /// Pure black and white, divided at mid-grey.
    BlackAndWhite,
}

/// A picture to render from an upright page. The steps are applied in the order of the fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rendition {
    /// The region to crop, which must lie within the page.
    pub region: Rect,
    /// The size to scale the region to, which must be no larger than the region.
    pub size: Size,
    /// The mirroring and rotation to apply after scaling.
    pub turn: Turn,
    /// Whether the picture is in colour, grey, or black and white.
    pub tone: Tone,
    /// The format to encode the picture in.
    pub format: Format,
}

impl Rendition {
    /// A rendition in the page's own colours, with no mirroring or rotation.
    pub fn new(region: Rect, size: Size, format: Format) -> Self {
        Self { region, size, turn: Turn::default(), tone: Tone::default(), format }
    }
}

pub(super) fn render(page: &dyn Page, rendition: &Rendition) -> Result<Vec<u8>, JobError> {
    let layout = page.layout();
    if layout.upright().whole().meet(rendition.region) != Some(rendition.region) || rendition.size.pixels() == 0 {
        return Err(JobError::of("the region is not within the image"));
    }
    let region = layout.turn.source_of(rendition.region, layout.size);
    let resampled = resample(page, region, layout.turn.size(rendition.size))?;
    let upright = ToSrgb::new(layout.channels, layout.profile.as_deref()).apply(resampled).turned(layout.turn);
    let toned = match rendition.tone {
        Tone::Colour => upright,
        Tone::Grey => upright.in_grey(),
        Tone::BlackAndWhite => upright.in_black_and_white(),
    };
    encode::encode(toned.turned(rendition.turn), rendition.format)
}

fn resample(page: &dyn Page, region: Rect, size: Size) -> Result<Raster, JobError> {
    let layout = page.layout();
    let is_enough = |length: u32, shrink: f64, wanted: u32| (f64::from(length) / shrink).ceil() >= f64::from(wanted);
    let levels = layout.levels.iter().enumerate();
    let (number, level) = levels
        .filter(|(_, it)| {
            is_enough(region.width, it.shrink.0, size.width) && is_enough(region.height, it.shrink.1, size.height)
        })
        .min_by_key(|(_, level)| level.size.pixels())
        .ok_or(JobError::of("the size is larger than the region"))?;
    let axis = |start: u32, end: u32, shrink: f64, length, count| {
        // If the level needs no scaling, skip the sub-pixel shift, which would only blur it.
        let is_resampled = f64::from(end - start) / shrink > f64::from(count);
        let shift = if layout.is_cosited && is_resampled { 0.5 - 0.5 / shrink } else { 0.0 };
        let start = (f64::from(start) / shrink + shift).min(f64::from(length) - 1.0);
        Axis::new(start..(f64::from(end) / shrink + shift).max(start + 1.0), length, count)
    };
    let across = axis(region.x, region.right(), level.shrink.0, level.size.width, size.width);
    let down = axis(region.y, region.bottom(), level.shrink.1, level.size.height, size.height);

    let to_read = (region.size().pixels() as f64 / (level.shrink.0 * level.shrink.1)) as u64;
    let threads = if layout.is_seekable { (to_read / PIXELS_PER_THREAD).clamp(1, super::cores() as u64) } else { 1 };
    let (rows, mut raster) = (size.height.div_ceil(threads as u32), Raster::blank(size, layout.channels));
    let stride = raster.stride();
    let fill = |(part, result): (usize, &mut [u8])| {
        let top = part as u32 * rows;
        let mut resampler =
            Resampler::new(across, down.part(top..(top + rows).min(size.height)), layout.channels, result);
        page.read(number, resampler.area(), &mut |row| resampler.push(row))?;
        resampler.finish()
    };
    std::thread::scope(|scope| {
        let mut parts = raster.samples.chunks_mut(rows as usize * stride).enumerate();
        let own = parts.next();
        let helpers: Vec<_> = parts.map(|part| scope.spawn(|| JobError::catch(|| fill(part)))).collect();
        own.map_or(Ok(()), fill)?;
        helpers
            .into_iter()
            .try_for_each(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })?;
    Ok(raster)
}
