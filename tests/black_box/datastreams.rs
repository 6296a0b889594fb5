//! Bytes, their versions, and the HTTP around them.

use std::io::{BufRead, BufReader, Read};

use serde_json::json;

use crate::support::files::noise;
use crate::support::{Answer, Server, column, wait_until};

const NOTE: &str = "/objects/t:1/datastreams/NOTE";

fn server_with_an_object(flags: &[&str]) -> Server {
    let server = Server::with(flags);
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    server
}

#[test]
fn the_past_is_read_by_number_or_date_and_can_be_reverted_to() {
    let server = server_with_an_object(&[]);
    let first = server.admin.put(&format!("{NOTE}?label=A+note"), "one").expect(201).json();
    std::thread::sleep(std::time::Duration::from_millis(3));
    assert_eq!(server.admin.put(NOTE, "two").expect(200).json()["label"], "A note");
    let then = first["created"].as_str().unwrap();
    let read = |query: &str| server.public.get(&format!("{NOTE}?{query}"));
    for query in ["version=1".to_owned(), format!("asOf={then}"), format!("asOf={}", then.replace('Z', "+00:00"))] {
        assert_eq!(read(&query).text(), "one");
    }
    assert_eq!(read("asOf=9999-12-31").text(), "two");
    assert_eq!(server.public.get(&format!("/objects/t:1?asOf={then}")).json()["datastreams"][1], first);
    for query in ["version=3", "version=0", "asOf=2001-01-01"] {
        read(query).problem(404, "version_not_found");
    }

    assert_eq!(server.admin.send("POST", &format!("{NOTE}/versions/1/revert"), "").json()["version"], 3);
    let urls = column(&server.public.get(&format!("{NOTE}/versions")).json(), "url");
    let contents: Vec<_> =
        urls.as_array().unwrap().iter().map(|url| server.public.get(url.as_str().unwrap()).text()).collect();
    assert_eq!(contents, ["one", "two", "one"]);
}

#[test]
fn a_deleted_datastream_leaves_the_public_and_stays_for_staff() {
    let server = server_with_an_object(&[]);
    server.admin.put(NOTE, "private").expect(201);
    server.admin.delete(NOTE).expect(204);
    server.public.get(&format!("{NOTE}?version=1")).problem(404, "datastream_not_found");
    server.admin.put(NOTE, "public").expect(201);
    server.public.get(&format!("{NOTE}?version=1")).problem(404, "version_not_found");
    assert_eq!(server.admin.get(&format!("{NOTE}?version=1")).text(), "private");
    server.admin.delete("/objects/t:1/datastreams/DC").problem(409, "dc_required");
}

#[test]
fn ranges_and_head_work_on_small_and_large_content() {
    let server = server_with_an_object(&[]);
    for length in [100, 3_000_000] {
        let content = noise(1, length);
        let tag = server.admin.put(NOTE, content.clone()).header("etag").to_owned();
        let range = |range: &str| server.public.with("Range", &format!("bytes={range}"));
        for (asked, expected) in
            [("20-29", 20..30), ("90-", 90..length), ("-5", length - 5..length), ("50-9999999", 50..length)]
        {
            let answer = range(asked).with("If-Range", &tag).get(NOTE).expect(206);
            assert_eq!(
                answer.header("content-range"),
                format!("bytes {}-{}/{length}", expected.start, expected.end - 1)
            );
            assert_eq!(answer.bytes, content[expected]);
        }
        assert_eq!(range("0-1").with("If-Range", "\"old\"").get(NOTE).expect(200).bytes, content);
        assert_eq!(range("nonsense").get(NOTE).expect(200).bytes, content);
        assert_eq!(range("3000000-").get(NOTE).expect(416).header("content-range"), format!("bytes */{length}"));

        let head = Answer::of(server.public.request("HEAD", NOTE)).expect(200);
        assert_eq!((head.header("content-length"), head.header("etag")), (length.to_string().as_str(), tag.as_str()));
        server.public.with("If-None-Match", &format!("\"other\", W/{tag}")).get(NOTE).expect(304);
    }
    server.admin.put(NOTE, "").expect(200);
    assert_eq!(server.public.get(NOTE).text(), "");
}

