//! Finds a workbook's hidden rows and columns. calamine reads their cells, but does not say that they are hidden.

use std::collections::BTreeSet;
use std::error::Error;
use std::io::{BufReader, Cursor};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::{MAX_COLUMNS, Table};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// An xlsx file, as the ZIP file of XML parts that it is.
struct Package<'a>(ZipArchive<Cursor<&'a [u8]>>);

/// An attribute's value, found by its name without any prefix.
fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let found = tag.attributes().with_checks(false).flatten().find(|it| it.key.local_name().as_ref() == name)?;
    found.normalized_value(XmlVersion::Implicit1_0).ok().map(String::from)
}

fn number(tag: &BytesStart<'_>, name: &str) -> Option<usize> {
    attribute(tag, name)?.parse().ok()
}

/// Whether a row or column is hidden. `extent` names its height or width attribute, which is 0 if it was dragged shut.
fn is_hidden(tag: &BytesStart<'_>, extent: &str) -> bool {
    attribute(tag, "hidden").is_some_and(|it| ["1", "true"].contains(&it.as_str()))
        || attribute(tag, extent).is_some_and(|it| it.parse() == Ok(0.0))
}

impl Package<'_> {
    fn each_tag(&mut self, part: &str, mut visit: impl FnMut(&str, &BytesStart<'_>)) -> Outcome<()> {
        // Programs differ in the case and the slashes of their parts' names.
        let plain = |name: &str| name.replace('\\', "/").to_ascii_lowercase();
        let is_wanted = |index: &usize| {
            self.0.name_for_index(*index).is_some_and(|name| name.is_ok_and(|name| plain(&name) == plain(part)))
        };
        let index = (0..self.0.len()).find(is_wanted).ok_or_else(|| format!("it has no part {part:.200}"))?;
        let (mut reader, mut buffer) =
            (quick_xml::Reader::from_reader(BufReader::new(self.0.by_index(index)?)), Vec::new());
        reader.config_mut().check_end_names = false;
        loop {
            match reader.read_event_into(&mut buffer)? {
                Event::Start(tag) | Event::Empty(tag) => visit(tag.local_name().as_ref(), &tag),
                Event::Eof => return Ok(()),
                _ => {}
            }
            buffer.clear();
        }
    }

    /// The target of the first wanted relationship of `part`. For the package's own relationships, `part` is "".
    fn related(&mut self, part: &str, is_wanted: impl Fn(&BytesStart<'_>) -> bool) -> Outcome<String> {
        let ((folder, name), mut target) = (part.split_at(part.rfind('/').map_or(0, |slash| slash + 1)), None);
        self.each_tag(&format!("{folder}_rels/{name}.rels"), |_, tag| {
            target = target.take().or_else(|| attribute(tag, "Target").filter(|_| is_wanted(tag)));
        })?;
        let target = target.ok_or("one of its parts cannot be found")?;
        Ok(target.strip_prefix('/').map_or_else(|| format!("{folder}{target}"), String::from))
    }

    fn sheet_part(&mut self, sheet: &str) -> Outcome<String> {
        let workbook =
            self.related("", |tag| attribute(tag, "Type").is_some_and(|it| it.ends_with("/officeDocument")))?;
        let mut id = None;
        self.each_tag(&workbook, |name, tag| {
            if name == "sheet" && attribute(tag, "name").as_deref() == Some(sheet) {
                id = attribute(tag, "id");
            }
        })?;
        self.related(&workbook, |tag| attribute(tag, "Id") == id)
    }
}

impl Table {
    /// Marks the rows and columns that are hidden by hand, by a filter or in a collapsed group.
    pub(super) fn mark_hidden(&mut self, workbook: &[u8], sheet: &str) -> Outcome<()> {
        let mut package = Package(ZipArchive::new(Cursor::new(workbook))?);
        let (part, mut row, mut shown) = (package.sheet_part(sheet)?, 0_usize, BTreeSet::from_iter(1..=MAX_COLUMNS));
        package.each_tag(&part, |name, tag| match name {
            "row" => {
                row = number(tag, "r").unwrap_or(row.saturating_add(1));
                if let Ok(position) = self.rows.binary_search_by_key(&row, |it| it.number) {
                    self.rows[position].is_hidden = is_hidden(tag, "ht");
                }
            }
            "col" if is_hidden(tag, "width") => {
                let Some((first, last)) = number(tag, "min").zip(number(tag, "max")) else { return };
                // Each column is taken out once, so spans that overlap cost no more.
                let newly_hidden = shown.extract_if(first..=last.max(first), |_| true);
                self.hidden_columns.extend(newly_hidden.map(|column| column - 1));
            }
            _ => {}
        })
    }
}
