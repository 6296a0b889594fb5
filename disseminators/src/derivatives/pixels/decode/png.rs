//! PNG, a row at a time unless it is interlaced.

use std::io::BufReader;

use png::{BitDepth, ColorType, Decoder, DecodingError, Limits, Reader, Transformations};

use super::{Input, Layout, Page, Rows, narrow};
use crate::derivatives::input::Section;
use crate::derivatives::pixels::colour::DeepToSrgb;
use crate::derivatives::pixels::raster::Channels;
use crate::derivatives::pixels::{JobError, Rect, Size, Turn};

/// The decoder's memory limit, which covers one row and the metadata chunks.
const MAX_BUFFER_BYTES: usize = 256 << 20;

pub(super) struct Png<'a> {
    input: &'a Input,
    layout: Layout,
    /// The profile of a picture of 16 bits.
    profile: Option<DeepToSrgb>,
}

fn reader(input: &Input, keeps_16_bits: bool) -> Result<Reader<BufReader<Section<'_>>>, DecodingError> {
    let mut decoder = Decoder::new_with_limits(input.reader(), Limits { bytes: MAX_BUFFER_BYTES });
    decoder.set_transformations(if keeps_16_bits {
        Transformations::EXPAND
    } else {
        Transformations::normalize_to_color8()
    });
    decoder.set_ignore_text_chunk(true);
    decoder.read_info()
}

impl<'a> Png<'a> {
    pub(super) fn open(input: &'a Input) -> Result<Self, JobError> {
        let reader = reader(input, false)?;
        let channels = match reader.output_color_type().0 {
            ColorType::Grayscale => Channels::Grey,
            ColorType::GrayscaleAlpha => Channels::GreyAlpha,
            ColorType::Rgb | ColorType::Indexed => Channels::Rgb,
            ColorType::Rgba => Channels::Rgba,
        };
        let header = reader.info();
        let mut layout = Layout::new(Size { width: header.width, height: header.height }, channels);
        layout.is_held_whole = header.interlaced;
        layout.profile = header.icc_profile.as_deref().map(<[u8]>::to_vec);
        layout.turn = header.exif_metadata.as_deref().map(Turn::of_exif).unwrap_or_default();
        layout.resolution = header.pixel_dims.map_or(layout.resolution, |it| (it.xppu.into(), it.yppu.into()));
        let profile = (header.bit_depth == BitDepth::Sixteen).then(|| layout.take_deep_profile()).flatten();
        Ok(Self { input, layout, profile })
    }
}

impl Page for Png<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, _: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let (mut reader, count) = (reader(self.input, self.profile.is_some())?, self.layout.channels.count());
        let mut narrowed = vec![0; area.width as usize * count];
        let mut take = |row: &[u8]| match &self.profile {
            None => rows(&row[area.columns(count)]),
            Some(profile) => {
                let mut wide =
                    Vec::from_iter(row.as_chunks().0[area.columns(count)].iter().map(|it| u16::from_be_bytes(*it)));
                narrow(&mut wide, count, Some(profile), &mut narrowed);
                rows(&narrowed)
            }
        };
        if self.layout.is_held_whole {
            let mut samples = vec![0; reader.output_buffer_size().ok_or(JobError::of("it is too large to hold"))?];
            let stride = reader.next_frame(&mut samples)?.line_size;
            let mut wanted = samples.chunks(stride).take(area.bottom() as usize).skip(area.y as usize);
            return wanted.try_for_each(take);
        }
        for y in 0..area.bottom() {
            let row = reader.next_row()?.ok_or(JobError::of("it ends before its last row"))?;
            if y >= area.y {
                take(row.data())?;
            }
        }
        Ok(())
    }
}

impl From<DecodingError> for JobError {
    fn from(error: DecodingError) -> Self {
        match error {
            DecodingError::IoError(error) => error.into(),
            other => Self::of(other),
        }
    }
}
