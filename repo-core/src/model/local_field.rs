//! Local fields: what a repository records beyond Dublin Core, such as a picture's medium or a shelf mark.

use std::collections::BTreeMap;
use std::str::FromStr;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::InvalidValue;
use crate::model::identifiers::text_type;

const MAX_NAME_CHARS: usize = 100;

pub(crate) type LocalFields = BTreeMap<FieldName, Vec<String>>;

text_type! {
    /// A local field's name: lower-case words joined by `_`, however it was typed. "Image type" is `image_type`.
    FieldName
}

impl FieldName {
    /// The field in which an import records its source and what it stored.
    pub const IMPORT: Self = Self(std::borrow::Cow::Borrowed(Self::IMPORT_NAME));
    /// [`Self::IMPORT`] as text.
    pub const IMPORT_NAME: &str = "adm_import";
    /// The field that lists an object's pages, by datastream ID or PID, in the order that staff gave them.
    pub const PAGE_ORDER: Self = Self(std::borrow::Cow::Borrowed("adm_page_order"));

    /// A field whose name starts with `adm_` is for staff only, and is no part of the description.
    pub fn is_administrative(&self) -> bool {
        self.0.starts_with("adm_")
    }
}

impl FromStr for FieldName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let lower: String = text.to_lowercase().replace(['\'', '’'], "").nfc().collect();
        let words =
            lower.split(|c: char| !c.is_alphanumeric() && !is_combining_mark(c)).filter(|word| !word.is_empty());
        match words.collect::<Vec<_>>().join("_") {
            name if (1..=MAX_NAME_CHARS).contains(&name.chars().count()) => Ok(Self(name.into())),
            _ => Err(InvalidValue::new("field name", text, "1 to 100 letters or digits")),
        }
    }
}
