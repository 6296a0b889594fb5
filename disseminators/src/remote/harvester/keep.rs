//! Creates, updates or removes a remote object to match one harvested record.

use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::records::Record;
use repo_core::formats::xml::parse_document;
use repo_core::{
    Caller, DatastreamId, Digest, Error, Handle, ModelId, NewDatastream, Object, Origin, Pid, RemoteGroup, Removal,
    State, Submission, UploadHints, package,
};

use super::Sources;
use super::formats::{Format, Kind};
use super::record::{Harvested, RecordContent, structoid_of_actions};
use super::state::Report;
use crate::OutboundError;
use crate::remote::entities::entity;

const MAX_PACKAGE_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Effect {
    Added,
    Changed,
    Unchanged,
    Removed(Removal),
    /// Nothing to count: for example, a richer record covers the object, or there was nothing to remove.
    #[default]
    None,
}

impl Effect {
    pub(super) fn count_in(self, report: &mut Report) {
        match self {
            Self::Added => report.added += 1,
            Self::Changed => report.changed += 1,
            Self::Unchanged => report.unchanged += 1,
            Self::Removed(removal) => {
                report.removed += 1;
                report.kept += u64::from(removal == Removal::Kept);
            }
            Self::None => {}
        }
    }
}

#[derive(Default)]
pub(super) struct Kept {
    pub(super) effect: Effect,
    pub(super) fault: Option<String>,
    /// Whether fetching the record's package failed in a way that is worth a retry.
    pub(super) is_unfinished: bool,
}

/// One harvest's pass over the records of one format.
pub(super) struct Pass<'a> {
    pub(super) sources: &'a Sources,
    pub(super) source: &'a Handle,
    pub(super) format: &'a Format,
    pub(super) richer: &'a [Format],
    pub(super) poorer: &'a [Format],
}

