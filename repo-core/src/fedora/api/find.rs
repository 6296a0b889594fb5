//! Fedora's findObjects: tests conditions on properties and Dublin Core against each object, in PID order.

use std::cell::OnceCell;
use std::cmp::Ordering;

use regex::{Regex, RegexBuilder};

use super::Fedora;
use crate::error::FedoraError;
use crate::fedora::properties::{Activity, parse_date};
use crate::formats::dc::DcElement;
use crate::repository::Page;
use crate::store::{Outline, Scope};
use crate::{Caller, DatastreamId, Error, Object, Pid, Timestamp};

const MAX_QUERY_BYTES: usize = 4096;
const OBJECTS_PER_BATCH: usize = 500;

/// A field that findObjects can search and return.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Field {
    /// The object's PID.
    Pid,
    /// The object's label, as the Fedora API shows it.
    Label,
    /// The object's state: `A`, `I` or `D`.
    State,
    /// The object's `ownerId`.
    Owner,
    /// When the object was created (`cDate`).
    Created,
    /// When the object was last modified (`mDate`).
    Modified,
    /// When the current version of the DC datastream was created (`dcmDate`).
    Described,
    /// An element of the object's Dublin Core record.
    Dc(DcElement),
}

impl Field {
    /// Every field, in the order in which a search result lists them.
    pub fn all() -> impl Iterator<Item = Self> {
        let own = [Self::Pid, Self::Label, Self::State, Self::Owner, Self::Created, Self::Modified, Self::Described];
        own.into_iter().chain(DcElement::ALL.map(Self::Dc))
    }

    /// The field's name in queries and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pid => "pid",
            Self::Label => "label",
            Self::State => "state",
            Self::Owner => "ownerId",
            Self::Created => "cDate",
            Self::Modified => "mDate",
            Self::Described => "dcmDate",
            Self::Dc(element) => element.name(),
        }
    }

    fn is_timestamp(self) -> bool {
        matches!(self, Self::Created | Self::Modified | Self::Described)
    }

    /// The field's values for an object. Only a Dublin Core field can have more than one.
    pub fn values(self, object: &Object) -> Vec<String> {
        let value = match self {
            Self::Pid => object.pid().to_string(),
            Self::Label => object.fedora_label().into(),
            Self::State => Activity::from(object.state()).letter().into(),
            Self::Owner => object.fedora_properties().owner.clone(),
            Self::Created => object.created().to_string(),
            Self::Modified => object.modified().to_string(),
            Self::Described => {
                object.datastream(&DatastreamId::DC).map(|it| it.created.to_string()).unwrap_or_default()
            }
            Self::Dc(element) => return object.dc().values(element).iter().map(|value| value.text.clone()).collect(),
        };
        Vec::from_iter((!value.is_empty()).then_some(value))
    }
}

