//! A write or a range that names a condition which does not hold does nothing.

use std::io::{BufRead, BufReader, Write};

use serde_json::json;

use crate::support::files::noise;
use crate::support::{Server, wait_until};

const LONG_AGO: &str = "Mon, 01 Jan 2001 00:00:00 GMT";

#[test]
fn if_unmodified_since_guards_writes_and_ranges() {
    let server = Server::start();
    let before = server.admin.ingest("t:1", "The first");
    let stale = server.admin.with("If-Unmodified-Since", LONG_AGO).with("Content-Type", "application/json");
    for (method, path, body) in [
        ("PATCH", "/objects/t:1", r#"{"title": "Other"}"#),
        ("DELETE", "/objects/t:1", ""),
        ("DELETE", "/objects/t:1?purge=true", ""),
        ("PUT", "/objects/t:1/access", r#"{"view": "staff"}"#),
        ("PUT", "/objects/t:1/relations", "[]"),
        ("PUT", "/objects/t:1/datastreams/OBJ", "The second"),
        ("DELETE", "/objects/t:1/datastreams/OBJ", ""),
        ("POST", "/objects/t:1/datastreams/OBJ/versions/1/revert", ""),
        ("PUT", "/fedora/objects/t:1?label=Other", ""),
        ("PUT", "/fedora/objects/t:1/datastreams/OBJ", "The second"),
        ("DELETE", "/fedora/objects/t:1", ""),
        ("GET", "/objects/t:1", ""),
    ] {
        assert_eq!(stale.send(method, path, body).status, 412, "{method} {path}");
    }
    assert_eq!(server.admin.get("/objects/t:1").json(), before);

    let modified = server.public.get("/objects/t:1/datastreams/OBJ").header("last-modified").to_owned();
    for path in ["/objects/t:1/datastreams/OBJ", "/objects/t:1/methods/getDefaultContent", "/fedora/get/t:1/OBJ"] {
        let resumed =
            |since: &str| server.public.with("Range", "bytes=4-").with("If-Unmodified-Since", since).get(path);
        assert_eq!([LONG_AGO, &modified, "yesterday"].map(|since| resumed(since).status), [412, 206, 206], "{path}");
    }
    stale.with("If-Match", "*").patch("/objects/t:1", json!({ "title": "Other" })).expect(200);
    server.admin.with("If-Unmodified-Since", &modified).put("/objects/t:1/datastreams/OBJ", "The second").expect(200);
}

#[test]
fn a_change_during_an_upload_fails_its_if_unmodified_since() {
    const OBJ: &str = "/objects/t:1/datastreams/OBJ";
    for api in ["", "/fedora"] {
        let (server, bytes) = (Server::start(), noise(1, 4_000_000));
        server.admin.ingest("t:1", "The first");
        let modified = || server.admin.get(OBJ).header("last-modified").to_owned();
        let (since, (first, rest)) = (modified(), bytes.split_at(3_000_000));
        let condition = format!("If-Unmodified-Since: {since}\r\n");
        let mut upload = server.begin_upload_with(&condition, &format!("{api}{OBJ}"), bytes.len(), first);
        wait_until("the upload is staged", || !server.files("blobs/staging").is_empty());
        let mut count = 0;
        wait_until("a change falls in a later second", || {
            count += 1;
            server.admin.put(OBJ, format!("Correction {count}")).expect(200);
            modified() != since
        });
        upload.write_all(rest).unwrap();
        assert_eq!(BufReader::new(upload).lines().next().unwrap().unwrap(), "HTTP/1.1 412 Precondition Failed");
        assert!(server.public.get(OBJ).text().starts_with("Correction"));
    }
}

#[test]
fn a_declaration_that_is_meant_to_be_new_replaces_none() {
    let server = Server::start();
    for (path, source) in [
        ("/models/letter", "required_fields = ['date']"),
        ("/structoid-types/pair", "roles = [{ name = 'front' }]"),
        ("/interfaces/shown", "methods = [{ name = 'show', format = 'text/plain' }]"),
        ("/mechanisms/pictures", include_str!("../../disseminators/builtin/gallery.toml")),
    ] {
        let (as_new, other) = (server.admin.with("If-None-Match", "*"), format!("# Another\n{source}"));
        as_new.put(path, source).expect(201);
        assert!(as_new.put(path, other.clone()).problem(412, "precondition_failed").contains("in use"));
        let read = server.admin.get(path);
        assert_eq!(read.text(), source);

        let as_read = server.admin.with("If-Match", read.header("etag"));
        as_read.put(path, other).expect(200);
        as_read.put(path, source).expect(412);
        as_read.delete(path).expect(412);
    }
}

#[test]
fn content_that_has_not_changed_since_a_date_is_not_sent_again() {
    let server = Server::start();
    server.admin.ingest("t:1", "Words");
    for path in [
        "/objects/t:1/datastreams/OBJ",
        "/objects/t:1/methods/getDefaultContent",
        "/fedora/objects/t:1/datastreams/OBJ/content",
    ] {
        let date = server.public.get(path).header("last-modified").to_owned();
        let since = |date: &str| server.public.with("If-Modified-Since", date);
        let asked = [
            since(&date),
            since("Sat, 01 Jan 2000 00:00:00 GMT"),
            since("today"),
            since(&date).with("If-None-Match", "\"x\""),
        ];
        assert_eq!(asked.map(|client| client.get(path).status), [304, 200, 200, 200], "{path}");
    }
}
