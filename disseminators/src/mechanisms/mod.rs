//! Mechanisms: one for each medium, and one for what every object can do. They read roles, never datastream IDs.

mod description;
pub(crate) mod fedora;
pub(crate) mod ffmpeg;
mod grammar;
pub(crate) mod iiif;
pub(crate) mod inside;
pub(crate) mod manifest;
pub(crate) mod media;
mod object;
pub(crate) mod registered;
mod searchable;
mod speech;

use content_models::MechanismSignature;

pub use self::media::contents::Heading;
use crate::derivatives::converters::Converter;
use crate::derivatives::drawing::Card;
use crate::derivatives::tasks::OperationEntry;
use crate::dispatch::registry::Shipped;
use crate::dispatch::{BuiltIn, Mechanism};

pub(crate) const BUILT_IN: BuiltIn = BuiltIn {
    of_models: &[&[&object::EveryObject], media::ALL],
    shipped: |shipped, call| match shipped {
        Shipped::Gallery => registered::gallery::plan(call),
        Shipped::Lecture => registered::lecture::plan(call),
    },
    find_service: |subject| Box::pin(fedora::find_service(subject)),
    run_foreign: |call, media_type| Box::pin(registered::run(call, media_type)),
};

/// The mechanisms that content models can bind.
pub fn signatures() -> Vec<MechanismSignature> {
    BUILT_IN.all().map(|mechanism| mechanism.signature()).collect()
}

pub(crate) fn operations() -> Vec<OperationEntry> {
    let shared = [
        OperationEntry::of::<Card>(),
        OperationEntry::of::<Converter>(),
        OperationEntry::of::<speech::Speak>(),
        OperationEntry::of::<ffmpeg::Conversion>(),
    ];
    BUILT_IN.all().flat_map(|mechanism| mechanism.operations()).chain(shared).collect()
}
