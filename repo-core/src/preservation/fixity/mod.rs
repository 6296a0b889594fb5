//! Fixity: whether what is stored is still what was stored.
//!
//! An audit is one document however many blobs it reads, and only damage is recorded for each blob. What was found of an
//! object is worked out from those two, so checking costs the journal almost nothing.

mod audit;
mod small;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use self::audit::{Audit, AuditSchedule};
use self::small::Findings;
use crate::model::change::Edit;
use crate::model::replay::ObjectHistory;
use crate::repository::{Damage, Repository};
use crate::store::Pace;
use crate::{
    BlobFault, Caller, DatastreamId, Digest, DocumentKind, Error, Object, Revision, Role, Timestamp, Use, Version,
};

/// How many of the latest audits an object's results go back to.
const AUDITS_SHOWN: usize = 20;
const USES_SHOWN: usize = 10;

/// A reading of all that was stored up to a change. Its JSON is a stored format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    pub started: Timestamp,
    pub finished: Timestamp,
    revision: Revision,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct VersionFixity {
    pub datastream: DatastreamId,
    pub version: Version,
    /// Oldest first, as is the damage.
    pub passed: Vec<Check>,
    pub damage: Vec<Damage>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DamagedBlob {
    pub digest: Digest,
    pub damage: Damage,
    /// The first few.
    pub uses: Vec<Use>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Health {
    /// An audit has been asked for, or is under way.
    pub is_busy: bool,
    pub running: Option<Audit>,
    pub last: Option<Audit>,
    /// Why the latest audit has stopped short, if it has.
    pub failure: Option<String>,
    /// In the order of their digests.
    pub damaged: Vec<DamagedBlob>,
    /// When the check of one object found damage in the journal, unless an audit has read that since.
    pub journal_damage_found: Option<Timestamp>,
}

/// A version whose bytes are held.
struct Held {
    datastream: DatastreamId,
    version: Version,
    /// The change that added it.
    since: Revision,
    /// The first change that gave the object these bytes. One that goes back to them does not bring them again.
    bytes_since: Revision,
}

impl Held {
    fn is_small(&self) -> bool {
        self.version.file.blob().is_none()
    }
}

impl Repository {
    pub async fn health(&self, caller: &Caller) -> Result<Health, Error> {
        caller.require(Role::Editor)?;
        // Read first, so that an audit which ends meanwhile is found as the last.
        let (audit::Standing { asked, running, failure, journal_damage_found }, mut damaged) =
            (self.standing().await?, Vec::new());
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

    /// What has been found of each of an object's versions. It is for staff.
    pub async fn fixity(&self, object: &Object) -> Result<Vec<VersionFixity>, Error> {
        let (versions, audits) = (self.held_versions(object).await?, self.audits().await?);
        let mut findings = Vec::from_iter(audits.iter().rev().take(AUDITS_SHOWN).filter_map(Audit::findings));
        findings.extend(self.stored(DocumentKind::FixityCheck, &DocumentKind::prefix_of(object.pid())).await?);
        findings.sort_by_key(|it| it.check.started);
        // A read that meets damage in a small file leaves no record of it, so they are read now.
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

    /// Reads all of an object's versions now.
    pub async fn check_fixity(&self, object: &Object) -> Result<(), Error> {
        let (author, started) = (object.caller.require(Role::Editor)?, Timestamp::now());
        let versions = self.held_versions(object).await?;
        let blobs = Vec::from_iter(versions.iter().filter_map(|held| held.version.file.blob()));
        self.check_blobs(&blobs, &Pace::new(None), &self.open_damage().await?).await?;
        let lines = versions.iter().filter(|held| held.is_small()).flat_map(|held| [held.since, held.bytes_since]);
        let (gaps, damaged) = (self.catalog.gaps(lines.collect()).await?, self.damaged_copies(&versions).await?);
        let check = Check { started, finished: Timestamp::now(), revision: object.revision() };
        if let Some(gap) = gaps.first() {
            tracing::error!(change = gap.start().number(), "the check of an object has found damage in the journal");
            self.edit_standing(|standing| standing.journal_damage_found = Some(check.finished)).await?;
        }
        // A purge takes the same turn, so nothing is left behind it.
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
