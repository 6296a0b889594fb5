//! Compounds, which are shown by their parts; and the list of parts that any object has.

use std::collections::HashSet;

use content_models::MechanismSignature;
use repo_core::{MediaType, Object};
use serde_json::{Value, json};

use super::contents;
use crate::DisseminationError;
use crate::derivatives::pixels::{Format, Size};
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism, run};
use crate::mechanisms::grammar::{self, Medium};

const PARTS_PER_PAGE: usize = 60;
/// How deep compounds and serials are followed within each other. It also ends a cycle.
const MAX_DEPTH: usize = 6;

pub(crate) struct Compound;

impl Mechanism for Compound {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "compound", interfaces: &["presentation", "parts"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        Some(match call.method.name.as_str() {
            "getParts" => Plan::text_later(MediaType::XML, |call| Box::pin(list(call, "parts.xml"))),
            "viewParts" => Plan::text_later(MediaType::HTML, later!(list_page)),
            _ => return grammar::plan(self, call),
        })
    }
}

impl Medium for Compound {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        Plan::picture(Source::Found(later!(first_picture)), subject.within_screen(bounds), Format::Jpeg)
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, _: &Subject<'_>) -> Plan {
        Plan::text_later(MediaType::HTML, |call| Box::pin(list(call, "members.html")))
    }
}

/// The picture of the first part that is shown by itself, and not by parts of its own.
async fn first_picture(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    let (services, caller, mut object) = (call.subject.services, call.subject.caller, call.subject.object.clone());
    for _ in 0..=MAX_DEPTH {
        let subject = Subject::new(services, caller, &object, None)?;
        if !subject.is_shown_by_parts() {
            let side = services.settings.screen_size.to_string();
            let thumb = subject
                .call("presentation/getThumbSized")?
                .with_arguments(&["width", "height"].map(|name| (name.to_owned(), side.clone())))?;
            let Plan::Picture { sources, bounds, format } = thumb.plan()? else { break };
            return Ok(run::draw_source(&thumb, &sources, bounds, format)
                .await?
                .ok()
                .map(|it| Source::Given(it.bytes)));
        }
        let Some(first) = subject.parts().await?.first().cloned() else { break };
        let Some(part) = services.repository.find(caller, &first).await? else { break };
        object = part;
    }
    Ok(None)
}

/// A compound's parts in order, with those of any compound among them in its place. For any other object, itself.
pub(crate) async fn constituents(subject: &Subject<'_>) -> Result<Vec<Object>, DisseminationError> {
    let (mut waiting, mut seen, mut found) = (vec![subject.object.clone()], HashSet::new(), Vec::new());
    while let Some(object) = waiting.pop() {
        let own = Subject::new(subject.services, subject.caller, &object, None)?;
        if !own.model.is_presented_by("compound") {
            found.push(object);
        } else if seen.insert(object.pid().clone()) {
            let parts = subject.services.repository.find_all(subject.caller, own.parts().await?.to_vec()).await?;
            waiting.extend(parts.into_iter().rev());
        }
    }
    Ok(found)
}

/// An object's entry in a list of members or parts.
pub(crate) fn entry(subject: &Subject<'_>, object: &Object, index: usize) -> Value {
    let addresses = &subject.settings.addresses;
    json!({
        "index": index,
        "objid": addresses.oai_identifier(object.pid()),
        "type": object.model(),
        "label": object.label(),
        "package": addresses.method(object.pid(), "getAssetDefinition"),
        "thumb": addresses.method(object.pid(), "getThumb"),
        "web_view": addresses.method(object.pid(), "getWebView"),
    })
}

/// Renders a page of parts, starting at `index`.
pub(crate) async fn list(call: &Call<'_>, template: &str) -> Result<String, DisseminationError> {
    let (subject, first) = (call.subject, call.arguments.number("index").unwrap_or(1) as usize);
    let all = subject.parts().await?;
    if first > all.len().max(1) {
        return Err(subject.lacks_part(format!("part {first}; it has {}", all.len())));
    }
    let pids = all.iter().skip(first - 1).take(PARTS_PER_PAGE).cloned().collect();
    let parts = subject.services.repository.find_all(subject.caller, pids).await?;
    let method = if call.method.name == "getParts" { "getParts" } else { "viewParts" };
    let from = |index: usize| subject.url_with(method, [("index", &*index.to_string())]);
    let context = json!({
        "objid": subject.settings.addresses.oai_identifier(subject.object.pid()),
        "members": Value::from_iter(parts.iter().zip(first..).map(|(part, index)| entry(subject, part, index))),
        "count": all.len(),
        "stretch": [first, first + parts.len() - 1, all.len()],
        "are_parts": true,
        "previous": (first > 1).then(|| from(first.saturating_sub(PARTS_PER_PAGE).max(1))),
        "next": (first + PARTS_PER_PAGE <= all.len()).then(|| from(first + PARTS_PER_PAGE)),
    });
    call.render(template, &context)
}

async fn list_page(call: &Call<'_>) -> Result<String, DisseminationError> {
    let markup = list(call, "members.html").await?;
    call.render("reading.html", &json!({ "frame": contents::frame(call), "kind": "wide", "markup": markup }))
}
