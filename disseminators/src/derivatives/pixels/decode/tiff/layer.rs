//! The pixels of one TIFF directory, from its strips or tiles.

use std::io::{self, Cursor, Read};

use super::codecs::{Chunk, Codec};
use super::directory::{Directory, Tag};
use super::measurements::Scale;
use super::samples::Samples;
use super::subsampled::{Upsampled, stored_bytes};
use crate::derivatives::pixels::colour::DeepToSrgb;
use crate::derivatives::pixels::decode::{Input, Rows, narrow};
use crate::derivatives::pixels::raster::Channels;
use crate::derivatives::pixels::{JobError, Rect, Size};

/// A tile up to this size is decoded in one go, so that a row of tiles need not keep a decoder open for each.
const SMALL_TILE_BYTES: usize = 4 << 20;
const MAX_TILE_SIDE: u32 = 1 << 18;
/// About how many strips or tiles, and how many values in all, decide the scale of measurements.
const SURVEYED_CHUNKS: usize = 64;
const SURVEYED_VALUES: usize = 200_000;

pub(super) struct Layer<'a> {
    input: &'a Input,
    pub(super) size: Size,
    samples: Samples,
    codec: Codec,
    /// The size of one strip or tile.
    chunk: Size,
    is_tiled: bool,
    /// Each chunk's offset and length: by plane, then row, then column.
    places: Vec<(u64, u64)>,
}

impl<'a> Layer<'a> {
    pub(super) fn open(directory: &Directory<'a>) -> Result<Self, JobError> {
        let (input, size) = (directory.dialect.input, directory.size().ok_or(JobError::of("it gives no size"))?);
        let codec = Codec::of(directory)?;
        let samples = Samples::of(directory, &codec)?;
        let tile = directory.length(Tag::TileWidth).zip(directory.length(Tag::TileLength));
        let chunk = match tile {
            Some((width, height)) if width.max(height) <= MAX_TILE_SIDE => Size { width, height },
            Some(_) => return Err(JobError::of("its tiles are too large")),
            None => Size { height: directory.length(Tag::RowsPerStrip).unwrap_or(u32::MAX).min(size.height), ..size },
        };
        let cells = Size { width: size.width.div_ceil(chunk.width), height: size.height.div_ceil(chunk.height) };
        let needed = cells.pixels().saturating_mul(samples.planes() as u64);
        let either = |tags: [Tag; 2]| {
            tags.map(|tag| directory.numbers(tag, needed)).into_iter().max_by_key(Vec::len).unwrap_or_default()
        };
        let mut offsets = either([Tag::StripOffsets, Tag::TileOffsets]);
        // Old-style JPEG can have a whole JPEG file in place of strips.
        if offsets.iter().all(|offset| *offset == 0) && needed == 1 && codec.is_jpeg() {
            offsets = directory.numbers(Tag::JpegInterchangeFormat, 1);
        }
        let lengths =
            either([Tag::StripByteCounts, Tag::TileByteCounts]).into_iter().chain(std::iter::repeat(input.len()));
        if (offsets.len() as u64) < needed {
            let Size { width, height } = size;
            return Err(JobError::of(format_args!(
                "it declares {width} by {height} pixels, and lacks the strips or tiles for them"
            )));
        } else if offsets.iter().any(|offset| *offset >= input.len()) {
            return Err(JobError::of("the file is cut short"));
        }
        Ok(Self {
            input,
            size,
            samples,
            codec,
            chunk,
            is_tiled: tile.is_some(),
            places: offsets.into_iter().zip(lengths).collect(),
        })
    }

    pub(super) fn channels(&self) -> Channels {
        self.samples.channels()
    }

    pub(super) fn is_tiled(&self) -> bool {
        self.is_tiled
    }

    pub(super) fn is_seekable(&self) -> bool {
        self.codec.is_plain() || self.chunk.height <= self.size.height / 4
    }

    pub(super) fn is_deep(&self) -> bool {
        self.samples.is_deep()
    }

    /// The scale of floating-point or 32-bit samples, from some of them. `None` for other samples.
    pub(super) fn scale(&self) -> Result<Option<Scale>, JobError> {
        if !self.samples.are_measurements() {
            return Ok(None);
        }
        let (Size { width, height }, per_pixel) = (self.chunk, self.samples.per_pixel() / self.samples.planes());
        let (across, down) = (self.size.width.div_ceil(width) as usize, self.size.height.div_ceil(height) as usize);
        // An odd step does not keep to one column of tiles, or to one colour.
        let chosen = (0..self.places.len()).step_by((self.places.len() / SURVEYED_CHUNKS) | 1);
        let step = (chosen.len() * self.chunk.pixels() as usize * per_pixel / SURVEYED_VALUES / 6) * 6 + 1;
        let (mut raw, mut values) = (vec![0; self.samples.row_bytes(width)], Vec::new());
        for number in chosen {
            let (column, band) = ((number % across) as u32, (number / across % down) as u32);
            let (columns, lines) =
                (width.min(self.size.width - column * width), height.min(self.size.height - band * height));
            let mut chunk = self.open_chunk(number / across / down, column, band, 0..lines)?;
            for _ in 0..lines {
                chunk.read_exact(&mut raw)?;
                values.extend(
                    self.samples.measurements(&mut raw).into_iter().take(columns as usize * per_pixel).step_by(step),
                );
            }
        }
        Ok(Some(Scale::of(values)))
    }

