//! Searching inside a work of any kind: for all its matches, and for the few that a list of results shows.

use repo_core::search::{Holder, Occurrence, PageFiles, SearchRequest, Terms};
use repo_core::{Caller, Object};
use serde::Serialize;

use super::media::book::texts::Form;
use super::media::book::{InsideHit, Leaves, PageWords};
use super::media::{captions, compound, marks, structured};
use crate::dispatch::subject::Subject;
use crate::{Addresses, DisseminationError, Disseminator};

/// An answer about a compound ends after the part that brings it to this many hits.
const MAX_HITS: usize = 1000;
/// A longer text's sections are not looked through for a list of results, but only when it is opened.
const MAX_SECTIONED_BYTES: u64 = 4 << 20;

/// Where a search inside a work begins.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct InsideCursor {
    /// For a compound, how many of its parts to pass over.
    pub part: usize,
    /// The first page to look at.
    pub page: u32,
}

/// The pages of one work that a search has found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct FoundPages {
    /// The first of them, in order.
    pub pages: Vec<FoundPage>,
    /// How many there are in all.
    pub count: usize,
}

/// A page that a search has found, or else a compound's part, a text's section or a recording's moment.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct FoundPage {
    /// Its place in the work, counted from 1.
    pub page: u32,
    /// Its name for a reader, such as "p. 23".
    pub label: String,
    /// The web page that opens there, with the words marked.
    pub url: String,
    /// Escaped HTML, with `<mark>` around what matched.
    pub snippet: String,
    /// The address of a picture of the match, cut from the page.
    pub image: Option<String>,
}

/// The pages whose snippets are yet to be read from the index.
#[derive(Default)]
struct Wanted {
    files: Vec<PageFiles>,
    /// Each one's work and position in that work's list.
    places: Vec<(usize, usize)>,
}

struct Listing<'a> {
    subject: &'a Subject<'a>,
    query: &'a str,
    terms: &'a Terms,
    limit: usize,
}

