//! The parts of a web page that lead to the objects above, beside and below its own.

use repo_core::{Object, Pid};
use serde_json::{Value, json};

use crate::dispatch::subject::Subject;
use crate::{Addresses, DisseminationError};

/// How many parts a switcher shows, around the current one.
const SWITCHED_PARTS: usize = 40;

/// The thumbnails of the parts around the one at `current`. Each leads to the compound's page with that part shown.
pub(super) async fn switcher(whole: &Subject<'_>, parts: &[Pid], current: usize) -> Result<Value, DisseminationError> {
    let (addresses, first) = (&whole.settings.addresses, current.saturating_sub(SWITCHED_PARTS / 2));
    let pids = Vec::from_iter(parts.iter().skip(first).take(SWITCHED_PARTS).cloned());
    let found = whole.services.repository.find_all(whole.caller, pids.clone()).await?;
    let entries = pids.iter().zip(first..).filter_map(|(pid, at)| {
        let url = Addresses::with_query(addresses.persistent(whole.object.pid()), [("page", &*(at + 1).to_string())]);
        let label = found.iter().find(|part| part.pid() == pid)?.label();
        Some(json!({ "label": label, "url": url, "thumb": addresses.method(pid, "getThumb"), "is_current": at == current }))
    });
    Ok(entries.collect())
}

/// A part's place in its whole, with the parts before and after it. `None` if the subject is no part of `whole`.
pub(super) async fn place(subject: &Subject<'_>, whole: &Object) -> Result<Option<Value>, DisseminationError> {
    let (whole, addresses) =
        (Subject::new(subject.services, subject.caller, whole, None)?, &subject.settings.addresses);
    let (parts, pid) = (whole.parts().await?, subject.object.pid());
    let Some(at) = parts.iter().position(|part| part == pid) else { return Ok(None) };
    let is_page = whole.model.is_presented_by("book") && whole.model.places(whole.object, "page").is_empty();
    // A hidden page keeps its number.
    let numbered = if is_page { subject.services.repository.all_parts(whole.object).await? } else { parts.clone() };
    let number = numbered.iter().position(|part| part == pid).unwrap_or(at) + 1;
    let query = subject.request.argument("q").map(|query| ("q", query));
    let in_book = || {
        Addresses::with_query(
            addresses.persistent(whole.object.pid()),
            [("page", &*number.to_string())].into_iter().chain(query),
        )
    };
    let is_compound = whole.model.is_presented_by("compound");
    Ok(Some(json!({
        "kind": if is_page { "Page" } else if whole.model.binds("serial") { "Issue" } else { "Part" },
        "number": number,
        "count": numbered.len(),
        "previous": at.checked_sub(1).map(|at| addresses.persistent(&parts[at])),
        "next": parts.get(at + 1).map(|pid| addresses.persistent(pid)),
        "in_book": is_page.then(in_book),
        "switcher": if is_compound { switcher(&whole, &parts, at).await? } else { Value::Null },
    })))
}
