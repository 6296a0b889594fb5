//! Takes what was purged or superseded out of the journal's sealed files.
//!
//! Every change keeps its revision and its time, and replaying it has the same effect on everything that remains. So
//! the journal is valid with only some of its files scrubbed, and a crash needs no repair.

use std::collections::HashSet;
use std::path::Path;

use super::{Group, SegmentFile, Segments, Survey, TORN};
use crate::model::change::{Action, Change, Edit};
use crate::model::object::{ModelChoice, Status};
use crate::store::{IoContext, StoreError, disk};
use crate::{Digest, DocumentKind, Revision};

pub(in crate::store) struct Scrubber {
    pub(in crate::store) survey: Survey,
    /// The small content that is in use, by the first 8 bytes of its digest, which take a quarter of the memory.
    wanted: HashSet<[u8; 8]>,
}

fn start_of(digest: Digest) -> [u8; 8] {
    std::array::from_fn(|index| digest.as_bytes()[index])
}

/// Reduces a purged object's edit to what datestamps and sets depend on, both the object's own and its members'.
fn outline(edit: &Edit) -> Option<Edit> {
    Some(match edit {
        Edit::Status(status) => Edit::Status(Status { state: status.state, ..Status::default() }),
        Edit::Model(model) => Edit::Model(ModelChoice { is_collection: model.is_collection, ..ModelChoice::default() }),
        Edit::Relations(all) => Edit::Relations(all.iter().filter(|it| it.gives_a_place()).cloned().collect()),
        Edit::Access(_) | Edit::Ark(_) => edit.clone(),
        _ => return None,
    })
}

impl Scrubber {
    pub(in crate::store) fn new(segments: &Segments, through: Revision) -> Result<Self, StoreError> {
        let (survey, mut wanted) = (Survey::of(segments, through)?, HashSet::new());
        survey.files(segments, |file| wanted.extend(file.blob().is_none().then(|| start_of(file.digest))))?;
        Ok(Self { survey, wanted })
    }

    fn scrub_change(&self, change: &mut Change) {
        let revision = change.revision;
        change.action = match &change.action {
            Action::Create { pid, edits, .. } if self.survey.is_purged(pid, revision) => {
                Action::Create { pid: pid.clone(), edits: edits.iter().filter_map(outline).collect(), receipt: None }
            }
            Action::Update { pid, edits } if self.survey.is_purged(pid, revision) => {
                Action::Update { pid: pid.clone(), edits: edits.iter().filter_map(outline).collect() }
            }
            Action::Purge { pid } if self.survey.is_purged(pid, revision) => return change.message = None,
            Action::Document { kind, name, .. } if self.survey.is_superseded(*kind, name, revision) => {
                Action::Forgotten
            }
            // Removals of other documents are kept, so that no line from an older backup can bring
            // back a token or a user.
            Action::Document { kind: DocumentKind::Damage, text: None, .. } => Action::Forgotten,
            _ => return,
        };
        (change.author, change.message) = (String::new(), None);
    }

    /// Returns the file's scrubbed bytes and its old bytes, or `None` if they are the same.
    pub(in crate::store) fn scrubbed(&self, file: &SegmentFile) -> Result<Option<[Vec<u8>; 2]>, StoreError> {
        let (mut bytes, mut before) = (Vec::new(), Vec::new());
        file.read(Revision::LAST, &mut |mut group: Group, text| {
            group.changes.iter_mut().for_each(|change| self.scrub_change(change));
            group.retain_content(|digest| self.wanted.contains(&start_of(digest)));
            let line = group.to_line().map_err(std::io::Error::from).trying_to("write", &file.path)?;
            before.extend_from_slice(text);
            bytes.extend(line);
            Ok(())
        })?;
        Ok((bytes != before).then_some([bytes, before]))
    }

    /// Deletes the saved copies of torn and damaged lines, since they may hold purged data.
    pub(in crate::store) fn remove_copies(dir: &Path) -> Result<(), StoreError> {
        disk::remove_where(dir, |path| disk::name(path).starts_with(TORN))?;
        disk::sync_dir(dir)
    }
}
