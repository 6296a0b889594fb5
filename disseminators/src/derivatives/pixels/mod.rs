//! Pixel tasks, which decode, scale and encode pictures in worker processes. A task and its input decide the result.

mod colour;
mod decode;
mod encode;
mod geometry;
mod pyramid;
mod raster;
mod render;
mod resample;

use std::fs::File;
use std::path::Path;
use std::sync::LazyLock;

use repo_core::MediaType;
use serde::{Deserialize, Serialize};

use self::decode::{Image, Page};
pub(crate) use self::decode::{Limits, open_pdf, pdf_settings};
pub use self::geometry::{Rect, Size, Turn};
pub(crate) use self::pyramid::Pyramid;
pub use self::pyramid::{Grid, Tile};
use self::raster::{Channels, Raster};
pub use self::render::{Rendition, Tone};
use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;

const LARGEST_KEPT_BYTES: u64 = 1 << 20;

pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// An image format in which pictures are generated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    /// JPEG. Transparent areas become white.
    Jpeg,
    /// PNG, which is lossless and keeps transparency.
    Png,
    /// GIF, with a single frame.
    Gif,
}

impl Format {
    /// The output format for a source. It depends only on the media type, because a package must state the format
    /// without opening the file.
    pub(crate) fn for_source(source: &MediaType) -> Self {
        match source.as_str() {
            "image/png" | "image/gif" | "image/webp" | "image/svg+xml" => Self::Png,
            _ => Self::Jpeg,
        }
    }

    /// The format's media type.
    pub fn media_type(self) -> MediaType {
        match self {
            Self::Jpeg => MediaType::JPEG,
            Self::Png => MediaType::PNG,
            Self::Gif => MediaType::GIF,
        }
    }
}

/// What the header of one page says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PageFacts {
    /// The page's size in pixels, after any rotation that makes it upright.
    pub size: Size,
    /// Whether any region can be read at any scale without decoding the rest.
    pub(crate) is_pyramidal: bool,
    pub(crate) flaw: Option<Flaw>,
}

/// What is wrong with a file that can be drawn all the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("the file is cut short, so a part of it may be missing or grey; deposit it again from its source")]
    CutShort,
    #[error(
        "it uses a font that it does not embed and that the server lacks, so some of its text is not drawn; for \
         Chinese, Japanese or Korean, install fonts-noto-cjk and empty the cache"
    )]
    LacksFont,
}

/// A task on an image or a PDF. Pages are counted from 0.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum PixelTask {
    /// Returns the [`PageFacts`] of every page, as JSON.
    Probe,
    /// Scales a whole page to fit `bounds`. With `keep`, a small source that is already upright, within the bounds and
    /// in the right format is returned unchanged.
    Fit {
        page: u32,
        bounds: Size,
        format: Format,
        keep: bool,
    },
    Render {
        page: u32,
        rendition: Rendition,
    },
    /// Builds a page's pyramid in the output file, and returns no bytes.
    Pyramid {
        page: u32,
    },
}

impl PixelTask {
    pub(crate) fn on_master(&self, input: &Input, limits: Limits, output: Option<&Path>) -> Result<Vec<u8>, JobError> {
        match *self {
            Self::Probe => serde_json::to_vec(&Image::open(input, limits, u32::MAX)?.facts()?).map_err(JobError::of),
            Self::Render { page, .. } | Self::Pyramid { page } => {
                self.on_page(&*Image::open(input, limits, page)?.page(page)?, output)
            }
            Self::Fit { page, bounds, format, keep } => {
                let image = Image::open(input, limits, page)?;
                let page = image.page(page)?;
                let (made, layout) = (self.on_page(&*page, None)?, page.layout());
                let is_ready = image.format() == Some(format)
                    && layout.turn == Turn::default()
                    && !layout.is_stretched
                    && layout.size.within(bounds) == layout.size;
                if keep && is_ready && input.len() <= LARGEST_KEPT_BYTES {
                    Ok(input.bytes(0, input.len())?)
                } else {
                    Ok(made)
                }
            }
        }
    }

    pub(crate) fn on_pyramid(&self, pyramid: &Pyramid) -> Result<Vec<u8>, JobError> {
        self.on_page(pyramid, None)
    }

    fn on_page(&self, page: &dyn Page, output: Option<&Path>) -> Result<Vec<u8>, JobError> {
        let upright = page.layout().upright();
        match (self, output) {
            (Self::Render { rendition, .. }, _) => render::render(page, rendition),
            (Self::Fit { bounds, format, .. }, _) => {
                render::render(page, &Rendition::new(upright.whole(), upright.within(*bounds), *format))
            }
            (Self::Pyramid { .. }, Some(path)) => {
                pyramid::build(page, File::options().write(true).open(path)?).map(|()| Vec::new())
            }
            _ => Err(JobError::System("the task cannot run on this kind of input".into())),
        }
    }
}

/// The longest side of the picture that can be read from a camera's raw file without developing it, if there is one.
pub(crate) fn preview_side(input: &Input, limits: Limits) -> Option<u32> {
    Some(Image::open(input, limits, 0).ok()?.page(0).ok()?.layout().size.longest_side())
}

/// Encodes a picture from sRGB `samples`, three to a pixel.
pub(crate) fn encode_rgb(size: Size, samples: Vec<u8>, format: Format) -> Result<Vec<u8>, JobError> {
    encode::encode(Raster { size, channels: Channels::Rgb, samples }, format)
}