impl Listing<'_> {
    fn url(&self, object: &Object, place: Option<(&str, &str)>) -> String {
        Addresses::with_query(
            self.subject.settings.addresses.persistent(object.pid()),
            place.into_iter().chain([("q", self.query)]),
        )
    }

    async fn pages(&self, occurrences: &[Occurrence]) -> Result<(FoundPages, Vec<PageFiles>), DisseminationError> {
        let (subject, leaves, mut found, mut wanted) =
            (self.subject, Leaves::of(self.subject).await?, FoundPages::default(), Vec::new());
        let numbers = if leaves.are_indexed() { leaves.candidates(occurrences, self.terms, false) } else { Vec::new() };
        found.count = numbers.len();
        for number in numbers.into_iter().take(self.limit) {
            let (leaf, page) = (leaves.get(number).await?, number.to_string());
            let mut files = leaves.text_files(&leaf).await?;
            let has_places = leaf.image.is_some() && files.iter().any(|file| file.form != Form::Plain);
            files.sort_by_key(|file| file.form == Form::Plain);
            found.pages.push(FoundPage {
                page: number,
                label: leaf.name(),
                url: self.url(subject.object, Some(("page", &page))),
                snippet: String::new(),
                image: has_places.then(|| subject.url_with("getPageSnippet", [("pageID", &*page), ("q", self.query)])),
            });
            let files = files.into_iter().map(|it| (it.file.id, it.page)).collect();
            wanted.push((leaf.part.unwrap_or_else(|| subject.object.clone()), files));
        }
        Ok((found, wanted))
    }

    async fn parts(&self, occurrences: &[Occurrence]) -> Result<(FoundPages, Vec<PageFiles>), DisseminationError> {
        let (subject, mut found, mut wanted) = (self.subject, FoundPages::default(), Vec::new());
        let open = occurrences.iter().filter(|it| !it.is_restricted || subject.caller.is_staff());
        let holders = std::collections::HashSet::<_>::from_iter(
            open.filter_map(|it| if let Holder::Part(pid) = &it.holder { Some(pid) } else { None }),
        );
        for (pid, page) in subject.parts().await?.iter().zip(1..).filter(|(pid, _)| holders.contains(pid)) {
            found.count += 1;
            if found.pages.len() < self.limit
                && let Some(part) = subject.services.repository.find(subject.caller, pid).await?
            {
                let (label, url) = (part.label().to_owned(), self.url(&part, None));
                found.pages.push(FoundPage { page, label, url, snippet: String::new(), image: None });
                let files =
                    part.files().filter(|(id, _)| !id.is_metadata()).map(|(id, _)| (id.clone(), None)).collect();
                wanted.push((part, files));
            }
        }
        Ok((found, wanted))
    }

    fn snippet(&self, before: &str, text: &str, after: &str) -> String {
        format!(
            "{}<mark>{}</mark>{}",
            marks::in_text(before, Some(self.terms)),
            marks::in_text(text, None),
            marks::in_text(after, Some(self.terms))
        )
    }

    async fn moments(&self) -> Result<FoundPages, DisseminationError> {
        let mut hits = hits_in_recording(self.subject, self.terms).await?;
        hits.dedup_by_key(|hit| hit.time);
        let moment = |hit: &InsideHit| FoundPage {
            page: hit.page,
            label: hit.label.clone(),
            url: self.url(self.subject.object, Some(("t", &hit.time.unwrap_or_default()[0].to_string()))),
            snippet: self.snippet(&hit.before, &hit.text, &hit.after),
            image: None,
        };
        Ok(FoundPages { pages: hits.iter().take(self.limit).map(moment).collect(), count: hits.len() })
    }

    async fn sections(&self) -> Result<FoundPages, DisseminationError> {
        let subject = self.subject;
        let is_short = subject.content().is_some_and(|content| content.file.size <= MAX_SECTIONED_BYTES);
        let found = if is_short {
            structured::sections_with(&subject.call("viewChunk")?, self.terms).await?
        } else {
            Vec::new()
        };
        let pages = found.iter().take(self.limit).map(|(position, entry, found)| FoundPage {
            page: *position as u32 + 1,
            label: entry.label.clone(),
            url: subject.url_with("viewChunk", [("chunkID", &*entry.target), ("q", self.query)]) + "#found",
            snippet: self.snippet(&found.before, &found.text, &found.after),
            image: None,
        });
        Ok(FoundPages { pages: pages.collect(), count: found.len() })
    }

    async fn list(&self, occurrences: &[Occurrence]) -> Result<(FoundPages, Vec<PageFiles>), DisseminationError> {
        let subject = self.subject;
        if subject.model.is_presented_by("compound") {
            self.parts(occurrences).await
        } else if subject.has_content_for("pageText") {
            self.pages(occurrences).await
        } else if subject.has_content_for("captions") {
            Ok((self.moments().await?, Vec::new()))
        } else if subject.model.binds("structuredText") {
            Ok((self.sections().await?, Vec::new()))
        } else {
            Ok(Default::default())
        }
    }
}

/// The matches in a recording's captions, in the order of their times.
async fn hits_in_recording(subject: &Subject<'_>, terms: &Terms) -> Result<Vec<InsideHit>, DisseminationError> {
    let (canvas, mut hits) = (subject.settings.addresses.canvas(subject.object.pid(), None, 1), Vec::new());
    for track in captions::tracks(subject).await? {
        hits.extend(track.find(terms).into_iter().map(|(cue, found)| InsideHit {
            page: 1,
            label: captions::clock(cue.start),
            canvas: canvas.clone(),
            size: None,
            before: found.before,
            text: found.text,
            after: found.after,
            boxes: Vec::new(),
            time: Some([cue.start, cue.end]),
        }));
    }
    hits.sort_by(|one, other| one.time.unwrap_or_default()[0].total_cmp(&other.time.unwrap_or_default()[0]));
    Ok(hits)
}

impl Disseminator {
    /// Whether [`Self::search_inside`] can find anything in an object. No file is read.
    pub fn can_be_searched_inside(&self, caller: &Caller, object: &Object) -> bool {
        Subject::new(&self.services, caller, object, None).is_ok_and(|subject| {
            subject.model.is_presented_by("compound")
                || ["pageText", "captions"].iter().any(|it| subject.has_content_for(it))
        })
    }

