//! What every object answers, whatever it holds.

use content_models::MechanismSignature;
use repo_core::{DatastreamId, MediaType};
use serde_json::json;

use super::{Mechanism, description};
use crate::plan::Plan;
use crate::subject::{Call, Subject};
use crate::{Addresses, DisseminationError, package};

pub(super) struct EveryObject;

impl Mechanism for EveryObject {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "object", interfaces: &["default", "metadata"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        Some(match call.method.name.as_str() {
            "getAssetDefinition" => package::plan(call),
            "getPreview" => return preview(call),
            "getLabel" => Plan::Text(MediaType::TEXT, |call| Ok(call.subject.label().to_owned())),
            "getDCRecord" => Plan::Text(MediaType::XML, |call| Ok(call.subject.object.dc().to_document())),
            "getWebView" => Plan::Text(MediaType::HTML, web_view),
            "getDefaultContent" => return default_content(call.subject),
            "viewDescMetadata" => Plan::Text(MediaType::HTML, description::table),
            _ => return None,
        })
    }
}

/// The action must be a small picture or short plain text, which the method of the same name need not be.
fn preview(call: &Call<'_>) -> Option<Plan> {
    let plan_of = |path| call.sibling(path).and_then(|call| call.plan()).ok();
    let suits = |plan: &Plan| match plan {
        Plan::Picture(_) => true,
        Plan::Text(media_type, _) => {
            *media_type == MediaType::TEXT && call.subject.structoid.role("thumbnail").is_none()
        }
        Plan::Stored(_) => false,
    };
    plan_of("presentation/getPreview").filter(suits).or_else(|| plan_of("presentation/getThumb"))
}

/// An object with no main content gives its first other file, and one with no files gives its record.
fn default_content(subject: &Subject<'_>) -> Option<Plan> {
    let object = subject.object;
    let other = || object.datastreams().find(|(id, _)| !id.is_metadata()).map(|(_, version)| version);
    let version = subject.structoid.main().map(|part| &part.version).or_else(other);
    version.or_else(|| object.datastream(&DatastreamId::DC)).cloned().map(Plan::Stored)
}

fn web_view(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, object, addresses) = (call.subject, call.subject.object, &call.subject.settings.addresses);
    let screen = call.sibling("presentation/getScreen")?;
    let is_picture = matches!(screen.plan()?, Plan::Picture(_));
    let files = object.datastreams().filter(|(id, _)| **id != DatastreamId::RELS_EXT).map(|(id, version)| {
        let file = &version.file;
        json!({
            "name": file.label.as_deref().or(file.filename.as_deref()).unwrap_or(id.as_str()),
            "url": addresses.datastream(object.pid(), id),
            "media_type": file.media_type,
            "size": readable_size(file.size),
        })
    });
    let members = || Addresses::with_query(format!("{}/", addresses.base()), [("collection", object.pid().as_str())]);
    let page = json!({
        "label": subject.label(),
        "state": object.state(),
        "picture": if is_picture { Some(screen.url()) } else { subject.url("getThumb") },
        "is_large": is_picture,
        "zoom": subject.url("getDynamicView"),
        "members": object.is_collection().then(members),
        "table": description::table(call)?,
        "files": files.collect::<Vec<_>>(),
        "manifest": subject.structoid.role("fullImage").map(|_| format!("{}/manifest", addresses.object(object.pid()))),
        "package": subject.url("getAssetDefinition"),
    });
    call.render("web-view.html", &page)
}

fn readable_size(bytes: u64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(size, _)| bytes as f64 >= *size) {
        Some((size, unit)) => format!("{:.1} {unit}", bytes as f64 / size),
        None => format!("{bytes} bytes"),
    }
}
