//! Entry points into this crate's parsers, for the targets in `tests/fuzz`. None may panic, whatever its input.

use crate::fedora::{FieldSearch, foxml};
use crate::formats::captions::Captions;
use crate::formats::ocr::Ocr;
use crate::formats::{rels, xml};
use crate::search::Terms;

/// Reads the bytes as a journal.
pub fn journal(bytes: &[u8]) {
    crate::store::journal::exercise(bytes);
}

/// Parses the bytes as FOXML, and also as the RELS-EXT and other XML that FOXML can hold.
pub fn foxml(bytes: &[u8]) {
    let _ = (foxml::root(bytes), foxml::read(bytes, &std::env::temp_dir()));
    let _ = rels::parse(bytes, &crate::Pid::known("t:1"));
    if let Ok(root) = xml::parse(bytes) {
        let written = root.to_document();
        assert!(!matches!(xml::parse(written.as_bytes()), Err(xml::XmlError::Malformed { .. })), "{written}");
    }
}

/// Parses the bytes as a Fedora field search. It is separate from [`queries`], since compiling its patterns takes far
/// longer than parsing them.
pub fn field_search(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = (FieldSearch::of_terms(&text), FieldSearch::of_query(&text));
}

/// Parses the bytes as a search query and as a graph query.
pub fn queries(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    crate::search::exercise(&text);
    crate::graph::exercise(&text);
}

/// Reads the bytes as ALTO, hOCR or PAGE, and finds words in it. Every place must be on the picture.
pub fn ocr(bytes: &[u8]) {
    let terms = Terms::of("mill \"old mi\" po* by-law", crate::formats::languages::Language::ENGLISH, false)
        .expect("the query is valid");
    Ocr::text(bytes, str::to_owned);
    for page in Ocr::read(bytes, str::to_owned).into_iter().flat_map(|ocr| ocr.pages) {
        let found = terms.find(page.text());
        for line in page.lines().chain(found.iter().flat_map(|it| page.lines_in(&it.span))) {
            assert!(!page.text_of(line).contains('\n'));
            let [x, y, width, height] = page.place_of(line, (900, 1200)).unwrap_or_default();
            assert!(x + width <= 900 && y + height <= 1200);
        }
    }
}

/// Reads the bytes as captions. The WebVTT that is written for them must have as many cues.
pub fn captions(bytes: &[u8]) {
    if let Some(captions) = Captions::read(bytes, str::to_owned) {
        let written = captions.to_webvtt();
        assert_eq!(written.matches("-->").count(), captions.cues.len(), "{written}");
        assert_eq!(written.matches("\n\n").count(), captions.cues.len(), "{written}");
    }
}

#[test]
fn the_seeds_and_all_that_fuzzing_has_found_are_read_without_a_panic() {
    let targets = [
        ("journal", journal as fn(&[u8])),
        ("foxml", foxml),
        ("field_search", field_search),
        ("queries", queries),
        ("ocr", ocr),
        ("captions", captions),
    ];
    for (name, target) in targets {
        let seeds = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fuzz/seeds").join(name);
        assert!(
            seeds.read_dir().unwrap().map(|seed| target(&std::fs::read(seed.unwrap().path()).unwrap())).count() > 0
        );
    }
}
