//! How an object is shown.
//!
//! A request for a method goes to the mechanism that the object's model binds, which answers with a plan. A plan names
//! all that decides its result, so its hash is both the cache key and the ETag, and nothing is ever invalidated.

mod addresses;
mod assets;
mod cache;
mod disseminator;
mod error;
mod mechanisms;
mod package;
mod pictures;
mod pixels;
mod plan;
mod settings;
mod subject;
mod templates;
mod workers;

pub use addresses::Addresses;
pub use assets::{Asset, asset};
pub use disseminator::{Content, Dissemination, Disseminator, MethodCall, Planned};
pub use error::DisseminationError;
pub use mechanisms::signatures;
pub use package::{Offer, SCHEMA_NAME};
pub use pixels::{Format, Grid, PageFacts, Rect, Rendition, Size, Tile, Tone, Turn};
pub use settings::Settings;
pub use templates::Templates;
pub use workers::serve_as_worker;
