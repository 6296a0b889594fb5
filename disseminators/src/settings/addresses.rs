//! The public URLs and identifiers of objects. They come from the settings and never from a request's headers.

use std::fmt::Write;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use repo_core::{DatastreamId, Object, Pid};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':');

/// Builds this repository's public URLs and OAI identifiers.
#[derive(Debug, Clone)]
pub struct Addresses {
    base: String,
    repository_identifier: String,
}

impl Addresses {
    /// Takes the server's public base URL, and the repository's name in OAI identifiers, such as `example.org`.
    pub fn new(base_url: &str, repository_identifier: &str) -> Self {
        Self {
            base: base_url.trim_end_matches('/').to_owned(),
            repository_identifier: repository_identifier.to_owned(),
        }
    }

    /// The server's public base URL, without a trailing slash.
    pub fn base(&self) -> &str {
        &self.base
    }

    /// The repository's name in OAI identifiers.
    pub fn repository_identifier(&self) -> &str {
        &self.repository_identifier
    }

    /// The URL of an object in the REST API.
    pub fn object(&self, pid: &Pid) -> String {
        format!("{}/objects/{}", self.base, encode(pid.as_str()))
    }

    /// An object's persistent URL, which is the one to link to.
    pub fn persistent(&self, pid: &Pid) -> String {
        format!("{}/id/{}", self.base, encode(pid.as_str()))
    }

    /// The persistent address of an object's record.
    pub fn record(&self, pid: &Pid) -> String {
        format!("{}.meta", self.persistent(pid))
    }

    /// The URL to cite for an object: its ARK's if it has one, or else its persistent URL.
    pub fn citable(&self, object: &Object) -> String {
        object.ark().map_or_else(|| self.persistent(object.pid()), |ark| format!("{}/{ark}", self.base))
    }

    /// The URL of a datastream's content in the REST API.
    pub fn datastream(&self, pid: &Pid, id: &DatastreamId) -> String {
        format!("{}/datastreams/{}", self.object(pid), encode(id.as_str()))
    }

    /// The URL of an object's IIIF manifest or collection.
    pub fn manifest(&self, pid: &Pid) -> String {
        format!("{}/manifest", self.object(pid))
    }

    /// The URI of a IIIF canvas: a book's page or a recording, or with a datastream a page of that picture.
    pub fn canvas(&self, pid: &Pid, datastream: Option<&DatastreamId>, page: u32) -> String {
        format!("{}/canvas/{page}", datastream.map_or_else(|| self.object(pid), |id| self.datastream(pid, id)))
    }

    /// The URL of one of an object's methods. `path` is `method` or `interface/method`, and is not escaped.
    pub fn method(&self, pid: &Pid, path: &str) -> String {
        format!("{}/methods/{path}", self.object(pid))
    }

    /// The URL of the context broker's list of an object's behaviours.
    pub fn behaviors(&self, pid: &Pid) -> String {
        Self::with_query(format!("{}/broker/ListBehaviors", self.base), [("objectID", pid.as_str())])
    }

    /// The URL of a IIIF image service. Without a datastream it serves the object's main image. Pages count from 1.
    pub fn image_service(&self, api_version: u8, pid: &Pid, datastream: Option<&DatastreamId>, page: u32) -> String {
        let mut address = format!("{}/iiif/{api_version}/{}", self.base, encode(pid.as_str()));
        address.extend(datastream.map(|id| format!(";{}", encode(id.as_str()))));
        address.extend((page > 1).then(|| format!(";{page}")));
        address
    }

    /// Appends arguments to an address's query, with their names and values escaped.
    pub fn with_query<'a>(mut address: String, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
        let mut separator = if address.contains('?') { '&' } else { '?' };
        for (name, value) in pairs {
            let _ = write!(address, "{}{}={}", std::mem::replace(&mut separator, '&'), encode(name), encode(value));
        }
        address
    }

    /// An object's OAI identifier. As that scheme requires, a percent sign in the PID is itself escaped.
    pub fn oai_identifier(&self, pid: &Pid) -> String {
        format!("oai:{}:{}", self.repository_identifier, encode(pid.as_str()))
    }

    /// The inverse of [`Self::oai_identifier`]. Returns `None` for any text that it would not have produced.
    pub fn pid_of_oai_identifier(&self, identifier: &str) -> Option<Pid> {
        let local = identifier.strip_prefix("oai:")?.strip_prefix(&self.repository_identifier)?.strip_prefix(':')?;
        let pid = percent_decode_str(local).decode_utf8().ok()?.parse().ok()?;
        (self.oai_identifier(&pid) == identifier).then_some(pid)
    }
}

pub(crate) fn encode(text: &str) -> impl std::fmt::Display {
    utf8_percent_encode(text, RESERVED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pid_with_an_escape_survives_addresses_and_identifiers() {
        let (addresses, pid) = (Addresses::new("https://example.org/repo/", "example.org"), "a:b%2Fc".parse().unwrap());
        assert_eq!(addresses.object(&pid), "https://example.org/repo/objects/a:b%252Fc");
        assert_eq!(addresses.oai_identifier(&pid), "oai:example.org:a:b%252Fc");
        assert_eq!(addresses.pid_of_oai_identifier("oai:example.org:a:b%252Fc"), Some(pid));
        assert_eq!(addresses.pid_of_oai_identifier("oai:example.com:a:b"), None);
    }
}
