//! Jobs that read and make pictures. They run in worker processes, and a job holds all that decides its result.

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

pub(crate) use self::decode::Limits;
pub(crate) use self::decode::open_pdf;
use self::decode::{Image, Page};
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    Jpeg,
    Png,
    Gif,
}

impl Format {
    /// Decided by the source's type alone, because a package states it without opening the file.
    pub(crate) fn for_source(source: &MediaType) -> Self {
        match source.as_str() {
            "image/png" | "image/gif" | "image/webp" => Self::Png,
            _ => Self::Jpeg,
        }
    }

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
    /// Upright.
    pub size: Size,
    /// Any region at any scale can be read without reading the rest.
    pub(crate) is_pyramidal: bool,
}

/// Pages are counted from 0.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum PixelTask {
    /// Gives the facts of each page, as JSON.
    Probe,
    /// A whole page within `bounds`. With `keep`, a source that already meets the job is the result.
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
    /// Writes a file, and gives nothing.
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
            _ => Err(JobError::System("the job does not suit its source".into())),
        }
    }
}

/// `samples` are sRGB, three to a pixel.
pub(crate) fn encode_rgb(size: Size, samples: Vec<u8>, format: Format) -> Result<Vec<u8>, JobError> {
    encode::encode(Raster { size, channels: Channels::Rgb, samples }, format)
}
