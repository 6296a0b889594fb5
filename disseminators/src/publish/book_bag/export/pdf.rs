//! Writes an album as PDF, with its fonts embedded. The typesetting runs in a worker.

use std::collections::HashMap;

use cosmic_text::{FontSystem, LayoutGlyph, LayoutRun};
use krilla::Document;
use krilla::color::rgb;
use krilla::geom::{Point, Size, Transform};
use krilla::image::Image;
use krilla::metadata::Metadata;
use krilla::page::PageSettings;
use krilla::paint::Fill;
use krilla::surface::Surface;
use krilla::text::{Font, GlyphId, KrillaGlyph};
use serde::{Deserialize, Serialize};

use super::{Album, Plate, fitted};
use crate::derivatives::drawing::{FAINT, Face, INK, Style};
use crate::derivatives::error::JobError;
use crate::derivatives::tasks::{self, JobContext, Operation};

/// A4, in points.
const PAPER: (f32, f32) = (595.0, 842.0);
const MARGIN: f32 = 57.0;
const WIDTH: f32 = PAPER.0 - 2.0 * MARGIN;
const FOOT: f32 = PAPER.1 - MARGIN;
const NAME_WIDTH: f32 = 80.0;
const PICTURE_HEIGHT: f32 = 400.0;

/// The operation that typesets a PDF. Its input is the serialised [`Album`].
#[derive(Serialize, Deserialize)]
pub(crate) struct PdfAlbum;

impl Operation for PdfAlbum {
    const NAME: &str = "album";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let album: Album = tasks::unpack(&job.input.whole(u64::MAX)?)?;
        let mut setter = Setter { credit: album.credit, ..Setter::default() };
        setter.turn_page();
        setter.paragraph(&album.title, 0.0, Style::new(Face::Serif, 22.0, INK), 18.0);
        if let Some(notice) = &album.notice {
            setter.paragraph(notice, 0.0, Style::new(Face::Sans, 9.0, INK), 18.0);
        }
        for (place, plate) in album.plates.into_iter().enumerate() {
            if place > 0 {
                setter.turn_page();
            }
            setter.plate(plate)?;
        }
        let mut document = Document::new();
        document.set_metadata(Metadata::new().title(album.title));
        for marks in setter.pages {
            let mut page = document.start_page_with(PageSettings::from_wh(PAPER.0, PAPER.1).unwrap_or_default());
            let mut surface = page.surface();
            marks.into_iter().for_each(|mark| mark.draw(&mut surface));
        }
        document.finish().map_err(|cause| JobError::of(format_args!("{cause:?}")))
    }
}

enum Mark {
    Glyphs { start: Point, glyphs: Vec<KrillaGlyph>, font: Font, text: String, style: Style },
    Picture { top: f32, image: Image, size: Size },
}

impl Mark {
    fn draw(self, surface: &mut Surface<'_>) {
        match self {
            Self::Glyphs { start, glyphs, font, text, style } => {
                let [red, green, blue] = style.colour;
                surface.set_fill(Some(Fill { paint: rgb::Color::new(red, green, blue).into(), ..Fill::default() }));
                surface.draw_glyphs(start, &glyphs, font, &text, style.size, false);
            }
            Self::Picture { top, image, size } => {
                surface.push_transform(&Transform::from_translate(MARGIN, top));
                surface.draw_image(image, size);
                surface.pop();
            }
        }
    }
}

/// Flows text and pictures down one page after another.
#[derive(Default)]
struct Setter {
    credit: String,
    pages: Vec<Vec<Mark>>,
    /// The vertical position reached on the current page, in points from the top.
    top: f32,
    /// The fonts used so far, by name, so that each is embedded once.
    fonts: HashMap<String, Option<Font>>,
}

