//! Builds a pyramid in one pass over its page, holding two bands of tiles at most.
//!
//! One thread reads rows and cuts them into tiles. The others convert, orient and encode each tile, and copy it at half
//! size into its parent in the next level, which is processed in the same way once it is complete.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::mpsc;

use parking_lot::Mutex;

use super::{Grid, Index, Place, Tile, check};
use crate::derivatives::pixels::colour::ToSrgb;
use crate::derivatives::pixels::decode::Page;
use crate::derivatives::pixels::raster::{Channels, Raster, by_count};
use crate::derivatives::pixels::{JobError, Rect, cores, encode};

/// The JPEG quality of tiles. It is higher than that of other pictures, because they can be made from tiles.
const TILE_QUALITY: u8 = 85;

struct Builder {
    grid: Grid,
    written: Mutex<Written>,
    /// Incomplete parent tiles, each with the number of its child tiles that are still missing.
    partial: Mutex<HashMap<Tile, (Raster, u32)>>,
}

struct Written {
    file: BufWriter<File>,
    length: u64,
    places: Vec<Place>,
}

pub(in crate::derivatives::pixels) fn build(page: &dyn Page, file: File) -> Result<(), JobError> {
    let (layout, grid) = (page.layout(), Grid::of(page.layout().upright()));
    let places = vec![Place::default(); grid.number(Tile { level: grid.levels() - 1, column: 0, row: 0 }) + 1];
    let written = Mutex::new(Written { file: BufWriter::new(file), length: 0, places });
    let builder = Builder { grid, written, partial: Mutex::default() };
    let colours = ToSrgb::new(layout.channels, layout.profile.as_deref());

    let (sender, receiver) = mpsc::sync_channel::<(Tile, Raster)>(layout.size.width.div_ceil(Grid::TILE_SIDE) as usize);
    let (receiver, fault) = (Mutex::new(receiver), Mutex::new(None));
    let next = || receiver.lock().recv().ok();
    std::thread::scope(|scope| {
        for _ in 0..cores() {
            // A thread that fails goes on taking tiles, or the reader would wait for it for ever.
            scope.spawn(|| {
                for (tile, raster) in std::iter::from_fn(next) {
                    let added = JobError::catch(|| {
                        builder.add(tile, colours.apply(raster).flattened_on_white().turned(layout.turn))
                    });
                    added.unwrap_or_else(|error| *fault.lock() = Some(error));
                }
            });
        }
        let sender = sender;
        cut(page, grid, |tile| fault.lock().clone().map_or_else(|| sender.send(tile).map_err(JobError::of), Err))
    })?;
    fault.into_inner().map_or(Ok(()), Err)?;

    let Written { mut file, places, .. } = builder.written.into_inner();
    let is_grey = matches!(layout.channels, Channels::Grey | Channels::GreyAlpha);
    let index = postcard::to_stdvec(&Index { size: grid.page(), is_grey, places }).map_err(JobError::of)?;
    file.write_all(&[&index[..], &(index.len() as u64).to_le_bytes(), &check(&index)].concat())?;
    Ok(file.flush()?)
}

/// Cuts a page into full-size tiles, and passes each to `take` in its stored orientation, not yet upright.
fn cut(
    page: &dyn Page,
    grid: Grid,
    mut take: impl FnMut((Tile, Raster)) -> Result<(), JobError>,
) -> Result<(), JobError> {
    let (layout, cells) = (page.layout(), grid.cells(0));
    let tiles = (0..cells.height).flat_map(|row| (0..cells.width).map(move |column| Tile { level: 0, column, row }));
    let mut sources: Vec<(Rect, Tile)> =
        tiles.map(|tile| (layout.turn.source_of(grid.place(tile), layout.size), tile)).collect();
    sources.sort_by_key(|(source, _)| source.y);
    let mut bands = sources.chunk_by(|a, b| a.0.y == b.0.y).peekable();
    let (count, mut y, mut band) = (layout.channels.count(), 0, Vec::new());
    page.read(0, layout.size.whole(), &mut |row| {
        let sources = *bands.peek().ok_or(JobError::of("it has too many rows"))?;
        if band.is_empty() {
            band.extend(sources.iter().map(|(source, _)| Vec::with_capacity(source.size().pixels() as usize * count)));
        }
        band.iter_mut()
            .zip(sources)
            .for_each(|(samples, (source, _))| samples.extend_from_slice(&row[source.columns(count)]));
        y += 1;
        if y == sources[0].0.bottom() {
            bands.next();
            for (samples, (source, tile)) in band.drain(..).zip(sources) {
                take((*tile, Raster { size: source.size(), channels: layout.channels, samples }))?;
            }
        }
        Ok(())
    })?;
    if y == layout.size.height { Ok(()) } else { Err(JobError::of("it ends before its last row")) }
}

