//! From a cell's text to values, and back.

use repo_core::formats::dates::DateRange;
use repo_core::formats::dc::DcElement;
use repo_core::{Audience, EmbargoEnd, InvalidValue, Pid};
use serde_json::json;
use unicode_normalization::UnicodeNormalization;

use crate::bulk::import::item::Target;

/// A spreadsheet runs a cell that starts with one of these as a formula, so an export puts an apostrophe before it. The
/// apostrophe is listed so that it is escaped too.
const GUARDED: [char; 11] = ['=', '+', '-', '@', '\t', '\r', '\'', '＝', '＋', '－', '＠'];

/// A cell of an export: values with `|` between them, in which nothing can run as a formula.
pub(in crate::bulk) fn write(values: &[String]) -> String {
    let escaped: Vec<_> = values.iter().map(|value| value.replace('\\', "\\\\").replace('|', "\\|")).collect();
    let cell = escaped.join("|");
    if cell.starts_with(GUARDED) { format!("'{cell}") } else { cell }
}

/// Undoes [`write`].
pub(super) fn read_exported(cell: &str) -> Vec<String> {
    let cell = cell.strip_prefix('\'').filter(|rest| rest.starts_with(GUARDED)).unwrap_or(cell);
    let (mut values, mut value, mut letters) = (Vec::new(), String::new(), cell.chars().peekable());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => value.push(letters.next_if(|next| ['\\', '|'].contains(next)).unwrap_or('\\')),
            '|' => values.push(std::mem::take(&mut value)),
            other => value.push(other),
        }
    }
    tidy(values.iter().chain([&value]).map(String::as_str))
}

fn tidy<'a>(values: impl Iterator<Item = &'a str>) -> Vec<String> {
    values.map(str::trim).filter(|value| !value.is_empty()).map(str::to_owned).collect()
}

/// Splits a cell into values. Prose is never split. Lists are split at `|`, and lists of names and terms also at `;`.
pub(super) fn split(target: &Target, cell: &str, separator: Option<&str>) -> Vec<String> {
    use DcElement::{Contributor, Coverage, Creator, Description, Identifier, Language, Subject, Title, Type};
    let cell: String = cell.nfc().collect();
    match (target, separator) {
        (Target::Dc(Title | Description) | Target::Label | Target::Pid | Target::Parent, _) | (_, Some("")) => {
            tidy([&*cell].into_iter())
        }
        (_, Some(separator)) => tidy(cell.split(separator)),
        (Target::File, _) if crate::bulk::import::files::is_url(&cell) => vec![cell],
        (
            Target::Dc(Creator | Contributor | Subject | Type | Language | Coverage | Identifier)
            | Target::Collection
            | Target::File,
            _,
        ) => tidy(cell.split(['|', ';', '\n'])),
        _ => tidy(cell.split('|')),
    }
}

/// Reads an audience as a list: `public`, `signed-in` or `staff` alone, or else the names of groups.
pub(in crate::bulk) fn audience(text: &str) -> Result<Vec<String>, String> {
    match read_audience(text)? {
        Audience::Groups(groups) => Ok(groups.iter().map(ToString::to_string).collect()),
        named => Ok(vec![named.name().to_owned()]),
    }
}

pub(in crate::bulk) fn read_audience(text: &str) -> Result<Audience, String> {
    let groups = || serde_json::from_value(json!(tidy(text.split(['|', ';', ',']))));
    serde_json::from_value(json!(text)).or_else(|_| groups()).map_err(|cause| cause.to_string())
}

