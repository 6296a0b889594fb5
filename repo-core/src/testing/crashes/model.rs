//! A minimal reference model of what a repository should hold after each operation.

use std::collections::BTreeMap;

use crate::Digest;

pub(super) const SLOTS: u8 = 4;
pub(super) const CONTENTS: u8 = 6;
/// The prefix of every word that must not remain on disk after its purge.
pub(super) const SECRET: &str = "secret-";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Op {
    /// An operation names its object by a slot, and any content by a number. Objects can share content.
    Create(u8, u8),
    Put(u8, u8),
    Retitle(u8),
    DeleteFile(u8),
    RevertToOldest(u8),
    EraseOldest(u8),
    Withdraw(u8),
    Publish(u8),
    Annotate(u8),
    Purge(u8),
    Set(u8, Option<u8>),
    BeginUpload,
    FillUpload,
    PutUpload(u8),
    /// `Restart` opens the repository after a clean stop, `Reopen` without one, `Rebuild` without its checkpoint, and
    /// `Tear` after a torn journal line.
    Restart,
    Reopen,
    Rebuild,
    Tear,
    Checkpoint,
    Compact,
    Backup,
    Restore,
    ExportOcfl,
    ExportBag,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Thing {
    pub(super) title: String,
    pub(super) is_withdrawn: bool,
    pub(super) has_file: bool,
    pub(super) versions: BTreeMap<u32, Digest>,
    pub(super) changes: usize,
    pub(super) notes: usize,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Holdings {
    pub(super) things: BTreeMap<u8, Thing>,
    /// For each listed slot, whether harvesters are told that its object is deleted.
    pub(super) harvest: BTreeMap<u8, bool>,
    pub(super) settings: BTreeMap<String, String>,
    /// The digest of the bytes that have arrived in the upload, if there is one.
    pub(super) upload: Option<Digest>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Model {
    pub(super) holdings: Holdings,
    /// The number of operations so far, which gives each title and note a unique word.
    pub(super) count: usize,
    /// The words that each object has ever had.
    words: BTreeMap<u8, Vec<String>>,
    ever_deleted: BTreeMap<u8, bool>,
    is_upload_spent: bool,
    pub(super) backed_up: Option<Holdings>,
}

pub(super) fn word(count: usize) -> String {
    format!("{SECRET}word{count}.")
}

/// The content with this number. Even numbers are small enough to be inline in the journal, and odd ones are blobs. The
/// number `CONTENTS` is the upload's content, also a blob.
pub(super) fn content(number: u8) -> Vec<u8> {
    format!("{SECRET}file{number}. ")
        .repeat(if number.is_multiple_of(2) && number < CONTENTS { 20 } else { 700 })
        .into()
}

impl Model {
    /// The model after an operation, or `None` if the operation does not apply in this state.
    pub(super) fn after(&self, op: Op) -> Option<Self> {
        let mut next = Self { count: self.count + 1, ..self.clone() };
        let (uploaded, holdings) = (Digest::of(&content(CONTENTS)), &mut next.holdings);
        match op {
            Op::Create(slot, number) => {
                holdings.things.insert(slot, Thing::default()).is_none().then_some(())?;
                next.change(Op::Retitle(slot), slot)?;
                next.change(Op::Put(slot, number), slot)?.changes = 1;
            }
            Op::PutUpload(slot) => {
                (holdings.upload == Some(uploaded)).then_some(())?;
                next.change(Op::Put(slot, CONTENTS), slot)?;
            }
            Op::Purge(slot) => {
                next.is_upload_spent |= holdings.things.remove(&slot)?.versions.values().any(|it| *it == uploaded);
                holdings.harvest.insert(slot, true);
                next.words.remove(&slot);
                next.ever_deleted.remove(&slot);
            }
            Op::Set(name, Some(value)) => drop(holdings.settings.insert(name.to_string(), value.to_string())),
            Op::Set(name, None) => drop(holdings.settings.remove(&name.to_string())),
            Op::BeginUpload => holdings.upload.replace(Digest::of(b"")).is_none().then_some(())?,
            Op::FillUpload => {
                // If a version has these bytes already, its purge would make a compaction remove the upload too.
                let is_fresh =
                    holdings.things.values().flat_map(|thing| thing.versions.values()).all(|it| *it != uploaded);
                (holdings.upload.replace(uploaded) == Some(Digest::of(b"")) && is_fresh).then_some(())?;
                next.is_upload_spent = false;
            }
            Op::Compact => drop(holdings.upload.take_if(|it| *it == uploaded && self.is_upload_spent)),
            Op::Backup => next.backed_up = Some(Holdings { upload: None, ..holdings.clone() }),
            Op::Restore => drop(self.backed_up.as_ref()?),
            Op::Restart | Op::Reopen | Op::Rebuild | Op::Tear | Op::Checkpoint | Op::ExportOcfl | Op::ExportBag => {}
            Op::Put(slot, _)
            | Op::Retitle(slot)
            | Op::DeleteFile(slot)
            | Op::RevertToOldest(slot)
            | Op::EraseOldest(slot)
            | Op::Withdraw(slot)
            | Op::Publish(slot)
            | Op::Annotate(slot) => drop(next.change(op, slot)?),
        }
        Some(next)
    }

    fn change(&mut self, op: Op, slot: u8) -> Option<&mut Thing> {
        let (thing, word) = (self.holdings.things.get_mut(&slot)?, word(self.count));
        let put = |thing: &mut Thing, digest| {
            thing.versions.insert(thing.versions.keys().last().map_or(1, |last| last + 1), digest);
            thing.has_file = true;
        };
        match op {
            Op::Put(_, number) => put(thing, Digest::of(&content(number))),
            Op::RevertToOldest(_) => put(thing, *thing.versions.values().next()?),
            Op::Retitle(_) => thing.title = self.words.entry(slot).or_default().push_mut(word).clone(),
            Op::DeleteFile(_) => {
                std::mem::take(&mut thing.has_file).then_some(())?;
                self.ever_deleted.insert(slot, true);
            }
            Op::EraseOldest(_) => {
                (thing.versions.len() > 1 && !self.ever_deleted.contains_key(&slot)).then_some(())?;
                self.is_upload_spent |= thing.versions.pop_first()?.1 == Digest::of(&content(CONTENTS));
            }
            Op::Annotate(_) => {
                self.words.entry(slot).or_default().push(word);
                thing.notes += 1;
                return Some(thing);
            }
            _ => {
                let withdraws = matches!(op, Op::Withdraw(_));
                (std::mem::replace(&mut thing.is_withdrawn, withdraws) != withdraws).then_some(())?;
            }
        }
        thing.changes += 1;
        self.holdings.harvest.insert(slot, thing.is_withdrawn);
        Some(thing)
    }

    /// The only secrets that a data folder may hold after a compaction.
    pub(super) fn secrets(&self) -> Vec<String> {
        let held = Vec::from_iter(
            self.holdings.things.values().flat_map(|it| it.versions.values()).chain(&self.holdings.upload),
        );
        let files = (0..=CONTENTS).filter(|number| held.contains(&&Digest::of(&content(*number))));
        files.map(|number| format!("{SECRET}file{number}.")).chain(self.words.values().flatten().cloned()).collect()
    }
}