    /// The matches in a work's pages or captions, or in those of a compound's parts, in order. Also returns where to go
    /// on if there are more.
    pub async fn search_inside(
        &self,
        caller: &Caller,
        object: &Object,
        query: &str,
        from: InsideCursor,
    ) -> Result<(Vec<InsideHit>, Option<InsideCursor>), DisseminationError> {
        let (whole, mut hits) = (Subject::new(&self.services, caller, object, None)?, Vec::new());
        let (terms, works) = (whole.terms(query)?, compound::constituents(&whole).await?);
        for (part, work) in works.iter().enumerate().skip(from.part) {
            let subject = Subject::new(&self.services, caller, work, None)?;
            let terms = terms.clone().for_object(work);
            if hits.len() >= MAX_HITS {
                return Ok((hits, Some(InsideCursor { part, page: 1 })));
            } else if subject.has_content_for("captions") {
                hits.extend(hits_in_recording(&subject, &terms).await?);
            } else if subject.has_content_for("pageText") {
                let leaves = match Leaves::of(&subject).await {
                    Err(DisseminationError::Undecodable(_)) if works.len() > 1 => continue,
                    leaves => leaves?,
                };
                let (found, next) = leaves.find(&terms, if part == from.part { from.page } else { 1 }).await?;
                hits.extend(found);
                if let Some(page) = next {
                    return Ok((hits, Some(InsideCursor { part, page })));
                }
            }
        }
        Ok((hits, None))
    }

    /// The words of one of an object's pages, counted from 1.
    pub async fn page_words(
        &self,
        caller: &Caller,
        object: &Object,
        page: u32,
    ) -> Result<PageWords, DisseminationError> {
        let subject = Subject::new(&self.services, caller, object, None)?;
        subject.call("getPageWords")?;
        Leaves::of(&subject).await?.page_words(Some(page)).await
    }

    /// For each work that a search has found, up to `limit` of the pages that have the query's words.
    pub async fn found_pages(
        &self,
        caller: &Caller,
        works: &[&Object],
        request: &SearchRequest,
        limit: usize,
    ) -> Result<Vec<FoundPages>, DisseminationError> {
        let (query, language) = (&*request.query, self.services.repository.language());
        let (terms, mut all, mut wanted) = (
            Terms::of(query, language, request.is_exact)?,
            Vec::from_iter(works.iter().map(|_| FoundPages::default())),
            Wanted::default(),
        );
        let Some(search) = self.services.search.get().filter(|_| !terms.is_empty()) else { return Ok(all) };
        let occurrences = search.occurrences(works.iter().map(|work| (*work).clone()).collect(), &terms).await?;
        for (at, (work, occurrences)) in works.iter().zip(occurrences).enumerate() {
            let mut occurrences = occurrences.unwrap_or_default();
            occurrences.retain(|it| !matches!(&it.holder, Holder::File(id, _) if id.is_metadata()));
            if occurrences.is_empty() {
                continue;
            }
            let subject = Subject::new(&self.services, caller, work, None)?;
            let files;
            (all[at], files) =
                match (Listing { subject: &subject, query, terms: &terms.clone().for_object(work), limit })
                    .list(&occurrences)
                    .await
                {
                    // The work is a hit all the same, and its own page says what is wrong with it.
                    Err(
                        DisseminationError::Undecodable(_)
                        | DisseminationError::Unreadable(_)
                        | DisseminationError::Busy,
                    ) => continue,
                    listed => listed?,
                };
            wanted.places.extend((0..files.len()).map(|position| (at, position)));
            wanted.files.extend(files);
        }
        let snippets =
            if wanted.files.is_empty() { Vec::new() } else { search.page_snippets(wanted.files, &terms).await? };
        for ((at, position), snippet) in wanted.places.into_iter().zip(snippets).rev() {
            match snippet {
                Some(snippet) => all[at].pages[position].snippet = snippet.html,
                // A compound's part can match by its description alone.
                None if self.services.models.of(works[at]).0.is_presented_by("compound") => {}
                None => {
                    all[at].pages.remove(position);
                    all[at].count -= 1;
                }
            }
        }
        Ok(all)
    }
}