impl Builder {
    fn add(&self, mut tile: Tile, mut raster: Raster) -> Result<(), JobError> {
        loop {
            // A level's last column and row may cover only a sliver of the page, so weight them by that coverage.
            let ((across, down), size) = (self.grid.last_cover(tile), raster.size);
            let shown = ((across, down) != (1.0, 1.0)).then(|| with_edges_weighted(raster.clone(), across, down));
            self.write(tile, &encode::jpeg(shown.as_ref().unwrap_or(&raster), TILE_QUALITY)?)?;
            let in_a_pair =
                |cover: f32, side: u32| if side.is_multiple_of(2) { 2.0 * cover / (1.0 + cover) } else { 1.0 };
            raster = with_edges_weighted(raster, in_a_pair(across, size.width), in_a_pair(down, size.height));
            let Some(above) = self.complete_above(tile, &raster) else { return Ok(()) };
            (tile, raster) = above;
        }
    }

    fn write(&self, tile: Tile, jpeg: &[u8]) -> Result<(), JobError> {
        let (check, mut written) = (check(jpeg), self.written.lock());
        written.file.write_all(jpeg)?;
        written.places[self.grid.number(tile)] = Place { offset: written.length, length: jpeg.len() as u32, check };
        written.length += jpeg.len() as u64;
        Ok(())
    }

    /// Copies a tile at half size into its parent in the next level, and returns the parent if that completes it.
    fn complete_above(&self, tile: Tile, raster: &Raster) -> Option<(Tile, Raster)> {
        let above = Tile { level: tile.level + 1, column: tile.column / 2, row: tile.row / 2 };
        if above.level == self.grid.levels() {
            return None;
        }
        let (half, count) = (by_count!(raster.channels.count(), halved(raster)), raster.channels.count());
        let mut partial = self.partial.lock();
        let (whole, lacking) = partial.entry(above).or_insert_with(|| {
            let size = self.grid.place(above).size();
            (Raster::blank(size, raster.channels), size.shrunk(Grid::TILE_SIDE / 2).pixels() as u32)
        });
        let [left, top] = [tile.column, tile.row].map(|cell| (cell % 2 * Grid::TILE_SIDE / 2) as usize);
        let stride = whole.stride();
        for (to, from) in whole.samples.chunks_mut(stride).skip(top).zip(half.samples.chunks(half.stride())) {
            to[left * count..][..from.len()].copy_from_slice(from);
        }
        *lacking -= 1;
        if *lacking > 0 { None } else { partial.remove(&above).map(|(whole, _)| (above, whole)) }
    }
}

/// Blends the last column and row with their neighbours. `across` and `down` are the weights that the edges keep.
fn with_edges_weighted(mut raster: Raster, across: f32, down: f32) -> Raster {
    let blend = |samples: &mut [u8], length: usize, share: f32| {
        let Some(start) = samples.len().checked_sub(2 * length).filter(|_| share < 1.0) else { return };
        let (inner, edge) = samples[start..].split_at_mut(length);
        for (inner, edge) in inner.iter().zip(edge) {
            *edge = (f32::from(*inner) * (1.0 - share) + f32::from(*edge) * share).round() as u8;
        }
    };
    let (stride, count) = (raster.stride(), raster.channels.count());
    raster.samples.chunks_mut(stride).for_each(|row| blend(row, count, across));
    blend(&mut raster.samples, stride, down);
    raster
}

fn halved<const N: usize>(raster: &Raster) -> Raster {
    let (width, mut half) = (raster.size.width as usize, Raster::blank(raster.size.shrunk(2), raster.channels));
    let to = half.samples.as_chunks_mut::<N>().0.chunks_mut(width.div_ceil(2));
    // An odd last row or column is paired with itself.
    for (to, rows) in to.zip(raster.samples.as_chunks::<N>().0.chunks(2 * width)) {
        for (pixel, (upper, lower)) in
            to.iter_mut().zip(rows[..width].chunks(2).zip(rows[rows.len() - width..].chunks(2)))
        {
            let four = [upper[0], upper[upper.len() - 1], lower[0], lower[lower.len() - 1]];
            *pixel = std::array::from_fn(|i| ((four.iter().map(|it| u16::from(it[i])).sum::<u16>() + 2) / 4) as u8);
        }
    }
    half
}
