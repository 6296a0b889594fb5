//! The orders of hits, and places in them.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::titles::Collation;
use crate::formats::dates::DateRange;
use crate::{InvalidValue, Object, Pid};

/// Added to a day's number in sort keys, so that it is never negative and has at most 12 hexadecimal digits.
const DAY_OFFSET: i64 = 1 << 47;

/// The order of hits. Ties are broken by PID.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sort {
    /// The best match first.
    #[default]
    Relevance,
    /// By label, without its leading article, in the site's [`Collation`].
    Title,
    /// By the object's date, the earliest first. Undated objects come last.
    Earliest,
    /// By the object's date, the latest first. Undated objects come last.
    Latest,
    /// The most recently created object first.
    Newest,
}

impl Sort {
    /// Every order.
    pub const ALL: [Self; 5] = [Self::Relevance, Self::Title, Self::Earliest, Self::Latest, Self::Newest];

    /// The order's name in requests, which `FromStr` parses.
    pub fn name(self) -> &'static str {
        ["relevance", "title", "date", "-date", "newest"][self as usize]
    }

    pub(super) fn column(self) -> String {
        format!("order_{}", self as usize)
    }

    /// The text by which an object sorts. The caller appends the PID to break ties.
    pub(super) fn key(self, object: &Object, dates: Option<DateRange>, collation: &Collation) -> String {
        let days = |key: fn(DateRange) -> [i64; 2]| {
            let shown = |[one, other]: [i64; 2]| format!("{:012x}{:012x}", DAY_OFFSET + one, DAY_OFFSET + other);
            dates.map_or_else(|| "z".to_owned(), |range| shown(key(range.known_part())))
        };
        match self {
            Self::Relevance => String::new(),
            Self::Title => collation.title_key(object),
            Self::Earliest => days(|range| [range.first.0, range.last.0]),
            Self::Latest => days(|range| [-range.last.0, -range.first.0]),
            Self::Newest => format!("{:019}", i64::MAX - object.created().millis().max(0)),
        }
    }
}

impl FromStr for Sort {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let sort = Self::ALL.into_iter().find(|sort| sort.name().eq_ignore_ascii_case(text));
        sort.ok_or_else(|| InvalidValue::new("order", text, "relevance, title, date, -date or newest"))
    }
}

/// A hit's position in the sort order, for paging. The page after it costs the same however deep it is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct HitCursor {
    /// Its place among the hits, from 1. Its score is not given out, as that depends on hidden objects too.
    pub(super) place: u32,
    pub(super) key: String,
}

impl HitCursor {
    /// Fails for a cursor of an earlier release whose titles had other keys.
    pub(super) fn check(&self, sort: Sort) -> Result<(), InvalidValue> {
        let is_current =
            sort != Sort::Title || self.key.bytes().take_while(|it| *it != b' ').all(|it| it.is_ascii_hexdigit());
        is_current
            .then_some(())
            .ok_or_else(|| InvalidValue::new("cursor", &self.to_string(), "one that this search gave"))
    }

    pub(super) fn pid(&self) -> Option<Pid> {
        self.key.rsplit(' ').next()?.parse().ok()
    }
}

impl fmt::Display for HitCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_URL_SAFE_NO_PAD.encode(format!("{} {}", self.place, self.key)))
    }
}

impl FromStr for HitCursor {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let read = || {
            let plain = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()?;
            let (place, key) = plain.split_once(' ')?;
            Some(Self { place: place.parse().ok()?, key: key.to_owned() })
        };
        read().ok_or_else(|| InvalidValue::new("cursor", text, "one that a search gave"))
    }
}
