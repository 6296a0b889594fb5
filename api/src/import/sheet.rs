//! A spreadsheet's rows as items, with their files and their parents.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use repo_core::formats::dc::DcElement;
use repo_core::{DatastreamId, Pid};

use super::columns::Layout;
use super::files::{self, Unfound};
use super::item::{Content, Item, Repeats, Target, pid_for};
use super::place::Place;
use super::report::Outcome;
use super::table::{Row, Table};
use super::{Reading, cells, compound, contents};

const TITLE: Target = Target::Dc(DcElement::Title);
const RULE_WORDS: [&str; 8] =
    ["access", "acess", "restrict", "visib", "private", "confidential", "embargo", "permission"];

struct Sheet<'a> {
    reading: &'a Reading<'a>,
    path: &'a Path,
    layout: Layout,
}

/// Whether a table in a folder is the catalogue of that folder, and not a dataset.
pub(super) fn describes_files(reading: &Reading<'_>, path: &Path) -> bool {
    let Ok(table) = Table::read(path, reading.sheet) else { return false };
    let Ok(layout) = Layout::of(&table.rows, reading.mapping, reading.models) else { return false };
    let naming =
        layout.columns.iter().enumerate().filter(|(_, column)| matches!(column.target, Target::File | Target::Pid));
    let mut names = naming.flat_map(|(position, _)| table.rows.iter().filter_map(move |row| row.cells.get(position)));
    names.any(|name| reading.files.find(reading.files.root(), name).is_ok())
}

