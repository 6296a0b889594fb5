//! GIF, WebP and BMP, which are small in practice and are decoded whole. An animation gives its first frame.

use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::{Input, Layout, Page, Rows};
use crate::derivatives::pixels::raster::Channels;
use crate::derivatives::pixels::{JobError, Rect, Size, Turn};

pub(super) struct Whole<'a> {
    input: &'a Input,
    format: ImageFormat,
    layout: Layout,
}

fn decoder(input: &Input, format: ImageFormat) -> Result<impl ImageDecoder, JobError> {
    let mut reader = ImageReader::with_format(input.reader(), format);
    // Trilby's own limits on pixels and on the worker's memory apply instead.
    reader.no_limits();
    Ok(reader.into_decoder()?)
}

impl<'a> Whole<'a> {
    pub(super) fn open(input: &'a Input, format: ImageFormat) -> Result<Self, JobError> {
        let mut decoder = decoder(input, format)?;
        let (width, height) = decoder.dimensions();
        let mut layout =
            Layout::new(Size { width, height }, Channels::of_display(false, decoder.color_type().has_alpha()));
        layout.is_held_whole = true;
        layout.profile = decoder.icc_profile().ok().flatten();
        layout.turn = decoder.exif_metadata().ok().flatten().as_deref().map(Turn::of_exif).unwrap_or_default();
        Ok(Self { input, format, layout })
    }
}

impl Page for Whole<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, _: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let (pixels, channels) = (DynamicImage::from_decoder(decoder(self.input, self.format)?)?, self.layout.channels);
        let samples = if channels.has_alpha() { pixels.into_rgba8().into_raw() } else { pixels.into_rgb8().into_raw() };
        let all = samples.chunks(self.layout.size.width as usize * channels.count());
        all.take(area.bottom() as usize)
            .skip(area.y as usize)
            .try_for_each(|row| rows(&row[area.columns(channels.count())]))
    }
}
