//! Media types, without parameters.

use std::borrow::Cow;
use std::str::FromStr;

use crate::model::identifiers::{InvalidValue, text_type};

text_type! {
    /// `type/subtype` in lower case. It is always safe to put in a header.
    MediaType
}

impl MediaType {
    /// Bytes of an unknown type.
    pub const OCTET_STREAM: Self = Self::known("application/octet-stream");
    /// Plain text.
    pub const TEXT: Self = Self::known("text/plain");
    /// An HTML page.
    pub const HTML: Self = Self::known("text/html");
    /// XML, as `text/xml`. [`Self::is_xml`] also recognises the other XML types.
    pub const XML: Self = Self::known("text/xml");
    /// A JSON document.
    pub const JSON: Self = Self::known("application/json");
    /// An Atom feed or entry.
    pub const ATOM: Self = Self::known("application/atom+xml");
    /// A JPEG image.
    pub const JPEG: Self = Self::known("image/jpeg");
    /// A PNG image.
    pub const PNG: Self = Self::known("image/png");
    /// A GIF image.
    pub const GIF: Self = Self::known("image/gif");
    /// A table of comma-separated values.
    pub const CSV: Self = Self::known("text/csv");
    /// `text/vtt`.
    pub const VTT: Self = Self::known("text/vtt");
    /// A PDF document.
    pub const PDF: Self = Self::known("application/pdf");
    /// MP3 audio.
    pub const MP3: Self = Self::known("audio/mpeg");
    /// A citation in RIS.
    pub const RIS: Self = Self::known("application/x-research-info-systems");
    /// A citation in BibTeX.
    pub const BIBTEX: Self = Self::known("application/x-bibtex");
    /// WAVE audio.
    pub const WAV: Self = Self::known("audio/wav");
    /// MP4 video.
    pub const MP4: Self = Self::known("video/mp4");

    pub(crate) const fn known(name: &'static str) -> Self {
        Self(Cow::Borrowed(name))
    }

    /// Whether the type matches `pattern`, which is an exact type, `type/*` or `*/*`.
    pub fn matches(&self, pattern: &str) -> bool {
        match pattern.strip_suffix('*') {
            Some("*/") => true,
            Some(family) => self.0.starts_with(family),
            None => self.0 == pattern,
        }
    }

    /// The usual file name extension, without its dot.
    pub fn extension(&self) -> &str {
        match self.0.rsplit('/').next().unwrap_or_default() {
            _ if self.is_xml() => "xml",
            "plain" => "txt",
            "vnd.hocr+html" => "hocr",
            "x-subrip" => "srt",
            "x-research-info-systems" => "ris",
            "x-bibtex" => "bib",
            "jpeg" => "jpg",
            "mpeg" if self.matches("audio/*") => "mp3",
            short if short.len() <= 4 => short,
            _ => "bin",
        }
    }

    /// Whether the subtype is `xml` or ends in `+xml`.
    pub fn is_xml(&self) -> bool {
        self.0.ends_with("/xml") || self.0.ends_with("+xml")
    }
}

impl FromStr for MediaType {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let essence = text.split(';').next().unwrap_or(text).trim();
        let is_name = |part: &str| {
            (1..=127).contains(&part.len())
                && part.chars().all(|c| c.is_ascii_alphanumeric() || "!#$&-^_.+".contains(c))
        };
        match essence.split_once('/') {
            Some((family, subtype)) if is_name(family) && is_name(subtype) => {
                Ok(Self(essence.to_ascii_lowercase().into()))
            }
            _ => Err(InvalidValue::new("media type", text, "type/subtype")),
        }
    }
}
