//! The cells of a row that bear on who will see its object: its state, and the collections that it names.

use std::collections::HashSet;
use std::path::Path;

use repo_core::{FieldName, State};

use super::Sheet;
use crate::bulk::import::item::{Item, Target};
use crate::bulk::import::place::Place;
use crate::bulk::import::privacy::{self, PrivacyColumn, Verdict};
use crate::bulk::import::readers::columns::{Column, Hidden, Layout, Mapping};
use crate::bulk::import::readers::table::{Row, Table};
use crate::bulk::import::{Reading, files};

/// Whether a table that is not read as a catalogue names files beside it, and says that some are not public.
pub(in crate::bulk::import) fn keeps_files_back(reading: &Reading<'_>, path: &Path) -> bool {
    let (Ok(table), Some(folder)) = (Table::read(path, None), path.parent()) else { return false };
    let Ok(layout) = Layout::of(&table, &Mapping::default(), reading) else { return false };
    table.rows[layout.header + 1..].iter().any(|row| {
        let mut cells = layout.columns.iter().zip(&row.cells);
        let is_restricted = |(column, cell): (&Column, &String)| {
            matches!(column.target, Target::View | Target::Full | Target::Embargo) && !["", "public"].contains(&&**cell)
        };
        (verdicts(&layout, row).any(|(_, _, verdict)| verdict != Verdict::Public) || cells.clone().any(is_restricted))
            && cells.any(|(column, name)| {
                matches!(column.target, Target::File | Target::Pid) && reading.files.find(folder, name).is_ok()
            })
    })
}

/// What each column says of whether a row may be public, with its cell.
fn verdicts<'a>(layout: &'a Layout, row: &'a Row) -> impl Iterator<Item = (&'a Column, &'a str, Verdict)> {
    layout.columns.iter().enumerate().filter_map(|(position, column)| {
        let merged = row.merged.iter().find(|(own, _)| *own == position).map(|(_, text)| text);
        let cell = merged.or(row.cells.get(position)).map_or("", String::as_str);
        let verdict = column.privacy.as_ref().and_then(|privacy| privacy.read(cell));
        Some((column, cell, verdict.or_else(|| privacy::read_note(cell).filter(|_| column.has_notes))?))
    })
}

fn is_own_state(column: &Column) -> bool {
    column.target == Target::State && column.name.as_str() == "state"
}

