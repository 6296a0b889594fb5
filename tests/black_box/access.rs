//! Who sees and changes what, checked on every route that the API describes.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;

use crate::support::files::jpeg;
use crate::support::{Answer, Client, Form, Server, TOKEN, oai};

/// Each operation's method and path, with the names of a real object filled in.
fn operations(server: &Server) -> Vec<(String, String)> {
    let description = server.public.get("/openapi.json").json();
    let names = [
        ("{pid}", "t:1"),
        ("{dsid}", "OBJ"),
        ("{structoid}", "model"),
        ("{version}", "1"),
        ("{interface}", "basicImage"),
        ("{method}", "getThumbnail"),
        ("{model}", "m"),
        ("{api}/{image}", "3/t:1"),
        ("{api}", "2"),
        ("{page}", "1"),
        ("{region}/{size}/{rotation}/{file}", "full/max/0/default.jpg"),
    ];
    // Those have other errors and other names to fill in. `access_table` tries each.
    let is_own = |(path, _): &(&String, _)| !path.starts_with("/fedora") && !path.starts_with("/migrations/");
    let paths = description["paths"].as_object().unwrap().iter().filter(is_own).flat_map(|(path, methods)| {
        let path = names.iter().fold(path.clone(), |path, (name, value)| path.replace(name, value));
        methods.as_object().unwrap().keys().map(move |method| (method.to_uppercase(), path.clone()))
    });
    paths.collect()
}

#[test]
fn every_write_needs_the_token() {
    let server = Server::start();
    let before = server.admin.ingest("t:1", jpeg(64, 64));
    // These change nothing in the repository for someone who has no credentials.
    let is_open = |path: &str| ["/oai", "/sign-in", "/bag/items", "/bag/load"].contains(&path);
    let writes: Vec<_> =
        operations(&server).into_iter().filter(|(method, path)| method != "GET" && !is_open(path)).collect();
    assert!(writes.len() >= 11);
    for (method, path) in writes {
        server.public.send(&method, &path, "{}").problem(401, "token_required");
        Client::new(&server.url, Some("wrong")).send(&method, &path, "{}").problem(401, "bad_token");
    }
    assert_eq!(server.admin.get("/objects/t:1").json(), before);
}

#[test]
fn basic_authentication_takes_the_token() {
    let server = Server::start();
    for (pair, status) in
        [(format!("anyone:{TOKEN}"), 201), (format!("{TOKEN}:"), 201), (format!("{TOKEN}:x"), 401), (":".into(), 401)]
    {
        let client = server.public.with("Authorization", &format!("Basic {}", BASE64_STANDARD.encode(pair)));
        client.post("/objects", json!({})).expect(status);
    }
}

#[test]
fn drafts_and_withdrawn_objects_look_like_nothing_on_every_route() {
    let server = Server::start();
    // A persistent address has a tombstone instead, once its object has been public. Other tests cover the rest.
    let is_apart = |path: &str| ["/id/", "/staff/", "{annotation}"].iter().any(|part| path.contains(part));
    let is_read = |(method, path): &(String, String)| method == "GET" && path.contains("t:1") && !is_apart(path);
    let reads: Vec<_> = operations(&server).into_iter().filter(is_read).collect();
    assert!(reads.len() >= 14);
    let seen = |client: &Client| -> Vec<_> {
        reads.iter().map(|(_, path)| client.get(path)).map(|it| (it.status, it.bytes)).collect()
    };
    let of_nothing = seen(&server.public);

    server
        .admin
        .submit(Form::titled("t:1").file("file", jpeg(64, 64)).file("OCR", "Words").text("state", "draft"))
        .expect(201);
    assert_eq!(
        oai::error(&server.public, &format!("verb=ListMetadataFormats&identifier={}t:1", oai::ID)),
        "idDoesNotExist"
    );
    for state in ["draft", "published", "withdrawn"] {
        server.admin.patch("/objects/t:1", json!({ "state": state })).expect(200);
        assert!(seen(&server.admin).iter().all(|(status, _)| *status == 200));
        assert_eq!(seen(&server.public) == of_nothing, state != "published");
        for list in [
            "/",
            "/objects",
            &format!("/objects?state={state}"),
            "/objects?model=image",
            "/oai?verb=ListRecords&metadataPrefix=oai_dc",
        ] {
            assert_eq!(server.public.get(list).text().contains("mill pond"), state == "published", "{list}");
        }
    }
    server.public.with("If-None-Match", "*").get("/objects/t:1/methods/getThumbnail").expect(404);
    assert_eq!(server.admin.get("/objects/t:1/methods/getThumbnail").header("cache-control"), "private, no-store");
}

