//! Fixity audits. An audit verifies the whole journal and then every blob, and saves its progress so that it can
//! resume.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Check;
use super::small::Findings;
use crate::repository::{Damage, Repository};
use crate::store::RateLimiter;
use crate::store::journal::Gap;
use crate::{Blob, Caller, Digest, DocumentKind, Error, JournalFault, Revision, Role, SharedState, Timestamp};

/// The name of the document that stores the running audit. A finished audit's document is named after its start time.
const UNDER_WAY: &str = "under_way";
const BLOBS_PER_STEP: usize = 2048;
const BYTES_PER_STEP: u64 = 1 << 30;
/// Bounds on the interval between saves of an audit's progress, which is otherwise a tenth of the time it has run.
const BETWEEN_SAVES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// The longest sleep before checking again whether an audit is due.
const LONGEST_SLEEP_MILLIS: u64 = 60_000;

/// How often scheduled fixity audits run, and how fast they read.
#[derive(Debug, Clone, Copy)]
pub struct AuditSchedule {
    /// The time from the start of one audit to the start of the next. With `None`, audits run only on request.
    pub every: Option<Duration>,
    /// The read rate limit of a scheduled audit. A requested audit has no limit.
    pub bytes_per_second: u64,
}

/// The progress and results of one fixity audit. Its JSON is a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// When the audit began.
    pub started: Timestamp,
    /// When the audit ended, or `None` if it has not.
    pub finished: Option<Timestamp>,
    /// True if the schedule started the audit. False if it was requested, in which case it runs at full speed.
    pub is_scheduled: bool,
    /// The repository's latest revision when the audit began.
    pub revision: Revision,
    /// How many blobs have been checked.
    pub blobs: u64,
    /// The total size of the blobs that have been checked.
    pub bytes: u64,
    /// How many of the checked blobs are damaged or missing.
    pub damaged: u64,
    /// The damage that was found in the journal.
    pub journal: Vec<JournalFault>,
    /// How many blobs no version uses and no purge explains, if that is more than a crash is likely to leave.
    #[serde(default)]
    pub unexplained_blobs: u64,
    /// Whether the unexplained blobs are thought to belong to changes that the journal has lost.
    #[serde(default)]
    pub lacks_changes: bool,
    /// The ranges of changes lost to the journal's faults. Release 0.1.0 did not record them.
    gaps: Option<Vec<Gap>>,
    is_journal_read: bool,
    after: Option<Digest>,
}

impl Audit {
    /// The audit's progress, from 0 to 100. It is estimated from the last digest checked, as digests are evenly spread.
    pub fn percent(&self) -> u32 {
        let place = self.after.map_or(0, |it| u16::from_be_bytes([it.as_bytes()[0], it.as_bytes()[1]]));
        if self.finished.is_some() { 100 } else { (100 * u32::from(place)) >> 16 }
    }

