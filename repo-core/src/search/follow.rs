//! Updates the index from the change feed. Descriptions are indexed at once, and full text as it is extracted.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;

use super::access::Access;
use super::query::tagged;
use super::schema::Tag;
use super::snapshot::{Progress, Rebuild};
use super::texts::{self, Texts};
use super::wholes::{EditedWholes, KnownWholes};
use super::{Search, listing};
use crate::access::rule::VisibilityKey;
use crate::store::{EventKind, Scope, off_thread};
use crate::{Caller, DatastreamId, Error, FeedCursor, Object, Pid, Revision, Role, SharedState, StoreError};

const OBJECTS_PER_COMMIT: usize = 4000;
const TEXTS_PER_COMMIT: usize = 500;
/// How often the feed is polled, and so the least time between commits.
const INTERVAL: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_secs(1);
const AFTER_A_FAILURE: Duration = Duration::from_secs(10);

/// A temporary failure to extract text: the machine is too busy, or a store is unavailable.
#[derive(Debug)]
pub struct TryLater;

/// Extracts the text of a file. That needs decoders, which this crate does not have.
pub trait TextSource: Sync {
    /// The text of an object's datastream, with a form feed between its pages. Empty for a file that has no text, or can never be read.
    fn text<'a>(&'a self, object: &'a Object, id: &'a DatastreamId) -> BoxFuture<'a, Result<String, TryLater>>;

    /// A number that is higher when more formats can be read. When it rises, every text is read again.
    fn ability(&self) -> u32 {
        0
    }
}

/// Runs `step` for ever, pausing between runs unless it returns `true` to say that more work is waiting.
async fn repeat<F: Future<Output = Result<bool, Error>>>(step: impl Fn() -> F) {
    loop {
        match step().await {
            Ok(true) => {}
            Ok(false) => tokio::time::sleep(INTERVAL).await,
            Err(cause) if cause.is_outage() => tokio::time::sleep(INTERVAL).await,
            Err(cause) => {
                tracing::error!(%cause, "the search index could not be brought up to date");
                tokio::time::sleep(AFTER_A_FAILURE).await;
            }
        }
    }
}

impl Search {
    /// Keeps the index up to date, and never returns. Drop the future to stop.
    pub async fn follow(&self, source: &dyn TextSource) {
        tokio::join!(repeat(|| self.index_events()), repeat(|| self.index_texts(source)));
    }

    /// Makes every server reindex every object in the background, while searches go on.
    /// The caller must be an administrator.
    pub async fn rebuild(&self, caller: &Caller) -> Result<(), Error> {
        caller.require(Role::Admin)?;
        self.repository.coordinator.renew(SharedState::Reindexing).await?;
        let _guard = self.writing.lock().await;
        self.rebuild_if_needed().await
    }

    /// Begins a rebuild if one has been requested, the index is damaged, or the catalog has lost indexed changes. The
    /// caller holds `writing`.
    async fn rebuild_if_needed(&self) -> Result<(), Error> {
        if self.index.is_damaged() {
            let index = self.index.clone();
            off_thread(move || index.begin_again()).await?;
        }
        let (call, mut progress) =
            (self.repository.coordinator.text(SharedState::Reindexing).await?, self.index.progress());
        let catalog = &self.repository.catalog;
        if catalog.time_at(progress.cursor.revision).await? != progress.time {
            tracing::warn!("the catalog has lost changes that were indexed, so the index is built again");
            progress.cursor = self.repository.end_of_feed(&Caller::system()).await?;
            progress.time = catalog.time_at(progress.cursor.revision).await?;
        } else if call.is_none() || call == progress.obeyed {
            return Ok(());
        }
        progress.obeyed = call;
        progress.begin_rebuild();
        self.write(Vec::new(), HashMap::new(), progress).await
    }

    /// Notes what the source of texts can read, and begins a rebuild if that is more than before.
    async fn note_ability(&self, ability: u32) -> Result<(), Error> {
        let _guard = self.writing.lock().await;
        let mut progress = self.index.progress();
        if progress.ability.replace(ability).is_some_and(|before| before < ability) {
            progress.begin_rebuild();
        }
        self.write(Vec::new(), HashMap::new(), progress).await
    }

