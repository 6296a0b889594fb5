//! The tantivy index on disk. Each commit stores the feed position that it reflects, so indexing resumes after a crash.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};
use tantivy::collector::DocSetCollector;
use tantivy::directory::MmapDirectory;
use tantivy::indexer::NoMergePolicy;
use tantivy::schema::Value;
use tantivy::{IndexReader, IndexWriter, ReloadPolicy, Searcher, TantivyDocument, TantivyError, Term};

use super::columns::Columns;
use super::query::exactly;
use super::schema::{self, Fields, LAYOUT, NAMED_WORDS, WORDS};
use super::texts::{self, Texts};
use super::words::Words;
use crate::store::{IoContext, disk};
use crate::{FeedCursor, Object, Pid, StoreError, Timestamp};

const WRITER_BYTES: usize = 48 << 20;
/// The subfolder that keeps the files of a damaged index, for diagnosis.
const SET_ASIDE: &str = "damaged";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    layout: u32,
    /// Every event up to here is in the index.
    pub(super) cursor: FeedCursor,
    /// The time of the last indexed event. It reveals a database restored to an earlier state, which reuses revisions.
    pub(super) time: Option<Timestamp>,
    pub(super) generation: u64,
    pub(super) rebuild: Option<Rebuild>,
    /// The token of the last rebuild request that the index has acted on.
    pub(super) obeyed: Option<String>,
    /// Whether the index began empty in a repository that had objects, and has yet to catch up with all full text.
    #[serde(default)]
    pub(super) is_new: bool,
}

/// A pass over all objects, which is interleaved with indexing the feed's events.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Rebuild {
    pub(super) after: Option<Pid>,
    /// Whether this is the first build, so that there is no earlier index to answer from meanwhile.
    pub(super) is_first: bool,
}

pub(super) struct Index {
    pub(super) fields: Fields,
    pub(super) columns: Arc<Columns>,
    dir: PathBuf,
    files: tantivy::Index,
    reader: IndexReader,
    /// The writer is dropped if it fails, and the next write creates another.
    writer: Mutex<Option<IndexWriter>>,
    is_closed: AtomicBool,
    /// The snapshot that searches see, and the progress that it reflects.
    current: RwLock<(Searcher, Progress)>,
}

impl From<TantivyError> for StoreError {
    fn from(error: TantivyError) -> Self {
        Self::Index(error.to_string())
    }
}

impl Index {
    /// Opens the index. If it is missing, damaged, of another layout or ahead of the feed's `end`, starts an empty one.
    pub(super) fn open(dir: &Path, end: &FeedCursor, time: Option<Timestamp>) -> Result<Self, StoreError> {
        std::fs::create_dir_all(dir).trying_to("create the folder", dir)?;
        let aside = dir.join(SET_ASIDE);
        match dir.join("meta.json").exists().then(|| Self::open_as_it_is(dir, None)) {
            // An index that is ahead of the catalog could show what the catalog has lost, so it is never searched.
            Some(Ok(Some(index))) if index.progress().cursor.revision <= end.revision => return Ok(index),
            Some(Err(cause)) => {
                tracing::warn!(%cause, to = %aside.display(), "the search index is damaged, and is set aside");
                disk::remove(&aside)?;
                let files = disk::entries(dir)?;
                let moved = |path: &PathBuf| std::fs::rename(path, aside.join(disk::name(path)));
                std::fs::create_dir(&aside)
                    .and_then(|()| files.iter().try_for_each(moved))
                    .trying_to("make", &aside)?;
            }
            _ => {}
        }
        disk::remove_where(dir, |path| path != aside)?;
        let rebuild = Some(Rebuild { after: None, is_first: true }).filter(|_| *end != FeedCursor::default());
        let fresh = Progress {
            layout: LAYOUT,
            cursor: end.clone(),
            time,
            generation: 0,
            obeyed: None,
            is_new: rebuild.is_some(),
            rebuild,
        };
        Self::open_as_it_is(dir, Some(fresh))?.ok_or_else(|| StoreError::Index("creating it failed".into()))
    }

