//! Finding words on a work's pages, and at the moments of a recording.

use serde_json::{Value, json};

use crate::support::files::{alto, jpeg, wav};
use crate::support::{Client, Form, Server, attributes, column, wait_until};

const PAGES: [&str; 3] = ["The mill pond", "A heron stood by the mill-\nrace and the old\nweir", "The heron flew"];

/// Adds the same book as `t:files`, whose pages are datastreams, and as `t:parts`, whose pages are objects.
fn add_books(server: &Server) {
    let (admin, mut files) = (&server.admin, Form::new().text("pid", "t:files").text("title", "Files"));
    admin.create(json!({ "pid": "t:parts", "title": "Parts", "model": "book" }));
    for (text, number) in PAGES.iter().zip(1..) {
        files = files.file(&format!("PAGE{number}"), jpeg(500, 500)).file(&format!("ALTO{number}"), alto(text));
        let page = Form::new().text("pid", format!("t:p{number}")).text("title", format!("000{number}"));
        let page = page.text("part_of", "t:parts").text("sequence", number.to_string());
        admin.submit(page.file("file", jpeg(500, 500)).file("OCR", alto(text))).expect(201);
    }
    admin.submit(files).expect(201);
    wait_until("both are indexed", || search(admin, "flew")["total"] == 2);
}

fn search(client: &Client, query: &str) -> Value {
    client.get(&format!("/search?format=json&group=work&sort=title&q={query}")).json()
}

/// Whether the answer has a word, whatever its status.
fn says(client: &Client, path: &str, word: &str) -> bool {
    String::from_utf8_lossy(&client.get(path).bytes).contains(word)
}

/// The end of each annotation's target: its page and its box.
fn targets(client: &Client, pid: &str, query: &str) -> Vec<String> {
    let found = client.get(&format!("/iiif/search/2/{pid}?q={query}")).json();
    let end = |it: &Value| it["target"].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
    found["items"].as_array().unwrap().iter().map(end).collect()
}

#[test]
fn matches_have_boxes_scaled_to_the_picture_however_the_pages_are_kept() {
    let server = Server::start();
    add_books(&server);
    for pid in ["t:files", "t:parts"] {
        let found = |query| targets(&server.public, pid, query);
        assert_eq!(found("HERON"), ["2#xywh=100,50,50,25", "3#xywh=100,50,50,25"]);
        assert_eq!(found("millrace"), ["2#xywh=300,50,50,25", "2#xywh=50,100,50,25"]);
        assert_eq!(found("%22the+old+weir%22"), ["2#xywh=150,100,100,25", "2#xywh=50,150,50,25"]);
        assert_eq!(found("pon*"), ["1#xywh=150,50,50,25"]);
        assert!(["%22weir+the%22", "otter", "", "%22"].into_iter().all(|query| found(query).is_empty()));

        let manifest = server.public.get(&format!("/objects/{pid}/manifest")).json();
        let old = server.public.get(&format!("{}?q=flew", manifest["service"][0]["@id"].as_str().unwrap())).json();
        let canvas = &manifest["items"][2];
        assert_eq!(old["resources"][0]["on"], format!("{}#xywh=150,50,50,25", canvas["id"].as_str().unwrap()));
        assert_eq!(old["hits"][0]["annotations"], column(&old["resources"], "@id"));
        assert_eq!(old["hits"][0]["before"], "The heron ");

        let follow = |link: &Value| server.public.get(link["id"].as_str().unwrap());
        assert_eq!(follow(&canvas["seeAlso"][0]).text(), alto(PAGES[2]));
        assert_eq!(follow(&canvas["seeAlso"][1]).text().trim(), PAGES[2]);
        let words = follow(&canvas["annotations"][0]).json();
        assert_eq!(column(&column(&words["items"], "body"), "value"), json!(["The", "heron", "flew"]));
    }
}

