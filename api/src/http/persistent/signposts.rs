//! FAIR Signposting, level 1: the links that let a program find its way from an object's address.

use actix_web::http::header::{HeaderMap, HeaderValue, LINK};
use repo_core::formats::dc::DcElement;
use repo_core::formats::rels::Relation;
use repo_core::{DatastreamId, ModelId, Object};

use crate::http::problem::Problem;
use crate::http::request::RequestContext;

/// The most links of each kind. Proxies refuse response headers of more than a few kilobytes.
const MAX_LINKS: usize = 8;
const MAX_ADDRESS_BYTES: usize = 200;

pub(super) async fn add(
    ctx: &RequestContext,
    object: &Object,
    is_record: bool,
    headers: &mut HeaderMap,
) -> Result<(), Problem> {
    let (addresses, pid) = (ctx.app.addresses(), object.pid());
    let mut link = |address: &str, relation: &str, media_type: Option<&str>| {
        let typed = media_type.map(|media_type| format!("; type=\"{media_type}\"")).unwrap_or_default();
        if let Ok(value) = HeaderValue::try_from(format!("<{address}>; rel=\"{relation}\"{typed}")) {
            headers.append(LINK, value);
        }
    };
    if is_record {
        link(&addresses.persistent(pid), "describes", Some("text/html"));
        return Ok(());
    }
    link(&addresses.citable(object), "cite-as", None);
    link(&addresses.record(pid), "describedby", Some("text/xml"));
    link(&addresses.object(pid), "describedby", Some("application/json"));
    if object.datastream(&DatastreamId::MODS).is_some() {
        link(&addresses.datastream(pid, &DatastreamId::MODS), "describedby", Some("application/mods+xml"));
    }
    let model = ctx.app.models.get(object.model()).or_else(|_| ctx.app.models.get(&ModelId::GENERIC))?;
    link(&format!("https://schema.org/{}", model.schema_type), "type", None);
    link("https://schema.org/AboutPage", "type", None);
    let mut files: Vec<_> = object.files().filter(|(id, _)| !id.is_metadata() && object.has_full(Some(id))).collect();
    files.sort_by_key(|(id, _)| **id != DatastreamId::OBJ);
    for (id, version) in files.iter().take(MAX_LINKS) {
        link(&addresses.datastream(pid, id), "item", Some(version.file.media_type.as_str()));
    }
    if files.len() > MAX_LINKS {
        link(&format!("{}/zip", addresses.object(pid)), "item", Some("application/zip"));
    }
    if let Some(licence) = object.licences().iter().find(|licence| licence.address.len() <= MAX_ADDRESS_BYTES) {
        link(&licence.address, "license", None);
    }
    let authors = object.dc().values(DcElement::Creator).iter().filter_map(|value| url::Url::parse(&value.text).ok());
    let authors = authors.filter(|url| url.scheme().starts_with("http") && url.as_str().len() <= MAX_ADDRESS_BYTES);
    authors.take(MAX_LINKS).for_each(|url| link(url.as_str(), "author", None));
    let relations = ctx.app.repository.relations(object).await?;
    for creator in relations.iter().filter_map(Relation::creator).take(MAX_LINKS) {
        link(&addresses.persistent(&creator), "author", None);
    }
    Ok(())
}