    pub(super) fn findings(&self) -> Option<Findings> {
        Some(Findings {
            check: Check { started: self.started, finished: self.finished?, revision: self.revision },
            gaps: self.gaps.clone().unwrap_or_default(),
            damaged: Vec::new(),
            is_vague: self.gaps.is_none() && !self.journal.is_empty(),
        })
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct AuditStatus {
    /// When an audit was requested, if that audit has not begun yet.
    pub(super) asked: Option<Timestamp>,
    pub(super) running: Option<Audit>,
    pub(super) failure: Option<String>,
    /// When a check of a single object found damage in the journal. Cleared when a later audit finishes.
    pub(super) journal_damage_found: Option<Timestamp>,
}

impl Repository {
    /// Requests an audit at full speed, which replaces any running one. Returns at once. For administrators only.
    pub async fn ask_for_audit(&self, caller: &Caller) -> Result<(), Error> {
        caller.require(Role::Admin)?;
        self.edit_audit_status(|status| status.asked = Some(Timestamp::now())).await?;
        self.audit_asked.notify_one();
        Ok(())
    }

    /// Waits until an audit is due or requested, and runs it. Returns early if another audit is requested meanwhile.
    ///
    /// The server that holds the lock for background jobs calls this in a loop. The future can be dropped at any point.
    pub async fn audit(&self, schedule: AuditSchedule) -> Result<(), Error> {
        let asked = self.audit_status().await?.asked;
        let another = async {
            while !self.audit_status().await.is_ok_and(|now| now.asked.is_some() && now.asked != asked) {
                let _ = tokio::time::timeout(POLL_INTERVAL, self.audit_asked.notified()).await;
            }
        };
        let outcome = tokio::select! {
            () = another => Ok(()),
            outcome = async { self.carry_out(self.next_audit(schedule, asked).await?, schedule).await } => outcome,
        };
        if let Err(cause) = &outcome {
            let failed = |all: &mut AuditStatus| {
                let asked = all.asked.filter(|later| Some(*later) != asked);
                *all = AuditStatus { asked, running: None, failure: Some(cause.to_string()), ..*all };
            };
            self.edit_audit_status(failed).await?;
        }
        outcome
    }

    pub(super) async fn audit_status(&self) -> Result<AuditStatus, Error> {
        Ok(self.coordinator.read(SharedState::Audit).await?)
    }

    pub(super) async fn edit_audit_status(&self, edit: impl FnMut(&mut AuditStatus)) -> Result<(), Error> {
        Ok(self.coordinator.edit(SharedState::Audit, edit).await.map(drop)?)
    }

    /// The finished audits, oldest first.
    pub(super) async fn audits(&self) -> Result<Vec<Audit>, Error> {
        let all = self.all_stored::<Audit>(DocumentKind::FixityAudit).await?;
        Ok(all.into_iter().map(|(_, audit)| audit).filter(|audit| audit.finished.is_some()).collect())
    }

    async fn next_audit(&self, schedule: AuditSchedule, asked: Option<Timestamp>) -> Result<Audit, Error> {
        loop {
            let now = Timestamp::now();
            let last = self.audits().await?.pop().map(|audit| audit.started);
            let stored = self.stored::<Audit>(DocumentKind::FixityAudit, UNDER_WAY).await?;
            if let Some(audit) = stored.filter(|audit| asked.is_none() && Some(audit.started) > last) {
                return Ok(audit);
            }
            let since = last.or(self.catalog.origin().await?).unwrap_or(now);
            let age = u64::try_from(now.millis() - since.millis()).unwrap_or(0);
            let wait = schedule.every.map_or(u64::MAX, |every| (every.as_millis() as u64).saturating_sub(age));
            if asked.is_some() || wait == 0 {
                return Ok(Audit {
                    started: [Some(now), asked, last.map(|it| it.plus_millis(1))]
                        .into_iter()
                        .flatten()
                        .max()
                        .unwrap_or(now),
                    finished: None,
                    is_scheduled: asked.is_none(),
                    revision: self.catalog.last_revision().await?,
                    blobs: 0,
                    bytes: 0,
                    damaged: 0,
                    journal: Vec::new(),
                    unexplained_blobs: 0,
                    lacks_changes: false,
                    gaps: None,
                    is_journal_read: false,
                    after: None,
                });
            }
            // A server may have crashed after finishing an audit, but before clearing `running`.
            self.edit_audit_status(|status| status.running = None).await?;
            tokio::time::sleep(Duration::from_millis(wait.min(LONGEST_SLEEP_MILLIS))).await;
        }
    }

    async fn save_audit(&self, name: &str, audit: &Audit) -> Result<(), Error> {
        self.store(Caller::system().name().unwrap_or_default(), DocumentKind::FixityAudit, name, audit).await
    }

    async fn carry_out(&self, mut audit: Audit, schedule: AuditSchedule) -> Result<(), Error> {
        let limiter = RateLimiter::new(audit.is_scheduled.then_some(schedule.bytes_per_second));
        let show = async |audit: &Audit| {
            self.edit_audit_status(|AuditStatus { asked, running, failure, .. }| {
                asked.take_if(|time| !audit.is_scheduled && *time <= audit.started);
                (*running, *failure) = (Some(audit.clone()), None);
            })
            .await
        };
        if !audit.is_journal_read {
            self.save_audit(UNDER_WAY, &audit).await?;
            show(&audit).await?;
            (audit.journal, audit.is_journal_read) = (self.catalog.verify(&limiter).await?, true);
            audit.journal.iter().for_each(|fault| tracing::error!(cause = fault.detail, "an audit has found damage"));
            audit.gaps = Some(self.catalog.gaps(audit.journal.iter().map(|fault| fault.revision).collect()).await?);
        }
        let (known, begun, mut saved) = (self.open_damage().await?, Instant::now(), Instant::now());
        loop {
            show(&audit).await?;
            let blobs = self.next_step(audit.after, &limiter).await?;
            let Some(last) = blobs.last() else { break };
            audit.damaged += self.check_blobs(&blobs, &limiter, &known).await?;
            audit.bytes += blobs.iter().map(|blob| blob.size).sum::<u64>();
            (audit.blobs, audit.after) = (audit.blobs + blobs.len() as u64, Some(last.digest));
            if saved.elapsed() >= (begun.elapsed() / 10).clamp(BETWEEN_SAVES[0], BETWEEN_SAVES[1]) {
                self.save_audit(UNDER_WAY, &audit).await?;
                saved = Instant::now();
            }
        }
        let suspicion = self.suspicion(&self.blob_service.find_unused().await?)?;
        (audit.unexplained_blobs, audit.lacks_changes) = (suspicion.blobs, suspicion.lacks_changes);
        if suspicion.blobs > 0 {
            tracing::warn!(
                count = suspicion.blobs,
                "an audit has found blobs that no version uses and no purge explains"
            );
        }
        (audit.finished, audit.after) = (Some(Timestamp::now().max(audit.started)), None);
        self.save_audit(&audit.started.to_string(), &audit).await?;
        self.edit_audit_status(|status| {
            status.running = None;
            status.journal_damage_found.take_if(|found| *found <= audit.started);
        })
        .await
    }

    /// The next batch of blobs to check, sized to take about a second.
    async fn next_step(&self, after: Option<Digest>, limiter: &RateLimiter) -> Result<Vec<Blob>, Error> {
        let mut room = limiter.bytes_per_second.unwrap_or(BYTES_PER_STEP).max(1);
        let most = usize::try_from(room.div_ceil(RateLimiter::LEAST_COST)).unwrap_or(usize::MAX).min(BLOBS_PER_STEP);
        let fits = |blob: &Blob| {
            let left = room.saturating_sub(blob.size);
            std::mem::replace(&mut room, left) > 0
        };
        Ok(self.catalog.blobs(after, most).await?.into_iter().take_while(fits).collect())
    }

    pub(super) async fn open_damage(&self) -> Result<HashSet<Digest>, Error> {
        let all = self.blob_service.all_damage().await?.into_iter();
        Ok(all.filter(|(_, damage)| damage.last().is_some_and(Damage::is_open)).map(|(digest, _)| digest).collect())
    }

    /// Verifies blobs, and records any result that disagrees with `known`, the set of blobs recorded as damaged.
    /// Returns how many of the blobs are damaged.
    pub(super) async fn check_blobs(
        &self,
        blobs: &[Blob],
        limiter: &RateLimiter,
        known: &HashSet<Digest>,
    ) -> Result<u64, Error> {
        let mut damaged = 0;
        for (blob, mut fault) in blobs.iter().zip(self.blob_service.store.check(blobs, limiter).await?) {
            if fault.is_some() != known.contains(&blob.digest) {
                fault = self.blob_service.judge(*blob).await?;
            }
            damaged += u64::from(fault.is_some());
        }
        Ok(damaged)
    }
}
