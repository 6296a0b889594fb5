//! Still images.

use content_models::MechanismSignature;
use repo_core::MediaType;
use serde_json::json;

use super::Mechanism;
use super::grammar::{self, Medium};
use crate::DisseminationError;
use crate::pixels::{Format, Size};
use crate::plan::{Picture, Plan, Source};
use crate::subject::{Call, Subject};

pub(super) struct Image;

impl Mechanism for Image {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "image", interfaces: &["basicImage", "presentation"], structoid: Some("image") }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let (subject, settings) = (call.subject, call.subject.settings);
        Some(match call.method.name.as_str() {
            "getThumbnail" => grammar::thumb(self, subject, Size::square(settings.thumbnail_size)),
            "getScreenSize" => self.screen(subject),
            "getMaxSize" => Plan::Picture(derived(subject, Size::square(settings.max_image_size))),
            "getDynamicView" => Plan::Text(MediaType::HTML, dynamic_view),
            _ => return grammar::plan(self, call),
        })
    }
}

impl Medium for Image {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Picture {
        derived(subject, bounds)
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, subject: &Subject<'_>) -> Plan {
        Plan::Picture(derived(subject, Size::square(subject.settings.screen_size)))
    }
}

fn derived(subject: &Subject<'_>, bounds: Size) -> Picture {
    let master = subject.structoid.role("fullImage").map(|part| &part.version);
    Picture {
        format: master.map_or(Format::Png, |master| Format::for_source(&master.file.media_type)),
        sources: master.map(|master| Source { version: master.clone(), is_finished: false }).into_iter().collect(),
        bounds,
    }
}

fn dynamic_view(call: &Call<'_>) -> Result<String, DisseminationError> {
    let subject = call.subject;
    let page = json!({
        "label": subject.label(),
        "service": subject.settings.addresses.image_service(3, subject.object.pid(), subject.datastream.as_ref(), 1),
        "screen": subject.url("getScreenSize"),
        "web_view": subject.url("getWebView"),
    });
    call.render("dynamic-view.html", &page)
}