/// The values as the server will have them, or why it would refuse them.
pub(super) fn check(target: &Target, values: Vec<String>, models: &[String]) -> Result<Vec<String>, String> {
    let each = |read: &dyn Fn(&str) -> Result<String, InvalidValue>| {
        values.iter().map(|value| read(value).map_err(|cause| cause.to_string())).collect::<Result<Vec<_>, _>>()
    };
    let number = |text: &str| {
        text.trim_end_matches(".0")
            .parse::<u64>()
            .map(|it| it.to_string())
            .map_err(|_| InvalidValue::new("number", text, "a whole one"))
    };
    match target {
        _ if values.is_empty() || target.is_descriptive() => Ok(values),
        Target::File | Target::State | Target::Ignore => Ok(values),
        Target::View | Target::Full => audience(&values.join("|")),
        Target::Collection => each(&|text| Ok(text.parse::<Pid>()?.to_string())),
        _ if values.len() > 1 => Err("it takes one value".to_owned()),
        Target::PartOf => each(&|text| Ok(text.parse::<Pid>()?.to_string())),
        // A program that took the column for numbers has written 12 as 12.0.
        Target::Pid | Target::Parent if values[0].ends_with(".0") => each(&|text| number(text).or(Ok(text.to_owned()))),
        Target::Sequence | Target::Revision => each(&number),
        Target::Embargo => each(&|text| {
            let day =
                DateRange::read(text).filter(|range| range.first == range.last).map(|range| range.first.to_string());
            Ok(text.parse::<EmbargoEnd>().or_else(|cause| day.map_or(Err(cause), |day| day.parse()))?.to_string())
        }),
        Target::Model => match values[0].to_lowercase() {
            model if models.contains(&model) => Ok(vec![model]),
            model => Err(format!("there is no content model {model:?}; there are {}", models.join(", "))),
        },
        _ => Ok(values),
    }
}

/// Whether `after` is only a spreadsheet program's reformatting of the number or date `before`, as of `007` to `7`.
pub(in crate::bulk) fn is_only_reformatted(before: &[String], after: &[String]) -> bool {
    let ([before], [after]) = (before, after) else { return false };
    let numbers = |text: &str| {
        let mut numbers = text
            .split(['-', '/', '.'])
            .map(|part| part.parse::<u32>().ok().map(|it| it % 100))
            .collect::<Option<Vec<_>>>()?;
        numbers.sort_unstable();
        Some(numbers).filter(|numbers| numbers.len() == 3)
    };
    let is_iso = |text: &str| text.as_bytes().get(4) == Some(&b'-');
    let same_day = match (DateRange::read(before), DateRange::read(after)) {
        (Some(before), Some(after)) => after.first <= before.first && before.last <= after.last,
        (before, None) => before.is_some(),
        _ => false,
    };
    let same_number = match (before.parse::<f64>(), after.parse::<f64>()) {
        (Ok(one), Ok(other)) if after.contains('E') => (one - other).abs() <= one.abs() * 1e-4,
        (Ok(one), Ok(other)) => one == other && after.len() < before.len(),
        _ => false,
    };
    same_number
        || (is_iso(before)
            && !is_iso(after)
            && same_day
            && numbers(before).is_some()
            && numbers(before) == numbers(after))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_survive_a_cell_and_none_starts_a_formula() {
        let (mut random, letters) = (fastrand::Rng::with_seed(3), ['=', '\'', '|', '\\', '-', '@', 'a', ';']);
        for _ in 0..2000 {
            let count = random.usize(0..4);
            let mut value = || (0..random.usize(1..5)).map(|_| letters[random.usize(..letters.len())]).collect();
            let values: Vec<String> = (0..count).map(|_| value()).collect();
            assert!(!write(&values).starts_with(['=', '-', '@']));
            assert_eq!(read_exported(&write(&values)), values);
        }
    }

    #[test]
    fn an_id_that_was_taken_for_a_number_is_restored() {
        assert_eq!(check(&Target::Pid, vec!["12.0".into()], &[]).unwrap(), ["12"]);
    }

    #[test]
    fn a_spreadsheets_rewriting_is_told_from_an_edit() {
        for (before, after, expected) in [
            ("007", "7", true),
            ("1912-09-08", "9/8/1912", true),
            ("1912-09-28", "28.09.12", true),
            ("9780123456789", "9.78012E+12", true),
            ("7", "007", false),
            ("1912-09-08", "1912-08-09", false),
            ("1912-09-08", "9/8/1812", false),
            ("1912-09-08", "1912", false),
        ] {
            assert_eq!(is_only_reformatted(&[before.into()], &[after.into()]), expected, "{before} {after}");
        }
    }
}
