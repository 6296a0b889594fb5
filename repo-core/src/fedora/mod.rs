//! The repository in Fedora 3's terms, for the Fedora API and for migration.

pub(crate) mod api;
pub(crate) mod error;
pub mod foxml;
pub(crate) mod object;
pub(crate) mod properties;

pub use self::api::{
    DatastreamChange, DatastreamContent, Export, ExportContext, Fedora, Field, FieldSearch, Migrated, Migration,
    NewContent, ObjectChange, Remark, RemarkKind,
};
pub use self::object::{models, targets};
pub use self::properties::{
    Activity, AuditRecord, ChecksumType, ContentDigest, ControlGroup, Disseminator, DisseminatorVersion, Profile,
    Properties, Site, Traits, parse_date, short_date, vocabulary,
};
pub use crate::compat::fedora_names::Content;
pub use crate::error::FedoraError;
