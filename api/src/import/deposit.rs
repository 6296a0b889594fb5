//! Works out what each item changes in the repository, and has that sent.

use std::collections::HashSet;

use repo_core::{Digest, Pid, in_parallel};
use serde_json::Value;

use super::item::{Attachment, Fields, Item, PROVENANCE, Target, fields_of};
use super::marks::Marks;
use super::report::{Outcome, Report};
use super::send::Refusal;
use super::send::{self, Change};
use super::source::Source;
use super::{ImportOptions, cells};
use crate::client::{Client, ClientError};

/// Requests in flight, which share the server's syncs.
const SENDERS: usize = 8;
/// The third value of [`PROVENANCE`], while the import holds the object back for a missing file.
const HELD: &str = "incomplete";

pub(super) struct Depositor<'a> {
    client: &'a Client,
    options: &'a ImportOptions,
    report: &'a Report,
    source: &'a Source,
    coming: HashSet<&'a Pid>,
}

fn values<'a>(fields: &'a Fields, target: &Target) -> &'a [String] {
    fields.get(target).map_or(&[], Vec::as_slice)
}

impl<'a> Depositor<'a> {
    pub(super) fn new(
        client: &'a Client,
        options: &'a ImportOptions,
        report: &'a Report,
        source: &'a Source,
        items: &'a [Item],
    ) -> Self {
        Self {
            client,
            options,
            report,
            source,
            coming: items.iter().map(|item| &item.pid).chain(&options.collection).collect(),
        }
    }

    /// Fails only if no later item could succeed.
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
                Ok(outcome) => self.report.done(item, outcome),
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

    fn deposit(&self, item: &Item) -> Result<Outcome, Refusal> {
        let files = item.attachments.iter().map(|it| Ok((it, it.digest()?))).collect::<Result<Vec<_>, Refusal>>()?;
        for (file, _) in files.iter().filter(|(_, digest)| *digest == Digest::of(b"")) {
            self.report.warning(&item.place, format_args!("its file for {} is empty", file.id));
        }
        let object = self.client.object(item.pid.as_str(), "")?;
        let stored = object.as_ref().map(fields_of).unwrap_or_default();
        let mut change = match (&object, item.revision) {
            (Some(object), Some(revision)) => Change { fields: self.edited(item, &stored, object, revision)?, files },
            (None, Some(_)) => {
                return Err(Refusal::Conflict(format!(
                    "there is no object {}; to make it anew, empty its revision",
                    item.pid
                )));
            }
            (_, None) => self.as_given(item, object.as_ref(), &stored, files)?,
        };
        change.files.retain(|(attachment, digest)| {
            object.as_ref().and_then(|it| attachment.stored_digest(it)) != Some(&digest.to_string())
        });
        let mut collections =
            change.fields.get(&Target::Collection).unwrap_or(&values(&stored, &Target::Collection).to_vec()).clone();
        collections
            .extend(item.joins.iter().map(Pid::to_string).filter(|pid| !collections.contains(pid)).collect::<Vec<_>>());
        change.fields.insert(Target::Collection, collections);
        // A new record brings its own description, so the fields beside it are sent even if they are as they were.
        let brings_record = change.files.iter().any(|(attachment, _)| attachment.id.is_metadata());
        change.fields.retain(|target, given| given != values(&stored, target) || (brings_record && !given.is_empty()));
        if change.fields.is_empty() && change.files.is_empty() {
            return Ok(Outcome::Unchanged);
        } else if self.options.dry_run {
            self.check_containers(&change)?;
        } else {
            send::send(self.client, &item.pid, object.as_ref(), &change, &format!("Import of {}", item.place))?;
        }
        Ok(if object.is_some() { Outcome::Updated } else { Outcome::Created })
    }

