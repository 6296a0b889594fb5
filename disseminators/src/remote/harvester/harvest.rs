//! One harvest of one source. Its position is stored after each page, so it resumes there after any failure.

use std::collections::HashSet;

use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use repo_core::{Caller, Digest, Error, Handle, StoreError, Timestamp};

use super::formats::{self, Format};
use super::keep::Pass;
use super::page::Page;
use super::provider::Provider;
use super::record::Harvested;
use super::state::{Asked, Report, Run, Source};
use super::{SourceError, Sources};

/// Concurrent writes share an fsync. The number is small, so that local writes are not crowded out.
const WRITES_AT_ONCE: usize = 16;
pub(super) const OBJECTS_PER_BATCH: usize = 500;
const MAX_TOKEN_BYTES: usize = 8192;
/// A provider can list a record some time after its datestamp, so each harvest overlaps the previous one by this much.
const OVERLAP_MILLIS: i64 = 3_600_000;

pub(super) struct Harvest<'a> {
    pub(super) sources: &'a Sources,
    /// The harvest's working copy of the source, which it stores after each page of records.
    pub(super) source: &'a Mutex<Source>,
    pub(super) name: Handle,
    pub(super) set: Option<String>,
    pub(super) provider: Provider<'a>,
    /// The digests of the identifiers whose records this attempt has read, which the sweep need not fetch.
    pub(super) taken: Mutex<HashSet<Digest>>,
}

/// The position in a paged OAI-PMH list.
pub(super) struct Listing<'a> {
    pub(super) verb: &'static str,
    first: Vec<(&'a str, &'a str)>,
    pub(super) token: Option<String>,
    seen: HashSet<Digest>,
    has_restarted: bool,
}

