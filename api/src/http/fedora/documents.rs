//! The XML documents that the Fedora API responds with.

use actix_web::HttpResponse;
use repo_core::formats::xml::Writer;

use super::XML;
use crate::http::request::{Reply, RequestContext};

pub(super) const ACCESS: &str = "http://www.fedora.info/definitions/1/0/access/";
pub(super) const MANAGEMENT: &str = "http://www.fedora.info/definitions/1/0/management/";
pub(super) const TYPES: &str = "http://www.fedora.info/definitions/1/0/types/";

/// A kind of document: its root, its namespace and the name of its schema.
#[derive(Clone, Copy)]
pub(super) struct Kind(pub(super) &'static str, pub(super) &'static str, pub(super) &'static str);

pub(super) const REPOSITORY: Kind = Kind("fedoraRepository", ACCESS, "fedoraRepository");
pub(super) const PROFILE: Kind = Kind("objectProfile", ACCESS, "objectProfile");
pub(super) const HISTORY: Kind = Kind("fedoraObjectHistory", ACCESS, "fedoraObjectHistory");
pub(super) const DATASTREAMS: Kind = Kind("objectDatastreams", ACCESS, "listDatastreams");
pub(super) const METHODS: Kind = Kind("objectMethods", ACCESS, "listMethods");
pub(super) const DATASTREAM: Kind = Kind("datastreamProfile", MANAGEMENT, "datastreamProfile");
pub(super) const VERSIONS: Kind = Kind("datastreamHistory", MANAGEMENT, "datastreamHistory");
pub(super) const PIDS: Kind = Kind("pidList", MANAGEMENT, "getNextPIDInfo");
pub(super) const VALIDATION: Kind = Kind("management:validation", MANAGEMENT, "validation");
pub(super) const RESULT: Kind = Kind("result", TYPES, "findObjects");

impl Kind {
    /// Writes a document of this kind. `attributes` go on the root element, and those without a value are left out.
    pub(super) fn write(
        self,
        ctx: &RequestContext,
        attributes: &[(&str, Option<&str>)],
        body: impl FnOnce(&mut Writer),
    ) -> String {
        let (Self(root, namespace, schema), mut out) = (self, Writer::document());
        let location = format!("{namespace} {}schema/{schema}.xsd", ctx.app.site.base());
        let mut all = Vec::from(Writer::root_attributes(namespace, &location));
        if root.contains(':') {
            all[0].0 = "xmlns:management";
        }
        all.extend(attributes.iter().filter_map(|(name, value)| Some((*name, (*value)?))));
        out.open_spaced(root, &all);
        body(&mut out);
        out.close(root);
        out.into_text()
    }

    pub(super) fn send(
        self,
        ctx: &RequestContext,
        attributes: &[(&str, Option<&str>)],
        body: impl FnOnce(&mut Writer),
    ) -> Reply {
        Ok(HttpResponse::Ok().content_type(XML).body(self.write(ctx, attributes, body)))
    }
}
