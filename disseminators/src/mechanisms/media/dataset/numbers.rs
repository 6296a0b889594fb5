//! Parses the numbers in a table's cells, and formats numbers for a chart's labels.

/// The largest magnitude that is charted, so that sums and differences stay finite.
const LARGEST: f64 = 1e100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Notation {
    DecimalPoint,
    DecimalComma,
}

impl Notation {
    /// The notation that parses more of these cells. In a tie, a semicolon separator implies decimal commas.
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a str>, separator: u8) -> Self {
        let reads = |notation: Self, cell| i64::from(notation.read(cell).is_some());
        match cells.map(|cell| reads(Self::DecimalComma, cell) - reads(Self::DecimalPoint, cell)).sum::<i64>() {
            1.. => Self::DecimalComma,
            0 if separator == b';' => Self::DecimalComma,
            _ => Self::DecimalPoint,
        }
    }

    /// Parses a cell as a number, which may have thousands separators and a currency or per cent sign.
    pub(super) fn read(self, cell: &str) -> Option<f64> {
        let (point, group) = if self == Self::DecimalPoint { ('.', ',') } else { (',', '.') };
        let bare = cell.trim_matches(|c: char| c.is_whitespace() || "$€£¥%".contains(c));
        if !bare.ends_with(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let (whole, fraction) = bare.split_once(point).unwrap_or((bare, ""));
        let is_mark = |c: char| c == group || c.is_whitespace() || c == '\'';
        let number = match whole.contains(is_mark) || point == ',' || whole.starts_with('−') {
            false => bare.parse(),
            true if whole.split(is_mark).skip(1).any(|digits| digits.len() != 3) => return None,
            true => {
                let point = if fraction.is_empty() { "" } else { "." };
                format!("{}{point}{fraction}", whole.replace(is_mark, "").replace('−', "-")).parse()
            }
        };
        number.ok().filter(|number: &f64| number.abs() <= LARGEST)
    }
}

/// Formats a number briefly, to about four significant figures. Whole numbers below 10,000, such as years, are exact.
pub(super) fn abbreviate(number: f64) -> String {
    let (scaled, unit) = match number.abs() {
        0.0 => return "0".to_owned(),
        ..1e-3 | 1e12.. => return format!("{number:.1e}"),
        1e9.. => (number / 1e9, "bn"),
        1e6.. => (number / 1e6, "M"),
        1e4.. => (number / 1e3, "k"),
        _ => (number, ""),
    };
    let places = (3.0 - scaled.abs().log10().floor()).clamp(0.0, 5.0) as usize;
    let digits = format!("{scaled:.places$}");
    format!("{}{unit}", if places > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits })
}

#[cfg(test)]
mod tests {
    use super::Notation::{DecimalComma, DecimalPoint};
    use super::*;

    #[test]
    fn a_number_is_read_in_its_tables_notation() {
        for (notation, cell, expected) in [
            (DecimalPoint, " $1,234.50", Some(1234.5)),
            (DecimalPoint, "−2e3", Some(-2000.0)),
            (DecimalComma, "1.234,5 €", Some(1234.5)),
            (DecimalComma, "12\u{a0}000", Some(12000.0)),
            (DecimalPoint, "1,5", None),
            (DecimalComma, "1.5", None),
            (DecimalPoint, "1901-04-01", None),
            (DecimalPoint, "1e999", None),
            (DecimalPoint, "NaN", None),
        ] {
            assert_eq!(notation.read(cell), expected, "{cell}");
        }
        assert_eq!(Notation::of(["1.5", "1.250"].into_iter(), b';'), DecimalPoint);
        assert_eq!(Notation::of(["1,5", "1,250"].into_iter(), b'\t'), DecimalComma);
    }

    #[test]
    fn brief_numbers_keep_their_size() {
        assert_eq!(
            [1901.0, 100.0, -0.25, 12_340.0, 2.5e6, 3e-9].map(abbreviate),
            ["1901", "100", "-0.25", "12.34k", "2.5M", "3.0e-9"]
        );
    }
}
