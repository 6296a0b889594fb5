//! The methods that every object has, whatever its content.

mod downloads;
mod family;
mod record;
mod stage;
pub(crate) mod web_view;

use content_models::{MechanismSignature, Part};
use repo_core::{DatastreamId, MediaType};

use super::{Mechanism, description};
use crate::DisseminationError;
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, later};
use crate::dispatch::subject::Subject;
use crate::publish::asset_actions;
use crate::publish::citation::Cited;

pub(super) struct EveryObject;

impl Mechanism for EveryObject {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "object", interfaces: &["default", "metadata", "fullRecord"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        Some(match call.method.name.as_str() {
            "getAssetDefinition" => asset_actions::plan(call),
            "getPreview" => return preview(call),
            "getLabel" => Plan::text(MediaType::TEXT, |call| Ok(call.subject.label().to_owned())),
            "getDCRecord" => dublin_core(),
            "getWebView" => Plan::Page(later!(web_view::write)),
            "getDefaultContent" => default_content(call.subject).unwrap_or_else(dublin_core),
            "viewDescMetadata" => Plan::text(MediaType::HTML, description::table),
            "viewFullRecord" => Plan::text_later(MediaType::HTML, |call| Box::pin(record::table(call, true))),
            "getCitation" => Plan::text_later(MediaType::TEXT, |call| Box::pin(cite(call, Cited::text))),
            "getRIS" => Plan::text_later(MediaType::RIS, |call| Box::pin(cite(call, Cited::ris))),
            "getBibTeX" => Plan::text_later(MediaType::BIBTEX, |call| Box::pin(cite(call, Cited::bibtex))),
            _ => return None,
        })
    }
}

async fn cite(call: &Call<'_>, write: fn(Cited) -> String) -> Result<String, DisseminationError> {
    Ok(write(Cited::of_object(call.subject).await?))
}

fn dublin_core() -> Plan {
    Plan::text(MediaType::XML, |call| Ok(call.subject.object.shared_dc().to_document()))
}

/// Plans the default `getPreview`, which must be a small picture or short plain text. `presentation/getPreview` can be
/// something else, such as a clip, and the thumbnail is then used.
fn preview(call: &Call<'_>) -> Option<Plan> {
    let plan_of = |path| call.sibling(path).and_then(|call| call.plan()).ok();
    match plan_of("presentation/getPreview")? {
        picture @ Plan::Picture { .. } => Some(picture),
        Plan::Text(media_type, _)
            if media_type == MediaType::TEXT && call.subject.roles.role("thumbnail").is_none() =>
        {
            Some(Plan::text_later(media_type, later!(short_preview)))
        }
        _ => plan_of("presentation/getThumb"),
    }
}

async fn short_preview(call: &Call<'_>) -> Result<String, DisseminationError> {
    let method = call.sibling("presentation/getPreview")?;
    let Plan::Text(_, writer) = method.plan()? else { return description::summary(call) };
    Ok(description::shorten(&writer.write(&method).await?, description::SUMMARY_CHARS))
}

/// Plans `getDefaultContent`: the main content, or else the first page, the first other file or the Dublin Core record.
fn default_content(subject: &Subject<'_>) -> Option<Plan> {
    let object = subject.object;
    let first_page = || subject.model.numbered(object, "page").first().copied().map(Part::from);
    let file = || Part::of(object, object.files().find(|(id, _)| !id.is_metadata())?.0);
    let record = || Part::of(object, &DatastreamId::DC);
    subject.roles.main().cloned().or_else(first_page).or_else(file).or_else(record).map(Plan::Stored)
}
