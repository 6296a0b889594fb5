//! Parses FOXML into an object. Content is staged as it is read, so a document of any size takes bounded memory.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use super::events::{Events, Tag};
use super::{
    EXTRAS_NAMESPACE, Foxml, FoxmlContent, FoxmlDatastream, FoxmlVersion, NAMESPACE, audit, inline, version_key,
};
use crate::fedora::properties::vocabulary::{CREATED, LABEL, MODIFIED, OWNER, STATE};
use crate::fedora::properties::{
    ChecksumType, ContentDigest, ControlGroup, Disseminator, DisseminatorVersion, Profile, parse_date,
};
use crate::repository::staging::Stager;
use crate::{DatastreamId, Error, Pid, Timestamp};

/// The limit on elements in a document, not counting content. A datastream version takes two or three.
const MAX_ELEMENTS: usize = 1_000_000;
const AUDIT_IDS: [&str; 2] = ["AUDIT", "FEDORA-AUDITTRAIL"];

/// What kind of document a file is, judging by its root element.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Root {
    /// A FOXML document, with its PID if it states one.
    Foxml(Option<Pid>),
    /// Some other XML document, with the local name of its root element.
    Other(String),
}

/// Identifies a document by parsing only as far as its root element. Blocks, and fails if that much is malformed.
pub fn root(source: impl Read) -> Result<Root, Error> {
    let mut reader = Reader { events: Events::new(source)?, staging: Path::new(""), count: 0 };
    Ok(match reader.root()? {
        tag if is_foxml(&tag) => Root::Foxml(reader.optional(&tag, "PID")?),
        tag => Root::Other(tag.name),
    })
}

pub(crate) fn read(source: impl Read, staging: &Path) -> Result<Foxml, Error> {
    Reader { events: Events::new(source)?, staging, count: 0 }.object()
}

fn is_foxml(root: &Tag) -> bool {
    root.namespace == NAMESPACE && root.name == "digitalObject"
}

struct Reader<'a> {
    events: Events<'a>,
    staging: &'a Path,
    count: usize,
}

