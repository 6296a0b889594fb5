//! A part is never more visible than its work, and a hidden page keeps its number.

use image::{ImageFormat, Rgb, RgbImage};
use serde_json::json;

use crate::support::files::{BLUE, GREEN, RED, encoded, jpeg, quarters};
use crate::support::{Client, Form, Server, attributes, column, oai, texts, wait_until};

fn hits(client: &Client, word: &str) -> u64 {
    client.get(&format!("/search?q={word}&format=json")).json()["total"].as_u64().unwrap()
}

/// A volume in a set, and a page in the volume.
fn add_set(server: &Server, state: &str) {
    server.admin.create(json!({ "pid": "t:set", "title": "Works", "state": state }));
    server.admin.create(json!({ "pid": "t:vol", "title": "Volume", "model": "book", "part_of": "t:set" }));
    let page = Form::titled("t:page").file("file", jpeg(90, 70)).file("OCR", "Marginalia").text("part_of", "t:vol");
    server.admin.submit(page).expect(201);
    wait_until("it is indexed", || hits(&server.admin, "Marginalia") == 1);
}

#[track_caller]
fn assert_page_is_public(server: &Server, is_public: bool) {
    let public = &server.public;
    for path in [
        "/objects/t:page/datastreams/OBJ",
        "/objects/t:page/methods/getFullText?ds=OCR",
        "/iiif/3/t:page/full/max/0/default.jpg",
        "/fedora/objects/t:page/datastreams/OBJ/content",
        "/id/t:page.meta",
    ] {
        assert_eq!(public.get(path).status, if is_public { 200 } else { 404 }, "{path}");
    }
    // The home page lists a page's book in its place.
    for (list, pid) in [("/", "t:vol"), ("/objects", "t:page"), ("/sitemap.xml", "t:page")] {
        wait_until(list, || !is_public || public.get(list).text().contains(pid));
        assert_eq!(public.get(list).text().contains(pid), is_public, "{list}");
    }
    assert_eq!(public.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text().contains("mill pond"), is_public);
    wait_until("it is found", || !is_public || hits(public, "Marginalia") == 1);
    assert_eq!(hits(public, "Marginalia"), u64::from(is_public));
}

#[test]
fn a_part_follows_the_state_of_its_work_at_any_depth() {
    let mut server = Server::start();
    add_set(&server, "draft");
    assert_page_is_public(&server, false);
    assert_eq!(oai::error(&server.public, "verb=ListIdentifiers&metadataPrefix=oai_dc"), "noRecordsMatch");
    for state in ["published", "withdrawn", "published", "draft"] {
        server.admin.patch("/objects/t:set", json!({ "state": state })).expect(200);
        assert_page_is_public(&server, state == "published");
    }
    assert_eq!(attributes(&oai::record(&server.public, "t:page", "oai_dc"), "header", "status"), ["deleted"]);
    server.kill();
    server.start_again(&[]);
    assert_page_is_public(&server, false);
    assert_eq!(server.admin.get("/objects/t:page").json()["state"], "published");
}

#[test]
fn purging_a_hidden_work_does_not_show_its_parts() {
    let server = Server::start();
    add_set(&server, "withdrawn");
    server.admin.delete("/objects/t:set?purge=true").problem(409, "guards_parts");
    server.admin.fedora("DELETE", "t:set", "").expect(200);
    assert_page_is_public(&server, false);
}

#[test]
fn a_collections_state_hides_its_parts_and_not_its_members() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:c", "title": "Gazette", "model": "collection" }));
    server.admin.create(json!({ "pid": "t:member", "title": "Member", "collection": "t:c" }));
    server.admin.create(json!({ "pid": "t:part", "title": "Part", "part_of": "t:c" }));
    server.admin.delete("/objects/t:c").expect(204);
    assert_eq!(column(&server.public.get("/objects").json(), "pid"), json!(["t:member"]));
}

const PAGES: [([u8; 3], &str); 3] = [(RED, "Alpha"), (GREEN, "Bravo"), (BLUE, "Charlie")];

fn plain(colour: [u8; 3]) -> Vec<u8> {
    encoded(RgbImage::from_pixel(60, 80, Rgb(colour)), ImageFormat::Png)
}

fn book() -> Form {
    Form::titled("t:b").text("model", "book").file("TOC", "Start 1\nMiddle 2\nEnd 3\n")
}

#[track_caller]
fn assert_page_2_is_hidden_and_keeps_its_place(server: &Server) {
    let method = |path: &str| server.public.get(&format!("/objects/t:b/methods/{path}"));
    for (number, (colour, word)) in (1..).zip(PAGES) {
        let page = method(&format!("getPage?pageID={number}")).text();
        assert_eq!(attributes(&page, "div", "pages"), ["3"]);
        assert_eq!(texts(&page, "p"), Vec::from_iter((number != 2).then_some(word)));
        assert_eq!(quarters(&method(&format!("getPageImage?pageID={number}")).picture())[0] == colour, number != 2);
        assert_eq!(server.public.get(&format!("/iiif/3/t:b;{number}/info.json")).status == 200, number != 2);
    }
    assert!(method("viewPage?pageID=2").text().contains("Page 2 is restricted"));
    assert_eq!(method("getFullText").text(), "Alpha\n\nCharlie");
    assert_eq!(method("getTOC").text(), server.admin.get("/objects/t:b/methods/getTOC").text());
    let manifest = server.public.get("/objects/t:b/manifest").json();
    let canvases = column(&manifest, "id");
    assert!(canvases[1].as_str().unwrap().ends_with("/canvas/3") && canvases[2].is_null());
    let contents = &manifest["structures"][0]["items"];
    assert_eq!((&contents[1]["label"]["none"][0], &contents[1]["items"][0]["id"]), (&json!("End"), &canvases[1]));
    assert_eq!(server.public.get("/objects/t:b/annotations").json()["total"], 0);
}

