//! Dublin Core and MODS.

use serde_json::json;

use crate::support::files::mods;
use crate::support::{Form, Server, attributes, oai, texts};

#[test]
fn dc_is_derived_from_mods_however_the_file_was_saved() {
    let (server, record) = (Server::start(), mods("Café"));
    let declaring = |encoding| record.replace("UTF-8", encoding);
    let saved: [Vec<u8>; 5] = [
        record.clone().into(),
        format!("\u{feff}{}", record.replace('\n', "\r\n")).into(),
        declaring("ISO-8859-1").chars().map(|c| c as u8).collect(),
        format!("\u{feff}{}", declaring("UTF-16")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        declaring("UTF-16").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for (n, bytes) in saved.into_iter().enumerate() {
        let pid = format!("t:{n}");
        let object = server.admin.submit(Form::new().text("pid", &*pid).file("mods", bytes.clone())).expect(201).json();
        assert_eq!(object["dc"], json!({ "title": ["Café"], "creator": ["Town survey"] }));
        assert_eq!(server.public.get(&format!("/objects/{pid}/datastreams/MODS")).bytes, bytes);
        assert_eq!(texts(&server.public.get(&format!("/objects/{pid}/datastreams/DC")).text(), "title"), ["Café"]);
        let harvested = oai::record(&server.public, &pid, "mods");
        assert_eq!((texts(&harvested, "title"), harvested.matches("<?xml").count()), (vec!["Café".into()], 1));
    }
}

#[test]
fn mods_is_derived_from_dc_and_links_to_the_package() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "Pond", "creator": "Survey" }));
    let record = oai::record(&server.public, "t:1", "mods");
    assert_eq!([texts(&record, "title"), texts(&record, "namePart")], [["Pond"], ["Survey"]]);
    assert_eq!(attributes(&record, "url", "access"), ["asset action package"]);
    assert_eq!(attributes(&server.public.get(&texts(&record, "url")[0]).text(), "assetActions", "type"), ["generic"]);
}

#[test]
fn a_changed_field_reaches_the_mods_and_spares_the_rest_of_it() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "mods": mods("Pond") }));
    server.admin.patch("/objects/t:1", json!({ "title": "Mill pond" })).expect(200);
    let record = server.public.get("/objects/t:1/datastreams/MODS").text();
    assert_eq!([texts(&record, "title"), texts(&record, "recordOrigin")], [["Mill pond"], ["Card 12"]]);

    server.admin.send("POST", "/objects/t:1/datastreams/MODS/versions/1/revert", "").expect(200);
    assert_eq!(server.public.get("/objects/t:1/methods/getLabel").text(), "Pond");
}

#[test]
fn a_value_sent_again_keeps_its_language() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": { "text": "Étang", "lang": "fr" } }));
    server.admin.patch("/objects/t:1", json!({ "title": ["Étang", "Pond"] })).expect(200);
    let record = server.public.get("/objects/t:1/methods/getDCRecord").text();
    assert!(record.contains("<dc:title xml:lang=\"fr\">Étang<") && record.contains("<dc:title>Pond<"), "{record}");
}

#[test]
fn invalid_mods_is_kept_as_sent_and_harvested_mended() {
    let (server, record) = (Server::start(), mods("Pond").replace("<name>", "<shelf>4</shelf><name>"));
    let object = server.admin.create(json!({ "pid": "t:1", "mods": record }));
    assert!(object["datastreams"][1]["notes"][0].as_str().unwrap().contains("shelf"));
    assert_eq!(server.public.get("/objects/t:1/datastreams/MODS").text(), record);
    assert_eq!(texts(&oai::record(&server.public, "t:1", "mods"), "extension")[0].trim(), "4");
}

#[test]
fn xml_that_reaches_outside_or_passes_a_limit_is_refused() {
    let server = Server::start();
    let with_dtd =
        |dtd: &str| format!("<!DOCTYPE mods [{dtd}]><mods><titleInfo><title>&e9;</title></titleInfo></mods>");
    let doubling: String =
        (1..10).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    for (record, status, code, cause) in [
        (
            with_dtd(&format!("<!ENTITY e9 SYSTEM 'file://{}/FORMAT'>", server.data().display())),
            422,
            "bad_metadata",
            "external",
        ),
        (with_dtd(&format!("<!ENTITY e0 'ha'>{doubling}")), 422, "bad_metadata", "limit"),
        (format!("<mods>{}", "<a>".repeat(100_000)), 422, "bad_metadata", "limit"),
        (mods(&"x".repeat(17 << 20)), 413, "too_large", "limit"),
        ("<html/>".to_owned(), 422, "bad_metadata", "html"),
    ] {
        let detail = server.admin.submit(Form::new().file("mods", record)).problem(status, code);
        assert!(detail.contains(cause), "{detail}");
    }
}

