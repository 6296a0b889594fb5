//! Ways to take a bag away: saved, exported or mailed.

use actix_web::HttpResponse;
use actix_web::http::header;
use bytes::Bytes;
use disseminators::{Export, Item, PhotoSize};
use lettre::message::header::ContentType;
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::InvalidValue;
use serde_json::json;

use super::{items, or_notice};
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::form::{Form, SMALL_FORM_BYTES};

const MAX_TITLE_CHARS: usize = 200;
const MAX_NOTE_CHARS: usize = 2000;
/// The longest `mailto:` link that mail programs accept.
const MAX_MAILTO_BYTES: usize = 1900;

routes![save_bag: Anyone, export_bag: Anyone, mail_bag: Reader];

fn within<'a>(what: &str, text: &'a str, most: usize) -> Result<&'a str, Problem> {
    let too_long = || Code::TooLarge.because(format_args!("the {what} is over the limit of {most} characters"));
    Some(text).filter(|text| text.chars().count() <= most).ok_or_else(too_long)
}

fn title(given: Option<&str>) -> Result<&str, Problem> {
    within("title", given.map(str::trim).filter(|text| !text.is_empty()).unwrap_or("Book bag"), MAX_TITLE_CHARS)
}

async fn some_items(ctx: &RequestContext) -> Result<Vec<Item>, Problem> {
    Some(items(ctx).await?)
        .filter(|items| !items.is_empty())
        .ok_or_else(|| Code::InvalidValue.because("the bag is empty"))
}

fn download(name: &str, content_type: &str, bytes: Bytes) -> HttpResponse {
    let disposition = (header::CONTENT_DISPOSITION, send::disposition("attachment", &name.replace(['/', '\\'], "-")));
    let mut response = HttpResponse::Ok().content_type(content_type).insert_header(disposition).body(bytes);
    send::sandbox(&mut response);
    response
}

/// Save your bag, as XML that holds each item's package
#[utoipa::path(get, path = "/bag/saved", responses((status = 200, description = "The file", content_type = "text/xml")))]
async fn save_bag(ctx: RequestContext) -> Reply {
    Ok(download("bag.xml", send::XML, ctx.app.disseminator.save_bag(&items(&ctx).await?)?.into()))
}

/// Export your bag
#[utoipa::path(get, path = "/bag/export",
    params(
        ("format" = Option<String>, Query, description = "`pdf`, `rtf`, `zip` for linked web pages, or `ris` or `bib` for citations."),
        ("title" = Option<String>, Query, description = "The document's title."),
        ("item" = Option<String>, Query, description = "A PID or a package's address, in place of your bag. It can be repeated."),
    ),
    responses((status = 200, description = "The document", content(("application/pdf"), ("application/rtf"), ("application/zip"), ("application/x-research-info-systems"), ("application/x-bibtex")))),
)]
async fn export_bag(ctx: RequestContext) -> Reply {
    let (title, format) = (title(ctx.text("title"))?, ctx.param("format")?.unwrap_or(Export::Pdf));
    let (bytes, ending) =
        (ctx.app.disseminator.export(&ctx.caller, title, &some_items(&ctx).await?, format).await?, format.extension());
    Ok(download(&format!("{title}.{ending}"), &format.content_type(), bytes))
}

/// A sentence for each part of an item that a mail lacks.
fn omissions(item: &Item, picture_fault: Option<&String>) -> Vec<String> {
    let all = [
        ("Not shown", item.fault.as_ref()),
        ("No picture", picture_fault),
        ("No description", item.record_fault.as_ref()),
    ];
    all.into_iter().filter_map(|(what, why)| Some(format!("{what}: {}.", why?))).collect()
}

fn paragraph(item: &Item) -> String {
    let omissions = omissions(item, None).join(" ");
    let lines = [item.label.as_str(), &item.byline, &omissions, item.page.as_deref().unwrap_or_default()];
    Vec::from_iter(lines.into_iter().filter(|line| !line.is_empty())).join("\r\n") + "\r\n\r\n"
}

/// A `mailto:` link that opens the reader's own mail program with as many items as fit, and the count of those items.
pub(super) fn mailto(ctx: &RequestContext, items: &[Item]) -> serde_json::Value {
    let encode = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
    let mut link =
        format!("mailto:?subject={}&body=", encode(&format!("From {}", ctx.app.disseminator.settings().name)));
    let mut count = 0;
    for text in items.iter().map(|item| encode(&paragraph(item))) {
        if link.len() + text.len() <= MAX_MAILTO_BYTES {
            (link, count) = (link + &text, count + 1);
        }
    }
    json!({ "link": link, "count": count })
}

/// Mail your bag
///
/// The fields are `to`, which is one address, `title` and `note`.
#[utoipa::path(post, path = "/bag/mail", request_body(content(("application/x-www-form-urlencoded"))),
    responses((status = 303, description = "It has been sent")),
)]
async fn mail_bag(mut ctx: RequestContext) -> Reply {
    let form = Form::read(&mut ctx, SMALL_FORM_BYTES).await?;
    or_notice(&ctx, mail(&ctx, &form).await).await
}

async fn mail(ctx: &RequestContext, form: &Form) -> Reply {
    let to = form.get("to").unwrap_or_default();
    let to = to
        .parse()
        .map(|address| Mailbox::new(None, address))
        .map_err(|_| InvalidValue::new("address", to, "one mail address"))?;
    let (title, note) =
        (title(form.get("title"))?, within("note", form.get("note").unwrap_or_default(), MAX_NOTE_CHARS)?);
    let (items, sender) = (some_items(ctx).await?, ctx.caller.name().unwrap_or_default());
    let mailer = ctx.app.mailer.as_ref().ok_or_else(|| Code::NotImplemented.because("no mail server is configured"))?;
    mailer.throttle.take(sender, "mails")?;
    let thumbnails = ctx.app.disseminator.illustrations(&ctx.caller, &items, PhotoSize::Thumbnail).await?;

    let opening = format!("{sender} sends you this from {}.", ctx.app.disseminator.settings().name);
    let plain = format!("{opening}\r\n\r\n{note}\r\n\r\n{}", String::from_iter(items.iter().map(paragraph)));
    let has_picture = Vec::from_iter(thumbnails.iter().map(|photo| matches!(photo, Ok(Some(_)))));
    let omissions = Vec::from_iter(items.iter().zip(&thumbnails).map(|(item, it)| omissions(item, it.as_ref().err())));
    let context = json!({
        "title": title,
        "opening": opening,
        "note": note,
        "items": items,
        "has_picture": has_picture,
        "omissions": omissions,
    });
    let mut rich =
        MultiPart::related().singlepart(SinglePart::html(ctx.app.templates.render("bag-mail.html", &context)?));
    let jpeg = ContentType::parse("image/jpeg").map_err(|cause| Code::Internal.because(cause))?;
    for (number, photo) in (1..).zip(thumbnails).filter_map(|(number, photo)| Some((number, photo.ok()??))) {
        rich = rich.singlepart(
            Attachment::new_inline(format!("picture-{number}@bag")).body(Vec::from(photo.jpeg), jpeg.clone()),
        );
    }
    let body = MultiPart::alternative().singlepart(SinglePart::plain(plain)).multipart(rich);
    mailer.send(mailer.letter(&[to], title).multipart(body)).await.map_err(|cause| Code::MailFailed.because(cause))?;
    Ok(send::see_other(&format!("{}/bag?sent=true", ctx.app.addresses().base())))
}
