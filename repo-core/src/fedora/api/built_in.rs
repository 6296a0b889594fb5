//! Fedora's four built-in content models. They are generated on demand, not stored, so a migration can bring its own.

use std::sync::Arc;

use crate::fedora::foxml::inline;
use crate::fedora::properties::vocabulary::{
    BASE_MODEL, CONTENT_MODEL, HAS_MODEL, SERVICE_DEFINITION, SERVICE_DEPLOYMENT,
};
use crate::formats::dc::{DcElement, DcValue, DublinCore};
use crate::formats::rels::{self, Relation, Target};
use crate::model::change::Edit;
use crate::model::object::ObjectRecord;
use crate::{Caller, DatastreamId, Digest, File, MediaType, Object, Pid, Revision, State, Timestamp};

const COMPOSITE_MODEL: DatastreamId = DatastreamId::known("DS-COMPOSITE-MODEL");

/// The rule for a content model's DS-COMPOSITE-MODEL. Clients read the usual format URI and media type from the first
/// form; the empty form also admits a datastream without a format URI.
const OF_CONTENT_MODELS: &str = "<dsTypeModel ID=\"DS-COMPOSITE-MODEL\" optional=\"true\">\
    <form FORMAT_URI=\"info:fedora/fedora-system:FedoraDSCompositeModel-1.0\" MIME=\"text/xml\"/><form/></dsTypeModel>\n";

/// Each built-in model's PID, its label, and the datastreams that its objects need.
const MODELS: [(&str, &str, &[&str]); 4] = [
    (BASE_MODEL, "The model of every object", &["DC"]),
    (CONTENT_MODEL, "The model of content models", &[]),
    (SERVICE_DEFINITION, "The model of service definitions", &["METHODMAP"]),
    (SERVICE_DEPLOYMENT, "The model of service deployments", &["METHODMAP", "DSINPUTSPEC", "WSDL"]),
];

pub(super) fn object(caller: &Caller, pid: &Pid) -> Option<Object> {
    let (_, label, _) = MODELS.iter().find(|(known, ..)| *known == pid.as_str())?;
    let (mut record, mut dc) = (ObjectRecord::blank(pid.clone(), Timestamp::EPOCH), DublinCore::default());
    dc.push(DcElement::Title, DcValue::new(label, None)?);
    dc.push(DcElement::Identifier, DcValue::new(pid.as_str(), None)?);
    let model = Relation::exactly(HAS_MODEL.into(), Target::Resource(Pid::known(CONTENT_MODEL).uri()));
    (record.status.state, record.dc, record.relations) = (State::Published, Arc::new(dc), [model].into());
    for id in [DatastreamId::DC, DatastreamId::RELS_EXT, COMPOSITE_MODEL] {
        let markup = markup(&record, &id)?;
        let file = File::new(Digest::of(markup.as_bytes()), markup.len() as u64, MediaType::XML);
        record.edit(&Edit::Put { id, file, created: None });
    }
    Object::seen_by(caller, Arc::new(record))
}

/// The generated XML of a built-in object's datastream, or `None` for a stored object.
pub(super) fn content(object: &Object, id: &DatastreamId) -> Option<String> {
    (object.revision() == Revision::default()).then(|| markup(&object.record, id))?
}

fn markup(record: &ObjectRecord, id: &DatastreamId) -> Option<String> {
    let (.., needed) = MODELS.iter().find(|(known, ..)| *known == record.pid.as_str())?;
    Some(if *id == DatastreamId::DC {
        inline::dublin_core(&record.dc)
    } else if *id == DatastreamId::RELS_EXT {
        inline::framed(&rels::to_rdf([(record.pid.uri(), record.relations.iter().collect())]).to_fragment())
    } else {
        let mut types: String = needed.iter().map(|id| format!("<dsTypeModel ID=\"{id}\"/>\n")).collect();
        types.extend((record.pid.as_str() == CONTENT_MODEL).then_some(OF_CONTENT_MODELS));
        let namespace = "info:fedora/fedora-system:def/dsCompositeModel#";
        inline::framed(&format!("<dsCompositeModel xmlns=\"{namespace}\">\n{types}</dsCompositeModel>"))
    })
}
