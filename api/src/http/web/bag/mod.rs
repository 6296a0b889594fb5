//! The book bag: what a reader has gathered, and the changes to it.

mod kept;
pub(in crate::http) mod share;
pub(in crate::http) mod views;

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, web};
use disseminators::{Addresses, Item, ItemKey};
use futures_util::TryStreamExt;
use serde_json::json;

use self::kept::Bag;
use super::account::own_page;
use super::form::{self, Form, SMALL_FORM_BYTES};
use crate::http::blocking::off_thread;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext, auth};
use crate::http::route::routes;
use crate::http::send;

const MAX_FILE_BYTES: usize = 8 << 20;
/// The CSRF token, the mode and the file.
const MAX_PARTS: usize = 3;

routes![bag_page: Anyone, list_bag: Anyone, change_bag: Anyone, load_bag: Anyone];

async fn items(ctx: &RequestContext) -> Result<Vec<Item>, Problem> {
    Ok(ctx.app.disseminator.items(&ctx.caller, Bag::asked(ctx)?.keys()).await?)
}

/// Renders the bag's page, with the reason if something has just been refused.
async fn page(ctx: &RequestContext, status: StatusCode, refusal: Option<String>) -> Reply {
    let items = ctx.app.disseminator.items(&ctx.caller, Bag::kept(ctx).keys()).await?;
    let context = json!({
        "is_brief": ctx.text("view") == Some("titles"),
        // A site's own template may use this.
        "notice": refusal.as_ref().map(|cause| format!("That was not done: {cause}.")),
        "refusal": refusal,
        "left_out": ctx.param::<u32>("left_out")?,
        "loaded": ctx.param::<u32>("loaded")?,
        "came_from": own_page(ctx, ctx.text("from")),
        "is_sent": ctx.flag("sent")?,
        "has_mailer": ctx.app.mailer.is_some(),
        "mailto": share::mailto(ctx, &items),
        "items": items,
    });
    send::page_as(ctx, status, "bag.html", &context)
}

/// For a browser, turns a refusal into the unchanged bag's page, with the reason as a notice.
async fn or_notice(ctx: &RequestContext, reply: Reply) -> Reply {
    match reply {
        Err(problem) if ctx.accepts("text/html") && problem.code() != Code::Internal => {
            page(ctx, problem.status(), Some(problem.to_string())).await
        }
        reply => reply,
    }
}

fn listing(bag: &Bag) -> HttpResponse {
    HttpResponse::Ok().json(json!({ "items": Vec::from_iter(bag.keys().iter().map(ItemKey::as_str)) }))
}

/// Stores the bag in cookies. Redirects a browser to the bag's page with `arguments` and an `anchor`, and sends others JSON.
fn keep<'a>(
    ctx: &RequestContext,
    bag: &Bag,
    arguments: impl IntoIterator<Item = (&'a str, &'a str)>,
    anchor: &str,
) -> Reply {
    let view = if ctx.text("view") == Some("titles") { "titles" } else { "previews" };
    let page = format!("{}/bag?view={view}", ctx.app.addresses().base());
    let response = match ctx.accepts("text/html") {
        true => send::see_other(&(Addresses::with_query(page, arguments) + anchor)),
        false => listing(bag),
    };
    Ok(send::with_cookies(response, bag.cookies(ctx)?))
}

/// See your book bag
#[utoipa::path(get, path = "/bag",
    params(("view" = Option<String>, Query, description = "`previews` or `titles`.")),
    responses((status = 200, description = "The page", content_type = "text/html")),
)]
async fn bag_page(ctx: RequestContext) -> Reply {
    page(&ctx, StatusCode::OK, None).await
}

/// List what is in your bag
#[utoipa::path(get, path = "/bag/items",
    responses((status = 200, description = "Its PIDs and packages' addresses, in order", content_type = "application/json")),
)]
async fn list_bag(ctx: RequestContext) -> Reply {
    Ok(listing(&Bag::kept(&ctx)))
}

