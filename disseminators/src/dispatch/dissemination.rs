//! What a method has returned.

use std::sync::Arc;

use bytes::Bytes;
use repo_core::{Digest, MediaType, Version};

use crate::OpenFile;

#[derive(Debug)]
#[non_exhaustive]
pub struct Dissemination {
    /// Equal tags mean equal bytes.
    pub tag: Digest,
    pub media_type: MediaType,
    pub content: Body,
    /// The origins of other sites whose pictures and recordings it shows.
    pub sites: Vec<String>,
}

#[derive(Debug)]
pub enum Body {
    /// Our own work. Text is UTF-8.
    Made(Bytes),
    /// A user's bytes, to be read from the repository and never trusted.
    Stored(Arc<Version>),
    Recording(OpenFile),
    /// What a registered service or module returned, which is never trusted. Text is taken to be UTF-8.
    Foreign {
        bytes: Bytes,
        may_script: bool,
    },
    /// The reader is sent to this address at a remote object's source.
    Remote(String),
    /// A conversion is going on in the background. The same call will give its result.
    Pending,
}

/// Where the result of a call to one of Fedora's service deployments is.
#[derive(Debug)]
#[non_exhaustive]
pub struct ServiceAddress {
    /// As it would be stored, so it may name `local.fedora.server`.
    pub url: String,
    /// The caller is sent there. Otherwise it is fetched for them.
    pub is_redirect: bool,
    /// What the deployment says that it is.
    pub media_type: String,
}
