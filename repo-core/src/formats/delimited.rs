//! Reads CSV and other delimited text, guessing the separator.

use std::collections::BTreeMap;

const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// The usual separators in order of preference. The comma is last, since cells hold commas more often than tabs.
const SEPARATORS: &[u8] = b"\t\x1f;|,";
/// Separators that are chosen only if they give every row the same number of cells.
const RARE_SEPARATORS: &[u8] = b"^~:# ";

/// A text's separator, and where its rows start: after a first line such as `sep=;`, if it has one.
pub fn dialect(text: &str) -> (u8, usize) {
    match text.as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, b'\r' | b'\n', ..] => (*separator, 5),
        _ => (guess_separator(&text[..text.floor_char_boundary(SAMPLE_BYTES)]), 0),
    }
}

/// A CSV reader that allows rows of different lengths, and returns the header as an ordinary row.
pub fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes())
}

/// The rows that are not blank. If the separator is a space, a run of spaces counts as one.
pub fn records(text: &str, separator: u8) -> impl Iterator<Item = csv::StringRecord> {
    let rows = reader(text, separator).into_records().map_while(Result::ok);
    let rows = rows.filter(|row| row.iter().any(|cell| !cell.trim().is_empty()));
    rows.map(move |row| if separator == b' ' { row.iter().filter(|cell| !cell.is_empty()).collect() } else { row })
}

/// The separator that gives the most rows the same number of cells.
fn guess_separator(text: &str) -> u8 {
    let agreement = |separator: u8| {
        let (mut widths, mut rows) = (BTreeMap::<usize, usize>::new(), 0_usize);
        for row in records(text, separator).take(SAMPLE_ROWS) {
            *widths.entry(row.len()).or_default() += 1;
            rows += 1;
        }
        let percent = |count: usize| 100 * count / rows.max(1);
        let divided = || widths.range(2..).map(|(_, count)| *count);
        (percent(divided().max().unwrap_or(0)), percent(divided().sum()))
    };
    let is_figures = || {
        let cells: Vec<_> = text.split_whitespace().take(2000).collect();
        3 * cells.iter().filter(|cell| cell.parse::<f64>().is_ok()).count() > cells.len()
    };
    let usual = SEPARATORS.iter().rev().map(|separator| (agreement(*separator), *separator));
    let usual = usual.filter(|((_, divided), _)| *divided >= 50).max_by_key(|(agreement, _)| *agreement);
    let is_rare_one = |separator: &&u8| agreement(**separator).0 == 100 && (**separator != b' ' || is_figures());
    usual.map(|(_, separator)| separator).or_else(|| RARE_SEPARATORS.iter().find(is_rare_one).copied()).unwrap_or(b',')
}
