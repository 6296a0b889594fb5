//! The geometry of a pyramid's tiles, which are also the tiles that IIIF advertises.

use crate::derivatives::pixels::{Rect, Size};

/// The tiles of a page: at full size, and at each successive halving until the page fits in one tile.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid(Size);

/// The position of one tile in a [`Grid`]: its level, column and row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tile {
    pub(crate) level: u32,
    pub(crate) column: u32,
    pub(crate) row: u32,
}

impl Grid {
    /// The width and height of a tile, in pixels. Tiles at the right and bottom edges can be smaller.
    pub const TILE_SIDE: u32 = 512;

    /// The grid for a page of this size, taken upright.
    pub fn of(page: Size) -> Self {
        Self(page)
    }

    /// The factor by which each level is reduced: 1, 2, 4 and so on.
    pub fn scales(self) -> impl DoubleEndedIterator<Item = u32> {
        (0..self.levels()).map(|level| 1 << level)
    }

    /// The tiles that show exactly this region of the page, each with its size. Only a region at the bottom right
    /// corner can match tiles of several levels.
    pub fn tiles_showing(self, region: Rect) -> impl Iterator<Item = (Tile, Size)> {
        (0..self.levels()).filter_map(move |level| {
            let side = Self::TILE_SIDE << level;
            let tile = Tile { level, column: region.x / side, row: region.y / side };
            let cell = Rect { x: tile.column * side, y: tile.row * side, width: side, height: side };
            (cell.meet(self.0.whole()) == Some(region)).then(|| (tile, self.place(tile).size()))
        })
    }

    pub(crate) fn page(self) -> Size {
        self.0
    }

    pub(super) fn levels(self) -> u32 {
        self.0.longest_side().div_ceil(Self::TILE_SIDE).next_power_of_two().ilog2() + 1
    }

    /// The number of columns and rows of tiles in a level.
    pub(super) fn cells(self, level: u32) -> Size {
        self.0.shrunk(Self::TILE_SIDE << level)
    }

    /// Where a tile lies in its level.
    pub(super) fn place(self, tile: Tile) -> Rect {
        let (level, x, y) = (self.0.shrunk(1 << tile.level), tile.column * Self::TILE_SIDE, tile.row * Self::TILE_SIDE);
        Rect { x, y, width: (level.width - x).min(Self::TILE_SIDE), height: (level.height - y).min(Self::TILE_SIDE) }
    }

    /// The fractions of a tile's last pixel column and last pixel row that the page covers.
    pub(super) fn last_cover(self, tile: Tile) -> (f32, f32) {
        let (place, scale) = (self.place(tile), 1u32 << tile.level);
        let cover = |end: u32, page: u32| (page - (end - 1) * scale).min(scale) as f32 / scale as f32;
        (cover(place.right(), self.0.width), cover(place.bottom(), self.0.height))
    }

    /// A tile's index, when tiles are ordered by level, then row, then column.
    pub(super) fn number(self, tile: Tile) -> usize {
        let before: u64 = (0..tile.level).map(|level| self.cells(level).pixels()).sum();
        before as usize + tile.row as usize * self.cells(tile.level).width as usize + tile.column as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_is_a_tile_only_if_it_is_a_whole_cell() {
        let grid = Grid::of(Size { width: 2049, height: 1100 });
        assert_eq!(grid.scales().collect::<Vec<_>>(), [1, 2, 4, 8]);
        let sizes = |x, y, width, height| -> Vec<_> {
            grid.tiles_showing(Rect { x, y, width, height }).map(|(_, size)| (size.width, size.height)).collect()
        };
        assert_eq!(sizes(1024, 0, 1024, 1024), [(512, 512)]);
        assert_eq!(sizes(2048, 1024, 1, 76), [(1, 76), (1, 38)]);
        assert_eq!(sizes(0, 0, 2049, 1100), [(257, 138)]);
        assert_eq!(sizes(1, 0, 512, 512), []);
    }
}
