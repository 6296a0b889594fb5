//! TEI as plain text.

use std::collections::HashSet;

use repo_core::formats::text::hyphens::{HYPHENS, mend};
use repo_core::formats::xml::{Element, Node};

use super::render::{is_block, is_broken_word, is_weak_hyphen, read_children};

/// The most readings of one passage that are searched.
const MAX_READINGS: usize = 16;

/// An element's text, on one line.
pub(super) fn line(element: &Element) -> String {
    text_without(element, &[]).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// An element's text, with a blank line between paragraphs, and without the elements named in `left_out`.
pub(super) fn text_without(element: &Element, left_out: &[&str]) -> String {
    mend(Gatherer::of(element, left_out, None).text.trim()).text.into_owned()
}

/// The text with its line breaks after hyphens, and then each word that only another reading has.
pub(super) fn searched(element: &Element) -> String {
    let Gatherer { text, most_readings, .. } = Gatherer::of(element, &[], None);
    let readings = (0..most_readings.min(MAX_READINGS)).map(|number| Gatherer::of(element, &[], Some(number)).text);
    let (mut known, mut others) = (HashSet::<_>::from_iter(text.split_whitespace().map(str::to_owned)), String::new());
    for reading in readings {
        let new = reading.split_whitespace().filter(|word| !known.contains(*word) && known.insert((*word).to_owned()));
        others.extend(new.flat_map(|word| [" ", word]));
    }
    format!("{text}\n\n{others}")
}

struct Gatherer<'a> {
    text: String,
    left_out: &'a [&'a str],
    /// Which of each passage's readings to take, or `None` for the editor's.
    reading: Option<usize>,
    most_readings: usize,
    /// Whether the last line ended within a word, so that white space is only the file's layout.
    is_in_word: bool,
}

/// The alternatives that an element holds. Those of a substitution are all that was deleted, and all that was added.
fn readings(element: &Element) -> Vec<Vec<&Element>> {
    match element.local_name() {
        "subst" => ["del", "add"].map(|name| element.named(name).collect()).into(),
        "rdgGrp" | "choice" | "app" => element
            .elements()
            .flat_map(|child| match child.local_name() {
                "rdgGrp" => readings(child),
                _ => vec![vec![child]],
            })
            .collect(),
        _ => Vec::new(),
    }
}

impl<'a> Gatherer<'a> {
    fn of(element: &Element, left_out: &'a [&'a str], reading: Option<usize>) -> Self {
        let mut gatherer = Self { text: String::new(), left_out, reading, most_readings: 0, is_in_word: false };
        gatherer.gather(element);
        gatherer
    }

    fn gather(&mut self, element: &Element) {
        let (name, readings) = (element.local_name(), readings(element));
        self.most_readings = self.most_readings.max(readings.len());
        let edge = match name {
            _ if self.left_out.contains(&name) => return,
            "gap" => return self.text.push_str("[…]"),
            "pc" if is_weak_hyphen(element) => return self.text.push('\u{ad}'),
            "lb" | "pb" | "cb" => return self.break_line(element),
            "subst" if self.reading.is_none() => return self.substitute(&readings),
            "cell" | "note" | "figDesc" | "resp" | "term" | "forename" | "surname" => " ",
            "l" | "item" | "row" | "speaker" | "addrLine" => "\n",
            _ if is_block(element) => "\n\n",
            _ => "",
        };
        separate(&mut self.text, edge);
        match self.reading.and_then(|number| readings.get(number).or(readings.last())) {
            Some(reading) => reading.iter().for_each(|part| self.gather(part)),
            None => read_children(element).iter().for_each(|node| self.add(node)),
        }
        separate(&mut self.text, if matches!(name, "term" | "forename" | "surname") { "" } else { edge });
    }

    fn add(&mut self, node: &Node) {
        match node {
            Node::Element(child) => self.gather(child),
            Node::Text(piece) => piece.chars().for_each(|c| match c.is_ascii_whitespace() {
                true if self.is_in_word => {}
                true => separate(&mut self.text, " "),
                false => {
                    self.text.push(c);
                    self.is_in_word = false;
                }
            }),
            _ => {}
        }
    }

    /// A deleted word stays before the one that replaces it. Of a word that was altered, only the last form does.
    fn substitute(&mut self, readings: &[Vec<&Element>]) {
        let [deleted, added] = readings else { return };
        if !self.text.ends_with(char::is_alphanumeric) && deleted.iter().any(|it| it.text().chars().count() > 1) {
            deleted.iter().for_each(|part| self.gather(part));
            separate(&mut self.text, " ");
        }
        added.iter().for_each(|part| self.gather(part));
    }

    /// After a hyphen the break is kept, for [`mend`] to decide whether that belongs to the word.
    fn break_line(&mut self, element: &Element) {
        let line = self.text.trim_end_matches(' ');
        let is_hyphenated = line.strip_suffix(HYPHENS).is_some_and(|stem| stem.ends_with(char::is_alphanumeric));
        if is_broken_word(element) || (is_hyphenated && element.attribute("", "break").is_none()) {
            self.text.truncate(line.len());
            self.text.extend(is_hyphenated.then_some('\n'));
            self.is_in_word = true;
        } else if element.local_name() == "lb" && !self.is_in_word {
            separate(&mut self.text, " ");
        }
    }
}

/// Makes the text end with the white space `gap`, unless it already ends with as strong a break.
fn separate(text: &mut String, gap: &str) {
    let is_apart = text.ends_with(gap) || (gap == " " && text.ends_with('\n'));
    if !is_apart {
        text.truncate(text.trim_end_matches([' ', '\n']).len());
        text.push_str(gap);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(markup: &str) -> Element {
        repo_core::formats::xml::parse_document(markup.as_bytes(), super::super::entity).unwrap()
    }

    #[test]
    fn plain_text_keeps_verses_and_takes_the_editors_reading() {
        let poem = "<div><head>Caf&eacute; &wynn;</head><lg>\n <l>One <choice><sic>tow</sic><corr>two</corr></choice></l>\n \
            <l>mill\n<lb break='no'/>pond<fw>12</fw></l></lg><p>End<note>sic</note>of <gap/></p></div>";
        assert_eq!(text_without(&parse(poem), &[]), "Café [wynn]\n\nOne two\nmillpond\n\nEnd sic of […]");
    }

    #[test]
    fn a_word_is_whole_however_its_break_is_marked() {
        let page = "<p>lock<pc force='weak'>-</pc><lb break='no'/>keeper, tow-<lb break='no'/>path, foot<lb break='no'/>\n \
            bridge, Schleusen-\n<pb/><fw>12</fw>\n<lb/>meister, well-<lb/>built, one<lb/>two</p>";
        assert_eq!(
            text_without(&parse(page), &[]),
            "lockkeeper, towpath, footbridge, Schleusenmeister, well-built, one two"
        );
    }

    #[test]
    fn each_reading_is_searched_as_a_word_of_its_own() {
        let page = parse(
            "<p>A <subst><del>boat</del><add>skiff</add></subst> by the ri<subst><del>d</del><add>v</add></subst>er, \
             <choice><abbr>Mr</abbr><expan>Master</expan></choice> <app><lem>Lee</lem><rdgGrp><rdg>Leigh</rdg><rdg>Lea</rdg></rdgGrp></app></p>",
        );
        assert_eq!(text_without(&page, &[]), "A boat skiff by the river, Master Lee");
        assert_eq!(
            Vec::from_iter(searched(&page).split_whitespace()).join(" "),
            "A boat skiff by the river, Master Lee rider, Mr Leigh Lea"
        );
    }
}