#[test]
fn a_condition_names_the_datastream_or_its_object() {
    let server = server_with_an_object(&[]);
    server.admin.with("If-Match", "*").put(NOTE, "one").problem(412, "precondition_failed");
    let tag = server.admin.with("If-None-Match", "*").put(NOTE, "one").expect(201).header("etag").to_owned();
    server.admin.with("If-None-Match", "*").put(NOTE, "two").problem(412, "precondition_failed");
    server.admin.with("If-Match", &tag).put(NOTE, "two").expect(200);
    server.admin.with("If-Match", &tag).put(NOTE, "three").problem(412, "precondition_failed");
    server.admin.with("If-Match", &tag).delete(NOTE).problem(412, "precondition_failed");
    server.admin.with("If-Match", server.admin.get("/objects/t:1").header("etag")).put(NOTE, "four").expect(200);
}

#[test]
fn each_digest_header_is_verified_and_a_mismatch_stores_nothing() {
    let server = server_with_an_object(&[]);
    for (header, of_abc) in [
        ("Content-Digest", "sha-256=:ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=:"),
        ("Digest", "unixsum=1, SHA-256=ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0="),
        ("Digest", "sha=a9993e364706816aba3e25717850c26c9cd0d89d"),
        ("Content-MD5", "kAFQmDzST7DWlj99KOF/cg=="),
    ] {
        let client = server.admin.with(header, of_abc);
        assert!(client.put(NOTE, noise(1, 2_000_000)).problem(400, "checksum_mismatch").contains("Checksum Mismatch"));
        assert_eq!(client.put(NOTE, "abc").json()["checksums"].as_object().unwrap().len(), 1);
    }
    for unusable in ["crc32c=:AAAAAA==:", "sha-256=:c2hvcnQ=:", "?"] {
        server.admin.with("Content-Digest", unusable).put(NOTE, "abc").problem(400, "bad_digest");
    }
    assert_eq!(column(&server.admin.get(&format!("{NOTE}/versions")).json(), "size"), json!([3, 3, 3, 3]));
    assert!(server.has_no_content());
}

#[test]
fn an_upload_that_is_cut_or_stalls_leaves_nothing() {
    let server = server_with_an_object(&["--request-timeout", "2"]);
    let cut = server.begin_upload(NOTE, 9_000_000, &noise(1, 3_000_000));
    wait_until("the upload is staged", || !server.files("blobs").is_empty());
    drop(cut);
    let status = BufReader::new(server.begin_upload(NOTE, 100, b"part")).lines().next().unwrap().unwrap();
    assert_eq!(status, "HTTP/1.1 408 Request Timeout");
    wait_until("the staged file is gone", || server.files("blobs").is_empty());
    server.admin.get(NOTE).problem(404, "datastream_not_found");
}

#[test]
fn a_file_name_stays_inside_its_header() {
    let server = server_with_an_object(&[]);
    server.admin.put(&format!("{NOTE}?filename=..%2F%C3%A9%22%0D%0AX:+1.txt"), "x").expect(201);
    let expected = "inline; filename=\"__ X_ 1.txt\"; filename*=UTF-8''%C3%A9%22%20X%3A%201%2Etxt";
    assert_eq!(server.public.get(NOTE).header("content-disposition"), expected);
}

#[cfg(target_os = "linux")]
#[test]
fn a_large_file_streams_both_ways_in_bounded_memory() {
    const LENGTH: u64 = 300 << 20;
    let server = server_with_an_object(&[]);
    let before = server.peak_memory();
    let body = reqwest::blocking::Body::sized(std::io::repeat(1).take(LENGTH), LENGTH);
    Answer::of(server.admin.request("PUT", NOTE).body(body)).expect(201);
    assert_eq!(server.public.request("GET", NOTE).send().unwrap().copy_to(&mut std::io::sink()).unwrap(), LENGTH);
    assert!(server.peak_memory() - before < 64 << 20);
}
