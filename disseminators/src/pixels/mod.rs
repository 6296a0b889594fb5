//! Jobs that read and make pictures. They run in worker processes, and a job holds all that decides its result.

mod card;
mod colour;
mod decode;
mod encode;
mod flaw;
mod geometry;
mod pyramid;
mod raster;
mod render;
mod resample;

use std::ffi::OsString;
use std::fs::File;
use std::sync::LazyLock;

use repo_core::{Digest, MediaType};
use serde::{Deserialize, Serialize};

pub(crate) use self::card::Card;
pub(crate) use self::decode::Limits;
use self::decode::{Image, Input, Page};
pub(crate) use self::flaw::Flaw;
pub use self::geometry::{Rect, Size, Turn};
pub(crate) use self::pyramid::Pyramid;
pub use self::pyramid::{Grid, Tile};
pub use self::render::{Rendition, Tone};

/// Raised whenever the same job would give other bytes, so that old cache entries and ETags fall out of use.
const VERSION: u32 = 1;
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Job {
    /// Gives the facts of each page, as JSON.
    Probe,
    /// The first page within `bounds`. With `keep`, a source that already meets the job is the result.
    Fit {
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
    Card {
        card: Card,
        bounds: Size,
        format: Format,
    },
}

/// Where a job's pixels come from.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// The bytes that follow the order, if the job needs any.
    Attached,
    Master(OsString),
    /// The pyramid of the page that the job names.
    Pyramid(OsString),
}

/// All that a worker is told.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Order {
    pub(crate) job: Job,
    pub(crate) origin: Origin,
    pub(crate) limits: Limits,
    /// An empty file, for a job that writes one.
    pub(crate) output: Option<OsString>,
}

impl Job {
    pub(crate) fn key(&self, source: Option<Digest>) -> Digest {
        let named =
            postcard::to_extend(&(VERSION, source.as_ref().map(Digest::as_bytes), self), Vec::with_capacity(96));
        Digest::of(&named.unwrap_or_default())
    }
}

impl Order {
    pub(crate) fn carry_out(&self, attached: Vec<u8>) -> Result<Vec<u8>, Flaw> {
        Flaw::catch(|| match &self.origin {
            Origin::Attached => self.on_master(&Input::Bytes(attached)),
            Origin::Master(path) => self.on_master(&Input::open(path.as_ref())?),
            Origin::Pyramid(path) => self.on_page(&Pyramid::open(path.as_ref())?),
        })
    }

    fn on_master(&self, input: &Input) -> Result<Vec<u8>, Flaw> {
        let image = || Image::open(input, self.limits);
        match &self.job {
            Job::Card { card, bounds, format } => encode::encode(card.draw(*bounds)?, *format),
            Job::Probe => serde_json::to_vec(&image()?.facts()?).map_err(Flaw::of),
            Job::Render { page, .. } | Job::Pyramid { page } => self.on_page(&*image()?.page(*page)?),
            Job::Fit { bounds, format, keep } => {
                let image = image()?;
                let page = image.page(0)?;
                let (made, layout) = (self.on_page(&*page)?, page.layout());
                let is_ready = image.format() == Some(*format)
                    && layout.turn == Turn::default()
                    && layout.size.within(*bounds) == layout.size;
                if *keep && is_ready && input.len() <= LARGEST_KEPT_BYTES {
                    Ok(input.bytes(0, input.len())?)
                } else {
                    Ok(made)
                }
            }
        }
    }

    fn on_page(&self, page: &dyn Page) -> Result<Vec<u8>, Flaw> {
        let upright = page.layout().upright();
        match (&self.job, &self.output) {
            (Job::Render { rendition, .. }, _) => render::render(page, rendition),
            (Job::Fit { bounds, format, .. }, _) => {
                render::render(page, &Rendition::new(upright.whole(), upright.within(*bounds), *format))
            }
            (Job::Pyramid { .. }, Some(path)) => {
                pyramid::build(page, File::options().write(true).open(path)?).map(|()| Vec::new())
            }
            _ => Err(Flaw::System("the job does not suit its source".into())),
        }
    }
}
