//! The JSON that the REST API responds with.

use std::collections::BTreeMap;
use std::sync::Arc;

use content_models::Model;
use disseminators::{Addresses, Bound, Offer};
use repo_core::formats::dc::DcElement;
use repo_core::formats::rels::Relation;
use repo_core::{DatastreamId, HistoryEntry, HistoryStep, Object, Origin, Pid, Version};
use serde::Serialize;
use utoipa::ToSchema;

use super::access::RuleJson;

/// An object, as a list shows it.
#[derive(Serialize, ToSchema)]
#[schema(as = ObjectSummary)]
pub(in crate::http) struct SummaryJson {
    pid: String,
    /// The label that was given, else the title, else the PID.
    label: String,
    /// `draft`, `published` or `withdrawn`.
    state: &'static str,
    /// The fields that it needs before it can be published.
    missing: Vec<&'static str>,
    model: String,
    /// The number of its last change, which is also its ETag.
    revision: u64,
    #[schema(format = DateTime)]
    created: String,
    #[schema(format = DateTime)]
    modified: String,
    /// The addresses of `self`, `thumbnail`, `web_view`, `package`, `methods` and `persistent`.
    links: BTreeMap<&'static str, String>,
    remote: Option<RemoteJson>,
}

/// Where a harvested object is held.
#[derive(Serialize, ToSchema)]
#[schema(as = Remote)]
pub(in crate::http) struct RemoteJson {
    source: String,
    /// The identifier, datestamp and metadata prefix of its record there.
    identifier: String,
    datestamp: String,
    format: String,
}

impl RemoteJson {
    pub(in crate::http) fn of(object: &Object) -> Option<Self> {
        let Origin { source, identifier, datestamp, format, .. } = object.origin()?;
        Some(Self {
            source: source.to_string(),
            identifier: identifier.clone(),
            datestamp: datestamp.clone(),
            format: format.clone(),
        })
    }
}

