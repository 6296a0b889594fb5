//! The arithmetic of tiles, which is also that of IIIF.

use crate::derivatives::pixels::{Rect, Size};

/// The tiles of a page, at full size and at each half of that down to one tile.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid(Size);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tile {
    pub(crate) level: u32,
    pub(crate) column: u32,
    pub(crate) row: u32,
}

impl Grid {
    pub const TILE_SIDE: u32 = 512;

    pub fn of(page: Size) -> Self {
        Self(page)
    }

    /// 1, 2, 4 and so on: what each level is smaller by.
    pub fn scales(self) -> impl DoubleEndedIterator<Item = u32> {
        (0..self.levels()).map(|level| 1 << level)
    }

    /// The tiles that show exactly this region of the page, each with its size. Only a corner has more than one.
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

    /// A level's columns and rows.
    pub(super) fn cells(self, level: u32) -> Size {
        self.0.shrunk(Self::TILE_SIDE << level)
    }

    /// Where a tile lies in its level.
    pub(super) fn place(self, tile: Tile) -> Rect {
        let (level, x, y) = (self.0.shrunk(1 << tile.level), tile.column * Self::TILE_SIDE, tile.row * Self::TILE_SIDE);
        Rect { x, y, width: (level.width - x).min(Self::TILE_SIDE), height: (level.height - y).min(Self::TILE_SIDE) }
    }

    /// How much of a tile's last column and last row the page covers.
    pub(super) fn last_cover(self, tile: Tile) -> (f32, f32) {
        let (place, scale) = (self.place(tile), 1u32 << tile.level);
        let cover = |end: u32, page: u32| (page - (end - 1) * scale).min(scale) as f32 / scale as f32;
        (cover(place.right(), self.0.width), cover(place.bottom(), self.0.height))
    }

    /// A tile's position when they are counted by level, row and column.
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
