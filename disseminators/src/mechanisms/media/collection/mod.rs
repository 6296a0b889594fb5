//! Collections: a mosaic of their members, the members a page at a time, and each member's package.

mod mosaic;

use content_models::MechanismSignature;
use repo_core::{Filter, MediaType, Pid};
use serde_json::{Value, json};

use super::contents;
use crate::DisseminationError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::OperationEntry;
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::grammar::{self, Medium};
use crate::publish::asset_actions;

const MEMBERS_PER_PAGE: usize = 60;

pub(crate) struct Collection;

impl Mechanism for Collection {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "collection", interfaces: &["presentation", "collection"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        Some(match call.method.name.as_str() {
            "getMembers" => Plan::text_later(MediaType::XML, |call| Box::pin(members(call, "members.xml"))),
            "viewMembers" => Plan::text_later(MediaType::HTML, later!(members_page)),
            "getMemberAssetDefinition" => Plan::text_later(MediaType::XML, later!(member_package)),
            _ => return grammar::plan(self, call),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<mosaic::Mosaic>()]
    }

    fn is_shown_whole(&self, _: &Subject<'_>) -> bool {
        true
    }
}

impl Medium for Collection {
    fn thumb(&self, _: &Subject<'_>, bounds: Size) -> Plan {
        Plan::picture(Source::Found(later!(mosaic::find)), bounds, Format::Jpeg)
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, _: &Subject<'_>) -> Plan {
        Plan::text_later(MediaType::HTML, |call| Box::pin(members(call, "members.html")))
    }
}

/// The member at `index`, counted from 1 among the members that the caller may see.
async fn member_at(subject: &Subject<'_>, index: u32) -> Result<Pid, DisseminationError> {
    let found = subject.services.repository.member_at(subject.caller, subject.object, index as usize).await?;
    found.ok_or_else(|| subject.lacks_part(format!("member {index}")))
}

/// Renders a page of members, starting at `index`. The `cursor` in the link to the next page saves counting up to it.
async fn members(call: &Call<'_>, template: &str) -> Result<String, DisseminationError> {
    let (subject, addresses) = (call.subject, &call.subject.settings.addresses);
    let first = call.arguments.number("index").unwrap_or(1);
    let after = match call.arguments.word("cursor") {
        Some(cursor) => Some(cursor.parse().map_err(repo_core::Error::from)?),
        None if first > 1 => Some(member_at(subject, first - 1).await?),
        None => None,
    };
    let mut filter = Filter::default();
    filter.collection = Some(subject.object.pid().clone());
    let page = subject.services.repository.list(subject.caller, &filter, after, MEMBERS_PER_PAGE).await?;
    let listed = page.items.iter().zip(first..).map(|(member, index)| {
        json!({
            "index": index,
            "objid": addresses.oai_identifier(member.pid()),
            "type": member.model(),
            "label": member.label(),
            "package": addresses.method(member.pid(), "getAssetDefinition"),
            "thumb": addresses.method(member.pid(), "getThumb"),
            "web_view": addresses.method(member.pid(), "getWebView"),
        })
    });
    let method = if call.method.name == "getMembers" { "getMembers" } else { "viewMembers" };
    let next = page.continues_after().map(|last| {
        let index = (first as usize + page.items.len()).to_string();
        subject.url_with(method, [("index", &*index), ("cursor", last.pid().as_str())])
    });
    let before = || first.saturating_sub(MEMBERS_PER_PAGE as u32).max(1).to_string();
    let context = json!({
        "objid": addresses.oai_identifier(subject.object.pid()),
        "members": listed.collect::<Value>(),
        "previous": (first > 1).then(|| subject.url_with(method, [("index", &*before())])),
        "next": next,
    });
    call.render(template, &context)
}

async fn members_page(call: &Call<'_>) -> Result<String, DisseminationError> {
    let markup = members(call, "members.html").await?;
    call.render("reading.html", &json!({ "frame": contents::frame(call), "kind": "wide", "markup": markup }))
}

async fn member_package(call: &Call<'_>) -> Result<String, DisseminationError> {
    let Subject { services, caller, .. } = *call.subject;
    let pid = member_at(call.subject, call.arguments.number("index").unwrap_or(1)).await?;
    let member = services.repository.object(caller, &pid).await?;
    asset_actions::xml(&Subject::new(services, caller, &member, None)?.call("getAssetDefinition")?)
}
