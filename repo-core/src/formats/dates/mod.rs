//! Parses a catalogue's date into a range of days. The date itself is always stored as it was typed.

mod edtf;
mod range;
mod typed;

pub use self::range::{DateRange, Day};

const MAX_BYTES: usize = 200;
/// What cataloguers write when there is no date, without its spaces and punctuation.
const NO_DATE: &str = "nd sd sa sf oj na none nodate notdated undated unknown dateunknown unknowndate uuuu xxxx \
    dateofpublicationnotidentified dateofproductionnotidentified";
/// `2001-21` is the example that EDTF gives for a season, and nobody shortens so long a span of this century.
const LONGEST_SHORTENED_SINCE_2000: i64 = 10;

impl DateRange {
    /// Parses EDTF, or a date as cataloguers type it, such as `c. 1910s` or `March 3-5, 1901`. `None` unless the whole
    /// text is understood.
    pub fn read(text: &str) -> Option<Self> {
        let text = Some(text.trim()).filter(|text| text.len() <= MAX_BYTES)?;
        let Some(coded) = edtf::read(text) else { return typed::read(text) };
        // `1912-23` is an autumn in EDTF, and twelve years to a cataloguer.
        let Some(code) = edtf::season_code(text) else { return Some(coded) };
        let is_season = code <= edtf::WINTER;
        let is_likely = |years: &Self| {
            let (first, last) = (years.first.year(), years.last.year());
            !is_season || first < 2000 || last - first <= LONGEST_SHORTENED_SINCE_2000
        };
        Some(typed::read(text).filter(is_likely).map_or(coded, |years| Self { is_ambiguous: is_season, ..years }))
    }

    /// As [`Self::read`], for a date that its record declares to be EDTF.
    pub(crate) fn read_edtf(text: &str) -> Option<Self> {
        Some(text).filter(|text| text.len() <= MAX_BYTES).and_then(edtf::read).or_else(|| Self::read(text))
    }
}

/// A warning for the cataloguer, if a date is ambiguous, cannot exist or cannot be read.
pub fn doubt_about(text: &str) -> Option<String> {
    let numbers: Option<Vec<u32>> = text.split(['/', '.', '-']).map(|part| part.parse().ok()).collect();
    let letters = String::from_iter(text.chars().filter(|c| c.is_alphanumeric())).to_lowercase();
    let doubt = match (DateRange::read(text), numbers.as_deref()) {
        (Some(range), _) if !range.is_ambiguous => return None,
        (Some(_), Some([_, _])) => {
            "is ambiguous, as it could be a span of years or a part of one, so it covers the span"
        }
        (Some(_), _) => "is ambiguous, as its day and month could be either way round, so it sorts by its year",
        (None, _) if NO_DATE.split(' ').any(|word| word == letters) => return None,
        (None, Some([..=99, ..=99, ..=99])) => {
            "is ambiguous, as any of its numbers could be the year, so it does not sort"
        }
        (None, Some([_, _, _])) => "is no day of the calendar",
        (None, Some([10_000..=99_999])) => "looks like a spreadsheet's number for a day",
        (None, _) => "cannot be read as a date that exists, so it does not sort",
    };
    Some(format!("{text:.100?} {doubt}; it is kept as typed, and YYYY-MM-DD or YYYY/YYYY would be clear"))
}

#[cfg(test)]
mod tests;
