//! The repository in Fedora 3's terms, for its API and for migration. It only gathers what the layers below define.

pub use crate::error::FedoraError;
pub use crate::heritage::{
    Activity, AuditRecord, ChecksumType, ContentDigest, ControlGroup, Disseminator, DisseminatorVersion, Profile,
    Properties, Site, Traits, parse_date, short_date, vocabulary,
};
pub use crate::object::fedora::{models, targets};
pub use crate::repository::fedora::{
    Content, DatastreamChange, Export, ExportContext, Fedora, Field, FieldSearch, Migrated, Migration, NewContent,
    ObjectChange, Remark, RemarkKind,
};
