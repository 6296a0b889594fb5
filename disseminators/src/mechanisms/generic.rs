//! Presentations for content that no other mechanism knows.

use content_models::MechanismSignature;
use repo_core::MediaType;

use super::grammar::{self, Medium};
use super::{Mechanism, description};
use crate::pixels::{Format, Size};
use crate::plan::{Picture, Plan};
use crate::subject::{Call, Subject};

pub(super) struct Generic;

impl Mechanism for Generic {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "generic", interfaces: &["presentation"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        grammar::plan(self, call)
    }
}

impl Medium for Generic {
    fn thumb(&self, _: &Subject<'_>, bounds: Size) -> Picture {
        Picture::new(None, bounds, Format::Png)
    }

    fn preview(&self, _: &Subject<'_>, _: Size) -> Plan {
        Plan::text(MediaType::TEXT, description::summary)
    }

    fn screen(&self, _: &Subject<'_>) -> Plan {
        Plan::text(MediaType::HTML, description::record)
    }
}