#[derive(Debug)]
enum Test {
    Is(String),
    Like(Regex),
    /// Passes if a value compares with this time in one of these ways.
    Date(Timestamp, &'static [Ordering]),
}

/// A parsed findObjects search, for [`Fedora::find`]. The default matches every object.
#[derive(Debug, Default)]
pub struct FieldSearch {
    conditions: Vec<(Field, Test)>,
    /// Whether an object matches when any one condition holds, rather than all.
    is_any: bool,
    /// A prefix that the PID of every match has, which narrows the scan.
    pid_start: String,
}

fn refused(cause: impl std::fmt::Display) -> Error {
    FedoraError::BadQuery(cause.to_string()).into()
}

/// Compiles a pattern with the wildcards `*` and `?`. Its backslash escapes must still be in place.
fn like(field: Field, pattern: &str) -> Result<Test, Error> {
    let (mut expression, mut rest) = (String::new(), pattern.chars());
    while let Some(c) = rest.next() {
        expression += &match c {
            '*' => ".*".into(),
            '?' => ".".into(),
            _ => regex::escape(&if c == '\\' { rest.next().unwrap_or(c) } else { c }.to_string()),
        };
    }
    let whole = if let Field::Dc(_) = field { format!(r"(^|\s){expression}(\s|$)") } else { format!("^{expression}$") };
    let built = RegexBuilder::new(&whole).case_insensitive(field != Field::Pid).dot_matches_new_line(true).build();
    built.map(Test::Like).map_err(|_| refused("a pattern is too long"))
}

fn unescaped(value: &str) -> String {
    let mut rest = value.chars();
    std::iter::from_fn(|| rest.next().map(|c| if c == '\\' { rest.next().unwrap_or(c) } else { c })).collect()
}

/// Splits `text` into its first value and the rest. The value keeps its backslash escapes and loses its quotes.
fn split_value(text: &str) -> Result<(&str, &str), Error> {
    let (quoted, mut is_escaped) = (text.strip_prefix('\''), false);
    let body = quoted.unwrap_or(text);
    let end = body.find(|c| {
        let was_escaped = std::mem::replace(&mut is_escaped, false);
        is_escaped = c == '\\' && !was_escaped;
        !was_escaped && c == if quoted.is_some() { '\'' } else { ' ' }
    });
    match end {
        Some(end) => Ok((&body[..end], &body[end + 1..])),
        None if quoted.is_some() => Err(refused("a quotation is not closed")),
        None => Ok((body, "")),
    }
}

impl FieldSearch {
    /// Parses Fedora's `terms`: a phrase to look for in every field except the timestamps.
    pub fn of_terms(terms: &str) -> Result<Self, Error> {
        check_length(terms)?;
        let (whole, phrase) = (like(Field::Label, terms.trim())?, like(Field::Dc(DcElement::Title), terms.trim())?);
        let test = |field| match (field, &whole, &phrase) {
            (Field::Dc(_), _, Test::Like(pattern)) => Ok(Test::Like(pattern.clone())),
            (Field::Label | Field::State | Field::Owner, Test::Like(pattern), _) => Ok(Test::Like(pattern.clone())),
            _ => like(field, terms.trim()),
        };
        let conditions = Field::all().filter(|field| !field.is_timestamp()).map(|field| Ok((field, test(field)?)));
        Ok(Self { conditions: conditions.collect::<Result<_, Error>>()?, is_any: true, ..Self::default() })
    }

    /// Parses Fedora's `query`: conditions such as `pid~demo:* cDate>2020-01-01`, all of which must hold.
    pub fn of_query(query: &str) -> Result<Self, Error> {
        check_length(query)?;
        let (mut search, mut rest) = (Self::default(), query.trim());
        while !rest.is_empty() {
            let start =
                rest.find(['=', '~', '<', '>']).ok_or_else(|| refused(format_args!("{rest:.60} has no operator")))?;
            let (name, tail) = rest.split_at(start);
            let (operator, tail) = tail.split_at(if tail.starts_with("<=") || tail.starts_with(">=") { 2 } else { 1 });
            if name.ends_with(char::is_whitespace) {
                return Err(refused(format_args!("no space may stand before the operator {operator}")));
            }
            let field = Field::all().find(|field| field.name().eq_ignore_ascii_case(name));
            let field = field.ok_or_else(|| refused(format_args!("there is no field \"{name:.60}\"")))?;
            let (value, tail) = split_value(tail)?;
            search.add(field, operator, value)?;
            rest = tail.trim_start();
        }
        Ok(search)
    }

