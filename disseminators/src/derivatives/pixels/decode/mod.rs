//! Image decoders. Each yields a page's rows one at a time, at eight bits a sample, from a chosen resolution level.

mod ending;
mod jpeg;
mod jpeg2000;
mod pdf;
mod pdf_fonts;
mod png;
mod stretched;
mod tiff;
mod whole;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use self::pdf::open as open_pdf;
pub(crate) use self::pdf_fonts::settings as pdf_settings;
use super::colour::DeepToSrgb;
use super::raster::Channels;
use super::{Flaw, Format, JobError, PageFacts, Rect, Size, Turn};
use crate::derivatives::input::Input;

/// The longest side that a page may have. A band of tiles across a wider page would not fit in a worker's memory.
const MAX_SIDE: u32 = 250_000;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Limits {
    pub(crate) pixels: u64,
    pub(crate) memory_bytes: u64,
}

/// A callback that receives each row of an area, from the top.
pub(super) type Rows<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), JobError>;

pub(super) trait Page: Sync {
    fn layout(&self) -> &Layout;

    /// Decodes an area and passes its rows to `rows`. `level` indexes the layout's levels, and `area` lies within that
    /// level.
    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError>;
}

/// How a page is stored.
pub(super) struct Layout {
    pub(super) size: Size,
    /// The rotation and mirroring that make the page upright.
    pub(super) turn: Turn,
    /// The pixels to any unit of length, across and down.
    pub(super) resolution: (f64, f64),
    /// Whether the page has been enlarged one way, to make its pixels square.
    pub(super) is_stretched: bool,
    pub(super) channels: Channels,
    pub(super) profile: Option<Vec<u8>>,
    /// The resolutions that can be read, starting with the full size.
    pub(super) levels: Vec<Level>,
    /// Whether rows can be read without decoding those above them, so that threads can share the work.
    pub(super) is_seekable: bool,
    pub(super) is_pyramidal: bool,
    /// Whether a reduced pixel is centred on the first full-size pixel that it covers, as with wavelets, rather than on
    /// their middle.
    pub(super) is_cosited: bool,
    /// Whether the decoder cannot stream, and so holds every pixel in memory.
    pub(super) is_held_whole: bool,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Level {
    pub(super) size: Size,
    /// How many full-size pixels one pixel of this level covers, across and down.
    pub(super) shrink: (f64, f64),
}

impl Level {
    pub(super) fn exact(page: Size, scale: u32) -> Self {
        Self { size: page.shrunk(scale), shrink: (scale.into(), scale.into()) }
    }
}

impl Layout {
    pub(super) fn new(size: Size, channels: Channels) -> Self {
        let levels = vec![Level::exact(size, 1)];
        Self {
            size,
            turn: Turn::default(),
            resolution: (1.0, 1.0),
            is_stretched: false,
            channels,
            profile: None,
            levels,
            is_seekable: false,
            is_pyramidal: false,
            is_cosited: false,
            is_held_whole: false,
        }
    }

    /// For samples of over 8 bits: takes the profile, which the decoder is then to apply itself.
    fn take_deep_profile(&mut self) -> Option<DeepToSrgb> {
        DeepToSrgb::new(self.channels, self.profile.as_deref()?).inspect(|_| self.profile = None)
    }

    pub(super) fn upright(&self) -> Size {
        self.turn.size(self.size)
    }
}

enum Kind<'a> {
    Jpeg,
    Jpeg2000,
    Pdf(Arc<hayro::hayro_syntax::Pdf>),
    Png,
    Tiff(tiff::Tiff<'a>),
    Whole(image::ImageFormat),
}

/// A file of one or more pages, of which only headers have been read.
pub(super) struct Image<'a> {
    input: &'a Input,
    kind: Kind<'a>,
    limits: Limits,
}

