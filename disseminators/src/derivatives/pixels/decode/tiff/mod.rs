//! TIFF: its pages, and the reduced copies of each.
//!
//! The container is parsed here, and only the codecs come from crates. The `tiff` crate cannot open the fax, Lab and
//! palette files that archives hold, and keeps a whole strip in memory, which can be the whole image.

mod codecs;
mod directory;
mod layer;
mod measurements;
mod old_jpeg;
mod samples;
mod subsampled;

use std::collections::HashSet;
use std::sync::OnceLock;

use self::directory::{Dialect, Directory, Tag};
use self::layer::Layer;
use self::measurements::Scale;
use super::{Input, Layout, Level, Page, Rows};
use crate::derivatives::pixels::colour::DeepToSrgb;
use crate::derivatives::pixels::{JobError, Rect, Size, Turn};

const MAX_DIRECTORIES: usize = 50_000;
const MAX_LEVELS: usize = 24;
const IS_REDUCED: u64 = 1;
const IS_MASK: u64 = 4;

pub(super) struct Tiff<'a> {
    /// Each page's directory, and then those of its reduced copies.
    pages: Vec<Vec<Directory<'a>>>,
    /// Whether the chain of directories leads beyond the end of the file.
    has_lost_pages: bool,
}

impl<'a> Tiff<'a> {
    /// Reads the chain of directories. A damaged directory after the first ends the list of pages without an error.
    pub(super) fn open(input: &'a Input, last_page: u32) -> Result<Self, JobError> {
        let (dialect, mut offset) = Dialect::of(input)?;
        let (mut pages, mut seen) = (Vec::<Vec<Directory<'_>>>::new(), HashSet::new());
        // A page's reduced copies follow it, so it is complete once the next has begun.
        while offset != 0 && pages.len() <= last_page as usize + 1 && seen.insert(offset) {
            if seen.len() > MAX_DIRECTORIES {
                return Err(JobError::of(format_args!("it is over the limit of {MAX_DIRECTORIES} TIFF directories")));
            }
            let directory = match dialect.directory(offset) {
                Err(error) if pages.is_empty() => return Err(error),
                Err(_) => break,
                Ok(directory) => directory,
            };
            offset = directory.next;
            let kind = directory.number(Tag::NewSubfileType).unwrap_or(0);
            match pages.last_mut() {
                _ if kind & IS_MASK != 0 || directory.size().is_none() => {}
                Some(page)
                    if is_reduced(&directory) || page.last().is_some_and(|above| is_next_level(above, &directory)) =>
                {
                    page.push(directory);
                }
                // Some scanners put a preview before the page.
                Some(page) if is_reduced(&page[0]) => page.insert(0, directory),
                _ => pages.push(vec![directory]),
            }
        }
        Ok(Self { pages, has_lost_pages: offset >= input.len() })
    }

    pub(super) fn is_cut_short(&self) -> bool {
        let is_cut = |directory: &Directory<'_>| {
            [[Tag::StripOffsets, Tag::StripByteCounts], [Tag::TileOffsets, Tag::TileByteCounts]].into_iter().any(
                |tags| {
                    let [offsets, lengths] = tags.map(|tag| directory.numbers(tag, u64::MAX));
                    offsets
                        .into_iter()
                        .zip(lengths)
                        .any(|(offset, length)| offset.saturating_add(length) > directory.dialect.input.len())
                },
            )
        };
        self.has_lost_pages || self.pages.iter().flatten().any(is_cut)
    }

    pub(super) fn upright_sizes(&self) -> impl Iterator<Item = Size> {
        self.pages.iter().filter_map(|page| Some(turn(&page[0]).size(page[0].size()?)))
    }

    pub(super) fn page(&self, number: u32) -> Result<TiffPage<'a>, JobError> {
        let chained = self.pages.get(number as usize).ok_or(JobError::of("it has no such TIFF page"))?;
        let first = &chained[0];
        let below = first.numbers(Tag::SubIfds, MAX_LEVELS as u64).into_iter();
        let below = Vec::from_iter(below.filter_map(|offset| first.dialect.directory(offset).ok()));
        // In TIFF/EP and DNG the first directory is a small preview, and the page or a larger preview is below it.
        let readable = below.iter().filter(|it| is_reduced(first) && Layer::open(it).is_ok());
        let main = readable.chain([first]).max_by_key(|it| it.size().map(Size::pixels)).unwrap_or(first);
        let full = Layer::open(main)?;
        let mut layout = Layout::new(full.size, full.channels());
        (layout.turn, layout.is_seekable) = (turn(first), full.is_seekable());
        layout.profile = main.bytes(Tag::IccProfile).or_else(|| first.bytes(Tag::IccProfile));
        if let [Some(across), Some(down)] = [Tag::XResolution, Tag::YResolution].map(|tag| main.fractions(tag, 1).pop())
        {
            layout.resolution = (across, down);
        }
        let profile = full.is_deep().then(|| layout.take_deep_profile()).flatten();

        let reduced =
            chained[1..].iter().chain(&below).take(MAX_LEVELS).filter_map(|directory| Layer::open(directory).ok());
        // A preview of 8 bits is no level of a page whose profile is applied to its 16.
        let reduced = reduced.filter(|layer| layer.is_deep() || profile.is_none());
        let mut layers = vec![full];
        for layer in reduced.filter(|layer| layer.channels() == layout.channels) {
            let shrink = |full: u32, own: u32| f64::from(full) / f64::from(own);
            let shrink = (shrink(layout.size.width, layer.size.width), shrink(layout.size.height, layer.size.height));
            // A slide label or an overview with a different aspect ratio is not a pyramid level.
            if shrink.0 > 1.0 && (f64::from(layout.size.height) / shrink.0 - f64::from(layer.size.height)).abs() <= 2.0
            {
                layout.levels.push(Level { size: layer.size, shrink });
                layers.push(layer);
            }
        }
        layout.is_pyramidal = layers.len() > 1 && layers[0].is_tiled();
        Ok(TiffPage { layout, layers, profile, scale: OnceLock::new() })
    }
}

fn is_reduced(directory: &Directory<'_>) -> bool {
    directory.number(Tag::NewSubfileType).is_some_and(|kind| kind & IS_REDUCED != 0)
}

fn turn(directory: &Directory<'_>) -> Turn {
    Turn::of_tag(directory.number(Tag::Orientation).unwrap_or(1))
}

/// Whether a directory is tiled and half the size of `above`. Not every writer marks pyramid levels as reduced.
fn is_next_level(above: &Directory<'_>, directory: &Directory<'_>) -> bool {
    let is_half = |(above, own): (Size, Size)| {
        (above.width / 2).abs_diff(own.width) <= 1 && (above.height / 2).abs_diff(own.height) <= 1
    };
    directory.length(Tag::TileWidth).is_some() && above.size().zip(directory.size()).is_some_and(is_half)
}

pub(super) struct TiffPage<'a> {
    layout: Layout,
    layers: Vec<Layer<'a>>,
    profile: Option<DeepToSrgb>,
    /// The scale that all layers share, worked out when the first is read.
    scale: OnceLock<Result<Option<Scale>, JobError>>,
}

impl Page for TiffPage<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let (layer, scale) = (&self.layers[level], self.scale.get_or_init(|| self.layers[0].scale()).clone()?);
        layer.read(area, (layer.scale_among(scale)?, self.profile.as_ref()), rows)
    }
}
