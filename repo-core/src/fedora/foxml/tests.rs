use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::*;
use crate::Error;

fn object(versions: &str) -> String {
    format!(
        "<f:digitalObject PID='t:1' xmlns:f='{NAMESPACE}' xmlns='{NAMESPACE}' xmlns:m='urn:m'>
         <f:datastream ID='A' CONTROL_GROUP='M'>{versions}</f:datastream></f:digitalObject>"
    )
}

fn digest_of(content: &str) -> Result<Digest, Error> {
    let document = object(&format!("<f:datastreamVersion ID='A.0'>{content}</f:datastreamVersion>"));
    let dir = tempfile::tempdir().unwrap();
    match &read(document.as_bytes(), dir.path())?.datastreams[0].versions[0].content {
        FoxmlContent::Staged(staged) => Ok(staged.file().digest),
        other => panic!("{other:?}"),
    }
}

#[test]
fn inline_xml_is_kept_as_written_and_gains_only_the_prefixes_that_it_needs() {
    let own = "<a  z='1' b=\"&lt;\"><f:xmlContent xmlns:f='urn:f'/><![CDATA[<]]>&#233;<!--c--><?p i?></a>";
    for (given, kept) in [(own, own), ("<a m:b='1'><m:c/></a>", "<a xmlns:m=\"urn:m\" m:b='1'><m:c/></a>")] {
        let digest = digest_of(&format!("<f:xmlContent>  {given}</f:xmlContent>")).unwrap();
        assert_eq!(digest, Digest::of(format!("\n{kept}\n").as_bytes()), "{given}");
    }
    for wrong in ["<x:a/>", "<a>&nbsp;</a>", "<a b='1' b='2'/>", "<a>", "<a>&#1;</a>"] {
        assert!(digest_of(&format!("<f:xmlContent>{wrong}</f:xmlContent>")).is_err(), "{wrong}");
    }
}

#[test]
fn base64_is_read_at_any_length_and_in_any_layout() {
    for length in [0, 1, 2, 3, 8192, 8193, 100_001] {
        let bytes = Vec::from_iter((0..length).map(|n| (n * 7) as u8));
        let text = BASE64_STANDARD.encode(&bytes);
        let lines = Vec::from_iter(text.as_bytes().chunks(73).map(|line| str::from_utf8(line).unwrap()));
        for layout in [text.clone(), lines.join("\n  "), lines.join("&#13;\n"), format!("\n<![CDATA[{text}]]>\n")] {
            assert_eq!(digest_of(&format!("<f:binaryContent>{layout}</f:binaryContent>")).unwrap(), Digest::of(&bytes));
        }
    }
    assert_eq!(digest_of("<f:binaryContent/>").unwrap(), Digest::of(b""));
    assert!(digest_of("<f:binaryContent>a*b=</f:binaryContent>").is_err());
}

#[test]
fn versions_go_by_date_and_a_document_that_is_cut_anywhere_is_refused() {
    let version = |id, year| format!("<f:datastreamVersion ID='{id}' CREATED='{year}-01-01T00:00:00Z'/>");
    let (document, dir) =
        (object(&[version("late", 2011), version("early", 2010)].concat()), tempfile::tempdir().unwrap());
    let whole = read(document.as_bytes(), dir.path()).unwrap();
    assert_eq!(Vec::from_iter(whole.datastreams[0].versions.iter().map(|it| it.key())), ["A+early", "A+late"]);
    for length in 0..document.len() {
        assert!(read(&document.as_bytes()[..length], dir.path()).is_err(), "{length}");
    }
}

#[test]
fn the_api_indents_elements_and_leaves_mixed_content_alone() {
    let given = "<?xml version='1.0'?><a><b><c/></b><p>x <i><u>y</u></i></p><?keep it?></a>";
    let stored = "\n<a>\n  <b>\n    <c></c>\n  </b>\n  <p>x <i><u>y</u></i></p>\n  <?keep it?>\n</a>\n";
    assert_eq!(inline::reformatted(given.as_bytes()).unwrap(), stored);
    assert_eq!(inline::reformatted(stored.as_bytes()).unwrap(), stored);
    assert!(inline::reformatted(b"<x:a/>").is_err());
}

#[test]
fn the_normal_form_sorts_attributes_shortens_empty_elements_and_joins_lines() {
    let form = inline::normal_form(b"\n<a z='&apos;' b='\"'>\n  <c></c>\n  one &amp;\n two></a>\n").unwrap();
    assert_eq!(form, "<?xml version=\"1.0\" encoding=\"UTF-8\"?><a b=\"&quot;\" z=\"'\"><c/>one &amp;two&gt;</a>");
}