#[test]
fn hits_are_grouped_by_work_and_each_page_opens_with_its_word_marked() {
    let server = Server::start();
    add_books(&server);
    let found = search(&server.public, "heron");
    assert_eq!(column(&found["hits"], "pid"), json!(["t:files", "t:parts"]));
    for hit in found["hits"].as_array().unwrap() {
        assert_eq!((column(&hit["pages"], "label"), &hit["page_count"]), (json!(["p. 2", "p. 3"]), &json!(2)));
        let page = &hit["pages"][1];
        assert_eq!(page["snippet"], "The <mark>heron</mark> flew");
        let cut = server.public.get(page["image"].as_str().unwrap()).picture();
        assert!(cut.width() > cut.height());
        let opened = server.public.with("Accept", "text/html").get(page["url"].as_str().unwrap()).text();
        assert_eq!((attributes(&opened, "rect", "x").len(), opened.contains("pageID=3")), (1, true));
    }
    // A program that was written before there were groups still gets each page.
    let apart = server.public.get("/search?format=json&sort=title&q=heron").json();
    assert_eq!(column(&apart["hits"], "pid"), json!(["t:p2", "t:p3", "t:files"]));
}

#[test]
fn the_words_of_a_hidden_page_are_given_by_no_route() {
    let server = Server::start();
    add_books(&server);
    let member = server.user("ada", "reader", &["maps"]);
    for path in ["t:files/datastreams/PAGE2", "t:p2"] {
        server.admin.restrict(path, json!({ "view": ["maps"] }));
    }
    for pid in ["t:files", "t:parts"] {
        for path in [
            "/iiif/search/1/{}?q=heron",
            "/iiif/search/2/{}?q=heron",
            "/objects/{}/canvas/2/words",
            "/objects/{}/methods/getPageText?pageID=2",
            "/objects/{}/methods/getPageWords?pageID=2",
            "/objects/{}/methods/findInPages?q=heron",
            "/objects/{}/methods/getFullText",
        ] {
            let has_words = |client: &Client| says(client, &path.replace("{}", pid), "stood");
            assert_eq!([&server.public, &member].map(has_words), [false, true], "{path} of {pid}");
        }
        assert_eq!(targets(&server.public, pid, "heron"), ["3#xywh=100,50,50,25"]);
        assert!(targets(&server.public, pid, "weir").is_empty());
        let cut = format!("/objects/{pid}/methods/getPageSnippet?pageID=2&q=weir");
        assert_eq!([&server.public, &member].map(|client| client.get(&cut).status == 200), [false, true]);
    }
    assert_eq!(search(&server.public, "weir")["total"], 0);
    wait_until("the open pages are found", || search(&server.public, "heron")["total"] == 2);
    let found = search(&server.public, "heron");
    assert_eq!(column(&found["hits"], "page_count"), json!([1, 1]));
    assert!(!found.to_string().contains("stood"));
}

#[test]
fn ocr_is_closed_with_its_scan_unless_a_copy_is_open_and_then_zoom_comes_from_the_copy() {
    let server = Server::start();
    server.admin.submit(Form::titled("t:1").file("file", jpeg(900, 900)).file("ALTO", alto("heron"))).expect(201);
    server.admin.restrict("t:1/datastreams/OBJ", json!({ "view": "staff" }));
    server.public.get("/objects/t:1/datastreams/ALTO").expect(404);

    server.admin.put("/objects/t:1/datastreams/JPG", jpeg(500, 500)).expect(201);
    assert_eq!(targets(&server.public, "t:1", "heron").len(), 1);
    for (client, width) in [(&server.public, 500), (&server.admin, 900)] {
        let canvases = client.get("/objects/t:1/manifest").json()["items"].take();
        assert_eq!(column(&canvases, "width"), json!([width]));
        let service = canvases[0]["items"][0]["items"][0]["body"]["service"][0]["id"].as_str().unwrap();
        assert_eq!(client.get(&format!("{service}/0,0,64,64/64,/0/default.jpg")).picture().width(), 64);
    }
}

#[test]
fn a_pages_text_is_kept_back_once_its_picture_is_deleted_or_is_replaced_and_hidden() {
    let server = Server::start();
    add_books(&server);
    let (admin, public) = (&server.admin, &server.public);
    let is_open = |id: &str| public.get(&format!("/objects/t:files/datastreams/{id}")).status == 200;
    admin.put("/objects/t:files/datastreams/PAGE2", jpeg(600, 600)).expect(200);
    assert!(is_open("ALTO2"), "a better scan leaves a supplied text as it is");

    admin.put("/objects/t:files/datastreams/PAGE2?history=staff", jpeg(610, 610)).expect(200);
    admin.put("/objects/t:p2/datastreams/OBJ?history=staff", jpeg(610, 610)).expect(200);
    admin.delete("/objects/t:files/datastreams/PAGE3").expect(204);
    assert_eq!(["ALTO1", "ALTO2", "ALTO3"].map(is_open), [true, false, false]);
    assert_eq!((search(public, "weir")["total"].take(), targets(public, "t:files", "heron")), (json!(0), Vec::new()));
    assert!(targets(public, "t:parts", "weir").is_empty());
    assert!(admin.get("/objects/t:files").json()["datastreams"][1]["notes"].to_string().contains("kept back"));

    admin.put("/objects/t:files/datastreams/ALTO2", alto("An otter")).expect(200);
    assert_eq!(targets(public, "t:files", "otter").len(), 1);
    admin.put("/objects/t:files/datastreams/PAGE3", jpeg(620, 620)).expect(201);
    assert!(!is_open("ALTO3"));
}