#[test]
fn users_text_stays_text_in_every_page_and_document() {
    const TEXT: &str = "<script>a & \"b\" 'c' ]]> {{ base }}</script>";
    let (server, sent) = (Server::start(), format!("{TEXT}\u{3}\u{1a}\u{fffe}"));
    server.admin.create(json!({ "pid": "c:1", "title": sent, "model": "collection" }));
    let form = Form::new().text("pid", "t:1").named_file("file", "<script>.jpg", crate::support::files::jpeg(8, 8));
    let form = ["title", "description", "rights", "creator"].iter().fold(form, |form, name| form.text(name, &*sent));
    server.admin.submit(form.text("collection", "c:1")).expect(201);

    let methods = server.public.get("/objects/t:1/methods").json();
    let markup =
        methods["items"].as_array().unwrap().iter().filter(|it| it["format"].as_str().unwrap().ends_with("ml"));
    let mut paths: Vec<_> = markup.map(|method| method["uri"].as_str().unwrap().to_owned()).collect();
    paths.extend(
        ["format=atom", "extended=true"].map(|query| format!("/objects/t:1/methods/getAssetDefinition?{query}")),
    );
    paths.extend(oai::PREFIXES.map(|prefix| format!("/oai?verb=ListRecords&metadataPrefix={prefix}")));
    paths.extend(["/", "/id/c:1", "/objects/c:1/methods/viewScreen"].map(str::to_owned));
    for path in paths {
        assert!(texts(&server.public.get(&path).text(), "script").iter().all(String::is_empty), "{path}");
    }
    assert_eq!(texts(&server.public.get("/objects/t:1/methods/getWebView").text(), "h1"), [TEXT]);
    assert_eq!(attributes(&server.public.get("/objects/t:1/methods/viewThumb").text(), "img", "alt"), [TEXT]);
    assert_eq!(texts(&oai::ask(&server.public, "verb=ListSets"), "setName"), [TEXT]);
}

#[test]
fn an_edit_beside_another_systems_dc_changes_only_what_was_edited() {
    const MODS: &str = r#"<mods xmlns="http://www.loc.gov/mods/v3" xmlns:xlink="http://www.w3.org/1999/xlink"><titleInfo><title>Weirs</title></titleInfo><name><namePart>Reed, C.</namePart><role><roleTerm>Examiner</roleTerm></role></name><identifier type="hdl">11/7</identifier><subject><topic>Mills</topic><geographic>Kent</geographic></subject><abstract>Shown</abstract><note type="funding">Unseen</note><accessCondition type="use" xlink:href="urn:free">No Copyright - Canada</accessCondition></mods>"#;
    const DC: &str = "<dc><title>Weirs</title><contributor>Reed, C. (Examiner)</contributor><identifier>hdl: 11/7</identifier><identifier>old:7</identifier><subject>Mills--Kent</subject><description>Shown</description><rights>No Copyright - Canada</rights></dc>";
    let (server, end) = (Server::start(), "</mods>");
    for (edit, old, new) in [
        (json!({ "identifier": ["hdl: 11/7", "old:7", "B7"] }), end, "<identifier>B7</identifier>\n</mods>"),
        (json!({ "subject": ["Mills--Kent", "Eels"] }), end, "<subject><topic>Eels</topic></subject>\n</mods>"),
        (json!({ "contributor": "Read, C. (Examiner)" }), "Reed", "Read"),
        (json!({ "description": [] }), "<abstract>Shown</abstract>", ""),
        (json!({ "rights": "In Copyright - Canada" }), r#" xlink:href="urn:free">No"#, ">In"),
    ] {
        let made = server.admin.submit(Form::new().file("mods", MODS).file("dc", DC)).expect(201).json();
        let path = format!("/objects/{}", made["pid"].as_str().unwrap());
        server.admin.patch(&path, edit).expect(200);
        let record = server.admin.get(&format!("{path}/datastreams/MODS")).text();
        assert_eq!(record[record.find("<mods").unwrap()..].trim_end(), MODS.replace(old, new));
    }
}
