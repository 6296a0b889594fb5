//! Works out what each item changes in the repository, and sends that change.

use std::collections::HashSet;

use repo_core::formats::dc::DcElement;
use repo_core::{Digest, Pid, in_parallel};
use serde_json::Value;

use super::item::{Attachment, Fields, Item, PROVENANCE, Target, fields_of, notes_on_files, values};
use super::readers::cells;
use super::report::{Outcome, Report};
use super::rerun::drafts::{DRAFT, DraftReasons};
use super::rerun::edits::Imported;
use super::rerun::marks::Marks;
use super::rerun::predecessors::Predecessors;
use super::send::{self, Change, MESSAGE_START};
use super::source::Claim;
use super::{ImportOptions, collections};
use crate::bulk::connection::{Connection, Refusal};
use crate::client::ClientError;

/// How many requests are in flight at once. Concurrent writes share the server's fsyncs.
const SENDERS: usize = 8;
/// The third value of [`PROVENANCE`], while the import holds the object back for a missing file or collection.
const HELD: &str = "incomplete";

pub(super) struct Depositor<'a> {
    client: &'a dyn Connection,
    options: &'a ImportOptions,
    report: &'a Report,
    claim: &'a Claim,
    coming: HashSet<&'a Pid>,
    predecessors: Predecessors<'a>,
}

/// Returns the last run's [`Marks`], updated with the item's values. A field or file that the item omits keeps its
/// mark, so that it does not seem changed when a later run includes it again.
fn marks_after(earlier: &Marks, item: &Item, files: &[(&Attachment, Digest)]) -> Marks {
    let mut marks = earlier.clone();
    // A placeholder keeps the marks from being empty, since a blank value would not be stored.
    marks.add("", "");
    for (target, values) in &item.fields {
        if !values.is_empty() {
            marks.add(&target.to_string(), &values.join("\0"));
        } else if target.is_descriptive() {
            // A blank cell empties a description, and never lifts a rule or changes a state.
            marks.remove(&target.to_string());
        }
    }
    files.iter().for_each(|(file, digest)| marks.add(&file.mark_name(), &digest.to_string()));
    item.hidden_columns.iter().for_each(|column| marks.add_hidden(column));
    marks
}

/// Predicts, for a dry run, whether the object would be a draft. It checks only for a title: a content model can
/// require more, which only the server can check.
fn would_be_draft(change: &Change<'_>, stored: &Fields, brings_record: bool) -> Result<bool, Refusal> {
    let after = |target| change.fields.get(&target).map_or(values(stored, &target), Vec::as_slice);
    let is_new = stored.is_empty();
    let has_title = brings_record
        || !after(Target::Dc(DcElement::Title)).is_empty()
        || (is_new && !after(Target::Label).is_empty());
    match after(Target::State).first().map(String::as_str) {
        Some("published") if !has_title && change.fields.contains_key(&Target::State) => {
            Err(Refusal::Conflict("it cannot be published without a title".to_owned()))
        }
        Some("published") | None => Ok(!has_title),
        Some(state) => Ok(state == DRAFT),
    }
}

impl<'a> Depositor<'a> {
    pub(super) fn new(
        client: &'a dyn Connection,
        options: &'a ImportOptions,
        report: &'a Report,
        claim: &'a Claim,
        items: &'a [Item],
    ) -> Self {
        Self {
            client,
            options,
            report,
            claim,
            coming: items.iter().map(|item| &item.pid).chain(&options.collection).collect(),
            predecessors: Predecessors::new(client, &claim.namespace),
        }
    }

    /// Deposits the items, containers first, and reports each outcome. Fails only if no later item could succeed.
    pub(super) fn deposit_all(&self, items: &[Item]) -> Result<(), ClientError> {
        self.report.progress.set_length(items.len() as u64);
        let (mut ordered, mut seen) = (Vec::new(), HashSet::new());
        for item in items {
            match seen.insert(&item.pid) {
                true => ordered.push(item),
                false => {
                    self.report.failure(&item.place, format_args!("an earlier item of this import is {} too", item.pid))
                }
            }
        }
        ordered.sort_by_key(|item| item.depth);
        let deposit = |item: &&Item| {
            match self.deposit(item) {
                Ok((outcome, is_draft)) => self.report.done(item, outcome, is_draft),
                Err(Refusal::Client(cause)) if cause.is_lasting() => return Err(cause),
                Err(cause) => self.report.failure(&item.place, cause),
            }
            self.report.progress.inc(1);
            Ok(())
        };
        let mut levels = ordered.chunk_by(|a, b| a.depth == b.depth);
        levels.try_for_each(|level| in_parallel(level, SENDERS, deposit)).inspect_err(|_| {
            self.report.progress.finish_and_clear();
            eprintln!("The import has stopped. Run it again to go on from here.");
        })
    }

