//! The result of calling a method.

use std::sync::Arc;

use bytes::Bytes;
use repo_core::{Digest, MediaType, Version};

use crate::OpenFile;

/// The result of calling a method, ready to be sent to a client.
#[derive(Debug)]
#[non_exhaustive]
pub struct Dissemination {
    /// A value for the ETag: results with equal tags have equal bytes.
    pub tag: Digest,
    /// The media type of the content.
    pub media_type: MediaType,
    /// The content, or where to find it.
    pub content: Body,
    /// The origins of other sites whose pictures and recordings the result embeds, for its content security policy.
    pub sites: Vec<String>,
}

/// The content of a [`Dissemination`]. The variant also says how far the bytes can be trusted.
#[derive(Debug)]
pub enum Body {
    /// Bytes that Trilby generated. Text is UTF-8.
    Made(Bytes),
    /// A stored file, to be read from the repository. A user supplied it, so it is never trusted.
    Stored(Arc<Version>),
    /// Sound or video that Trilby converted or synthesised, as a file in the cache.
    Recording(OpenFile),
    /// What a registered service or module returned, which is never trusted. Text is taken to be UTF-8.
    Foreign {
        /// The body that the service or module returned.
        bytes: Bytes,
        /// Whether the mechanism's declaration lets its pages run their own scripts.
        may_script: bool,
    },
    /// An address at a remote object's source, to which the client is to be redirected.
    Remote(String),
    /// A conversion is still running in the background. The client should repeat the call later.
    Pending,
}

/// The address that gives the result of a call to a Fedora service deployment.
#[derive(Debug)]
#[non_exhaustive]
pub struct ServiceAddress {
    /// The URL in its stored form, so its host may be the placeholder `local.fedora.server`.
    pub url: String,
    /// Whether the client is redirected to the URL. Otherwise the server fetches the URL and relays the response.
    pub is_redirect: bool,
    /// The media type that the deployment declares for the result.
    pub media_type: String,
}
