//! The directories of TIFF and BigTIFF, and the values of their tags.

use std::collections::BTreeMap;

use crate::derivatives::pixels::decode::Input;
use crate::derivatives::pixels::{JobError, Size};

const MAX_ENTRIES: u64 = 4096;

#[derive(Debug, Clone, Copy)]
pub(super) enum Tag {
    NewSubfileType = 254,
    ImageWidth = 256,
    ImageLength = 257,
    BitsPerSample = 258,
    Compression = 259,
    PhotometricInterpretation = 262,
    FillOrder = 266,
    StripOffsets = 273,
    Orientation = 274,
    SamplesPerPixel = 277,
    RowsPerStrip = 278,
    StripByteCounts = 279,
    XResolution = 282,
    YResolution = 283,
    PlanarConfiguration = 284,
    T4Options = 292,
    Predictor = 317,
    ColorMap = 320,
    TileWidth = 322,
    TileLength = 323,
    TileOffsets = 324,
    TileByteCounts = 325,
    SubIfds = 330,
    ExtraSamples = 338,
    SampleFormat = 339,
    JpegTables = 347,
    JpegInterchangeFormat = 513,
    JpegRestartInterval = 515,
    JpegQTables = 519,
    JpegDcTables = 520,
    JpegAcTables = 521,
    YCbCrSubSampling = 530,
    ReferenceBlackWhite = 532,
    IccProfile = 34675,
    GdalNoData = 42113,
}

/// A TIFF file's byte order and offset size.
#[derive(Clone, Copy)]
pub(super) struct Dialect<'a> {
    pub(super) input: &'a Input,
    pub(super) is_big_endian: bool,
    /// The bytes in an offset: 4, or 8 in BigTIFF.
    word: u64,
}

impl<'a> Dialect<'a> {
    /// Reads the file's header. Also returns the offset of the first directory.
    pub(super) fn of(input: &'a Input) -> Result<(Self, u64), JobError> {
        let start = input.bytes(0, 4)?;
        let dialect = Self { input, is_big_endian: start[0] == b'M', word: if start.contains(&43) { 8 } else { 4 } };
        Ok((dialect, dialect.number(&input.bytes(dialect.word, dialect.word)?)))
    }

    fn number(self, bytes: &[u8]) -> u64 {
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }

    pub(super) fn directory(self, offset: u64) -> Result<Directory<'a>, JobError> {
        let (word, count_bytes) = (self.word as usize, if self.word == 8 { 8 } else { 2 });
        let count = self.number(&self.input.bytes(offset, count_bytes)?);
        if count > MAX_ENTRIES {
            return Err(JobError::of("its TIFF directory is damaged"));
        }
        let (start, entry_bytes) = (offset + count_bytes, 4 + 2 * self.word);
        let table = self.input.bytes(start, count * entry_bytes)?;
        let entries = table.chunks(entry_bytes as usize).rev().map(|entry| {
            let width = match self.number(&entry[2..4]) {
                3 | 8 => 2,
                4 | 9 | 11 | 13 => 4,
                5 | 10 | 12 | 16..=18 => 8,
                _ => 1,
            };
            let mut value = [0; 8];
            value[..word].copy_from_slice(&entry[4 + word..]);
            (self.number(&entry[..2]) as u16, Entry { width, count: self.number(&entry[4..4 + word]), value })
        });
        let next = self.input.bytes(start + count * entry_bytes, self.word).map_or(0, |bytes| self.number(&bytes));
        Ok(Directory { dialect: self, entries: entries.collect(), next })
    }
}

#[derive(Clone, Copy)]
struct Entry {
    /// The size of each value, in bytes.
    width: u64,
    count: u64,
    /// The values if they fit, and else their offset.
    value: [u8; 8],
}

pub(super) struct Directory<'a> {
    pub(super) dialect: Dialect<'a>,
    entries: BTreeMap<u16, Entry>,
    /// The offset of the next directory, or 0 if this is the last.
    pub(super) next: u64,
}

impl Directory<'_> {
    /// A tag's values as raw bytes. A tag whose values lie outside the file counts as absent.
    pub(super) fn bytes(&self, tag: Tag) -> Option<Vec<u8>> {
        self.first_values(tag, u64::MAX).map(|(bytes, _)| bytes)
    }

    pub(super) fn numbers(&self, tag: Tag, most: u64) -> Vec<u64> {
        let Some((bytes, width)) = self.first_values(tag, most) else { return Vec::new() };
        bytes.chunks(width).map(|value| self.dialect.number(value)).collect()
    }

    pub(super) fn number(&self, tag: Tag) -> Option<u64> {
        self.numbers(tag, 1).pop()
    }

    /// A tag's values, which are fractions or whole numbers.
    pub(super) fn fractions(&self, tag: Tag, most: u64) -> Vec<f64> {
        let Some((bytes, width)) = self.first_values(tag, most) else { return Vec::new() };
        let number = |bytes| self.dialect.number(bytes) as f64;
        bytes
            .chunks(width)
            .map(|it| if width == 8 { number(&it[..4]) / number(&it[4..]) } else { number(it) })
            .collect()
    }

    /// How many pixels, across and down, share their chroma in YCbCr.
    pub(super) fn subsampling(&self) -> (u32, u32) {
        match self.numbers(Tag::YCbCrSubSampling, 2)[..] {
            [across @ 1..=4, down @ 1..=4] => (across as u32, down as u32),
            _ => (2, 2),
        }
    }

    /// A tag's value as a length in pixels. A value of 0 counts as absent.
    pub(super) fn length(&self, tag: Tag) -> Option<u32> {
        self.number(tag).filter(|length| *length > 0).map(|length| length.try_into().unwrap_or(u32::MAX))
    }

    pub(super) fn size(&self) -> Option<Size> {
        Some(Size { width: self.length(Tag::ImageWidth)?, height: self.length(Tag::ImageLength)? })
    }

    fn first_values(&self, tag: Tag, most: u64) -> Option<(Vec<u8>, usize)> {
        let (entry, word) = (self.entries.get(&(tag as u16))?, self.dialect.word);
        let all = entry.count.checked_mul(entry.width)?;
        let wanted = entry.count.min(most) * entry.width;
        let bytes = match all <= word {
            true => entry.value[..wanted as usize].to_vec(),
            false => self.dialect.input.bytes(self.dialect.number(&entry.value[..word as usize]), wanted).ok()?,
        };
        Some((bytes, entry.width as usize))
    }
}
