//! Fixity: whether what is stored is still what was stored.
//!
//! An audit is stored as one document however many blobs it reads, and a blob gets a record only if it is damaged. An
//! object's results are derived from those two, so checking adds almost nothing to the journal.

mod audit;
mod small;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use self::audit::{Audit, AuditSchedule};
use self::small::Findings;
use crate::model::change::Edit;
use crate::model::replay::ObjectHistory;
use crate::repository::{Damage, Repository};
use crate::store::RateLimiter;
use crate::{
    BlobFault, Caller, DatastreamId, Digest, DocumentKind, Error, Object, Revision, Role, Timestamp, Use, Version,
};

/// How many of the latest audits an object's fixity results include.
const AUDITS_SHOWN: usize = 20;
const USES_SHOWN: usize = 10;

/// A finished audit, or a check of one object, which covers the versions stored up to some revision. Its JSON is a
/// stored format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    /// When the check began.
    pub started: Timestamp,
    /// When the check ended.
    pub finished: Timestamp,
    revision: Revision,
}

/// The fixity results of one datastream version.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct VersionFixity {
    /// The datastream that the version belongs to.
    pub datastream: DatastreamId,
    /// The version that the results are for.
    pub version: Version,
    /// The checks that the version passed, oldest first.
    pub passed: Vec<Check>,
    /// Each time that the version was found damaged, oldest first, including damage that has been repaired.
    pub damage: Vec<Damage>,
}

/// A blob that is in use and has unrepaired damage.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DamagedBlob {
    /// The digest that the blob's bytes should have.
    pub digest: Digest,
    /// What is wrong with the blob, and when that was found.
    pub damage: Damage,
    /// Up to ten of the versions that use the blob.
    pub uses: Vec<Use>,
}

/// The fixity status of the whole repository.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Health {
    /// Whether an audit has been requested or is running.
    pub is_busy: bool,
    /// The running audit, with its progress so far.
    pub running: Option<Audit>,
    /// The most recently finished audit.
    pub last: Option<Audit>,
    /// The error that stopped the latest audit, if it failed.
    pub failure: Option<String>,
    /// The blobs that are currently damaged, in digest order.
    pub damaged: Vec<DamagedBlob>,
    /// When a check of a single object found damage in the journal. Cleared when a later audit finishes.
    pub journal_damage_found: Option<Timestamp>,
}

/// A version whose content the repository stores.
struct Held {
    datastream: DatastreamId,
    version: Version,
    /// The change that added the version.
    since: Revision,
    /// The first change that gave the object these bytes. A later change that reverts to them does not store them
    /// again.
    bytes_since: Revision,
}

impl Held {
    fn is_small(&self) -> bool {
        self.version.file.blob().is_none()
    }
}

impl Repository {
    /// Reports the status of audits and the known damage, without checking any content. For staff only.
    pub async fn health(&self, caller: &Caller) -> Result<Health, Error> {
        caller.require(Role::Editor)?;
        // Read the shared state first, so that an audit which ends meanwhile is still reported, as `last`.
        let (audit::AuditStatus { asked, running, failure, journal_damage_found }, mut damaged) =
            (self.audit_status().await?, Vec::new());
        for (digest, mut all) in self.blob_service.all_damage().await? {
            let Some(damage) = all.pop().filter(Damage::is_open) else { continue };
            let uses = self.catalog.uses(digest, USES_SHOWN).await?;
            damaged.extend((!uses.is_empty()).then_some(DamagedBlob { digest, damage, uses }));
        }
        Ok(Health {
            is_busy: asked.is_some() || running.is_some(),
            running,
            failure,
            last: self.audits().await?.pop(),
            damaged,
            journal_damage_found,
        })
    }