    /// Erases all text of purged objects from the index's files, while searches go on.
    /// The caller must be an administrator.
    pub async fn forget(&self, caller: &Caller) -> Result<(), Error> {
        caller.require(Role::Admin)?;
        while self.index_events().await? {}
        let (_guard, index) = (self.writing.lock().await, self.index.clone());
        Ok(off_thread(move || index.expunge()).await?)
    }

    /// Waits a moment for the index to reach the changes made so far, so that a list does not lack what was just added.
    /// Returns the last of those changes if it has.
    pub async fn await_changes(&self) -> Result<Option<Revision>, Error> {
        let (end, started) = (self.repository.end_of_feed(&Caller::system()).await?.revision, Instant::now());
        while started.elapsed() < LONGEST_WAIT {
            let progress = self.index.progress();
            let next = self.repository.catalog.events(progress.cursor, 1).await?;
            if next.first().is_none_or(|event| event.cursor().revision > end) {
                let is_whole = progress.rebuild.is_none() && progress.edited_wholes == EditedWholes::default();
                return Ok(is_whole.then_some(end));
            }
            tokio::time::sleep(INTERVAL / 10).await;
        }
        Ok(None)
    }

    /// Indexes every event so far, but no full text.
    #[cfg(test)]
    pub(crate) async fn catch_up(&self) {
        while self.index_events().await.unwrap() {}
    }

    async fn index_events(&self) -> Result<bool, Error> {
        let (catalog, _guard) = (&self.repository.catalog, self.writing.lock().await);
        let mut progress = self.rebuild_if_needed().await.map(|()| self.index.progress())?;
        let events = catalog.events(progress.cursor.clone(), OBJECTS_PER_COMMIT).await?;
        let is_behind = events.len() == OBJECTS_PER_COMMIT;
        if let Some(last) = events.last() {
            // A change's events become visible together, so a short page ends with all those of its last change.
            let cursor = FeedCursor { pid: is_behind.then(|| last.pid.clone()), ..last.cursor() };
            (progress.cursor, progress.time) = (cursor, Some(last.time));
        }
        let edited = events.iter().filter(|event| event.kind != EventKind::Inherit).map(|event| event.pid.clone());
        let mut pids = self.parts_to_index(edited.collect(), &mut progress.edited_wholes).await?;
        pids.extend(events.into_iter().map(|event| event.pid));
        if let Some(Rebuild { after, is_first }) = progress.rebuild.take() {
            let batch = catalog.pids(Scope::All, VisibilityKey::OF_STAFF.to_vec(), after, OBJECTS_PER_COMMIT).await?;
            progress.rebuild =
                batch.get(OBJECTS_PER_COMMIT - 1).map(|last| Rebuild { after: Some(last.clone()), is_first });
            pids.extend(batch);
        } else if pids.is_empty() && progress.edited_wholes == self.index.progress().edited_wholes {
            self.has_caught_up.store(true, Ordering::Relaxed);
            return Ok(false);
        }
        let has_more = is_behind || progress.rebuild.is_some() || progress.edited_wholes != EditedWholes::default();
        self.write(pids.into_iter().collect(), HashMap::new(), progress).await?;
        self.has_caught_up.fetch_or(!is_behind, Ordering::Relaxed);
        Ok(has_more)
    }

    /// Notes which of the `edited` objects are wholes, and returns the next parts to index again.
    async fn parts_to_index(&self, edited: BTreeSet<Pid>, wholes: &mut EditedWholes) -> Result<BTreeSet<Pid>, Error> {
        if edited.is_empty() && *wholes == EditedWholes::default() {
            return Ok(edited);
        }
        let (index, mut next) = (self.index.clone(), std::mem::take(wholes));
        let step = move || {
            let (snapshot, fields) = (index.current(), &index.fields);
            for pid in edited {
                let has_parts = snapshot.searcher.doc_freq(&fields.tag(Tag::PartOf(&pid)))? > 0;
                next.waiting.extend(has_parts.then_some(pid));
            }
            if next.current.is_empty() {
                next.current = std::mem::take(&mut next.waiting);
            }
            let below = listing::matching(
                &snapshot,
                &tagged(fields, next.current.iter().map(Tag::PartOf)),
                &Access::of_staff(),
            )?;
            let rest = below.into_iter().filter(|pid| next.after.as_ref().is_none_or(|after| pid > after));
            let parts = BTreeSet::from_iter(rest.take(OBJECTS_PER_COMMIT));
            next.after = parts.last().filter(|_| parts.len() == OBJECTS_PER_COMMIT).cloned();
            next.current.retain(|_| next.after.is_some());
            Ok::<_, StoreError>((parts, next))
        };
        let parts;
        (parts, *wholes) = off_thread(step).await?;
        Ok(parts)
    }

