//! Compresses the catalog's values one by one, with Zstandard.
//!
//! A value is too short to repeat itself, so the dictionary supplies what values have in common: the names in our JSON,
//! and the markup of Dublin Core, MODS and RELS-EXT. It is part of the catalog's layout.

use std::cell::RefCell;
use std::sync::LazyLock;

use zstd::dict::{DecoderDictionary, EncoderDictionary};
use zstd::zstd_safe::{self, CCtx, DCtx};

use crate::store::StoreError;

const DICTIONARY: &[u8] = include_bytes!("dictionary.txt");

static SMALL: LazyLock<EncoderDictionary<'_>> = LazyLock::new(|| EncoderDictionary::copy(DICTIONARY, 1));
static QUICK: LazyLock<EncoderDictionary<'_>> = LazyLock::new(|| EncoderDictionary::copy(DICTIONARY, -1));
static DECODER: LazyLock<DecoderDictionary<'_>> = LazyLock::new(|| DecoderDictionary::copy(DICTIONARY));

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::default();
}

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Small,
    /// About a third larger, and read twice as fast.
    Quick,
}

fn failure(code: usize) -> StoreError {
    StoreError::Catalog(zstd_safe::get_error_name(code).to_owned())
}

impl Compression {
    pub(super) fn compress(self, bytes: &[u8]) -> Result<Vec<u8>, StoreError> {
        let dictionary = match self {
            Self::Small => SMALL.as_cdict(),
            Self::Quick => QUICK.as_cdict(),
        };
        let mut frame = Vec::with_capacity(zstd_safe::compress_bound(bytes.len()));
        COMPRESSOR.with_borrow_mut(|it| it.compress_using_cdict(&mut frame, bytes, dictionary)).map_err(failure)?;
        Ok(frame)
    }
}

/// The frame says how much memory to take, so its checksum must have been verified.
pub(super) fn decompress(frame: &[u8]) -> Result<Vec<u8>, StoreError> {
    let len = zstd_safe::get_frame_content_size(frame).ok().flatten().unwrap_or(0);
    let mut bytes = Vec::with_capacity(len as usize);
    DECOMPRESSOR
        .with_borrow_mut(|it| it.decompress_using_ddict(&mut bytes, frame, DECODER.as_ddict()))
        .map_err(failure)?;
    Ok(bytes)
}

/// Decompresses every value that can be found in a file, so that a test can look for what must not be there.
#[cfg(test)]
pub(crate) fn values_in(file: &[u8]) -> Vec<u8> {
    let starts = (0..file.len()).filter(|at| file[*at..].starts_with(&zstd_safe::MAGICNUMBER.to_le_bytes()));
    let frames = starts.filter_map(|at| file[at..].get(..zstd_safe::find_frame_compressed_size(&file[at..]).ok()?));
    frames.filter_map(|frame| decompress(frame).ok()).flatten().collect()
}
