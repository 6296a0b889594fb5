//! Collections: a mosaic of their members, the members a page at a time, and each member's package.

mod mosaic;

use content_models::MechanismSignature;
use repo_core::{Filter, MediaType, Pid};
use serde_json::{Value, json};

use super::{compound, contents};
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
    let is_for_programs = call.method.name == "getMembers";
    // Programs rely on the order of the PIDs, which is also the only one that a large collection can be paged in.
    let ordered = if is_for_programs { None } else { subject.ordered_members().await? };
    let total = ordered.as_ref().map(Vec::len);
    let (items, has_more) = match ordered {
        Some(all) if first as usize > all.len() + 1 => return Err(subject.lacks_part(format!("member {}", first - 1))),
        Some(all) => {
            let has_more = all.len() >= first as usize + MEMBERS_PER_PAGE;
            (all.into_iter().skip(first as usize - 1).take(MEMBERS_PER_PAGE).collect(), has_more)
        }
        None => {
            let after = match call.arguments.word("cursor") {
                Some(cursor) => Some(cursor.parse().map_err(repo_core::Error::from)?),
                None if first > 1 => Some(member_at(subject, first - 1).await?),
                None => None,
            };
            let mut filter = Filter::default();
            filter.collection = Some(subject.object.pid().clone());
            let page = subject.services.repository.list(subject.caller, &filter, after, MEMBERS_PER_PAGE).await?;
            (page.items, page.more)
        }
    };
    let listed = items.iter().zip(first as usize..).map(|(member, index)| compound::entry(subject, member, index));
    let method = if is_for_programs { "getMembers" } else { "viewMembers" };
    let next = items.last().filter(|_| has_more).map(|last| {
        let index = (first as usize + items.len()).to_string();
        subject.url_with(method, [("index", &*index), ("cursor", last.pid().as_str())])
    });
    let before = || first.saturating_sub(MEMBERS_PER_PAGE as u32).max(1).to_string();
    let context = json!({
        "objid": addresses.oai_identifier(subject.object.pid()),
        "members": listed.collect::<Value>(),
        "previous": (first > 1).then(|| subject.url_with(method, [("index", &*before())])),
        "stretch": total.map(|total| [first as usize, first as usize + items.len() - 1, total]),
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