impl SummaryJson {
    pub(super) fn new(addresses: &Addresses, object: &Object) -> Self {
        let (pid, own) = (object.pid(), addresses.object(object.pid()));
        let methods = [("thumbnail", "getThumb"), ("web_view", "getWebView"), ("package", "getAssetDefinition")];
        let links = methods.into_iter().map(|(name, method)| (name, addresses.method(pid, method)));
        Self {
            pid: pid.to_string(),
            label: object.label().to_owned(),
            state: object.state().name(),
            missing: object.missing().iter().map(|element| element.name()).collect(),
            model: object.model().to_string(),
            revision: object.revision().number(),
            created: object.created().to_string(),
            modified: object.modified().to_string(),
            remote: RemoteJson::of(object),
            links: links
                .chain([
                    ("methods", format!("{own}/methods")),
                    ("self", own),
                    ("persistent", addresses.persistent(pid)),
                ])
                .collect(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Object)]
pub(in crate::http) struct ObjectJson {
    #[serde(flatten)]
    #[schema(inline)]
    summary: SummaryJson,
    /// The values of each Dublin Core element that has any.
    #[schema(value_type = BTreeMap<String, Vec<String>>)]
    dc: BTreeMap<DcElement, Vec<String>>,
    /// The values of each local field.
    local: BTreeMap<String, Vec<String>>,
    /// The `first` and `last` days that its date can mean, if that is clear.
    date_range: Option<BTreeMap<&'static str, String>>,
    /// The address of its licence, or of a standard rights statement.
    license: Option<String>,
    ark: Option<String>,
    /// The object's own access rule. `/access` also gives the effective rule.
    access: RuleJson,
    /// The PID of the object that it is a part of, and its place there.
    part_of: Option<String>,
    sequence: Option<u32>,
    /// The PIDs of the collections that it is in.
    collections: Vec<String>,
    datastreams: Vec<DatastreamJson>,
}

impl ObjectJson {
    pub(super) fn new(
        addresses: &Addresses,
        object: &Object,
        relations: &[Relation],
        notes: &BTreeMap<DatastreamId, Arc<str>>,
    ) -> Self {
        let dc = object.dc().iter().map(|(element, values)| (element, values.iter().map(|v| v.text.clone()).collect()));
        Self {
            summary: SummaryJson::new(addresses, object),
            dc: dc.collect(),
            local: object.local_fields().map(|(name, values)| (name.to_string(), values.to_vec())).collect(),
            date_range: object
                .date_range()
                .map(|range| [("first", range.first.to_string()), ("last", range.last.to_string())].into()),
            license: object.licences().into_iter().next().map(|licence| licence.address),
            access: object.access_rule(None).into(),
            ark: object.ark().map(ToString::to_string),
            part_of: relations.iter().find_map(Relation::whole).map(|pid| pid.to_string()),
            sequence: relations.iter().find_map(Relation::sequence),
            collections: relations.iter().filter_map(Relation::collection).map(|pid| pid.to_string()).collect(),
            datastreams: DatastreamJson::current(addresses, object, None, notes),
        }
    }
}

/// One version of a datastream.
#[derive(Serialize, ToSchema)]
#[schema(as = Datastream)]
pub(in crate::http) struct DatastreamJson {
    id: String,
    version: u32,
    #[schema(format = DateTime)]
    created: String,
    /// The media type, as detected from the content.
    media_type: String,
    size: u64,
    /// The hash of the bytes, which is also their ETag.
    blake3: String,
    /// The sender's digests, in hex, which were verified on arrival.
    checksums: BTreeMap<String, String>,
    label: Option<String>,
    filename: Option<String>,
    /// Faults in the content that did not stop it being stored.
    pub(in crate::http) notes: Vec<String>,
    /// `reference` if the content is at a URL, and `missing` if it was lost before a migration. Its size is then 0.
    not_held: Option<&'static str>,
    url: String,
}

impl DatastreamJson {
    pub(in crate::http) fn new(addresses: &Addresses, pid: &Pid, id: &DatastreamId, version: &Version) -> Self {
        let file = &version.file;
        Self {
            id: id.to_string(),
            version: version.number,
            created: version.created.to_string(),
            media_type: file.media_type.to_string(),
            size: file.size,
            blake3: file.digest.to_string(),
            checksums: file.checksums.iter().map(|sum| (sum.algorithm().to_string(), sum.hex().to_owned())).collect(),
            label: file.label.clone(),
            filename: file.filename.clone(),
            notes: file.notes.clone(),
            not_held: file.unheld.as_ref().map(|_| if file.url().is_some() { "reference" } else { "missing" }),
            url: addresses.datastream(pid, id),
        }
    }

    /// The current version of each datastream, or just of `only`.
    /// `notes` has what the disseminator has found wrong with each.
    pub(in crate::http) fn current(
        addresses: &Addresses,
        object: &Object,
        only: Option<&DatastreamId>,
        notes: &BTreeMap<DatastreamId, Arc<str>>,
    ) -> Vec<Self> {
        let wanted = object.datastreams().filter(|(id, _)| only.is_none_or(|only| only == *id));
        Vec::from_iter(wanted.map(|(id, version)| {
            let mut json = Self::new(addresses, object.pid(), id, version);
            json.notes.extend(notes.get(id).map(ToString::to_string));
            json
        }))
    }

    /// Adds `?version=` to the URL, so that it keeps returning this version.
    pub(in crate::http) fn pinned(self) -> Self {
        Self { url: format!("{}?version={}", self.url, self.version), ..self }
    }
}

/// One entry of an object's history.
#[derive(Serialize, ToSchema)]
#[schema(as = Change)]
pub(in crate::http) struct ChangeJson {
    revision: u64,
    #[schema(format = DateTime)]
    time: String,
    /// `create` or `update`.
    action: &'static str,
    /// For staff only.
    author: Option<String>,
    /// For staff only.
    message: Option<String>,
    /// Each has a `change`: `label`, `description`, `relations`, `state`, `model`, `put_datastream`,
    /// `delete_datastream`, `structoid`, `disseminators`, `origin`, `ark` or `access`, and from Fedora's API also
    /// `erase_versions`, `properties`, `datastream_state` or `fedora_audit`.
    #[schema(value_type = Vec<Object>)]
    steps: Vec<HistoryStep>,
}

impl ChangeJson {
    pub(in crate::http) fn new(entry: &HistoryEntry) -> Self {
        Self {
            revision: entry.revision.number(),
            time: entry.time.to_string(),
            action: if entry.is_creation { "create" } else { "update" },
            author: entry.author.clone(),
            message: entry.message.clone(),
            steps: entry.steps.clone(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Method)]
pub(in crate::http) struct MethodJson {
    interface: String,
    name: String,
    label: String,
    /// The media type that it returns.
    format: String,
    uri: String,
    /// Each parameter and its allowed values. For a parameter that lists none, the broker gives its type.
    parameters: BTreeMap<String, Vec<String>>,
    /// The parameters that have to be added to `uri`.
    required: Vec<String>,
    /// `static`, `dynamic` if the registry gives it, or `remote` if the object's source carries it out.
    #[schema(value_type = String)]
    binding: Bound,
    mechanism: Option<String>,
}

impl From<Offer> for MethodJson {
    fn from(
        Offer { interface, name, label, format, uri, parameters, required, binding, mechanism, .. }: Offer,
    ) -> Self {
        Self { interface, name, label, format: format.to_string(), uri, parameters, required, binding, mechanism }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Model)]
pub(in crate::http) struct ModelJson {
    id: String,
    label: String,
    description: String,
    built_in: bool,
    /// Whether its objects are collections.
    collection: bool,
    /// What an object needs to be published.
    required_fields: Vec<&'static str>,
    /// The mechanism of each interface.
    bindings: BTreeMap<String, &'static str>,
}

impl ModelJson {
    pub(super) fn new(model: &Model) -> Self {
        Self {
            id: model.id.to_string(),
            label: model.label.clone(),
            description: model.description.clone(),
            built_in: model.is_built_in,
            collection: model.is_collection,
            required_fields: model.required_fields.iter().map(|element| element.name()).collect(),
            bindings: model.bindings.iter().map(|bound| (bound.interface.name.clone(), bound.mechanism)).collect(),
        }
    }
}
