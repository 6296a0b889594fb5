//! Shows the cells of an xlsx file as their number formats have them: `0007`, `25%` or `9:30`.

use std::collections::HashMap;
use std::io::{Read, Seek};

use calamine::Data;
use ssfmt::{DateSystem, FormatOptions, NumberFormat};

use super::package::{Package, PackageError};
use super::workbook::cell_text;

/// The built-in formats that stand for the reader's own way of writing a date, for which ISO 8601 is shown.
const LOCAL_DATES: [usize; 2] = [14, 22];

struct Format {
    parsed: NumberFormat,
    /// Whether its sections for positive numbers, negative ones and zero are empty, which ssfmt takes for "General".
    hides: [bool; 3],
}

impl Format {
    fn parse(code: &str) -> Option<Self> {
        let sections = Vec::from_iter(code.split(';'));
        let hides = [0, 1, 2].map(|position| sections.get(position).unwrap_or(&sections[0]).is_empty());
        Some(Self { parsed: NumberFormat::parse(code).ok()?, hides })
    }

    fn number(&self, number: f64, options: &FormatOptions) -> Option<String> {
        let section = if number == 0.0 { 2 } else { usize::from(number < 0.0) };
        if self.hides[section] { Some(String::new()) } else { self.parsed.try_format(number, options).ok() }
    }
}

/// The number formats of a workbook's cells.
#[derive(Default)]
pub struct NumberFormats {
    /// The format of each of the workbook's cell styles, if it has one.
    of_styles: Vec<Option<Format>>,
    options: FormatOptions,
}

impl NumberFormats {
    /// The text of a cell that has this style. It is empty if its format hides it.
    pub fn text(&self, style: usize, value: Data) -> String {
        let format = self.of_styles.get(style).and_then(Option::as_ref);
        let shown = format.and_then(|format| match &value {
            Data::String(text) => Some(format.parsed.format_text(text, &self.options)),
            Data::Float(number) => format.number(*number, &self.options),
            Data::Int(number) => format.number(*number as f64, &self.options),
            Data::DateTime(time) => format.number(time.as_f64(), &self.options),
            _ => None,
        });
        shown.map_or_else(|| cell_text(value), |text| text.trim().to_owned())
    }
}

impl<R: Read + Seek> Package<R> {
    /// The number formats of the workbook.
    pub fn number_formats(&mut self) -> Result<NumberFormats, PackageError> {
        let (workbook, mut formats) = (self.main_part()?, NumberFormats::default());
        let Some(styles) = self.relationships(&workbook)?.into_iter().find(|link| link.kind == "styles") else {
            return Ok(formats);
        };
        self.each_tag(&workbook, |_, tag| {
            if tag.attribute("date1904").is_some_and(|it| ["1", "true"].contains(&&*it)) {
                formats.options.date_system = DateSystem::Date1904;
            }
        })?;
        let (mut codes, mut is_for_cells) = (HashMap::new(), false);
        self.each_tag(&styles.target, |name, tag| match (name, tag.number("numFmtId").unwrap_or(0)) {
            ("numFmt", id) if formats.of_styles.is_empty() => {
                codes.extend(tag.attribute("formatCode").map(|code| (id, code)))
            }
            ("cellXfs" | "cellStyleXfs", _) => is_for_cells = name == "cellXfs",
            ("xf", id) if is_for_cells => {
                let built_in =
                    || ssfmt::format_code_from_id(id.try_into().ok()?).filter(|_| !LOCAL_DATES.contains(&id));
                let code = codes.get(&id).map(String::as_str).or_else(built_in);
                let code = code.filter(|code| *code != "@" && !code.eq_ignore_ascii_case("general"));
                formats.of_styles.push(code.and_then(Format::parse));
            }
            _ => {}
        })?;
        Ok(formats)
    }
}
