//! The sweep: compares a provider's identifiers with the local objects, to find what a list of changes cannot show:
//! records that were listed after their datestamps, and records that vanished without being marked as deleted.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use repo_core::{Caller, Digest, Error, Object, Origin, Pid, Timestamp};

use super::SourceError;
use super::harvest::{Harvest, OBJECTS_PER_BATCH};
use super::page::Header;
use super::state::{HeldRemoval, MissingObject, Run};
use crate::OutboundError;

/// With more late records than this, listing all records again is quicker than fetching each.
const MAX_FETCHES: usize = 1000;
/// No more missing objects than this are removed without an administrator's confirmation, however large the source.
const MAX_UNCONFIRMED: u64 = 1000;
const MAX_EXAMPLES: usize = 20;
/// A sweep that takes longer than this runs only once a day, if the provider reports its deletions.
const SLOW_SWEEP: Duration = Duration::from_secs(60);
const DAY_MILLIS: i64 = 86_400_000;

/// Whether so many records are missing that the provider may only be rebuilding its index.
fn is_mass_removal(missing: u64, total: u64) -> bool {
    missing * 2 > total || (missing >= 10 && missing * 10 > total) || missing > MAX_UNCONFIRMED
}

/// Compares datestamps as text, at the precision of the shorter, since one can be a day and the other a time.
fn is_later(listed: &str, own: &str) -> bool {
    listed.bytes().take(own.len()).gt(own.bytes().take(listed.len()))
}

fn key(identifier: &str) -> Digest {
    Digest::of(identifier.as_bytes())
}

/// A harvested object, and what the provider's lists say of it.
struct Known {
    /// The index of the object's format in `Run::formats`.
    format: Option<usize>,
    datestamp: Box<str>,
    is_listed: bool,
    is_deleted: bool,
}

/// How a provider's lists differ from the objects here.
struct Differences {
    /// The identifiers that are unknown here or have a later datestamp. Holds at most `MAX_FETCHES + 1`.
    late: Vec<String>,
    /// The objects that no list has as live, by identifier digest, each with whether it is marked as deleted.
    unlisted: HashMap<Digest, bool>,
    /// How many objects there were before this harvest added any.
    total: u64,
}

enum Presence {
    There,
    Deleted,
    Missing,
}

