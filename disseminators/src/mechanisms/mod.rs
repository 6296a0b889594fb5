//! Mechanisms: one for each medium, and one for what every object can do. They read roles, never datastream IDs.

mod article;
pub(crate) mod book;
mod collection;
mod contents;
mod dataset;
mod description;
mod ffmpeg;
mod gallery;
mod generic;
mod grammar;
mod image;
mod lecture;
mod object;
mod pdf;
mod smil;
mod sound;
mod speech;
mod structured;
mod tei;
mod text;
mod video;
mod web_view;
mod webpage;

use std::marker::PhantomData;

use content_models::MechanismSignature;
use serde::Deserialize;

pub use self::contents::Heading;
pub(crate) use self::generic::{LARGE_PICTURES, SMALL_PICTURES};
pub(crate) use self::tei::entity;
pub(crate) use self::web_view::remote_recording;
use crate::call::Call;
use crate::collector::PdfAlbum;
use crate::drawing::Card;
use crate::jobs::Operator;
use crate::plan::Plan;

pub(crate) trait Mechanism: Sync {
    fn signature(&self) -> MechanismSignature;

    /// Does no work, since every action of every package is planned to learn its format.
    fn plan(&self, call: &Call<'_>) -> Option<Plan>;

    /// The work that its plans give to worker processes.
    fn operators(&self) -> Vec<Operator> {
        Vec::new()
    }

    /// Its screen view is HTML that belongs on the object's own web page.
    fn is_shown_whole(&self) -> bool {
        false
    }
}

static ALL: &[&dyn Mechanism] = &[
    &object::EveryObject,
    &generic::Generic,
    &image::Image,
    &pdf::Pdf,
    &book::Book,
    &collection::Collection,
    &structured::Structured::<tei::Tei>(PhantomData),
    &structured::Structured::<text::PlainText>(PhantomData),
    &video::Video,
    &sound::Sound,
    &dataset::Dataset,
    &webpage::WebPage,
];

/// The built-in mechanisms that the registry binds, to any structoid that has what they need.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Shipped {
    Gallery,
    Lecture,
}

impl Shipped {
    pub(crate) fn interface(self) -> &'static str {
        match self {
            Self::Gallery => "gallery",
            Self::Lecture => "lecture",
        }
    }

    pub(crate) fn plan(self, call: &Call<'_>) -> Option<Plan> {
        match self {
            Self::Gallery => gallery::plan(call),
            Self::Lecture => lecture::plan(call),
        }
    }
}

/// The mechanisms that content models can bind.
pub fn signatures() -> Vec<MechanismSignature> {
    ALL.iter().map(|mechanism| mechanism.signature()).collect()
}

pub(crate) fn named(name: &str) -> Option<&'static dyn Mechanism> {
    ALL.iter().copied().find(|mechanism| mechanism.signature().name == name)
}

pub(crate) fn operators() -> Vec<Operator> {
    let shared = [
        Operator::of::<Card>(),
        Operator::of::<PdfAlbum>(),
        Operator::of::<speech::Speak>(),
        Operator::of::<ffmpeg::Conversion>(),
    ];
    ALL.iter().flat_map(|mechanism| mechanism.operators()).chain(shared).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_operations_share_a_name_and_so_a_cache_key() {
        let names: Vec<_> = super::operators().iter().map(|operator| operator.name).collect();
        assert_eq!(names.iter().collect::<std::collections::BTreeSet<_>>().len(), names.len(), "{names:?}");
    }
}
