//! Reads the objects that a search has found, and chooses each one's snippet.

use std::sync::Arc;

use tantivy::DocAddress;

use super::Search;
use super::find::Inquiry;
use super::order::HitCursor;
use super::passages::StoredText;
use super::request::Hit;
use super::snippets::{self, Snippet, Sought};
use super::syntax::{Clause, Phrase};
use super::words::common::is_common;
use crate::formats::languages::Language;
use crate::formats::mods::display::DisplayField;
use crate::{Error, Object};

/// The words to mark in a page of hits, and each hit's document.
struct Marking {
    inquiry: Arc<Inquiry>,
    phrases: Vec<Phrase>,
    addresses: Vec<DocAddress>,
}

/// A clause's phrases without its common words, if it has any others. A snippet that began at the first "the" would not
/// show why its object was found.
fn telling_phrases(clause: &Clause, language: Language) -> Vec<Phrase> {
    let (all, tells) = (clause.phrases(), |it: &&Phrase| it.words.len() > 1 || !is_common(&it.words[0], language));
    let has_others = all.iter().any(tells);
    all.into_iter().filter(|it| !has_others || tells(it)).cloned().collect()
}

impl Marking {
    fn phrases_for(&self, field: &str) -> Vec<&Phrase> {
        self.phrases.iter().filter(|phrase| phrase.field.as_ref().is_none_or(|own| own.as_str() == field)).collect()
    }

    fn in_record(&self, hit: usize, fields: &[DisplayField]) -> Option<Snippet> {
        let sought = Sought {
            phrases: self.phrases_for("text"),
            languages: self.inquiry.snapshot.languages(self.addresses[hit]),
        };
        fields
            .iter()
            .find_map(|field| field.values.iter().find_map(|value| snippets::of(&field.name(), &value.text, &sought)))
    }

    /// Takes the snippet from the description, or else the full text, or last the title, which is shown anyway.
    fn snippet(&self, hit: usize, object: &Object) -> Option<Snippet> {
        let (Inquiry { snapshot, index, .. }, address, pid) = (&*self.inquiry, self.addresses[hit], object.pid());
        let languages = snapshot.languages(address);
        let of =
            |name: &str, text: &str| snippets::of(name, text, &Sought { phrases: self.phrases_for(name), languages });
        let in_dc =
            object.dc().iter().flat_map(|(element, values)| values.iter().map(move |it| (element.name(), &it.text)));
        let local = object.local_fields().flat_map(|(name, values)| values.iter().map(move |it| (name.as_str(), it)));
        let in_files = || {
            let (fields, stored) = (&index.fields, &snapshot.searcher.doc(address).ok()?);
            let mut texts = [fields.text].into_iter().chain(object.caller.is_staff().then_some(fields.staff_text));
            texts.find_map(|text| {
                StoredText { snapshot, fields, text, pid, address, stored }.snippet(&self.phrases_for("text"))
            })
        };
        let mut described = in_dc.chain(local).filter(|(_, text)| *text != object.label());
        let in_label = || Some(Snippet { is_from_label: true, ..of("title", object.label())? });
        described.find_map(|(name, text)| of(name, text)).or_else(in_files).or_else(in_label)
    }
}

impl Search {
    /// The hits that the caller may still see, with the words of `clause` marked.
    pub(super) async fn hits(
        &self,
        inquiry: &Arc<Inquiry>,
        clause: &Clause,
        places: Vec<(HitCursor, DocAddress)>,
    ) -> Result<Vec<Hit>, Error> {
        let (pids, addresses): (Vec<_>, Vec<_>) =
            places.iter().filter_map(|(cursor, it)| Some((cursor.pid()?, *it))).unzip();
        let objects = if pids.is_empty() { Vec::new() } else { self.seen_by(&inquiry.caller, pids).await? };
        let found = objects
            .into_iter()
            .zip(addresses)
            .filter_map(|(object, at)| Some((Hit { object: object?, snippet: None }, at)));
        let (mut hits, addresses): (Vec<_>, Vec<_>) = found.unzip();
        if hits.is_empty() || clause.phrases().is_empty() {
            return Ok(hits);
        }
        let marking = Arc::new(Marking {
            inquiry: inquiry.clone(),
            phrases: telling_phrases(clause, self.repository.language()),
            addresses,
        });
        let shared = marking.clone();
        let mark = move || {
            (0..).zip(&mut hits).for_each(|(at, hit)| hit.snippet = shared.snippet(at, &hit.object));
            Ok::<_, Error>(hits)
        };
        let mut hits = self.in_turn(mark).await?;
        // The words may be in what only MODS holds, such as a shelf mark. A record that cannot be read gives no snippet.
        let unmarked = hits.iter_mut().enumerate().filter(|(_, hit)| hit.snippet.is_none());
        for (at, hit) in unmarked.filter(|_| !marking.phrases_for("text").is_empty()) {
            let (fields, shared) =
                (self.repository.displayed_record(&hit.object).await.unwrap_or_default(), marking.clone());
            hit.snippet = self.in_turn(move || Ok::<_, Error>(shared.in_record(at, &fields))).await?;
        }
        Ok(hits)
    }
}