impl Pass<'_> {
    /// Applies a record to its object. Only a store failure is an error; a fault in the record is reported in `Kept`.
    pub(super) async fn keep(&self, record: Harvested) -> Result<Kept, Error> {
        let mut kept = Kept::default();
        match self.apply(record, &mut kept).await {
            Ok(effect) => kept.effect = effect,
            Err(trouble @ Error::Store(_)) => return Err(trouble),
            Err(refusal) => kept.fault = Some(refusal.to_string()),
        }
        Ok(kept)
    }

    async fn apply(&self, record: Harvested, kept: &mut Kept) -> Result<Effect, Error> {
        let (repository, system) = (&self.sources.repository, Caller::system());
        let Ok(content) = record.content.map_err(|fault| kept.fault = Some(fault)) else { return Ok(Effect::None) };
        let pid = Origin::pid(self.source, &record.identifier)?;
        let old = repository.find(&system, &pid).await?;
        let held = old.as_ref().and_then(Object::origin).filter(|origin| !origin.is_dropped);
        let held_in = |formats: &[Format]| held.filter(|it| formats.iter().any(|format| format.prefix == it.format));
        let richer = held_in(self.richer);
        let has_mods = old.as_ref().is_some_and(|old| old.datastream(&DatastreamId::MODS).is_some());
        let mut submission = Submission::default();
        let description = match (content, richer) {
            // A record can be deleted in one format alone, so only the one that the object came from counts.
            (None, None) if held.is_some() && held_in(self.poorer).is_none() => {
                return self.sources.remove_object(&pid).await;
            }
            (None, _) => return Ok(Effect::None),
            (Some(_), _) if old.is_none() && repository.was_purged_here(&system, &pid).await? => {
                return Ok(Effect::None);
            }
            (Some(_), Some(origin)) if origin.is_described || (has_mods && self.format.kind == Kind::Dc) => {
                return Ok(Effect::None);
            }
            (Some(substance), Some(origin)) => {
                submission.origin = Some(origin.clone());
                substance.description
            }
            (Some(substance), None) => {
                let origin = Origin::new(
                    self.source.clone(),
                    record.identifier.clone(),
                    record.datestamp,
                    self.format.prefix.clone(),
                );
                self.structure(&mut submission, origin, substance, old.as_ref(), kept).await
            }
        };
        self.describe(&mut submission, description, &record.identifier, old.as_ref()).await?;
        let Some(old) = old.as_ref() else {
            submission.model = Some(ModelId::GENERIC);
            return repository.create(&system, Some(pid), submission, None).await.map(|_| Effect::Added);
        };
        if held.is_none() {
            return self.restore(old, submission, kept).await;
        }
        let is_changed = repository.update(&system, &pid, submission, &|_| true).await?.revision() != old.revision();
        // An object counts once, by its richest record.
        Ok(match (richer, is_changed) {
            (Some(_), _) => Effect::None,
            (None, true) => Effect::Changed,
            (None, false) => Effect::Unchanged,
        })
    }

    /// Brings back an object that was kept when its record was dropped, in the state that staff last gave it.
    async fn restore(&self, old: &Object, mut submission: Submission, kept: &mut Kept) -> Result<Effect, Error> {
        submission.state = old.origin().filter(|origin| origin.publish_on_return).map(|_| State::Published);
        submission.message = Some("Its source has its record again".into());
        let is_as_read = |now: &Object| now.revision() == old.revision();
        match self.sources.repository.update(&Caller::system(), old.pid(), submission, &is_as_read).await {
            Err(Error::PreconditionFailed { .. }) => {
                kept.fault = Some("staff changed its object meanwhile, so it is left for the next harvest".into());
                Ok(Effect::None)
            }
            outcome => outcome.map(|_| Effect::Added),
        }
    }

    /// Puts the record's actions and structoids into `submission`, and returns the record's description.
    async fn structure(
        &self,
        submission: &mut Submission,
        mut origin: Origin,
        substance: RecordContent,
        old: Option<&Object>,
        kept: &mut Kept,
    ) -> Option<Record> {
        let RecordContent { description, groups, package_link, mut structoids } = substance;
        (origin.is_described, origin.groups) = (description.is_some(), groups);
        if let Some(link) = package_link {
            origin.groups =
                self.package(&link, kept).await.or_else(|| Some(old?.origin()?.groups.clone())).unwrap_or_default();
        }
        if structoids.is_empty() {
            structoids.extend(structoid_of_actions(&origin).map(|structoid| (Handle::known("model"), structoid)));
        }
        submission
            .structoids
            .extend(old.into_iter().flat_map(Object::written_structoids).map(|(id, _)| (id.clone(), None)));
        submission.structoids.extend(structoids.into_iter().map(|(id, structoid)| (id, Some(structoid))));
        submission.origin = Some(origin);
        description
    }

    async fn package(&self, link: &str, kept: &mut Kept) -> Option<Vec<RemoteGroup>> {
        let fetched = self.sources.remote_cache.fetch(Some(self.source), link, MAX_PACKAGE_BYTES).await;
        kept.is_unfinished = matches!(fetched, Err(OutboundError::Failed(_) | OutboundError::Status(429 | 500..)));
        let root = fetched
            .map_err(|cause| cause.to_string())
            .and_then(|bytes| parse_document(&bytes, entity).map_err(|it| it.to_string()));
        let groups = root.and_then(|root| package::groups(&root).ok_or("it has no <assetActions>".to_owned()));
        groups.map_err(|cause| kept.fault = Some(format!("its package cannot be used: {cause}"))).ok()
    }

    /// Puts the description into `submission`. A record with no title gets its identifier as one, and a record with no
    /// description leaves the object's old one alone.
    async fn describe(
        &self,
        submission: &mut Submission,
        record: Option<Record>,
        identifier: &str,
        old: Option<&Object>,
    ) -> Result<(), Error> {
        let stored_mods = old.and_then(|old| old.datastream(&DatastreamId::MODS));
        match record {
            None if old.is_some() => return Ok(()),
            None => {}
            Some(mods) if mods.datastream == DatastreamId::MODS && mods.dc.first(DcElement::Title).is_some() => {
                if stored_mods.is_none_or(|stored| stored.file.digest != Digest::of(mods.document.as_bytes())) {
                    let staged = self
                        .sources
                        .repository
                        .stage(&Caller::system(), mods.document.into_bytes(), UploadHints::default())
                        .await?;
                    submission.put.push(NewDatastream::new(DatastreamId::MODS, staged));
                }
                return Ok(());
            }
            Some(record) => {
                submission.dc = DcElement::ALL.map(|element| (element, record.dc.values(element).to_vec())).into()
            }
        }
        submission.delete.extend(stored_mods.map(|_| DatastreamId::MODS));
        let titles = submission.dc.entry(DcElement::Title).or_default();
        titles.extend(DcValue::new(identifier, None).filter(|_| titles.is_empty()));
        Ok(())
    }
}

impl Sources {
    /// Removes the object of a record that the provider no longer has.
    pub(super) async fn remove_object(&self, pid: &Pid) -> Result<Effect, Error> {
        Ok(self.repository.remove_harvested(&Caller::system(), pid).await?.map_or(Effect::None, Effect::Removed))
    }

    pub(super) async fn purge(&self, pid: &Pid) -> Result<(), Error> {
        match self.repository.purge(&Caller::system(), pid, None, &|_| true).await {
            Err(Error::ObjectNotFound(_)) => Ok(()),
            outcome => outcome,
        }
    }
}
