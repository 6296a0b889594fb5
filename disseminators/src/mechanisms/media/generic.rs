//! Presentations for content that no other mechanism knows.

use content_models::MechanismSignature;
use repo_core::{AccessPoint, MediaType};

use crate::DisseminationError;
use crate::derivatives::pixels::{Format, Size};
use crate::dispatch::Call;
use crate::dispatch::offer::{LARGE_PICTURES, SMALL_PICTURES};
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::mechanisms::grammar::{self, Medium};
use crate::mechanisms::{Mechanism, description};

pub(crate) struct Generic;

impl Mechanism for Generic {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "generic", interfaces: &["presentation"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        grammar::plan(self, call)
    }
}

impl Medium for Generic {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        picture(subject, bounds).unwrap_or_else(|| Plan::picture(None, bounds, Format::Png))
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        picture(subject, bounds).unwrap_or_else(|| Plan::text(MediaType::TEXT, description::summary))
    }

    fn screen(&self, subject: &Subject<'_>) -> Plan {
        pointed_at(subject, &LARGE_PICTURES)
            .and_then(|_| picture(subject, Size::square(subject.settings.screen_size)))
            .unwrap_or_else(|| Plan::text(MediaType::HTML, description::record))
    }
}

/// The first of the named remote actions or roles that is a picture. Roles that point at methods are skipped, because
/// such a method could be the one being planned.
fn pointed_at(subject: &Subject<'_>, names: &[&str]) -> Option<AccessPoint> {
    let object = Some(subject.object).filter(|_| subject.datastream.is_none())?;
    let is_picture = |format: &MediaType| format.matches("image/*") && !format.is_xml();
    names.iter().find_map(|name| {
        if let Some(action) = object.origin().and_then(|origin| origin.action(name)).filter(|it| is_picture(&it.format))
        {
            let mut point = AccessPoint::new(action.name.clone());
            (point.url, point.media_type) = (Some(action.url.clone()), Some(action.format.clone()));
            return Some(point);
        }
        let points = object.written_structoids().flat_map(|(_, structoid)| structoid.all_roles());
        points.filter(|point| point.role.as_str() == *name).find_map(|point| {
            let stored = point.datastream.as_ref().and_then(|id| object.datastream(id)).map(|it| &it.file.media_type);
            let format = stored.or(point.media_type.as_ref()).filter(|format| is_picture(format))?;
            let mut point = point.clone();
            point.media_type = Some(format.clone());
            Some(point)
        })
    })
}

/// Plans a picture from a remote object's actions, or from the picture roles in an object's structoids.
fn picture(subject: &Subject<'_>, bounds: Size) -> Option<Plan> {
    let (small, large) = (Source::Found(later!(small)), Source::Found(later!(large)));
    let is_small = bounds.width.min(bounds.height) <= subject.settings.thumbnail_size;
    let (first, second, sources) = if is_small {
        (&SMALL_PICTURES[..], &LARGE_PICTURES[..], [small, large])
    } else {
        (&LARGE_PICTURES[..], &SMALL_PICTURES[..], [large, small])
    };
    let format = pointed_at(subject, first).or_else(|| pointed_at(subject, second))?.media_type?;
    Some(Plan::Picture {
        sources: sources.into(),
        bounds: subject.within_screen(bounds),
        format: Format::for_source(&format),
    })
}

async fn source(call: &Call<'_>, names: &[&str]) -> Result<Option<Source>, DisseminationError> {
    let Some(point) = pointed_at(call.subject, names) else { return Ok(None) };
    call.subject.role_picture(&point).await.map(Some)
}

async fn small(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    source(call, &SMALL_PICTURES).await
}

async fn large(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    source(call, &LARGE_PICTURES).await
}
