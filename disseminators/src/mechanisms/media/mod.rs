//! One mechanism for each medium, and what several of them share.

pub(crate) mod article;
pub(crate) mod book;
pub(crate) mod captions;
mod collection;
pub(crate) mod compound;
pub(crate) mod contents;
mod dataset;
pub(crate) mod ead;
mod epub;
mod generic;
mod hidden_by_style;
pub(crate) mod image;
pub(crate) mod marks;
mod office;
pub(crate) mod page_files;
mod pdf;
mod referenced_image;
mod serial;
pub(crate) mod sound;
pub(crate) mod structured;
mod tei;
mod text;
mod video;
mod webpage;

use std::marker::PhantomData;

use crate::dispatch::Mechanism;

/// Every medium. A new one needs its module, an entry here, and a model in `content-models/builtin/models`.
pub(super) const ALL: &[&dyn Mechanism] = &[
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
    &office::Office,
    &structured::Structured::<epub::Epub>(PhantomData),
    &structured::Structured::<ead::Ead>(PhantomData),
    &compound::Compound,
    &serial::Serial,
    &captions::Captioned,
    &referenced_image::ReferencedImage,
];