    /// What the source has changed since an earlier run. Staff's edits to all else, such as a takedown, are left alone.
    fn as_given<'b>(
        &self,
        item: &Item,
        object: Option<&Value>,
        stored: &Fields,
        mut files: Vec<(&'b Attachment, Digest)>,
    ) -> Result<Change<'b>, Refusal> {
        let (mut marks, file_name) = (Marks::default(), |file: &Attachment| format!("file {}", file.id));
        // Never empty, since a blank value would not be stored.
        marks.add("", "");
        for (target, values) in item.fields.iter().filter(|(_, values)| !values.is_empty()) {
            marks.add(&target.to_string(), &values.join("\0"));
        }
        files.iter().for_each(|(file, digest)| marks.add(&file_name(file), &digest.to_string()));
        let provenance = object.map_or(&Value::Null, |object| &object["local"][PROVENANCE]);
        let (earlier, was_held) = (Marks::read(provenance[1].as_str().unwrap_or_default()), provenance[2] == HELD);
        let is_held = item.is_incomplete && (object.is_none() || was_held);
        if !provenance.is_null() && (&marks, is_held) == (&earlier, was_held) {
            return Ok(Change::default());
        } else if let Some(object) =
            object.filter(|it| !(item.is_named || self.options.update || self.source.owns(it, item)))
        {
            let (pid, label) = (&item.pid, &object["label"]);
            return Err(Refusal::Conflict(format!(
                "{pid} is {label}, from another source; --namespace keeps the two apart, and --update replaces it"
            )));
        }
        files.retain(|(file, _)| marks.differ(&earlier, &file_name(file)));
        let brings_record = files.iter().any(|(file, _)| file.id.is_metadata());
        // A blank cell empties a description, and never lifts a rule or changes a state.
        let fields = item.fields.iter().filter(|(target, values)| match marks.differ(&earlier, &target.to_string()) {
            true => !values.is_empty() || target.is_descriptive(),
            false => brings_record && !values.is_empty() && matches!(target, Target::Dc(_)),
        });
        let mut fields: Fields = fields.map(|(target, values)| (target.clone(), values.clone())).collect();
        let is_complete_draft =
            values(stored, &Target::State) == ["draft"] && object.is_some_and(|it| it["missing"][0].is_null());
        if is_held && (object.is_none() || fields.contains_key(&Target::State)) {
            fields.insert(Target::State, vec!["draft".to_owned()]);
        } else if was_held && !is_held && is_complete_draft {
            fields.insert(Target::State, vec![item.first(&Target::State).unwrap_or("published").to_owned()]);
        }
        let provenance = [self.source.name(), marks.to_string()].into_iter().chain(is_held.then(|| HELD.to_owned()));
        fields.extend(PROVENANCE.parse().map(|name| (Target::Local(name), provenance.collect())));
        Ok(Change { fields, files })
    }

    /// The cells of an exported row that differ from what was exported. Others' later edits to its other fields stay.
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
        let history = self
            .client
            .object(pid.as_str(), &format!("/history?limit=1&cursor={}", revision.saturating_sub(1)))?
            .unwrap_or_default();
        let time = history["items"][0]["time"].as_str().filter(|_| history["items"][0]["revision"] == revision);
        let past = time.map(|time| self.client.object(pid.as_str(), &format!("?asOf={time}"))).transpose()?.flatten();
        past.as_ref()
            .map(fields_of)
            .ok_or_else(|| Refusal::Conflict(format!("{pid} never had the revision {revision}")))
    }

    fn check_containers(&self, change: &Change<'_>) -> Result<(), Refusal> {
        for target in [Target::Collection, Target::PartOf] {
            for pid in values(&change.fields, &target) {
                if !pid.parse::<Pid>().is_ok_and(|pid| self.coming.contains(&pid))
                    && self.client.object(pid, "")?.is_none()
                {
                    return Err(Refusal::Conflict(format!("in its column \"{target}\", there is no object {pid}")));
                }
            }
        }
        Ok(())
    }
}