    async fn index_texts(&self, source: &dyn TextSource) -> Result<bool, Error> {
        if self.index.progress().ability != Some(source.ability()) {
            self.note_ability(source.ability()).await?;
        }
        let (index, unread, snapshot) = (self.index.clone(), self.unread.clone(), self.index.current());
        let before = snapshot.progress.clone();
        let first = move || unread.first(&snapshot, &index.fields, TEXTS_PER_COMMIT + 1).map_err(StoreError::from);
        let mut pids = off_thread(first).await?;
        let (started, waiting, mut read) = (Instant::now(), pids.len(), HashMap::new());
        pids.truncate(TEXTS_PER_COMMIT);
        self.put_off.lock().reorder(&mut pids);
        for pid in pids {
            let Some(record) = self.repository.catalog.stored_object(&pid).await?.records else { continue };
            let Ok(texts) = self.read_texts(source, &Object::whole(record), before.generation).await else {
                self.put_off.lock().add(pid, Instant::now());
                break;
            };
            read.insert(pid, texts);
            if started.elapsed() > INTERVAL {
                break;
            }
        }
        let has_more = !read.is_empty() && waiting > read.len();
        let overdue = self.put_off.lock().overdue(Instant::now()).filter(|pid| !read.contains_key(pid)).count();
        let has_arrived = before.is_new && before.rebuild.is_none() && waiting == read.len() + overdue;
        if !read.is_empty() || has_arrived {
            let (_guard, mut progress) = (self.writing.lock().await, self.index.progress());
            progress.is_new &= !has_arrived;
            self.write(read.keys().cloned().collect(), read, progress).await?;
        }
        Ok(has_more)
    }

    async fn read_texts(&self, source: &dyn TextSource, object: &Object, generation: u64) -> Result<Texts, TryLater> {
        let mut texts = Texts::for_record(&object.record, generation);
        for (id, version, is_hidden) in texts::sources(&object.record) {
            let text = match id.is_metadata() {
                true => match self.repository.bytes(&version.file).await {
                    Err(cause) if cause.is_passing() => return Err(TryLater),
                    bytes => texts::of_record(&bytes.unwrap_or_default()),
                },
                false => source.text(object, id).await?,
            };
            texts.add(id, &text, is_hidden);
        }
        Ok(texts)
    }

    /// Indexes the objects in one commit. The caller holds `writing`, and the objects are read under that lock, so an
    /// older state never overwrites a newer one. They are read as they are stored, since each change to that has an event.
    async fn write(&self, pids: Vec<Pid>, mut read: HashMap<Pid, Texts>, progress: Progress) -> Result<(), Error> {
        let records = self.repository.catalog.stored_objects(pids.clone()).await?.records;
        let wholes = KnownWholes::read(&self.repository, &records).await?;
        let objects = Vec::from_iter(pids.into_iter().zip(records.into_iter().map(|record| record.map(Object::whole))));
        // A small metadata record is read at once, which saves indexing its object twice.
        // A failed read is retried later.
        let records = objects.iter().filter_map(|(pid, object)| Some((pid.clone(), object.as_ref()?.record.clone())));
        let small =
            Vec::from_iter(records.filter_map(|(pid, record)| Some((texts::lone_record(&record)?, pid, record))));
        let contents = self.repository.catalog.contents(small.iter().map(|((digest, _), ..)| *digest).collect()).await;
        let index = self.index.clone();
        let write = move || {
            for (((_, is_hidden), pid, record), bytes) in small.into_iter().zip(contents.unwrap_or_default()) {
                let texts = read.entry(pid).insert_entry(Texts::for_record(&record, progress.generation)).into_mut();
                texts.add(&DatastreamId::MODS, &texts::of_record(&bytes.unwrap_or_default()), is_hidden);
            }
            index.write(objects, &wholes, read, progress)
        };
        Ok(off_thread(write).await?)
    }
}
