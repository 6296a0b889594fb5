//! Fixity: whether what is stored is still what was stored.
//!
//! An audit is one document however many blobs it reads, and only damage is recorded for each blob. What was found of an
//! object is worked out from those two, so checking costs the journal almost nothing.

mod audit;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use self::audit::{Audit, AuditSchedule};
use super::{Damage, Repository};
use crate::ledger::Ledger;
use crate::store::Pace;
use crate::{Caller, DatastreamId, Digest, DocumentKind, Error, Object, Revision, Role, Timestamp, Use, Version};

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
}

impl Repository {
    pub async fn health(&self, caller: &Caller) -> Result<Health, Error> {
        caller.require(Role::Editor)?;
        // Read first, so that an audit which ends meanwhile is found as the last.
        let (audit::Standing { asked, running, failure }, mut damaged) = (self.standing().await?, Vec::new());
        for (digest, mut all) in self.vault.all_damage().await? {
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
        })
    }

    /// The versions whose bytes are held, each with the change that added it.
    async fn held_versions(&self, object: &Object) -> Result<Vec<(DatastreamId, Version, Revision)>, Error> {
        object.caller.require(Role::Editor)?;
        let (mut ledger, mut since) = (Ledger::blank(), HashMap::new());
        for change in self.catalog.history(object.pid(), Revision::default(), usize::MAX).await? {
            for (id, version) in ledger.apply(change.time, change.action.edits()).added {
                since.insert((id, version.number), change.revision);
            }
        }
        let held = ledger.versions.into_iter().filter(|(_, version)| version.file.unheld.is_none());
        Ok(held
            .filter_map(|(key, version)| Some((key.0.clone(), Version::clone(&version), *since.get(&key)?)))
            .collect())
    }

    /// What has been found of each of an object's versions. It is for staff.
    pub async fn fixity(&self, object: &Object) -> Result<Vec<VersionFixity>, Error> {
        let (versions, audits) = (self.held_versions(object).await?, self.audits().await?);
        let latest = audits.iter().rev().take(AUDITS_SHOWN);
        let mut checks = Vec::from_iter(latest.filter_map(|audit| Some((audit.as_check()?, audit.journal.is_empty()))));
        let own = self.stored::<Check>(DocumentKind::FixityCheck, &DocumentKind::prefix_of(object.pid())).await?;
        checks.extend(own.map(|check| (check, true)));
        checks.sort_by_key(|(check, _)| check.finished);
        let (all_damage, mut results) = (HashMap::<_, _>::from_iter(self.vault.all_damage().await?), Vec::new());
        for (datastream, version, since) in versions {
            let damage = all_damage.get(&version.file.digest).cloned().unwrap_or_default();
            let was_sound = |check: &Check| {
                damage.iter().all(|it| it.found > check.finished || it.mended.is_some_and(|time| time <= check.started))
            };
            let passed = checks.iter().filter(|(check, is_journal_sound)| {
                since <= check.revision && was_sound(check) && (*is_journal_sound || version.file.blob().is_some())
            });
            results.push(VersionFixity {
                passed: passed.map(|(check, _)| *check).collect(),
                datastream,
                version,
                damage,
            });
        }
        Ok(results)
    }

    /// Reads all of an object's versions now.
    pub async fn check_fixity(&self, object: &Object) -> Result<(), Error> {
        let (author, started) = (object.caller.require(Role::Editor)?, Timestamp::now());
        let versions = self.held_versions(object).await?;
        let blobs = Vec::from_iter(versions.iter().filter_map(|(_, version, _)| version.file.blob()));
        self.check_blobs(&blobs, &Pace::new(None), &self.open_damage().await?).await?;
        for (_, version, _) in versions.iter().filter(|(_, version, _)| version.file.blob().is_none()) {
            self.bytes(&version.file).await?;
        }
        let check = Check { started, finished: Timestamp::now(), revision: object.revision() };
        // A purge takes the same turn, so nothing is left behind it.
        let _turn = self.turn(object.pid()).await?;
        self.object(&object.caller, object.pid()).await?;
        self.store(author, DocumentKind::FixityCheck, &DocumentKind::prefix_of(object.pid()), &check).await
    }
}