impl Sheet<'_> {
    /// Reports an unknown value in the `state` column as an error, since its values are documented. Returns whether the
    /// row can still be imported.
    pub(super) fn check_state(&self, column: &Column, cell: &str, place: &Place) -> bool {
        let verdict = column.privacy.as_ref().filter(|_| is_own_state(column)).and_then(|it| it.read(cell));
        let Some(Verdict::Unclear(_)) = verdict else { return true };
        // An exported row's object exists already, and a typing mistake should not unpublish it.
        let outcome = if self.layout.is_export { "left out" } else { "imported as a draft" };
        let message = format!("{cell:.80?} is not draft, published or withdrawn, so it is {outcome}");
        self.reading.report.error(place, message);
        !self.layout.is_export
    }

    /// Sets the item's state to the least public that any cell gives. Returns whether the row can still be imported.
    pub(super) fn set_state(&self, item: &mut Item, row: &Row) -> bool {
        let Reading { report, mapping, .. } = self.reading;
        let default = mapping.defaults.iter().find(|(target, _)| *target == Target::State).map(|(_, text)| text.trim());
        let has_rule =
            item.first(&Target::View).is_some_and(|it| it != "public") || item.first(&Target::Embargo).is_some();
        let (mut is_sound, mut is_stated) = (true, false);
        let columns = &self.layout.columns;
        item.is_cleared = columns.iter().any(|column| column.is_overruled)
            && columns.iter().all(|column| column.privacy.is_none() || matches!(column.target, Target::Dc(_)));
        for (column, cell, verdict) in verdicts(&self.layout, row) {
            let (place, is_state) = (item.place.in_column(&column.heading), column.target == Target::State);
            match verdict {
                _ if cell.is_empty() && default.is_some() => continue,
                Verdict::Public if is_state => item.suggest(Target::State, vec![State::Published.name().to_owned()]),
                Verdict::Public => item.is_cleared = true,
                _ if has_rule && column.privacy.as_ref().is_some_and(|it| it.is_about_access()) => {}
                Verdict::Private => item.keep_back(State::Draft),
                Verdict::Withdrawn => item.keep_back(State::Withdrawn),
                Verdict::Unclear(_) if is_own_state(column) => item.keep_back(State::Draft),
                Verdict::Unclear(why) => {
                    let advice = match column.target {
                        Target::Dc(_) => "publish it in the workbench if it may be".to_owned(),
                        _ => format!(
                            "write public or private, or head the column local:{} if it is about something else",
                            column.name
                        ),
                    };
                    report.warning(&place, format_args!("{why}, so it is imported as a draft; {advice}"));
                    item.keep_back(State::Draft);
                }
            }
            is_stated |= is_state;
        }
        match default.filter(|_| !is_stated).and_then(|text| PrivacyColumn::of_states("state").read(text)) {
            Some(Verdict::Public) => item.suggest(Target::State, vec![State::Published.name().to_owned()]),
            Some(Verdict::Private) => item.keep_back(State::Draft),
            Some(Verdict::Withdrawn) => item.keep_back(State::Withdrawn),
            Some(Verdict::Unclear(why)) => {
                report.error(&item.place, format_args!("in the mapping's default state, {why}"));
                is_sound = false;
            }
            None => {}
        }
        is_sound
    }

    /// Makes a hidden row's object a draft if it is new. An existing object keeps its state, since a row may be hidden
    /// only to get it out of the way.
    pub(super) fn hold_hidden_row(&self, item: &mut Item) {
        if !item.is_cleared && item.first(&Target::State).is_none() && item.revision.is_none() {
            let message = "the workbook hides it; until a later run finds it shown, a new object is a draft and an old one keeps its state";
            self.reading.report.warning(&item.place, message);
            item.is_incomplete = true;
        }
    }

    /// Warns of how each hidden column is treated, and returns the columns that are stored for staff only.
    pub(super) fn hidden_columns(&self, file: &Place) -> Vec<FieldName> {
        let mut for_staff = Vec::new();
        for (column, hidden) in self.layout.columns.iter().filter_map(|column| Some((column, column.hidden?))) {
            let message = match hidden {
                Hidden::Now => "the workbook hides it, so its values are stored for staff only",
                Hidden::Before => {
                    "an earlier copy of the workbook hid it, so its values are still stored for staff only; to publish \
                     them, give it another heading, such as this one with dc. or local: before it"
                }
                Hidden::ButPublic => "the workbook hides it, but the public sees its values; empty any that is private",
            };
            self.reading.report.warning(&file.in_column(&column.heading), message);
            for_staff.extend((hidden != Hidden::ButPublic).then(|| column.name.clone()));
        }
        for_staff
    }

    /// Adds items to the collections that their rows name by title. If one is not found, a new object is a draft, since
    /// that collection may have an access rule.
    pub(super) fn join_named_collections(&self, items: &mut [Item]) -> Result<(), String> {
        let Reading { report, collections, has_collection, .. } = self.reading;
        for column in self.layout.columns.iter().filter(|column| column.names_collections) {
            let names = |item: &Item| item.fields.get(&column.target).cloned().unwrap_or_default();
            let all = HashSet::<_>::from_iter(items.iter().flat_map(names));
            // One name in every row need not be found if it is the sheet's own name, as Wax writes it, or if the user
            // has given a collection, for which it then stands.
            let is_of_sheet = all.len() == 1 && (*has_collection || all.contains(&files::stem(self.path)));
            let mut known = collections()?;
            known.add_items(items);
            for item in items.iter_mut() {
                for name in names(item) {
                    match known.find(&name) {
                        Ok(pid) => item.joins.extend((*pid != item.pid).then(|| pid.clone())),
                        Err(_) if is_of_sheet => {}
                        Err(why) => {
                            let message = format!(
                                "{why}, so a new object is a draft until a later run finds it; give its PID, or head the \
                                 column local:{} if it is only text",
                                column.name
                            );
                            report.warning(&item.place.in_column(&column.heading), message);
                            item.is_incomplete = true;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