impl<'a> Image<'a> {
    /// Detects the file's format. The headers of pages after `last_page` may be left unread.
    pub(super) fn open(input: &'a Input, limits: Limits, last_page: u32) -> Result<Self, JobError> {
        let kind = match input.bytes(0, input.len().min(12))?.as_slice() {
            [0xff, 0xd8, ..] => Kind::Jpeg,
            [0xff, 0x4f, 0xff, 0x51, ..] | [0, 0, 0, 12, b'j', b'P', ..] => Kind::Jpeg2000,
            [0x89, b'P', b'N', b'G', ..] => Kind::Png,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
                Kind::Tiff(tiff::Tiff::open(input, last_page)?)
            }
            start if image::guess_format(start).is_err() && pdf::is_one(input)? => {
                Kind::Pdf(Arc::new(pdf::open(input)?))
            }
            start => Kind::Whole(
                image::guess_format(start).map_err(|_| JobError::of("its format is not one that Trilby reads"))?,
            ),
        };
        Ok(Self { input, kind, limits })
    }

    /// The file's format, if it is one that browsers show.
    pub(super) fn format(&self) -> Option<Format> {
        match self.kind {
            Kind::Jpeg => Some(Format::Jpeg),
            Kind::Png => Some(Format::Png),
            Kind::Whole(image::ImageFormat::Gif) => Some(Format::Gif),
            _ => None,
        }
    }

    /// The header facts of each page. A TIFF needs only one readable page, and its others fail when they are requested.
    pub(super) fn facts(&self) -> Result<Vec<PageFacts>, JobError> {
        let flaw = self.flaw()?;
        let facts = |page: Box<dyn Page + '_>| PageFacts {
            flaw,
            size: page.layout().upright(),
            is_pyramidal: page.layout().is_pyramidal,
        };
        let tiff = match &self.kind {
            Kind::Tiff(tiff) => tiff,
            Kind::Pdf(pdf) => {
                return (0..pdf.pages().len() as u32).map(|number| self.page(number).map(facts)).collect();
            }
            _ => return Ok(vec![facts(self.page(0)?)]),
        };
        let pages: Vec<_> = tiff
            .upright_sizes()
            .zip(0..)
            .map(|(size, number)| self.page(number).map(facts).map_err(|_| size))
            .collect();
        if pages.iter().all(Result::is_err) {
            self.page(0)?;
        }
        Ok(pages
            .into_iter()
            .map(|page| page.unwrap_or_else(|size| PageFacts { size, is_pyramidal: false, flaw }))
            .collect())
    }

    fn flaw(&self) -> Result<Option<Flaw>, JobError> {
        Ok(match &self.kind {
            Kind::Tiff(tiff) => tiff.is_cut_short().then_some(Flaw::CutShort),
            _ if ending::is_missing(self.input)? => Some(Flaw::CutShort),
            Kind::Pdf(pdf) => pdf_fonts::lacks_one(pdf).then_some(Flaw::LacksFont),
            _ => None,
        })
    }

    /// Opens a page, counted from 0. A page whose header declares too many pixels is refused before any are decoded.
    pub(super) fn page(&self, number: u32) -> Result<Box<dyn Page + 'a>, JobError> {
        let page: Box<dyn Page> = match &self.kind {
            Kind::Tiff(tiff) => Box::new(tiff.page(number)?),
            Kind::Pdf(pdf) => Box::new(pdf::PdfPage::open(pdf.clone(), number)?),
            _ if number > 0 => return Err(JobError::of("it has only one page")),
            Kind::Jpeg => Box::new(jpeg::Jpeg::open(self.input)?),
            Kind::Jpeg2000 => Box::new(jpeg2000::Jpeg2000::open(self.input)?),
            Kind::Png => Box::new(png::Png::open(self.input)?),
            Kind::Whole(format) => Box::new(whole::Whole::open(self.input, *format)?),
        };
        let (layout, size, Limits { pixels: limit, memory_bytes }) = (page.layout(), page.layout().size, self.limits);
        let refuse = |why: String| {
            Err(JobError::of(format_args!("it declares {} by {} pixels, {why}", size.width, size.height)))
        };
        match size.pixels() {
            0 => refuse("which is an empty image".into()),
            pixels if pixels > limit => refuse(format!("over the limit of {limit} pixels")),
            _ if size.longest_side() > MAX_SIDE => refuse(format!("over the limit of {MAX_SIDE} on a side")),
            pixels if layout.is_held_whole && pixels * layout.channels.count() as u64 > memory_bytes => {
                refuse(format!("which in this format need more than a worker's {} MiB", memory_bytes >> 20))
            }
            _ => Ok(stretched::squared(page)),
        }
    }
}

/// Cuts a row of 16-bit samples, with `count` to a pixel, to 8 bits. Any profile is applied first.
fn narrow(wide: &mut [u16], count: usize, profile: Option<&DeepToSrgb>, to: &mut [u8]) {
    profile.inspect(|profile| profile.apply(wide, count));
    to.iter_mut().zip(wide).for_each(|(to, sample)| *to = (*sample >> 8) as u8);
}

/// Converts the first three samples of a pixel to RGB, from the full-range YCbCr of JFIF and sYCC.
fn ycc_to_rgb(pixel: &mut [u8]) {
    if let [first, second, third, ..] = pixel {
        let (luma, blue, red) =
            ((i32::from(*first) << 16) + (1 << 15), i32::from(*second) - 128, i32::from(*third) - 128);
        let rgb = [luma + 91_881 * red, luma - 22_554 * blue - 46_802 * red, luma + 116_130 * blue];
        [*first, *second, *third] = rgb.map(|sample| (sample >> 16).clamp(0, 255) as u8);
    }
}