    fn add(&mut self, field: Field, operator: &str, value: &str) -> Result<(), Error> {
        use Ordering::{Equal, Greater, Less};
        let orderings: &[_] = match operator {
            "<" => &[Less],
            "<=" => &[Less, Equal],
            ">" => &[Greater],
            ">=" => &[Greater, Equal],
            _ => &[Equal],
        };
        let test = match (operator, field) {
            ("~", _) if !field.is_timestamp() => like(field, value)?,
            ("=", Field::Pid | Field::Label | Field::State | Field::Owner) => Test::Is(unescaped(value)),
            _ if operator != "~" && (field.is_timestamp() || field == Field::Dc(DcElement::Date)) => {
                Test::Date(parse_date(&unescaped(value)).map_err(refused)?, orderings)
            }
            _ => return Err(refused(format_args!("{} cannot take the operator {operator}", field.name()))),
        };
        if field == Field::Pid {
            self.pid_start = value.split(['*', '?', '\\']).next().unwrap_or_default().into();
        }
        self.conditions.push((field, test));
        Ok(())
    }

    fn all_or_any(&self, holds: impl Fn(Field, &Test) -> bool) -> bool {
        let mut outcomes = self.conditions.iter().map(|(field, test)| holds(*field, test));
        if self.is_any { outcomes.any(|it| it) } else { outcomes.all(|it| it) }
    }

    fn matches(&self, object: &Object) -> bool {
        self.all_or_any(|field, test| test.passes(field, object))
    }

    /// False if an object's outline shows that it does not match.
    fn may_match(&self, outline: &Outline, caller: &Caller) -> bool {
        let Some(object) = outline.seen_by(caller) else { return false };
        // A search for terms has the same pattern for each of the fifteen elements.
        let in_any_element = OnceCell::new();
        self.all_or_any(|field, test| match (field, test) {
            (Field::Dc(_), Test::Like(it)) if self.is_any => {
                *in_any_element.get_or_init(|| it.is_match(&outline.words))
            }
            (Field::Dc(_), Test::Like(pattern)) => pattern.is_match(&outline.words),
            (Field::Dc(_) | Field::Described, _) => true,
            _ => test.passes(field, &object),
        })
    }
}

impl Test {
    fn passes(&self, field: Field, object: &Object) -> bool {
        match (self, field.values(object)) {
            (_, values) if values.is_empty() => false,
            (Self::Is(text), values) if field == Field::Pid => values.contains(text),
            (Self::Is(text), values) => values[0].to_lowercase() == text.to_lowercase(),
            (Self::Like(pattern), values) => pattern.is_match(&values.join(" ")),
            (Self::Date(time, orderings), values) => {
                values.iter().filter_map(|value| parse_date(value).ok()).any(|own| orderings.contains(&own.cmp(time)))
            }
        }
    }
}

fn check_length(query: &str) -> Result<(), Error> {
    let too_long = Error::TooLarge { what: "the length in bytes of a query", limit: MAX_QUERY_BYTES };
    if query.len() > MAX_QUERY_BYTES { Err(too_long) } else { Ok(()) }
}

impl Fedora<'_> {
    /// Up to `limit` matching objects that the caller may see, in PID order, starting after `after`. It uses no search
    /// index, so it may read the outline of every object.
    pub async fn find(&self, search: &FieldSearch, after: Option<Pid>, limit: usize) -> Result<Page<Object>, Error> {
        let (start, mut found) = (search.pid_start.as_str(), Vec::new());
        let mut after = after.max(Pid::just_before(start));
        // The first batch is small, as most searches fill their page from it.
        let mut batch = limit.saturating_add(1).min(OBJECTS_PER_BATCH);
        loop {
            let catalog = &self.repository.catalog;
            let pids = catalog.pids(Scope::All, self.caller.visibility_keys(), after, batch).await?;
            after = pids.get(batch - 1).cloned();
            let outlines = catalog.outlines(pids).await?.into_iter().filter(|it| search.may_match(it, self.caller));
            let records = catalog.objects(outlines.map(|outline| outline.pid().clone()).collect()).await?;
            let objects = records.into_iter().filter_map(|record| Object::seen_by(self.caller, record?));
            found.extend(objects.filter(|object| search.matches(object)));
            if found.len() > limit || after.as_ref().is_none_or(|last| !last.as_str().starts_with(start)) {
                return Ok(Page::of(found, limit));
            }
            batch = OBJECTS_PER_BATCH;
        }
    }
}
