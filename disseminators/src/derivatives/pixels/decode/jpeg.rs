//! JPEG, through libjpeg, which can decode at a half, a quarter or an eighth of the size.

use mozjpeg::{ColorSpace, Decompress, Marker};

use super::{Input, Layout, Level, Page, Rows};
use crate::derivatives::pixels::raster::Channels;
use crate::derivatives::pixels::{JobError, Rect, Size, Turn};

const JFIF: Marker = Marker::APP(0);
const EXIF: Marker = Marker::APP(1);
const PROFILE: Marker = Marker::APP(2);

pub(super) struct Jpeg<'a> {
    input: &'a Input,
    layout: Layout,
}

/// The output colour space to request from libjpeg, and its channels, for a file in the `stored` colour space.
pub(super) fn output_of(stored: ColorSpace) -> (ColorSpace, Channels) {
    match stored {
        ColorSpace::JCS_GRAYSCALE => (ColorSpace::JCS_GRAYSCALE, Channels::Grey),
        ColorSpace::JCS_CMYK | ColorSpace::JCS_YCCK => (ColorSpace::JCS_CMYK, Channels::Cmyk),
        _ => (ColorSpace::JCS_RGB, Channels::Rgb),
    }
}

impl<'a> Jpeg<'a> {
    pub(super) fn open(input: &'a Input) -> Result<Self, JobError> {
        let header = Decompress::with_markers(&[JFIF, EXIF, PROFILE]).from_reader(input.reader())?;
        let size = Size { width: header.width() as u32, height: header.height() as u32 };
        let mut layout = Layout::new(size, output_of(header.color_space()).1);
        layout.levels = [1, 2, 4, 8].map(|scale| Level::exact(size, scale)).into();
        let segments = |marker, name| {
            header.markers().filter(move |it| it.marker == marker).filter_map(move |it| it.data.strip_prefix(name))
        };
        layout.turn = segments(EXIF, &b"Exif\0\0"[..]).next().map(Turn::of_exif).unwrap_or_default();
        if let Some(&[_, _, _, a, b, c, d, ..]) = segments(JFIF, b"JFIF\0").next() {
            layout.resolution = (u16::from_be_bytes([a, b]).into(), u16::from_be_bytes([c, d]).into());
        }
        // A long ICC profile is split into segments, each prefixed with its number and the total count.
        let mut pieces: Vec<_> =
            segments(PROFILE, b"ICC_PROFILE\0").filter_map(|piece| piece.split_first_chunk::<2>()).collect();
        pieces.sort_by_key(|([number, _], _)| *number);
        layout.profile =
            Some(pieces.iter().flat_map(|(_, bytes)| *bytes).copied().collect()).filter(|_| !pieces.is_empty());
        Ok(Self { input, layout })
    }
}

impl Page for Jpeg<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let mut header = Decompress::new_reader(self.input.reader())?;
        header.scale(8 >> level);
        let (space, channels) = output_of(header.color_space());
        let mut decoder = header.to_colorspace(space)?;
        let mut row = vec![0u8; decoder.width() * channels.count()];
        for y in 0..area.bottom() {
            let wanted = &mut decoder.read_scanlines_into(&mut row)?[area.columns(channels.count())];
            if y >= area.y {
                // CMYK JPEGs store their samples inverted, following Photoshop.
                if channels == Channels::Cmyk {
                    wanted.iter_mut().for_each(|ink| *ink = !*ink);
                }
                rows(wanted)?;
            }
        }
        Ok(())
    }
}
