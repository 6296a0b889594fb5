//! The sitemap and `robots.txt`, which tell crawlers the public objects' addresses and what not to crawl.

use disseminators::Addresses;
use repo_core::formats::xml::Writer;

use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

/// The most addresses that the sitemap protocol allows in one file.
const ADDRESSES_PER_FILE: usize = 50_000;

routes![sitemap: Anyone, robots: Anyone];

/// List the public objects' addresses, for crawlers
///
/// With more than 50,000, this is an index of sitemaps.
#[utoipa::path(get, path = "/sitemap.xml",
    params(("cursor" = Option<String>, Query, description = "One of the sitemaps that the index lists.")),
    responses((status = 200, description = "A sitemap, or an index of them", content_type = "application/xml")),
)]
async fn sitemap(ctx: RequestContext) -> Reply {
    let (repository, addresses) = (&ctx.app.repository, ctx.app.addresses());
    let mut page = repository.public_pids(ctx.param("cursor")?, ADDRESSES_PER_FILE).await?;
    if !page.more || ctx.text("cursor").is_some() {
        let local = page.items.iter().filter(|pid| !repo_core::Origin::is_remote(pid));
        return document(&ctx, ("urlset", "url"), local.map(|pid| addresses.persistent(pid)));
    }
    let mut starts = vec![String::new()];
    while let Some(last) = page.items.pop().filter(|_| page.more) {
        starts.push(last.to_string());
        page = repository.public_pids(Some(last), ADDRESSES_PER_FILE).await?;
    }
    let part = |after: &String| {
        Addresses::with_query(format!("{}/sitemap.xml", addresses.base()), [("cursor", after.as_str())])
    };
    document(&ctx, ("sitemapindex", "sitemap"), starts.iter().map(part))
}

fn document(ctx: &RequestContext, (root, entry): (&str, &str), addresses: impl Iterator<Item = String>) -> Reply {
    let mut xml = Writer::document();
    xml.open(root, &[("xmlns", "http://www.sitemaps.org/schemas/sitemap/0.9")]);
    for address in addresses {
        xml.open(entry, &[]);
        xml.leaf("loc", &address);
        xml.close(entry);
    }
    xml.close(root);
    send::document(ctx, "application/xml", xml.into_text())
}

/// Addresses that are endless in number or costly to answer. A pattern matches the start of an address, or with `$` the
/// whole.
const NOT_FOR_CRAWLERS: [&str; 15] = [
    "/search",
    "/language",
    "/*download=",
    "/iiif/",
    "/objects/*/manifest$",
    "/bag",
    "/objects/*/zip$",
    "/objects/*/zip?",
    "/objects/*/digital-object",
    "/objects/*/dossier",
    "/fedora/objects/*/export",
    "/fedora/objects/*/objectXML",
    "/fedora/objects?",
    "/fedora/search",
    "/fedora/risearch",
];

/// Point crawlers at the sitemap, and away from searches, their facets, IIIF and exports
#[utoipa::path(get, path = "/robots.txt", responses((status = 200, description = "The rules", content_type = "text/plain")))]
async fn robots(ctx: RequestContext) -> Reply {
    let (path, base) = (ctx.app.base_url.path(), ctx.app.addresses().base());
    let disallowed = String::from_iter(NOT_FOR_CRAWLERS.map(|pattern| format!("Disallow: {path}{pattern}\n")));
    let rules = format!("User-agent: *\n{disallowed}\nSitemap: {base}/sitemap.xml\n");
    send::document(&ctx, "text/plain", rules)
}
