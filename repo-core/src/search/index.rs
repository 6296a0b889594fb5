//! The tantivy index on disk. Each commit stores the feed position that it reflects, so indexing resumes after a crash.

use std::collections::HashMap;
use std::panic::catch_unwind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::{Mutex, RwLock};
use tantivy::directory::MmapDirectory;
use tantivy::indexer::NoMergePolicy;
use tantivy::{IndexReader, IndexWriter, ReloadPolicy, TantivyError, Term};

use super::indexing::Indexing;
use super::postings::Dictionary;
use super::schema::{self, Fields, LAYOUT, NAMED_WORDS, WORDS};
use super::snapshot::{NewKeys, Progress, Rebuild, Snapshot};
use super::texts::Texts;
use super::wholes::KnownWholes;
use super::words::Words;
use crate::formats::languages::Language;
use crate::store::{IoContext, disk};
use crate::{FeedCursor, Object, Pid, StoreError, Timestamp};

const WRITER_BYTES: usize = 48 << 20;
/// The subfolder that keeps the files of a damaged index, for diagnosis.
const SET_ASIDE: &str = "damaged";

pub(super) struct Index {
    pub(super) fields: Fields,
    dir: PathBuf,
    files: tantivy::Index,
    reader: IndexReader,
    /// The writer is dropped if it fails, and the next write creates another.
    writer: Mutex<Option<IndexWriter>>,
    is_closed: AtomicBool,
    /// Set by [`Self::verify`], and cleared by [`Self::begin_again`].
    is_damaged: AtomicBool,
    /// The snapshot that searches see.
    current: RwLock<Arc<Snapshot>>,
}

impl From<TantivyError> for StoreError {
    fn from(error: TantivyError) -> Self {
        Self::Index(error.to_string())
    }
}

/// Keeps damaged files for diagnosis, in place of any that were kept before.
fn set_aside(dir: &Path, cause: &StoreError, files: &[PathBuf]) -> Result<(), StoreError> {
    let aside = dir.join(SET_ASIDE);
    tracing::warn!(%cause, to = %aside.display(), "the search index is damaged, and is set aside");
    disk::reset_dir(&aside)?;
    let mut files = files.iter().filter(|path| **path != aside);
    files.try_for_each(|path| std::fs::rename(path, aside.join(disk::name(path)))).trying_to("make", &aside)
}

impl Index {
    /// Opens the index. If it is missing, damaged, of another layout or language, or ahead of the feed's `end`, starts an empty one.
    pub(super) fn open(
        dir: &Path,
        language: Language,
        end: &FeedCursor,
        time: Option<Timestamp>,
    ) -> Result<Self, StoreError> {
        std::fs::create_dir_all(dir).trying_to("create the folder", dir)?;
        let aside = dir.join(SET_ASIDE);
        // The checksums have yet to be verified, and tantivy can panic at a changed byte.
        let open = || catch_unwind(|| Self::open_as_it_is(dir, language, None)).unwrap_or(Err(StoreError::Interrupted));
        match dir.join("meta.json").exists().then(open) {
            // An index that is ahead of the catalog could show what the catalog has lost, so it is never searched.
            Some(Ok(Some(index))) if index.progress().cursor.revision <= end.revision => return Ok(index),
            Some(Err(cause)) => {
                set_aside(dir, &cause, &disk::entries(dir)?)?;
            }
            _ => {}
        }
        disk::remove_where(dir, |path| path != aside)?;
        let rebuild = Some(Rebuild { after: None, is_first: true }).filter(|_| *end != FeedCursor::default());
        let fresh = Progress {
            layout: LAYOUT,
            language: language.to_string(),
            cursor: end.clone(),
            time,
            generation: 0,
            obeyed: None,
            ability: None,
            edited_wholes: Default::default(),
            is_new: rebuild.is_some(),
            rebuild,
        };
        Self::open_as_it_is(dir, language, Some(fresh))?.ok_or_else(|| StoreError::Index("creating it failed".into()))
    }

    /// Opens or creates the index without repairing it. Returns `None` if it has another layout or language.
    fn open_as_it_is(dir: &Path, language: Language, fresh: Option<Progress>) -> Result<Option<Self>, StoreError> {
        let (schema, fields) = schema::schema(language);
        let index = match tantivy::Index::open_or_create(MmapDirectory::open(dir).map_err(TantivyError::from)?, schema)
        {
            Err(TantivyError::SchemaError(_)) => return Ok(None),
            opened => opened?,
        };
        let kept = index.load_metas()?.payload.and_then(|json| serde_json::from_str::<Progress>(&json).ok());
        let Some(progress) = fresh.or(kept.filter(|kept| kept.layout == LAYOUT && kept.language == language.tag()))
        else {
            return Ok(None);
        };
        index.tokenizers().register(WORDS, Words { is_named: false });
        index.tokenizers().register(NAMED_WORDS, Words { is_named: true });
        let reader: IndexReader = index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        let dictionary = Arc::new(Dictionary::new(language));
        let new_keys = NewKeys::read(&reader.searcher(), &dictionary.columns)?.into();
        let current = Arc::new(Snapshot::new(reader.searcher(), &fields, progress, new_keys, dictionary)?).into();
        let (writer, is_closed, is_damaged) = Default::default();
        Ok(Some(Self { fields, dir: dir.to_owned(), files: index, reader, writer, is_closed, is_damaged, current }))
    }