impl Harvest<'_> {
    pub(super) fn edit<T>(&self, edit: impl FnOnce(&mut Source) -> T) -> T {
        edit(&mut self.source.lock())
    }

    pub(super) async fn run(&self) -> Result<(), SourceError> {
        if !self.edit(|source| source.has_purge_marks) {
            self.sources.repository.mark_earlier_purges(&Caller::system(), &self.name).await?;
            self.edit(|source| source.has_purge_marks = true);
        }
        let (asked, begun) = self.edit(|source| (source.asked.take(), source.run.clone()));
        if asked == Some(Asked::Everything) {
            self.sources.repository.forget_purges(&Caller::system(), &self.name).await?;
        }
        let mut run = match begun.filter(|_| asked != Some(Asked::Everything)) {
            Some(run) => run,
            None => {
                let begun = self.begin(asked == Some(Asked::Everything)).await;
                begun.inspect_err(|_| {
                    self.edit(|source| source.since = source.since.filter(|_| asked != Some(Asked::Everything)))
                })?
            }
        };
        self.edit(|source| source.run = Some(run.clone()));
        self.finish_earlier(&mut run).await?;
        self.take_records(&mut run).await?;
        let held = self.sweep(&mut run).await.inspect_err(|_| self.edit(|source| source.run = Some(run.clone())))?;
        self.edit(|source| {
            // While a removal is held, `since` does not advance: the missing records' changes were not listed either.
            source.since = if held.is_some() { source.since.filter(|_| run.from.is_some()) } else { Some(run.began) };
            (source.formats, source.run, source.held_removal, source.may_remove) = (run.formats, None, held, None);
            source.last = Some(Report { finished: Some(Timestamp::now()), ..run.report });
        });
        Ok(())
    }

    async fn begin(&self, is_full: bool) -> Result<Run, SourceError> {
        let (identity, listed) =
            (self.provider.identify().await?, self.provider.ask("ListMetadataFormats", &[]).await?);
        let formats = formats::choose(listed.find("ListMetadataFormats").ok_or_else(|| SourceError::of(&listed))?);
        let (since, is_first, is_sweep_due) = self.edit(|source| {
            source.label = identity.name;
            (
                source.since.filter(|_| !is_full && source.formats == formats),
                source.last.is_none() && source.run.is_none(),
                source.next_sweep <= Some(Timestamp::now()),
            )
        });
        let stamp =
            |time: Timestamp| format!("{:.*}", if identity.has_seconds { 20 } else { 10 }, time.to_seconds_string());
        // A record that leaves a set is not reported as deleted.
        let must_sweep = !is_first && (!identity.keeps_deletions || self.set.is_some() || since.is_none());
        Ok(Run {
            began: identity.now,
            from: since.map(|since| stamp(since.plus_millis(-OVERLAP_MILLIS))),
            formats,
            formats_done: 0,
            token: None,
            must_sweep,
            may_sweep: !is_first && is_sweep_due,
            report: Report::default(),
        })
    }

    pub(super) fn listing<'a>(&'a self, verb: &'static str, format: &'a Format, from: Option<&'a str>) -> Listing<'a> {
        let optional =
            [("from", from), ("set", self.set.as_deref())].into_iter().filter_map(|(name, value)| Some((name, value?)));
        let first = [("metadataPrefix", format.prefix.as_str())].into_iter().chain(optional).collect();
        Listing { verb, first, token: None, seen: HashSet::new(), has_restarted: false }
    }

    /// Fetches the next page, and leaves a token in `listing` if more follow. An expired token restarts the list, once.
    pub(super) async fn next(&self, listing: &mut Listing<'_>) -> Result<Page, SourceError> {
        loop {
            let token = listing.token.take();
            let resumed = token.as_deref().map(|token| vec![("resumptionToken", token)]);
            let page = self.provider.ask(listing.verb, resumed.as_ref().unwrap_or(&listing.first)).await?;
            match page.error() {
                None | Some(("noRecordsMatch", _)) => {}
                // Some providers name a format that only a part of their records has.
                Some(("cannotDisseminateFormat", _)) if listing.first[0].1 != "oai_dc" => {}
                Some(("badResumptionToken" | "badArgument", _)) if token.is_some() && !listing.has_restarted => {
                    (listing.has_restarted, listing.seen) = (true, HashSet::new());
                    continue;
                }
                Some(_) => return Err(SourceError::of(&page)),
            }
            listing.token = page.token(listing.verb);
            // A provider can keep one token for a whole list, so a loop shows only as the same token and first record.
            let start = page.find(listing.verb).and_then(|list| list.find(&|it| it.local_name() == "identifier"));
            let mark = Digest::of(format!("{:?} {:?}", listing.token, start.map(|it| it.text())).as_bytes());
            return match &listing.token {
                Some(token) if token.len() > MAX_TOKEN_BYTES => {
                    Err(SourceError::NotOai(format!("a resumption token has over {MAX_TOKEN_BYTES} bytes")))
                }
                Some(_) if !listing.seen.insert(mark) => {
                    Err(SourceError::NotOai("its resumption tokens go round in a circle".into()))
                }
                _ => Ok(page),
            };
        }
    }

    /// Lists the records of each format that the run has not finished.
    pub(super) async fn take_records(&self, run: &mut Run) -> Result<(), SourceError> {
        while run.formats_done < run.formats.len() {
            self.take_format(run).await?;
        }
        Ok(())
    }

    async fn take_format(&self, run: &mut Run) -> Result<(), SourceError> {
        let (place, format, from) = (run.formats_done, run.formats[run.formats_done].clone(), run.from.clone());
        let mut listing = Listing { token: run.token.clone(), ..self.listing("ListRecords", &format, from.as_deref()) };
        while run.formats_done == place {
            let page = self.next(&mut listing).await?;
            let is_empty = page.records().next().is_none();
            self.take(page, run, place).await?;
            run.token.clone_from(&listing.token);
            run.formats_done += usize::from(run.token.is_none());
            self.edit(|source| source.run = Some(run.clone()));
            if !is_empty {
                self.edit(|source| source.setback = None);
                let own = self.edit(|source| source.clone());
                self.sources
                    .change(&Caller::system(), &self.name, |stored| stored.adopt(own, Some(Asked::Changes)))
                    .await?;
            }
        }
        Ok(())
    }

    /// Stores a page's records, which are in the format `run.formats[place]`.
    pub(super) async fn take(&self, page: Page, run: &mut Run, place: usize) -> Result<(), Error> {
        let (models, format, report) = (self.sources.models.clone(), &run.formats[place], &mut run.report);
        page.damaged.iter().for_each(|(identifier, cause)| report.note(identifier, format, &cause.to_string()));
        let (kind, damaged) = (format.kind, Vec::from_iter(page.damaged.iter().map(|(it, _)| it.clone())));
        let read = move || Vec::from_iter(page.records().map(|path| Harvested::read(&models, kind, path)));
        let mut records = tokio::task::spawn_blocking(read).await.map_err(|_| StoreError::Interrupted)?;
        // Of two records with one identifier, the later wins.
        let mut seen = HashSet::new();
        records.reverse();
        records.retain(|record| record.content.is_err() || seen.insert(record.identifier.clone()));
        // A record that is deleted in this format may still exist in another.
        let present = records.iter().filter(|record| !matches!(record.content, Ok(None)));
        let identifiers = damaged.iter().chain(present.map(|record| &record.identifier));
        self.taken.lock().extend(identifiers.map(|identifier| Digest::of(identifier.as_bytes())));
        let (richer, poorer) = (&run.formats[..place], &run.formats[place + 1..]);
        let pass = Pass { sources: self.sources, source: &self.name, format, richer, poorer };
        let keep = async |record: Harvested| (record.identifier.clone(), pass.keep(record).await);
        let mut outcomes = stream::iter(records.into_iter().rev()).map(keep).buffered(WRITES_AT_ONCE);
        while let Some((identifier, kept)) = outcomes.next().await {
            let kept = kept?;
            kept.effect.count_in(report);
            kept.fault.inspect(|cause| report.note(&identifier, format, cause));
            if kept.is_unfinished {
                self.edit(|source| source.put_off(&identifier));
            }
        }
        Ok(())
    }

    pub(super) async fn get_record(&self, identifier: &str, prefix: &str) -> Result<Page, SourceError> {
        self.provider.ask("GetRecord", &[("identifier", identifier), ("metadataPrefix", prefix)]).await
    }

    /// Asks again for the records whose packages could not be fetched before.
    async fn finish_earlier(&self, run: &mut Run) -> Result<(), SourceError> {
        let Some(place) = run.formats.iter().position(|format| format.kind == formats::Kind::Mods) else {
            return Ok(());
        };
        for identifier in self.edit(|source| source.unfinished.clone()) {
            let page = self.get_record(&identifier, &run.formats[place].prefix).await?;
            self.edit(|source| source.unfinished.retain(|other| *other != identifier));
            self.take(page, run, place).await?;
        }
        Ok(())
    }
}

impl Sources {
    /// Purges a source's objects.
    pub(super) async fn clear(&self, name: &Handle) -> Result<(), Error> {
        loop {
            let page = self.repository.harvested(&Caller::system(), name, None, OBJECTS_PER_BATCH).await?;
            let purges =
                stream::iter(&page.items).map(|object| self.purge(object.pid())).buffer_unordered(WRITES_AT_ONCE);
            purges.try_collect::<()>().await?;
            if !page.more {
                return Ok(());
            }
        }
    }
}
