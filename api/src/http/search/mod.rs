//! Search, for people and for programs.

pub(super) mod json;
mod page;
pub(super) mod values;

use actix_web::HttpResponse;
use disseminators::Addresses;
use repo_core::Error;
use repo_core::search::{Facet, FacetName, SearchRequest};

use self::json::FoundJson;
use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::rest::paging::Paging;
use super::route::routes;
use super::send;

const DEFAULT_HITS: usize = 20;
const FACET_VALUES: usize = 12;
const MAX_FACET_VALUES: usize = 1000;

routes![search: Anyone, rebuild_index: Admin];

/// Search descriptions and full text
///
/// The answer is a page, or JSON if `Accept` or `format` asks for that. It holds only what the caller may see.
#[utoipa::path(get, path = "/search",
    params(
        ("q" = Option<String>, Query, description = "Such as `mill \"old pond\" creator:ada date:1900..1910 -weir`."),
        ("exact" = Option<bool>, Query, description = "Match words only in the forms that were typed."),
        ("near" = Option<bool>, Query, description = "Count the objects with only some of the words as hits, to page through and filter them."),
        ("collection" = Option<String>, Query, description = "Only this collection's members, and their parts. Each facet can be given several times."),
        ("within" = Option<String>, Query, description = "Only this object's members and parts, at any depth."),
        ("group" = Option<String>, Query, description = "`work` gathers the hits in parts under their work, and `none` does not. The page groups unless told not to."),
        ("page_limit" = Option<u32>, Query, description = "Pages listed for each work: 3 unless given, and 100 at most."),
        ("type" = Option<String>, Query, description = "A value of this facet."),
        ("creator" = Option<String>, Query, description = "A value of this facet."),
        ("subject" = Option<String>, Query, description = "A value of this facet."),
        ("date" = Option<String>, Query, description = "A value of this facet, or a date."),
        ("model" = Option<String>, Query, description = "A value of this facet."),
        ("language" = Option<String>, Query, description = "A value of this facet."),
        ("rights" = Option<String>, Query, description = "A value of this facet."),
        ("place" = Option<String>, Query, description = "A value of this facet."),
        ("contributor" = Option<String>, Query, description = "A value of this facet."),
        ("publisher" = Option<String>, Query, description = "A value of this facet."),
        ("genre" = Option<String>, Query, description = "A value of this facet."),
        ("form" = Option<String>, Query, description = "A value of this facet. A local field's facet is `local.NAME`."),
        ("from" = Option<String>, Query, description = "Only what is dated in or after this, such as `1900`."),
        ("to" = Option<String>, Query, description = "Only what is dated in or before this."),
        ("sort" = Option<String>, Query, description = "`relevance`, `title`, `date`, `-date` or `newest`."),
        ("limit" = Option<u32>, Query, description = "Hits in a page: 20 unless given, and 1000 at most."),
        ("facet_limit" = Option<u32>, Query, description = "Values of each facet: 12 unless given, and 1000 at most."),
        ("histogram" = Option<bool>, Query, description = "Also count the hits by their dates."),
        ("cursor" = Option<String>, Query, description = "Where the page begins. Follow `next` rather than making one."),
        ("view" = Option<String>, Query, description = "For the page, `classic` or `thumbnails`."),
        ("format" = Option<String>, Query, description = "`json`, in place of an `Accept` header."),
    ),
    responses((status = 200, description = "A page of hits", content((FoundJson = "application/json"), ("text/html")))),
)]
async fn search(ctx: RequestContext) -> Reply {
    let wants_json = wants_json(&ctx);
    let mut request = read(&ctx, !wants_json)?;
    let is_other = |name: &&FacetName| Facet::ALL.iter().all(|facet| **name != *facet);
    request.more_facets = ctx.app.facets.iter().filter(is_other).cloned().collect();
    (request.wants_alternatives, request.wants_histogram) = (true, !wants_json || ctx.flag("histogram")?);
    // One more than is shown tells the page that a facet has more.
    request.facet_limit = if wants_json { request.facet_limit } else { page::FACET_VALUES + 1 };
    let response = match ctx.app.search.find(&ctx.caller, &request).await {
        Ok(found) if wants_json => send::json(&ctx, &FoundJson::new(&ctx, &request, &found).await?)?,
        Ok(found) => page::of(&ctx, &request, Some(&found), None).await?,
        Err(Error::InvalidValue(cause)) if !wants_json => {
            let mut response = page::of(&ctx, &request, None, Some(cause.to_string())).await?;
            *response.status_mut() = actix_web::http::StatusCode::BAD_REQUEST;
            response
        }
        Err(error) => return Err(error.into()),
    };
    Ok(send::by_accept(response))
}

/// Rebuild the search index
///
/// It is done in the background, and searches go on meanwhile.
#[utoipa::path(post, path = "/search/rebuild", responses((status = 202, description = "It has begun")))]
async fn rebuild_index(ctx: RequestContext) -> Reply {
    ctx.app.search.rebuild(&ctx.caller).await?;
    Ok(HttpResponse::Accepted().finish())
}

fn wants_json(ctx: &RequestContext) -> bool {
    ctx.accepts("application/json") || ctx.text("format") == Some("json")
}

fn read(ctx: &RequestContext, groups_by_default: bool) -> Result<SearchRequest, Problem> {
    let (mut request, paging) = (SearchRequest::default(), Paging::with_default(ctx, DEFAULT_HITS)?);
    let text = |name| ctx.text(name).unwrap_or_default().trim().to_owned();
    for (name, value) in ctx.query.iter().filter(|(_, value)| !value.is_empty()) {
        match name.parse() {
            Ok(facet) => request.more_filters.push((facet, value.clone())),
            Err(cause) if name.to_lowercase().starts_with("local.") => return Err(Error::from(cause).into()),
            Err(_) => {}
        }
    }
    (request.is_exact, request.is_loose) = (ctx.flag("exact")?, ctx.flag("near")?);
    (request.query, request.dates) = (text("q"), (text("from"), text("to")));
    (request.sort, request.after, request.limit) =
        (ctx.param("sort")?.unwrap_or_default(), paging.after()?, paging.limit);
    request.facet_limit = ctx.param("facet_limit")?.unwrap_or(FACET_VALUES).min(MAX_FACET_VALUES);
    request.within = ctx.param("within")?;
    request.is_grouped = match &*text("group") {
        "" => groups_by_default,
        choice @ ("work" | "none") => choice == "work",
        _ => return Err(Code::InvalidValue.because("parameter group must be work or none")),
    };
    Ok(request)
}

/// The arguments of this search's first page, without those for which `drops` is true. It gets their names in lower case.
fn arguments(ctx: &RequestContext, drops: impl Fn(&str, &str) -> bool) -> impl Iterator<Item = (&str, &str)> {
    let given = ctx.query.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    given.filter(move |(name, value)| {
        let name = name.parse::<FacetName>().map_or_else(|_| name.to_lowercase(), |facet| facet.to_string());
        !["cursor", "find", "order", "start"].contains(&&*name) && !value.is_empty() && !drops(&name, value)
    })
}

/// The address of this search's first page, without the arguments for which `drops` is true, and with `added`.
fn address(ctx: &RequestContext, drops: impl Fn(&str, &str) -> bool, added: &[(&str, &str)]) -> String {
    let arguments = Vec::from_iter(arguments(ctx, drops));
    Addresses::with_query(format!("{}/search", ctx.app.addresses().base()), arguments.iter().chain(added).copied())
}
