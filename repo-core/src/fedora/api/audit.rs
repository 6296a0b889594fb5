//! Fedora's audit trail, derived from the changes in the object's history.

use std::collections::HashSet;

use super::Fedora;
use crate::fedora::properties::AuditRecord;
use crate::model::change::{Action, Change, Edit};
use crate::{DatastreamId, Error, Object, Revision};

const CHANGES_PER_BATCH: usize = 1000;
const ID_STEM: &str = "AUDREC";

impl Fedora<'_> {
    pub(super) async fn audit_trail(&self, object: &Object) -> Result<Vec<AuditRecord>, Error> {
        let (mut trail, mut present, mut after) = (Vec::new(), HashSet::new(), Revision::default());
        while after < object.revision() {
            let changes = self.repository.catalog.history(object.pid(), after, CHANGES_PER_BATCH).await?;
            after = changes.last().map_or(object.revision(), |change| change.revision);
            for change in changes.iter().filter(|change| change.revision <= object.revision()) {
                trail.extend(records(change, &mut present).into_iter().map(|record| AuditRecord {
                    responsibility: record.responsibility.or_else(|| Some(change.author.clone())),
                    date: record.date.or_else(|| Some(change.time.to_string())),
                    justification: record.justification.or_else(|| change.message.clone()),
                    ..record
                }));
            }
        }
        let number = |record: &AuditRecord| record.id.as_ref()?.strip_prefix(ID_STEM)?.parse::<u32>().ok();
        let highest = u64::from(trail.iter().filter_map(number).max().unwrap_or(0));
        for (record, number) in trail.iter_mut().filter(|record| record.id.is_none()).zip(highest + 1..) {
            record.id = Some(format!("{ID_STEM}{number}"));
        }
        Ok(trail)
    }
}

/// The audit records of one change. `present` tracks, from call to call, which datastreams exist.
fn records(change: &Change, present: &mut HashSet<DatastreamId>) -> Vec<AuditRecord> {
    let (mut stated, mut derived) = (None, Vec::new());
    for edit in change.action.edits() {
        let record = match edit {
            Edit::Audit(records) => {
                stated = Some(records.clone());
                continue;
            }
            Edit::Put { id, .. } if present.insert(id.clone()) => AuditRecord::of("addDatastream", Some(id)),
            Edit::Put { id, .. } if id.is_metadata() => AuditRecord::of("modifyDatastreamByValue", Some(id)),
            Edit::Put { id, .. } => AuditRecord::of("modifyDatastreamByReference", Some(id)),
            Edit::Delete { id } | Edit::Erase { id, current: None, .. } if present.remove(id) => {
                AuditRecord::of("purgeDatastream", Some(id))
            }
            Edit::Label(_) | Edit::Status(_) | Edit::Access(_) | Edit::Local(_) => {
                AuditRecord::of("modifyObject", None)
            }
            _ => continue,
        };
        if record.action != "modifyObject" || !derived.contains(&record) {
            derived.push(record);
        }
    }
    stated.unwrap_or_else(|| match change.action {
        Action::Create { .. } => change.message.iter().map(|_| AuditRecord::of("ingest", None)).collect(),
        _ => derived,
    })
}
