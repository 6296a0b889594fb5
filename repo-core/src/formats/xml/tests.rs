use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::read::MAX_DEPTH;
use super::*;

fn text_of(bytes: &[u8]) -> String {
    parse(bytes).unwrap().text()
}

#[test]
fn every_encoding_gives_the_same_text() {
    let document = |label: &str| format!("<?xml version='1.0' encoding='{label}'?>\r\n<a>Café\r\nö</a>");
    let utf16 = |text: String, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = |label| format!("\u{feff}{}", document(label));
    let forms = [
        document("UTF-8").into_bytes(),
        marked("UTF-8").into_bytes(),
        format!("\n  {}", document("utf8")).into_bytes(),
        document("utf-16").into_bytes(),
        document("ISO-8859-1").into_bytes(),
        document("ISO-8859-1").chars().map(|c| c as u8).collect(),
        document("latin-1").chars().map(|c| c as u8).collect(),
        utf16(marked("UTF-16"), u16::to_le_bytes),
        utf16(marked("UTF-8"), u16::to_be_bytes),
        utf16(document("UTF-16LE"), u16::to_le_bytes),
        marked("UTF-32").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
    ];
    for (position, bytes) in forms.iter().enumerate() {
        assert_eq!(text_of(bytes), "Café\nö", "form {position}");
    }
    let japanese = encoding_rs::SHIFT_JIS.encode("<?xml version='1.0' encoding='Shift_JIS'?><a>図書館</a>").0;
    assert_eq!(text_of(&japanese), "図書館");
}

#[test]
fn wrong_encodings_are_named() {
    assert_eq!(parse(b"<a>\xe9</a>"), Err(XmlError::BadEncoding("UTF-8")));
    assert_eq!(parse(b"<?xml version='1.0' encoding='x-none'?><a/>"), Err(XmlError::UnknownEncoding("x-none".into())));
}

#[test]
fn internal_entities_expand_and_external_ones_are_refused() {
    assert_eq!(text_of(b"<!DOCTYPE a [<!ENTITY c '&#169;'><!ENTITY n \"&c; us\">]><a>&n;&amp;</a>"), "© us&");
    assert_eq!(text_of(b"<!DOCTYPE a SYSTEM 'a.dtd'><a>x</a>"), "x");
    let external = b"<!DOCTYPE a [<!ENTITY e SYSTEM 'notes.txt'>]><a>&e;</a>";
    assert_eq!(parse(external), Err(XmlError::ExternalEntity("e".into())));
}

#[test]
fn limits_stop_documents_that_grow() {
    let levels: String = (1..12).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    let deep = |depth| format!("{}{}", "<a>".repeat(depth), "</a>".repeat(depth));
    for document in [
        format!("<!DOCTYPE a [<!ENTITY e0 ''>{levels}]><a>&e11;</a>"),
        "<!DOCTYPE a [<!ENTITY e '&e;'>]><a b='&e;'/>".to_owned(),
        deep(MAX_DEPTH + 1),
        format!("<a>{}</a>", "x".repeat(MAX_BYTES)),
    ] {
        assert!(matches!(parse(document.as_bytes()), Err(XmlError::OverLimit { .. })), "{document:.60}");
    }
    assert!(parse(deep(MAX_DEPTH).as_bytes()).is_ok());
}

#[test]
fn faults_name_their_line() {
    for document in ["<a>\n<b></a>", "<a>\n&nbsp;</a>", "<a/>\n<b/>", "<a>\n<xmlns:b/></a>", "<a>\n", "<a>\n<1/></a>"] {
        assert!(matches!(parse(document.as_bytes()), Err(XmlError::Malformed { line: 2, .. })), "{document}");
    }
}

#[test]
fn forbidden_characters_are_left_out() {
    assert_eq!(text_of("<a>x\u{3}y&#xFFFE;z&#x1A;\u{b}!</a>".as_bytes()), "xyz !");
}

#[test]
fn a_fragment_keeps_its_namespaces_outside_its_document() {
    let root = parse(b"<w xmlns:m='urn:m' xmlns:x='urn:x'><m:a x:b='1'><c/></m:a></w>").unwrap();
    assert_eq!(
        root.elements().next().unwrap().to_fragment(),
        r#"<m:a xmlns:m="urn:m" xmlns:x="urn:x" x:b="1"><c xmlns=""/></m:a>"#
    );
}

#[test]
fn uri_references_are_told_from_broken_ones() {
    for sound in ["", "http://a.example:80/b c?d=é#f", "urn:a:b", "../a", "http://[::1]/", "www.a.example/b:c"] {
        assert!(is_uri_reference(sound), "{sound}");
    }
    for broken in ["50%", "a#b#c", "http://a:b/", "see: x y:z/[1]", "1a:b", "http://a/?b[]=1", "http://a@b@c/"] {
        assert!(!is_uri_reference(broken), "{broken}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_survives_writing_and_reading(chars in prop::collection::vec(any::<char>(), 0..40)) {
        let text: String = chars.into_iter().collect();
        let written = Element::new("", "a").with_attribute("", "b", &text).with_text(&text).to_document();
        let read = parse(written.as_bytes()).unwrap();
        prop_assert_eq!(read.text(), clean(&text));
        prop_assert_eq!(read.attribute("", "b").unwrap(), clean(&text));
    }

    #[test]
    fn whatever_is_read_can_be_written_and_read_again(
        pieces in prop::collection::vec(prop::sample::select(vec![
            "<a>", "</a>", "<p:b/>", "<c xmlns='urn:c' p:d='&lt;'/>", "<!--x-->", "<![CDATA[<]]>", "&#13;", "é", "&", "<",
        ]), 0..8)
    ) {
        if let Ok(first) = parse(format!("<r xmlns:p='urn:p'>{}</r>", pieces.concat()).as_bytes()) {
            let written = first.to_document();
            prop_assert_eq!(parse(written.as_bytes()).unwrap().to_document(), written);
        }
    }
}
