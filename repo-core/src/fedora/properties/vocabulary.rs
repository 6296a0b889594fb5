//! Fedora's namespaces, and the names in them that have a meaning here.

pub use crate::formats::rels::{FEDORA_RELATIONS as RELATIONS, RDF};

pub(crate) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
/// The namespace of Fedora's object model, known as `fedora-model`.
pub const MODEL: &str = "info:fedora/fedora-system:def/model#";
pub(crate) const VIEW: &str = "info:fedora/fedora-system:def/view#";

pub(crate) const HAS_MODEL: &str = "info:fedora/fedora-system:def/model#hasModel";
/// The predicate from a content model to a service definition that its objects offer.
pub const HAS_SERVICE: &str = "info:fedora/fedora-system:def/model#hasService";
/// The predicate from a service deployment to the service definition that it implements.
pub const IS_DEPLOYMENT_OF: &str = "info:fedora/fedora-system:def/model#isDeploymentOf";
/// The predicate from a service deployment to a content model whose objects it serves.
pub const IS_CONTRACTOR_OF: &str = "info:fedora/fedora-system:def/model#isContractorOf";
pub(crate) const DOWNLOAD_FILENAME: &str = "info:fedora/fedora-system:def/model#downloadFilename";

pub(crate) const STATE: &str = "info:fedora/fedora-system:def/model#state";
pub(crate) const LABEL: &str = "info:fedora/fedora-system:def/model#label";
pub(crate) const OWNER: &str = "info:fedora/fedora-system:def/model#ownerId";
pub(crate) const CREATED: &str = "info:fedora/fedora-system:def/model#createdDate";
pub(crate) const MODIFIED: &str = "info:fedora/fedora-system:def/view#lastModifiedDate";

/// The model of every object.
pub(crate) const BASE_MODEL: &str = "fedora-system:FedoraObject-3.0";
pub(crate) const CONTENT_MODEL: &str = "fedora-system:ContentModel-3.0";
pub(crate) const SERVICE_DEFINITION: &str = "fedora-system:ServiceDefinition-3.0";
pub(crate) const SERVICE_DEPLOYMENT: &str = "fedora-system:ServiceDeployment-3.0";

/// The placeholder in a stored URL for whichever server holds the object.
pub const LOCAL_SERVER: &str = "http://local.fedora.server/";
/// The placeholder in a stored URL for the Fedora API of whichever server holds the object.
pub const LOCAL_FEDORA: &str = "http://local.fedora.server/fedora/";