    /// Reads every file against its checksum. Nothing else would notice a changed byte, which could cost a hit.
    pub(super) fn verify(&self) -> Result<(), StoreError> {
        // While this lives, no merge removes the files that it lists.
        let metas = self.files.load_metas()?;
        let files = metas.list_segment_files().into_iter().take_while(|_| !self.is_closed.load(Ordering::Relaxed));
        let is_sound = |file: &PathBuf| self.files.directory().validate_checksum(file).unwrap_or(false);
        let Some(file) = files.filter(|file| self.dir.join(file).exists()).find(|file| !is_sound(file)) else {
            return Ok(());
        };
        self.is_damaged.store(true, Ordering::Relaxed);
        let cause = StoreError::Index(format!("{} does not match its checksum", file.display()));
        set_aside(&self.dir, &cause, &[self.dir.join(file)])
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.is_damaged.load(Ordering::Relaxed)
    }

    /// Empties the index, and begins a first build.
    pub(super) fn begin_again(&self) -> Result<(), StoreError> {
        let mut slot = self.writer.lock();
        slot.take();
        let mut writer = self.new_writer()?;
        writer.delete_all_documents()?;
        let progress =
            Progress { rebuild: Some(Rebuild { after: None, is_first: true }), is_new: true, ..self.progress() };
        self.commit(&mut writer, progress, Arc::default())?;
        self.is_damaged.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn new_writer(&self) -> Result<IndexWriter, StoreError> {
        let is_open = !self.is_closed.load(Ordering::Relaxed);
        is_open.then_some(()).ok_or(StoreError::Stopped)?;
        Ok(self.files.writer_with_num_threads(1, WRITER_BYTES)?)
    }

    pub(super) fn current(&self) -> Arc<Snapshot> {
        self.current.read().clone()
    }

    pub(super) fn progress(&self) -> Progress {
        self.current.read().progress.clone()
    }

    /// Indexes objects in one commit. A PID with no object is removed from the index.
    pub(super) fn write(
        &self,
        objects: Vec<(Pid, Option<Object>)>,
        wholes: &KnownWholes,
        mut read: HashMap<Pid, Texts>,
        progress: Progress,
    ) -> Result<(), StoreError> {
        let (mut slot, before, generation) = (self.writer.lock(), &*self.current(), progress.generation);
        let mut writer = slot.take().map_or_else(|| self.new_writer(), Ok)?;
        let mut indexing =
            Indexing { writer: &writer, fields: &self.fields, before, generation, new_keys: before.new_keys.clone() };
        for (pid, object) in &objects {
            match object {
                Some(object) => indexing.write(object, &wholes.above(object), read.remove(pid))?,
                None => indexing.remove(pid),
            }
        }
        let new_keys = indexing.new_keys;
        if before.progress.rebuild.is_some() && progress.rebuild.is_none() {
            (0..generation).for_each(|old| _ = writer.delete_term(Term::from_field_u64(self.fields.generation, old)));
        }
        self.commit(&mut writer, progress, new_keys)?;
        *slot = Some(writer);
        Ok(())
    }

    fn commit(&self, writer: &mut IndexWriter, progress: Progress, new_keys: Arc<NewKeys>) -> Result<(), StoreError> {
        let mut commit = writer.prepare_commit()?;
        commit.set_payload(&serde_json::json!(progress).to_string());
        commit.commit()?;
        self.reload(progress, new_keys)
    }

    /// Lets searches see what has been committed. The caller holds the writer's lock.
    fn reload(&self, progress: Progress, new_keys: Arc<NewKeys>) -> Result<(), StoreError> {
        self.reader.reload()?;
        let snapshot =
            Snapshot::new(self.reader.searcher(), &self.fields, progress, new_keys, self.current().dictionary.clone())?;
        let snapshot = Arc::new(snapshot);
        *self.current.write() = snapshot.clone();
        snapshot.columns.keep_only(&snapshot.searcher);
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
        self.reload(self.progress(), self.current().new_keys.clone())?;
        writer.garbage_collect_files().wait()?;
        disk::remove(&self.dir.join(SET_ASIDE))
    }

    /// Waits for a commit in progress, and refuses any more.
    pub(super) fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        self.writer.lock().take();
    }
}
