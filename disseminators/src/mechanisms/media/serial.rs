//! Newspapers and journals, whose issues are browsed by year and in a calendar.

use std::collections::BTreeMap;

use content_models::MechanismSignature;
use jiff::civil::Date;
use repo_core::formats::dates::DateRange;
use repo_core::{MediaType, Pid};
use serde_json::{Value, json};

use super::compound::{self, Compound};
use super::contents;
use crate::derivatives::pixels::Size;
use crate::dispatch::plan::{Plan, later};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::grammar::{self, Medium};
use crate::{Addresses, DisseminationError};

/// A year with more issues than this shows pictures only of those that the calendar cannot place.
const MAX_PICTURES: usize = 60;

pub(crate) struct Serial;

impl Mechanism for Serial {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "serial", interfaces: &["presentation", "serial"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        match call.method.name.as_str() {
            "viewIssues" => Some(Plan::text_later(MediaType::HTML, later!(issues_page))),
            _ => grammar::plan(self, call),
        }
    }

    fn is_shown_whole(&self, _: &Subject<'_>) -> bool {
        true
    }
}

impl Medium for Serial {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        Compound.thumb(subject, bounds)
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, _: &Subject<'_>) -> Plan {
        Plan::text_later(MediaType::HTML, later!(issues))
    }
}

fn first_day(range: &DateRange) -> Option<Date> {
    range.first.to_string().parse().ok()
}

/// The day of an issue that has a single one.
fn day(range: &Option<DateRange>) -> Option<Date> {
    first_day(range.as_ref().filter(|range| range.first == range.last)?)
}

/// A month's weeks, from Monday. Each cell is a day with the addresses of its issues, or nothing.
fn calendar(subject: &Subject<'_>, issues: &[(Date, &Pid)]) -> Value {
    let first = issues[0].0.first_of_month();
    let mut cells = vec![Value::Null; first.weekday().to_monday_zero_offset() as usize];
    cells.extend((1..=first.days_in_month()).map(|day| {
        let own = Vec::from_iter(issues.iter().filter(|(date, _)| date.day() == day));
        let urls = Vec::from_iter(own.iter().map(|(_, pid)| subject.settings.addresses.persistent(pid)));
        json!({ "day": day, "issues": urls })
    }));
    cells.resize(cells.len().next_multiple_of(7), Value::Null);
    json!({ "name": first.strftime("%B %Y").to_string(), "weeks": Vec::from_iter(cells.chunks(7)) })
}

/// The years that have issues, and the issues of the year that is asked for or else of the first.
async fn issues(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (subject, dated) = (call.subject, call.subject.dated_parts().await?);
    let mut years = BTreeMap::<_, Vec<_>>::new();
    for issue in &dated {
        // The undated sort last, under the year 0, which no calendar has.
        let year = issue.1.as_ref().and_then(first_day).map_or(0, Date::year);
        years.entry((year == 0, year)).or_default().push(issue);
    }
    let asked = subject.request.argument("year").and_then(|year| year.parse().ok());
    let chosen = years.iter().find(|((_, year), _)| Some(*year) == asked).or(years.first_key_value());
    let (year, issues) = chosen.map_or((0, &[][..]), |((_, year), issues)| (*year, issues));
    let days = Vec::from_iter(issues.iter().filter_map(|(pid, range)| Some((day(range)?, pid))));
    let pictured = issues.iter().filter(|(_, range)| issues.len() <= MAX_PICTURES || day(range).is_none());
    let (pictured, addresses) = (Vec::from_iter(pictured.map(|(pid, _)| pid.clone())), &subject.settings.addresses);
    let shown = subject
        .services
        .repository
        .find_all(subject.caller, pictured.iter().take(MAX_PICTURES).cloned().collect())
        .await?;
    let pid = subject.object.pid();
    let address =
        if call.method.name == "viewIssues" { addresses.method(pid, "viewIssues") } else { addresses.persistent(pid) };
    let link = |((_, own), issues): (&(bool, i16), &Vec<_>)| {
        let url = Addresses::with_query(address.clone(), [("year", &*own.to_string())]);
        json!({ "year": own, "count": issues.len(), "url": url, "is_current": *own == year })
    };
    let first_left_out = pictured.get(MAX_PICTURES).and_then(|pid| dated.iter().position(|(other, _)| other == pid));
    let context = json!({
        "pid": pid,
        "count": dated.len(),
        "year": year,
        "lacking": asked.filter(|asked| *asked != year),
        "years": Value::from_iter(years.iter().map(link)),
        "months": Value::from_iter(days.chunk_by(|one, next| one.0.month() == next.0.month()).map(|it| calendar(subject, it))),
        "members": Value::from_iter(shown.iter().zip(1..).map(|(issue, index)| compound::entry(subject, issue, index))),
        "previous": null,
        "next": first_left_out.map(|at| subject.url_with("viewParts", [("index", &*(at + 1).to_string())])),
    });
    call.render("issues.html", &context)
}

async fn issues_page(call: &Call<'_>) -> Result<String, DisseminationError> {
    call.render(
        "reading.html",
        &json!({ "frame": contents::frame(call), "kind": "wide", "markup": issues(call).await? }),
    )
}
