//! IIIF Content Search, in versions 2.0 and 1.0, and a page's words as annotations.

use disseminators::{Addresses, InsideCursor, InsideHit, PlacedText};
use repo_core::Pid;
use serde_json::{Value, json};

use super::send_linked_data;
use crate::http::problem::Code;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

routes![search_inside: Anyone, get_words: Anyone];

/// The parameters that the specification has, and that do not apply to a page's own text.
const IGNORED: [&str; 2] = ["date", "user"];
/// What a page's text is called in the motivations of either version.
const MOTIVATIONS: [&str; 5] = ["painting", "sc:painting", "supplementing", "highlighting", "contextualizing"];

fn address(addresses: &Addresses, version: u8, pid: &Pid) -> String {
    format!("{}/iiif/search/{version}/{}", addresses.base(), pid.in_path())
}

/// The services that a manifest declares. Most viewers know only the first.
pub(super) fn services(addresses: &Addresses, pid: &Pid) -> Value {
    json!([
        { "@id": address(addresses, 1, pid), "@type": "SearchService1", "profile": "http://iiif.io/api/search/1/search" },
        { "id": address(addresses, 2, pid), "type": "SearchService2" },
    ])
}

/// The address of the annotations that hold the words of a page.
pub(super) fn words_address(addresses: &Addresses, pid: &Pid, page: u32) -> String {
    format!("{}/words", addresses.canvas(pid, None, page))
}

fn on_canvas(canvas: &str, xywh: Option<[u32; 4]>) -> String {
    xywh.map_or_else(|| canvas.to_owned(), |[x, y, width, height]| format!("{canvas}#xywh={x},{y},{width},{height}"))
}

fn annotation(id: &str, text: &str, target: &str) -> Value {
    let body = json!({ "type": "TextualBody", "value": text, "format": "text/plain" });
    json!({ "id": id, "type": "Annotation", "motivation": "supplementing", "body": body, "target": target })
}

/// One line of a match.
struct Piece<'a> {
    id: String,
    text: &'a str,
    target: String,
}

/// A match has a piece for each of its lines. If its text has no places, its one piece is on the whole page.
fn pieces<'a>(hit: &'a InsideHit, id: &str) -> Vec<Piece<'a>> {
    let whole = match (hit.time, hit.size) {
        (Some([start, end]), _) => format!("{}#t={start},{end}", hit.canvas),
        (None, size) => on_canvas(&hit.canvas, size.map(|size| [0, 0, size.width, size.height])),
    };
    let line = |(PlacedText { text, xywh, .. }, number): (&'a PlacedText, u32)| Piece {
        id: format!("{id}.{number}"),
        // A box can hold more than the match, such as the comma after it.
        text: if hit.boxes.len() == 1 { &hit.text } else { text },
        target: on_canvas(&hit.canvas, *xywh),
    };
    match hit.boxes.is_empty() {
        true => vec![Piece { id: format!("{id}.1"), text: &hit.text, target: whole }],
        false => hit.boxes.iter().zip(1..).map(line).collect(),
    }
}

struct Results<'a> {
    id: String,
    hits: Vec<(&'a InsideHit, Vec<Piece<'a>>)>,
    next: Option<String>,
    /// The address of the first page of results, if there are several.
    first: Option<String>,
    ignored: Vec<&'static str>,
}

impl Results<'_> {
    fn pieces(&self) -> impl Iterator<Item = &Piece<'_>> {
        self.hits.iter().flat_map(|(_, pieces)| pieces)
    }

    fn in_version_2(&self) -> Value {
        let context = |(hit, pieces): &(&InsideHit, Vec<Piece<'_>>)| {
            let quoted = pieces.iter().enumerate().map(|(position, piece)| {
                let mut selector = json!({ "type": "TextQuoteSelector", "exact": piece.text });
                if position == 0 {
                    selector["prefix"] = hit.before.as_str().into();
                }
                if position + 1 == pieces.len() {
                    selector["suffix"] = hit.after.as_str().into();
                }
                json!({ "type": "SpecificResource", "source": piece.id, "selector": [selector] })
            });
            let mut targets = Vec::from_iter(quoted);
            let target = if targets.len() == 1 { targets.remove(0) } else { targets.into() };
            json!({ "id": format!("{}.context", pieces[0].id), "type": "Annotation", "motivation": "contextualizing", "target": target })
        };
        let mut page = json!({
            "@context": "http://iiif.io/api/search/2/context.json",
            "id": self.id,
            "type": "AnnotationPage",
            "items": Value::from_iter(self.pieces().map(|it| annotation(&it.id, it.text, &it.target))),
            "annotations": [{ "type": "AnnotationPage", "items": Value::from_iter(self.hits.iter().map(context)) }],
        });
        if let Some(first) = &self.first {
            let start = json!({ "id": first, "type": "AnnotationPage" });
            page["partOf"] = json!({ "id": format!("{first}#all"), "type": "AnnotationCollection", "first": start });
        }
        self.next.iter().for_each(|next| page["next"] = json!({ "id": next, "type": "AnnotationPage" }));
        if !self.ignored.is_empty() {
            page["ignored"] = json!(self.ignored);
        }
        page
    }

    fn in_version_1(&self) -> Value {
        let resource = |Piece { id, text, target }: &Piece<'_>| {
            let text = json!({ "@type": "cnt:ContentAsText", "chars": text });
            json!({ "@id": id, "@type": "oa:Annotation", "motivation": "sc:painting", "resource": text, "on": target })
        };
        let hit = |(hit, pieces): &(&InsideHit, Vec<Piece<'_>>)| {
            let ids = Vec::from_iter(pieces.iter().map(|piece| &piece.id));
            json!({ "@type": "search:Hit", "annotations": ids, "before": hit.before, "match": hit.text, "after": hit.after })
        };
        let mut list = json!({
            "@context": ["http://iiif.io/api/presentation/2/context.json", "http://iiif.io/api/search/1/context.json"],
            "@id": self.id,
            "@type": "sc:AnnotationList",
            "within": { "@type": "sc:Layer", "ignored": self.ignored },
            "resources": Value::from_iter(self.pieces().map(resource)),
            "hits": Value::from_iter(self.hits.iter().map(hit)),
        });
        match &self.first {
            Some(first) => list["within"]["first"] = first.as_str().into(),
            None => list["within"]["total"] = self.hits.len().into(),
        }
        self.next.iter().for_each(|next| list["next"] = next.as_str().into());
        list
    }
}

