//! What the template `book.html` needs to show a work at one page. Its script then turns the pages.

use repo_core::Object;
use repo_core::formats::dc::DcElement;
use serde_json::{Value, json};

use super::find::InsideHit;
use super::leaves::Leaves;
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::{article, contents, marks};
use crate::{Addresses, DisseminationError};
use repo_core::formats::languages;

/// The web page that a reader is in, and where in the work it opens.
pub(crate) struct Opening<'a> {
    /// The page's address, without a query.
    pub(crate) address: String,
    /// The name of the parameter that holds the page's number.
    pub(crate) parameter: &'a str,
    pub(crate) number: Option<u32>,
    pub(crate) query: Option<&'a str>,
}

impl Opening<'_> {
    fn url(&self, subject: &Subject<'_>, number: u32) -> String {
        let (datastream, number) = (subject.datastream.as_ref().map(|id| ("ds", id.as_str())), number.to_string());
        let pairs = datastream.into_iter().chain([(self.parameter, &*number)]).chain(self.query.map(|it| ("q", it)));
        Addresses::with_query(self.address.clone(), pairs)
    }

    /// What a work of this repository and a harvested one have in common.
    fn context(&self, subject: &Subject<'_>, number: u32, count: Option<u32>) -> Value {
        let is_page = |number: &u32| *number > 0 && count.is_none_or(|count| *number <= count);
        let at = |number: u32| Some(number).filter(is_page).map(|number| self.url(subject, number));
        json!({
            "number": number,
            "count": count,
            "previous": at(number - 1),
            "next": at(number.saturating_add(1)),
            "form": self.address,
            "parameter": self.parameter,
            "datastream": subject.datastream,
            "query": self.query,
            "is_right_to_left": is_right_to_left(subject.object),
            "image": subject.url_with("getPageImage", [("pageID", &*number.to_string())]),
            "methods": { "page": subject.url("getPage"), "image": subject.url("getPageImage"), "find": subject.url("findInPages") },
        })
    }
}

/// Whether a work's pages turn from right to left, as the object says or else as its language does.
pub(crate) fn is_right_to_left(object: &Object) -> bool {
    let language = || object.dc().first(DcElement::Language).is_some_and(languages::is_right_to_left);
    object.reads_right_to_left().unwrap_or_else(language)
}

/// The context for the template `marks.html`, which marks one page's hits on its picture.
pub(crate) fn marks_of(hits: &[InsideHit]) -> Option<Value> {
    let boxes = Vec::from_iter(hits.iter().flat_map(|hit| &hit.boxes).filter_map(|it| it.xywh));
    (!boxes.is_empty()).then(|| json!({ "size": hits[0].size, "boxes": boxes }))
}

/// A harvested book. The script asks its source for the number of pages and their texts.
pub(crate) fn of_remote(subject: &Subject<'_>, opening: &Opening<'_>) -> Value {
    opening.context(subject, opening.number.unwrap_or(1).max(1), None)
}

/// Without a page's number, the work opens at the query's first hit, or else at its first page.
pub(crate) async fn of(leaves: &Leaves<'_>, opening: &Opening<'_>) -> Result<Value, DisseminationError> {
    // A query that cannot be read marks nothing, and the script's own search then says why.
    let (subject, terms) = (leaves.subject, opening.query.and_then(|query| leaves.subject.terms(query).ok()));
    let mut number = opening.number;
    if let Some(terms) = terms.as_ref().filter(|_| number.is_none()) {
        for candidate in leaves.pages_to_search(terms).await? {
            if !leaves.hits_on(&leaves.get(candidate).await?, terms).await?.is_empty() {
                number = Some(candidate);
                break;
            }
        }
    }
    let leaf = leaves.get(number.unwrap_or_else(|| leaves.first_shown())).await?;
    let mut context = opening.context(subject, leaf.number, Some(leaves.count()));
    if let Some(terms) = &terms {
        context["marks"] = marks_of(&article::or_nothing(leaves.hits_on(&leaf, terms).await)?).into();
    }
    let text = article::or_nothing(leaves.text(&leaf).await)?.map(|(text, _)| marks::in_text(&text, terms.as_ref()));
    let entries = article::or_nothing(super::entries(leaves).await)?;
    context["contents"] = json!(contents::nest(entries, |page| (page, opening.url(subject, page))));
    (context["text"], context["is_hidden"]) = (text.into(), leaf.is_hidden.into());
    (context["label"], context["original"]) = (leaf.label.into(), leaf.original.into());
    Ok(context)
}
