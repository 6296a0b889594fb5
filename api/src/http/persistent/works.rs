//! The works of a collection or of a creator.

use actix_web::http::header::{self, HeaderValue};
use disseminators::{Addresses, Content, MethodCall};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::search::{SearchRequest, Sort};
use repo_core::{Filter, ModelId, Object};
use serde_json::{Value, json};

use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::paging::Paging;
use crate::http::{send, web};

const DEFAULT_WORKS: usize = 60;

pub(super) fn are_listed_by(object: &Object) -> bool {
    object.is_collection() || *object.model() == ModelId::CREATOR
}

/// Lists the works as a web page, as JSON or, at the record's address, as Dublin Core with a `relation` for each work.
pub(super) async fn list(ctx: &RequestContext, object: &Object, is_record: bool) -> Reply {
    let (addresses, (works, cursor)) = (ctx.app.addresses(), find(ctx, object).await?);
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
    } else if is_record && !ctx.accepts("text/html") {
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

/// Returns one page of the works, and the cursor of the next page.
async fn find(ctx: &RequestContext, object: &Object) -> Result<(Vec<Object>, Option<String>), Problem> {
    let paging = Paging::with_default(ctx, DEFAULT_WORKS)?;
    if object.is_collection() {
        let mut filter = Filter::default();
        filter.collection = Some(object.pid().clone());
        let page = ctx.app.repository.list(&ctx.caller, &filter, paging.after()?, paging.limit).await?;
        let cursor = page.continues_after().map(|last| last.pid().to_string());
        return Ok((page.items, cursor));
    }
    let mut request = SearchRequest::default();
    (request.made_by, request.sort, request.after, request.limit) =
        (Some(object.clone()), Sort::Earliest, paging.after()?, paging.limit);
    let found = ctx.app.search.find(&ctx.caller, &request).await?;
    Ok((found.hits.into_iter().map(|hit| hit.object).collect(), found.next.map(|cursor| cursor.to_string())))
}
