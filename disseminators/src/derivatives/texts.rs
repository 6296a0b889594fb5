//! The pages' texts that were read lately, kept in memory.

use std::sync::Arc;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{OptionsBuilder, Weighter};
use repo_core::Digest;
use repo_core::formats::ocr::PageText;

const BYTES: u64 = 48 << 20;
const FILES: usize = 4096;
const FAULTS: usize = 32_768;

/// A file's digest, and whether it was read as OCR.
type Key = (Digest, bool);

pub(crate) struct Texts {
    pub(crate) pages: Cache<Key, Arc<[PageText]>, ByBytes>,
    /// What is wrong with each OCR file, if anything.
    pub(crate) faults: Cache<Digest, Option<Arc<str>>>,
}

#[derive(Clone)]
pub(crate) struct ByBytes;

impl Weighter<Key, Arc<[PageText]>> for ByBytes {
    fn weight(&self, _: &Key, pages: &Arc<[PageText]>) -> u64 {
        (size_of::<Key>() + pages.iter().map(PageText::weight).sum::<usize>()) as u64
    }
}

impl Texts {
    pub(super) fn new() -> Self {
        // An entry must fit in its shard, and one file can hold a whole book.
        let options = OptionsBuilder::new().shards(1).estimated_items_capacity(FILES).weight_capacity(BYTES).build();
        let options = options.expect("both capacities are given");
        Self {
            pages: Cache::with_options(options, ByBytes, Default::default(), DefaultLifecycle::default()),
            faults: Cache::new(FAULTS),
        }
    }

    pub(super) fn clear(&self) {
        self.pages.clear();
        self.faults.clear();
    }
}
