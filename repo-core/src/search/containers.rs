//! Which collections and wholes lie within which, as the index has them.

use std::collections::HashMap;

use tantivy::Searcher;

use super::columns::Columns;
use super::schema::{CONTAINERS, ID, id_of, link, linked_pid};
use crate::model::object::Place;
use crate::{Audience, Pid};

/// Who at most may view the objects that have a [`link`], by its text.
pub(super) type Limits = HashMap<String, Audience>;

#[derive(Default)]
pub(super) struct Containers {
    /// The PID of each container by its id, and whether it has a document.
    all: HashMap<u64, (Pid, bool)>,
    /// The containers that have each link.
    within: HashMap<String, Vec<Pid>>,
}

impl Containers {
    pub(super) fn read(searcher: &Searcher, columns: &Columns) -> tantivy::Result<Self> {
        let mut found = Self::default();
        for segment in searcher.segment_readers() {
            let links = columns.terms(segment, CONTAINERS)?;
            let pids = links.iter().flat_map(|links| &links.texts).filter_map(|link| linked_pid(link));
            found.all.extend(pids.map(|pid| (id_of(pid.as_str()), (pid, false))));
        }
        for segment in searcher.segment_readers() {
            let (links, Some(ids)) = (columns.terms(segment, CONTAINERS)?, columns.numbers(segment, ID)?) else {
                continue;
            };
            for doc in segment.doc_ids_alive() {
                let Some((pid, is_indexed)) = ids.first(doc).and_then(|id| found.all.get_mut(&id)) else { continue };
                *is_indexed = true;
                for link in links.iter().flat_map(|links| links.of(doc)) {
                    found.within.entry(link.clone()).or_default().push(pid.clone());
                }
            }
        }
        Ok(found)
    }

    /// The containers that have no document, so that the index cannot tell what they are in.
    pub(super) fn unindexed(&self) -> impl Iterator<Item = &Pid> {
        self.all.values().filter(|(_, is_indexed)| !is_indexed).map(|(pid, _)| pid)
    }

    /// Extends limits on some containers' members and parts to all that lies below those.
    pub(super) fn spread(&self, mut waiting: Vec<(String, Audience)>) -> Limits {
        let mut limits = Limits::new();
        while let Some((text, viewers)) = waiting.pop() {
            let within = self.within.get(&text).into_iter().flatten();
            let limit = limits.entry(text).or_default();
            if limit.and(&viewers) != *limit {
                *limit = limit.and(&viewers);
                let links = within.flat_map(|pid| [Place::Member, Place::Part].map(|place| link(pid, place)));
                waiting.extend(links.map(|link| (link, limit.clone())));
            }
        }
        limits
    }
}
