//! Puts a line of Hebrew or Arabic in the order in which it is read. A PDF gives only where each glyph is.

use unicode_bidi::{BidiClass, BidiInfo, Level, bidi_class};
use unicode_normalization::UnicodeNormalization;

const BRACKETS: [(char, char); 4] = [('(', ')'), ('[', ']'), ('{', '}'), ('«', '»')];

pub(super) fn is_right_to_left(letter: char) -> bool {
    !letter.is_ascii() && matches!(bidi_class(letter), BidiClass::R | BidiClass::AL)
}

/// Arabic and Hebrew letters in place of the shapes that fonts have for them.
pub(super) fn plain_letters(letters: &str) -> String {
    match letters.contains(|letter| matches!(letter, '\u{fb1d}'..='\u{fdff}' | '\u{fe70}'..='\u{fefc}')) {
        true => letters.nfkc().filter(|letter| *letter != ' ').collect(),
        false => letters.to_owned(),
    }
}

/// `glyphs` are the letters of each glyph, from left to right. The letters of a ligature keep their own order.
///
/// Unicode's algorithm goes from the order of reading to that of the page, and is nearly its own inverse.
pub(super) fn in_reading_order(glyphs: &[String]) -> String {
    let line = glyphs.concat();
    let directions = Vec::from_iter(line.chars().filter(|it| it.is_alphabetic()).map(is_right_to_left));
    // A line runs the way that both its ends do, or else the way that most of it does.
    let is_from_right = match directions[..] {
        [first, .., last] if first == last => first,
        _ => 2 * directions.iter().filter(|it| **it).count() >= directions.len(),
    };
    // After an Arabic letter the algorithm takes `1914-1918` as two numbers, and the letter beside them on the page is
    // not the one that they follow. So each glyph is given to it as one letter, with Arabic as Hebrew.
    let stand_in = |glyph: &String| glyph.chars().next().map_or(' ', |it| if is_right_to_left(it) { 'א' } else { it });
    let line = String::from_iter(glyphs.iter().map(stand_in));
    let info = BidiInfo::new(&line, Some(if is_from_right { Level::rtl() } else { Level::ltr() }));
    let levels = Vec::from_iter(line.char_indices().map(|(start, _)| info.levels[start]));
    let order = BidiInfo::reorder_visual(&levels);
    let glyphs = Vec::from_iter(order.iter().map(|position| &glyphs[*position]));

    // Some programs name a mirrored bracket by its shape, and others by its meaning.
    let mut turned = glyphs
        .iter()
        .zip(&order)
        .filter(|(_, position)| levels[**position].is_rtl())
        .flat_map(|(glyph, _)| glyph.chars());
    let are_mirrored =
        turned.find_map(|it| BRACKETS.iter().find(|pair| pair.0 == it || pair.1 == it).map(|pair| pair.1 == it));
    let mirrored = |letter| {
        BRACKETS
            .iter()
            .find_map(|&(open, close)| [(open, close), (close, open)].into_iter().find(|it| it.0 == letter))
            .map_or(letter, |it| it.1)
    };
    let letters = glyphs.iter().zip(order).flat_map(|(glyph, position)| {
        let is_mirrored = are_mirrored == Some(true) && levels[position].is_rtl();
        glyph.chars().map(move |letter| if is_mirrored { mirrored(letter) } else { letter })
    });
    letters.collect()
}
