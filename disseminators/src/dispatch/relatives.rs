//! The objects above and below a subject, in the order in which readers are shown them.

use std::sync::Arc;

use repo_core::formats::dates::DateRange;
use repo_core::formats::rels::Relation;
use repo_core::search::Collation;
use repo_core::{Error, Object, Pid};

use super::subject::Subject;

/// A larger collection has no order of its own, since all its members would have to be read for each page of them.
const MAX_ORDERED_MEMBERS: usize = 1000;
const MAX_ANCESTORS: usize = 20;

impl Subject<'_> {
    /// Whether the subject is a compound or a serial, which has nothing to show but its parts.
    pub(crate) fn is_shown_by_parts(&self) -> bool {
        self.model.is_presented_by("compound") || self.model.binds("serial")
    }

    /// The parts that the caller sees, with their dates, the earliest first.
    pub(crate) async fn dated_parts(&self) -> Result<Vec<(Pid, Option<DateRange>)>, Error> {
        let repository = &self.services.repository;
        if let Some(search) = self.services.search.get() {
            return search.parts_by_date(self.caller, self.object).await;
        }
        let parts =
            repository.find_all(self.caller, repository.parts(self.caller, self.object).await?.to_vec()).await?;
        let mut dated = Vec::from_iter(parts.iter().map(|part| (part.pid().clone(), part.date_range())));
        dated.sort_by_key(|(_, range)| (range.is_none(), range.map(|range| range.first)));
        Ok(dated)
    }

    /// The parts that the caller sees, in order. A serial's are in the order of their dates.
    pub(crate) async fn parts(&self) -> Result<Arc<[Pid]>, Error> {
        match self.model.binds("serial") {
            // Fedora sites name collections and wholes with the same relation.
            _ if self.datastream.is_some() || self.object.is_collection() => Ok(Arc::default()),
            true => Ok(self.dated_parts().await?.into_iter().map(|(pid, _)| pid).collect()),
            false => self.services.repository.parts(self.caller, self.object).await,
        }
    }

    /// A collection's members that the caller sees: first as staff have ordered them, then by their sequence numbers,
    /// and then by title. Returns `None` if there are too many.
    pub(crate) async fn ordered_members(&self) -> Result<Option<Vec<Object>>, Error> {
        let (repository, place) = (&self.services.repository, self.object.page_order());
        let Some(mut members) = repository.all_members(self.caller, self.object, MAX_ORDERED_MEMBERS).await? else {
            return Ok(None);
        };
        let collation = Collation::new(repository.language());
        members.sort_by_cached_key(|member| {
            let listed = place.as_ref().map(|place| place(member.pid().as_str()));
            (listed, member.sequence().unwrap_or(u32::MAX), collation.title_key(member))
        });
        Ok(Some(members))
    }

    /// The line of objects above the subject that the caller sees, the nearest first. At each step it takes the first
    /// whole, or else the first collection.
    pub(crate) async fn ancestors(&self) -> Result<Vec<Object>, Error> {
        let (repository, mut line) = (&self.services.repository, Vec::<Object>::new());
        'upwards: while line.len() < MAX_ANCESTORS {
            let relations = repository.relations(line.last().unwrap_or(self.object)).await?;
            let above =
                relations.iter().filter_map(Relation::whole).chain(relations.iter().filter_map(Relation::collection));
            for pid in Vec::from_iter(above.filter(|pid| line.iter().chain([self.object]).all(|it| it.pid() != pid))) {
                if let Some(parent) = repository.find(self.caller, &pid).await? {
                    line.push(parent);
                    continue 'upwards;
                }
            }
            break;
        }
        Ok(line)
    }
}
