//! Fedora's `findObjects`. A session token holds the whole search state, so it never expires and the server keeps none.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use repo_core::fedora::{Field, FieldSearch};
use repo_core::{Object, Pid, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::documents::RESULT;
use super::page::{Page, link, text};
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

const DEFAULT_RESULTS: usize = 25;
const MAX_RESULTS: usize = 100;
/// The session lifetime reported to clients in `expirationDate`. It is not enforced.
const SESSION_MILLIS: i64 = 500_000;

routes![fedora_find: Anyone];

#[derive(Serialize, Deserialize)]
struct Session {
    terms: String,
    query: String,
    /// The requested result fields, one bit for each, in the order of [`Field::all`].
    fields: u32,
    size: usize,
    cursor: u32,
    after: Option<Pid>,
}

impl Session {
    fn of(ctx: &RequestContext) -> Result<Self, Problem> {
        if let Some(token) = ctx.given("sessionToken") {
            let session = BASE64.decode(token).ok().and_then(|json| serde_json::from_slice(&json).ok());
            return session.ok_or_else(|| Code::InvalidValue.because("the session token is not known; search again"));
        }
        let fields = Field::all().enumerate().map(|(place, field)| u32::from(ctx.is_on(field.name())) << place).sum();
        let (terms, query) = (ctx.owned("terms").unwrap_or_default(), ctx.owned("query").unwrap_or_default());
        Ok(Self {
            terms,
            query,
            fields,
            size: ctx.param("maxResults")?.unwrap_or(DEFAULT_RESULTS),
            cursor: 0,
            after: None,
        })
    }

    fn fields(&self) -> Vec<Field> {
        Field::all().enumerate().filter(|(place, _)| self.fields >> place & 1 == 1).map(|(_, field)| field).collect()
    }

    fn token_after(self, page: &[Object]) -> String {
        let (cursor, after) = (self.cursor.saturating_add(page.len() as u32), page.last().map(|it| it.pid().clone()));
        BASE64.encode(json!(Self { cursor, after, ..self }).to_string())
    }
}

/// Find objects
///
/// It takes `terms` or `query`, `maxResults`, `sessionToken`, `resultFormat`, and `true` for each field that is wanted.
#[utoipa::path(get, path = "/fedora/objects", responses((status = 200, description = "result", content(("text/xml"), ("text/html")))))]
pub(super) async fn fedora_find(ctx: RequestContext) -> Reply {
    let session = Session::of(&ctx)?;
    let (fields, cursor, size) = (session.fields(), session.cursor, session.size.clamp(1, MAX_RESULTS));
    let search = if session.terms.is_empty() {
        FieldSearch::of_query(&session.query)
    } else {
        FieldSearch::of_terms(&session.terms)
    }?;
    let (objects, has_more) = match fields.is_empty() {
        true => (Vec::new(), false),
        false => ctx.fedora().find(&search, session.after.clone(), size).await.map(|page| (page.items, page.more))?,
    };
    let is_shown =
        |field| if fields.is_empty() { [Field::Pid, Field::Label].contains(&field) } else { fields.contains(&field) };
    let choices = Vec::from_iter(Field::all().map(|field| json!({ "name": field.name(), "is_on": is_shown(field) })));
    let form = json!({ "terms": session.terms, "query": session.query, "fields": choices });
    let token = has_more.then(|| session.token_after(&objects));
    if !ctx.wants_xml() {
        let mut page = Page::new("Search Repository", "Find Objects");
        (page.form, page.next) =
            (Some(form), token.map(|token| format!("{}objects?sessionToken={token}", ctx.app.site.base())));
        let cell = |object: &Object, field: &Field| match field {
            Field::Pid => link(object.pid(), ctx.app.site.object(object.pid())),
            _ => text(field.values(object).join(", ")),
        };
        let rows = objects.iter().map(|object| fields.iter().map(|field| cell(object, field)).collect());
        return if fields.is_empty() {
            page
        } else {
            page.table(&Vec::from_iter(fields.iter().map(|it| it.name())), rows)
        }
        .send(&ctx);
    }
    RESULT.send(&ctx, &[], |out| {
        if let Some(token) = token {
            let expiry = Timestamp::now().plus_millis(SESSION_MILLIS).to_string();
            out.group("listSession", [("token", token), ("cursor", cursor.to_string()), ("expirationDate", expiry)]);
        }
        out.open("resultList", &[]);
        for object in &objects {
            out.group(
                "objectFields",
                fields.iter().flat_map(|field| field.values(object).into_iter().map(|it| (field.name(), it))),
            );
        }
        out.close("resultList");
    })
}