/// Search inside a work
///
/// IIIF Content Search 2.0 or 1.0, over a work's pages or captions. A match has an annotation for each of its lines.
#[utoipa::path(get, path = "/iiif/search/{api}/{pid}",
    params(
        ("q" = Option<String>, Query, description = "Words, `\"phrases\"` and `prefix*`, as in any search."),
        ("motivation" = Option<String>, Query, description = "A page's text counts as `painting` and as `supplementing`."),
        ("part" = Option<u32>, Query, description = "Where the results begin. Follow `next` rather than making one."),
        ("page" = Option<u32>, Query, description = "Where the results begin. Follow `next` rather than making one."),
    ),
    responses((status = 200, description = "The matches, in the order of their pages", content_type = "application/ld+json")),
)]
async fn search_inside(ctx: RequestContext) -> Reply {
    let Ok(version @ (1 | 2)) = ctx.segment_text("api").parse() else {
        return Err(Code::NoSuchRoute.because("Content Search is served in versions 1 and 2"));
    };
    let (object, disseminator, mut from) = (ctx.object().await?, &ctx.app.disseminator, InsideCursor::default());
    if !disseminator.can_be_searched_inside(&ctx.caller, &object) {
        let cause = format!(
            "{} has no pages or captions to search; /search?within= searches its members and parts",
            object.pid()
        );
        return Err(Code::ImageNotFound.because(cause));
    }
    (from.part, from.page) = (ctx.param("part")?.unwrap_or(0), ctx.param("page")?.unwrap_or(0));
    let is_for_text = ctx
        .text("motivation")
        .is_none_or(|all| all.trim().is_empty() || all.split(' ').any(|it| MOTIVATIONS.contains(&it)));
    let query = ctx.text("q").filter(|_| is_for_text).unwrap_or_default();
    let (hits, next) = disseminator.search_inside(&ctx.caller, &object, query, from).await?;
    let url = |from: InsideCursor| {
        let (part, page) = (from.part.to_string(), from.page.to_string());
        let place = [("part", &*part), ("page", &*page)].into_iter().filter(|(_, number)| *number != "0");
        let asked = ["q", "motivation"].into_iter().filter_map(|name| Some((name, ctx.text(name)?)));
        Addresses::with_query(address(ctx.app.addresses(), version, object.pid()), asked.chain(place))
    };
    let results = Results {
        id: url(from),
        hits: hits
            .iter()
            .zip(1..)
            .map(|(hit, number): (_, u32)| (hit, pieces(hit, &format!("{}#{number}", url(from)))))
            .collect(),
        next: next.map(url),
        first: (next.is_some() || from != InsideCursor::default()).then(|| url(InsideCursor::default())),
        ignored: IGNORED.into_iter().filter(|name| ctx.text(name).is_some()).collect(),
    };
    send_linked_data(&ctx, version == 2, &if version == 2 { results.in_version_2() } else { results.in_version_1() })
}

/// Read a page's words, as IIIF annotations
///
/// The manifest links each canvas that has a text to these. A text without places is one annotation for each line.
#[utoipa::path(get, path = "/objects/{pid}/canvas/{page}/words",
    responses((status = 200, description = "An `AnnotationPage`", content_type = "application/ld+json")),
)]
async fn get_words(ctx: RequestContext) -> Reply {
    let (object, page) = (ctx.object().await?, ctx.segment_text("page").parse());
    let page = page.map_err(|_| Code::ImageNotFound.because("a page is a number, counted from 1"))?;
    let words = ctx.app.disseminator.page_words(&ctx.caller, &object, page).await?;
    let id = words_address(ctx.app.addresses(), object.pid(), page);
    let placed = words.lines.iter().flat_map(|line| match line.iter().any(|word| word.xywh.is_some()) {
        true => Vec::from_iter(line.iter().map(|word| (word.text.clone(), word.xywh))),
        false => vec![(Vec::from_iter(line.iter().map(|word| &*word.text)).join(" "), None)],
    });
    let items = placed.zip(1..).map(|((text, xywh), number): (_, u32)| {
        annotation(&format!("{id}#{number}"), &text, &on_canvas(&words.canvas, xywh))
    });
    let document = json!({ "@context": super::canvases::CONTEXT, "id": id, "type": "AnnotationPage", "items": Value::from_iter(items) });
    send_linked_data(&ctx, true, &document)
}