fn annotate_page_2(server: &Server) {
    let note = json!({ "bodyValue": "Bravo", "target": "#xywh=0,0,9,9" });
    server.admin.post("/objects/t:b/annotations?pageID=2", note).expect(201);
}

#[test]
fn a_hidden_page_datastream_keeps_its_number_and_takes_its_words_with_it() {
    for has_one_transcript in [true, false] {
        let (server, mut form) = (Server::start(), book());
        for (number, (colour, word)) in (1..).zip(PAGES) {
            form = form.file(&format!("PAGE{number}"), plain(colour));
            form = if has_one_transcript { form } else { form.file(&format!("TEXT{number}"), word) };
        }
        form = if has_one_transcript { form.file("OCR", "Alpha\x0cBravo\x0cCharlie") } else { form };
        server.admin.submit(form).expect(201);
        annotate_page_2(&server);
        wait_until("it is indexed", || hits(&server.public, "Bravo") == 1);
        server.admin.restrict("t:b/datastreams/PAGE2", json!({ "view": ["maps"] }));

        assert_page_2_is_hidden_and_keeps_its_place(&server);
        let text = format!("/objects/t:b/datastreams/{}", if has_one_transcript { "OCR" } else { "TEXT2" });
        server.public.get(&text).expect(404);
        assert_eq!(hits(&server.public, "Bravo"), 0);
        assert!(server.user("ada", "reader", &["maps"]).get(&text).text().contains("Bravo"));
    }
}

#[test]
fn a_hidden_page_object_keeps_its_number() {
    let server = Server::start();
    server.admin.submit(book().file("OCR", "Alpha\x0cBravo\x0cCharlie")).expect(201);
    for (number, (colour, _)) in (1..).zip(PAGES) {
        let page = Form::titled(&format!("t:p{number}")).file("file", plain(colour)).text("part_of", "t:b");
        server.admin.submit(page).expect(201);
    }
    annotate_page_2(&server);
    server.admin.delete("/objects/t:p2").expect(204);
    assert_page_2_is_hidden_and_keeps_its_place(&server);

    server.admin.delete("/objects/t:p1").expect(204);
    assert_eq!(quarters(&server.public.get("/objects/t:b/methods/getThumb").picture())[0], BLUE);
}

#[test]
fn a_hidden_pages_words_do_not_come_out_when_pages_are_moved_added_or_deleted() {
    let changes: [&dyn Fn(&Client); 4] = [
        &|admin| _ = admin.patch("/objects/t:b", json!({ "local": { "adm_page_order": ["PAGE1", "PAGE3", "PAGE2"] } })),
        &|admin| _ = admin.delete("/objects/t:b/datastreams/PAGE1"),
        &|admin| _ = admin.put("/objects/t:b/datastreams/PAGE0", plain(RED)),
        &|admin| {
            admin.delete("/objects/t:b/datastreams/PAGE1");
            admin.put("/objects/t:b/datastreams/PAGE4", plain(RED));
        },
    ];
    for change in changes {
        let server = Server::start();
        let form = (1..=3).fold(book(), |form, number| form.file(&format!("PAGE{number}"), plain(RED)));
        server.admin.submit(form.file("TRANSCRIPT", "Alpha\x0cBravo\x0cCharlie\x0c")).expect(201);
        server.admin.restrict("t:b/datastreams/PAGE2", json!({ "view": "staff" }));
        let text = || server.public.get("/objects/t:b/methods/getFullText").text();
        assert_eq!(text(), "Alpha\n\nCharlie");
        change(&server.admin);
        assert_eq!(text(), "");
    }
}

#[test]
fn an_export_that_has_lost_a_hidden_work_does_not_publish_its_parts() {
    let (server, other, dir) = (Server::start(), Server::start(), tempfile::tempdir().unwrap());
    add_set(&server, "withdrawn");
    let root = dir.path().join("ocfl");
    server.succeeds(&[&"export", &"--format", &"ocfl", &root]);
    let below = |dir: std::path::PathBuf| dir.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut objects = below(root.clone()).flat_map(below).flat_map(below).flat_map(below);
    let set = objects.find(|path| path.to_string_lossy().ends_with("set")).unwrap();
    std::fs::remove_dir_all(set.ancestors().nth(3).unwrap()).unwrap();

    let output = other.command(&["import"]).arg(&root).output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stdout).contains("t:set, which is not here"));
    assert_eq!(other.admin.get("/objects").json()["items"], json!([]));
}
