//! Reads the objects that a search has found, and chooses each one's snippet.

use std::sync::Arc;

use tantivy::DocAddress;

use super::find::Inquiry;
use super::order::HitCursor;
use super::passages::StoredText;
use super::request::Hit;
use super::snippets::{self, Snippet, Sought};
use super::syntax::{Clause, Phrase};
use super::words::common::is_common;
use super::{Search, loosening};
use crate::formats::dc::DcElement;
use crate::{Error, Object};

/// The words to mark in one hit.
struct Marking<'a> {
    inquiry: &'a Inquiry,
    clause: &'a Clause,
    address: DocAddress,
}

impl Marking<'_> {
    fn sought(&self, field: &str) -> Sought<'_> {
        let applies = |phrase: &&Phrase| phrase.field.as_ref().is_none_or(|own| own.as_str() == field);
        let (mut phrases, snapshot) =
            (Vec::from_iter(self.clause.phrases().into_iter().filter(applies)), &self.inquiry.snapshot);
        // A snippet that began at the first "the" would not show why the object was found.
        let tells = |it: &&Phrase| it.words.len() > 1 || !is_common(&it.words[0], snapshot.dictionary.language);
        if self.clause.phrases().iter().any(tells) {
            phrases.retain(tells);
        }
        Sought { phrases, languages: snapshot.languages(self.address) }
    }

    /// Takes the snippet from the description, or else the full text, or last the title, which is shown anyway.
    fn snippet(&self, object: &Object) -> Option<Snippet> {
        let in_dc = object
            .dc()
            .iter()
            .map(|(element, values)| (element.name(), Vec::from_iter(values.iter().map(|it| &it.text))));
        let local = object.local_fields().map(|(name, values)| (name.as_str(), Vec::from_iter(values)));
        let in_field = |(name, texts): (&str, Vec<&String>)| {
            let sought = self.sought(name);
            texts.into_iter().filter(|text| *text != object.label()).find_map(|text| snippets::of(name, text, &sought))
        };
        let in_files = || {
            let (Inquiry { snapshot, index, .. }, address, pid) = (self.inquiry, self.address, object.pid());
            let (fields, stored, phrases) =
                (&index.fields, &snapshot.searcher.doc(address).ok()?, self.sought("text").phrases);
            let mut texts = [fields.text].into_iter().chain(object.caller.is_staff().then_some(fields.staff_text));
            texts.find_map(|text| StoredText { snapshot, fields, text, pid, address, stored }.snippet(&phrases))
        };
        let title = DcElement::Title.name();
        in_dc
            .chain(local)
            .find_map(in_field)
            .or_else(in_files)
            .or_else(|| snippets::of(title, object.label(), &self.sought(title)))
    }
}

impl Search {
    /// The hits that the caller may still see. Those that `are_near` need have only some of the words.
    pub(super) async fn hits(
        &self,
        inquiry: &Arc<Inquiry>,
        places: Vec<(HitCursor, DocAddress)>,
        are_near: bool,
    ) -> Result<Vec<Hit>, Error> {
        if places.is_empty() {
            return Ok(Vec::new());
        }
        let (pids, addresses): (Vec<_>, Vec<_>) =
            places.iter().filter_map(|(cursor, it)| Some((cursor.pid()?, *it))).unzip();
        let objects = self.seen_by(&inquiry.caller, pids).await?.into_iter().zip(addresses);
        let objects = objects.filter_map(|(object, address)| Some((object?, address)));
        let loosened = are_near.then(|| loosening::some_words(&inquiry.clause, self.repository.language())).flatten();
        let clause = Arc::new(loosened.unwrap_or_else(|| inquiry.clause.clone()));
        if clause.phrases().is_empty() {
            return Ok(objects.map(|(object, _)| Hit { object, snippet: None }).collect());
        }
        let shared = (inquiry.clone(), clause.clone());
        let marked = self.in_turn(move || {
            let snippet =
                |object: &Object, address| Marking { inquiry: &shared.0, clause: &shared.1, address }.snippet(object);
            Ok::<_, Error>(Vec::from_iter(
                objects.map(|(object, at)| (Hit { snippet: snippet(&object, at), object }, at)),
            ))
        });
        let mut hits = Vec::new();
        for (mut hit, address) in marked.await? {
            // The words may be in what only MODS holds, such as a shelf mark. A record that cannot be read is no snippet.
            if hit.snippet.is_none() {
                let fields = self.repository.displayed_record(&hit.object).await.unwrap_or_default();
                let marking = Marking { inquiry, clause: &clause, address };
                let (sought, mut values) = (
                    marking.sought("text"),
                    fields.iter().flat_map(|it| it.values.iter().map(move |value| (it, value))),
                );
                hit.snippet = values.find_map(|(field, value)| snippets::of(&field.name(), &value.text, &sought));
            }
            hits.push(hit);
        }
        Ok(hits)
    }
}
