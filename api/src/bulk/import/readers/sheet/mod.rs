//! A spreadsheet's rows as items, with their files and their parents.

mod visibility;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use repo_core::formats::dates::doubt_about;
use repo_core::formats::dc::DcElement;
use repo_core::{DatastreamId, Pid};

pub(super) use self::visibility::keeps_files_back;
use super::columns::{Column, Layout};
use super::table::{Row, Table};
use super::{cells, compound, contents};
use crate::bulk::connection::FileSource;
use crate::bulk::import::files::{self, FindError};
use crate::bulk::import::item::{Item, Repeats, Target, pid_for};
use crate::bulk::import::place::Place;
use crate::bulk::import::report::Outcome;
use crate::bulk::import::{Reading, privacy};

const TITLE: Target = Target::Dc(DcElement::Title);

struct Sheet<'a> {
    reading: &'a Reading<'a>,
    path: &'a Path,
    layout: Layout,
    /// The folded name of each file that a row names.
    listed: HashSet<String>,
}

/// Whether a table in a folder is the catalogue of that folder, and not a dataset.
pub(super) fn describes_files(reading: &Reading<'_>, path: &Path) -> bool {
    let Ok(table) = Table::read(path, reading.sheet) else { return false };
    let Ok(layout) = Layout::of(&table, reading.mapping, reading) else { return false };
    let naming =
        layout.columns.iter().enumerate().filter(|(_, column)| matches!(column.target, Target::File | Target::Pid));
    let mut names = naming.flat_map(|(position, _)| table.rows.iter().filter_map(move |row| row.cells.get(position)));
    names.any(|name| reading.files.find(reading.files.root(), name).is_ok())
}

pub(in crate::bulk) fn read(reading: &Reading<'_>, path: &Path) -> Result<Vec<Item>, String> {
    let (table, file) = (Table::read(path, reading.sheet)?, Place::file(files::name(path)));
    let layout = Layout::of(&table, reading.mapping, reading)?;
    let cells = table.rows.iter().flat_map(|row| row.cells.iter().zip(&layout.columns));
    let names = cells.filter(|(_, column)| column.target == Target::File);
    let names = names.flat_map(|(cell, _)| cells::split(&Target::File, cell, reading.mapping.separator.as_deref()));
    let listed = names.map(|name| files::fold(name.rsplit(['/', '\\']).next().unwrap_or_default())).collect();
    let sheet = Sheet { reading, path, layout, listed };
    table.notes.iter().for_each(|note| reading.report.warning(&file, note));
    let hidden_columns = sheet.hidden_columns(&file);
    let (header, mut keys) = (&table.rows[sheet.layout.header], Repeats::default());
    let (mut items, mut rows_by_pid) = (Vec::new(), HashMap::new());
    // Concatenated files repeat their header row.
    let rows = Vec::from_iter(table.rows[sheet.layout.header + 1..].iter().filter(|row| row.cells != header.cells));
    // Islandora Workbench passes over a row that starts with #. But a title can too, and so can every ID of a sheet.
    let is_marked = |row: &Row| row.cells[0].starts_with('#') && row.fault.is_none();
    let may_be_text = sheet.layout.columns[0].target.is_descriptive() || rows.iter().all(|row| is_marked(row));
    // Look for # in the ID column too, as the columns may have been reordered since a row was marked.
    let id = sheet.layout.columns.iter().position(|column| column.target == Target::Pid);
    let has_marked_id = |row: &Row| id.and_then(|id| row.cells.get(id)).is_some_and(|id| id.starts_with('#'));
    let are_all_ids_marked = rows.iter().all(|row| has_marked_id(row));
    for row in rows {
        let place = Place { row: Some(row.number), ..file.clone() };
        if is_marked(row) && (!may_be_text || (row.cells.len() == 1 && row.cells[0].starts_with("# "))) {
            reading.report.warning(&place, "it starts with #, so it is left out");
            continue;
        }
        let Some(mut item) = sheet.item(row, place.clone(), &mut keys, &mut rows_by_pid) else {
            reading.report.count(Outcome::Failed);
            continue;
        };
        let is_doubtful = (is_marked(row) && !item.is_cleared) || (has_marked_id(row) && !are_all_ids_marked);
        if is_doubtful && !item.is_kept_back() {
            privacy::keep_back(&mut item, reading.report, &place, "its # may mark a row to leave out");
        }
        if row.is_hidden {
            sheet.hold_hidden_row(&mut item);
        }
        items.push(Item { hidden_columns: hidden_columns.clone(), ..item });
    }
    sheet.join_named_collections(&mut items)?;
    let mut items = compound::nest(reading, items, |item| sheet.place(item, &Target::Parent));
    for item in &mut items {
        if item.first(&TITLE).or(item.first(&Target::Label)).is_none() && !item.is_named {
            reading
                .report
                .warning(&sheet.place(item, &TITLE), "it has no title, and an object without one stays a draft");
        }
        item.fields.retain(|target, _| {
            !matches!(target, Target::Pid | Target::Revision | Target::Parent | Target::File | Target::Thumbnail)
        });
    }
    Ok(items)
}

