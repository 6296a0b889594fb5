//! A picture that a Fedora object keeps on another server, in control group E or R.

use content_models::{MechanismSignature, referenced_picture};
use repo_core::MediaType;
use serde_json::json;

use crate::DisseminationError;
use crate::derivatives::pixels::{Format, Size};
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::grammar::{self, Medium};

pub(crate) struct ReferencedImage;

impl Mechanism for ReferencedImage {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "referenced-image", interfaces: &["basicImage", "presentation"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let (subject, settings) = (call.subject, call.subject.settings);
        Some(match call.method.name.as_str() {
            "getThumbnail" => grammar::thumb(self, subject, Size::square(settings.thumbnail_size)),
            "getScreenSize" => self.screen(subject),
            "getMaxSize" => self.thumb(subject, Size::square(settings.max_image_size)),
            "getDynamicView" => Plan::text(MediaType::HTML, dynamic_view),
            _ => return grammar::plan(self, call),
        })
    }
}

impl Medium for ReferencedImage {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        let picture = referenced_picture(subject.object);
        let has_full = subject.object.has_full(picture.map(|(id, _)| id));
        let format = picture.map_or(Format::Png, |(_, version)| Format::for_source(&version.file.media_type));
        Plan::picture(
            Source::Found(later!(fetched)),
            if has_full { bounds } else { subject.within_screen(bounds) },
            format,
        )
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, subject: &Subject<'_>) -> Plan {
        self.thumb(subject, Size::square(subject.settings.screen_size))
    }
}

async fn fetched(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    let Some((id, version)) = referenced_picture(call.subject.object) else { return Ok(None) };
    match call.subject.referenced_content(version).await {
        Ok(bytes) => Ok(Some(Source::Fetched(bytes))),
        // The cause can name the picture's address, which would give the original away.
        Err(cause) => {
            tracing::warn!(pid = %call.subject.object.pid(), datastream = %id, %cause, "a picture cannot be fetched");
            Err(DisseminationError::Unreadable("it is kept on another server, and cannot be fetched".into()))
        }
    }
}

/// There is no image service to give tiles, so the viewer has the largest picture that the caller may have.
fn dynamic_view(call: &Call<'_>) -> Result<String, DisseminationError> {
    let subject = call.subject;
    let picture = subject.url("getMaxSize").or_else(|| subject.url("getScreenSize"));
    call.render(
        "dynamic-view.html",
        &json!({ "label": subject.label(), "service": null, "screen": picture, "web_view": subject.url("getWebView") }),
    )
}
