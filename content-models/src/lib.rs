//! What an object is and what it must answer.
//!
//! A [`Model`] says which structure its objects must have, and binds each [`Interface`] to a mechanism. That
//! structure, as named roles, is the object's [`Structoid`].

mod error;
mod fedora;
mod interface;
mod model;
mod registry;
mod structoid;

pub use error::ModelError;
pub use fedora::{Deployment, ServiceDefinition, ServiceInput, ServiceMethod, ServiceParameter, Validation};
pub use interface::{Arguments, Interface, MechanismSignature, Method, Parameter};
pub use model::{Binding, Model};
pub use registry::Models;
pub use structoid::{NumberedPart, Part, Structoid};
