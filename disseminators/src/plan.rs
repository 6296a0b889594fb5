//! Plans: what a method will return, settled before any work is done.

use std::sync::Arc;

use repo_core::{MediaType, Version};

use crate::DisseminationError;
use crate::pixels::{Format, Size};
use crate::subject::Call;

pub(crate) type Writer = fn(&Call<'_>) -> Result<String, DisseminationError>;

pub(crate) enum Plan {
    /// Bytes as they were stored.
    Stored(Arc<Version>),
    /// Text that is cheaper to write again than to keep.
    Text(MediaType, Writer),
    Picture(Picture),
}

/// A picture of the first source that can be decoded, or else a card.
pub(crate) struct Picture {
    pub(crate) sources: Vec<Source>,
    pub(crate) bounds: Size,
    pub(crate) format: Format,
}

pub(crate) struct Source {
    pub(crate) version: Arc<Version>,
    /// Someone made this for showing, so it is sent untouched if it fits.
    pub(crate) is_finished: bool,
}

impl Plan {
    pub(crate) fn media_type(&self) -> MediaType {
        match self {
            Self::Stored(version) => version.file.media_type.clone(),
            Self::Text(media_type, _) => media_type.clone(),
            Self::Picture(picture) => picture.format.media_type(),
        }
    }
}
