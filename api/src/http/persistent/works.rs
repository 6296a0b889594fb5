//! The works of a collection or of a creator.

use actix_web::http::header::{self, HeaderValue};
use disseminators::{Addresses, Content};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::search::{Found, SearchRequest, Sort};
use repo_core::{Filter, ModelId, Object};
use serde_json::{Value, json};

use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::paging::{self, Paging};
use crate::http::send;
use crate::http::web::lists::{self, Stretch};

const DEFAULT_WORKS: usize = 60;

pub(super) fn are_listed_by(object: &Object) -> bool {
    object.is_collection() || *object.model() == ModelId::CREATOR
}

/// Lists the works as a web page, as JSON or, at the record's address, as Dublin Core with a `relation` for each work.
pub(super) async fn list(ctx: &RequestContext, object: &Object, is_record: bool) -> Reply {
    let is_page = !ctx.accepts("application/json") && (!is_record || ctx.accepts("text/html"));
    let (addresses, Listed { works, next: cursor, before, previous, total }) =
        (ctx.app.addresses(), find(ctx, object, is_page).await?);
    let address = if is_record { addresses.record(object.pid()) } else { addresses.persistent(object.pid()) };
    let at = |cursor: Option<&str>| {
        let kept = ["limit", "sort"].into_iter().filter_map(|name| Some((name, ctx.text(name)?)));
        Addresses::with_query(address.clone(), kept.chain(cursor.map(|cursor| ("cursor", cursor))))
    };
    let next = cursor.map(|cursor| at(Some(&cursor)));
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
        context["table"] = match ctx
            .app
            .disseminator
            .plan(&ctx.caller, object, ctx.call("viewFullRecord"))?
            .produce()
            .await?
            .content
        {
            Content::Made(table) => String::from_utf8_lossy(&table).into(),
            _ => "".into(),
        };
        context["items"] = lists::tiles(ctx, &works).await?;
        context["stretch"] = json!(Stretch::new(before, works.len(), total, at(previous.as_deref()), next.clone()));
        context["size"] = ctx
            .app
            .search
            .sizes(&ctx.caller, Vec::from_iter(object.is_collection().then(|| object.pid().clone())))
            .await
            .ok()
            .and_then(|mut it| it.pop())
            .into();
        let ancestors = ctx.app.disseminator.ancestors(&ctx.caller, object).await?;
        context["trail"] = ancestors
            .iter()
            .rev()
            .map(|it| json!({ "text": it.label(), "url": addresses.persistent(it.pid()) }))
            .collect();
        context["orders"] = lists::orders(ctx.param("sort")?.unwrap_or_default(), |sort| match sort {
            Sort::Relevance => address.clone(),
            _ => Addresses::with_query(address.clone(), [("sort", sort.name())]),
        });
        (context["about"], context["is_collection"]) =
            (json!(object.dc().first(DcElement::Description)), object.is_collection().into());
        send::page(ctx, "works.html", &context)?
    };
    if let Some(link) = next.and_then(|next| HeaderValue::try_from(format!("<{next}>; rel=\"next\"")).ok()) {
        response.headers_mut().append(header::LINK, link);
    }
    Ok(response)
}

/// One page of the works, with the cursors of the pages beside it. Only people are told where in the list it is.
#[derive(Default)]
struct Listed {
    works: Vec<Object>,
    next: Option<String>,
    before: usize,
    previous: Option<String>,
    total: usize,
}

/// People get a collection in its own order, unless they choose another. Programs get it in the order of the PIDs.
async fn find(ctx: &RequestContext, object: &Object, is_for_people: bool) -> Result<Listed, Problem> {
    let (paging, mut request) = (Paging::with_default(ctx, DEFAULT_WORKS)?, SearchRequest::default());
    let chosen = if is_for_people { ctx.param("sort")?.filter(|sort| *sort != Sort::Relevance) } else { None };
    let cursor =
        |works: &[Object], has_more: bool| works.last().filter(|_| has_more).map(|last| last.pid().to_string());
    if !object.is_collection() {
        (request.made_by, request.sort) = (Some(object.clone()), chosen.unwrap_or(Sort::Earliest));
    } else if !is_for_people {
        let mut filter = Filter::default();
        filter.collection = Some(object.pid().clone());
        let page = ctx.app.repository.list(&ctx.caller, &filter, paging.after()?, paging.limit).await?;
        return Ok(Listed { next: cursor(&page.items, page.more), works: page.items, ..Listed::default() });
    } else if chosen.is_none()
        && let Some(members) = ctx.app.disseminator.ordered_members(&ctx.caller, object).await?
    {
        let (works, has_more) = paging::after(&members, Object::pid, paging.after()?.as_ref(), paging.limit)?;
        let before = members.iter().take_while(|it| works.first().is_none_or(|first| first.pid() != it.pid())).count();
        let previous = cursor(&members[..before.saturating_sub(paging.limit)], true);
        return Ok(Listed {
            works: works.to_vec(),
            next: cursor(works, has_more),
            before,
            previous,
            total: members.len(),
        });
    } else {
        (request.member_of, request.sort) = (Some(object.pid().clone()), chosen.unwrap_or(Sort::Title));
    }
    (request.after, request.limit) = (paging.after()?, paging.limit);
    let Found { hits, next, before, previous, total, .. } = ctx.app.search.find(&ctx.caller, &request).await?;
    let [next, previous] = [next, previous].map(|cursor| cursor.map(|cursor| cursor.to_string()));
    Ok(Listed { works: hits.into_iter().map(|hit| hit.object).collect(), next, before, previous, total })
}