    /// The scale to read this layer with, given that of the page's full-size layer.
    pub(super) fn scale_among(&self, of_page: Option<Scale>) -> Result<Option<Scale>, JobError> {
        of_page.filter(|_| self.samples.are_measurements()).map_or_else(|| self.scale(), |scale| Ok(Some(scale)))
    }

    pub(super) fn read(
        &self,
        area: Rect,
        (scale, profile): (Option<Scale>, Option<&DeepToSrgb>),
        rows: Rows<'_>,
    ) -> Result<(), JobError> {
        let Size { width, height } = self.chunk;
        let (columns, planes) = (area.x / width..area.right().div_ceil(width), self.samples.planes());
        let in_band = Rect { x: area.x % width, ..area };
        let mut raw = vec![0; self.samples.row_bytes(width)];
        let mut unpacked = vec![0; columns.len() * width as usize * self.samples.per_pixel()];
        let (mut scratch, mut finished) = (Vec::new(), Vec::new());
        let mut wide = vec![0; width as usize * self.samples.per_pixel()];
        for band in area.y / height..area.bottom().div_ceil(height) {
            let wanted = area.y.max(band * height)..area.bottom().min((band + 1).saturating_mul(height));
            let cells = columns.clone().flat_map(|column| (0..planes).map(move |plane| (plane, column)));
            let lines = wanted.start - band * height..wanted.end - band * height;
            let chunks = cells.map(|(plane, column)| self.open_chunk(plane, column, band, lines.clone()));
            let mut chunks = chunks.collect::<Result<Vec<_>, _>>()?;
            for _ in wanted {
                let parts = unpacked.chunks_mut(width as usize * self.samples.per_pixel());
                for (part, planes) in parts.zip(chunks.chunks_mut(planes)) {
                    if self.samples.is_ready_as_stored() {
                        planes[0].read_exact(part)?;
                        self.samples.undo_prediction(part);
                        continue;
                    }
                    for (plane, chunk) in planes.iter_mut().enumerate() {
                        chunk.read_exact(&mut raw)?;
                        self.samples.unpack(&mut raw, plane, scale, &mut scratch, &mut wide);
                    }
                    narrow(&mut wide, self.samples.per_pixel(), profile, part);
                }
                rows(self.samples.finish(&mut unpacked[in_band.columns(self.samples.per_pixel())], &mut finished))?;
            }
        }
        Ok(())
    }

    /// A reader of the given rows of one strip or tile.
    fn open_chunk(
        &self,
        plane: usize,
        column: u32,
        band: u32,
        lines: std::ops::Range<u32>,
    ) -> Result<Box<dyn Read + '_>, JobError> {
        let (across, down) = (
            self.size.width.div_ceil(self.chunk.width) as usize,
            self.size.height.div_ceil(self.chunk.height) as usize,
        );
        let (offset, length) = self.places[(plane * down + band as usize) * across + column as usize];
        let row_bytes = self.samples.row_bytes(self.chunk.width);
        // A sparse file leaves out the tiles that are empty.
        if offset == 0 && length == 0 {
            return Ok(Box::new(io::repeat(0)));
        }
        let chunk = Chunk { input: self.input, offset, length, size: self.chunk, row_bytes, lines: lines.clone() };
        let mut reader = match self.samples.block {
            None => self.codec.open(chunk)?,
            Some(block @ (_, down)) => {
                let (row_bytes, blocks) =
                    (stored_bytes(self.chunk.width, block), lines.start / down..lines.end.div_ceil(down));
                let stored = self.codec.open(Chunk { row_bytes, lines: blocks, ..chunk })?;
                Box::new(Upsampled::new(stored, self.chunk.width, block, lines.start % down)?)
            }
        };
        if self.is_tiled && lines.len() * row_bytes <= SMALL_TILE_BYTES {
            let mut bytes = vec![0; lines.len() * row_bytes];
            reader.read_exact(&mut bytes)?;
            reader = Box::new(Cursor::new(bytes));
        }
        Ok(reader)
    }
}
