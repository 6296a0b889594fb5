//! Rasterises the pages of a PDF, so that they can be treated like scanned images.

use std::sync::Arc;

use hayro::hayro_interpret::util::TransformExt;
use hayro::hayro_syntax::{DecryptionError, LoadPdfError, Pdf};
use hayro::kurbo::Affine;
use hayro::vello_cpu::color::palette::css::WHITE;
use hayro::vello_cpu::{Pixmap, RasterizerSettings, RenderContext, Resources, TargetInit};
use hayro::{RenderCache, RenderSettings};

use super::{Input, Layout, Level, Page, Rows};
use crate::derivatives::pixels::raster::Channels;
use crate::derivatives::pixels::{JobError, Rect, Size};

const PIXELS_PER_POINT: f64 = 300.0 / 72.0;
/// The limit on a page's longest side, in pixels. A larger page, such as a map, is drawn at a lower resolution.
const LONGEST_SIDE: f64 = 20_000.0;
/// The shortest that a level's longest side may be. Lines are at least a pixel wide, so a smaller page looks too dark.
const SMALLEST_LEVEL: u32 = 600;
const PIXELS_PER_BAND: u32 = 32_000_000;
/// PDF readers accept a header within this many bytes of the start of a file.
const HEADER_WITHIN: u64 = 1024;

pub(super) fn is_one(input: &Input) -> Result<bool, JobError> {
    Ok(input.bytes(0, input.len().min(HEADER_WITHIN))?.windows(5).any(|five| five == b"%PDF-"))
}

/// Opens a PDF. An encrypted one opens if its password is empty, as it is when only printing or copying is restricted.
pub(crate) fn open(input: &Input) -> Result<Pdf, JobError> {
    let opened = match input {
        Input::Bytes(bytes) => Pdf::new(bytes.clone()),
        #[allow(unsafe_code)]
        // SAFETY: a stored file is never written again, and removing it leaves a mapping whole.
        Input::File { file, .. } => Pdf::new(Arc::new(unsafe { memmap2::Mmap::map(file) }?)),
    };
    match opened {
        Ok(pdf) if pdf.pages().is_empty() => Err(JobError::of("it has no pages")),
        Ok(pdf) => Ok(pdf),
        Err(LoadPdfError::Decryption(DecryptionError::PasswordProtected)) => {
            Err(JobError::of("it is locked with a password"))
        }
        Err(LoadPdfError::Decryption(_)) => Err(JobError::of("it is encrypted in a way that Trilby cannot open")),
        Err(_) => Err(JobError::of("it is damaged, or is not a PDF")),
    }
}

pub(super) struct PdfPage {
    pdf: Arc<Pdf>,
    number: usize,
    layout: Layout,
}

impl PdfPage {
    pub(super) fn open(pdf: Arc<Pdf>, number: u32) -> Result<Self, JobError> {
        let number = number as usize;
        let (width, height) = pdf.pages().get(number).ok_or(JobError::of("it has no such page"))?.render_dimensions();
        let scale = PIXELS_PER_POINT.min(LONGEST_SIDE / f64::from(width.max(height)));
        let [width, height] = [width, height].map(|points| ((f64::from(points) * scale).round() as u32).max(1));
        let size = Size { width, height };
        let mut layout = Layout::new(size, Channels::Rgb);
        let factors = (1..).map(|power| 1 << power).take_while(|factor| size.longest_side() / factor >= SMALLEST_LEVEL);
        layout.levels.extend(factors.map(|factor| Level::exact(size, factor)));
        Ok(Self { pdf, number, layout })
    }
}

impl Page for PdfPage {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(&self, level: usize, area: Rect, rows: Rows<'_>) -> Result<(), JobError> {
        let (page, cache) = (&self.pdf.pages()[self.number], RenderCache::new());
        let ((width, height), size) = (page.render_dimensions(), self.layout.size);
        let shrink = self.layout.levels[level].shrink.0;
        let scale = |pixels: u32, points: f32| f64::from(pixels) / f64::from(points) / shrink;
        let to_level = Affine::scale_non_uniform(scale(size.width, width), scale(size.height, height))
            * page.initial_transform(true).to_kurbo();
        let band = PIXELS_PER_BAND / area.width;
        for top in (area.y..area.bottom()).step_by(band as usize) {
            let (columns, lines) = (area.width as u16, band.min(area.bottom() - top) as u16);
            let (mut context, mut pixmap) = (RenderContext::new(columns, lines), Pixmap::new(columns, lines));
            let to_band = Affine::translate((-f64::from(area.x), -f64::from(top))) * to_level;
            let (reading, drawing) = (super::pdf_settings(), RenderSettings::default());
            hayro::render_into(page, &cache, &reading, &drawing, &mut context, to_band);
            context.flush();
            let on_white = RasterizerSettings { target_init: TargetInit::Clear(WHITE), ..Default::default() };
            context.render_with(&mut pixmap, &mut Resources::default(), on_white);
            for row in pixmap.data_as_u8_slice().as_chunks::<4>().0.chunks(columns.into()) {
                let opaque: Vec<_> = row.iter().map(|[red, green, blue, _]| [*red, *green, *blue]).collect();
                rows(opaque.as_flattened())?;
            }
        }
        Ok(())
    }
}