/// Change your bag
///
/// A field's name says what to do with the item that it holds: `item` adds it, `address` adds it if it can be read now,
/// `earlier` and `later` move it, `move` moves it to the place `to`, and `remove` removes it. `empty` removes all. The bag is kept in the answer's
/// cookies.
#[utoipa::path(post, path = "/bag/items", request_body(content(("application/x-www-form-urlencoded"))),
    responses((status = 200, description = "What it holds now", content_type = "application/json"), (status = 303, description = "For a browser, to the bag")),
)]
async fn change_bag(mut ctx: RequestContext) -> Reply {
    auth::refuse_other_sites(ctx.headers(), &ctx.app.base_url)?;
    let form = Form::read(&mut ctx, SMALL_FORM_BYTES).await?;
    or_notice(&ctx, change(&ctx, &form).await).await
}

async fn change(ctx: &RequestContext, form: &Form) -> Reply {
    let (mut bag, disseminator) = (Bag::kept(ctx), &ctx.app.disseminator);
    let (mut anchor, mut came_from) = (String::new(), None);
    for (action, text) in &form.0 {
        let key = || ItemKey::read(text, ctx.app.addresses());
        match action.as_str() {
            "csrf" | "to" => {}
            "empty" => bag = Bag::default(),
            "remove" => bag.remove(&key()?),
            "earlier" | "later" | "move" => {
                let key = key()?;
                let place = |bag: &Bag| bag.keys().iter().position(|own| *own == key).unwrap_or(0) + 1;
                let to = match action.as_str() {
                    "move" => form
                        .exact("to")
                        .trim()
                        .parse()
                        .map_err(|_| Code::InvalidValue.because("the place to move to must be a whole number"))?,
                    "later" => place(&bag) + 1,
                    _ => place(&bag) - 1,
                };
                bag.place(&key, to);
                anchor = format!("#item-{}", place(&bag));
            }
            "item" | "address" => {
                let key = key()?;
                disseminator.admit(&key)?;
                bag.add(key.clone())?;
                if action == "address" {
                    disseminator.item(&ctx.caller, &key).await?;
                } else {
                    came_from = own_page(ctx, ctx.header(header::REFERER));
                }
            }
            _ => {
                return Err(Code::UnknownField
                    .because("the fields are item, address, earlier, later, move, to, remove and empty"));
            }
        }
    }
    keep(ctx, &bag, came_from.as_deref().map(|page| ("from", page)), &anchor)
}

/// Load a saved bag
///
/// The part `file` is a saved bag, or any XML with asset action packages in it. Its items are added to yours, unless
/// the part `mode` is `replace`.
#[utoipa::path(post, path = "/bag/load", request_body(content(("multipart/form-data"))),
    responses((status = 200, description = "What it holds now", content_type = "application/json"), (status = 303, description = "For a browser, to the bag")),
)]
async fn load_bag(mut ctx: RequestContext) -> Reply {
    auth::refuse_other_sites(ctx.headers(), &ctx.app.base_url)?;
    let loaded = load(&mut ctx).await;
    or_notice(&ctx, loaded).await
}

async fn load(ctx: &mut RequestContext) -> Reply {
    let (mut parts, app) = (form::parts(ctx)?, web::Data::clone(&ctx.app));
    let (mut file, mut bag) = (None, Bag::kept(ctx));
    for _ in 0..MAX_PARTS {
        let Some(mut part) = parts.try_next().await? else { break };
        match (part.name().map(String::from).as_deref(), form::whole(&mut part, MAX_FILE_BYTES).await?) {
            (Some("csrf"), _) => {}
            (Some("mode"), mode) if mode == b"add" => {}
            (Some("mode"), mode) if mode == b"replace" => bag = Bag::default(),
            (Some("mode"), _) => return Err(Code::InvalidValue.because("the mode is add or replace")),
            (_, bytes) => drop(file.get_or_insert(bytes)),
        }
    }
    let bytes = file.ok_or_else(|| Code::BadBody.because("the form has no file"))?;
    let keys = off_thread(move || app.disseminator.read_bag(&bytes)).await??;
    let (allowed, refused): (Vec<_>, Vec<_>) =
        keys.into_iter().partition(|key| ctx.app.disseminator.admit(key).is_ok());
    if allowed.is_empty() && bag.keys().len() < Bag::kept(ctx).keys().len() {
        return Err(Code::BadBody.because("the file has no item that can be shown here, so the bag is left as it was"));
    }
    let [loaded, left_out] = [allowed.len(), refused.len()].map(|count| count.to_string());
    allowed.into_iter().try_for_each(|key| bag.add(key))?;
    keep(ctx, &bag, [("loaded", &*loaded), ("left_out", &left_out)], "")
}
