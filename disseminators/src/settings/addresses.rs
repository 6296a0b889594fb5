//! The public names of things. They come from the settings and never from a request's headers.

use std::fmt::Write;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use repo_core::{DatastreamId, Object, Pid};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':');

#[derive(Debug, Clone)]
pub struct Addresses {
    base: String,
    repository_identifier: String,
}

impl Addresses {
    pub fn new(base_url: &str, repository_identifier: &str) -> Self {
        Self {
            base: base_url.trim_end_matches('/').to_owned(),
            repository_identifier: repository_identifier.to_owned(),
        }
    }

    /// Without a slash at its end.
    pub fn base(&self) -> &str {
        &self.base
    }

    pub fn repository_identifier(&self) -> &str {
        &self.repository_identifier
    }

    pub fn object(&self, pid: &Pid) -> String {
        format!("{}/objects/{}", self.base, encode(pid.as_str()))
    }

    /// The address to cite and to link to.
    pub fn persistent(&self, pid: &Pid) -> String {
        format!("{}/id/{}", self.base, encode(pid.as_str()))
    }

    /// The persistent address of an object's record.
    pub fn record(&self, pid: &Pid) -> String {
        format!("{}.meta", self.persistent(pid))
    }

    /// By its ARK, if it has one.
    pub fn citable(&self, object: &Object) -> String {
        object.ark().map_or_else(|| self.persistent(object.pid()), |ark| format!("{}/{ark}", self.base))
    }

    pub fn datastream(&self, pid: &Pid, id: &DatastreamId) -> String {
        format!("{}/datastreams/{}", self.object(pid), encode(id.as_str()))
    }

    /// The object's IIIF manifest or collection.
    pub fn manifest(&self, pid: &Pid) -> String {
        format!("{}/manifest", self.object(pid))
    }

    /// `path` is a method's name, with its interface before it if need be.
    pub fn method(&self, pid: &Pid, path: &str) -> String {
        format!("{}/methods/{path}", self.object(pid))
    }

    /// The broker's list of what can be done with an object.
    pub fn behaviors(&self, pid: &Pid) -> String {
        Self::with_query(format!("{}/broker/ListBehaviors", self.base), [("objectID", pid.as_str())])
    }

    /// A IIIF image service. Without a datastream it is of the object's main image, and pages are counted from 1.
    pub fn image_service(&self, api_version: u8, pid: &Pid, datastream: Option<&DatastreamId>, page: u32) -> String {
        let mut address = format!("{}/iiif/{api_version}/{}", self.base, encode(pid.as_str()));
        address.extend(datastream.map(|id| format!(";{}", encode(id.as_str()))));
        address.extend((page > 1).then(|| format!(";{page}")));
        address
    }

    /// Adds parameters to an address that has none.
    pub fn with_query<'a>(mut address: String, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
        for (position, (name, value)) in pairs.into_iter().enumerate() {
            let separator = if position == 0 { '?' } else { '&' };
            let _ = write!(address, "{separator}{name}={}", encode(value));
        }
        address
    }

    /// The identifier scheme has a percent sign escaped like any other reserved character.
    pub fn oai_identifier(&self, pid: &Pid) -> String {
        format!("oai:{}:{}", self.repository_identifier, encode(pid.as_str()))
    }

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
