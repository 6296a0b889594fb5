//! Makes a stream of rows smaller in bounded memory: boxes of whole pixels first, and Lanczos for the rest.

use std::ops::Range;

use fast_image_resize::images::TypedImage;
use fast_image_resize::pixels::{U8, U8x2, U8x3, U8x4};
use fast_image_resize::{PixelTrait, ResizeOptions, Resizer};

use super::raster::{Channels, by_count, divide_by_alpha, times};
use super::{JobError, Rect, Size};

/// What the boxes leave for Lanczos to shrink by, at least. With less, fine patterns would shimmer.
const LANCZOS_SHARE: f64 = 2.0;
const LANCZOS_RADIUS: f64 = 3.0;
/// So that a column's sum fits 16 bits.
const LARGEST_BOX: u32 = 256;
const WINDOW_BYTES: usize = 3 << 20;

/// One dimension of a resampling.
#[derive(Debug, Clone, Copy)]
pub(super) struct Axis {
    /// Where the result begins in the source, which need not be at a whole pixel.
    start: f64,
    /// Source pixels to each pixel of the result.
    step: f64,
    count: u32,
    source_length: u32,
    box_side: u32,
}

impl Axis {
    pub(super) fn new(span: Range<f64>, source_length: u32, count: u32) -> Self {
        let step = (span.end.min(source_length.into()) - span.start) / f64::from(count);
        Self {
            start: span.start,
            step,
            count,
            source_length,
            box_side: ((step / LANCZOS_SHARE) as u32).clamp(1, LARGEST_BOX),
        }
    }

    /// The same resampling, for only some pixels of the result.
    pub(super) fn part(self, part: Range<u32>) -> Self {
        Self { start: self.start + self.step * f64::from(part.start), count: part.end - part.start, ..self }
    }

    fn is_a_copy(self) -> bool {
        self.step == 1.0 && self.start.fract() == 0.0
    }

    /// The boxes that have a say in the result.
    fn boxes(self) -> Range<u32> {
        let side = f64::from(self.box_side);
        let reach = if self.is_a_copy() { 0.0 } else { LANCZOS_RADIUS * self.step.max(side) };
        let end = ((self.start + self.step * f64::from(self.count) + reach) / side).ceil() as u32;
        ((self.start - reach) / side) as u32..end.min(self.source_length.div_ceil(self.box_side))
    }

    fn pixels(self) -> Range<u32> {
        self.boxes().start * self.box_side..(self.boxes().end * self.box_side).min(self.source_length)
    }

    /// The result's start and length, in boxes from the first of `held`.
    fn within(self, held: Range<u32>) -> (f64, f64) {
        let start = (self.start / f64::from(self.box_side) - f64::from(held.start)).max(0.0);
        (start, (self.step * f64::from(self.count) / f64::from(self.box_side)).min(held.len() as f64 - start - 1e-9))
    }
}

pub(super) struct Resampler<'a> {
    across: Axis,
    down: Axis,
    channels: Channels,
    /// The rows of the result that are still to be written, and how many are done.
    result: &'a mut [u8],
    done: u32,
    multiplied: Vec<u8>,
    /// Column sums of the source rows since the last row of boxes.
    sums: Vec<u16>,
    summed: u32,
    rows_to_come: u32,
    /// Rows of boxes, and which they are.
    window: Vec<u8>,
    held: Range<u32>,
    resizer: Resizer,
}

impl<'a> Resampler<'a> {
    pub(super) fn new(across: Axis, down: Axis, channels: Channels, result: &'a mut [u8]) -> Self {
        let (first, rows_to_come) = (down.boxes().start, down.pixels().len() as u32);
        let (multiplied, window, resizer) = (Vec::new(), Vec::new(), Resizer::new());
        let sums = vec![0; across.pixels().len() * channels.count()];
        Self {
            across,
            down,
            channels,
            result,
            done: 0,
            multiplied,
            sums,
            summed: 0,
            rows_to_come,
            window,
            held: first..first,
            resizer,
        }
    }

    /// The part of the source whose rows must be pushed, from the top.
    pub(super) fn area(&self) -> Rect {
        let (columns, rows) = (self.across.pixels(), self.down.pixels());
        Rect { x: columns.start, y: rows.start, width: columns.len() as u32, height: rows.len() as u32 }
    }

