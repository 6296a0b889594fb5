//! FOXML 1.0 and 1.1: a whole Fedora object as one XML document.

mod audit;
mod events;
pub(crate) mod inline;
mod read;
pub(crate) mod write;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use self::read::read;
pub use self::read::{Root, root};
use crate::fedora::properties::{Activity, AuditRecord, ControlGroup, Disseminator, Profile, Properties};
use crate::model::local_field::LocalFields;
use crate::{AccessRule, Ark, DatastreamId, Digest, ModelId, Pid, Staged, Timestamp, UploadHints};

const NAMESPACE: &str = "info:fedora/fedora-system:def/foxml#";
const AUDIT_NAMESPACE: &str = "info:fedora/fedora-system:def/audit#";
const EXTRAS_NAMESPACE: &str = "urn:x-trilby:foxml:1";
const RDF_TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const OLD_CONTENT_MODEL: &str = "info:fedora/fedora-system:def/model#contentModel";

/// An object parsed from FOXML, with its content staged. Nothing is stored until it is ingested or migrated.
#[derive(Debug, Default)]
pub struct Foxml {
    pub(crate) pid: Option<Pid>,
    pub(crate) state: Activity,
    pub(crate) label: String,
    pub(crate) created: Option<Timestamp>,
    pub(crate) modified: Option<Timestamp>,
    pub(crate) properties: Properties,
    pub(crate) audit: Vec<AuditRecord>,
    pub(crate) datastreams: Vec<FoxmlDatastream>,
    /// Present only in a document that Trilby exported.
    pub(crate) extras: Option<Extras>,
    /// The digest of the document's bytes.
    pub(crate) digest: Option<Digest>,
}

#[derive(Debug)]
pub(crate) struct FoxmlDatastream {
    pub(crate) id: DatastreamId,
    pub(crate) state: Activity,
    pub(crate) versionable: bool,
    /// The datastream's versions, oldest first.
    pub(crate) versions: Vec<FoxmlVersion>,
}

/// One datastream version in a parsed FOXML document.
#[derive(Debug)]
pub struct FoxmlVersion {
    /// `DSID+VERSIONID`, which is how Fedora's stores name the version's content.
    pub(crate) key: String,
    pub(crate) label: String,
    pub(crate) created: Option<Timestamp>,
    pub(crate) size: Option<u64>,
    pub(crate) profile: Profile,
    /// Whether the document names no checksum type, not even `DISABLED`, so that the default type applies.
    pub(crate) takes_default_checksum: bool,
    pub(crate) content: FoxmlContent,
}

#[derive(Debug)]
pub(crate) enum FoxmlContent {
    Staged(Box<Staged>),
    Url(String),
    /// The content is in Fedora's own store, not in the document.
    Elsewhere,
}

/// Trilby's data that FOXML has no place for. It is written as JSON in an attribute of the root, which Fedora ignores.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Extras {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) model: Option<ModelId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ark: Option<Ark>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) access: Option<AccessRule>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) datastream_access: BTreeMap<DatastreamId, AccessRule>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) local: LocalFields,
    /// File names, by version key (`DSID+VERSIONID`).
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) filenames: BTreeMap<String, String>,
    /// The keys of the managed versions whose bytes the repository did not hold.
    #[serde(skip_serializing_if = "std::collections::BTreeSet::is_empty")]
    pub(crate) unheld: std::collections::BTreeSet<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) disseminators: Vec<Disseminator>,
}

impl Foxml {
    /// An object with no datastreams.
    pub fn blank(label: &str, owner: &str, state: Activity) -> Self {
        let properties = Properties { owner: owner.into(), ..Properties::default() };
        Self { label: label.into(), state, properties, ..Self::default() }
    }

    /// The PID that the document states, if any.
    pub fn pid(&self) -> Option<&Pid> {
        self.pid.as_ref()
    }

    /// The managed and inline versions whose content still has to be given to [`FoxmlVersion::supply`]. Leaves out
    /// those whose content the exporting Trilby did not hold.
    pub fn wanting(&mut self) -> impl Iterator<Item = &mut FoxmlVersion> {
        let (extras, versions) = (&self.extras, self.datastreams.iter_mut().flat_map(|it| &mut it.versions));
        versions.filter(move |version| {
            version.is_wanting() && extras.as_ref().is_none_or(|extras| !extras.unheld.contains(&version.key))
        })
    }
}

impl FoxmlVersion {
    /// The key that identifies the version within its object: `DSID+VERSIONID`.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// The URL that the document gives for the content. `None` if the content is staged or in Fedora's own store.
    pub fn url(&self) -> Option<&str> {
        if let FoxmlContent::Url(url) = &self.content { Some(url) } else { None }
    }

    /// The media type that the document declares. It may be empty or invalid.
    pub fn mime_type(&self) -> &str {
        &self.profile.mime_type
    }

    /// The media type and checksum algorithm with which to stage the content for [`Self::supply`].
    pub fn hints(&self) -> UploadHints {
        let algorithm = self.profile.digest.as_ref().and_then(|digest| digest.algorithm());
        UploadHints { media_type: self.mime_type().parse().ok(), algorithm, ..UploadHints::default() }
    }

    /// Sets the version's content, replacing any reference. Its checksum is verified on ingest or migration.
    pub fn supply(&mut self, content: Staged) {
        self.content = FoxmlContent::Staged(Box::new(content));
    }

    pub(crate) fn is_wanting(&self) -> bool {
        matches!(self.profile.group, ControlGroup::Managed | ControlGroup::Inline)
            && !matches!(self.content, FoxmlContent::Staged(_))
    }
}

pub(crate) fn version_key(id: &DatastreamId, version_id: &str) -> String {
    format!("{id}+{version_id}")
}

#[cfg(test)]
mod tests;
