//! Reads the headings, paragraphs and tables of Word, PowerPoint and OpenDocument files, whose markup is much alike.
//!
//! What the author has hidden or deleted is left out, and so are comments and a speaker's notes.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek};

use repo_core::formats::office::{MAX_COLUMNS, Markup, Package, PackageError, Tag};
use repo_core::search::MAX_TEXT_BYTES;
use serde::{Deserialize, Serialize};

use super::slide_edges::SlideEdges;
use super::styles::{Styles, hides, is_outlined};

/// Besides the above, `Fallback` repeats a text box for older programs.
const UNREAD: [&str; 10] = [
    "del",
    "moveFrom",
    "Fallback",
    "rt",
    "annotation",
    "tracked-changes",
    "notes",
    "note-citation",
    "hidden-text",
    "binary-data",
];

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Block {
    Heading(String),
    Paragraph(String),
    /// The cells of each row.
    Table(Vec<Vec<String>>),
}

#[derive(Default)]
struct Table {
    rows: Vec<Vec<String>>,
    /// How many columns have been declared, and which of them are hidden.
    columns: (usize, HashSet<usize>),
    /// The next cell's column, and the text and width of the cell that is open.
    column: usize,
    cell: (String, usize),
}

#[derive(Default)]
struct Reader {
    is_open_document: bool,
    is_in_workbook: bool,
    blocks: Vec<Block>,
    /// The paragraphs and tables that are open, with the innermost last. Each paragraph says whether it is a heading.
    paragraphs: Vec<(String, bool)>,
    tables: Vec<Table>,
    /// Notes and text boxes, which wait for the end of the paragraph that holds them.
    asides: Vec<Block>,
    /// Each note whose mark is shown: whether it is a footnote, and its ID.
    marked_notes: HashSet<(bool, Option<String>)>,
    /// How many elements are open within the outermost that is left out.
    skipped: usize,
    styles: Styles,
    edges: SlideEdges,
    is_in_text_document: bool,
    is_in_text: bool,
    is_run_hidden: bool,
    is_slide_title: bool,
    bytes: usize,
}

/// The blocks of a file in OpenDocument, or of a text or slides in Office Open XML.
pub(super) fn read(package: &mut Package<impl Read + Seek>) -> Result<Vec<Block>, PackageError> {
    let mut reader = Reader { is_open_document: package.has("content.xml"), ..Reader::default() };
    let (styles, texts) = if reader.is_open_document {
        (Vec::from(["styles.xml", "content.xml"].map(String::from)), vec!["content.xml".into(), "styles.xml".into()])
    } else {
        parts(package)?
    };
    for part in styles {
        if package.has(&part) {
            package.each_tag(&part, |name, tag| {
                reader.styles.take(name, tag);
                reader.edges.declare(name, tag);
            })?;
        }
    }
    for part in texts {
        // That part has a text's headers and footers, but for slides and sheets only placeholders.
        if part != "styles.xml" || (reader.is_in_text_document && package.has(&part)) {
            package.read(&part, |markup| reader.take(markup))?;
        }
    }
    Ok(reader.blocks)
}

/// The parts with styles or the size of slides, and those with text: a presentation's slides in order, or a text and then its notes, headers
/// and footers.
fn parts(package: &mut Package<impl Read + Seek>) -> Result<(Vec<String>, Vec<String>), PackageError> {
    let main = package.main_part()?;
    let (links, mut slides) = (package.relationships(&main)?, Vec::new());
    let of_kind = |kind| links.iter().filter(move |link| link.kind == kind).map(|link| link.target.clone());
    if of_kind("slide").next().is_none() {
        let others = ["footnotes", "endnotes", "header", "footer"].into_iter().flat_map(of_kind);
        return Ok((of_kind("styles").collect(), [main].into_iter().chain(others).collect()));
    }
    package.each_tag(&main, |name, tag| slides.extend(tag.relationship().filter(|_| name == "sldId")))?;
    let targets = HashMap::<_, _>::from_iter(links.iter().map(|link| (&link.id, &link.target)));
    Ok((vec![main], slides.iter().filter_map(|id| Some(String::clone(targets.get(id)?))).collect()))
}

fn repeats(tag: Tag<'_>) -> usize {
    tag.number("number-columns-repeated").unwrap_or(1).min(MAX_COLUMNS)
}

impl Reader {
    fn take(&mut self, markup: Markup<'_>) {
        match markup {
            Markup::Open(..) if self.skipped > 0 => self.skipped += 1,
            Markup::Close(name) if self.skipped == 1 => {
                self.skipped = 0;
                self.edges.close(name);
            }
            Markup::Close(_) if self.skipped > 0 => self.skipped -= 1,
            _ if self.skipped > 0 => {}
            Markup::Open(name, tag) => match self.edges.open(name, tag) {
                Some(depth) => self.skipped = depth,
                None => self.open(name, tag),
            },
            Markup::Close(name) => {
                self.edges.close(name);
                self.close(name);
            }
            Markup::Text(text) if self.is_open_document || self.is_in_text => self.write(text),
            _ => {}
        }
    }

    fn write(&mut self, text: &str) {
        if let Some((paragraph, _)) =
            self.paragraphs.last_mut().filter(|_| !self.is_run_hidden && self.bytes < MAX_TEXT_BYTES)
        {
            paragraph.push_str(text);
            self.bytes += text.len();
        }
    }

