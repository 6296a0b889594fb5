//! A page's text as it is printed, with the place of each word.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::formats::text::hyphens::HYPHENS;

/// Some programs make each of these a word of its own.
const CLOSING_MARKS: [char; 8] = ['.', ',', ';', ':', '!', '?', ')', ']'];

/// A rectangle, measured from the top left corner of a page.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Area {
    /// The left, top, right and bottom edges.
    pub edges: [f32; 4],
}

/// A word, or the part of a broken word that is on one line.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Word {
    /// Its bytes in the page's text.
    pub span: Range<usize>,
    /// Its place, in the units of the page's size.
    pub area: Option<Area>,
}

/// The text of one page.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct PageText {
    text: String,
    words: Vec<Word>,
    /// The page's width and height. Without them, places are in the pixels of its picture.
    size: Option<(f32, f32)>,
}

impl Area {
    /// The smallest rectangle around some points, or `None` if there are none.
    pub fn around(points: impl IntoIterator<Item = (f32, f32)>) -> Option<Self> {
        points.into_iter().map(|(x, y)| Self { edges: [x, y, x, y] }).reduce(Self::with)
    }

    /// The smallest rectangle around both.
    pub fn with(self, other: Self) -> Self {
        let ([left, top, right, bottom], [x0, y0, x1, y1]) = (self.edges, other.edges);
        Self { edges: [left.min(x0), top.min(y0), right.max(x1), bottom.max(y1)] }
    }
}

impl PageText {
    /// An empty page of this width and height, in any unit.
    pub fn new(size: Option<(f32, f32)>) -> Self {
        Self { size: size.filter(|(width, height)| *width > 0.0 && *height > 0.0), ..Self::default() }
    }

    /// A page whose words have no known places.
    pub fn plain(text: String) -> Self {
        Self { text, ..Self::default() }
    }

    /// The text, with a line break after each line and a blank line between paragraphs. Broken words stay broken.
    pub fn text(&self) -> &str {
        self.text.trim_end()
    }

    /// The words of each line.
    pub fn lines(&self) -> impl Iterator<Item = &[Word]> {
        self.by_line(&self.words)
    }

    /// The words that a range of the text touches, line by line.
    pub fn lines_in(&self, span: &Range<usize>) -> impl Iterator<Item = &[Word]> {
        let words = &self.words[self.words.partition_point(|word| word.span.end <= span.start)..];
        self.by_line(&words[..words.partition_point(|word| word.span.start < span.end)])
    }

    fn by_line<'a>(&'a self, words: &'a [Word]) -> impl Iterator<Item = &'a [Word]> {
        words.chunk_by(|one, next| !self.text[one.span.end..next.span.start].contains('\n'))
    }

    /// The text of consecutive words of this page.
    pub fn text_of(&self, words: &[Word]) -> &str {
        words.first().zip(words.last()).map_or("", |(first, last)| &self.text[first.span.start..last.span.end])
    }

    /// The `x`, `y`, width and height around some words, on a picture of the page that has this size. Returns `None`
    /// if they have no place on it.
    pub fn place_of(&self, words: &[Word], (width, height): (u32, u32)) -> Option<[u32; 4]> {
        let [left, top, right, bottom] = words.iter().filter_map(|word| word.area).reduce(Area::with)?.edges;
        let (across, down) = self.size.unwrap_or((width as f32, height as f32));
        let scaled = |edge: f32, whole: f32, pixels: u32| {
            ((f64::from(edge) * f64::from(pixels) / f64::from(whole)).round() as u32).min(pixels)
        };
        let (x, y) = (scaled(left, across, width), scaled(top, down, height));
        let sides = [scaled(right, across, width) - x, scaled(bottom, down, height) - y];
        (x < width && y < height && right > 0.0 && bottom > 0.0).then(|| [x, y, sides[0].max(1), sides[1].max(1)])
    }

    /// About how much memory it takes.
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.text.capacity() + self.words.capacity() * size_of::<Word>()
    }

    /// Adds a word to the line. If `text` is several words, each gets a share of the area by its length.
    pub fn push(&mut self, text: &str, area: Option<Area>) {
        let is_gap = |c: char| c.is_whitespace() || c.is_control();
        let text = text.trim_matches(is_gap);
        if !text.contains(is_gap) {
            return self.push_word(text, area);
        }
        let is_from_right = matches!(text.chars().find(|c| c.is_alphabetic()), Some('\u{590}'..='\u{8ff}'));
        let (length, mut done) = (text.chars().count() as f32, 0.0);
        for word in text.split(is_gap) {
            let shares = [done, done + word.chars().count() as f32];
            let part = area.and_then(|Area { edges: [left, top, right, bottom] }| {
                let (start, end) = if is_from_right { (right, left) } else { (left, right) };
                let [from, to] = shares.map(|share| start + (end - start) * share / length);
                Area::around([(from, top), (to, bottom)])
            });
            self.push_word(word, part);
            done = shares[1] + 1.0;
        }
    }

    fn push_word(&mut self, word: &str, area: Option<Area>) {
        if word.is_empty() {
            return;
        } else if self.is_in_line() && !word.chars().all(|c| CLOSING_MARKS.contains(&c)) {
            self.text.push(' ');
        }
        let area = area.filter(|area| area.edges.iter().all(|edge| edge.is_finite()));
        self.words.push(Word { span: self.text.len()..self.text.len() + word.len(), area });
        self.text.push_str(word);
    }

    fn is_in_line(&self) -> bool {
        !self.text.is_empty() && !self.text.ends_with('\n')
    }

    /// Ends the last word with a hyphen, unless it has one.
    pub(super) fn hyphenate(&mut self, hyphen: char) {
        if self.is_in_line() && !self.text.ends_with(HYPHENS) {
            self.text.push(hyphen);
            self.words.last_mut().into_iter().for_each(|word| word.span.end = self.text.len());
        }
    }

    /// Ends the line. A hyphen that was read as a word of its own is moved up to the word that it breaks.
    pub fn end_line(&mut self) {
        if !self.is_in_line() {
            return;
        } else if let [.., before, last] = &mut self.words[..]
            && self.text[last.span.clone()].strip_prefix(HYPHENS) == Some("")
            && self.text[before.span.end..last.span.start] == *" "
            && self.text[before.span.clone()].contains(char::is_alphabetic)
        {
            self.text.remove(before.span.end);
            last.span = before.span.end..self.text.len();
        }
        self.text.push('\n');
    }

    /// Ends the paragraph.
    pub fn end_paragraph(&mut self) {
        self.end_line();
        if !self.text.is_empty() && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    /// Forgets the places of the words unless the page has a size to scale them by. Returns whether it had any to forget.
    pub(super) fn forget_unscaled_places(&mut self) -> bool {
        self.size.is_none() && self.words.iter_mut().filter_map(|word| word.area.take()).count() > 0
    }
}
