//! An object's structoids, for its caller: as data, and as the DigitalObject XML of Dushay's paper.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use repo_core::formats::dc::DcElement;
use repo_core::preservation::digital_object::pid_of;
use repo_core::{AccessPoint, AccessRule, Caller, Error, Handle, ModelId, Object, Structoid};
use serde_json::{Value, json};

use crate::dispatch::subject::Subject;
use crate::publish::asset_actions;
use crate::{DisseminationError, Disseminator};

/// The file name under which the XML Schema of DigitalObject documents is served.
pub const DIGITAL_OBJECT_SCHEMA: &str = "digital-object.xsd";
/// The most content that one document may embed. Even in base64, that leaves the document small enough to ingest again.
const MAX_INLINE_BYTES: usize = 11 << 20;

/// Which form of an object's DigitalObject XML to write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DigitalObjectView {
    /// The structoids as they were written, with the address of each datastream.
    Internal,
    /// Like `Internal`, but with each datastream's bytes embedded. The caller needs `full` access.
    Inline,
    /// The description, the package and every structoid, with an address in each role.
    Public,
}

/// Removes the media types that were filled in from datastreams, which are not part of a role as it was written.
fn as_written(points: &mut [AccessPoint]) {
    for point in points {
        point.media_type.take_if(|_| point.datastream.is_some());
        as_written(&mut point.roles);
    }
}

fn as_addresses(points: &mut [AccessPoint]) {
    for point in points {
        (point.datastream, point.method) = (None, None);
        as_addresses(&mut point.roles);
    }
}

impl Subject<'_> {
    fn addressed_structoids(&self) -> Vec<(Handle, Structoid)> {
        let mut all = self.structoids(&|_| true);
        all.iter_mut().for_each(|(_, structoid)| self.fill_addresses(&mut structoid.roles));
        all
    }

    /// An access rule as JSON, so that an ingested copy is as restricted as its original. Only staff are shown rules.
    fn rule(&self, rule: AccessRule) -> Option<String> {
        (self.caller.is_staff() && !rule.is_open()).then(|| json!(rule).to_string())
    }

    /// Describes each datastream. Metadata records are always embedded, so that an ingest can read them.
    async fn datastreams(&self, is_inline: bool) -> Result<Vec<Value>, Error> {
        let (object, mut all, mut room) = (self.object, Vec::new(), MAX_INLINE_BYTES);
        if is_inline {
            object.require_full(None)?;
        }
        for (id, version) in object.datastreams().filter(|(id, _)| !id.holds_relations() || self.points_at(id)) {
            let (file, mut base64) = (&version.file, None);
            if (is_inline || id.is_metadata()) && !id.holds_relations() && file.unheld.is_none() {
                object
                    .require_full(Some(id))
                    .or_else(|refusal| if id.is_metadata() { Ok(()) } else { Err(refusal) })?;
                let too_large = Error::TooLarge {
                    what: "the size in bytes of the content in one document",
                    limit: MAX_INLINE_BYTES,
                };
                room = room.checked_sub(file.size as usize).ok_or(too_large)?;
                base64 = Some(BASE64_STANDARD.encode(self.services.repository.bytes(file).await?));
            }
            // Only staff see an external URL, because it can contain a password.
            let outside =
                file.url().filter(|_| self.caller.is_staff()).map(|url| self.services.fetcher.public_url(url));
            let url = outside
                .filter(|url| repo_core::is_web_address(url))
                .unwrap_or_else(|| self.settings.addresses.datastream(object.pid(), id));
            let (media_type, access) = (&file.media_type, self.rule(object.access_rule(Some(id))));
            all.push(json!({
                "id": id, "media_type": media_type, "label": file.label, "url": url, "base64": base64, "access": access,
            }));
        }
        Ok(all)
    }

    fn points_at(&self, id: &repo_core::DatastreamId) -> bool {
        self.object
            .written_structoids()
            .flat_map(|(_, it)| it.all_roles())
            .any(|point| point.datastream.as_ref() == Some(id))
    }
}

impl Disseminator {
    /// An object's structoids, the written ones and then the derived ones, with each role's address and media type.
    pub fn structoids(&self, caller: &Caller, object: &Object) -> Result<Vec<(Handle, Structoid)>, Error> {
        Ok(Subject::new(&self.services, caller, object, None)?.addressed_structoids())
    }

    /// Writes an object as a `DigitalObject` XML element. Fails if the content to embed is over 11 MiB.
    pub async fn digital_object(
        &self,
        caller: &Caller,
        object: &Object,
        view: DigitalObjectView,
    ) -> Result<String, DisseminationError> {
        let (subject, is_public) =
            (Subject::new(&self.services, caller, object, None)?, view == DigitalObjectView::Public);
        let mut structoids = if is_public { subject.addressed_structoids() } else { subject.structoids(&|_| true) };
        let bindings =
            object.static_bindings().iter().filter(|it| structoids.iter().any(|(id, _)| *id == it.structoid));
        let bindings = Vec::from_iter(bindings);
        let is_written = |id: &Handle| {
            object.written_structoids().any(|(own, _)| own == id) || bindings.iter().any(|it| it.structoid == *id)
        };
        structoids.retain(|(id, _)| is_public || is_written(id));
        let structoids = structoids.into_iter().map(|(id, mut structoid)| {
            (if is_public { as_addresses } else { as_written })(&mut structoid.roles);
            let (namespace, name) = self.services.models.xml_name_of_type(&structoid.kind);
            json!({ "id": id, "namespace": namespace, "xml_name": name, "label": structoid.label, "roles": structoid.roles })
        });
        let mut identifiers = object.dc().values(DcElement::Identifier).iter().map(|value| value.text.as_str());
        let id = identifiers.find(|id| pid_of(id).as_ref() == Some(object.pid())).unwrap_or(object.pid().as_str());
        let mut context = json!({ "id": id, "structoids": structoids.collect::<Value>(), "bindings": bindings, "description": [], "datastreams": [] });
        // Only these two models are stated, because an ingest infers any other from the files.
        context["model"] = json!([ModelId::COLLECTION, ModelId::CREATOR].into_iter().find(|it| it == object.model()));
        context["access"] = json!(subject.rule(object.access_in_force(None)));
        match is_public {
            true => {
                context["description"] = json!([object.shared_dc().to_fragment(), asset_actions::fragment(&subject)?])
            }
            false => context["datastreams"] = subject.datastreams(view == DigitalObjectView::Inline).await?.into(),
        }
        self.services.templates.render("digital-object.xml", &context)
    }
}
