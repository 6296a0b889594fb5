//! Keeps the name on a creator's works in step with the creator's record.

use std::collections::HashSet;

use futures_util::future::try_join_all;

use crate::formats::dc::{DcElement, DcValue};
use crate::model::change::Edit;
use crate::repository::{Repository, Submission};
use crate::store::Mention;
use crate::{Caller, Error, Object, Pid, Revision};

/// How many works are updated concurrently, so that their commits share an fsync.
const WORKS_AT_ONCE: usize = 64;

impl Repository {
    /// Replaces any former name of a creator with the current one, on each work that links to the creator.
    ///
    /// The former names come from the whole history, so a second call finishes a run that a crash interrupted.
    pub(super) async fn spread_name(&self, caller: &Caller, creator: &Object) -> Result<(), Error> {
        let (names, mut former) = (creator.dc().values(DcElement::Title), HashSet::new());
        for change in self.catalog.history(creator.pid(), Revision::default(), usize::MAX).await? {
            let descriptions =
                change.action.edits().iter().filter_map(|edit| if let Edit::Dc(dc) = edit { Some(dc) } else { None });
            former.extend(descriptions.flat_map(|dc| dc.values(DcElement::Title)).map(|name| name.text.clone()));
        }
        names.iter().for_each(|name| _ = former.remove(&name.text));
        let (Some(name), uri, mut after) = (names.first().filter(|_| !former.is_empty()), creator.pid().uri(), None)
        else {
            return Ok(());
        };
        loop {
            let mut pids = self.catalog.mentioning(Mention::Target(&uri), after, WORKS_AT_ONCE).await?;
            try_join_all(pids.iter().map(|pid| self.rename_on(caller, pid, creator.pid(), &former, name))).await?;
            after = pids.pop();
            if after.is_none() {
                return Ok(());
            }
        }
    }

    async fn rename_on(
        &self,
        caller: &Caller,
        pid: &Pid,
        creator: &Pid,
        former: &HashSet<String>,
        name: &DcValue,
    ) -> Result<(), Error> {
        while let Some(work) = self.catalog.object(pid).await? {
            let (old, mut seen) = (work.dc.values(DcElement::Creator), HashSet::new());
            let is_linked =
                work.origin.is_none() && work.relations.iter().any(|it| it.creator().as_ref() == Some(creator));
            if !is_linked || !old.iter().any(|value| former.contains(&value.text)) {
                break;
            }
            let new = old
                .iter()
                .map(|value| if former.contains(&value.text) { name } else { value })
                .filter(|it| seen.insert(&it.text));
            let (dc, message) = (
                [(DcElement::Creator, new.cloned().collect())].into(),
                Some(format!("Creator {creator} has been renamed")),
            );
            match self
                .update_alone(caller, pid, Submission { dc, message, ..Submission::default() }, &|now| {
                    now.revision() == work.revision
                })
                .await
            {
                Err(Error::PreconditionFailed { .. } | Error::ObjectNotFound(_)) => {}
                outcome => return outcome.map(drop),
            }
        }
        Ok(())
    }
}
