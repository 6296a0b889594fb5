//! Disseminations: the results of an object's methods, such as thumbnails, pages, texts and recordings.
//!
//! A request for a method goes to the mechanism that the object's model binds, or else to one in the registry, which
//! answers with a plan. Costly plans run as jobs in worker processes. A job's key hashes everything that decides its
//! result, so it serves as the cache key and usually the ETag, and never needs invalidating. Start at [`Disseminator`].

mod compat;
mod derivatives;
mod dispatch;
mod error;
mod mechanisms;
mod open_file;
mod publish;
mod remote;
mod settings;
mod templates;
mod wiring;

pub use compat::Content;
pub use derivatives::pixels::{Format, Grid, PageFacts, Rect, Rendition, Size, Tile, Tone, Turn};
pub use derivatives::workers::{Requester, SYSTEM_ALLOCATOR_VARIABLE};
pub use dispatch::Bound;
pub use dispatch::dissemination::{Body, Dissemination, ServiceAddress};
pub use dispatch::disseminator::{Disseminator, Resolved};
pub use dispatch::offer::Offer;
pub use dispatch::registry::{Declaration, KnownInterface, MAX_MODULE_BYTES, Registered, Registry};
pub use dispatch::request::MethodCall;
pub use dispatch::run::{Planned, source_sites};
pub use error::DisseminationError;
pub use mechanisms::fedora::ServiceCall;
pub use mechanisms::iiif::{Canvas, ImagePage};
pub use mechanisms::inside::{FoundPage, FoundPages, InsideCursor};
pub use mechanisms::manifest::{Constituent, Recording};
pub use mechanisms::media::book::names::PageNames;
pub use mechanisms::media::book::{InsideHit, PageWords, PlacedText, Recognised};
pub use mechanisms::{Heading, signatures};
pub use open_file::OpenFile;
pub use publish::asset_actions::SCHEMA_NAME;
pub use publish::book_bag::{Export, Item, ItemKey, Photo, PhotoSize};
pub use publish::broker::{Behavior, Behaviors, BoundInterface};
pub use publish::digital_object::{DIGITAL_OBJECT_SCHEMA, DigitalObjectView};
pub use remote::client::{AllowedHost, Outbound, OutboundError};
pub use remote::fetch::{Companion, FetchOptions, FetchSettings, Fetched, Fetcher, HOPS_HEADER, Remote};
pub use remote::harvester::{
    HeldRemoval, MissingObject, NewSource, RecordFault, Report, SourceError, SourceState, SourceStatus, Sources,
};
pub use settings::Settings;
pub use settings::addresses::Addresses;
pub use settings::programs::{Program, Programs};
pub use templates::Templates;
pub use templates::assets::{Asset, asset};

/// Runs this process as a worker: executes the tasks that the server sends over the socket on standard input. Blocks
/// until the server closes the socket.
pub fn serve_as_worker() -> std::io::Result<()> {
    derivatives::workers::serve(&operations())
}

/// Every named operation that a worker can run.
fn operations() -> Vec<derivatives::tasks::OperationEntry> {
    mechanisms::operations()
        .into_iter()
        .chain([derivatives::tasks::OperationEntry::of::<publish::book_bag::PdfAlbum>()])
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_operations_share_a_name_and_so_a_cache_key() {
        let names: Vec<_> = super::operations().iter().map(|entry| entry.name).collect();
        assert_eq!(names.iter().collect::<std::collections::BTreeSet<_>>().len(), names.len(), "{names:?}");
    }
}
