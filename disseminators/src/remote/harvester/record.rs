//! Extracts an object's description, actions and structoids from a harvested record, whatever its format.

use std::collections::BTreeMap;

use content_models::Models;
use repo_core::formats::records::{self, Record};
use repo_core::formats::xml::Element;
use repo_core::preservation::digital_object::{DataStream, DataStreamSource, DigitalObject};
use repo_core::{AccessPoint, Handle, Origin, RemoteGroup, Structoid, is_web_address, package};

use super::formats::Kind;
use super::page::Header;

const MAX_IDENTIFIER_BYTES: usize = 2000;

pub(super) struct Harvested {
    pub(super) identifier: String,
    pub(super) datestamp: String,
    /// `Ok(None)` for a deleted record. The error says why the record cannot be used.
    pub(super) content: Result<Option<RecordContent>, String>,
}

#[derive(Default)]
pub(super) struct RecordContent {
    pub(super) description: Option<Record>,
    pub(super) groups: Vec<RemoteGroup>,
    /// The URL of the asset action package, if the record does not embed the package.
    pub(super) package_link: Option<String>,
    pub(super) structoids: BTreeMap<Handle, Structoid>,
}

impl Harvested {
    pub(super) fn read(models: &Models, kind: Kind, [root, list, record]: [&Element; 3]) -> Self {
        let header = record.named("header").next().map(Header::of);
        let (identifier, datestamp) =
            header.as_ref().map(|it| (it.identifier.clone(), it.datestamp.clone())).unwrap_or_default();
        let content = match (&identifier, record.named("metadata").next()) {
            (None, _) => Err("it has no identifier".to_owned()),
            (Some(long), _) if long.len() > MAX_IDENTIFIER_BYTES => {
                Err(format!("its identifier has over {MAX_IDENTIFIER_BYTES} bytes"))
            }
            _ if header.is_some_and(|header| header.is_deleted) => Ok(None),
            (_, None) => Err("it has no metadata, and is not marked as deleted".to_owned()),
            (_, Some(metadata)) => RecordContent::read(models, kind, [root, list, record, metadata]).map(Some),
        };
        Self { identifier: identifier.unwrap_or_default(), datestamp, content }
    }
}

impl RecordContent {
    fn read(models: &Models, kind: Kind, path: [&Element; 4]) -> Result<Self, String> {
        let (metadata, groups) = (path[3], package::groups(path[3]));
        let mut substance = Self {
            description: records::within(metadata).into_iter().next(),
            package_link: groups.is_none().then(|| package::link(metadata)).flatten(),
            ..Self::default()
        };
        match kind {
            Kind::Structoids => {
                let root = metadata.elements().next().ok_or("its metadata is empty")?;
                substance.structoids = structoids(models, DigitalObject::of(root, &path).map_err(|it| it.to_string())?);
            }
            Kind::Package if groups.is_none() => return Err("it holds no asset action package".into()),
            Kind::Package => {}
            _ if substance.description.is_none() => return Err("it holds no Dublin Core or MODS record".into()),
            _ => {}
        }
        substance.groups = groups.unwrap_or_default();
        Ok(substance)
    }
}

fn structoids(models: &Models, object: DigitalObject) -> BTreeMap<Handle, Structoid> {
    let typed = object.structoids.into_iter().filter_map(|mut structoid| {
        // An unknown type gets a `foreign.` name, so that it clashes with no local type but can match role patterns.
        let unknown = || format!("foreign.{:.56}", structoid.type_name.as_str()).parse().ok();
        let kind = models.type_named_in_xml(&structoid.type_namespace, &structoid.type_name).or_else(unknown)?;
        keep_addresses(&mut structoid.roles, &object.datastreams);
        Some((structoid.id, Structoid::new(kind, structoid.label, structoid.roles)))
    });
    typed.collect()
}

/// Gives each role that names a datastream that datastream's URL, and drops the roles that are left with no URL.
fn keep_addresses(points: &mut Vec<AccessPoint>, datastreams: &[DataStream]) {
    points.retain_mut(|point| {
        let named = point.datastream.take().and_then(|id| datastreams.iter().find(|datastream| datastream.id == id));
        if let Some(DataStream { content: DataStreamSource::At(url), media_type, .. }) = named {
            (point.url, point.media_type) = (Some(url.clone()), Some(media_type.clone()));
        }
        point.method = None;
        point.url.take_if(|url| !is_web_address(url));
        keep_addresses(&mut point.roles, datastreams);
        point.url.is_some() || !point.roles.is_empty()
    });
}

/// Derives a structoid from a remote object's actions, for a record that has no structoid of its own.
pub(super) fn structoid_of_actions(origin: &Origin) -> Option<Structoid> {
    let role = |role: &'static str, actions: &[&str], pattern: &str| {
        let action =
            actions.iter().filter_map(|name| origin.action(name)).find(|action| action.format.matches(pattern))?;
        let mut point = AccessPoint::new(Handle::known(role));
        (point.url, point.media_type) = (Some(action.url.clone()), Some(action.format.clone()));
        Some(point)
    };
    let thumbnail = role("thumbnail", &["getThumbnail", "getPreview"], "image/*");
    let (kind, roles) = match role("fullImage", &["getMaxSize", "getScreenSize"], "image/*") {
        Some(image) => ("image", [Some(image), thumbnail, role("screenImage", &["getScreenSize"], "image/*")]),
        None => ("generic", [role("content", &["getDefaultContent"], "*/*"), thumbnail, None]),
    };
    let roles = Vec::from_iter(roles.into_iter().flatten());
    (!roles.is_empty()).then(|| Structoid::new(Handle::known(kind), None, roles))
}
