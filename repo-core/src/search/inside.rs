//! Tells which pages of a work have a query's words, at a cost that depends on the matches and not on the pages.

use std::collections::BTreeMap;
use std::ops::Range;

use tantivy::query::{BooleanQuery, EnableScoring, Query};
use tantivy::{DocId, Term};

use super::Search;
use super::collect::pids_of;
use super::passages::StoredText;
use super::query::{any, exactly, unranked};
use super::schema::{CONTAINERS, Fields, link};
use super::snapshot::Snapshot;
use super::snippets::Snippet;
use super::terms::{TermSet, Terms};
use super::texts;
use crate::model::object::Place;
use crate::{DatastreamId, Error, ModelId, Object, Pid, StoreError};

/// Something in a work that has some of a query's terms. **It may be hidden from the caller**, so check that before
/// anything depends on it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Occurrence {
    /// What has the terms.
    pub holder: Holder,
    /// Which terms it has.
    pub terms: TermSet,
    /// Whether they are in a file that some who see its object may not see.
    pub is_restricted: bool,
}

/// What holds a page's words.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holder {
    /// One of the work's own files, and a page of it, counted from 0.
    File(DatastreamId, usize),
    /// One of the work's parts.
    Part(Pid),
}

/// A page of a file that has some of the terms.
struct FilePage {
    id: DatastreamId,
    page: usize,
    terms: TermSet,
    is_restricted: bool,
    /// The positions in the object's text of the page's words, and of its first match.
    words: Range<u32>,
    first_match: Range<u32>,
}

struct Lookup<'a> {
    snapshot: &'a Snapshot,
    fields: &'a Fields,
    terms: &'a Terms,
}