pub(super) fn read(reading: &Reading<'_>, path: &Path) -> Result<Vec<Item>, String> {
    let (table, file) = (Table::read(path, reading.sheet)?, Place::file(files::name(path)));
    let sheet = Sheet { reading, path, layout: Layout::of(&table.rows, reading.mapping, reading.models)? };
    table.notes.iter().for_each(|note| reading.report.warning(&file, note));
    let (header, mut keys) = (&table.rows[sheet.layout.header], Repeats::default());
    let (mut items, mut rows_by_pid) = (Vec::new(), HashMap::new());
    // Joined files repeat their header.
    for row in table.rows[sheet.layout.header + 1..].iter().filter(|row| row.cells != header.cells) {
        match sheet.item(row, Place { row: Some(row.number), ..file.clone() }, &mut keys, &mut rows_by_pid) {
            Some(item) => items.push(item),
            None => reading.report.count(Outcome::Failed),
        }
    }
    sheet.warn_of_access_columns(&items, &file);
    let mut items = compound::nest(reading, items, |item| sheet.place(item, &Target::Parent));
    for item in &mut items {
        if item.first(&TITLE).is_none() && !item.is_named {
            reading.report.warning(&sheet.place(item, &TITLE), "it has no title, so it stays a draft");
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

    /// Reports all of a row's faults, and gives nothing if it has any that spoil it.
    fn item(&self, row: &Row, place: Place, keys: &mut Repeats, rows_by_pid: &mut HashMap<Pid, usize>) -> Option<Item> {
        let Reading { report, mapping, models, namespace, .. } = self.reading;
        let (columns, mut is_sound, mut fields) = (&self.layout.columns, true, super::item::Fields::new());
        let surplus = row.cells.get(columns.len()..).and_then(|cells| cells.iter().find(|cell| !cell.is_empty()));
        let surplus = surplus.map(|cell| {
            format!("it has more cells than the header, from {cell:.40?}; a separator may need quotes around it")
        });
        if let Some(fault) = row.fault.clone().or(surplus) {
            report.error(&place, fault);
            return None;
        }
        let given = columns.iter().zip(row.cells.iter().map(String::as_str).chain(std::iter::repeat("")));
        let given = given.map(|(column, cell)| (&column.target, Some(column), cell));
        for (target, column, cell) in
            given.chain(mapping.defaults.iter().map(|(target, value)| (target, None, value.as_str())))
        {
            let place = column.map_or_else(|| place.clone(), |column| place.in_column(&column.heading));
            let values = if self.layout.is_export {
                cells::read_exported(cell)
            } else {
                cells::split(target, cell, mapping.separator.as_deref())
            };
            match cells::check(target, values, models) {
                Ok(_)
                    if *target == Target::Ignore
                        || (column.is_none() && fields.get(target).is_some_and(|it| !it.is_empty())) => {}
                Ok(values) => {
                    let dates =
                        values.iter().filter(|_| *target == Target::Dc(DcElement::Date) && !self.layout.is_export);
                    dates
                        .filter_map(|date| cells::doubt_about_date(date))
                        .for_each(|doubt| report.warning(&place, doubt));
                    fields.entry(target.clone()).or_default().extend(values);
                }
                Err(cause) => {
                    report.error(&place, cause);
                    is_sound = false;
                }
            }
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
                    "only its place tells it from an earlier row; give the rows IDs before you add or move any",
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
        let earliest = *rows_by_pid.entry(item.pid.clone()).or_insert(row.number);
        if earliest != row.number {
            report.error(&self.place(&item, &Target::Pid), format_args!("row {earliest} has the same ID"));
            is_sound = false;
        }
        if let Some((column, id)) = self.layout.column(&Target::Pid).zip(id).filter(|_| !item.is_named) {
            // The PID may hold only part of it.
            item.suggest(
                Target::Local(if column.name.as_str() == "pid" { "id".parse().ok()? } else { column.name.clone() }),
                vec![id],
            );
        }
        let stated =
            item.fields.iter().find(|(target, _)| target.to_string() == "local:access").and_then(|(_, it)| it.first());
        if let Some(word) = stated.and_then(|text| access_word(text)).filter(|_| !self.layout.is_export) {
            item.suggest(Target::View, word);
        }
        (self.attach_files(&mut item) && is_sound).then_some(item)
    }

    /// Says whether the row can still be imported.
    fn attach_files(&self, item: &mut Item) -> bool {
        let (files, report, mut is_sound) = (&self.reading.files, self.reading.report, true);
        let mut found = [Vec::new(), Vec::new()];
        for (target, found) in [Target::File, Target::Thumbnail].iter().zip(&mut found) {
            for name in item.fields.get(target).cloned().unwrap_or_default() {
                let place = self.place(item, target);
                let outcome = if files::is_url(&name) {
                    Err(Unfound::Missing(name.clone()))
                } else {
                    files.find(files.root(), &name)
                };
                match outcome {
                    Ok(path) => found.push(path),
                    Err(Unfound::Missing(_)) => {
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
                                    "{}; the object is a draft until a later run finds it",
                                    Unfound::Missing(name)
                                ),
                            );
                            item.is_incomplete = true;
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
        thumbnails.into_iter().take(1).for_each(|path| item.attach(DatastreamId::TN, Content::File(path)));
        item.suggest(
            TITLE,
            paths
                .iter()
                .take(usize::from(item.first(&Target::Parent).is_none()))
                .map(|path| files::stem(path))
                .collect(),
        );
        if let Err(cause) = contents::attach(self.reading, item, &paths) {
            report.error(&self.place(item, &Target::File), cause);
            is_sound = false;
        }
        is_sound
    }

    /// With no column of files, a row's file or folder has its ID for a name, as in Wax.
    fn file_named_after(&self, item: &Item) -> Option<PathBuf> {
        let (files, id, stem) = (&self.reading.files, item.first(&Target::Pid)?, files::stem(self.path));
        let places = [format!("{stem}/{id}"), format!("raw_images/{stem}/{id}"), id.to_owned()];
        match places
            .iter()
            .map(|place| files.find(files.root(), place))
            .find(|it| !matches!(it, Err(Unfound::Missing(_))))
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

    fn warn_of_access_columns(&self, items: &[Item], file: &Place) {
        let sounds_like_a_rule =
            |name: &str| !name.contains("accession") && RULE_WORDS.iter().any(|word| name.contains(word));
        let local = self
            .layout
            .columns
            .iter()
            .filter(|column| matches!(column.target, Target::Local(_)) && !self.layout.is_export);
        for column in local.filter(|column| sounds_like_a_rule(column.name.as_str())) {
            if let Some(item) =
                items.iter().find(|item| item.first(&column.target).is_some() && item.first(&Target::View).is_none())
            {
                let message = "this is kept as text, and restricts nothing; the columns for rules are access_view, access_full and embargo_until";
                self.reading.report.warning(&Place { row: item.place.row, ..file.in_column(&column.heading) }, message);
            }
        }
    }
}

fn access_word(text: &str) -> Option<Vec<String>> {
    cells::audience(text).ok().filter(|words| ["public", "signed-in", "staff"].contains(&words[0].as_str()))
}
