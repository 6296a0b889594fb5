//! The Fedora 3 API's objects and datastreams.

use serde_json::json;

use crate::support::fedora::{MODEL, REL, binary, datastream, foxml, inline, query, relations};
use crate::support::files::{jpeg, mods, noise};
use crate::support::{Answer, Server, attributes, column, texts};

const MD5_OF_A: &str = "0cc175b9c0f1b6a831c399e269772661";

#[test]
fn what_is_written_through_one_api_shows_in_the_other() {
    let server = Server::start();
    let (admin, public) = (&server.admin, &server.public);
    admin.fedora("POST", "t:1", "").expect(201);
    assert_eq!(public.get("/objects/t:1").json()["state"], "published");
    admin.fedora("POST", "t:1/datastreams/content?controlGroup=M&mimeType=image/jpg", jpeg(300, 200)).expect(201);
    assert_eq!(public.get("/objects/t:1/methods/getThumbnail").picture().dimensions(), (200, 133));
    assert_eq!(public.fedora("GET", "t:1/methods/trilby:basicImage/getThumbnail", "").picture().width(), 200);
    assert_eq!(public.fedora("GET", "t:1/datastreams/content/content", "").header("content-type"), "image/jpg");

    admin.put("/objects/t:1/datastreams/content", "No longer a picture").expect(200);
    admin.patch("/objects/t:1", json!({ "title": "Weir" })).expect(200);
    assert_eq!(public.get("/objects/t:1").json()["model"], "text");
    assert_eq!(admin.fedora_texts("t:1/datastreams/content/history", "dsVersionID"), ["content.1", "content.0"]);
    assert_eq!(admin.fedora_texts("t:1/datastreams/DC/history", "dsVersionID"), ["DC.1", "DC1.0"]);
    let export = admin.fedora("GET", "t:1/objectXML", "").text();
    assert_eq!(texts(&export, "action"), ["addDatastream", "modifyDatastreamByReference", "modifyDatastreamByValue"]);
    assert_eq!(texts(&export, "title"), ["Weir"]);

    for (letter, state) in [("I", "draft"), ("D", "withdrawn"), ("A", "published")] {
        admin.fedora("PUT", &format!("t:1?state={letter}"), "").expect(200);
        assert_eq!(admin.get("/objects/t:1").json()["state"], state);
        assert_eq!(public.fedora("GET", "t:1", "").status, if letter == "A" { 200 } else { 404 });
    }
}

