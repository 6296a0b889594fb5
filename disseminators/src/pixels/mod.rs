//! Jobs that make pictures. A job holds all that decides its result.

mod card;
mod encode;
mod scale;

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use repo_core::{Digest, LocalContent, MediaType};
use serde::Serialize;

pub(crate) use card::Card;

/// Raised whenever the same job would give other bytes, so that old cache entries and ETags fall out of use.
const VERSION: u32 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub(crate) struct Size {
    pub(crate) width: u32,
    pub(crate) height: u32,
}

impl Size {
    pub(crate) fn square(side: u32) -> Self {
        Self { width: side, height: side }
    }

    /// The largest size of this shape within `bounds`, and never larger than this.
    fn within(self, bounds: Self) -> Self {
        let ratio = |limit: u32, side: u32| f64::from(limit) / f64::from(side.max(1));
        let scale = ratio(bounds.width, self.width).min(ratio(bounds.height, self.height)).min(1.0);
        let scaled = |side: u32| ((f64::from(side) * scale).round() as u32).max(1);
        Self { width: scaled(self.width), height: scaled(self.height) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub(crate) enum Format {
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

    pub(crate) fn media_type(self) -> MediaType {
        match self {
            Self::Jpeg => MediaType::JPEG,
            Self::Png => MediaType::PNG,
            Self::Gif => MediaType::GIF,
        }
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) enum Job {
    /// With `keep`, a source that already meets the job is the result.
    Scale {
        source: Digest,
        bounds: Size,
        format: Format,
        keep: bool,
    },
    Card {
        card: Card,
        bounds: Size,
        format: Format,
    },
}

#[derive(Debug, Clone)]
pub(crate) enum Outcome {
    Picture(Bytes),
    /// The source is not an image that we can read, and why.
    Undecodable(Arc<str>),
}

impl Outcome {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Picture(bytes) => bytes.len(),
            Self::Undecodable(cause) => cause.len(),
        }
    }
}

impl Job {
    pub(crate) fn key(&self) -> Digest {
        Digest::of(&serde_json::to_vec(&(VERSION, self)).unwrap_or_default())
    }

    /// Fails only where the fault is the machine's and not the file's.
    pub(crate) fn run(&self, content: Option<&LocalContent>) -> io::Result<Outcome> {
        match (self, content) {
            (Self::Card { card, bounds, format }, _) => {
                encode::encode(card.draw(*bounds)?, *format).map(Outcome::Picture)
            }
            (Self::Scale { bounds, format, keep, .. }, Some(content)) => scale::scale(content, *bounds, *format, *keep),
            (Self::Scale { .. }, None) => Err(io::Error::other("the job has no source")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_fitted_to_its_bounds_but_never_enlarged_or_emptied() {
        let fit = |width, height, bounds| Size { width, height }.within(bounds);
        assert_eq!(fit(6000, 4000, Size::square(200)), Size { width: 200, height: 133 });
        assert_eq!(fit(4000, 6000, Size { width: 300, height: 90 }), Size { width: 60, height: 90 });
        assert_eq!(fit(50, 20, Size::square(200)), Size { width: 50, height: 20 });
        assert_eq!(fit(30_000, 2, Size::square(200)), Size { width: 200, height: 1 });
    }
}
