//! Gives the objects of an earlier release their qualifiers, which that release did not read from their records,
//! and the model for any format that it could not show.

use std::sync::Arc;

use super::Repository;
use super::read::content::{HYDRA_DESCRIPTION, sized};
use crate::access::rule::VisibilityKey;
use crate::formats::dc::{DcRecord, Qualifiers};
use crate::formats::mods::Mods;
use crate::formats::xml;
use crate::model::change::{Action, Edit};
use crate::model::object::{ModelChoice, ObjectRecord};
use crate::store::Scope;
use crate::{Caller, DatastreamId, Error, ModelId, Object, Pid, SharedState};

const LISTED_AT_ONCE: usize = 128;
const MESSAGE: &str = "Read its dates, title, rights and format as this release does";

/// Whether a change is one of these. Any repository can make such a change again, so it is never exported.
pub(crate) fn only_qualifies(edits: &[Edit]) -> bool {
    matches!(edits, [Edit::Qualifiers(_), Edit::Dates { .. }, Edit::Audit(_), rest @ ..] if matches!(rest, [] | [Edit::Model(_)]))
}

impl Repository {
    /// Reads every object's records once, for what they say about its dates, title and rights. An object whose
    /// records add nothing is left as it is. It is called after each start, and returns at once if it has ever finished.
    pub async fn qualify_stored_objects(&self) -> Result<(), Error> {
        if self.coordinator.text(SharedState::Qualified).await?.is_some() {
            return Ok(());
        }
        let mut after = None;
        loop {
            let pids = self.catalog.pids(Scope::All, VisibilityKey::OF_STAFF.to_vec(), after, LISTED_AT_ONCE).await?;
            for pid in &pids {
                self.qualify(pid).await?;
            }
            after = pids.into_iter().nth(LISTED_AT_ONCE - 1);
            if after.is_none() {
                return Ok(self.coordinator.set_text(SharedState::Qualified, Some("1")).await?);
            }
        }
    }

    pub(crate) async fn qualify(&self, pid: &Pid) -> Result<(), Error> {
        // No lock is taken for the many objects that need nothing.
        while let Some(record) = self.catalog.object(pid).await? {
            let (qualifiers, model) = (self.stored_qualifiers(&record).await?, self.suited_model(&record));
            if qualifiers == *record.qualifiers && model.is_none() {
                break;
            }
            let (_guard, object, system) = (self.lock_object(pid).await?, Object::whole(record), Caller::system());
            let dates = Edit::Dates { created: None, modified: Some(object.modified()) };
            let mut edits = vec![Edit::Qualifiers(qualifiers.into()), dates, Edit::Audit(Vec::new())];
            edits.extend(model.map(Edit::Model));
            let (signed, action) =
                ((system.name().unwrap_or_default(), Some(MESSAGE)), Action::Update { pid: pid.clone(), edits });
            if self.commit(signed, [], action, Some(object.revision())).await?.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// The model that the next write would choose for a generic object, if that would change nothing else.
    fn suited_model(&self, record: &Arc<ObjectRecord>) -> Option<ModelChoice> {
        let is_open = record.model.id == ModelId::GENERIC && !record.model.named;
        let id =
            is_open.then(|| self.rules.choose(&Object::whole(record.clone()))).filter(|id| *id != ModelId::GENERIC)?;
        let model = ModelChoice { id, ..record.model.clone() };
        let verdict = self
            .rules
            .judge(&Object::whole(ObjectRecord { model: model.clone(), ..ObjectRecord::clone(record) }.into()));
        verdict.is_ok_and(|it| it.missing == record.status.missing && !it.is_collection).then_some(model)
    }

    async fn stored_qualifiers(&self, record: &ObjectRecord) -> Result<Qualifiers, Error> {
        let mut of_mods = None;
        for id in [DatastreamId::MODS, HYDRA_DESCRIPTION] {
            if of_mods.is_none() {
                of_mods = self.read_record(record, &id, |bytes| Some(Mods::parse(bytes).ok()?.qualifiers())).await?;
            }
        }
        let of_dc = self.read_record(record, &DatastreamId::DC, |bytes| Some(DcRecord::parse(bytes).ok()?.qualifiers));
        Ok(Qualifiers::combined(&record.dc, of_mods, of_dc.await?.unwrap_or_default(), &record.qualifiers))
    }

    async fn read_record(
        &self,
        record: &ObjectRecord,
        id: &DatastreamId,
        read: fn(&[u8]) -> Option<Qualifiers>,
    ) -> Result<Option<Qualifiers>, Error> {
        let is_readable = |file: &&crate::File| file.unheld.is_none() && file.size <= xml::MAX_BYTES as u64;
        let Some(file) = record.datastreams.get(id).map(|it| &it.file).filter(is_readable) else { return Ok(None) };
        match self.bytes(file).await {
            Ok(bytes) => sized(file.size, move || Ok(read(&bytes))).await,
            Err(cause) if cause.is_passing() => Err(cause),
            // One damaged record must not hold up all the others. Mending it does not change the object.
            Err(cause) => {
                tracing::warn!(%cause, pid = %record.pid, "{id} cannot be read for its dates, title and rights");
                Ok(None)
            }
        }
    }
}