    fn open(&mut self, name: &str, tag: Tag<'_>) {
        match (name, self.tables.last_mut()) {
            ("table-column", Some(Table { columns: (count, hidden), .. })) => {
                let next = (*count + repeats(tag)).min(MAX_COLUMNS);
                hidden.extend((*count..next).filter(|_| hides(name, tag)));
                *count = next;
            }
            ("vanish", _) => self.is_run_hidden = hides(name, tag),
            ("footnoteReference" | "endnoteReference", _) if !self.is_run_hidden => {
                self.marked_notes.insert((name.starts_with("foot"), tag.attribute("id")));
            }
            ("footnote" | "endnote", _) if !self.marked_notes.contains(&(name == "footnote", tag.attribute("id"))) => {
                self.skipped = 1
            }
            ("rStyle", _) => self.is_run_hidden = self.styles.hides(tag.attribute("val")),
            // These two are grandchildren of the shape or the paragraph that they hide.
            ("cNvPr", _) if hides(name, tag) => self.skipped = 3,
            ("pStyle", _) if self.styles.hides(tag.attribute("val")) => {
                self.paragraphs.pop();
                self.skipped = 3;
            }
            _ if UNREAD.contains(&name) || hides(name, tag) || self.styles.hides(tag.attribute("style-name")) => {
                self.skipped = 1
            }
            ("p" | "h", _) => self.paragraphs.push((String::new(), name == "h" || self.is_slide_title)),
            ("pStyle" | "outlineLvl", _) => {
                let is_heading = is_outlined(name, tag) || self.styles.is_heading(tag.attribute("val"));
                self.paragraphs.last_mut().into_iter().for_each(|paragraph| paragraph.1 |= is_heading);
            }
            ("cNvPr", _) => self.is_slide_title = false,
            ("text", _) => self.is_in_text_document = true,
            ("ph", _) => {
                self.is_slide_title = tag
                    .attribute("type")
                    .is_some_and(|kind| kind.to_lowercase().ends_with("title") && kind != "subTitle")
            }
            ("r", _) => self.is_run_hidden = false,
            ("t", _) => self.is_in_text = true,
            ("s" | "tab" | "br" | "cr" | "line-break", _) => self.write(" "),
            ("noBreakHyphen", _) => self.write("-"),
            ("table" | "tbl", _) => {
                let sheet = tag.attribute("name").filter(|_| self.tables.is_empty() && self.is_in_workbook);
                self.blocks.extend(sheet.map(Block::Heading));
                self.tables.push(Table::default());
            }
            ("spreadsheet", _) => self.is_in_workbook = true,
            ("table-row" | "tr", Some(table)) => {
                table.rows.pop_if(|row| row.is_empty());
                table.rows.push(Vec::new());
                table.column = 0;
            }
            ("table-cell" | "covered-table-cell" | "tc", Some(table)) => table.cell = (String::new(), repeats(tag)),
            _ => {}
        }
    }

    fn close(&mut self, name: &str) {
        match (name, self.tables.last_mut()) {
            ("t", _) => self.is_in_text = false,
            ("p" | "h", _) => {
                let Some((text, is_heading)) = self.paragraphs.pop() else { return };
                let text = Vec::from_iter(text.split_whitespace()).join(" ");
                let block = if is_heading { Block::Heading(text) } else { Block::Paragraph(text) };
                if !self.paragraphs.is_empty() && self.tables.is_empty() {
                    return self.asides.push(block);
                }
                let asides = if self.paragraphs.is_empty() { std::mem::take(&mut self.asides) } else { Vec::new() };
                [block].into_iter().chain(asides).for_each(|block| self.add(block));
            }
            ("table-cell" | "covered-table-cell" | "tc", Some(table)) => {
                let ((text, width), first, hidden) = (std::mem::take(&mut table.cell), table.column, &table.columns.1);
                table.column = (first + width).min(MAX_COLUMNS);
                if let Some(row) = table.rows.last_mut().filter(|_| !text.is_empty() && self.bytes < MAX_TEXT_BYTES) {
                    for column in (first..table.column).filter(|column| !hidden.contains(column)) {
                        self.bytes += text.len() + column.saturating_sub(row.len());
                        row.resize(column, String::new());
                        row.push(text.clone());
                    }
                }
            }
            ("table" | "tbl", _) => {
                let rows = self.tables.pop().map(|table| table.rows).unwrap_or_default();
                self.add(Block::table(rows));
            }
            _ => {}
        }
    }

    /// Whatever is inside a table's cell becomes that cell's text.
    fn add(&mut self, block: Block) {
        let text = block.text();
        match self.tables.last_mut() {
            _ if text.is_empty() => {}
            Some(Table { cell: (cell, _), .. }) => cell.extend([if cell.is_empty() { "" } else { " " }, &text]),
            None => self.blocks.push(block),
        }
    }
}

impl Block {
    /// A table without its empty rows and columns.
    pub(super) fn table(mut rows: Vec<Vec<String>>) -> Self {
        let filled = |row: &Vec<String>| Vec::from_iter((0..row.len()).filter(|column| !row[*column].is_empty()));
        let used = HashSet::<_>::from_iter(rows.iter().flat_map(filled));
        for row in &mut rows {
            let mut columns = 0..;
            row.retain(|_| columns.next().is_some_and(|column| used.contains(&column)));
        }
        rows.retain(|row| row.iter().any(|cell| !cell.is_empty()));
        Self::Table(rows)
    }

    pub(super) fn text(&self) -> String {
        match self {
            Self::Heading(text) | Self::Paragraph(text) => text.clone(),
            Self::Table(rows) => Vec::from_iter(rows.iter().map(|row| row.join("\t"))).join("\n"),
        }
    }
}
