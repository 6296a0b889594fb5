//! Exports an object as FOXML. Content is read only while the document is being streamed.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

use super::{Fedora, built_in};
use crate::fedora::foxml::{Extras, version_key, write};
use crate::fedora::properties::{ControlGroup, Profile, Site};
use crate::formats::xml;
use crate::repository::read::content::sized;
use crate::{Audience, DatastreamId, Error, InvalidValue, Object, Repository, Role, State, Version};

/// The number of bytes that make one 76-character line of base64.
const BYTES_PER_LINE: usize = 57;

/// The purpose of an export, which decides how the document refers to managed content.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExportContext {
    /// Refers to content by internal ID (`PID+DSID+VERSIONID`), as Fedora's stored FOXML does.
    Storage,
    /// Refers to content by URL, and replaces the placeholder host in stored URLs with this server's address.
    Public,
    /// Refers to content by URL, and keeps the placeholder host in stored URLs, for ingest on another server.
    Migrate,
    /// Embeds all managed content in the document, as base64.
    Archive,
}

impl std::str::FromStr for ExportContext {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match text.to_ascii_lowercase().as_str() {
            "public" | "default" => Ok(Self::Public),
            "migrate" => Ok(Self::Migrate),
            "archive" => Ok(Self::Archive),
            _ => Err(InvalidValue::new("context", text, "public, migrate or archive")),
        }
    }
}

/// A prepared FOXML export, whose content has not been read yet.
pub struct Export(Vec<Piece>);

enum Piece {
    Text(String),
    /// Inline XML. If a site is given, its address replaces the placeholder host in the XML.
    Xml(DatastreamId, Arc<Version>, Option<Site>),
    Base64(Arc<Version>),
}

struct Writer<'a> {
    object: &'a Object,
    context: ExportContext,
    site: &'a Site,
    extras: Extras,
    pieces: Vec<Piece>,
}

impl Fedora<'_> {
    /// Prepares an object's FOXML; `is_foxml_1_0` selects version 1.0. For staff only, as the document holds the audit trail
    /// and everything that access rules hide.
    pub async fn export(
        &self,
        object: &Object,
        context: ExportContext,
        is_foxml_1_0: bool,
        site: &Site,
    ) -> Result<Export, Error> {
        self.caller.require(Role::Editor)?;
        let (record, uri) = (&object.record, (context == ExportContext::Public).then(|| object.pid().uri()));
        let disseminators = object.fedora_properties().disseminators.as_slice();
        let (in_document, in_extras) = if is_foxml_1_0 { (disseminators, &[][..]) } else { (&[][..], disseminators) };
        let extras = Extras {
            model: record.model.named.then(|| record.model.id.clone()),
            ark: record.ark.clone(),
            access: Some(record.access.own.clone()),
            datastream_access: record.access.datastreams.clone(),
            local: (*record.local).clone(),
            disseminators: in_extras.to_vec(),
            ..Extras::default()
        };
        let mut writer = Writer { object, context, site, extras, pieces: Vec::new() };
        let trail = self.audit_trail(object).await?;
        if !trail.is_empty() {
            writer.text(write::audit_trail(&trail, object.created(), uri.as_deref()));
        }
        let has_private_past = self.repository.has_private_past(record).await?;
        for (id, current) in object.datastreams() {
            let (versions, group) = (self.versions(object, id).await?, object.profile(id, current).group);
            // FOXML does not record who could see each version, so an import would otherwise expose them all.
            if object.state() == State::Published && has_private_past(id, &versions) {
                writer.extras.datastream_access.entry(id.clone()).or_default().history = Some(Audience::Staff);
            }
            // A write through Trilby's own API can change the control group, but FOXML has one group for all versions.
            let is_mixed = versions.iter().any(|version| object.profile(id, version).group != group);
            let group = if is_mixed { ControlGroup::Managed } else { group };
            writer.text(write::start_of_datastream(id.as_str(), group, object.traits(id), uri.as_deref()));
            versions.into_iter().for_each(|version| writer.version(id, group, version));
            writer.text(write::END_OF_DATASTREAM);
        }
        writer.text(write::end(in_document));
        writer.pieces.insert(0, Piece::Text(write::start(object, &writer.extras, is_foxml_1_0, uri.as_deref())));
        let is_blob = |it: &Piece| matches!(it, Piece::Xml(_, version, _) | Piece::Base64(version) if version.file.blob().is_some());
        if writer.pieces.iter().any(is_blob) {
            self.repository.reach_content().await?;
        }
        Ok(Export(writer.pieces))
    }
}

