//! A pyramid: one cache file that holds a page as upright sRGB JPEG tiles, at full size and at each halving.
//!
//! The file has the tiles in any order, then the [`Index`], then the index's length and checksum in eight bytes each.

mod build;
mod grid;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub(super) use self::build::build;
pub use self::grid::{Grid, Tile};
use super::decode::{Layout, Level, Page, Rows};
use super::raster::Channels;
use super::{JobError, Rect, Size, encode};
use crate::derivatives::input::Input;

#[derive(Serialize, Deserialize)]
struct Index {
    size: Size,
    is_grey: bool,
    /// Where each tile is in the file, in the order of [`Grid::number`].
    places: Vec<Place>,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Place {
    offset: u64,
    length: u32,
    /// The tile's checksum. The file is not synced, so a crash can leave any tile damaged.
    check: [u8; 8],
}

fn check(bytes: &[u8]) -> [u8; 8] {
    repo_core::Digest::of(bytes).as_bytes().first_chunk().copied().unwrap_or_default()
}

fn damaged() -> JobError {
    JobError::System("a pyramid in the cache is damaged".into())
}

pub(crate) struct Pyramid {
    file: Input,
    grid: Grid,
    places: Vec<Place>,
    layout: Layout,
}

impl Pyramid {
    pub(crate) fn open(path: &Path) -> Result<Self, JobError> {
        let file = Input::open(path)?;
        let read = || {
            let end = file.len().checked_sub(16)?;
            let [length, expected] = *file.bytes(end, 16).ok()?.as_chunks::<8>().0 else { return None };
            let length = u64::from_le_bytes(length);
            let index = file.bytes(end.checked_sub(length)?, length).ok().filter(|index| check(index) == expected)?;
            postcard::from_bytes::<Index>(&index).ok()
        };
        let Index { size, is_grey, places } = read().ok_or_else(damaged)?;
        let (grid, mut layout) = (Grid::of(size), Layout::new(size, Channels::of_display(is_grey, false)));
        layout.levels = grid.scales().map(|scale| Level::exact(size, scale)).collect();
        layout.is_seekable = true;
        Ok(Self { file, grid, places, layout })
    }

    pub(crate) fn grid(&self) -> Grid {
        self.grid
    }

    /// A tile's JPEG, as it is stored.
    pub(crate) fn tile(&self, tile: Tile) -> Result<Vec<u8>, JobError> {
        let place = self.places.get(self.grid.number(tile)).ok_or_else(damaged)?;
        self.file
            .bytes(place.offset, place.length.into())
            .ok()
            .filter(|bytes| check(bytes) == place.check)
            .ok_or_else(damaged)
    }

    /// Decodes the rows of a tile that `wanted` touches, at the tile's full width.
    fn decode(&self, tile: Tile, wanted: Rect) -> Result<libjpeg_turbo_rs::Image, JobError> {
        let jpeg = self.tile(tile)?;
        let mut decoder = libjpeg_turbo_rs::Decoder::new(&jpeg).map_err(|_| damaged())?;
        decoder.set_output_format(encode::jpeg_layout(self.layout.channels));
        decoder.set_crop_y(wanted.y as usize, wanted.height as usize);
        decoder.decode_image().map_err(|_| damaged())
    }
}

impl Page for Pyramid {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let (count, mut line) = (self.layout.channels.count(), Vec::new());
        let cells = |start: u32, end: u32| start / Grid::TILE_SIDE..end.div_ceil(Grid::TILE_SIDE);
        for row in cells(area.y, area.bottom()) {
            let mut band = Vec::new();
            for tile in cells(area.x, area.right()).map(|column| Tile { level: level as u32, column, row }) {
                let place = self.grid.place(tile);
                let met = place.meet(area).ok_or_else(damaged)?;
                let wanted = Rect { x: met.x - place.x, y: met.y - place.y, ..met };
                band.push((self.decode(tile, wanted)?, wanted));
            }
            for y in 0..band.first().map_or(0, |(_, wanted)| wanted.height as usize) {
                line.clear();
                for (pixels, wanted) in &band {
                    line.extend_from_slice(&pixels.data[y * pixels.width * count..][wanted.columns(count)]);
                }
                rows(&line)?;
            }
        }
        Ok(())
    }
}
