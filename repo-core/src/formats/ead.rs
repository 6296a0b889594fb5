//! What both the importer and the server must know of a finding aid in EAD.

use super::xml::Element;

/// The media type that a finding aid is stored with.
pub const MEDIA_TYPE: &str = "application/ead+xml";

/// Whether an element is marked as being for the archive's staff alone.
pub fn is_internal(element: &Element) -> bool {
    element.attribute("", "audience").is_some_and(|who| who.trim().eq_ignore_ascii_case("internal"))
}

/// Whether an element, or any within it, [is internal](is_internal).
pub fn has_internal_parts(element: &Element) -> bool {
    is_internal(element) || element.elements().any(has_internal_parts)
}