#[test]
fn an_export_of_any_object_gives_the_same_object_under_the_same_rules() {
    let (server, other) = (Server::with(&["--naan", "99999"]), Server::start());
    let made = server.admin.create(json!({ "pid": "t:1", "title": "A <b> & c", "local": { "medium": ["ink"] } }));
    for length in [0, 57, 300_000] {
        assert!(server.admin.put("/objects/t:1/datastreams/RAW?filename=scan.bin", noise(1, length)).status < 300);
    }
    server.admin.put("/objects/t:1/datastreams/NOTE", "Consent").expect(201);
    server.admin.restrict("t:1", json!({ "full": ["maps"] }));
    server.admin.restrict("t:1/datastreams/NOTE", json!({ "view": "staff" }));
    let export = |server: &Server| server.admin.fedora("GET", "t:1/export?context=archive", "").text();
    other.admin.try_foxml(export(&server)).expect(201);

    let (copy, original) = (other.public.get("/objects/t:1").json(), server.public.get("/objects/t:1").json());
    for key in ["dc", "local", "access", "created", "label"] {
        assert_eq!(copy[key], original[key], "{key}");
    }
    assert_eq!((&copy["ark"], column(&copy["datastreams"], "id")), (&made["ark"], json!(["DC", "RAW"])));
    let undated = |text: String| {
        Vec::from_iter(
            text.lines()
                .filter(|line| !line.contains("lastModifiedDate") && !line.contains(r#"ID="DC.0""#))
                .map(String::from),
        )
    };
    assert_eq!(undated(export(&other)), undated(export(&server)));
    assert!(other.admin.get("/objects/t:1/datastreams/RAW").bytes == noise(1, 300_000));
}

#[test]
fn versions_are_replaced_purged_and_dated_as_in_fedora_and_survive_a_rebuild() {
    let mut server = Server::start();
    server
        .admin
        .ingest_foxml("t:1", &[datastream("A", "M", "text/plain", &[&binary("0"), &binary("1"), &binary("2")])]);
    let put = |query: &str, body: &str| server.admin.fedora("PUT", &format!("t:1/datastreams/A?{query}"), body);
    put("lastModifiedDate=2011-12-31", "x")
        .refusal(409, "t:1/A lastModifiedDate (2012-01-01T00:00:00.000Z) is more recent");
    put("lastModifiedDate=2012-01-01&versionable=false&altIDs=a+b", "3").expect(200);
    put("dsLabel=Four", "4").expect(200);
    let purged = server.admin.fedora("DELETE", "t:1/datastreams/A?startDT=2011-01-01&endDT=2011-01-01", "");
    assert_eq!(purged.json(), json!(["2011-01-01T00:00:00Z"]));
    put("dsState=D", "").expect(200);
    put("", "x").refusal(500, "is deleted");
    server.public.fedora("GET", "t:1/datastreams/A/content", "").expect(404);
    assert_eq!(column(&server.public.get("/objects/t:1/datastreams").json(), "id"), json!(["DC"]));
    put("dsState=A", "").expect(200);

    for _ in 0..2 {
        let (admin, history) = (&server.admin, "t:1/datastreams/A/history");
        assert_eq!(admin.fedora_texts(history, "dsVersionID"), ["A.6", "A.2", "A.0"]);
        assert_eq!(admin.fedora_texts(history, "dsLabel"), ["Four", "A 2", "A 0"]);
        let at = |date: &str| admin.fedora("GET", &format!("t:1/datastreams/A/content?asOfDateTime={date}"), "");
        assert_eq!(["2011-06-01", "2012-01-01", ""].map(|date| at(date).text()), ["0", "2", "4"]);
        at("2009-12-31").expect(404);
        at("soon").refusal(400, "asOfDateTime");
        server.kill();
        server.start_again(&[]);
    }
    let admin = &server.admin;
    admin.fedora("DELETE", "t:1/datastreams/A?startDT=2020-01-01", "").expect(200);
    assert_eq!(admin.get("/objects/t:1/datastreams/A").text(), "2");
    assert_eq!(admin.put("/objects/t:1/datastreams/A", "5").json()["version"], 8);
    assert_eq!(admin.fedora("DELETE", "t:1/datastreams/A", "").json().as_array().unwrap().len(), 3);
    assert_eq!(admin.fedora("DELETE", "t:1/datastreams/A", "").text(), "[]");
    admin.get("/objects/t:1/datastreams/A?version=1").problem(404, "version_not_found");
    admin.fedora("DELETE", "t:1/datastreams/DC", "").refusal(500, "keeps its DC");
}

#[test]
fn a_wrong_checksum_stores_nothing_and_says_so() {
    let server = Server::start();
    let admin = &server.admin;
    admin.fedora("POST", "t:1", "").expect(201);
    let add = |query: &str| admin.fedora("POST", &format!("t:1/datastreams/A?controlGroup=M&{query}"), "a");
    add("checksumType=md5&checksum=00").refusal(500, &format!("Checksum Mismatch: {MD5_OF_A}"));
    admin.fedora("GET", "t:1/datastreams/A", "").expect(404);
    assert_eq!(texts(&add("checksum=00").expect(201).text(), "dsChecksum"), ["none"]);
    for (kind, start) in [
        ("SHA-1", "86f7e437"),
        ("SHA-256", "ca978112"),
        ("SHA-384", "54a59b9f"),
        ("SHA-512", "1f40fc92"),
        ("MD5", "0cc175b9"),
    ] {
        let profile = admin.fedora("PUT", &format!("t:1/datastreams/A?checksumType={kind}"), "").text();
        assert!(texts(&profile, "dsChecksum")[0].starts_with(start) && texts(&profile, "dsChecksumType") == [kind]);
    }
    admin.fedora("PUT", &format!("t:1/datastreams/A?checksum={MD5_OF_A}"), "b").refusal(500, "Checksum Mismatch");
    assert_eq!(admin.fedora("GET", "t:1/datastreams/A/content", "").header("etag"), MD5_OF_A);
    admin.with("If-None-Match", MD5_OF_A).fedora("GET", "t:1/datastreams/A/content", "").expect(304);

    admin.fedora("PUT", "t:1/datastreams/A", noise(2, 20_000)).expect(200);
    assert_eq!(admin.fedora_texts("t:1/datastreams/A?validateChecksum=true", "dsChecksumValid"), ["true"]);
    server.overwrite_blob(&noise(2, 20_000), noise(3, 20_000));
    admin.fedora("PUT", "t:1/datastreams/A?dsLabel=Renamed", "").expect(200);
    assert_eq!(admin.fedora_texts("t:1/datastreams/A?validateChecksum=true", "dsChecksumValid"), ["false"]);
}

#[test]
fn a_default_checksum_is_given_to_whatever_names_none() {
    let server = Server::with(&["--fedora-checksum", "MD5"]);
    let (admin, disabled) = (&server.admin, format!("<contentDigest TYPE='DISABLED'/>{}", binary("a")));
    admin.ingest_foxml("t:1", &[datastream("A", "M", "", &[&binary("a")]), datastream("B", "M", "", &[&disabled])]);
    for (id, query) in [("C", ""), ("D", "&checksumType=default"), ("E", "&checksumType=DISABLED")] {
        admin.fedora("POST", &format!("t:1/datastreams/{id}?controlGroup=M{query}"), "a").expect(201);
    }
    let mut sums = admin.fedora_texts("t:1/datastreams?profiles=true", "dsChecksum");
    assert_eq!(sums.remove(4).len(), MD5_OF_A.len());
    assert_eq!(sums, [MD5_OF_A, "none", MD5_OF_A, MD5_OF_A, "none"]);
}

#[test]
fn bad_input_is_refused_with_its_cause_and_leaves_nothing() {
    let server = Server::start();
    let admin = &server.admin;
    admin.ingest_foxml("t:1", &[]);
    let before = admin.get("/objects/t:1").json();
    for (method, path, body, status, words) in [
        ("POST", "t:1", "", 500, "already exists"),
        ("GET", "t:2", "", 404, "Object not found in low-level storage: t:2"),
        ("GET", "no-colon", "", 404, "PID"),
        ("PUT", "t:1?state=Z", "", 500, "A, I or D"),
        ("PUT", "t:1?label=x&lastModifiedDate=2012-01-01", "", 409, "t:1 lastModifiedDate"),
        ("POST", "t:1/datastreams/A", "", 400, "needs content"),
        ("POST", "t:1/datastreams/A", "<a>", 500, "not well-formed"),
        ("POST", "t:1/datastreams/A?controlGroup=E", "", 400, "dsLocation"),
        ("POST", "t:1/datastreams/A?controlGroup=R&dsLocation=file:///a", "", 500, "dsLocation"),
        ("POST", "t:1/datastreams/A?controlGroup=M&dsLocation=uploaded://7", "", 500, "uploaded://7"),
        ("POST", "t:1/datastreams/AUDIT", "<a/>", 500, "AUDIT"),
        ("POST", "t:1/datastreams/POLICY", "<a/>", 500, "XACML"),
        ("POST", "t:1/datastreams/RELS-EXT", "<a/>", 500, "RDF"),
        ("PUT", "t:1/datastreams/A", "a", 404, "no datastream A"),
        ("GET", "t:1/methods/t:9/run", "", 500, "no service deployment"),
        ("GET", "t:1/relationships?format=yaml", "", 400, "n-triples"),
        ("GET", "t:1/export?format=info:fedora/fedora-system:ATOM-1.1", "", 501, "FOXML-1.1"),
        ("GET", "t:1/nothing", "", 404, "nothing is served"),
    ] {
        admin.fedora(method, path, body).refusal(status, words);
    }
    let whole = foxml("t:2", &[inline("A", "<a/>"), relations("t:2", &[("m:label", "t:1")])]);
    admin.try_foxml(&whole[..whole.len() / 2]).refusal(400, "line 1");
    admin.try_foxml(whole).refusal(400, "RELS-EXT validation failed");
    admin.with("Content-Type", "text/xml").fedora("POST", "t:3", foxml("t:2", &[])).refusal(500, "t:2, is not t:3");
    server.public.fedora("POST", "t:2", "").refusal(401, "token");
    assert_eq!(admin.get("/objects").json()["items"].as_array().unwrap().len(), 1);
    assert_eq!(admin.get("/objects/t:1").json(), before);
    admin.fedora("PUT", &format!("t:1?label={}", "x".repeat(1000)), "").expect(200);
}

#[test]
fn pids_are_counted_past_every_one_that_was_given_or_ingested() {
    let mut server = Server::start();
    let next = |server: &Server| {
        texts(&server.admin.fedora("POST", "nextPID?namespace=t&numPIDs=2&format=xml", "").text(), "pid")
    };
    assert_eq!(next(&server), ["t:1", "t:2"]);
    server.admin.ingest_foxml("t:40", &[]);
    server.admin.fedora("DELETE", "t:40", "").expect(200);
    assert_eq!(next(&server), ["t:41", "t:42"]);
    server.kill();
    server.start_again(&["--fedora-namespace", "t"]);
    let made = server.admin.fedora("POST", "new", "").expect(201);
    assert_eq!(
        (made.text(), made.header("location")),
        ("t:43".into(), &*format!("{}/fedora/objects/t%3A43", server.url))
    );
    assert_eq!(server.admin.fedora("POST", "u:", "").expect(201).text(), "u:1");
    server.admin.fedora("POST", "u:1:", "").expect(404);
}

#[test]
fn two_writers_lose_neither_change_and_an_upload_can_be_named_later() {
    let server = Server::start();
    let admin = &server.admin;
    admin.ingest_foxml("t:1", &[]);
    let relate = |subject: &str, predicate: &str, object: &str| {
        let query = query(&[("subject", subject), ("predicate", predicate), ("object", object), ("isLiteral", "true")]);
        admin.fedora("POST", &format!("t:1/relationships/new?{query}"), "")
    };
    std::thread::scope(|scope| {
        for n in 0..8 {
            scope.spawn(move || {
                assert_eq!(relate("info:fedora/t:1", &format!("{REL}tag"), &n.to_string()).text(), "true")
            });
        }
    });
    assert_eq!(admin.fedora_texts("t:1/relationships", "tag").len(), 8);
    assert_eq!(relate("t:1", &format!("{REL}tag"), "3").text(), "false");
    assert_eq!(admin.fedora_texts("t:1/datastreams/RELS-EXT/history", "dsVersionable"), ["false"]);

    let form = reqwest::blocking::multipart::Form::new()
        .part("file", reqwest::blocking::multipart::Part::bytes(noise(4, 50_000)));
    let upload = Answer::of(admin.request("POST", "/fedora/upload").multipart(form)).expect(202).text();
    admin.fedora("POST", &format!("t:1/datastreams/A?controlGroup=M&dsLocation={upload}"), "").expect(201);
    relate("info:fedora/t:1/A", &format!("{MODEL}downloadFilename"), "weir \"1\".bin").expect(200);
    let part =
        admin.with("Range", "bytes=10-19").fedora("GET", "t:1/datastreams/A/content?download=true", "").expect(206);
    assert_eq!(part.bytes, noise(4, 50_000)[10..20]);
    assert!(part.header("content-disposition").starts_with("attachment; filename=\"weir _1_.bin\""));
}

#[test]
fn find_objects_takes_fedoras_conditions_and_pages_through_all() {
    let server = Server::start();
    for (pid, title, date) in
        [("a:1", "The old mill pond", "1901-05-01"), ("b:1", "Millponds", "1950-01-01"), ("b:2", "A=B", "")]
    {
        server.admin.create(json!({ "pid": pid, "title": title, "date": date }));
    }
    let find = |pairs: &[(&str, &str)]| {
        server.public.get(&format!("/fedora/objects?resultFormat=xml&pid=true&{}", query(pairs)))
    };
    for (name, text, found) in [
        ("terms", "*", "a:1 b:1 b:2"),
        ("terms", "MILL", "a:1"),
        ("terms", "mill*", "a:1 b:1"),
        ("query", "pid~b:*", "b:1 b:2"),
        ("query", "pid~B:*", ""),
        ("query", "pid=b:1", "b:1"),
        ("query", "title~'old m?ll' state=a", "a:1"),
        ("query", r"title~a\=b", "b:2"),
        ("query", "date>=1950-01-01 cDate>2020-01-01", "b:1"),
    ] {
        assert_eq!(texts(&find(&[(name, text)]).text(), "pid").join(" "), found, "{text}");
    }
    for wrong in ["colour~red", "title=x", "cDate~2020*", "title~'open", "title"] {
        find(&[("query", wrong)]).refusal(500, "the query cannot be used");
    }
    find(&[("query", "pid = b:1")]).refusal(500, "no space may stand before the operator =");
    let first = find(&[("maxResults", "2"), ("title", "true")]).text();
    let second = find(&[("sessionToken", &texts(&first, "token")[0])]).text();
    assert_eq!((texts(&second, "title"), texts(&second, "token")), (vec!["A=B".to_owned()], vec![]));
}

#[test]
fn validation_follows_each_content_model_and_mods_makes_no_version_of_dc() {
    let server = Server::start();
    let admin = &server.admin;
    let rules = "<dsCompositeModel><dsTypeModel ID='MODS'><form MIME='text/xml'/></dsTypeModel><dsTypeModel ID='TN' optional='true'/></dsCompositeModel>";
    admin.ingest_foxml(
        "t:model",
        &[
            inline("DS-COMPOSITE-MODEL", rules),
            relations("t:model", &[("m:hasModel", "fedora-system:ContentModel-3.0")]),
        ],
    );
    admin.ingest_foxml("t:1", &[relations("t:1", &[("m:hasModel", "t:model")])]);
    let verdict = |path: &str| attributes(&admin.fedora("GET", path, "").text(), "validation", "valid").concat();
    assert_eq!([verdict("t:model/validate"), verdict("t:1/validate")], ["true", "false"]);
    admin.fedora("POST", "t:1/datastreams/MODS?mimeType=application/xml", mods("Weir")).expect(201);
    assert!(admin.fedora_texts("t:1/validate", "problem")[0].contains("asks for text/xml"));
    admin.fedora("PUT", "t:1/datastreams/MODS?mimeType=text/xml", "<not-mods/>").expect(200);
    assert_eq!([verdict("t:1/validate"), verdict("t:1/validate?asOfDateTime=2015-01-01")], ["true", "false"]);
    assert_eq!(admin.fedora_texts("t:1/datastreams/DC/history", "dsVersionID"), ["DC1.0"]);
    assert_eq!(texts(&crate::support::oai::record(&server.public, "t:1", "mods"), "title"), ["The mill pond"]);
}

#[test]
fn inline_xml_keeps_the_order_of_its_namespaces_and_has_an_internal_location() {
    let (server, start) = (Server::start(), r#"<b:list xmlns:z="urn:z" xmlns:b="urn:b" xmlns:a="urn:a" a:n="1">"#);
    server.admin.fedora("POST", "t:1", "").expect(201);
    server.admin.fedora("POST", "t:1/datastreams/X?controlGroup=X", format!("{start}</b:list>")).expect(201);
    assert!(server.public.fedora("GET", "t:1/datastreams/X/content", "").text().contains(start));
    assert_eq!(server.admin.fedora_texts("t:1/datastreams/X?format=xml", "dsLocationType"), ["INTERNAL_ID"]);
}