impl Writer<'_> {
    fn text(&mut self, text: impl AsRef<str>) {
        match self.pieces.last_mut() {
            Some(Piece::Text(earlier)) => earlier.push_str(text.as_ref()),
            _ => self.pieces.push(Piece::Text(text.as_ref().into())),
        }
    }

    fn version(&mut self, id: &DatastreamId, group: ControlGroup, version: Arc<Version>) {
        let (object, context, site, file) = (self.object, self.context, self.site, &version.file);
        let mut profile = Profile::clone(&object.profile(id, &version));
        let (key, is_public) = (version_key(id, &profile.version_id), context == ExportContext::Public);
        let is_rewritten = is_public && group == ControlGroup::Inline && id.as_str() == "WSDL";
        if is_rewritten || group != profile.group {
            profile.digest.iter_mut().for_each(|digest| digest.value = "none".into());
        }
        self.extras.filenames.extend(file.filename.clone().map(|name| (key.clone(), name)));
        self.extras.unheld.extend((file.unheld.is_some() && !group.is_reference()).then(|| key.clone()));
        let (label, size) = (file.label.as_deref().unwrap_or_default(), file.unheld.is_none().then_some(file.size));
        // XML that was stored as a whole document is exported without its declaration, so its size is not stated.
        let stated_size = size.filter(|_| group != ControlGroup::Inline || profile.is_fragment);
        self.text(write::start_of_version(&profile, label, version.created, stated_size));
        match (file.url(), context) {
            _ if let Some(markup) = built_in::content(object, id) => self.text(write::xml_content(&markup)),
            (Some(url), _) => {
                self.text(write::content_location(false, &if is_public { site.public(url) } else { url.into() }))
            }
            _ if group == ControlGroup::Inline && size.is_some() => {
                self.pieces.push(Piece::Xml(id.clone(), version.clone(), is_rewritten.then(|| site.clone())));
            }
            (_, ExportContext::Archive) if size.is_some() => {
                self.text(write::START_OF_BINARY);
                self.pieces.push(Piece::Base64(version.clone()));
                self.text(write::END_OF_BINARY);
            }
            (_, ExportContext::Public | ExportContext::Migrate) if size.is_some() => {
                self.text(write::content_location(true, &site.content(object.pid(), id, version.created)));
            }
            _ => self.text(write::content_location(true, &format!("{}+{key}", object.pid()))),
        }
        self.text(write::END_OF_VERSION);
    }
}

impl Export {
    /// Streams the document, reading content as it goes. A failed read shows as an error partway through the stream.
    pub fn stream(self, repository: Arc<Repository>) -> BoxStream<'static, Result<Bytes, Error>> {
        stream::iter(self.0).then(move |piece| piece.chunks(repository.clone())).try_flatten().boxed()
    }
}

impl Piece {
    async fn chunks(self, repository: Arc<Repository>) -> Result<BoxStream<'static, Result<Bytes, Error>>, Error> {
        let text = match self {
            Self::Text(text) => text,
            Self::Xml(id, version, site) => {
                let (bytes, file) = (repository.bytes(&version.file).await?, &version.file);
                let markup = match file.profile.as_ref().is_some_and(|profile| profile.is_fragment) {
                    true => String::from_utf8_lossy(&bytes).into_owned(),
                    false => {
                        let unreadable = |source: xml::XmlError| Error::Metadata { id, source: source.into() };
                        sized(file.size, move || Ok(xml::parse(&bytes).map_err(unreadable)?.to_fragment())).await?
                    }
                };
                write::xml_content(&site.iter().fold(markup, |markup, site| site.public(&markup)))
            }
            Self::Base64(version) => {
                let (mut waiting, mut left) = (Vec::new(), version.file.size);
                let lines = repository.read(&version.file, 0..left).await?.map_ok(move |chunk| {
                    left = left.saturating_sub(chunk.len() as u64);
                    waiting.extend_from_slice(&chunk);
                    let ready = waiting.len() - if left == 0 { 0 } else { waiting.len() % BYTES_PER_LINE };
                    let mut text = String::with_capacity(ready * 7 / 5 + 8);
                    for line in waiting.drain(..ready).as_slice().chunks(BYTES_PER_LINE) {
                        BASE64_STANDARD.encode_string(line, &mut text);
                        text.push('\n');
                    }
                    Bytes::from(text)
                });
                return Ok(lines.try_filter(|chunk| std::future::ready(!chunk.is_empty())).err_into().boxed());
            }
        };
        Ok(stream::iter([Ok(text.into())]).boxed())
    }
}
