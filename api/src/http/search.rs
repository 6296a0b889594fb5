//! Search, for people and for programs.

use std::collections::BTreeMap;

use actix_web::HttpResponse;
use disseminators::{Addresses, FoundPage, FoundPages};
use repo_core::formats::dc::DcElement;
use repo_core::search::{Facet, Found, Hit, SearchRequest, Sort};
use repo_core::{Error, Object};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::problem::{Code, Problem};
use super::request::{Reply, RequestContext};
use super::rest::paging::Paging;
use super::rest::shapes::RemoteJson;
use super::route::routes;
use super::{send, web};

const DEFAULT_HITS: usize = 20;
/// How many of a work's pages are listed with it, for programs and for people.
const PAGES_PER_HIT: usize = 3;
const MAX_PAGES_PER_HIT: usize = 100;
const FACET_VALUES: usize = 12;
const MAX_FACET_VALUES: usize = 1000;
const ORDERS: [&str; Sort::ALL.len()] = ["Best match", "Title", "Earliest", "Latest", "Lately added"];

routes![search: Anyone, rebuild_index: Admin];

#[derive(Serialize, ToSchema)]
#[schema(as = SearchResult)]
pub(super) struct FoundJson {
    total: usize,
    hits: Vec<HitJson>,
    /// The commonest values of `collection`, `type`, `creator`, `subject`, `date` and `model` among all the hits.
    facets: BTreeMap<&'static str, Vec<FacetValueJson>>,
    /// The address of the next page, if there is one.
    next: Option<String>,
    /// Whether the index is still being built, and so does not hold every object yet.
    partial: bool,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Hit)]
struct HitJson {
    pid: String,
    label: String,
    model: String,
    state: &'static str,
    creator: Vec<String>,
    date: Vec<String>,
    /// HTML: escaped text, with `<mark>` around what matched.
    snippet: Option<String>,
    /// The field that the snippet is from, or `text` for the words of a file.
    snippet_field: Option<String>,
    thumbnail: String,
    package: String,
    web_view: String,
    /// Its persistent address.
    url: String,
    remote: Option<RemoteJson>,
    /// With `group=work`: the first of its pages that have the words, or else of its parts, sections or moments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pages: Option<Vec<PageJson>>,
    /// With `group=work`: how many such pages it has in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    page_count: Option<usize>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = PageHit)]
struct PageJson {
    /// Its place in the work, counted from 1.
    page: u32,
    /// Its name for a reader, such as "p. 23".
    label: String,
    /// The web page that opens there, with the words marked.
    url: String,
    /// HTML: escaped text, with `<mark>` around what matched.
    snippet: String,
    /// The address of a picture of the match, cut from the page.
    image: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = FacetValue)]
struct FacetValueJson {
    value: String,
    label: String,
    count: usize,
    /// Whether the search is narrowed to this value.
    selected: bool,
    /// The address of the same search with this value toggled: added if it is not selected, and removed if it is.
    url: String,
}

