//! Lists that the index can give more quickly than the catalog: what lies within an object, and its parts by date.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use tantivy::Term;
use tantivy::query::{BooleanQuery, Occur, Query};

use super::Search;
use super::access::Access;
use super::collect::{Gather, Gathered, pids_of};
use super::order::Sort;
use super::query::{exactly, inside};
use super::schema::{FIRST_DAY, Fields, ID, LAST_DAY, Tag, id_of, link};
use super::snapshot::{Snapshot, docs_with};
use crate::formats::dates::{DateRange, Day};
use crate::model::object::Place;
use crate::{Caller, Error, Object, Pid, StoreError};

/// With more edits than this that the index has yet to reach, some dates can be out of date for a moment.
const MAX_EDITS_READ: usize = 1000;

fn gather(snapshot: &Snapshot, query: &dyn Query, access: &Access) -> tantivy::Result<Gathered> {
    snapshot.searcher.search(query, &Gather { snapshot, access, sort: Sort::Relevance, after: None, limit: 0 })
}

/// The PIDs of the objects that match a query, in order.
pub(super) fn matching(snapshot: &Snapshot, query: &dyn Query, access: &Access) -> tantivy::Result<BTreeSet<Pid>> {
    let mut pids = BTreeSet::new();
    for (segment, docs) in snapshot.searcher.segment_readers().iter().zip(gather(snapshot, query, access)?.matches) {
        pids.extend(
            pids_of(snapshot, segment, docs.into_iter().map(|doc| (doc, ())))?.into_iter().map(|(pid, ())| pid),
        );
    }
    Ok(pids)
}

/// How many objects lie within a collection at any depth, without the collections and the parts of works.
pub(super) fn count_works(snapshot: &Snapshot, fields: &Fields, access: &Access, top: &Pid) -> tantivy::Result<usize> {
    let within = (Occur::Must, inside(fields, &with_collections(snapshot, fields, access, top)?));
    let others = [Tag::Part, Tag::Collection].map(|tag| (Occur::MustNot, exactly(fields.tags, &tag.text())));
    Ok(gather(snapshot, &BooleanQuery::new(others.into_iter().chain([within]).collect()), access)?.total())
}

/// An object and the collections within it at any depth. A hidden collection is not entered, since finding its members
/// would tell that it is there.
pub(super) fn with_collections(
    snapshot: &Snapshot,
    fields: &Fields,
    access: &Access,
    top: &Pid,
) -> tantivy::Result<BTreeSet<Pid>> {
    let (mut all, mut last) = (BTreeSet::new(), BTreeSet::from([top.clone()]));
    while !last.is_empty() {
        let query =
            BooleanQuery::intersection(vec![exactly(fields.tags, &Tag::Collection.text()), inside(fields, &last)]);
        all.append(&mut last);
        last = matching(snapshot, &query, access)?;
        last.retain(|pid| !all.contains(pid));
    }
    Ok(all)
}

/// The dates of a whole's parts, by their ids.
fn dates(snapshot: &Snapshot, fields: &Fields, whole: &Pid) -> tantivy::Result<HashMap<u64, Option<DateRange>>> {
    let mut dates = HashMap::new();
    for segment in snapshot.searcher.segment_readers() {
        let Some(ids) = snapshot.columns.numbers(segment, ID)? else { continue };
        let days = snapshot.columns.days(segment, FIRST_DAY)?.zip(snapshot.columns.days(segment, LAST_DAY)?);
        for place in [Place::Part, Place::Member] {
            for doc in docs_with(segment, &Term::from_field_text(fields.containers, &link(whole, place)), 0)? {
                let range = days.as_ref().and_then(|(first, last)| first.first(doc).zip(last.first(doc)));
                let range =
                    range.map(|(first, last)| DateRange { first: Day(first), last: Day(last), is_ambiguous: false });
                dates.extend(ids.first(doc).map(|id| (id, range)));
            }
        }
    }
    Ok(dates)
}

impl Search {
    /// The parts of `whole` that the caller sees, with their dates, the earliest first. Parts of one date keep their
    /// order, and those with no date of their own come last.
    pub async fn parts_by_date(&self, caller: &Caller, whole: &Object) -> Result<Vec<(Pid, Option<DateRange>)>, Error> {
        let (catalog, parts) = (&self.repository.catalog, self.repository.parts(caller, whole).await?);
        let (index, snapshot, pid) = (self.index.clone(), self.index.current(), whole.pid().clone());
        let edits = catalog.alterations(snapshot.progress.cursor.clone(), MAX_EDITS_READ).await?;
        let (listed, inherited) = (Arc::clone(&parts), whole.date_range().map(|range| (range.first, range.last)));
        let read = move || {
            let mut dates = dates(&snapshot, &index.fields, &pid)?;
            edits.iter().for_each(|event| _ = dates.remove(&id_of(event.pid.as_str())));
            // The index cannot tell a date that is the whole's from one that is taken from the whole.
            dates.retain(|_, range| range.is_none_or(|range| Some((range.first, range.last)) != inherited));
            Ok::<_, StoreError>(Vec::from_iter(listed.iter().map(|pid| dates.get(&id_of(pid.as_str())).copied())))
        };
        let mut known = self.in_turn(read).await?;
        let lacking = Vec::from_iter((0..parts.len()).filter(|at| known[*at].is_none()));
        for batch in lacking.chunks(MAX_EDITS_READ) {
            let records = catalog.objects(batch.iter().map(|at| parts[*at].clone()).collect()).await?;
            batch
                .iter()
                .zip(records)
                .for_each(|(at, record)| known[*at] = record.map(|it| Object::whole(it).date_range()));
        }
        let ranges = known.into_iter().map(|range| range.flatten().map(DateRange::known_part));
        let mut dated = Vec::from_iter(parts.iter().cloned().zip(ranges));
        dated.sort_by_key(|(_, range)| (range.is_none(), range.map(|range| range.first)));
        Ok(dated)
    }
}
