//! Content models: the structure that an object must have, and the methods that it offers.
//!
//! A [`Model`] says which structure its objects must have, and binds each [`Interface`] to a mechanism. That
//! structure, as named roles, is the object's [`RoleBindings`]. Structoids, each of a [`StructoidType`], publish such
//! roles and add others.

mod compat;
mod declaration;
mod error;
mod fedora;
mod interface;
mod model;
mod parameter;
mod registry;
mod role_bindings;
mod sidecars;
mod structoids;

pub use compat::Cast;
pub use declaration::read_declaration;
pub use error::ModelError;
pub use fedora::recognise::referenced_picture;
pub use fedora::{Deployment, ServiceDefinition, ServiceInput, ServiceMethod, ServiceParameter, Validation};
pub use interface::{Interface, MechanismSignature, Method};
pub use model::{Binding, Model};
pub use parameter::{Arguments, Parameter, ParameterType};
pub use registry::{MethodFormats, Models, Rules};
pub use role_bindings::{NumberedPart, Part, RoleBindings};
pub use sidecars::{caption_files, may_be_captions, ocr_file};
pub use structoids::{Needs, RoleType, StructoidType};
