//! Mechanisms: one for each medium, and one for what every object can do. They read roles, never datastream IDs.

mod description;
mod generic;
mod grammar;
mod image;
mod object;

use content_models::MechanismSignature;

use crate::plan::Plan;
use crate::subject::Call;

pub(crate) trait Mechanism: Sync {
    fn signature(&self) -> MechanismSignature;

    /// Does no work, since every action of every package is planned to learn its format.
    fn plan(&self, call: &Call<'_>) -> Option<Plan>;
}

static ALL: [&dyn Mechanism; 3] = [&object::EveryObject, &generic::Generic, &image::Image];

/// The mechanisms that content models can bind.
pub fn signatures() -> Vec<MechanismSignature> {
    ALL.iter().map(|mechanism| mechanism.signature()).collect()
}

pub(crate) fn named(name: &str) -> Option<&'static dyn Mechanism> {
    ALL.iter().copied().find(|mechanism| mechanism.signature().name == name)
}
