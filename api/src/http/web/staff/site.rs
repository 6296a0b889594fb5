//! The form on which staff write the home page's introduction and the About page.

use actix_web::http::StatusCode;
use repo_core::{Digest, Error, MAX_SITE_TEXT_CHARS, SiteTexts};
use serde_json::json;

use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::form::Form;

/// Room for both texts at their longest, with each character four bytes and each byte escaped.
const MAX_FORM_BYTES: usize = 25 * MAX_SITE_TEXT_CHARS;

routes![site_page: Editor, save_site_texts: Editor];

fn digest(texts: &SiteTexts) -> String {
    Digest::of(json!(texts).to_string().as_bytes()).to_string()
}

fn language(ctx: &RequestContext) -> &str {
    ctx.app.templates.language_for(ctx.text("language").unwrap_or_default())
}

/// Renders the form. If what was `typed` has been refused, it stays in the form beside the reason.
async fn page(ctx: &RequestContext, status: StatusCode, typed: Option<(SiteTexts, String)>) -> Reply {
    let (saved, (typed, fault)) = (ctx.app.repository.site_texts(language(ctx)).await?, typed.unzip());
    let context = json!({
        "language": language(ctx),
        "texts": typed.as_ref().unwrap_or(&saved),
        "theirs": (status == StatusCode::CONFLICT).then_some(&saved),
        "digest": digest(&saved),
        "is_saved": fault.is_none() && ctx.text("saved") == Some(&digest(&saved)[..8]),
        "fault": fault,
    });
    send::page_as(ctx, status, "staff-site.html", &context)
}

/// Write the home page's introduction and the About page
#[utoipa::path(get, path = "/staff/site",
    params(("language" = Option<String>, Query, description = "The tag of one of the pages' languages. The default is the site's own.")),
    responses((status = 200, description = "The page", content_type = "text/html")),
)]
async fn site_page(ctx: RequestContext) -> Reply {
    page(&ctx, StatusCode::OK, None).await
}

/// Save the introduction and the About page
///
/// The fields are `introduction`, `about`, and the `digest` that the form was given.
#[utoipa::path(post, path = "/staff/site", request_body(content(("application/x-www-form-urlencoded"))),
    params(("language" = Option<String>, Query, description = "As for the form.")),
    responses((status = 303, description = "Back to the form"), (status = 409, description = "Someone else has saved them meanwhile", content_type = "text/html")),
)]
async fn save_site_texts(mut ctx: RequestContext) -> Reply {
    let (form, mut texts) = (Form::read(&mut ctx, MAX_FORM_BYTES).await?, SiteTexts::default());
    (texts.introduction, texts.about) = (form.exact("introduction").into(), form.exact("about").into());
    let (repository, is_expected) = (&ctx.app.repository, |now: &SiteTexts| digest(now) == form.exact("digest"));
    match repository.set_site_texts(&ctx.caller, language(&ctx), &texts, is_expected).await {
        Ok(true) => {
            let saved = digest(&repository.site_texts(language(&ctx)).await?);
            let base = ctx.app.addresses().base();
            Ok(send::see_other(&format!("{base}/staff/site?language={}&saved={saved:.8}", language(&ctx))))
        }
        Ok(false) => {
            let fault =
                "these texts have been changed since the page was opened. Save again to replace them with yours";
            page(&ctx, StatusCode::CONFLICT, Some((texts, fault.into()))).await
        }
        Err(long @ Error::TooLarge { .. }) => {
            page(&ctx, StatusCode::PAYLOAD_TOO_LARGE, Some((texts, long.to_string()))).await
        }
        Err(other) => Err(other.into()),
    }
}
