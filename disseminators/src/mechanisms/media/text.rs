//! Plain text, divided at the lines that look like headings.

use std::ops::Range;

use repo_core::formats::text;
use repo_core::formats::xml::escape;

use super::article;
use super::contents::Entry;
use super::structured::{self, Document, Form, TitlePage};
use crate::derivatives::error::JobError;
use crate::mechanisms::description::shorten;

/// A section that grows longer than this is split at the next paragraph.
const SECTION_BYTES: usize = 64 << 10;
const HEADING_CHARS: usize = 80;
const DIVISIONS: [&str; 14] = [
    "chapter",
    "book",
    "part",
    "act",
    "canto",
    "letter",
    "section",
    "chapitre",
    "kapitel",
    "capítulo",
    "capitolo",
    "глава",
    "часть",
    "κεφάλαιο",
];

pub(crate) struct PlainText {
    /// The decoded text, with every line ending normalised to LF.
    text: String,
    encoding: &'static str,
    is_guess: bool,
}

struct Section {
    label: String,
    span: Range<usize>,
}

impl Document for PlainText {
    const NAME: &str = "text";
    const HAS_HEADER: bool = false;

    fn read(bytes: &[u8]) -> Result<Self, JobError> {
        let decoded = text::decode(bytes, None);
        let mut text =
            decoded.text.replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}'], "\n").replace('\u{c}', "\n\n");
        text.retain(|c| matches!(c, '\n' | '\t') || !(c.is_control() || c == '\u{feff}'));
        Ok(Self { text, encoding: decoded.encoding, is_guess: decoded.is_guess })
    }

    fn title_page(&self, title: String) -> TitlePage {
        let texts = paragraphs(&self.text).map(|(_, text)| shorten(heading(text).unwrap_or(text), 1000));
        let paragraphs = texts.skip_while(|text| text.to_lowercase() == title.to_lowercase()).take(20).collect();
        TitlePage::Opening { title, paragraphs }
    }

    fn preview(&self) -> String {
        article::abstract_or_opening(
            &paragraphs(&self.text).take(100).map(|(_, text)| text).collect::<Vec<_>>().join("\n\n"),
        )
    }

    fn header(&self, form: Form) -> String {
        let (encoding, lines, words) = (self.encoding, self.text.lines().count(), self.text.split_whitespace().count());
        match form {
            Form::Native => format!(
                "<file encoding=\"{encoding}\" guessed=\"{}\" lines=\"{lines}\" words=\"{words}\"/>",
                self.is_guess
            ),
            Form::Html => structured::facts([
                ("Encoding", vec![format!("{encoding}{}", if self.is_guess { ", judged by its letters" } else { "" })]),
                ("Extent", vec![format!("{words} words in {lines} lines")]),
            ]),
        }
    }

    fn contents(&self) -> Vec<Entry<String>> {
        let entry =
            |(section, number): (Section, u32)| Entry { label: section.label, target: number.to_string(), depth: 0 };
        self.sections().into_iter().zip(1..).map(entry).collect()
    }

    fn chunk(&self, position: usize, form: Form) -> Option<String> {
        let text = &self.text[self.sections().get(position)?.span.clone()];
        Some(match form {
            Form::Native => escape(text).into_owned(),
            Form::Html => html(text),
        })
    }

    fn html(&self) -> String {
        html(&self.text)
    }

    fn text(&self) -> String {
        self.text.clone()
    }

    fn section_texts(&self) -> Vec<String> {
        self.sections().into_iter().map(|section| self.text[section.span].to_owned()).collect()
    }
}

impl PlainText {
    /// Divides the whole text into sections, with no gaps. Consecutive headings begin a single section.
    fn sections(&self) -> Vec<Section> {
        let (mut starts, mut has_body) = (Vec::<(usize, String)>::new(), false);
        for (at, paragraph) in paragraphs(&self.text) {
            let heading = heading(paragraph);
            match (starts.last(), heading) {
                (None, _) => starts.push((0, shorten(heading.unwrap_or(paragraph), 60))),
                (Some(_), Some(heading)) if has_body => starts.push((at, heading.to_owned())),
                (Some((start, _)), _) if at - start > SECTION_BYTES => starts.push((at, shorten(paragraph, 60))),
                _ => {}
            }
            has_body = heading.is_none();
        }
        if starts.is_empty() {
            starts.push((0, "Text".to_owned()));
        }
        let ends: Vec<_> = starts.iter().skip(1).map(|(start, _)| *start).chain([self.text.len()]).collect();
        starts.into_iter().zip(ends).map(|((start, label), end)| Section { label, span: start..end }).collect()
    }
}

