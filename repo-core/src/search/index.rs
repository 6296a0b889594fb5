//! tantivy's files. Each commit carries the place in the feed that it reflects, so a crash loses only time.

use std::collections::HashMap;
use std::path::Path;

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};
use tantivy::collector::DocSetCollector;
use tantivy::directory::MmapDirectory;
use tantivy::schema::Value;
use tantivy::{IndexReader, IndexWriter, ReloadPolicy, Searcher, TantivyDocument, TantivyError, Term};

use super::query::exactly;
use super::schema::{self, Fields, LAYOUT, NAMED_WORDS, Texts, WORDS};
use super::words::Words;
use crate::store::disk;
use crate::{FeedCursor, Object, Pid, StoreError};

const WRITER_BYTES: usize = 48 << 20;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    layout: u32,
    /// Every event up to here is in the index.
    pub(super) cursor: FeedCursor,
    pub(super) generation: u64,
    pub(super) rebuild: Option<Rebuild>,
}

/// A pass over all objects, which goes on between the events.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Rebuild {
    pub(super) after: Option<Pid>,
    /// There is no earlier index to answer from meanwhile.
    pub(super) is_first: bool,
}

pub(super) struct Index {
    pub(super) fields: Fields,
    reader: IndexReader,
    writer: Mutex<Option<IndexWriter>>,
    /// What searches see, and how far it has got.
    current: RwLock<(Searcher, Progress)>,
}

impl From<TantivyError> for StoreError {
    fn from(error: TantivyError) -> Self {
        Self::Index(error.to_string())
    }
}

impl Index {
    /// One that is missing, damaged, of another layout or ahead of the journal gives way to an empty one.
    pub(super) fn open(dir: &Path, end: &FeedCursor) -> Result<Self, StoreError> {
        let kept = Self::open_as_it_is(dir, None);
        if let Some(index) = kept.ok().filter(|index| index.progress().cursor.revision <= end.revision) {
            return Ok(index);
        }
        disk::empty_dir(dir)?;
        let rebuild = Some(Rebuild { after: None, is_first: true }).filter(|_| *end != FeedCursor::default());
        Self::open_as_it_is(dir, Some(Progress { layout: LAYOUT, cursor: end.clone(), generation: 0, rebuild }))
    }

    fn open_as_it_is(dir: &Path, fresh: Option<Progress>) -> Result<Self, StoreError> {
        let (schema, fields) = schema::schema();
        let index = tantivy::Index::open_or_create(MmapDirectory::open(dir).map_err(TantivyError::from)?, schema)?;
        let kept = index.load_metas()?.payload.and_then(|json| serde_json::from_str::<Progress>(&json).ok());
        let progress = fresh.or(kept.filter(|kept| kept.layout == LAYOUT));
        let progress = progress.ok_or_else(|| StoreError::Index("it is of another layout".into()))?;
        index.tokenizers().register(WORDS, Words { is_named: false });
        index.tokenizers().register(NAMED_WORDS, Words { is_named: true });
        let reader: IndexReader = index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        let writer = Mutex::new(Some(index.writer_with_num_threads(1, WRITER_BYTES)?));
        Ok(Self { fields, writer, current: RwLock::new((reader.searcher(), progress)), reader })
    }

    pub(super) fn current(&self) -> (Searcher, Progress) {
        self.current.read().clone()
    }

    pub(super) fn progress(&self) -> Progress {
        self.current.read().1.clone()
    }

    /// Puts each object in place of what was there, or with none removes it, in one commit.
    pub(super) fn write(
        &self,
        objects: Vec<(Pid, Option<Object>)>,
        mut read: HashMap<Pid, Texts>,
        progress: Progress,
    ) -> Result<(), StoreError> {
        let (mut writer, (searcher, before)) = (self.writer.lock(), self.current());
        let writer = writer.as_mut().ok_or(StoreError::Stopped)?;
        let mut write = || {
            for (pid, object) in &objects {
                writer.delete_term(Term::from_field_text(self.fields.pid, pid.as_str()));
                let Some(object) = object else { continue };
                let texts = match (schema::text_key(&object.record), read.remove(pid)) {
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
        write().inspect_err(|_| drop(writer.rollback()))?;
        self.reader.reload()?;
        *self.current.write() = (self.reader.searcher(), progress);
        Ok(())
    }

    /// Saves reading an object's files again when only its description has changed.
    fn kept_texts(&self, searcher: &Searcher, pid: &Pid, generation: u64) -> Option<Texts> {
        let address =
            searcher.search(&exactly(self.fields.pid, pid.as_str()), &DocSetCollector).ok()?.into_iter().next()?;
        let stored: TantivyDocument = searcher.doc(address).ok()?;
        let are_old = stored.get_first(self.fields.generation)?.as_u64()? != generation;
        Some(Texts { are_old, ..self.fields.texts(&stored) })
    }

    /// Waits for a commit in progress, and refuses any more.
    pub(super) fn close(&self) {
        self.writer.lock().take();
    }
}