#[test]
fn a_public_object_does_not_name_a_hidden_one() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:secret", "title": "Bequest", "model": "collection", "state": "draft" }));
    server.admin.create(json!({ "pid": "t:1", "title": "Pond", "collection": "t:secret" }));
    for path in ["", "/relations", "/history", "/datastreams", "/methods/getWebView"] {
        assert!(!server.public.get(&format!("/objects/t:1{path}")).text().contains("secret"), "{path}");
    }
    for path in ["datastreams/RELS-EXT", "datastreams/RELS-EXT?version=1", "methods/getDefaultContent?ds=RELS-EXT"] {
        server.public.get(&format!("/objects/t:1/{path}")).expect(404);
    }
    assert!(!oai::record(&server.public, "t:1", "oai_dc").contains("secret"));
    assert_eq!(server.admin.get("/objects/t:1").json()["collections"], json!(["t:secret"]));
}

#[test]
fn uploaded_markup_is_sandboxed_however_it_is_labelled_or_reached() {
    let server = Server::start();
    for (pid, content) in [
        ("t:html", "<!DOCTYPE html><script>alert(1)</script>"),
        ("t:svg", "<svg xmlns='http://www.w3.org/2000/svg' onload='alert(1)'/>"),
        ("t:xml", "<?xml version='1.0'?><a><script xmlns='http://www.w3.org/1999/xhtml'>alert(1)</script></a>"),
    ] {
        server.admin.create(json!({ "pid": pid, "title": "x" }));
        server
            .admin
            .with("Content-Type", "image/png")
            .put(&format!("/objects/{pid}/datastreams/OBJ"), content)
            .expect(201);
        for path in ["datastreams/OBJ", "datastreams/OBJ?version=1", "methods/getDefaultContent"] {
            let answer = server.public.get(&format!("/objects/{pid}/{path}"));
            assert_eq!(answer.text(), content);
            assert!(answer.header("content-security-policy").starts_with("sandbox; default-src 'none'"));
            assert_eq!(answer.header("x-content-type-options"), "nosniff");
        }
    }
}

#[test]
fn other_origins_may_read_and_not_write() {
    let server = Server::start();
    let foreign = server.public.with("Origin", "https://example.org");
    assert_eq!(foreign.get("/objects").header("access-control-allow-origin"), "*");
    assert_eq!(foreign.get("/objects/t:none").expect(404).header("access-control-allow-origin"), "*");
    assert_eq!(foreign.get("/objects").header("access-control-expose-headers"), "*");
    let preflight = Answer::of(foreign.request("OPTIONS", "/objects")).expect(204);
    assert_eq!(preflight.header("access-control-allow-methods"), "GET, HEAD");
    assert!(!preflight.header("access-control-allow-headers").contains("Authorization"));

    // A browser that has been given the token for Basic sends it with any site's form.
    let signed_in = server.admin.with("Origin", "https://example.org");
    signed_in.submit(Form::titled("t:1")).problem(403, "cross_site_write");
    server.admin.with("Sec-Fetch-Site", "cross-site").submit(Form::titled("t:1")).problem(403, "cross_site_write");
    server.admin.with("Origin", &server.url).submit(Form::titled("t:1")).expect(201);
}