#[test]
fn what_repeats_a_redacted_picture_stays_back() {
    let server = Server::start();
    let (admin, is_open) = (&server.admin, |path: &str| server.public.get(&format!("/objects/{path}")).status == 200);
    let form = Form::titled("t:1").file("file", jpeg(90, 90)).file("SERVICE", jpeg(80, 80));
    admin.submit(form.file("ALTO", "<words>as an old release stored them</words>")).expect(201);
    admin.restrict("t:1/datastreams/OBJ", json!({ "full": "staff" }));
    assert!(admin.get("/staff/objects/t:1/files/OBJ").text().contains("download its copy"));
    admin.put("/objects/t:1/datastreams/OBJ?history=staff", jpeg(91, 91)).expect(200);
    assert_eq!(["t:1/datastreams/SERVICE", "t:1/datastreams/ALTO"].map(is_open), [false, false]);
    assert!(admin.get("/staff/objects/t:1/files/OBJ").text().contains("Readers no longer get these files"));

    for (pid, query) in [("t:2", ""), ("t:3", "?history=staff")] {
        let pages = (1..=3).fold(Form::titled(pid), |form, number| form.file(&format!("PAGE{number}"), jpeg(8, 8)));
        admin.submit(pages.file("TRANSCRIPT", "One\x0cTwo\x0cThree")).expect(201);
        admin.put(&format!("/objects/{pid}/datastreams/PAGE2{query}"), jpeg(9, 9)).expect(200);
        admin.delete(&format!("/objects/{pid}/datastreams/PAGE2")).expect(204);
        assert!(!is_open(&format!("{pid}/datastreams/TRANSCRIPT")));
        assert!(!says(admin, &format!("/objects/{pid}/methods/getPageText?pageID=2"), "Two"));
    }
    admin.restrict("t:2/datastreams/TRANSCRIPT", json!({}));
    assert!(is_open("t:2/datastreams/TRANSCRIPT"));

    let pages = Form::titled("t:4").file("PAGE1", jpeg(8, 8)).file("PAGE2", jpeg(9, 9));
    admin.submit(pages.file("TRANSCRIPT", "One\x0cTwo")).expect(201);
    assert!(says(admin, "/objects/t:4/methods/getPageText?pageID=1", "One"));
    admin.patch("/objects/t:4", json!({ "local": { "adm_page_order": ["PAGE2", "PAGE1"] } })).expect(200);
    assert!(!says(admin, "/objects/t:4/methods/getPageText?pageID=1", "One"));
}

#[test]
fn malformed_ocr_costs_a_note_and_not_the_page() {
    let server = Server::start();
    let whole = alto("The heron\nflew off");
    let torn = &whole[..whole.find("off").unwrap()];
    server.admin.submit(Form::titled("t:1").file("PAGE1", jpeg(500, 500)).file("ALTO1", torn)).expect(201);
    wait_until("the words before the fault are found", || search(&server.public, "heron")["total"] == 1);
    assert_eq!(targets(&server.public, "t:1", "heron"), ["1#xywh=100,50,50,25"]);
    server.public.get("/objects/t:1/methods/getPageImage?pageID=1").picture();
    let files = server.admin.get("/objects/t:1").json()["datastreams"].take();
    assert_eq!((&files[0]["id"], files[0]["notes"].as_array().unwrap().len()), (&json!("ALTO1"), 1));
}

