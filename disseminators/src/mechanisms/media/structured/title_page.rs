//! The first page of a text that has no pages of its own.

use crate::derivatives::drawing::{Align, Area, BAND, FAINT, Face, INK, PAGE, RULE, Sheet, Style};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};

const SIZE: Size = Size { width: 960, height: 1280 };
const MARGIN: f32 = 100.0;
const MEASURE: f32 = SIZE.width as f32 - 2.0 * MARGIN;
const FOOT: f32 = SIZE.height as f32 - MARGIN;

pub(crate) enum TitlePage {
    /// A centred title, author and imprint, as in a printed book.
    Formal { title: String, author: String, imprint: String },
    /// A picture that the text has for the purpose.
    Cover(Vec<u8>),
    /// A title above the first paragraphs.
    Opening { title: String, paragraphs: Vec<String> },
}

impl TitlePage {
    pub(super) fn draw(&self) -> Result<Vec<u8>, JobError> {
        let mut sheet = Sheet::new(SIZE, RULE)?;
        let inset = |by: f32| Area::new(by, by, SIZE.width as f32 - 2.0 * by, SIZE.height as f32 - 2.0 * by);
        let rows = |top: f32, height: f32| Area::new(MARGIN, top, MEASURE, height);
        sheet.fill(inset(6.0), PAGE);
        match self {
            Self::Cover(picture) => return Ok(picture.clone()),
            Self::Formal { title, author, imprint } => {
                sheet.fill(inset(44.0), BAND);
                sheet.fill(inset(50.0), PAGE);
                let centred = |size, colour| Style::new(Face::Serif, size, colour).aligned(Align::Center);
                let (top, size) = if title.chars().count() > 48 { (150.0, 72.0) } else { (230.0, 96.0) };
                let style = centred(size, INK).fitting_words(title, MEASURE);
                let below = top + sheet.write(title, rows(top, 740.0 - top), style);
                sheet.fill(Area::new(SIZE.width as f32 / 2.0 - 90.0, below + 50.0, 180.0, 6.0), BAND);
                sheet.write(author, rows(below + 100.0, 170.0), centred(62.0, INK));
                sheet.write(imprint, rows(FOOT - 120.0, 120.0), centred(44.0, FAINT));
            }
            Self::Opening { title, paragraphs } => {
                let style = Style::new(Face::Serif, 88.0, INK).fitting_words(title, MEASURE);
                let mut top = MARGIN + sheet.write(title, rows(MARGIN, 460.0), style) + 36.0;
                sheet.fill(rows(top, 6.0), BAND);
                top += 50.0;
                for paragraph in paragraphs {
                    if FOOT - top > 60.0 {
                        top += sheet.write(paragraph, rows(top, FOOT - top), Style::new(Face::Serif, 42.0, INK)) + 26.0;
                    }
                }
            }
        }
        sheet.encode(Format::Png)
    }
}
