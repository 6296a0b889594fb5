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

pub use self::contents::Heading;
pub(crate) use self::generic::{LARGE_PICTURES, SMALL_PICTURES};
use crate::call::{BuiltIn, Mechanism};
use crate::drawing::Card;
use crate::jobs::Operator;
use crate::registry::Shipped;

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

pub(crate) const BUILT_IN: BuiltIn = BuiltIn {
    of_models: ALL,
    shipped: |shipped, call| match shipped {
        Shipped::Gallery => gallery::plan(call),
        Shipped::Lecture => lecture::plan(call),
    },
};

/// The mechanisms that content models can bind.
pub fn signatures() -> Vec<MechanismSignature> {
    ALL.iter().map(|mechanism| mechanism.signature()).collect()
}

pub(crate) fn operators() -> Vec<Operator> {
    let shared = [Operator::of::<Card>(), Operator::of::<speech::Speak>(), Operator::of::<ffmpeg::Conversion>()];
    ALL.iter().flat_map(|mechanism| mechanism.operators()).chain(shared).collect()
}
