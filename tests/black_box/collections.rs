//! Relations, collections and sets.

use serde_json::json;

use crate::support::files::{jpeg, quarters};
use crate::support::{Form, Server, attributes, column, oai, texts};

fn nested() -> Server {
    let server = Server::start();
    server.admin.create(json!({ "pid": "c:town", "title": "Town", "model": "collection" }));
    server.admin.create(json!({ "pid": "c:mills", "title": "Mills", "model": "collection", "collection": "c:town" }));
    server.admin.create(json!({ "pid": "t:pond", "title": "Pond", "collection": "c:mills" }));
    server.admin.create(json!({ "pid": "t:stray", "title": "Stray" }));
    server
}

#[test]
fn collections_are_nested_sets() {
    let server = nested();
    assert_eq!(column(&server.public.get("/objects/c:town/members").json(), "pid"), json!(["c:mills"]));
    assert_eq!(column(&server.public.get("/objects?collection=c:mills").json(), "pid"), json!(["t:pond"]));
    assert_eq!(texts(&oai::ask(&server.public, "verb=ListSets"), "setSpec"), ["c_town:c_mills", "c_town"]);
    assert_eq!(oai::identifiers(&server.public, "set=c_town"), ["c:mills", "t:pond"]);
    assert_eq!(oai::identifiers(&server.public, "set=c_town:c_mills"), ["t:pond"]);
    assert_eq!(texts(&oai::record(&server.public, "t:pond", "oai_dc"), "setSpec"), ["c_town:c_mills"]);
}

#[test]
fn moving_a_collection_moves_its_members_sets() {
    let server = nested();
    server.admin.patch("/objects/c:mills", json!({ "collections": [] })).expect(200);
    assert_eq!(oai::identifiers(&server.public, "set=c_mills"), ["t:pond"]);
    assert_eq!(oai::error(&server.public, "verb=ListIdentifiers&metadataPrefix=oai_dc&set=c_town"), "noRecordsMatch");
}

#[test]
fn collections_hold_together() {
    let server = nested();
    server.admin.patch("/objects/c:town", json!({ "collection": "c:mills" })).problem(409, "collection_cycle");
    server.admin.patch("/objects/t:pond", json!({ "collection": "t:stray" })).problem(422, "not_a_collection");
    server.admin.delete("/objects/c:mills?purge=true").problem(409, "collection_not_empty");
}

#[test]
fn relations_and_rels_ext_are_one_thing() {
    let (server, relations) = (nested(), "/objects/t:stray/relations");
    server.admin.post(relations, json!({ "predicate": "isMemberOfCollection", "object": "c:town" })).expect(200);
    server
        .admin
        .post(relations, json!({ "predicate": "http://example.org/terms#shelf", "literal": "<4>" }))
        .expect(200);
    assert_eq!(server.public.get("/objects/t:stray").json()["collections"], json!(["c:town"]));
    let rdf = server.admin.get("/objects/t:stray/datastreams/RELS-EXT").text();
    assert_eq!(texts(&rdf, "shelf"), ["<4>"]);

    let left = server.admin.delete(&format!("{relations}?predicate=isMemberOfCollection&object=c:town")).json();
    assert_eq!(column(&left, "literal"), json!(["<4>"]));
    assert_eq!(server.admin.put(relations, "[]").json()["items"], json!([]));
    let undeclared = server
        .admin
        .put("/objects/t:stray/datastreams/RELS-EXT", rdf.replace("</rdf:Desc", "<odd:a>1</odd:a></rdf:Desc"));
    assert!(undeclared.problem(422, "bad_metadata").contains("prefix odd"));
    server.admin.put("/objects/t:stray/datastreams/RELS-EXT", rdf).expect(200);
    assert_eq!(column(&server.public.get(relations).json(), "object"), json!(["info:fedora/c:town", null]));
    server.admin.post(relations, json!({ "predicate": "isPartOf" })).problem(400, "invalid_value");
}

#[test]
fn members_come_a_page_at_a_time_and_each_has_its_package_by_index() {
    let (server, method) = (Server::start(), "/objects/t:set/methods");
    server.admin.create(json!({ "pid": "t:set", "title": "Set", "model": "collection" }));
    for number in 100..166 {
        let state = if number == 101 { "draft" } else { "published" };
        server.admin.create(
            json!({ "pid": format!("t:{number}"), "title": number.to_string(), "state": state, "collection": "t:set" }),
        );
    }
    let first = server.public.get(&format!("{method}/getMembers")).text();
    let second = server.public.get(&attributes(&first, "members", "next")[0]).text();
    let labels = [&first, &second].map(|page| attributes(page, "member", "label")).concat();
    assert_eq!(labels, (100..166).filter(|number| *number != 101).map(|number| number.to_string()).collect::<Vec<_>>());
    assert_eq!(server.public.get(&format!("{method}/getMembers?index=61")).text(), second);

    let package = |index: u32| server.public.get(&format!("{method}/getMemberAssetDefinition?index={index}"));
    assert_eq!(package(2).text(), server.public.get("/objects/t:102/methods/getAssetDefinition").text());
    package(66).problem(404, "part_not_found");
}

#[test]
fn a_mosaic_shows_only_public_members_even_to_staff() {
    let (server, thumb) = (Server::start(), "/objects/t:set/methods/getThumb");
    server.admin.create(json!({ "pid": "t:set", "title": "Set", "model": "collection" }));
    let card = server.public.get(thumb).bytes;
    server.admin.submit(Form::titled("t:1").text("collection", "t:set").file("file", jpeg(400, 400))).expect(201);
    assert_eq!(
        quarters(&server.public.get(thumb).picture()),
        quarters(&server.public.get("/objects/t:1/methods/getThumb").picture())
    );
    server.admin.patch("/objects/t:1", json!({ "state": "draft" })).expect(200);
    assert!([&server.public, &server.admin].iter().all(|client| client.get(thumb).bytes == card));
}
