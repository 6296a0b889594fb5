//! Plans: what a method will return, settled before any work is done.

use std::sync::Arc;

use bytes::Bytes;
use content_models::Part;
use futures_util::future::BoxFuture;
use repo_core::{MediaType, Version};

use super::Call;
use crate::DisseminationError;
use crate::derivatives::pixels::{Format, PixelJob, Size};
use crate::derivatives::{Ingredient, Recipe};
use crate::settings::programs::Program;

/// Work that is put off until the result is wanted, because it reads files or other objects.
pub(crate) type Later<T> = for<'a> fn(&'a Call<'a>) -> BoxFuture<'a, Result<T, DisseminationError>>;

/// Makes an `async fn` of a call into a [`Later`].
macro_rules! later {
    ($function:expr) => {
        |call| Box::pin($function(call))
    };
}
pub(crate) use later;

pub(crate) enum Plan {
    /// Bytes as they were stored.
    Stored(Part),
    /// Text that is cheaper to write again than to keep.
    Text(MediaType, Writer),
    Picture(Picture),
    /// Sound or video that a conversion writes.
    Recording(MediaType, Later<Recipe>),
    /// A page that also shows what is on other sites, which the call's structoid or a remote object's recording names.
    Page(Later<String>),
    /// What a registered service or module returns.
    Foreign(MediaType),
    /// A remote object's own action, at this address.
    Remote(MediaType, String),
    /// It cannot be done on this machine.
    Needs(Program),
}

#[derive(Clone, Copy)]
pub(crate) enum Writer {
    Now(fn(&Call<'_>) -> Result<String, DisseminationError>),
    Later(Later<String>),
}

/// A picture of the first source that can be decoded, or else a card.
pub(crate) struct Picture {
    pub(crate) sources: Vec<Source>,
    pub(crate) bounds: Size,
    pub(crate) format: Format,
}

#[derive(Clone)]
pub(crate) enum Source {
    /// A page of a stored file, counted from 0.
    Page(Arc<Version>, u32),
    /// Someone made this for showing, so it is sent untouched if it fits.
    Finished(Arc<Version>),
    /// An operation gives the picture, once, at its largest.
    Made(Arc<Recipe>),
    /// A file that was fetched.
    Given(Bytes),
    Found(Later<Option<Source>>),
}

impl Plan {
    pub(crate) fn text(media_type: MediaType, write: fn(&Call<'_>) -> Result<String, DisseminationError>) -> Self {
        Self::Text(media_type, Writer::Now(write))
    }

    pub(crate) fn text_later(media_type: MediaType, write: Later<String>) -> Self {
        Self::Text(media_type, Writer::Later(write))
    }

    /// What it gives, if it can be carried out.
    pub(crate) fn media_type(&self) -> Option<MediaType> {
        match self {
            Self::Stored(part) => Some(part.version.file.media_type.clone()),
            Self::Text(media_type, _)
            | Self::Recording(media_type, _)
            | Self::Foreign(media_type)
            | Self::Remote(media_type, _) => Some(media_type.clone()),
            Self::Page(_) => Some(MediaType::HTML),
            Self::Picture(picture) => Some(picture.format.media_type()),
            Self::Needs(_) => None,
        }
    }
}

impl Writer {
    pub(crate) async fn write(self, call: &Call<'_>) -> Result<String, DisseminationError> {
        match self {
            Self::Now(write) => write(call),
            Self::Later(write) => write(call).await,
        }
    }
}

impl Picture {
    pub(crate) fn new(source: impl Into<Option<Source>>, bounds: Size, format: Format) -> Self {
        Self { sources: source.into().into_iter().collect(), bounds, format }
    }

    /// Gives nothing for a source that has yet to be found.
    pub(crate) fn recipe(&self, source: &Source) -> Option<Recipe> {
        let (input, page, keep) = match source {
            Source::Page(version, page) => (Ingredient::Stored(version.clone()), *page, false),
            Source::Finished(version) => (Ingredient::Stored(version.clone()), 0, true),
            Source::Made(recipe) => (Ingredient::Made(recipe.clone()), 0, true),
            Source::Given(bytes) => (Ingredient::Given(bytes.clone()), 0, true),
            Source::Found(_) => return None,
        };
        Some(Recipe::pixels(PixelJob::Fit { page, bounds: self.bounds, format: self.format, keep }, input))
    }
}

impl From<Recipe> for Source {
    fn from(recipe: Recipe) -> Self {
        Self::Made(Arc::new(recipe))
    }
}
