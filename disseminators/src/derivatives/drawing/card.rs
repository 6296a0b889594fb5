//! A card: a placeholder picture with the kind and label of a subject that has no picture of its own.

use serde::{Deserialize, Serialize};

use super::{Area, BAND, Face, INK, PAPER, Sheet, Style};
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{JobContext, Operation};

const LARGEST: Size = Size { width: 1024, height: 1280 };
const MAX_LABEL_CHARS: usize = 200;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Card {
    kind: String,
    label: String,
    /// Why there is no picture, where one was to be expected.
    fault: Option<String>,
    size: Size,
    format: Format,
}

impl Card {
    pub(crate) fn new(kind: &str, label: &str, fault: Option<&str>, bounds: Size, format: Format) -> Self {
        Self {
            kind: kind.to_uppercase(),
            label: label.chars().take(MAX_LABEL_CHARS).collect(),
            fault: fault.map(|fault| format!("No picture: {fault}.")),
            size: LARGEST.within(bounds),
            format,
        }
    }

    fn draw(&self) -> Result<Vec<u8>, JobError> {
        let (mut sheet, unit) = (Sheet::new(self.size, PAPER)?, self.size.height as f32 / 100.0);
        let rows = |top: f32, height: f32| Area::new(7.0 * unit, top * unit, 66.0 * unit, height * unit);
        sheet.fill(Area::new(0.0, 0.0, self.size.width as f32, (17.0 * unit).round()), BAND);
        sheet.write(&self.kind, rows(4.8, 8.0), Style::new(Face::Bold, 5.8 * unit, PAPER));
        let style = Style::new(Face::Serif, 7.8 * unit, INK).fitting_words(&self.label, 66.0 * unit);
        sheet.write(&self.label, rows(23.0, if self.fault.is_some() { 42.0 } else { 71.0 }), style);
        sheet.write(
            self.fault.as_deref().unwrap_or_default(),
            rows(70.0, 27.0),
            Style::new(Face::Sans, 4.1 * unit, BAND),
        );
        sheet.encode(self.format)
    }
}

impl Operation for Card {
    const NAME: &str = "card";

    fn run(self, _: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        self.draw()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_fits_any_box() {
        for ((width, height), expected) in [((200, 200), (160, 200)), ((1, 1), (1, 1)), ((90, 5000), (90, 113))] {
            let card = Card::new("pdf", "Minutes - 1901", Some("it is torn"), Size { width, height }, Format::Png);
            let picture = image::load_from_memory(&card.draw().unwrap()).unwrap();
            assert_eq!((picture.width(), picture.height()), expected);
        }
    }
}