impl Harvest<'_> {
    /// Fetches late records and removes vanished ones, if a sweep is due. Returns a removal that needs confirmation.
    pub(super) async fn sweep(&self, run: &mut Run) -> Result<Option<HeldRemoval>, SourceError> {
        let (is_needed, start) = (run.must_sweep || self.edit(|source| source.held_removal.is_some()), Instant::now());
        if !is_needed && !run.may_sweep {
            return Ok(None);
        }
        let Differences { late, unlisted, total } = match self.compare(run).await {
            Err(cause @ (SourceError::Busy { .. } | SourceError::Repository(_))) => return Err(cause),
            Err(cause) if !is_needed => {
                run.report.unchecked = Some(cause.to_string());
                return Ok(None);
            }
            differences => differences?,
        };
        if late.len() > MAX_FETCHES {
            (run.from, run.formats_done, run.token) = (None, 0, None);
            // The full listing counts these records again.
            (run.report.unchanged, run.report.faulty, run.report.faults) = (0, 0, Vec::new());
            self.take_records(run).await?;
        } else {
            for identifier in &late {
                self.fetch(identifier, run).await?;
            }
        }
        let held = self.remove_unlisted(&unlisted, total, run).await?;
        let next = (start.elapsed() > SLOW_SWEEP).then(|| Timestamp::now().plus_millis(DAY_MILLIS));
        self.edit(|source| source.next_sweep = next);
        Ok(held)
    }

    /// Visits the source's objects, but not those whose records were dropped before.
    async fn each_object(&self, mut visit: impl FnMut(&Pid, &Origin)) -> Result<(), Error> {
        let mut after = None;
        loop {
            let page =
                self.sources.repository.harvested(&Caller::system(), &self.name, after, OBJECTS_PER_BATCH).await?;
            for object in &page.items {
                object.origin().filter(|origin| !origin.is_dropped).inspect(|origin| visit(object.pid(), origin));
            }
            after = page.items.last().map(Object::pid).cloned();
            if !page.more {
                return Ok(());
            }
        }
    }

    async fn compare(&self, run: &Run) -> Result<Differences, SourceError> {
        let (mut known, mut late, mut queued) = (HashMap::new(), Vec::new(), HashSet::new());
        self.each_object(|_, origin| {
            let format = run.formats.iter().position(|format| format.prefix == origin.format);
            let object =
                Known { format, datestamp: origin.datestamp.as_str().into(), is_listed: false, is_deleted: false };
            known.insert(key(&origin.identifier), object);
        })
        .await?;
        let purged = self.sources.repository.purged_here(&Caller::system(), &self.name).await?;
        for (place, format) in run.formats.iter().enumerate() {
            let mut listing = self.listing("ListIdentifiers", format, None);
            loop {
                let page = self.next(&mut listing).await?;
                for header in page.find(listing.verb).into_iter().flat_map(|list| list.named("header")).map(Header::of)
                {
                    let Some(identifier) = header.identifier else { continue };
                    let key = key(&identifier);
                    let is_late = match known.get_mut(&key) {
                        Some(object) => {
                            let is_own = object.format == Some(place);
                            object.is_deleted |= header.is_deleted && is_own;
                            object.is_listed |= !header.is_deleted;
                            !header.is_deleted && is_own && is_later(&header.datestamp, &object.datestamp)
                        }
                        None => {
                            !header.is_deleted
                                && Origin::pid(&self.name, &identifier).is_ok_and(|pid| !purged.contains(&pid))
                        }
                    };
                    if is_late && late.len() <= MAX_FETCHES && !self.taken.lock().contains(&key) && queued.insert(key) {
                        late.push(identifier);
                    }
                }
                if listing.token.is_none() {
                    break;
                }
            }
        }
        let total = (known.len() as u64).saturating_sub(run.report.added);
        let unlisted = known.into_iter().filter(|(_, it)| !it.is_listed).map(|(key, it)| (key, it.is_deleted));
        Ok(Differences { late, unlisted: unlisted.collect(), total })
    }

    /// Fetches one record in each format, the richest first, until its object has a description.
    async fn fetch(&self, identifier: &str, run: &mut Run) -> Result<(), SourceError> {
        let (pid, mut is_given, mut refusal) = (Origin::pid(&self.name, identifier).map_err(Error::from)?, false, None);
        for place in 0..run.formats.len() {
            match self.get_record(identifier, &run.formats[place].prefix).await {
                Ok(page) if page.error().is_some() => refusal = Some((place, SourceError::of(&page))),
                Ok(page) => {
                    self.take(page, run, place).await?;
                    is_given = true;
                    let object = self.sources.repository.find(&Caller::system(), &pid).await?;
                    if object.as_ref().and_then(Object::origin).is_some_and(|it| it.is_described && !it.is_dropped) {
                        break;
                    }
                }
                // One record that breaks the provider must not stop every harvest.
                Err(cause @ (SourceError::NotOai(_) | SourceError::Unreachable(OutboundError::Status(_)))) => {
                    refusal = Some((place, cause));
                }
                Err(cause) => return Err(cause),
            }
        }
        if let Some((place, cause)) = refusal.filter(|_| !is_given) {
            run.report.note(identifier, &run.formats[place], &format!("it is listed, but {cause}"));
        }
        Ok(())
    }

    /// Removes the objects that the provider marks as deleted. Objects that are merely missing are removed only if they
    /// are few, or an administrator has confirmed it; otherwise the held removal is returned.
    async fn remove_unlisted(
        &self,
        unlisted: &HashMap<Digest, bool>,
        total: u64,
        run: &mut Run,
    ) -> Result<Option<HeldRemoval>, SourceError> {
        let mut objects = Vec::new();
        if !unlisted.is_empty() {
            self.each_object(|pid, it| objects.extend(unlisted.get(&key(&it.identifier)).map(|it| (pid.clone(), *it))))
                .await?;
        }
        let (allowed, earlier) = self.edit(|source| (source.may_remove.unwrap_or(0), source.held_removal.clone()));
        let (mut missing, mut examples) = (Vec::new(), Vec::new());
        for (pid, is_deleted) in objects {
            // The removal will be held whatever the remaining records say, so they are not requested.
            if !is_deleted && missing.len() as u64 > MAX_UNCONFIRMED.max(allowed) {
                missing.push(pid);
                continue;
            }
            let Some(object) = self.sources.repository.find(&Caller::system(), &pid).await? else { continue };
            let Some(origin) = object.origin() else { continue };
            match if is_deleted { Presence::Deleted } else { self.presence(origin).await? } {
                Presence::There => {}
                Presence::Deleted => self.sources.remove_object(&pid).await?.count_in(&mut run.report),
                Presence::Missing => {
                    if examples.len() < MAX_EXAMPLES {
                        let [identifier, label] = [&origin.identifier, object.label()].map(|it| format!("{it:.300}"));
                        examples.push(MissingObject { pid: pid.clone(), identifier, label });
                    }
                    missing.push(pid);
                }
            }
        }
        let count = missing.len() as u64;
        if count > allowed && is_mass_removal(count, total) {
            let since = earlier.map_or_else(Timestamp::now, |held| held.since);
            let held = HeldRemoval { missing: count, total: total.max(count), since, examples };
            tracing::warn!(source = %self.name, "{held}");
            return Ok(Some(held));
        }
        for pid in &missing {
            self.sources.remove_object(pid).await?.count_in(&mut run.report);
        }
        Ok(None)
    }

    /// Checks a record with `GetRecord`, since a list that shifts while it is read can omit one that still exists.
    async fn presence(&self, origin: &Origin) -> Result<Presence, SourceError> {
        let page = self.get_record(&origin.identifier, &origin.format).await?;
        let header = page.records().next().and_then(|[.., record]| record.named("header").next()).map(Header::of);
        let is_within = |header: &Header, set: &String| {
            header
                .sets
                .iter()
                .any(|spec| spec.strip_prefix(set).is_some_and(|rest| rest.is_empty() || rest.starts_with(':')))
        };
        Ok(match (page.error(), header) {
            (Some(("idDoesNotExist" | "cannotDisseminateFormat", _)), _) => Presence::Missing,
            (None, Some(header)) if header.is_deleted => Presence::Deleted,
            (None, Some(header)) if self.set.as_ref().is_some_and(|set| !is_within(&header, set)) => Presence::Missing,
            _ => Presence::There,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removal_is_held_by_its_share_or_by_its_size() {
        for (most, total) in [(0, 1), (1, 2), (4, 9), (9, 50), (20, 200), (1000, 1_000_000)] {
            assert!(!is_mass_removal(most, total) && is_mass_removal(most + 1, total), "{most} of {total}");
        }
    }

    #[test]
    fn a_time_is_not_later_than_its_own_day() {
        assert!(
            is_later("2020-01-02", "2020-01-01T23:00:00Z") && is_later("2020-01-01T10:00:01Z", "2020-01-01T10:00:00Z")
        );
        assert!(!is_later("2020-01-01T10:00:00Z", "2020-01-01") && !is_later("2020-01-01", "2020-01-01T10:00:00Z"));
    }
}
