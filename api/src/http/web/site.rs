//! The site's own pages: what staff have written about it, and the choice of a language.

use actix_web::http::header;
use serde_json::{Value, json};

use super::account::own_page;
use crate::http::problem::Problem;
use crate::http::request::{LANGUAGE_COOKIE, Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

const CHOICE_SECONDS: i64 = 365 * 86_400;

routes![about_page: Anyone, choose_language: Anyone];

/// The `introduction` and the text `about` the site, each in the reader's language or else in the site's own.
pub(super) async fn texts(ctx: &RequestContext) -> Result<Value, Problem> {
    let mut all = json!({ "introduction": null, "about": null });
    let mut languages = [ctx.languages(), "", "en"].map(|wanted| ctx.app.templates.language_for(wanted)).to_vec();
    languages.dedup();
    for language in languages {
        let texts = ctx.app.repository.site_texts(language).await?;
        for (name, text) in [("introduction", texts.introduction), ("about", texts.about)] {
            if all[name].is_null() && !text.is_empty() {
                all[name] = json!({ "language": language, "markdown": text });
            }
        }
    }
    Ok(all)
}

/// Read about the site
#[utoipa::path(get, path = "/about", responses((status = 200, description = "The page", content_type = "text/html")))]
async fn about_page(ctx: RequestContext) -> Reply {
    send::page(&ctx, "about.html", &json!({ "texts": texts(&ctx).await? }))
}

/// Choose the language of the pages
///
/// A cookie keeps the choice, which takes the place of `Accept-Language`.
#[utoipa::path(get, path = "/language",
    params(("tag" = Option<String>, Query, description = "Such as `ar`. Without it, the browser's languages count again.")),
    responses((status = 303, description = "Back to the page that linked here")),
)]
async fn choose_language(ctx: RequestContext) -> Reply {
    let back =
        own_page(&ctx, ctx.header(header::REFERER)).unwrap_or_else(|| format!("{}/", ctx.app.addresses().base()));
    let tag = ctx.text("tag").map_or("", |tag| ctx.app.templates.language_for(tag));
    Ok(send::with_cookies(send::see_other(&back), [ctx.app.cookies.set(LANGUAGE_COOKIE, tag, "", CHOICE_SECONDS)]))
}
