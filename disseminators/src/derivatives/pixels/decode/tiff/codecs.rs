//! TIFF's compression schemes, each as a reader of a strip's or tile's rows.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::Range;

use hayro_ccitt::{DecodeSettings, EncodingMode};
use mozjpeg::decompress::DecompressStarted;
use weezl::{BitOrder, LzwStatus};

use super::directory::{Directory, Tag};
use super::old_jpeg;
use crate::derivatives::pixels::decode::{Input, jpeg};
use crate::derivatives::pixels::{JobError, Size};

const YCBCR: u64 = 6;
const BUFFER_BYTES: usize = 64 << 10;

pub(super) struct Codec {
    scheme: Scheme,
    /// Whether each stored byte has its least significant bit first.
    is_reversed: bool,
}

enum Scheme {
    Plain,
    Lzw,
    Deflate,
    Zstandard,
    PackBits,
    Fax {
        mode: EncodingMode,
        is_aligned: bool,
    },
    /// The preamble is prepended to the JPEG data of each strip or tile.
    Jpeg {
        preamble: Vec<u8>,
    },
    OldJpeg(old_jpeg::Header),
}

/// Some rows of one strip or tile.
pub(super) struct Chunk<'a> {
    pub(super) input: &'a Input,
    pub(super) offset: u64,
    pub(super) length: u64,
    pub(super) size: Size,
    pub(super) row_bytes: usize,
    pub(super) lines: Range<u32>,
}

impl Codec {
    pub(super) fn of(directory: &Directory<'_>) -> Result<Self, JobError> {
        let is_two_dimensional = directory.number(Tag::T4Options).unwrap_or(0) & 1 == 1;
        let scheme = match directory.number(Tag::Compression).unwrap_or(1) {
            1 => Scheme::Plain,
            2 => Scheme::Fax { mode: EncodingMode::Group3_1D, is_aligned: true },
            3 if is_two_dimensional => Scheme::Fax { mode: EncodingMode::Group3_2D, is_aligned: false },
            3 => Scheme::Fax { mode: EncodingMode::Group3_1D, is_aligned: false },
            4 => Scheme::Fax { mode: EncodingMode::Group4, is_aligned: false },
            5 => Scheme::Lzw,
            6 => Scheme::OldJpeg(old_jpeg::Header::of(directory)?),
            7 => Scheme::Jpeg { preamble: jpeg_preamble(directory) },
            8 | 32946 => Scheme::Deflate,
            32773 => Scheme::PackBits,
            50000 => Scheme::Zstandard,
            other => {
                let known = [(34712, "JPEG 2000"), (34925, "LZMA"), (50001, "WebP")];
                let name = known.iter().find(|(number, _)| *number == other).map_or("an unknown", |(_, name)| name);
                return Err(JobError::of(format_args!(
                    "it uses {name} compression (TIFF scheme {other}), which Trilby does not read"
                )));
            }
        };
        let is_reversed =
            directory.number(Tag::FillOrder) == Some(2) && !matches!(scheme, Scheme::Jpeg { .. } | Scheme::OldJpeg(_));
        Ok(Self { scheme, is_reversed })
    }

    pub(super) fn is_plain(&self) -> bool {
        matches!(self.scheme, Scheme::Plain)
    }

    pub(super) fn is_jpeg(&self) -> bool {
        matches!(self.scheme, Scheme::Jpeg { .. } | Scheme::OldJpeg(_))
    }

    pub(super) fn can_predict(&self) -> bool {
        matches!(self.scheme, Scheme::Lzw | Scheme::Deflate | Scheme::Zstandard)
    }

    pub(super) fn open<'a>(&'a self, chunk: Chunk<'a>) -> Result<Box<dyn Read + 'a>, JobError> {
        let (Chunk { input, offset, length, .. }, skipped) =
            (&chunk, u64::from(chunk.lines.start) * chunk.row_bytes as u64);
        let stored =
            |offset, length| InBitOrder { bytes: input.section(offset, length), is_reversed: self.is_reversed };
        let buffered =
            || BufReader::with_capacity((*length).clamp(1, BUFFER_BYTES as u64) as usize, stored(*offset, *length));
        let mut reader: Box<dyn Read> = match &self.scheme {
            // Writers often get the length of an uncompressed strip wrong, so it is ignored.
            Scheme::Plain => return Ok(Box::new(stored(offset.saturating_add(skipped), u64::MAX))),
            Scheme::Lzw => Box::new(Lzw::new(buffered())?),
            Scheme::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(buffered())),
            Scheme::Zstandard => Box::new(zstd::Decoder::with_buffer(buffered())?),
            Scheme::PackBits => Box::new(PackBits { packed: buffered(), repeated: None, left: 0 }),
            Scheme::Fax { mode, is_aligned } => Box::new(fax(&mut buffered(), &chunk, *mode, *is_aligned)?),
            Scheme::Jpeg { preamble } => {
                Box::new(Scanlines::new(preamble.chain(input.buffered(offset + 2, length.saturating_sub(2))), &chunk)?)
            }
            Scheme::OldJpeg(header) => {
                Box::new(Scanlines::new(BufReader::new(header.stream(input, *offset, chunk.size)), &chunk)?)
            }
        };
        let mut row = vec![0; if skipped > 0 { chunk.row_bytes } else { 0 }];
        (0..chunk.lines.start).try_for_each(|_| reader.read_exact(&mut row))?;
        Ok(reader)
    }
}