    async fn held_versions(&self, object: &Object) -> Result<Vec<Held>, Error> {
        object.caller.require(Role::Editor)?;
        let (mut history, mut since, mut bytes_since) = (ObjectHistory::blank(), HashMap::new(), HashMap::new());
        for change in self.catalog.history(object.pid(), Revision::default(), usize::MAX).await? {
            for (id, version) in history.apply(change.time, change.action.edits()).added {
                since.insert((id, version.number), change.revision);
            }
            for file in change.action.edits().iter().filter_map(Edit::file) {
                bytes_since.entry(file.digest).or_insert(change.revision);
            }
        }
        let held = history.versions.into_iter().filter(|(_, version)| version.file.unheld.is_none());
        Ok(held
            .filter_map(|(key, version)| {
                let (since, bytes_since) = (*since.get(&key)?, *bytes_since.get(&version.file.digest)?);
                Some(Held { datastream: key.0, version: Version::clone(&version), since, bytes_since })
            })
            .collect())
    }

    /// The fixity results of each version of an object whose content is stored. For staff only.
    pub async fn fixity(&self, object: &Object) -> Result<Vec<VersionFixity>, Error> {
        let (versions, audits) = (self.held_versions(object).await?, self.audits().await?);
        let mut findings = Vec::from_iter(audits.iter().rev().take(AUDITS_SHOWN).filter_map(Audit::findings));
        findings.extend(self.stored(DocumentKind::FixityCheck, &DocumentKind::prefix_of(object.pid())).await?);
        findings.sort_by_key(|it| it.check.started);
        // An ordinary read does not record damage to a small file, so the small files are verified now.
        let damaged_copies = self.damaged_copies(&versions).await?;
        let all_damage = HashMap::<_, _>::from_iter(self.blob_service.all_damage().await?);
        let result = |held: Held| {
            let (mut passed, mut damage) = match held.is_small() {
                true => small::results(&held, &findings),
                false => blob_results(&held, &findings, all_damage.get(&held.version.file.digest)),
            };
            passed.sort_by_key(|check| check.finished);
            if damaged_copies.contains(&held.version.file.digest) && !damage.last().is_some_and(Damage::is_open) {
                damage.push(Damage { found: Timestamp::now(), fault: BlobFault::Changed, mended: None });
            }
            VersionFixity { datastream: held.datastream, version: held.version, passed, damage }
        };
        Ok(versions.into_iter().map(result).collect())
    }

    /// Verifies all of an object's versions now, and records the results for [`Self::fixity`]. For staff only.
    pub async fn check_fixity(&self, object: &Object) -> Result<(), Error> {
        let (author, started) = (object.caller.require(Role::Editor)?, Timestamp::now());
        let versions = self.held_versions(object).await?;
        let blobs = Vec::from_iter(versions.iter().filter_map(|held| held.version.file.blob()));
        self.check_blobs(&blobs, &RateLimiter::new(None), &self.open_damage().await?).await?;
        let lines = versions.iter().filter(|held| held.is_small()).flat_map(|held| [held.since, held.bytes_since]);
        let (gaps, damaged) = (self.catalog.gaps(lines.collect()).await?, self.damaged_copies(&versions).await?);
        let check = Check { started, finished: Timestamp::now(), revision: object.revision() };
        if let Some(gap) = gaps.first() {
            tracing::error!(change = gap.start().number(), "the check of an object has found damage in the journal");
            self.edit_audit_status(|status| status.journal_damage_found = Some(check.finished)).await?;
        }
        // A purge takes the same lock, so no results can be stored for an object that has been purged.
        let _guard = self.lock_object(object.pid()).await?;
        self.object(&object.caller, object.pid()).await?;
        let findings = Findings { check, gaps, damaged, is_vague: false };
        self.store(author, DocumentKind::FixityCheck, &DocumentKind::prefix_of(object.pid()), &findings).await
    }
}

/// The checks that a blob has passed, and its damage.
fn blob_results(held: &Held, all: &[Findings], damage: Option<&Vec<Damage>>) -> (Vec<Check>, Vec<Damage>) {
    let damage = damage.cloned().unwrap_or_default();
    let was_sound = |check: &Check| {
        damage.iter().all(|it| it.found > check.finished || it.mended.is_some_and(|time| time <= check.started))
    };
    (all.iter().map(|it| it.check).filter(|check| held.since <= check.revision && was_sound(check)).collect(), damage)
}