    pub(super) fn push(&mut self, row: &[u8]) -> Result<(), JobError> {
        if self.across.is_a_copy() && self.down.is_a_copy() {
            self.result.split_off_mut(..row.len()).ok_or(JobError::of("it has too many rows"))?.copy_from_slice(row);
            return Ok(());
        }
        // Without this, the colour of what is invisible would bleed into its neighbours.
        let row = if self.channels.has_alpha() {
            row.clone_into(&mut self.multiplied);
            by_count!(self.channels.count(), multiply_by_alpha(&mut self.multiplied));
            &self.multiplied
        } else {
            row
        };
        self.rows_to_come = self.rows_to_come.saturating_sub(1);
        if (self.across.box_side, self.down.box_side) == (1, 1) {
            self.window.extend_from_slice(row);
        } else {
            self.sums.iter_mut().zip(row).for_each(|(sum, sample)| *sum += u16::from(*sample));
            self.summed += 1;
            if self.summed < self.down.box_side && self.rows_to_come > 0 {
                return Ok(());
            }
            by_count!(
                self.channels.count(),
                average(&self.sums, self.across.box_side as usize, self.summed, &mut self.window)
            );
            self.sums.fill(0);
            self.summed = 0;
        }
        self.held.end += 1;
        if self.window.len() >= WINDOW_BYTES || self.rows_to_come == 0 { self.drain() } else { Ok(()) }
    }

    /// Writes the rows of the result that the window has all the boxes for, and drops the boxes that no other needs.
    fn drain(&mut self) -> Result<(), JobError> {
        let is_ready = |row: &u32| self.down.part(*row..row + 1).boxes().end <= self.held.end || self.rows_to_come == 0;
        let rows = (self.done..self.down.count).take_while(is_ready).count() as u32;
        // Neighbouring batches share boxes, so a small one would be mostly waste.
        if rows == 0 || (rows < 16 && self.rows_to_come > 0) {
            return Ok(());
        }
        let (columns, count) = (self.across.boxes(), self.channels.count());
        let ((left, width), (top, height)) = (
            self.across.within(columns.clone()),
            self.down.part(self.done..self.done + rows).within(self.held.clone()),
        );
        let options = ResizeOptions::new().use_alpha(false).crop(left, top, width, height);
        let source = (Size { width: columns.len() as u32, height: self.held.len() as u32 }, &mut self.window[..]);
        let size = Size { width: self.across.count, height: rows };
        let written =
            self.result.split_off_mut(..size.pixels() as usize * count).ok_or(JobError::of("it has too many rows"))?;
        let resize = [lanczos::<U8>, lanczos::<U8x2>, lanczos::<U8x3>, lanczos::<U8x4>][count - 1];
        resize(&mut self.resizer, source, (size, written), &options)?;
        if self.channels.has_alpha() {
            written.chunks_exact_mut(count).for_each(divide_by_alpha);
        }

        self.done += rows;
        let first_needed = self.down.part(self.done..self.done + 1).boxes().start.clamp(self.held.start, self.held.end);
        self.window.drain(..(first_needed - self.held.start) as usize * columns.len() * count);
        self.held.start = first_needed;
        Ok(())
    }

    pub(super) fn finish(self) -> Result<(), JobError> {
        if self.result.is_empty() { Ok(()) } else { Err(JobError::of("it ends before its last row")) }
    }
}

/// The source is only read. It has the target's type so that the resizer's SIMD loops are compiled half as many times.
fn lanczos<P: PixelTrait>(
    resizer: &mut Resizer,
    from: (Size, &mut [u8]),
    to: (Size, &mut [u8]),
    options: &ResizeOptions,
) -> Result<(), JobError> {
    let source = TypedImage::<P>::from_buffer(from.0.width, from.0.height, from.1).map_err(JobError::of)?;
    let mut target = TypedImage::<P>::from_buffer(to.0.width, to.0.height, to.1).map_err(JobError::of)?;
    resizer.resize_typed(&source, &mut target, options).map_err(JobError::of)
}

fn multiply_by_alpha<const N: usize>(row: &mut [u8]) {
    for pixel in row.as_chunks_mut::<N>().0 {
        let alpha = pixel[N - 1];
        pixel[..N - 1].iter_mut().for_each(|sample| *sample = times(*sample, alpha));
    }
}

