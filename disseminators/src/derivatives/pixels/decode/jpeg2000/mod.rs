//! JPEG 2000, through OpenJPEG, by region and reduced resolution.

mod header;

use std::os::unix::fs::symlink;

use jpeg2k::{DecodeArea, DecodeParameters, ImageComponent};

use self::header::{CMYK, Header, START_OF_CODESTREAM, SYCC};
use super::{Input, Layout, Level, Page, Rows, narrow, ycc_to_rgb};
use crate::derivatives::pixels::colour::DeepToSrgb;
use crate::derivatives::pixels::raster::Channels;
use crate::derivatives::pixels::{JobError, Rect, Size};

/// The most pixels decoded at once. OpenJPEG keeps two copies at four bytes a sample, so large areas are read in bands.
const BAND_PIXELS: u32 = 6_000_000;

pub(super) struct Jpeg2000<'a> {
    input: &'a Input,
    layout: Layout,
    /// The picture's place on the reference grid.
    grid_area: Rect,
    tile_height: u32,
    is_ycc: bool,
    /// The profile of a picture of over 8 bits.
    profile: Option<DeepToSrgb>,
}

impl<'a> Jpeg2000<'a> {
    pub(super) fn open(input: &'a Input) -> Result<Self, JobError> {
        let header = Header::read(input)?;
        let grid_area = header.area.ok_or(JobError::of("its JPEG 2000 header gives no size"))?;
        let is_ink = header.colour_space == Some(CMYK)
            || header.profile.as_ref().is_some_and(|it| it.get(16..20) == Some(b"CMYK"));
        let channels = match header.components {
            0 => return Err(JobError::of("it has no components")),
            4.. if is_ink => Channels::Cmyk,
            count => Channels::of_display(count < 3, count == 2 || count == 4),
        };
        let mut layout = Layout::new(grid_area.size(), channels);
        let levels = (0..=header.halvings.min(16)).map(|halvings| {
            let side = |start: u32, end: u32| end.div_ceil(1 << halvings) - start.div_ceil(1 << halvings);
            let size =
                Size { width: side(grid_area.x, grid_area.right()), height: side(grid_area.y, grid_area.bottom()) };
            Level { size, ..Level::exact(size, 1 << halvings) }
        });
        layout.levels = levels.take_while(|level| level.size.pixels() > 0).collect();
        (layout.profile, layout.is_pyramidal, layout.is_cosited) = (header.profile, header.halvings > 0, true);
        let is_ycc = header.components >= 3 && (header.colour_space == Some(SYCC) || header.has_subsampled_chroma);
        layout.resolution = header.resolution.unwrap_or(layout.resolution);
        let profile = (header.bits > 8 && !is_ycc).then(|| layout.take_deep_profile()).flatten();
        Ok(Self { input, layout, grid_area, tile_height: header.tile_height, is_ycc, profile })
    }

    fn decode(&self, level: u32, area: Rect) -> Result<jpeg2k::Image, JobError> {
        let grid = self.grid_area;
        let on_grid = |at: u32, start: u32, end: u32| {
            ((u64::from(start.div_ceil(1 << level)) + u64::from(at)) << level).min(end.into()) as u32
        };
        let [left, right] = [area.x, area.right()].map(|x| on_grid(x, grid.x, grid.right()));
        let [top, bottom] = [area.y, area.bottom()].map(|y| on_grid(y, grid.y, grid.bottom()));
        let parameters =
            DecodeParameters::new().reduce(level).decode_area(Some(DecodeArea::new(left, top, right, bottom)));
        let decoded = match self.input {
            Input::Bytes(bytes) => jpeg2k::Image::from_bytes_with(bytes, parameters),
            // The wrapper detects the format by file extension, hence the link. Passing it bytes instead is no answer,
            // because it loses its position on a long skip.
            Input::File { path, .. } => {
                let extension = if self.input.bytes(0, 2)? == START_OF_CODESTREAM { ".j2k" } else { ".jp2" };
                let link =
                    tempfile::Builder::new().prefix("trilby-").suffix(extension).make(|link| symlink(path, link))?;
                jpeg2k::Image::from_file_with(link.path(), parameters)
            }
        };
        decoded.map_err(|_| JobError::of("its JPEG 2000 data is damaged or cut short"))
    }
}

impl Page for Jpeg2000<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let (count, most_rows) = (self.layout.channels.count(), (BAND_PIXELS / area.width).max(16));
        // Align bands to tile rows, so that no tile is decoded twice.
        let tile_rows = (self.tile_height >> level).clamp(1, most_rows);
        let (band_rows, mut row) = (most_rows / tile_rows * tile_rows, vec![0; area.width as usize * count]);
        let mut wide = vec![0; row.len()];
        let tops = (area.y / band_rows * band_rows..area.bottom()).step_by(band_rows as usize);
        for band in tops.filter_map(|y| Rect { y, height: band_rows, ..area }.meet(area)) {
            let decoded = self.decode(level as u32, band)?;
            let components =
                decoded.components().get(..count).ok_or(JobError::of("it lacks some of its components"))?;
            for y in 0..band.height {
                for (position, component) in components.iter().enumerate() {
                    copy_row(component, band.size(), y, wide[position..].iter_mut().step_by(count));
                }
                narrow(&mut wide, count, self.profile.as_ref(), &mut row);
                if self.is_ycc {
                    row.chunks_exact_mut(count).for_each(ycc_to_rgb);
                }
                rows(&row)?;
            }
        }
        Ok(())
    }
}

/// Converts one row of a component to 16 bits, repeating samples if the component is subsampled.
fn copy_row<'a>(component: &ImageComponent, band: Size, y: u32, to: impl Iterator<Item = &'a mut u16>) {
    let (width, height, bits) =
        (component.width() as usize, component.height() as usize, component.precision().clamp(1, 31));
    if width * height == 0 {
        return to.for_each(|sample| *sample = 1 << 15);
    }
    let (largest, bias) = ((1i64 << bits) - 1, if component.is_signed() { 1 << (bits - 1) } else { 0 });
    let scale = (65_535 << 32) / largest;
    let widened = |sample: i32| (((i64::from(sample) + bias).clamp(0, largest) * scale + (1 << 31)) >> 32) as u16;
    let from = &component.data()[y as usize * height / band.height as usize * width..][..width];
    if width == band.width as usize {
        to.zip(from).for_each(|(to, from)| *to = widened(*from));
    } else {
        let step = (width << 32) / band.width as usize + 1;
        to.enumerate().for_each(|(x, to)| *to = widened(from[((x * step) >> 32).min(width - 1)]));
    }
}
