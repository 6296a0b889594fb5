//! Exports and imports objects with their whole history, as archival packages.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use serde::Serialize;

use crate::formats::dc::{DcElement, DcValue};
use crate::formats::xml::line;
use crate::model::change::{Action, Change, Edit};
use crate::model::object::{ModelChoice, ObjectRecord};
use crate::preservation::package::Past;
use crate::preservation::{ArchivalPackage, Offer};
use crate::repository::qualifiers::only_qualifies;
use crate::repository::staging::Body;
use crate::repository::write::draft::{Draft, Sources};
use crate::repository::write::submission::check_lines;
use crate::repository::{MAX_DATASTREAMS, NewDatastream, Repository, Submission};
use crate::store::{Proposal, Proposed, off_thread};
use crate::{
    Annotation, Caller, DatastreamId, Digest, DocumentKind, Error, Object, Origin, Pid, Revision, Role, Staged,
    Timestamp, UploadHints,
};

/// How far another machine's clock may be ahead of this server's.
const CLOCK_SLACK_MILLIS: i64 = 300_000;

/// What importing an archival package did to its object, or would do in a dry run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Arrival {
    /// The object did not exist, and was created.
    Created,
    /// The object already had the start of the package's history, and the remaining changes were added.
    Updated,
    /// The object already had all the package's changes. New annotations may still have been added.
    Unchanged,
}

/// The content that is sent with an archival package, by key.
type StagedFiles = HashMap<String, Staged>;

fn unsound(cause: impl ToString) -> Error {
    Error::BadDossier(cause.to_string())
}

impl ArchivalPackage {
    /// The upload hints with which to stage each offered file, by its key.
    pub fn hints(&self) -> HashMap<&str, UploadHints> {
        let offered = self.changes.iter().rev().flat_map(|past| &past.offer).flat_map(|offer| &offer.put);
        offered
            .map(|it| (&*it.key, UploadHints { filename: Some(it.path.clone()), ..UploadHints::default() }))
            .collect()
    }

    fn check(&self) -> Result<(), Error> {
        let (Some(first), Some(last)) = (self.changes.first(), self.changes.last()) else {
            return Err(unsound("it has no changes"));
        };
        let is_offered = first.offer.is_some();
        if self.changes.iter().any(|past| past.offer.is_some() != is_offered || (is_offered && !past.edits.is_empty()))
        {
            return Err(unsound("it mixes edits and offers"));
        } else if !self.changes.is_sorted_by(|one, next| one.time < next.time) || first.time < Timestamp::EPOCH {
            return Err(unsound("each change must be later than the one before, and none earlier than 1970"));
        } else if last.time > Timestamp::now().plus_millis(CLOCK_SLACK_MILLIS) {
            return Err(unsound(format_args!("a change is dated {}, which is in the future", last.time)));
        } else if Origin::is_remote(&self.pid) {
            return Err(unsound("its namespace is kept for harvested objects"));
        }
        check_lines(self.changes.iter().flat_map(|past| past.message.iter().chain([&past.author])))
    }
}

impl Repository {
    /// Builds an object's archival package. For staff only. Fails for a harvested object.
    pub async fn archival_package(&self, object: &Object) -> Result<ArchivalPackage, Error> {
        object.caller.require(Role::Editor)?;
        if let Some(origin) = object.origin() {
            return Err(Error::Remote { pid: object.pid().clone(), from: origin.source.clone() });
        }
        let history = self.portable_history(object.pid()).await?;
        let past = |Change { time, author, message, action, .. }| Past {
            time,
            author,
            message,
            edits: action.edits().to_vec(),
            offer: None,
        };
        let package = ArchivalPackage {
            pid: object.pid().clone(),
            changes: history.into_iter().map(past).collect(),
            annotations: self.annotations(object).await?.iter().map(|it| it.to_stored(&object.pid().uri())).collect(),
            parts: self.parts(&object.caller, object).await?.to_vec(),
        };
        package.changes.first().ok_or_else(|| Error::ObjectNotFound(object.pid().clone()))?;
        Ok(package)
    }

