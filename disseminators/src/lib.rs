//! How an object is shown.
//!
//! A request for a method goes to the mechanism that the object's model binds, or else to one in the registry, which
//! answers with a plan. A plan names all that decides its result, so its hash is both the cache key and the ETag, and
//! nothing is ever invalidated.

mod addresses;
mod assets;
mod broker;
mod cache;
mod call;
mod collector;
mod derivatives;
mod digital_object;
mod dissemination;
mod disseminator;
mod drawing;
mod elsewhere;
mod entities;
mod error;
mod fetch;
mod flaw;
mod foreign;
mod images;
mod input;
mod jobs;
mod mechanisms;
mod open_file;
mod outbound;
mod package;
mod pages;
mod pixels;
mod planned;
mod programs;
mod registry;
mod roles;
mod room;
mod schemas;
mod searchable;
mod service;
mod settings;
mod sources;
mod templates;
mod wasm;
mod workers;

pub use addresses::Addresses;
pub use assets::{Asset, asset};
pub use broker::{Behavior, Behaviors, BoundInterface};
pub use call::Bound;
pub use collector::{Export, Item, ItemKey, Photo, PhotoSize};
pub use digital_object::{DIGITAL_OBJECT_SCHEMA, DigitalObjectView};
pub use dissemination::{Content, Dissemination};
pub use disseminator::{Disseminator, MethodCall};
pub use error::DisseminationError;
pub use fetch::{Companion, FetchOptions, FetchSettings, Fetched, Fetcher, HOPS_HEADER, Remote};
pub use images::{Canvas, ImagePage};
pub use mechanisms::{Heading, signatures};
pub use open_file::OpenFile;
pub use outbound::{AllowedHost, Outbound, OutboundError};
pub use package::{Offer, SCHEMA_NAME};
pub use pages::PageNames;
pub use pixels::{Format, Grid, PageFacts, Rect, Rendition, Size, Tile, Tone, Turn};
pub use planned::Planned;
pub use programs::{Program, Programs};
pub use registry::{Declaration, KnownInterface, MAX_MODULE_BYTES, Registered, Registry};
pub use service::{ServiceAddress, ServiceCall};
pub use settings::Settings;
pub use sources::{
    HeldRemoval, MissingObject, NewSource, RecordFault, Report, SourceError, SourceState, SourceStatus, Sources,
};
pub use templates::Templates;
pub use workers::SYSTEM_ALLOCATOR_VARIABLE;

/// Does the server's jobs, which come over the socket that is standard input, until the server goes away.
pub fn serve_as_worker() -> std::io::Result<()> {
    workers::serve(&operators())
}

fn operators() -> Vec<jobs::Operator> {
    mechanisms::operators().into_iter().chain([jobs::Operator::of::<collector::PdfAlbum>()]).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_operations_share_a_name_and_so_a_cache_key() {
        let names: Vec<_> = super::operators().iter().map(|operator| operator.name).collect();
        assert_eq!(names.iter().collect::<std::collections::BTreeSet<_>>().len(), names.len(), "{names:?}");
    }
}
