//! ALTO. Its versions differ in their namespaces, and not in the elements that are read here.

use std::borrow::Cow;

use memchr::memmem::Finder;
use quick_xml::events::BytesStart;
use quick_xml::events::attributes::Attributes;

use super::markup::{self, Markup};
use super::{Area, Ocr, PageText, number};

pub(super) fn read(text: &str, entity: fn(&str) -> String, with_places: bool, ocr: &mut Ocr) -> Result<(), String> {
    let content = (!with_places).then(|| Finder::new("CONTENT"));
    let (mut is_in_unit, mut is_in_pixels, mut is_whole) = (false, true, false);
    let outcome = markup::walk(text, entity, |markup| {
        match (markup, ocr.pages.last_mut()) {
            (Markup::Open("String", tag), Some(page)) => match content.as_ref().and_then(|it| lone_content(tag, it)) {
                Some(word) => page.push(&markup::unescape(&word, entity), None),
                None => string(tag, entity, page),
            },
            (Markup::Open("HYP", _), Some(page)) => page.hyphenate('-'),
            (Markup::Close("TextLine"), Some(page)) => page.end_line(),
            (Markup::Close("TextBlock"), Some(page)) => page.end_paragraph(),
            (Markup::Open("Page", tag), _) => {
                let (mut width, mut height) = (None, None);
                markup::attributes(tag, |name, value| match name {
                    "WIDTH" => width = number(value),
                    "HEIGHT" => height = number(value),
                    _ => {}
                });
                return ocr.begin_page(width, height);
            }
            (Markup::Open(name, _), _) => is_in_unit = name == "MeasurementUnit",
            (Markup::Text(unit), _) if is_in_unit => is_in_pixels = unit.trim().eq_ignore_ascii_case("pixel"),
            (Markup::Close(name), _) => (is_in_unit, is_whole) = (false, name == "alto"),
            _ => {}
        }
        true
    });
    if !is_in_pixels && ocr.pages.iter_mut().map(PageText::forget_unscaled_places).filter(|it| *it).count() > 0 {
        ocr.fault = Some("its Page has no WIDTH and HEIGHT, so its words cannot be marked on the picture".into());
    }
    outcome?;
    if is_whole || ocr.fault.is_some() { Ok(()) } else { Err("it is cut short".into()) }
}

/// A word's `CONTENT`, found without reading its other attributes. Returns `None` if the word may be broken.
fn lone_content<'a>(tag: &'a BytesStart<'_>, name: &Finder<'_>) -> Option<Cow<'a, str>> {
    let raw = tag.attributes_raw();
    let start = name.find(raw.as_bytes()).filter(|at| raw[..*at].ends_with(' '))?;
    let attribute = Attributes::html(raw, start).with_checks(false).next()?.ok()?;
    let is_whole_word = memchr::memchr_iter(b'_', raw.as_bytes()).all(|at| !raw[..at].ends_with("SUBS"));
    (is_whole_word && attribute.key.into_inner() == "CONTENT").then_some(attribute.value)
}

fn string(tag: &BytesStart<'_>, entity: fn(&str) -> String, page: &mut PageText) {
    let (mut measures, mut content, mut whole_word, mut is_broken) = ([None; 4], String::new(), String::new(), false);
    markup::attributes(tag, |name, value| match name {
        "CONTENT" => content = markup::unescape(value, entity).into(),
        "HPOS" => measures[0] = number(value),
        "VPOS" => measures[1] = number(value),
        "WIDTH" => measures[2] = number(value),
        "HEIGHT" => measures[3] = number(value),
        "SUBS_TYPE" => is_broken = value == "HypPart1",
        "SUBS_CONTENT" => whole_word = markup::unescape(value, entity).into(),
        _ => {}
    });
    let area = match measures {
        [Some(x), Some(y), Some(width), Some(height)] => Area::around([(x, y), (x + width, y + height)]),
        _ => None,
    };
    page.push(&content, area);
    if is_broken {
        // A soft hyphen says that the word is surely one, as the file spells it without a hyphen.
        let is_one_word = whole_word.strip_prefix(&content).is_some_and(|rest| rest.starts_with(char::is_alphabetic));
        page.hyphenate(if is_one_word { '\u{ad}' } else { '-' });
    }
}
