//! The works of a collection or of a creator.

use actix_web::http::header::{self, HeaderValue};
use disseminators::{Addresses, Content, MethodCall};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::search::{SearchRequest, Sort};
use repo_core::{Filter, ModelId, Object};
use serde_json::{Value, json};

use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::paging::{self, Paging};
use crate::http::{send, web};

const DEFAULT_WORKS: usize = 60;

pub(super) fn are_listed_by(object: &Object) -> bool {
    object.is_collection() || *object.model() == ModelId::CREATOR
}

/// Lists the works as a web page, as JSON or, at the record's address, as Dublin Core with a `relation` for each work.
pub(super) async fn list(ctx: &RequestContext, object: &Object, is_record: bool) -> Reply {
    let is_page = !ctx.accepts("application/json") && (!is_record || ctx.accepts("text/html"));
    let (addresses, (works, cursor)) = (ctx.app.addresses(), find(ctx, object, is_page).await?);
    let address = if is_record { addresses.record(object.pid()) } else { addresses.persistent(object.pid()) };
    let limit = ctx.text("limit").map(|limit| ("limit", limit));
    let next = cursor.map(|cursor| Addresses::with_query(address, limit.into_iter().chain([("cursor", &*cursor)])));
    let listed = works.iter().map(|work| {
        let (url, thumbnail) = (addresses.persistent(work.pid()), addresses.method(work.pid(), "getThumb"));
        json!({ "pid": work.pid(), "label": work.label(), "url": url, "thumbnail": thumbnail })
    });
    let mut context =
        json!({ "pid": object.pid(), "label": object.label(), "works": listed.collect::<Value>(), "next": next });
    let mut response = if ctx.accepts("application/json") {
        send::json(ctx, &context)?
    } else if !is_page {
        let mut dc = object.shared_dc().into_owned();
        let links = works.iter().filter_map(|work| DcValue::new(&addresses.persistent(work.pid()), None));
        links.for_each(|link| dc.push(DcElement::Relation, link));
        send::document(ctx, send::XML, dc.to_document())?
    } else {
        let call = MethodCall { path: "viewDescMetadata", ..MethodCall::default() };
        context["table"] = match ctx.app.disseminator.plan(&ctx.caller, object, call)?.produce().await?.content {
            Content::Made(table) => String::from_utf8_lossy(&table).into(),
            _ => "".into(),
        };
        context["items"] = json!(web::summaries(ctx, &works)?);
        (context["about"], context["is_collection"]) =
            (json!(object.dc().first(DcElement::Description)), object.is_collection().into());
        send::page(ctx, "works.html", &context)?
    };
    if let Some(link) = next.and_then(|next| HeaderValue::try_from(format!("<{next}>; rel=\"next\"")).ok()) {
        response.headers_mut().append(header::LINK, link);
    }
    Ok(response)
}

/// Returns one page of the works, and the cursor of the next page. People get a collection in its own order or by title,
/// and programs in the order of the PIDs.
async fn find(
    ctx: &RequestContext,
    object: &Object,
    is_for_people: bool,
) -> Result<(Vec<Object>, Option<String>), Problem> {
    let (paging, mut request) = (Paging::with_default(ctx, DEFAULT_WORKS)?, SearchRequest::default());
    let cursor =
        |works: &[Object], has_more: bool| works.last().filter(|_| has_more).map(|last| last.pid().to_string());
    if !object.is_collection() {
        (request.made_by, request.sort) = (Some(object.clone()), Sort::Earliest);
    } else if !is_for_people {
        let mut filter = Filter::default();
        filter.collection = Some(object.pid().clone());
        let page = ctx.app.repository.list(&ctx.caller, &filter, paging.after()?, paging.limit).await?;
        let cursor = cursor(&page.items, page.more);
        return Ok((page.items, cursor));
    } else if let Some(members) = ctx.app.disseminator.ordered_members(&ctx.caller, object).await? {
        let (works, has_more) = paging::after(&members, Object::pid, paging.after()?.as_ref(), paging.limit)?;
        return Ok((works.to_vec(), cursor(works, has_more)));
    } else {
        (request.member_of, request.sort) = (Some(object.pid().clone()), Sort::Title);
    }
    (request.after, request.limit) = (paging.after()?, paging.limit);
    let found = ctx.app.search.find(&ctx.caller, &request).await?;
    Ok((found.hits.into_iter().map(|hit| hit.object).collect(), found.next.map(|cursor| cursor.to_string())))
}