/// Appends the mean of each box. The last can be narrower than the others.
fn average<const N: usize>(sums: &[u16], side: usize, rows: u32, to: &mut Vec<u8>) {
    let reciprocal = |columns: usize| ((1u64 << 32) as f64 / (columns as f64 * f64::from(rows))) as u64;
    let mean = |columns: &[[u16; N]], reciprocal: u64| {
        let totals =
            columns.iter().fold([0u32; N], |totals, sums| std::array::from_fn(|i| totals[i] + u32::from(sums[i])));
        totals.map(|total| ((u64::from(total) * reciprocal + (1 << 31)) >> 32) as u8)
    };
    let (boxes, of_whole_box, start) = (sums.as_chunks::<N>().0.chunks_exact(side), reciprocal(side), to.len());
    let rest = boxes.remainder();
    to.resize(start + boxes.len() * N, 0);
    to[start..]
        .as_chunks_mut::<N>()
        .0
        .iter_mut()
        .zip(boxes)
        .for_each(|(pixel, columns)| *pixel = mean(columns, of_whole_box));
    if !rest.is_empty() {
        to.extend(mean(rest, reciprocal(rest.len())));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resampled(
        source: Size,
        region: Rect,
        size: Size,
        channels: Channels,
        pixel: impl Fn(u32, u32) -> Vec<u8>,
    ) -> Vec<u8> {
        let across = Axis::new(region.x.into()..region.right().into(), source.width, size.width);
        let down = Axis::new(region.y.into()..region.bottom().into(), source.height, size.height);
        let mut result = vec![0; size.pixels() as usize * channels.count()];
        let mut resampler = Resampler::new(across, down, channels, &mut result);
        let area = resampler.area();
        for y in area.y..area.bottom() {
            resampler.push(&(area.x..area.right()).flat_map(|x| pixel(x, y)).collect::<Vec<_>>()).unwrap();
        }
        resampler.finish().unwrap();
        result
    }

    #[test]
    fn any_region_of_a_ramp_at_any_size_is_that_part_of_the_ramp() {
        let mut chance = fastrand::Rng::with_seed(3);
        let tall = (
            Size { width: 600, height: 4000 },
            Size { width: 600, height: 4000 }.whole(),
            Size { width: 450, height: 3000 },
        );
        let cases = (0..150).map(|_| {
            let source = Size { width: chance.u32(1..200), height: chance.u32(1..200) };
            let (x, y) = (chance.u32(..source.width), chance.u32(..source.height));
            let region =
                Rect { x, y, width: chance.u32(1..=source.width - x), height: chance.u32(1..=source.height - y) };
            (source, region, Size { width: chance.u32(1..=region.width), height: chance.u32(1..=region.height) })
        });
        for (source, region, size) in cases.chain([tall]) {
            let ramp = |at: f64, length: u32| at * 250.0 / f64::from(length.max(250));
            let pixel = |x, y| {
                vec![ramp(f64::from(x), source.width).round() as u8, ramp(f64::from(y), source.height).round() as u8, 7]
            };
            for (index, found) in resampled(source, region, size, Channels::Rgb, pixel).chunks(3).enumerate() {
                let check = |found: u8, at: u32, start: u32, length: u32, count: u32, whole: u32| {
                    let step = f64::from(length) / f64::from(count);
                    let expected = ramp(f64::from(start) + (f64::from(at) + 0.5) * step - 0.5, whole);
                    // A filter that is cut off by the picture's edge leans inward, by a part of its step.
                    assert!(
                        (f64::from(found) - expected).abs() <= 1.5 + step / 5.0,
                        "{region:?} of {source:?} to {size:?}"
                    );
                };
                check(found[0], index as u32 % size.width, region.x, region.width, size.width, source.width);
                check(found[1], index as u32 / size.width, region.y, region.height, size.height, source.height);
                assert_eq!(found[2], 7);
            }
        }
    }

    #[test]
    fn an_invisible_colour_does_not_bleed() {
        let (source, pixel) = (Size::square(40), |x, _| if x % 2 == 0 { vec![0, 0] } else { vec![200, 255] });
        let result = resampled(source, source.whole(), Size::square(1), Channels::GreyAlpha, pixel);
        assert!(result[0].abs_diff(200) <= 2 && result[1].abs_diff(128) <= 4, "{result:?}");
    }
}