impl Setter {
    fn turn_page(&mut self) {
        self.pages.push(Vec::new());
        self.top = FOOT + 18.0;
        let (style, footer) = (Style::new(Face::Sans, 7.5, FAINT), format!("{} · {}", self.pages.len(), self.credit));
        style.flow(&footer, WIDTH, |fonts, line| {
            let (height, marks) = self.set(fonts, line, 0.0, style);
            self.place(height, marks);
        });
        self.top = MARGIN;
    }

    fn make_room(&mut self, height: f32) {
        if self.top + height > FOOT {
            self.turn_page();
        }
    }

    fn plate(&mut self, plate: Plate) -> Result<(), JobError> {
        self.paragraph(&plate.label, 0.0, Style::new(Face::Serif, 15.0, INK), 10.0);
        if let Some((jpeg, width, height)) = plate.picture {
            let (width, height) = fitted((width, height), (WIDTH, PICTURE_HEIGHT));
            self.make_room(height);
            let (image, top) = (Image::from_jpeg(jpeg.into(), true).map_err(JobError::of)?, self.top);
            self.put(Size::from_wh(width, height).map(|size| Mark::Picture { top, image, size }));
            self.top += height + 14.0;
        }
        for (name, value) in plate.rows {
            self.make_room(14.0);
            let top = self.top;
            self.paragraph(&name, 0.0, Style::new(Face::Sans, 9.0, FAINT), 0.0);
            self.top = top;
            self.paragraph(&value, NAME_WIDTH, Style::new(Face::Sans, 9.0, INK), 4.0);
        }
        Ok(())
    }

    fn paragraph(&mut self, text: &str, indent: f32, style: Style, space_after: f32) {
        let mut lines = Vec::new();
        style.flow(text, WIDTH - indent, |fonts, line| lines.push(self.set(fonts, line, indent, style)));
        for (height, marks) in lines {
            self.make_room(height);
            self.place(height, marks);
        }
        self.top += space_after;
    }

    fn place(&mut self, height: f32, mut marks: Vec<Mark>) {
        for mark in &mut marks {
            if let Mark::Glyphs { start, .. } = mark {
                start.y += self.top;
            }
        }
        self.put(marks);
        self.top += height;
    }

    fn put(&mut self, marks: impl IntoIterator<Item = Mark>) {
        if let Some(page) = self.pages.last_mut() {
            page.extend(marks);
        }
    }

    /// Returns a line's height, and a mark for each run of glyphs in one font, positioned relative to the line's top.
    fn set(&mut self, fonts: &FontSystem, line: &LayoutRun<'_>, indent: f32, style: Style) -> (f32, Vec<Mark>) {
        let mut glyphs = Vec::from_iter(line.glyphs);
        glyphs.sort_by(|one, other| one.x.total_cmp(&other.x));
        let stretch = |glyphs: &[&LayoutGlyph]| {
            let (first, id) = (glyphs[0], glyphs[0].font_id);
            let load = || fonts.db().with_face_data(id, |data, index| Font::new(data.to_vec().into(), index))?;
            let font = self.fonts.entry(fonts.db().face(id)?.post_script_name.clone()).or_insert_with(load).clone()?;
            let (from, to) = (glyphs.iter().map(|it| it.start).min()?, glyphs.iter().map(|it| it.end).max()?);
            let glyphs = glyphs.iter().enumerate().map(|(place, glyph)| {
                let advance = glyphs.get(place + 1).map_or(glyph.w, |next| next.x - glyph.x) / style.size;
                let (id, range) = (GlyphId::new(glyph.glyph_id.into()), glyph.start - from..glyph.end - from);
                KrillaGlyph::new(id, advance, glyph.x_offset, glyph.y_offset, 0.0, range, None)
            });
            let start = Point::from_xy(MARGIN + indent + first.x, line.line_y - line.line_top);
            Some(Mark::Glyphs { start, glyphs: glyphs.collect(), font, text: line.text.get(from..to)?.into(), style })
        };
        (line.line_height, glyphs.chunk_by(|one, other| one.font_id == other.font_id).filter_map(stretch).collect())
    }
}
