//! Reads the headings, paragraphs and tables of Word, PowerPoint and OpenDocument files, whose markup is much alike.
//!
//! What the author has hidden or deleted is left out, and so are comments and a speaker's notes.

use std::collections::HashSet;
use std::io::{Read, Seek};

use repo_core::formats::office::{MAX_COLUMNS, Markup, Package, PackageError, Tag};
use repo_core::search::MAX_TEXT_BYTES;
use serde::{Deserialize, Serialize};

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
    /// How many elements are open within the outermost that is left out.
    skipped: usize,
    /// The style that is being declared, and those that hide what has them.
    style: String,
    hiding_styles: HashSet<String>,
    is_in_text: bool,
    is_run_hidden: bool,
    is_slide_title: bool,
    bytes: usize,
}

/// The blocks of a file in OpenDocument, or of a text or slides in Office Open XML.
pub(super) fn read(package: &mut Package<impl Read + Seek>) -> Result<Vec<Block>, PackageError> {
    let mut reader = Reader { is_open_document: package.has("content.xml"), ..Reader::default() };
    for part in if reader.is_open_document { vec!["content.xml".to_owned()] } else { parts_with_text(package)? } {
        package.read(&part, |markup| reader.take(markup))?;
    }
    Ok(reader.blocks)
}

/// A presentation's slides in order, or a text and then its notes.
fn parts_with_text(package: &mut Package<impl Read + Seek>) -> Result<Vec<String>, PackageError> {
    let main = package.main_part()?;
    let (mut links, mut slides) = (package.relationships(&main)?, Vec::new());
    if links.iter().any(|link| link.kind == "slide") {
        package.each_tag(&main, |name, tag| slides.extend(tag.relationship().filter(|_| name == "sldId")))?;
        return Ok(slides
            .iter()
            .filter_map(|id| Some(links.iter().find(|link| link.id == *id)?.target.clone()))
            .collect());
    }
    links.retain(|link| ["footnotes", "endnotes"].contains(&&*link.kind));
    Ok([main].into_iter().chain(links.into_iter().map(|link| link.target)).collect())
}

fn hides(tag: Tag<'_>) -> bool {
    let says = |name, values: &[&str]| tag.attribute(name).is_some_and(|value| values.contains(&&*value));
    says("display", &["none", "false"])
        || says("visibility", &["hidden", "collapse", "filter"])
        || says("show", &["0", "false"])
}

fn repeats(tag: Tag<'_>) -> usize {
    tag.number("number-columns-repeated").unwrap_or(1).min(MAX_COLUMNS)
}

impl Reader {
    fn take(&mut self, markup: Markup<'_>) {
        match markup {
            Markup::Open(..) if self.skipped > 0 => self.skipped += 1,
            Markup::Close(_) if self.skipped > 0 => self.skipped -= 1,
            _ if self.skipped > 0 => {}
            Markup::Open(name, tag) => self.open(name, tag),
            Markup::Close(name) => self.close(name),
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
        let has_hiding_style = || tag.attribute("style-name").is_some_and(|style| self.hiding_styles.contains(&style));
        match (name, self.tables.last_mut()) {
            ("style", _) => self.style = tag.attribute("name").unwrap_or_default(),
            ("text-properties" | "table-properties" | "drawing-page-properties", _) if hides(tag) => {
                self.hiding_styles.insert(self.style.clone());
            }
            ("table-column", Some(Table { columns: (count, hidden), .. })) => {
                let next = (*count + repeats(tag)).min(MAX_COLUMNS);
                hidden.extend((*count..next).filter(|_| hides(tag)));
                *count = next;
            }
            _ if UNREAD.contains(&name) || hides(tag) || (!self.hiding_styles.is_empty() && has_hiding_style()) => {
                self.skipped = 1
            }
            ("p" | "h", _) => self.paragraphs.push((String::new(), name == "h" || self.is_slide_title)),
            ("pStyle" | "outlineLvl", _) => {
                let style = tag.attribute("val").unwrap_or_default();
                let is_heading =
                    name == "outlineLvl" && style != "9" || style.starts_with("Heading") || style == "Title";
                self.paragraphs.last_mut().into_iter().for_each(|paragraph| paragraph.1 |= is_heading);
            }
            ("ph", _) => {
                self.is_slide_title = tag
                    .attribute("type")
                    .is_some_and(|kind| kind.to_lowercase().ends_with("title") && kind != "subTitle")
            }
            ("r", _) => self.is_run_hidden = false,
            ("vanish", _) => self.is_run_hidden = tag.attribute("val").is_none_or(|on| !["0", "false"].contains(&&*on)),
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
            ("sp", _) => self.is_slide_title = false,
            ("p" | "h", _) => {
                let Some((text, is_heading)) = self.paragraphs.pop() else { return };
                let text = Vec::from_iter(text.split_whitespace()).join(" ");
                self.add(if is_heading { Block::Heading(text) } else { Block::Paragraph(text) });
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
