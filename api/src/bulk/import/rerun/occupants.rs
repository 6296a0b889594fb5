//! Compares an import's items with the existing objects that have their PIDs (the occupants), to tell a corrected
//! source from an unrelated one.

use std::collections::{BTreeMap, HashSet};

use repo_core::formats::dc::DcElement;
use serde_json::Value;

use super::marks::Marks;
use crate::bulk::connection::Connection;
use crate::bulk::import::files::fold;
use crate::bulk::import::item::{Item, Target, source_of};
use crate::client::ClientError;

/// The sample is this many items from the start, and up to as many again spread over the rest.
const ITEMS_SAMPLED: usize = 25;
const TITLE: Target = Target::Dc(DcElement::Title);

struct Occupant {
    /// The name of the source that made the object.
    source: Option<String>,
    is_own: bool,
    label: String,
    /// The object has the item's file, or matches it in most of the fields that distinguish the items.
    is_alike: bool,
    /// The object has something in common with the item.
    is_related: bool,
}

#[derive(Default)]
pub(in crate::bulk) struct Occupants {
    all: Vec<Occupant>,
    /// The marks of the occupants, and of the objects that the items name by whole PIDs.
    pub(crate) marks: Vec<Marks>,
}

fn sample<'a>(items: impl Iterator<Item = &'a Item>) -> Vec<&'a Item> {
    let items = Vec::from_iter(items);
    let (first, rest) = items.split_at(items.len().min(ITEMS_SAMPLED));
    first.iter().chain(rest.iter().step_by(rest.len() / ITEMS_SAMPLED + 1)).copied().collect()
}

/// Whether one text has most of the other's words, numbers aside.
fn are_similar(one: &str, other: &str) -> bool {
    let words = |text: &str| {
        HashSet::<_>::from_iter(
            fold(text).split(|c: char| !c.is_alphabetic()).filter(|it| !it.is_empty()).map(String::from),
        )
    };
    let (one, other) = (words(one), words(other));
    2 * one.intersection(&other).count() > one.len().min(other.len())
}

/// Returns whether the object is alike, and whether it is related, as in [`Occupant`]. A value that all the items in
/// `sample` share, such as their rights, is no evidence.
fn compare(item: &Item, object: &Value, is_own: bool, sample: &[&Item]) -> (bool, bool) {
    let earlier = Marks::of(object);
    let is_id =
        |values: &[String]| values.first().is_some_and(|id| item.pid.as_str().ends_with(&format!(":{}", fold(id))));
    let (mut same, mut different, mut shared) = (0, 0, 0);
    for (target, values) in item.fields.iter().filter(|(target, it)| target.is_descriptive() && !it.is_empty()) {
        let is_common = sample.len() > 1 && sample.iter().all(|other| other.fields.get(target) == Some(values));
        let is_id = matches!(target, Target::Local(name) if name.as_str().ends_with("id")) || is_id(values);
        match earlier.agrees(&target.to_string(), &values.join("\0")) {
            Some(true) if is_id || is_common => shared += 1,
            // The same source and title: the usual second run, which is recognised without hashing its files.
            Some(true) if is_own && *target == TITLE => return (true, true),
            Some(true) => same += 1,
            Some(false) => different += 1,
            None => {}
        }
    }
    let mut has_other_file = false;
    if let Some((file, digest)) = item.attachments.first().and_then(|file| Some((file, file.digest().ok()?))) {
        let is_common =
            sample.iter().filter(|other| other.attachments.first().is_some_and(|it| it.content == file.content));
        match earlier.agrees(&file.mark_name(), &digest.to_string()) {
            Some(true) if is_common.count() == 1 => return (true, true),
            Some(true) => shared += 1,
            Some(false) => has_other_file = true,
            None => {}
        }
    }
    different += usize::from(has_other_file);
    let has_title = |given: &str| earlier.agrees(&TITLE.to_string(), given) == Some(true);
    let is_unchanged = different == 0 && shared > 0 && item.first(&TITLE).is_some_and(has_title);
    let has_like_title = match item.first(&TITLE).filter(|title| earlier.agrees(&TITLE.to_string(), title).is_some()) {
        Some(title) => {
            has_title(title) || (!has_other_file && are_similar(title, object["label"].as_str().unwrap_or_default()))
        }
        None => true,
    };
    // Too little evidence to call them unrelated: files and XML records use names as IDs, and one row says little.
    let says_little = item.place.row.is_none() || (sample.len() == 1 && !has_other_file);
    (same > different || is_unchanged, same > 0 || has_like_title || says_little)
}

impl Occupants {
    /// Fetches and compares the occupants of a sample of the items. `name` is the name of the items' source.
    pub(in crate::bulk) fn of(client: &dyn Connection, name: &str, items: &[Item]) -> Result<Self, ClientError> {
        let (mut all, mut marks) = (Vec::new(), Vec::new());
        for item in sample(items.iter().filter(|item| item.is_named && item.revision.is_none())) {
            marks.extend(client.object(item.pid.as_str(), None)?.as_ref().map(Marks::of));
        }
        let sample = sample(items.iter().filter(|item| !item.is_named));
        for item in &sample {
            let Some(object) = client.object(item.pid.as_str(), None)? else { continue };
            let (source, label) = (source_of(&object).map(String::from), object["label"].to_string());
            let is_own = source.as_deref() == Some(name);
            // Only a spreadsheet is compared in order to detect an unrelated file at the same path.
            let is_known = is_own && item.place.row.is_none();
            let (is_alike, is_related) = if is_known { (true, true) } else { compare(item, &object, is_own, &sample) };
            all.push(Occupant { source, is_own, label, is_alike, is_related });
            marks.push(Marks::of(&object));
        }
        Ok(Self { all, marks })
    }

    pub(in crate::bulk) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The label of one occupant, for a message.
    pub(in crate::bulk) fn example(&self) -> &str {
        self.all.first().map_or("", |it| &it.label)
    }

    /// Whether some occupants came from this same source.
    pub(in crate::bulk) fn are_own(&self) -> bool {
        self.all.iter().any(|it| it.is_own) && !self.have_lost_their_path()
    }

    /// Whether the occupants that came from this source's path were imported from an unrelated file that was there.
    pub(in crate::bulk) fn have_lost_their_path(&self) -> bool {
        let own = || self.all.iter().filter(|it| it.is_own);
        2 * own().filter(|it| it.is_related).count() < own().count()
    }

    /// How many occupants resemble their items, or 0 if fewer than half do.
    pub(in crate::bulk) fn likeness(&self) -> usize {
        Some(self.all.iter().filter(|it| it.is_alike).count()).filter(|alike| 2 * alike >= self.all.len()).unwrap_or(0)
    }

    /// The names of the other sources that seem to be earlier copies of this one, because at least half of their
    /// objects resemble their items. The source with the most such objects is first.
    pub(in crate::bulk) fn earlier_names(&self) -> Vec<String> {
        let mut counts = BTreeMap::<_, (usize, usize)>::new();
        for (source, occupant) in
            self.all.iter().filter(|it| !it.is_own).filter_map(|it| Some((it.source.as_ref()?, it)))
        {
            let (alike, all) = counts.entry(source).or_default();
            (*alike, *all) = (*alike + usize::from(occupant.is_alike), *all + 1);
        }
        let mut names = Vec::from_iter(counts.into_iter().filter(|(_, (alike, all))| 2 * alike >= *all));
        names.sort_by_key(|(_, (alike, _))| std::cmp::Reverse(*alike));
        names.into_iter().map(|(name, _)| name.clone()).collect()
    }
}