impl Sheet<'_> {
    fn place(&self, item: &Item, target: &Target) -> Place {
        self.layout.column(target).map_or_else(|| item.place.clone(), |column| item.place.in_column(&column.heading))
    }

    /// Turns a row into an item, and reports all its faults. Returns `None` if any of them prevents its import.
    fn item(&self, row: &Row, place: Place, keys: &mut Repeats, rows_by_pid: &mut HashMap<Pid, usize>) -> Option<Item> {
        let Reading { report, mapping, models, namespace, .. } = self.reading;
        let (columns, mut is_sound, mut fields) =
            (&self.layout.columns, true, crate::bulk::import::item::Fields::new());
        let surplus = row.cells.get(columns.len()..).and_then(|cells| cells.iter().find(|cell| !cell.is_empty()));
        let surplus = surplus.map(|cell| {
            format!("it has more cells than the header, from {cell:.40?}; a separator may need quotes around it")
        });
        if let Some(fault) = row.fault.clone().or(surplus) {
            report.error(&place, fault);
            return None;
        }
        let given = columns.iter().zip(row.cells.iter().map(String::as_str).chain(std::iter::repeat("")));
        let mut given = Vec::from_iter(given.map(|(column, cell)| (&column.target, Some(column), cell)));
        given.sort_by_key(|(_, column, _)| column.is_some_and(Column::is_secondary));
        for (target, column, cell) in
            given.into_iter().chain(mapping.defaults.iter().map(|(target, value)| (target, None, value.as_str())))
        {
            let place = column.map_or_else(|| place.clone(), |column| place.in_column(&column.heading));
            let values = if self.layout.is_export {
                cells::read_exported(cell)
            } else {
                cells::split(target, cell, mapping.separator.as_deref())
            };
            is_sound &= column.is_none_or(|column| self.check_state(column, cell, &place));
            match cells::check(target, values, models) {
                Ok(_)
                    if matches!(target, Target::Ignore | Target::State)
                        || (column.is_none() && fields.get(target).is_some_and(|it| !it.is_empty())) => {}
                Ok(values) => {
                    let dates =
                        values.iter().filter(|_| *target == Target::Dc(DcElement::Date) && !self.layout.is_export);
                    dates.filter_map(|date| doubt_about(date)).for_each(|doubt| report.warning(&place, doubt));
                    fields.entry(target.clone()).or_default().extend(values);
                }
                Err(cause) => {
                    report.error(&place, cause);
                    is_sound = false;
                }
            }
        }
        // Empty the public field of each staff-only column, as an earlier import may have stored its values there.
        for name in columns.iter().filter_map(|column| column.public_name.clone()) {
            fields.entry(Target::Local(name)).or_default();
        }
        let first = |target| fields.get(&target).and_then(|values| values.first()).cloned();
        let id = first(Target::Pid);
        let key = id.clone().unwrap_or_else(|| {
            let known =
                first(Target::File).or_else(|| first(Target::Dc(DcElement::Identifier))).or_else(|| first(TITLE));
            let known = known.unwrap_or_else(|| row.cells.join(" "));
            let key = keys.distinct(known.clone());
            if key != known {
                report.warning(
                    &place,
                    "only its position distinguishes it from an earlier row; give rows IDs before you add or move any",
                );
            }
            key
        });
        let named = id.as_deref().and_then(|id| id.parse::<Pid>().ok());
        let pid = named
            .clone()
            .map_or_else(|| pid_for(namespace, &key), Ok)
            .map_err(|cause| report.error(&place, cause))
            .ok()?;
        let revision = first(Target::Revision).and_then(|number| number.parse().ok());
        let mut item = Item { is_named: named.is_some(), revision, fields, ..Item::new(place, pid) };
        let stated =
            item.fields.iter().find(|(target, _)| target.to_string() == "local:access").and_then(|(_, it)| it.first());
        if let Some(word) = stated.and_then(|text| access_word(text)).filter(|_| !self.layout.is_export) {
            item.suggest(Target::View, word);
        }
        is_sound &= self.set_state(&mut item, row);
        let earliest = *rows_by_pid.entry(item.pid.clone()).or_insert(row.number);
        if earliest != row.number {
            report.error(&self.place(&item, &Target::Pid), format_args!("row {earliest} has the same ID"));
            is_sound = false;
        }
        if let Some((column, id)) = self.layout.column(&Target::Pid).zip(id).filter(|_| !item.is_named) {
            // Keep the original ID in a local field, as the PID may hold only part of it.
            item.suggest(
                Target::Local(if column.name.as_str() == "pid" { "id".parse().ok()? } else { column.name.clone() }),
                vec![id],
            );
        }
        (self.attach_files(&mut item) && is_sound).then_some(item)
    }

    /// Finds and attaches the row's files. Returns whether the row can still be imported.
    fn attach_files(&self, item: &mut Item) -> bool {
        let (files, report, mut is_sound) = (&self.reading.files, self.reading.report, true);
        let mut found = [Vec::new(), Vec::new()];
        for (target, found) in [Target::File, Target::Thumbnail].iter().zip(&mut found) {
            for name in item.fields.get(target).cloned().unwrap_or_default() {
                let place = self.place(item, target);
                let outcome = if files::is_url(&name) {
                    Err(FindError::Missing(name.clone()))
                } else {
                    files.find(files.root(), &name)
                };
                match outcome {
                    Ok(path) => found.push(path),
                    Err(FindError::Missing(_)) => {
                        let column = self.layout.column(target).map(|column| Target::Local(column.name.clone()));
                        if let Some(column) = column.filter(|_| files::is_url(&name)) {
                            report.warning(
                                &place,
                                "its file is on another site; the address is kept, and is not fetched",
                            );
                            item.fields.entry(column).or_default().push(name);
                        } else {
                            report.error(
                                &place,
                                format_args!(
                                    "{}; until a later run finds it, a new object is a draft and an old one keeps its files",
                                    FindError::Missing(name)
                                ),
                            );
                            (item.lacks_file, item.is_incomplete) = (true, true);
                        }
                    }
                    Err(cause) => {
                        report.error(&place, cause);
                        is_sound = false;
                    }
                }
            }
        }
        let [mut paths, thumbnails] = found;
        if self.layout.column(&Target::File).is_none() && !item.is_named {
            paths.extend(self.file_named_after(item));
        }
        thumbnails.into_iter().take(1).for_each(|path| item.attach(DatastreamId::TN, FileSource::File(path)));
        item.suggest(
            TITLE,
            paths
                .iter()
                .take(usize::from(item.first(&Target::Parent).is_none()))
                .map(|path| files::stem(path))
                .collect(),
        );
        // Leave the stored title alone, as it may have been made from the name of the missing file.
        if item.lacks_file && item.first(&TITLE).is_none() {
            item.fields.remove(&TITLE);
        }
        if let Err(cause) = contents::attach(self.reading, item, &paths, &self.listed) {
            report.error(&self.place(item, &Target::File), cause);
            is_sound = false;
        }
        is_sound
    }

    /// For a sheet with no file column, finds the file or folder that is named after the row's ID, as in Wax.
    fn file_named_after(&self, item: &Item) -> Option<PathBuf> {
        let (files, id, stem) = (&self.reading.files, item.first(&Target::Pid)?, files::stem(self.path));
        let places = [format!("{stem}/{id}"), format!("raw_images/{stem}/{id}"), id.to_owned()];
        match places
            .iter()
            .map(|place| files.find(files.root(), place))
            .find(|it| !matches!(it, Err(FindError::Missing(_))))
        {
            Some(found) => {
                found.inspect_err(|cause| self.reading.report.error(&self.place(item, &Target::Pid), cause)).ok()
            }
            None if [stem.clone(), format!("raw_images/{stem}")]
                .iter()
                .any(|it| files.find(files.root(), it).is_ok_and(|it| it.is_dir())) =>
            {
                self.reading.report.warning(
                    &self.place(item, &Target::Pid),
                    format_args!("no file is named after {id:?}, so it is a record alone"),
                );
                None
            }
            None => None,
        }
    }
}

fn access_word(text: &str) -> Option<Vec<String>> {
    cells::audience(text).ok().filter(|words| ["public", "signed-in", "staff"].contains(&words[0].as_str()))
}
