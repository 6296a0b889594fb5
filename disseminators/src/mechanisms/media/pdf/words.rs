//! Gathers the glyphs of each line of a PDF's page into words with places.

use hayro::vello_cpu::kurbo::{Affine, Point, Vec2};
use repo_core::formats::ocr::{Area, PageText};

use super::right_to_left::{in_reading_order, is_right_to_left};

/// In ems: the smallest gap that separates two words.
pub(super) const WORD_GAP: f64 = 0.14;
/// In ems: how far most letters reach above and below their line.
const ASCENT: f64 = 0.8;
const DESCENT: f64 = 0.22;

/// Where a glyph is drawn.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) start: Point,
    pub(super) end: Point,
    /// A unit step along the line.
    pub(super) along: Vec2,
    pub(super) size: f64,
}

pub(super) struct Words {
    pub(super) page: PageText,
    /// From the PDF's own space to that of the page as it is drawn.
    pub(super) to_page: Affine,
}

impl Words {
    /// Adds a line from its glyphs. With `is_reordered`, they are from left to right, and some read the other way.
    pub(super) fn add_line(&mut self, glyphs: &[(String, Placed)], is_reordered: bool) {
        let is_blank = |(letters, _): &(String, Placed)| letters.trim().is_empty();
        let are_one_word = |one: &(String, Placed), next: &(String, Placed)| {
            let (ahead, size) = ((next.1.start - one.1.end).dot(one.1.along), one.1.size.min(next.1.size));
            (-2.0 * size..=WORD_GAP * size).contains(&ahead) && !is_blank(one) && !is_blank(next)
        };
        let mut words = Vec::from_iter(glyphs.chunk_by(are_one_word).filter(|word| !is_blank(&word[0])));
        let is_from_right =
            |word: &&[(String, Placed)]| word.iter().any(|(letters, _)| letters.contains(is_right_to_left));
        if is_reordered && 2 * words.iter().copied().filter(is_from_right).count() >= words.len() {
            words.reverse();
        }
        for word in words {
            let letters = Vec::from_iter(word.iter().map(|(letters, _)| letters.clone()));
            let text = if is_from_right(&word) { in_reading_order(&letters) } else { letters.concat() };
            let corners = word.iter().flat_map(|(_, glyph)| {
                let up = glyph.along.turn_90() * glyph.size;
                [
                    glyph.start - up * DESCENT,
                    glyph.start + up * ASCENT,
                    glyph.end - up * DESCENT,
                    glyph.end + up * ASCENT,
                ]
            });
            let area = Area::around(corners.map(|point| self.to_page * point).map(|it| (it.x as f32, it.y as f32)));
            // A browser draws a hyphen after the soft hyphen that allowed the break.
            self.page.push(&text.replace("\u{ad}-", "\u{ad}").replace("\u{ad}‐", "\u{ad}"), area);
        }
        self.page.end_line();
    }
}
