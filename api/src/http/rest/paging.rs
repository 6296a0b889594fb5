//! Lists, a page at a time.

use disseminators::Addresses;
use repo_core::{Page, Pid};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::send;

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::http) struct Paging {
    /// Items in a page: 100 unless given, and 1000 at most.
    #[param(value_type = Option<u32>)]
    pub(in crate::http) limit: usize,
    /// Where the page begins. Follow `next` rather than making one.
    cursor: Option<String>,
}

/// One page of a list.
#[derive(Serialize, ToSchema)]
pub(super) struct List<T> {
    items: Vec<T>,
    /// The address of the next page, if there is one.
    next: Option<String>,
}

impl<T> List<T> {
    /// A complete list with no next page, for lists that are always short.
    pub(super) fn whole(items: impl IntoIterator<Item = T>) -> Self {
        Self { items: items.into_iter().collect(), next: None }
    }
}

impl Paging {
    pub(in crate::http) fn after<T: std::str::FromStr>(&self) -> Result<Option<T>, Problem> {
        let not_ours = |_| Code::InvalidValue.because("parameter cursor is not one that this list gave");
        self.cursor.as_deref().map(str::parse).transpose().map_err(not_ours)
    }

    pub(super) fn of(ctx: &RequestContext) -> Result<Self, Problem> {
        Self::with_default(ctx, DEFAULT_LIMIT)
    }

    pub(in crate::http) fn with_default(ctx: &RequestContext, limit: usize) -> Result<Self, Problem> {
        match ctx.param("limit")?.unwrap_or(limit) {
            0 => Err(Code::InvalidValue.because("parameter limit must be at least 1")),
            limit => Ok(Self { limit: limit.min(MAX_LIMIT), cursor: ctx.param("cursor")? }),
        }
    }
}

/// Up to `limit` of an ordered list's items after the one with the PID `cursor`, and whether more follow.
pub(in crate::http) fn after<'a, T>(
    all: &'a [T],
    pid: fn(&T) -> &Pid,
    cursor: Option<&Pid>,
    limit: usize,
) -> Result<(&'a [T], bool), Problem> {
    let gone = || Code::InvalidValue.because("parameter cursor names nothing that is in this list now; begin it again");
    let last = cursor.map(|cursor| all.iter().position(|item| pid(item) == cursor).ok_or_else(gone)).transpose()?;
    let rest = &all[last.map_or(0, |last| last + 1)..];
    Ok((&rest[..rest.len().min(limit)], rest.len() > limit))
}

/// Sends a page of the list at `address`. `show` gives an item's cursor and its JSON.
pub(super) fn send_page<T, J: Serialize>(
    ctx: &RequestContext,
    address: String,
    page: &Page<T>,
    show: impl Fn(&T) -> (String, J),
) -> Reply {
    send_items(ctx, address, page.items.iter().map(show), page.more)
}

/// Sends some items of the list at `address`, each given as its cursor and its JSON.
pub(super) fn send_items<J: Serialize>(
    ctx: &RequestContext,
    address: String,
    items: impl Iterator<Item = (String, J)>,
    has_more: bool,
) -> Reply {
    let (cursors, items): (Vec<_>, Vec<_>) = items.unzip();
    let next = cursors.last().filter(|_| has_more).map(|cursor| {
        let kept =
            ["collection", "model", "state", "limit"].into_iter().filter_map(|name| Some((name, ctx.text(name)?)));
        Addresses::with_query(address, kept.chain([("cursor", cursor.as_str())]))
    });
    send::json(ctx, &List { items, next })
}