/// Search descriptions and full text
///
/// The answer is a page, or JSON if `Accept` or `format` asks for that. It holds only what the caller may see.
#[utoipa::path(get, path = "/search",
    params(
        ("q" = Option<String>, Query, description = "Such as `mill \"old pond\" creator:ada date:1900..1910 -weir`."),
        ("collection" = Option<String>, Query, description = "Only this collection's members, and their parts. Each facet can be given several times."),
        ("within" = Option<String>, Query, description = "Only this object's members and parts, at any depth."),
        ("group" = Option<String>, Query, description = "`work` gathers the hits in parts under their work, and `none` does not. The page groups unless told not to."),
        ("page_limit" = Option<u32>, Query, description = "Pages listed for each work: 3 unless given, and 100 at most."),
        ("type" = Option<String>, Query, description = "A value of this facet."),
        ("creator" = Option<String>, Query, description = "A value of this facet."),
        ("subject" = Option<String>, Query, description = "A value of this facet."),
        ("date" = Option<String>, Query, description = "A value of this facet, or a date."),
        ("model" = Option<String>, Query, description = "A value of this facet."),
        ("from" = Option<String>, Query, description = "Only what is dated in or after this, such as `1900`."),
        ("to" = Option<String>, Query, description = "Only what is dated in or before this."),
        ("sort" = Option<String>, Query, description = "`relevance`, `title`, `date`, `-date` or `newest`."),
        ("limit" = Option<u32>, Query, description = "Hits in a page: 20 unless given, and 1000 at most."),
        ("facet_limit" = Option<u32>, Query, description = "Values of each facet: 12 unless given, and 1000 at most."),
        ("cursor" = Option<String>, Query, description = "Where the page begins. Follow `next` rather than making one."),
        ("view" = Option<String>, Query, description = "For the page, `classic` or `thumbnails`."),
        ("format" = Option<String>, Query, description = "`json`, in place of an `Accept` header."),
    ),
    responses((status = 200, description = "A page of hits", content((FoundJson = "application/json"), ("text/html")))),
)]
async fn search(ctx: RequestContext) -> Reply {
    let wants_json = ctx.accepts("application/json") || ctx.text("format") == Some("json");
    let request = read(&ctx, !wants_json)?;
    let response = match ctx.app.search.find(&ctx.caller, &request).await {
        Ok(found) if wants_json => send::json(&ctx, &FoundJson::new(&ctx, &request, &found).await?)?,
        Ok(found) => page(&ctx, &request, Some(&found), None).await?,
        Err(Error::InvalidValue(cause)) if !wants_json => {
            let mut response = page(&ctx, &request, None, Some(cause.to_string())).await?;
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

fn read(ctx: &RequestContext, groups_by_default: bool) -> Result<SearchRequest, Problem> {
    let (mut request, paging) = (SearchRequest::default(), Paging::with_default(ctx, DEFAULT_HITS)?);
    let text = |name| ctx.text(name).unwrap_or_default().trim().to_owned();
    let facet = |name: &str| Facet::ALL.into_iter().find(|facet| facet.name().eq_ignore_ascii_case(name));
    let filters = ctx.query.iter().filter(|(_, value)| !value.is_empty());
    request.filters = filters.filter_map(|(name, value)| Some((facet(name)?, value.clone()))).collect();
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

/// The address of this search's first page, without the arguments for which `drops` is true, and with `added`.
fn address(ctx: &RequestContext, drops: impl Fn(&str, &str) -> bool, added: Option<(&str, &str)>) -> String {
    let given = ctx.query.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let kept =
        given.filter(|(name, value)| !name.eq_ignore_ascii_case("cursor") && !value.is_empty() && !drops(name, value));
    Addresses::with_query(format!("{}/search", ctx.app.addresses().base()), kept.chain(added))
}

impl FoundJson {
    async fn new(ctx: &RequestContext, request: &SearchRequest, found: &Found) -> Result<Self, Problem> {
        let works = Vec::from_iter(found.hits.iter().map(|hit| &hit.object).filter(|_| request.is_grouped));
        let limit = ctx.param("page_limit")?.unwrap_or(PAGES_PER_HIT).min(MAX_PAGES_PER_HIT);
        let mut pages = match works.is_empty() {
            true => Vec::new().into_iter(),
            false => ctx.app.disseminator.found_pages(&ctx.caller, &works, &request.query, limit).await?.into_iter(),
        };
        let facets = found.facets.iter().map(|(facet, values)| {
            let values = values.iter().map(|it| {
                let (selected, pair) =
                    (request.filters.contains(&(*facet, it.value.clone())), (facet.name(), it.value.as_str()));
                let url = address(ctx, |name, value| (name, value) == pair, (!selected).then_some(pair));
                FacetValueJson { value: it.value.clone(), label: it.label.clone(), count: it.count, selected, url }
            });
            (facet.name(), values.collect())
        });
        Ok(Self {
            total: found.total,
            hits: found.hits.iter().map(|hit| HitJson::new(ctx.app.addresses(), hit, pages.next())).collect(),
            facets: facets.collect(),
            next: found.next.as_ref().map(|next| address(ctx, |_, _| false, Some(("cursor", &next.to_string())))),
            partial: found.is_partial,
        })
    }
}

impl HitJson {
    fn new(addresses: &Addresses, Hit { object, snippet, .. }: &Hit, found: Option<FoundPages>) -> Self {
        let page = |FoundPage { page, label, url, snippet, image, .. }| PageJson { page, label, url, snippet, image };
        let values =
            |object: &Object, element| object.dc().values(element).iter().map(|value| value.text.clone()).collect();
        Self {
            pid: object.pid().to_string(),
            label: object.label().to_owned(),
            model: object.model().to_string(),
            state: object.state().name(),
            creator: values(object, DcElement::Creator),
            date: values(object, DcElement::Date),
            snippet: snippet.as_ref().map(|snippet| snippet.html.clone()),
            snippet_field: snippet.as_ref().map(|snippet| snippet.field.clone()),
            thumbnail: addresses.method(object.pid(), "getThumb"),
            package: addresses.method(object.pid(), "getAssetDefinition"),
            web_view: addresses.method(object.pid(), "getWebView"),
            url: addresses.persistent(object.pid()),
            remote: RemoteJson::of(object),
            page_count: found.as_ref().map(|found| found.count),
            pages: found.map(|found| found.pages.into_iter().map(page).collect()),
        }
    }
}

async fn page(ctx: &RequestContext, request: &SearchRequest, found: Option<&Found>, fault: Option<String>) -> Reply {
    let orders = Sort::ALL.into_iter().zip(ORDERS).map(|(sort, label)| {
        let url = address(ctx, |name, _| name == "sort", Some(("sort", sort.name())));
        json!({ "label": label, "url": url, "selected": sort == request.sort })
    });
    let views =
        ["classic", "thumbnails"].map(|view| (view, address(ctx, |name, _| name == "view", Some(("view", view)))));
    let is_narrowed = !request.filters.is_empty() || request.dates != Default::default() || request.within.is_some();
    let within = ctx.app.repository.find_all(&ctx.caller, Vec::from_iter(request.within.clone())).await?;
    let listed = match found {
        Some(found) => Some(FoundJson::new(ctx, request, found).await?),
        None => None,
    };
    let context = json!({
        "query": request.query,
        "found": listed,
        "within": request.within,
        "container": within.first().map(|it| json!({ "label": it.label(), "url": ctx.app.addresses().persistent(it.pid()) })),
        "items": web::summaries(ctx, found.iter().flat_map(|found| &found.hits).map(|hit| &hit.object))?,
        "view": if ctx.text("view") == Some("thumbnails") { "thumbnails" } else { "classic" },
        "views": views,
        "fault": fault,
        "orders": orders.collect::<Value>(),
        "widest": is_narrowed.then(|| address(ctx, |name, _| name != "q" && name != "view", None)),
    });
    send::page(ctx, "search.html", &context)
}