/// The start marker, the shared tables, and an Adobe marker that tells libjpeg whether the samples are YCbCr.
fn jpeg_preamble(directory: &Directory<'_>) -> Vec<u8> {
    let is_ycc = directory.number(Tag::PhotometricInterpretation) == Some(YCBCR);
    let tables = directory.bytes(Tag::JpegTables).unwrap_or_default();
    let tables = tables.strip_prefix(b"\xff\xd8").and_then(|rest| rest.strip_suffix(b"\xff\xd9")).unwrap_or_default();
    [b"\xff\xd8\xff\xee\0\x0eAdobe\0\x64\0\0\0\0", &[u8::from(is_ycc)][..], tables].concat()
}

struct InBitOrder<R> {
    bytes: R,
    is_reversed: bool,
}

impl<R: Read> Read for InBitOrder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        if self.is_reversed {
            buffer[..count].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        Ok(count)
    }
}

/// Adapts a JPEG decoder to `Read`. It must be asked for whole rows.
struct Scanlines<R> {
    decoder: DecompressStarted<R>,
    row_bytes: usize,
}

impl<R: BufRead> Scanlines<R> {
    fn new(stream: R, chunk: &Chunk<'_>) -> Result<Self, JobError> {
        let header = mozjpeg::Decompress::new_reader(stream)?;
        let (space, channels) = jpeg::output_of(header.color_space());
        if header.width() * channels.count() != chunk.row_bytes {
            return Err(JobError::of("its JPEG data does not have the shape of its strips or tiles"));
        }
        Ok(Self { decoder: header.to_colorspace(space)?, row_bytes: chunk.row_bytes })
    }
}

impl<R> Read for Scanlines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let whole_rows = buffer.len() / self.row_bytes * self.row_bytes;
        self.decoder.read_scanlines_into(&mut buffer[..whole_rows]).map(|rows| rows.len())
    }
}

struct Lzw<R> {
    packed: R,
    decoder: weezl::decode::Decoder,
}

impl<R: BufRead> Lzw<R> {
    fn new(mut packed: R) -> io::Result<Self> {
        // Files from before TIFF 6 use the opposite bit order, which their first code reveals.
        let configuration = match packed.fill_buf()? {
            [0, second, ..] if second & 1 == 1 => weezl::decode::Configuration::new(BitOrder::Lsb, 8),
            _ => weezl::decode::Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
        };
        Ok(Self { packed, decoder: configuration.with_yield_on_full_buffer(true).build() })
    }
}

impl<R: BufRead> Read for Lzw<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let step = self.decoder.decode_bytes(self.packed.fill_buf()?, buffer);
            self.packed.consume(step.consumed_in);
            let status = step.status.map_err(|_| io::Error::other("its LZW data is damaged"))?;
            if step.consumed_out > 0 || step.consumed_in == 0 || matches!(status, LzwStatus::Done) {
                return Ok(step.consumed_out);
            }
        }
    }
}

struct PackBits<R> {
    packed: R,
    /// The byte that the current run repeats, or `None` in a run of literal bytes.
    repeated: Option<u8>,
    left: usize,
}

impl<R: Read> Read for PackBits<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut next = || {
            let mut byte = [0];
            self.packed.read_exact(&mut byte).map(|()| byte[0])
        };
        while self.left == 0 {
            (self.repeated, self.left) = match next()? {
                128 => (None, 0),
                count @ ..128 => (None, usize::from(count) + 1),
                count => (Some(next()?), 257 - usize::from(count)),
            };
        }
        let count = self.left.min(buffer.len());
        match self.repeated {
            Some(byte) => buffer[..count].fill(byte),
            None => self.packed.read_exact(&mut buffer[..count])?,
        }
        self.left -= count;
        Ok(count)
    }
}

/// Decodes CCITT fax data. If the data ends early, the remaining rows are blank.
fn fax(
    packed: &mut dyn Read,
    chunk: &Chunk<'_>,
    encoding: EncodingMode,
    is_aligned: bool,
) -> Result<impl Read + use<>, JobError> {
    struct Bits {
        bytes: Vec<u8>,
        row_bytes: usize,
        width: u32,
    }

    impl hayro_ccitt::Decoder for Bits {
        fn push_row(&mut self, changes: &[u32]) {
            let start = self.bytes.len();
            self.bytes.resize(start + self.row_bytes, 0);
            for run in changes.chunks(2) {
                let black = run[0]..run.get(1).map_or(self.width, |end| self.width.min(*end));
                black.for_each(|x| self.bytes[start + x as usize / 8] |= 0x80 >> (x % 8));
            }
        }
    }

    let (mut data, mut bits) =
        (Vec::new(), Bits { bytes: Vec::new(), row_bytes: chunk.row_bytes, width: chunk.size.width });
    packed.read_to_end(&mut data)?;
    let settings = DecodeSettings {
        columns: chunk.size.width,
        rows: chunk.lines.end,
        end_of_block: false,
        end_of_line: false,
        rows_are_byte_aligned: is_aligned,
        encoding,
        strict: false,
    };
    match hayro_ccitt::decode(&data, &mut bits, &mut hayro_ccitt::DecoderContext::new(settings)) {
        Err(cause) if bits.bytes.is_empty() => Err(JobError::of(format_args!("its fax data is damaged: {cause}"))),
        _ => Ok(Cursor::new(bits.bytes).chain(io::repeat(0))),
    }
}
