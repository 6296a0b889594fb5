//! Keeps unpublished what a source says is not public. In doubt, the object is a draft and the report says why.

mod column;
mod notes;
mod records;
mod words;

use std::collections::HashMap;

use repo_core::{State, Timestamp};

pub(super) use self::column::PrivacyColumn;
pub(super) use self::records::objection;
pub(super) use self::words::{is_deposit_log, is_for_staff};
use super::item::Item;
use super::place::Place;
use super::report::Report;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Verdict {
    Public,
    Private,
    Withdrawn,
    /// The source is unclear, for the reason given.
    Unclear(String),
}

/// Looks for a warning against publishing in a free-text cell, whose column is not about privacy.
pub(super) fn read_note(cell: &str) -> Option<Verdict> {
    let this_year = Timestamp::now().to_seconds_string().get(..4)?.parse().ok()?;
    notes::forbids(cell, this_year).then(|| Verdict::Unclear(format!("{cell:.80?} may mean that it is not public")))
}

/// Makes the item a draft, and says why.
pub(super) fn keep_back(item: &mut Item, report: &Report, place: &Place, why: &str) {
    report.warning(place, format_args!("{why}, so it is imported as a draft"));
    item.keep_back(State::Draft);
}

/// Makes the item a draft if `name`, of its file, its folder or one of its pages, warns against publishing it.
pub(super) fn heed_name(item: &mut Item, report: &Report, name: &str) {
    if words::warns(name) && !item.is_kept_back() {
        keep_back(item, report, &item.place.clone(), &format!("the name {name:?} may mean that it is not public"));
    }
}

/// Makes drafts of the members of any item that is not public, since members do not inherit a collection's state.
pub(super) fn pass_down(items: &mut [Item], report: &Report) {
    let positions = HashMap::<_, _>::from_iter(items.iter().map(|item| item.pid.clone()).zip(0..));
    let mut order = Vec::from_iter(0..items.len());
    order.sort_by_key(|position| items[*position].depth);
    for child in order {
        let parents = Vec::<usize>::from_iter(items[child].joins.iter().filter_map(|pid| positions.get(pid).copied()));
        if let Some(parent) = parents.iter().find(|it| items[**it].is_kept_back() && !items[child].is_kept_back()) {
            let (why, child) =
                (format!("it belongs to {}, which is not public", items[*parent].pid), &mut items[child]);
            keep_back(child, report, &child.place.clone(), &why);
            child.waits_for_parent = true;
        }
    }
}
