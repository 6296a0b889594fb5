//! An outline of an object: as much as a scan of many objects needs, at a fraction of the cost of reading the whole.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access::rule::Access;
use crate::fedora::properties::FedoraProperties;
use crate::formats::dc::{DcElement, DublinCore};
use crate::model::object::ObjectRecord;
use crate::{Caller, DatastreamId, Object, Pid};

#[derive(Serialize, Deserialize)]
pub(crate) struct Outline {
    /// The object's properties, first title, relations and access, and none of its datastreams.
    pub(in crate::store) record: Arc<ObjectRecord>,
    /// Whether it has RELS-INT statements, which are left out.
    pub(crate) has_inner_relations: bool,
    /// Its Dublin Core: a line for each element, with a space between the element's values.
    #[serde(skip)]
    pub(crate) words: String,
}

impl Outline {
    pub(super) fn of(whole: &ObjectRecord) -> Self {
        let (mut dc, mut words, relations) = (DublinCore::default(), String::new(), DatastreamId::RELS_EXT);
        whole.dc.values(DcElement::Title).first().into_iter().for_each(|it| dc.push(DcElement::Title, it.clone()));
        for (_, values) in whole.dc.iter() {
            words.extend(values.iter().flat_map(|value| [&value.text[..], " "]));
            words.pop();
            words.push('\n');
        }
        let access = Access {
            own: whole.access.own.clone(),
            inherited: whole.access.inherited.clone(),
            inherited_before: Vec::new(),
            datastreams: whole
                .access
                .datastreams
                .get(&relations)
                .map(|it| (relations.clone(), it.clone()))
                .into_iter()
                .collect(),
        };
        let fedora = FedoraProperties {
            properties: whole.fedora.properties.clone(),
            traits: whole.fedora.traits.get(&relations).map(|it| (relations, *it)).into_iter().collect(),
            inner_relations: Vec::new(),
        };
        let record = ObjectRecord {
            modified: whole.modified,
            modified_before: whole.modified_before,
            label: whole.label.clone(),
            status: whole.status.clone(),
            model: whole.model.clone(),
            dc: dc.into(),
            relations: whole.relations.clone(),
            access,
            fedora: fedora.into(),
            ..ObjectRecord::blank(whole.pid.clone(), whole.created)
        };
        Self { record: record.into(), has_inner_relations: !whole.fedora.inner_relations.is_empty(), words }
    }

    pub(crate) fn pid(&self) -> &Pid {
        &self.record.pid
    }

    /// The outline as an object, if the caller may see it. It must not be asked for what an outline leaves out.
    pub(crate) fn seen_by(&self, caller: &Caller) -> Option<Object> {
        Object::seen_by(caller, self.record.clone())
    }
}
