//! Fedora's content models. They are ordinary objects, read on each use and never cached, so they cannot be stale.

mod documents;
pub(crate) mod recognise;
mod services;
mod validate;

use repo_core::formats::xml::{self, Element};
use repo_core::{DatastreamId, Error, Object, Repository};

pub use self::documents::{ServiceInput, ServiceMethod, ServiceParameter};
pub use self::services::{Deployment, ServiceDefinition};
pub use self::validate::Validation;

const MAX_DOCUMENT_BYTES: u64 = 4 << 20;

/// Parses one of the XML datastreams that define a model or a service. The inner error says why it cannot be used.
async fn document(repository: &Repository, object: &Object, name: &str) -> Result<Result<Element, String>, Error> {
    let fault = |fault: &dyn std::fmt::Display| format!("{name} of {} cannot be used: {fault}", object.pid());
    let id: DatastreamId = name.parse()?;
    Ok(match object.file(&id) {
        None => Err(fault(&"the repository does not hold it")),
        Some(version) if version.file.size > MAX_DOCUMENT_BYTES => Err(fault(&"it is over the limit of 4 MiB")),
        Some(_) => {
            let bytes = repository.fedora(&repo_core::Caller::system()).bytes(object, &id).await?;
            xml::parse_document(&bytes, |_| String::new()).map_err(|cause| fault(&cause))
        }
    })
}

fn attribute(element: &Element, name: &str) -> String {
    element.attribute("", name).unwrap_or_default().to_owned()
}

fn is_true(element: &Element, name: &str) -> bool {
    element.attribute("", name).is_some_and(|value| value.eq_ignore_ascii_case("true") || value == "1")
}