    /// Stores, in one commit, the package's changes that its object lacks, keeping their times and authors. For
    /// administrators only. Fails if an existing object with the PID has a different history.
    pub async fn receive_package(
        &self,
        caller: &Caller,
        package: &ArchivalPackage,
        content: StagedFiles,
        is_dry_run: bool,
    ) -> Result<Arrival, Error> {
        let (author, pid) = (caller.require(Role::Admin)?, &package.pid);
        package.check()?;
        let guard = self.lock_object(pid).await?;
        let (current, history) = (self.catalog.object(pid).await?, self.portable_history(pid).await?);
        let is_same = |(own, past): (&Change, &Past)| {
            let edits = own.action.edits();
            own.time == past.time && past.offer.as_ref().map_or(edits == past.edits, |it| !it.differs_from(edits))
        };
        if !history.iter().zip(&package.changes).all(is_same) {
            return Err(Error::OtherHistory(pid.clone()));
        } else if history.len() > package.changes.len() {
            return Ok(Arrival::Unchanged);
        }
        let (mut bodies, mut changes) = (Vec::new(), Vec::new());
        let mut record = current.clone().unwrap_or_else(|| Arc::new(package.history().record));
        for (number, past) in package.changes.iter().enumerate().skip(history.len()) {
            let resumed = (number > 0 && changes.is_empty()).then(|| package.resumed_offer(number, &record)).flatten();
            let edits = match resumed.as_ref().or(past.offer.as_ref()) {
                Some(offer) => self.draft_offer(&mut record, offer, &content, &mut bodies).await?,
                None => past.edits.clone(),
            };
            let pid = pid.clone();
            let action =
                if number == 0 { Action::Create { pid, edits, receipt: None } } else { Action::Update { pid, edits } };
            let (author, message) = (line(&past.author).unwrap_or_default(), past.message.as_deref().and_then(line));
            changes.push(Proposed { author, message, action, dated: Some(past.time) });
        }
        let arrival = match (&current, changes.len()) {
            (None, _) => Arrival::Created,
            (_, 0) => Arrival::Unchanged,
            _ => Arrival::Updated,
        };
        if arrival != Arrival::Unchanged && package.changes.iter().all(|past| past.offer.is_none()) {
            self.check_edits(package, history.len(), &content).await?;
        }
        changes.extend(self.new_annotations(author, package).await?);
        if is_dry_run || changes.is_empty() {
            return Ok(arrival);
        }
        let edits = changes.iter().flat_map(|change| change.action.edits());
        let mut wanted = HashSet::<_>::from_iter(edits.filter_map(Edit::file).map(|file| file.digest));
        bodies.extend(content.into_values().map(|staged| (staged.file.digest, staged.body)));
        bodies.retain(|(digest, _)| wanted.remove(digest));
        let expected = current.map(|record| record.revision).filter(|_| arrival != Arrival::Unchanged);
        let stored = self
            .commit_with(Proposal { changes, expected, content: Vec::new(), guards: Vec::new() }, &mut bodies)
            .await?;
        drop(guard);
        match stored {
            Some(object) if object.ark().is_none() && self.naan.is_some() => self.mint_ark(pid).await?,
            None if arrival != Arrival::Unchanged => return Err(Error::OtherHistory(pid.clone())),
            _ => {}
        }
        self.qualify(pid).await?;
        Ok(arrival)
    }

    async fn portable_history(&self, pid: &Pid) -> Result<Vec<Change>, Error> {
        let mut history = self.catalog.history(pid, Revision::default(), usize::MAX).await?;
        history.retain(|change| !only_qualifies(change.action.edits()));
        Ok(history)
    }