/// Each run of lines between blank ones, with its offset. A very long run is cut at the end of a line.
fn paragraphs(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let (mut lines, mut end) = (text.split_inclusive('\n').peekable(), 0);
    std::iter::from_fn(move || {
        while let Some(blank) = lines.next_if(|line| line.trim().is_empty()) {
            end += blank.len();
        }
        let start = end;
        while let Some(line) = lines.next_if(|line| !line.trim().is_empty() && end - start < SECTION_BYTES / 2) {
            end += line.len();
        }
        (end > start).then(|| (start, text[start..end].trim_end()))
    })
}

/// The heading's text, if a paragraph is one: a short line that is underlined, marked as in Markdown, in capitals or a
/// numbered division.
fn heading(paragraph: &str) -> Option<&str> {
    let mut lines = paragraph.lines().map(str::trim);
    let (line, second) = (lines.next()?, lines.next());
    if lines.next().is_some() || line.chars().count() > HEADING_CHARS || !line.contains(char::is_alphanumeric) {
        return None;
    }
    let (first, rest) = line.split_once(' ').unwrap_or((line, ""));
    let is_number = |word: &str| {
        let word = word.trim_end_matches(['.', ':']);
        !word.is_empty() && (word.chars().all(|c| c.is_ascii_digit()) || word.chars().all(|c| "IVXLC".contains(c)))
    };
    let is_division =
        DIVISIONS.contains(&first.to_lowercase().as_str()) && rest.split(' ').next().is_some_and(is_number);
    let is_capitals = line.chars().filter(|c| c.is_uppercase()).count() >= 4 && !line.contains(char::is_lowercase);
    match second {
        Some(rule) => (rule.len() >= 3 && rule.chars().all(|c| "=-~".contains(c))).then_some(line),
        None if first.chars().all(|c| c == '#') => Some(rest.trim_matches([' ', '#'])),
        None => {
            (is_division || is_capitals || (is_number(line) && !line.starts_with(char::is_numeric))).then_some(line)
        }
    }
}

/// Whether a paragraph is hard-wrapped prose, whose line breaks can be dropped, unlike those of verse, lists and
/// tables.
fn is_wrapped(paragraph: &str) -> bool {
    let is_full =
        |line: &str| line.trim().chars().count() >= 56 && !line.trim().contains("   ") && !line.trim().contains('\t');
    paragraph.rsplit_once('\n').is_some_and(|(all_but_last, _)| all_but_last.lines().all(is_full))
}

fn html(text: &str) -> String {
    let blocks = paragraphs(text).map(|(_, paragraph)| match heading(paragraph) {
        Some(heading) => format!("<h2 dir=\"auto\">{}</h2>\n", escape(heading)),
        None if is_wrapped(paragraph) => format!("<p dir=\"auto\">{}</p>\n", escape(paragraph)),
        None => format!("<p class=\"lines\" dir=\"auto\">{}</p>\n", escape(paragraph)),
    });
    format!("<div class=\"text\">\n{}</div>", blocks.collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> PlainText {
        PlainText::read(text.as_bytes()).unwrap()
    }

    #[test]
    fn sections_begin_at_headings_whatever_ends_the_lines() {
        let text = "A note.\n\nChapter 1\n\nTHE POND\n\nPart of it froze.\n \nWeirs\n=====\n\nTwo.\n\n## Глава\n\nBook me in.\n\nIV.\n\nEnd";
        for ending in ["\n", "\r\n", "\r"] {
            let labels: Vec<_> =
                read(&text.replace('\n', ending)).contents().into_iter().map(|entry| entry.label).collect();
            assert_eq!(labels, ["A note.", "Chapter 1", "Weirs", "Глава", "IV."]);
        }
    }

    #[test]
    fn sections_are_bounded_and_together_are_the_whole_text() {
        let mut random = fastrand::Rng::with_seed(4);
        for pieces in [&["word ", "é", "\n"][..], &["a line\n", "\n", "HEADING\n\n", " "], &["\n"]] {
            let text: String = (0..100_000).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let sections = read(&text).sections();
            assert_eq!(sections.iter().map(|section| &text[section.span.clone()]).collect::<String>(), text);
            assert!(sections.iter().all(|section| section.span.len() < 2 * SECTION_BYTES));
        }
    }
}