impl Lookup<'_> {
    /// Runs `read` on an object's open and restricted texts. Returns `None` if the index lacks its present files.
    fn with_texts<T>(&self, object: &Object, read: impl FnOnce([StoredText<'_>; 2]) -> T) -> Option<T> {
        let (Self { snapshot, fields, .. }, pid) = (self, object.pid());
        let (cursor, searcher) = (&snapshot.progress.cursor, &snapshot.searcher);
        let is_indexed =
            object.revision() < cursor.revision || (object.revision() == cursor.revision && cursor.pid.is_none());
        let (address, _) = snapshot.find(fields, pid).ok().filter(|_| is_indexed)??;
        let stored = &searcher.doc(address).ok()?;
        (fields.text_sources(stored).is_some() || texts::key(&object.record).is_empty()).then(|| {
            read([fields.text, fields.staff_text].map(|text| StoredText {
                snapshot,
                fields,
                text,
                pid,
                address,
                stored,
            }))
        })
    }

    fn file_pages(&self, texts: &[StoredText<'_>; 2]) -> Vec<FilePage> {
        let mut pages = Vec::<FilePage>::new();
        for (text, is_restricted) in texts.iter().zip([false, true]) {
            let mut matches = Vec::new();
            for (position, phrase) in self.terms.phrases.iter().enumerate() {
                matches.extend(text.matches(phrase).into_iter().map(|words| (words, TermSet::of(position))));
            }
            matches.sort_by_key(|(words, _)| words.start);
            let mut matches = matches.into_iter().peekable();
            for (id, page, words) in texts::pages(text.pages()) {
                if matches.peek().is_none() {
                    break;
                }
                let mut own = std::iter::from_fn(|| matches.next_if(|(found, _)| found.start < words.end));
                let Some((first_match, first)) = own.next() else { continue };
                let terms = own.fold(first, |all, (_, term)| all.with(term));
                pages.extend(id.parse().map(|id| FilePage { id, page, terms, is_restricted, words, first_match }));
            }
        }
        pages
    }

    /// The parts of each work that have any of the terms. A compound's parts are found by their descriptions too.
    fn parts(&self, works: &[Object]) -> tantivy::Result<Vec<Vec<Occurrence>>> {
        let (Self { snapshot, fields, .. }, mut found) = (self, vec![Vec::new(); works.len()]);
        let places = works
            .iter()
            .enumerate()
            .flat_map(|(at, work)| [Place::Part, Place::Member].map(|it| (link(work.pid(), it), at)));
        let mut links = BTreeMap::from_iter(places.filter(|(_, at)| !works[*at].is_collection()));
        let term = |link: &String| Term::from_field_text(fields.containers, link);
        links.retain(|link, _| snapshot.searcher.doc_freq(&term(link)).is_ok_and(|count| count > 0));
        if links.is_empty() {
            return Ok(found);
        }
        let is_compound = |at: usize| *works[at].model() == ModelId::COMPOUND;
        let mut sources = vec![(vec![fields.text.words], false, false), (vec![fields.staff_text.words], true, false)];
        sources.extend(
            links.values().any(|at| is_compound(*at)).then(|| (vec![fields.title, fields.description], false, true)),
        );
        let mut weights = Vec::new();
        for (position, phrase) in self.terms.phrases.iter().enumerate() {
            for (searched, is_restricted, is_description) in &sources {
                let is_part = any(links.keys().map(|link| exactly(fields.containers, link)));
                let has_phrase = unranked(&snapshot.dictionary, searched, phrase);
                let query = BooleanQuery::intersection(vec![is_part, has_phrase]);
                let weight = query.weight(EnableScoring::disabled_from_searcher(&snapshot.searcher))?;
                weights.push((weight, TermSet::of(position), *is_restricted, *is_description));
            }
        }
        for segment in snapshot.searcher.segment_readers() {
            let (Some(containers), mut docs) = (snapshot.columns.terms(segment, CONTAINERS)?, BTreeMap::new()) else {
                continue;
            };
            for (weight, term, is_restricted, is_description) in &weights {
                weight.for_each_no_score(segment, &mut |matching: &[DocId]| {
                    for doc in matching.iter().filter(|doc| !segment.is_deleted(**doc)) {
                        let wholes = containers.of(*doc).filter_map(|link| links.get(link).copied());
                        for at in wholes.filter(|at| !is_description || is_compound(*at)) {
                            let terms: &mut TermSet = docs.entry((*doc, at, *is_restricted)).or_default();
                            *terms = terms.with(*term);
                        }
                    }
                })?;
            }
            let docs = docs.into_iter().map(|((doc, at, is_restricted), terms)| (doc, (at, is_restricted, terms)));
            for (pid, (at, is_restricted, terms)) in pids_of(snapshot, segment, docs)? {
                found[at].push(Occurrence { holder: Holder::Part(pid), terms, is_restricted });
            }
        }
        Ok(found)
    }

    fn occurrences(&self, works: &[Object]) -> tantivy::Result<Vec<Option<Vec<Occurrence>>>> {
        let found = works.iter().zip(self.parts(works)?).map(|(work, mut found)| {
            let own = self.with_texts(work, |texts| self.file_pages(&texts))?.into_iter();
            found.extend(own.map(|it| Occurrence {
                holder: Holder::File(it.id, it.page),
                terms: it.terms,
                is_restricted: it.is_restricted,
            }));
            Some(found).filter(|_| !self.snapshot.progress.is_new)
        });
        Ok(found.collect())
    }

    /// The snippets of some pages of one object.
    fn snippets(&self, wanted: &[PageFiles]) -> Vec<Option<Snippet>> {
        let phrases = Vec::from_iter(&self.terms.phrases);
        let read = self.with_texts(&wanted[0].0, |texts| {
            let pages = self.file_pages(&texts);
            let snippet = |(id, page): &(DatastreamId, Option<usize>)| {
                let found = pages.iter().find(|it| page.is_none_or(|page| it.page == page) && it.id == *id)?;
                texts[usize::from(found.is_restricted)].snippet_within(&found.words, &found.first_match, &phrases)
            };
            Vec::from_iter(wanted.iter().map(|(_, files)| files.iter().find_map(snippet)))
        });
        read.unwrap_or_else(|| vec![None; wanted.len()])
    }
}

/// An object, and the files that hold the text of one page, each with the page's index in it unless all of it counts.
pub type PageFiles = (Object, Vec<(DatastreamId, Option<usize>)>);

impl Search {
    /// For each work, its pages and parts that have any of the terms, or `None` if the index cannot tell yet.
    pub async fn occurrences(&self, works: Vec<Object>, terms: &Terms) -> Result<Vec<Option<Vec<Occurrence>>>, Error> {
        self.look_up(terms, move |lookup| lookup.occurrences(&works)).await
    }

    /// For each page, a snippet from the first of its files that has any of the terms. The snippet has no word of
    /// another page. Name only pages that the caller may see.
    pub async fn page_snippets(&self, pages: Vec<PageFiles>, terms: &Terms) -> Result<Vec<Option<Snippet>>, Error> {
        let read = move |lookup: Lookup<'_>| {
            let by_object = pages.chunk_by(|one, other| one.0.pid() == other.0.pid());
            Ok(by_object.flat_map(|pages| lookup.snippets(pages)).collect())
        };
        self.look_up(terms, read).await
    }

    async fn look_up<T: Send + 'static>(
        &self,
        terms: &Terms,
        read: impl FnOnce(Lookup<'_>) -> tantivy::Result<T> + Send + 'static,
    ) -> Result<T, Error> {
        let (index, terms) = (self.index.clone(), terms.clone());
        self.in_turn(move || {
            Ok::<_, StoreError>(read(Lookup { snapshot: &index.current(), fields: &index.fields, terms: &terms })?)
        })
        .await
    }
}
