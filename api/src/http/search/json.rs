//! A search's answer as JSON, which its page is also made from.

use std::collections::BTreeMap;

use disseminators::{Addresses, FoundPage, FoundPages};
use repo_core::Object;
use repo_core::formats::dc::DcElement;
use repo_core::search::{Bar, FacetName, FacetValue, Found, Hit, HitCursor, SearchRequest};
use serde::Serialize;
use utoipa::ToSchema;

use super::address;
use crate::http::problem::Problem;
use crate::http::request::RequestContext;
use crate::http::rest::shapes::RemoteJson;

/// How many of a work's pages are listed with it, for programs and for people.
const PAGES_PER_HIT: usize = 3;
const MAX_PAGES_PER_HIT: usize = 100;

#[derive(Serialize, ToSchema)]
#[schema(as = SearchResult)]
pub(in crate::http) struct FoundJson {
    total: usize,
    /// How many hits come before this page.
    #[schema(required = false)]
    before: usize,
    hits: Vec<HitJson>,
    /// On a first page that is not full, the best of the objects that have only some of the words.
    #[schema(required = false)]
    near_hits: Vec<HitJson>,
    /// If little or nothing was found, the query with its unknown words respelled.
    suggestion: Option<String>,
    /// The commonest values among all the hits of `collection`, `type`, `creator`, `subject`, `date` and `model`, and of
    /// the other facets that the site offers. Dates are in the order of time.
    facets: BTreeMap<String, Vec<FacetValueJson>>,
    /// With `histogram=true`: the hits by their dates, the earliest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    histogram: Vec<BarJson>,
    /// The address of the previous page, if there is one.
    previous: Option<String>,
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
    /// Whether the snippet is from the label, and so need not be shown beside it.
    #[schema(required = false)]
    snippet_from_label: bool,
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
pub(super) struct FacetValueJson {
    value: String,
    label: String,
    count: usize,
    /// Whether the search is narrowed to this value.
    selected: bool,
    /// The address of the same search with this value toggled: added if it is not selected, and removed if it is.
    url: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = HistogramBar)]
struct BarJson {
    /// Its first year. The year before 1 is 0.
    from: i64,
    /// Its last year.
    to: i64,
    /// How many hits have a date that overlaps those years.
    count: usize,
    /// The address of the same search within those years.
    url: String,
}

impl BarJson {
    fn new(ctx: &RequestContext, &Bar { from, to, count, .. }: &Bar) -> Self {
        let [first, last] = [from, to].map(|year| format!("{}{:04}", if year < 0 { "-" } else { "" }, year.abs()));
        Self {
            from,
            to,
            count,
            url: address(ctx, |name, _| name == "from" || name == "to", &[("from", &first), ("to", &last)]),
        }
    }
}

impl FacetValueJson {
    pub(super) fn list(
        ctx: &RequestContext,
        request: &SearchRequest,
        facet: &FacetName,
        values: &[FacetValue],
    ) -> Vec<Self> {
        let same = if values.is_empty() { String::new() } else { address(ctx, |_, _| false, &[]) };
        let of = |it: &FacetValue| {
            let pair = (facet.as_str(), it.value.as_str());
            let selected = request.more_filters.iter().any(|(name, value)| (name.as_str(), value.as_str()) == pair);
            let url = match selected {
                true => address(ctx, |name, value| (name, value) == pair, &[]),
                false => Addresses::with_query(same.clone(), [pair]),
            };
            Self { value: it.value.clone(), label: it.label.clone(), count: it.count, selected, url }
        };
        values.iter().map(of).collect()
    }
}

impl FoundJson {
    pub(super) async fn new(ctx: &RequestContext, request: &SearchRequest, found: &Found) -> Result<Self, Problem> {
        let works = Vec::from_iter(found.hits.iter().map(|hit| &hit.object).filter(|_| request.is_grouped));
        let limit = ctx.param("page_limit")?.unwrap_or(PAGES_PER_HIT).min(MAX_PAGES_PER_HIT);
        let mut pages = match works.is_empty() {
            true => Vec::new().into_iter(),
            false => ctx.app.disseminator.found_pages(&ctx.caller, &works, request, limit).await?.into_iter(),
        };
        let usual = found.facets.iter().map(|(facet, values)| (FacetName::from(*facet), values));
        let facets = usual.chain(found.more_facets.iter().map(|(facet, values)| (facet.clone(), values)));
        let at = |cursor: Option<&HitCursor>| {
            let cursor = cursor.map(ToString::to_string);
            address(ctx, |_, _| false, cursor.as_deref().map(|cursor| ("cursor", cursor)).as_slice())
        };
        Ok(Self {
            total: found.total,
            before: found.before,
            hits: found.hits.iter().map(|hit| HitJson::new(ctx.app.addresses(), hit, pages.next())).collect(),
            near_hits: found.near_hits.iter().map(|hit| HitJson::new(ctx.app.addresses(), hit, None)).collect(),
            suggestion: found.suggestion.clone(),
            facets: facets
                .map(|(it, values)| (it.to_string(), FacetValueJson::list(ctx, request, &it, values)))
                .collect(),
            histogram: found.histogram.iter().map(|bar| BarJson::new(ctx, bar)).collect(),
            previous: (found.before > 0).then(|| at(found.previous.as_ref())),
            next: found.next.as_ref().map(|next| at(Some(next))),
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
            snippet_from_label: snippet.as_ref().is_some_and(|snippet| snippet.is_from_label),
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