    /// Validates a package's edits. They are stored without the usual write path, so its checks are repeated here.
    async fn check_edits(&self, package: &ArchivalPackage, known: usize, content: &StagedFiles) -> Result<(), Error> {
        let (mut history, mut added) = (package.history(), Vec::new());
        for (number, past) in package.changes.iter().enumerate() {
            let entry = history.apply(past.time, &past.edits);
            entry.unsound.map_or(Ok(()), |id| Err(unsound(format_args!("it erases a version that {id} never had"))))?;
            added.extend(entry.added.into_iter().filter(|_| number >= known));
            for edit in &past.edits {
                match edit {
                    Edit::Origin(_) => return Err(unsound("only a harvest makes a remote object")),
                    Edit::Structoid { structoid: Some(structoid), .. } => drop(structoid.to_stored()?),
                    Edit::Ark(ark) if self.catalog.pid_of_ark(ark).await?.is_some_and(|pid| pid != package.pid) => {
                        return Err(unsound(format_args!("{ark} belongs to another object")));
                    }
                    _ => {}
                }
            }
        }
        for (id, version) in added.iter().filter(|(id, it)| history.versions.contains_key(&(id.clone(), it.number))) {
            let (file, number) = (&version.file, version.number);
            match content.get(&file.digest.to_string()).map(|staged| (staged.file.digest, staged.file.size)) {
                _ if file.unheld.is_some() => {}
                Some(sent) if sent == (file.digest, file.size) => {}
                Some(_) => {
                    return Err(unsound(format_args!(
                        "the bytes of version {number} of {id} do not match their digest"
                    )));
                }
                None => return Err(Error::ContentNotSent(format!("version {number} of {id}"))),
            }
        }
        let object = Object::whole(Arc::new(history.record));
        if object.record.datastreams.len() > MAX_DATASTREAMS {
            return Err(Error::TooLarge { what: "the number of datastreams", limit: MAX_DATASTREAMS });
        }
        object.datastream(&DatastreamId::DC).ok_or(Error::DcRequired)?;
        if !object.is_from_fedora() {
            self.rules.judge(&object)?;
        }
        Ok(self.rules.check_structoids(&object)?)
    }

    /// Turns an offer into edits. Other programs know nothing of Trilby's content models, so the model is inferred from
    /// the content, as for Fedora's objects.
    async fn draft_offer(
        &self,
        record: &mut Arc<ObjectRecord>,
        offer: &Offer,
        content: &StagedFiles,
        made: &mut Vec<(Digest, Body)>,
    ) -> Result<Vec<Edit>, Error> {
        let (local, access, delete) = (offer.local.clone(), offer.access.clone(), offer.delete.clone());
        let (mut submission, mut supplied) =
            (Submission { local, access, delete, ..Submission::default() }, BTreeMap::new());
        submission.dc.extend(offer.title.iter().map(|it| (DcElement::Title, Vec::from_iter(DcValue::new(it, None)))));
        for file in &offer.put {
            let staged = content.get(&file.key).ok_or_else(|| Error::ContentNotSent(format!("{:.200}", file.path)))?;
            if file.id.is_metadata() || file.id == DatastreamId::RELS_INT {
                supplied.insert(file.id.clone(), self.metadata_bytes(&file.id, &staged.file, &staged.body).await?);
            }
            let named =
                crate::File { filename: crate::repository::staging::plain_filename(&file.path), ..staged.file.clone() };
            let content = Staged { file: named, body: Body::Stored };
            submission.put.push(NewDatastream { id: file.id.clone(), content, label: Some(file.path.clone()) });
        }
        submission.check()?;
        let mut start = Draft::on(record.clone());
        if record.datastreams.is_empty() {
            start.push(Edit::Model(ModelChoice { is_loose: true, ..ModelChoice::default() }));
        }
        let (before, rules, staging) = (start.record, self.rules.clone(), self.staging.clone());
        let mut draft = off_thread(move || {
            let (submission, supplied, rules, staging) = (&submission, &supplied, &*rules, &staging);
            Draft::new(before, &Sources { submission, supplied, stored_mods: None, rules, naan: None, staging })
        })
        .await?;
        *record = draft.record;
        made.append(&mut draft.made);
        Ok([start.edits, draft.edits].concat())
    }

    async fn new_annotations(&self, author: &str, package: &ArchivalPackage) -> Result<Vec<Proposed>, Error> {
        let (kind, prefix) = (DocumentKind::Annotation, DocumentKind::prefix_of(&package.pid));
        let mut known =
            HashSet::<_>::from_iter(self.catalog.documents(kind, &prefix).await?.into_iter().map(|(name, _)| name));
        let mut proposed = Vec::new();
        for json in &package.annotations {
            let annotation =
                Annotation::of_stored(json).ok_or_else(|| unsound("one of its annotations cannot be read"))?;
            let (name, text) =
                (format!("{prefix}{}", annotation.id), annotation.to_stored(&package.pid.uri()).to_string());
            if known.insert(name.clone()) {
                proposed.extend(Proposal::document(author, kind, &name, Some(text)).changes);
            }
        }
        Ok(proposed)
    }
}