    /// Deposits one item. Returns the outcome, and whether the object is left a draft.
    fn deposit(&self, item: &Item) -> Result<(Outcome, bool), Refusal> {
        let files = item.attachments.iter().map(|it| Ok((it, it.digest()?))).collect::<Result<Vec<_>, Refusal>>()?;
        for (file, _) in files.iter().filter(|(_, digest)| *digest == Digest::of(b"")) {
            self.report.warning(&item.place, format_args!("its file for {} is empty", file.id));
        }
        let object = self.client.object(item.pid.as_str(), None)?;
        let stored = object.as_ref().map(fields_of).unwrap_or_default();
        let mut change = match (&object, item.revision) {
            (Some(object), Some(revision)) => {
                let mut change =
                    Change { fields: self.edited(item, &stored, object, revision)?, files, ..Change::default() };
                change.leave_out_files_of(Some(object));
                change
            }
            (None, Some(_)) => {
                return Err(Refusal::Conflict(format!(
                    "there is no object {}; to make it anew, empty its revision",
                    item.pid
                )));
            }
            (_, None) => self.as_given(item, object.as_ref(), &stored, files)?,
        };
        let state = change.fields.get(&Target::State).or(stored.get(&Target::State));
        if !item.is_named
            && state.is_none_or(|state| state == &["published"])
            && let Some(other) = self.predecessors.find((item, &change), object.is_none(), &self.coming)?
        {
            let message = format!(
                "it may be another scan of {other}, or the same thing renamed; staff have changed that object, so this one is a draft"
            );
            self.report.warning(&item.place, message);
            change.fields.insert(Target::State, vec![DRAFT.to_owned()]);
        }
        let mut collections =
            change.fields.get(&Target::Collection).unwrap_or(&values(&stored, &Target::Collection).to_vec()).clone();
        collections
            .extend(item.joins.iter().map(Pid::to_string).filter(|pid| !collections.contains(pid)).collect::<Vec<_>>());
        change.fields.insert(Target::Collection, collections);
        // A new metadata record replaces the description, so the item's fields are sent again even if unchanged.
        let brings_record = change.brings_record();
        change.fields.retain(|target, given| given != values(&stored, target) || (brings_record && !given.is_empty()));
        if change.fields.is_empty() && change.files.is_empty() {
            return Ok((Outcome::Unchanged, values(&stored, &Target::State) == [DRAFT]));
        }
        let is_draft = if self.options.dry_run {
            self.check_containers(&change)?;
            would_be_draft(&change, &stored, brings_record)?
        } else {
            let message = format!("{MESSAGE_START}{}", item.place);
            let stored = send::send(self.client, &item.pid, object.as_ref(), &change, &message)?;
            let known = object.as_ref().map(notes_on_files).unwrap_or_default();
            notes_on_files(&stored).difference(&known).for_each(|note| self.report.note(&item.place, note));
            stored["state"] == DRAFT
        };
        let is_provenance = |target: &Target| matches!(target, Target::Local(name) if name.as_str() == PROVENANCE);
        let outcome = match object {
            None => Outcome::Created,
            Some(_) if change.files.is_empty() && change.fields.keys().all(is_provenance) => Outcome::Unchanged,
            Some(_) => Outcome::Updated,
        };
        Ok((outcome, is_draft))
    }