    /// Opens or creates the index without repairing it. Returns `None` if it has another layout.
    fn open_as_it_is(dir: &Path, fresh: Option<Progress>) -> Result<Option<Self>, StoreError> {
        let (schema, fields) = schema::schema();
        let index = match tantivy::Index::open_or_create(MmapDirectory::open(dir).map_err(TantivyError::from)?, schema)
        {
            Err(TantivyError::SchemaError(_)) => return Ok(None),
            opened => opened?,
        };
        let kept = index.load_metas()?.payload.and_then(|json| serde_json::from_str::<Progress>(&json).ok());
        let Some(progress) = fresh.or(kept.filter(|kept| kept.layout == LAYOUT)) else { return Ok(None) };
        // Nothing else would notice a changed byte, which could cost a hit or cause a panic.
        if let Some(file) = index.validate_checksum()?.iter().next() {
            return Err(StoreError::Index(format!("{} does not match its checksum", file.display())));
        }
        index.tokenizers().register(WORDS, Words { is_named: false });
        index.tokenizers().register(NAMED_WORDS, Words { is_named: true });
        let reader: IndexReader = index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        let (dir, current) = (dir.to_owned(), RwLock::new((reader.searcher(), progress)));
        Ok(Some(Self {
            fields,
            columns: Arc::default(),
            dir,
            files: index,
            writer: Mutex::default(),
            is_closed: false.into(),
            current,
            reader,
        }))
    }

    fn new_writer(&self) -> Result<IndexWriter, StoreError> {
        let is_open = !self.is_closed.load(Ordering::Relaxed);
        is_open.then_some(()).ok_or(StoreError::Stopped)?;
        Ok(self.files.writer_with_num_threads(1, WRITER_BYTES)?)
    }

    pub(super) fn current(&self) -> (Searcher, Progress) {
        self.current.read().clone()
    }

    pub(super) fn progress(&self) -> Progress {
        self.current.read().1.clone()
    }

    /// Replaces each object's document in one commit. A PID with no object is removed from the index.
    pub(super) fn write(
        &self,
        objects: Vec<(Pid, Option<Object>)>,
        mut read: HashMap<Pid, Texts>,
        progress: Progress,
    ) -> Result<(), StoreError> {
        let (mut slot, (searcher, before)) = (self.writer.lock(), self.current());
        let mut writer = slot.take().map_or_else(|| self.new_writer(), Ok)?;
        let mut write = || {
            for (pid, object) in &objects {
                writer.delete_term(Term::from_field_text(self.fields.pid, pid.as_str()));
                let Some(object) = object else { continue };
                let texts = match (texts::key(&object.record), read.remove(pid)) {
                    (key, _) if key.is_empty() => Some(Texts::default()),
                    (key, Some(texts)) if texts.key == key => Some(texts),
                    (key, _) => self.kept_texts(&searcher, pid, progress.generation).filter(|texts| texts.key == key),
                };
                writer.add_document(self.fields.document(object, texts, progress.generation))?;
            }
            if before.rebuild.is_some() && progress.rebuild.is_none() {
                (0..progress.generation)
                    .for_each(|old| _ = writer.delete_term(Term::from_field_u64(self.fields.generation, old)));
            }
            let mut commit = writer.prepare_commit()?;
            commit.set_payload(&serde_json::json!(progress).to_string());
            commit.commit()
        };
        write()?;
        *slot = Some(writer);
        self.reload(Some(progress))
    }

    /// Lets searches see what has been committed, with the place in the feed that it reflects if that has moved.
    fn reload(&self, progress: Option<Progress>) -> Result<(), StoreError> {
        self.reader.reload()?;
        let searcher = self.reader.searcher();
        let mut current = self.current.write();
        *current = (searcher.clone(), progress.unwrap_or_else(|| current.1.clone()));
        drop(current);
        self.columns.keep_only(&searcher);
        Ok(())
    }

    /// Rewrites each segment that still holds deleted documents, and removes any damaged index that was set aside.
    pub(super) fn expunge(&self) -> Result<(), StoreError> {
        let mut slot = self.writer.lock();
        slot.take().map(IndexWriter::wait_merging_threads).transpose()?;
        let mut writer = self.new_writer()?;
        writer.set_merge_policy(Box::new(NoMergePolicy));
        for id in Vec::from_iter(
            self.files.searchable_segment_metas()?.iter().filter(|it| it.has_deletes()).map(|it| it.id()),
        ) {
            writer.merge(&[id]).wait()?;
        }
        self.reload(None)?;
        writer.garbage_collect_files().wait()?;
        disk::remove(&self.dir.join(SET_ASIDE))
    }

    /// The full text already stored for an object. It saves reading the files again when only the description changed.
    fn kept_texts(&self, searcher: &Searcher, pid: &Pid, generation: u64) -> Option<Texts> {
        let address =
            searcher.search(&exactly(self.fields.pid, pid.as_str()), &DocSetCollector).ok()?.into_iter().next()?;
        let stored: TantivyDocument = searcher.doc(address).ok()?;
        let are_old = stored.get_first(self.fields.generation)?.as_u64()? != generation;
        Some(Texts { are_old, ..self.fields.texts(&stored) })
    }

    /// Waits for a commit in progress, and refuses any more.
    pub(super) fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        self.writer.lock().take();
    }
}