#[test]
fn captions_in_any_format_are_played_as_webvtt_and_a_hit_opens_at_its_moment() {
    let server = Server::start();
    let files = [
        ("a.vtt", "WEBVTT\n\n00:01.000 --> 00:02.000\nHello\n\n00:05.500 --> 00:07.000\nThe lock &lt;b&gt; gate\n"),
        (
            "b.srt",
            "1\r\n00:00:01,000 --> 00:00:02,000\r\nHello\r\n\r\n2\r\n00:00:05,500 --> 00:00:07,000\r\nThe lock\r\n",
        ),
        ("c.xml", "<cues><cue><start>5.5</start><end>7</end><transcript>The lock</transcript></cue></cues>"),
    ];
    for (name, file) in files {
        let pid = format!("t:{name}");
        server.admin.submit(Form::titled(&pid).file("file", wav()).named_file("TRANSCRIPT", name, file)).expect(201);
        let page = server.public.with("Accept", "text/html").get(&format!("/id/{pid}")).text();
        let track = server.public.get(&attributes(&page, "track", "src")[0]);
        assert_eq!(track.media_type(), "text/vtt");
        assert!(track.text().contains("00:00:05.500 --> 00:00:07.000\nThe lock") && !page.contains("<b>"));
        assert_eq!(targets(&server.public, &pid, "lock"), ["1#t=5.5,7"]);
        assert_eq!(server.public.get(&format!("/objects/{pid}/manifest")).json()["items"][0]["duration"], 10.0);
    }
    wait_until("all are indexed", || search(&server.public, "lock")["total"] == 3);
    for hit in search(&server.public, "lock")["hits"].as_array().unwrap() {
        assert_eq!(hit["pages"][0]["label"], "0:05");
        assert!(hit["pages"][0]["url"].as_str().unwrap().ends_with("?t=5.5&q=lock"));
    }
    assert_eq!(search(&server.public, "WEBVTT+OR+000")["total"], 0);

    server.admin.restrict("t:a.vtt/datastreams/TRANSCRIPT", json!({ "view": "staff" }));
    for path in ["/id/t:a.vtt", "/objects/t:a.vtt/methods/getCaptions", "/iiif/search/2/t:a.vtt?q=lock"] {
        assert!(!says(&server.public.with("Accept", "text/html"), path, "Hello"), "{path}");
    }
}

#[test]
fn captions_are_closed_with_their_recording_but_a_transcript_has_its_own_rule() {
    let (server, file) = (Server::start(), "WEBVTT\n\n00:01.000 --> 00:02.000\nHello\n");
    server
        .admin
        .submit(Form::titled("t:1").file("file", wav()).file("CAPTIONS", file).file("TRANSCRIPT", file))
        .expect(201);
    server.admin.restrict("t:1/datastreams/OBJ", json!({ "view": "staff" }));
    let status = |id| server.public.get(&format!("/objects/t:1/datastreams/{id}")).status;
    assert_eq!(["CAPTIONS", "TRANSCRIPT"].map(status), [404, 200]);
    server.admin.put("/objects/t:1/datastreams/PROXY_MP3", wav()).expect(201);
    assert_eq!(status("CAPTIONS"), 200);
}

#[test]
fn a_hit_in_a_finding_aid_or_a_text_opens_its_section() {
    let server = Server::start();
    let folder = |title| format!("<c><did><container type='Box'>4</container><unittitle>{title}</unittitle></did></c>");
    let ead = format!(
        "<ead xmlns='urn:isbn:1-931666-22-9'><archdesc><did><unittitle>Papers</unittitle></did><dsc>{}{}</dsc></archdesc></ead>",
        folder("Deeds"),
        folder("Letters on the weir")
    );
    let tei = "<TEI xmlns='http://www.tei-c.org/ns/1.0'><text><body><div><head>Deeds</head><p>None</p></div>\
               <div><head>Letters</head><p>On the weir</p></div></body></text></TEI>";
    let text = "CHAPTER 1 Deeds\n\nNone\n\nCHAPTER 2 Letters\n\nOn the weir\n";
    for (pid, file) in [("t:ead", &*ead), ("t:tei", tei), ("t:text", text)] {
        assert_eq!(server.admin.ingest(pid, file)["model"], pid["t:".len()..]);
    }
    wait_until("all are indexed", || search(&server.public, "weir")["total"] == 3);
    for hit in search(&server.public, "weir")["hits"].as_array().unwrap() {
        let section = &hit["pages"][0];
        assert!(hit["page_count"] == 1 && section["label"].as_str().unwrap().contains("Letters"), "{hit}");
        assert!(server.public.get(section["url"].as_str().unwrap()).text().contains(">weir</mark>"));
    }
}