    /// Returns what the source has changed since an earlier run. Staff's other edits, such as a takedown, are left
    /// alone.
    fn as_given<'b>(
        &self,
        item: &Item,
        object: Option<&Value>,
        stored: &Fields,
        mut files: Vec<(&'b Attachment, Digest)>,
    ) -> Result<Change<'b>, Refusal> {
        if item.lacks_file && object.is_some() {
            files.clear();
        }
        let provenance = object.map_or(&Value::Null, |object| &object["local"][PROVENANCE]);
        let (earlier, was_held) = (object.map(Marks::of).unwrap_or_default(), provenance[2] == HELD);
        let mut marks = marks_after(&earlier, item, &files);
        let own = object.filter(|object| self.claim.has_made(object, item));
        let imported = own.map(|object| Imported {
            client: self.client,
            object,
            stored,
            marks: &earlier,
            edits: Default::default(),
        });
        imported.iter().for_each(|imported| imported.warn_of_dropped_files(item, self.report));
        let draft = DraftReasons::settle(item, &earlier, &mut marks, object.is_none(), was_held);
        let is_held = draft.is_held;
        if !provenance.is_null() && (&marks, is_held) == (&earlier, was_held) {
            return Ok(Change::default());
        } else if let Some(object) = object {
            let is_opened = draft.is_lifted(item);
            let stays_open = item.is_kept_back() && object["state"] == "published";
            let until_then = if stays_open { ". It stays published until then" } else { "" };
            let warning =
                self.claim.allows(object, item, is_opened).map_err(|why| Refusal::Conflict(why + until_then))?;
            warning.iter().for_each(|message| self.report.warning(&item.place, message));
        }
        files.retain(|(file, _)| marks.differ(&earlier, &file.mark_name()));
        let fields = item.fields.iter().filter(|(target, _)| marks.differ(&earlier, &target.to_string()));
        let mut fields: Fields = fields.map(|(target, values)| (target.clone(), values.clone())).collect();
        draft.decide_state(item, &earlier, object, stored, &mut fields);
        let mut change = Change { fields, files, ..Change::default() };
        change.leave_out_files_of(object);
        if let Some(imported) = imported {
            let mut left_out = imported.check_joining(item, &mut change, self.report)?;
            left_out.extend(imported.check_renumbering(item, &mut change, self.report)?);
            left_out.extend(imported.spare_edits(item, &mut change, self.report)?);
            // Each change that was left out keeps its old mark, so it is reported again until source and object agree.
            left_out.iter().for_each(|name| marks.restore(&earlier, name));
        }
        if change.brings_record() {
            let beside = item.fields.iter().filter(|(target, it)| !it.is_empty() && matches!(target, Target::Dc(_)));
            change.fields.extend(beside.map(|(target, values)| (target.clone(), values.clone())));
        }
        if (&marks, is_held) != (&earlier, was_held) {
            let provenance =
                [self.claim.name.clone(), marks.to_string()].into_iter().chain(is_held.then(|| HELD.to_owned()));
            change.fields.extend(PROVENANCE.parse().map(|name| (Target::Local(name), provenance.collect())));
        }
        Ok(change)
    }

    /// Returns the cells of an exported row that were edited since the export. Later changes to other fields are kept.
    fn edited(&self, item: &Item, stored: &Fields, object: &Value, revision: u64) -> Result<Fields, Refusal> {
        let exported =
            if object["revision"] == revision { stored.clone() } else { self.fields_at(&item.pid, revision)? };
        let mut edited = Fields::new();
        for (target, given) in &item.fields {
            let (before, now) = (values(&exported, target), values(stored, target));
            if given == before || given == now || (given.is_empty() && matches!(target, Target::Model | Target::State))
            {
                continue;
            } else if cells::is_only_reformatted(before, given) {
                let message =
                    format!("{:?} looks like a spreadsheet's rewriting of {:?}, which is kept", given[0], before[0]);
                self.report.warning(&item.place.in_column(&target.to_string()), message);
            } else if before != now {
                return Err(Refusal::Conflict(format!(
                    "its {target} has been changed to {now:?} since the export; export it again"
                )));
            } else {
                edited.insert(target.clone(), given.clone());
            }
        }
        Ok(edited)
    }

    fn fields_at(&self, pid: &Pid, revision: u64) -> Result<Fields, Refusal> {
        let change =
            self.client.history(pid.as_str(), revision.saturating_sub(1)).next().transpose()?.unwrap_or_default();
        let time = change["time"].as_str().filter(|_| change["revision"] == revision);
        let past = time.map(|time| self.client.object(pid.as_str(), Some(time))).transpose()?.flatten();
        past.as_ref()
            .map(fields_of)
            .ok_or_else(|| Refusal::Conflict(format!("{pid} never had the revision {revision}")))
    }

    fn check_containers(&self, change: &Change<'_>) -> Result<(), Refusal> {
        for target in [Target::Collection, Target::PartOf] {
            for pid in values(&change.fields, &target) {
                if pid.parse::<Pid>().is_ok_and(|pid| self.coming.contains(&pid)) {
                    continue;
                }
                let object = self.client.object(pid, None)?;
                let object = object.ok_or_else(|| {
                    Refusal::Conflict(format!("in its column \"{target}\", there is no object {pid}"))
                })?;
                let model = object["model"].as_str().unwrap_or_default();
                if target == Target::Collection
                    && model != "collection"
                    && !collections::models(self.client)?.iter().any(|it| it == model)
                {
                    return Err(Refusal::Conflict(format!("{pid} is not a collection")));
                }
            }
        }
        Ok(())
    }
}