impl Reader<'_> {
    fn root(&mut self) -> Result<Tag, Error> {
        self.events.child()?.ok_or_else(|| self.events.fault("it has no root element"))
    }

    /// Opens the next child element. Fails unless it has one of `names`, so that nothing is silently dropped.
    fn child(&mut self, names: &[&str]) -> Result<Option<Tag>, Error> {
        let child = self.events.child()?;
        self.count += usize::from(child.is_some());
        match child {
            _ if self.count > MAX_ELEMENTS => {
                Err(self.events.fault(format_args!("it is over the limit of {MAX_ELEMENTS} elements")))
            }
            Some(tag) if tag.namespace != NAMESPACE || !names.contains(&tag.name.as_str()) => {
                Err(self.events.fault(format_args!("found <{}> where FOXML expects {}", tag.name, names.join(" or "))))
            }
            tag => Ok(tag),
        }
    }

    /// An empty attribute counts as absent.
    fn optional<T: FromStr<Err: Display>>(&self, tag: &Tag, name: &str) -> Result<Option<T>, Error> {
        let value = tag.get(name).map(str::trim).filter(|text| !text.is_empty()).map(str::parse);
        value.transpose().map_err(|cause| self.events.fault(format_args!("{name}: {cause}")))
    }

    fn required<T: FromStr<Err: Display>>(&self, tag: &Tag, name: &str) -> Result<T, Error> {
        self.optional(tag, name)?.ok_or_else(|| self.events.fault(format_args!("<{}> has no {name}", tag.name)))
    }

    fn date(&self, tag: &Tag, name: &str) -> Result<Option<Timestamp>, Error> {
        let date = self.optional::<String>(tag, name)?.map(|text| parse_date(&text));
        date.transpose().map_err(|cause| self.events.fault(cause))
    }

    fn object(&mut self) -> Result<Foxml, Error> {
        let root = self.root()?;
        if !is_foxml(&root) {
            return Err(self
                .events
                .fault(format_args!("its root is <{}>, and not FOXML's <digitalObject>", root.name)));
        }
        let extras = root.get_in(EXTRAS_NAMESPACE, "extras").map(serde_json::from_str).transpose();
        let extras = extras.map_err(|cause| self.events.fault(format_args!("trilby:extras: {cause}")))?;
        let (mut object, mut ids) =
            (Foxml { pid: self.optional(&root, "PID")?, extras, ..Foxml::default() }, HashSet::new());
        while let Some(tag) = self.child(&["objectProperties", "datastream", "disseminator"])? {
            match tag.name.as_str() {
                "objectProperties" => self.properties(&mut object)?,
                "disseminator" => object.properties.disseminators.push(self.disseminator(&tag)?),
                _ if !ids.insert(tag.text("ID")) => {
                    return Err(self.events.fault(format_args!("datastream {} is there twice", tag.text("ID"))));
                }
                _ if tag.get("ID").is_some_and(|id| AUDIT_IDS.contains(&id)) => self.audit(&mut object)?,
                _ => object.datastreams.push(self.datastream(&tag)?),
            }
        }
        match self.events.child()? {
            Some(_) => Err(self.events.fault("there is a second root element")),
            None => Ok(object),
        }
    }

    fn properties(&mut self, object: &mut Foxml) -> Result<(), Error> {
        while let Some(tag) = self.child(&["property", "extproperty"])? {
            match (tag.name.as_str(), tag.get("NAME").unwrap_or_default()) {
                ("property", STATE) => object.state = self.optional(&tag, "VALUE")?.unwrap_or_default(),
                ("property", LABEL) => object.label = tag.text("VALUE"),
                ("property", OWNER) => object.properties.owner = tag.text("VALUE"),
                ("property", CREATED) => object.created = self.date(&tag, "VALUE")?,
                ("property", MODIFIED) => object.modified = self.date(&tag, "VALUE")?,
                (_, name) => object.properties.extended.push((name.into(), tag.text("VALUE"))),
            }
            self.events.skip()?;
        }
        Ok(())
    }

    fn audit(&mut self, object: &mut Foxml) -> Result<(), Error> {
        while self.child(&["datastreamVersion"])?.is_some() {
            while let Some(tag) = self.child(&["contentDigest", "xmlContent"])? {
                let markup = self.events.markup()?;
                if tag.name == "xmlContent" && !markup.trim().is_empty() {
                    let records = audit::read(&markup);
                    object.audit.extend(records.map_err(|cause| self.events.fault(format_args!("AUDIT: {cause}")))?);
                }
            }
        }
        Ok(())
    }

    fn datastream(&mut self, tag: &Tag) -> Result<FoxmlDatastream, Error> {
        let (id, group) = (self.required(tag, "ID")?, self.required(tag, "CONTROL_GROUP")?);
        let state = self.optional(tag, "STATE")?.unwrap_or_default();
        let versionable =
            !tag.get("VERSIONABLE").is_some_and(|it| it.trim().eq_ignore_ascii_case("false") || it == "0");
        let (mut versions, mut keys) = (Vec::new(), HashSet::new());
        while let Some(tag) = self.child(&["datastreamVersion"])? {
            let version = self.version(&id, group, &tag)?;
            if !keys.insert(version.key.clone()) {
                return Err(self.events.fault(format_args!("version {} is there twice", version.key)));
            }
            versions.push(version);
        }
        if versions.is_empty() {
            return Err(self.events.fault(format_args!("datastream {id} has no version")));
        }
        // The newest version is current, whatever the order in the document. An undated version counts as created now.
        versions.sort_by_key(|version| (version.created.is_none(), version.created));
        Ok(FoxmlDatastream { id, state, versionable, versions })
    }

    fn version(&mut self, id: &DatastreamId, group: ControlGroup, tag: &Tag) -> Result<FoxmlVersion, Error> {
        let mut profile = Profile::new(self.required(tag, "ID")?, group, tag.text("MIMETYPE"));
        profile.format_uri = tag.text("FORMAT_URI");
        profile.alt_ids = tag.text("ALT_IDS").split_whitespace().map(String::from).collect();
        let mut takes_default_checksum = true;
        let (created, mut content) = (self.date(tag, "CREATED")?, FoxmlContent::Elsewhere);
        while let Some(child) = self.child(&["contentDigest", "xmlContent", "contentLocation", "binaryContent"])? {
            match child.name.as_str() {
                "contentDigest" if ["", "DEFAULT"].contains(&child.get("TYPE").unwrap_or_default()) => {}
                "contentDigest" => (profile.digest, takes_default_checksum) = (digest(&child), false),
                "contentLocation" => content = location(&child),
                name => {
                    let mut stager = Stager::new(self.staging, &profile.mime_type);
                    profile.is_fragment = name == "xmlContent";
                    match profile.is_fragment {
                        true => stager.write(inline::framed(&self.events.markup()?).as_bytes())?,
                        false => self.events.base64(|bytes| stager.write(bytes))?,
                    }
                    content = FoxmlContent::Staged(Box::new(stager.finish()?));
                    continue;
                }
            }
            self.events.skip()?;
        }
        if group.is_reference() && matches!(content, FoxmlContent::Staged(_)) {
            profile.group = ControlGroup::Managed;
        }
        let (key, size) = (version_key(id, &profile.version_id), tag.get("SIZE").and_then(|size| size.parse().ok()));
        Ok(FoxmlVersion { key, label: tag.text("LABEL"), created, size, profile, takes_default_checksum, content })
    }

    fn disseminator(&mut self, tag: &Tag) -> Result<Disseminator, Error> {
        let (id, definition) = (self.required(tag, "ID")?, self.required(tag, "BDEF_CONTRACT_PID")?);
        let (state, mut versions) = (self.optional(tag, "STATE")?.unwrap_or_default(), Vec::new());
        while let Some(tag) = self.child(&["disseminatorVersion"])? {
            let mut bindings = Vec::new();
            while self.child(&["serviceInputMap"])?.is_some() {
                while let Some(binding) = self.child(&["datastreamBinding"])? {
                    let order = binding.get("ORDER").and_then(|order| order.trim().parse::<i64>().ok());
                    bindings.push((order, (binding.text("KEY"), self.required(&binding, "DATASTREAM_ID")?)));
                    self.events.skip()?;
                }
            }
            bindings.sort_by_key(|(order, _)| *order);
            versions.push(DisseminatorVersion {
                id: self.required(&tag, "ID")?,
                label: tag.text("LABEL"),
                created: self.date(&tag, "CREATED")?,
                deployment: self.required(&tag, "BMECH_SERVICE_PID")?,
                inputs: bindings.into_iter().map(|(_, input)| input).collect(),
            });
        }
        versions.sort_by_key(|version| (version.created.is_none(), version.created));
        Ok(Disseminator { id, definition, state, versions })
    }
}

/// Reads a `contentDigest` element. The value is empty if the document names a type but gives no checksum.
fn digest(tag: &Tag) -> Option<ContentDigest> {
    let (kind, value) = (tag.text("TYPE"), tag.text("DIGEST").trim().to_owned());
    let value = if ["none", ContentDigest::UNREADABLE].contains(&value.as_str()) { String::new() } else { value };
    match kind.parse() {
        Ok(ChecksumType(algorithm)) => Some(ContentDigest::new(algorithm?, value)),
        Err(_) => Some(ContentDigest { kind, value }).filter(|digest| !digest.value.is_empty()),
    }
}

/// Reads a `contentLocation` element. Exports mark URLs as `INTERNAL_ID` too, so the form of the reference decides.
fn location(tag: &Tag) -> FoxmlContent {
    let reference = tag.get("REF").unwrap_or_default().trim();
    let is_url = reference.contains(":/") || (tag.get("TYPE") == Some("URL") && !reference.is_empty());
    if is_url { FoxmlContent::Url(reference.into()) } else { FoxmlContent::Elsewhere }
}
