//! What the portal's lists share: their tiles, their orders, and where in a list a page is.

use repo_core::search::Sort;
use repo_core::{Error, Object};
use serde::Serialize;
use serde_json::{Value, json};

use crate::http::problem::Problem;
use crate::http::request::RequestContext;

/// The part of a list that one page shows, as in "41-60 of 86", with the addresses of the pages beside it.
#[derive(Serialize)]
pub(in crate::http) struct Stretch {
    first: usize,
    last: usize,
    total: usize,
    previous: Option<String>,
    next: Option<String>,
}

impl Stretch {
    /// `previous` is dropped if nothing comes `before`.
    pub(in crate::http) fn new(
        before: usize,
        shown: usize,
        total: usize,
        previous: String,
        next: Option<String>,
    ) -> Self {
        Self { first: before + 1, last: before + shown, total, previous: (before > 0).then_some(previous), next }
    }
}

/// Each order that a list can be put in, with its address.
pub(in crate::http) fn orders(chosen: Sort, address: impl Fn(Sort) -> String) -> Value {
    let labels = ["Best match", "Title", "Earliest", "Latest", "Lately added"];
    let order = |(sort, label): (Sort, &str)| json!({ "name": sort.name(), "label": label, "url": address(sort), "selected": sort == chosen });
    Sort::ALL.into_iter().zip(labels).map(order).collect()
}

/// The [summaries](super::summaries) of some objects, with the `size` of each collection among them.
pub(in crate::http) async fn tiles(ctx: &RequestContext, objects: &[Object]) -> Result<Value, Problem> {
    let collections = objects.iter().filter(|it| it.is_collection()).map(|it| it.pid().clone()).collect();
    let mut sizes = match ctx.app.search.sizes(&ctx.caller, collections).await {
        Err(Error::IndexBehind) => Vec::new().into_iter(),
        sizes => sizes?.into_iter(),
    };
    let tiles = super::summaries(ctx, objects)?.into_iter().zip(objects).map(|(item, object)| {
        let mut tile = json!(item);
        tile["size"] = object.is_collection().then(|| sizes.next()).flatten().into();
        tile
    });
    Ok(tiles.collect())
}
