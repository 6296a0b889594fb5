//! Creating objects.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::support::files::{jpeg, mods, noise};
use crate::support::{Form, Server, column};

#[test]
fn an_image_with_a_title_is_published_under_a_minted_pid() {
    let (server, photo) = (Server::start(), jpeg(640, 480));
    let form = Form::new().named_file("file", "scans/pond.png", photo.clone()).text("title", "The mill pond");
    let created =
        server.admin.submit(form.text("creator", "Town survey").text("dc:Creator", "County office")).expect(201);

    let object = server.public.get(created.header("location")).json();
    assert_eq!(object, created.json());
    assert!(object["pid"].as_str().unwrap().starts_with("trilby:"));
    assert_eq!([&object["label"], &object["state"], &object["model"]], ["The mill pond", "published", "image"]);
    assert_eq!(object["dc"]["creator"], json!(["Town survey", "County office"]));
    let file = &object["datastreams"][1];
    assert_eq!([&file["id"], &file["media_type"], &file["filename"]], ["OBJ", "image/jpeg", "pond.png"]);
    assert_eq!(server.public.get(file["url"].as_str().unwrap()).bytes, photo);
}

#[test]
fn several_datastreams_arrive_together_or_not_at_all() {
    let server = Server::start();
    let form =
        |record: &str| Form::titled("t:1").file("file", noise(1, 50_000)).file("OCR", "words").file("mods", record);
    assert!(server.admin.submit(form("<mods><open></mods>")).problem(422, "bad_metadata").contains("MODS"));
    server.admin.get("/objects/t:1").problem(404, "object_not_found");
    assert!(server.has_no_content());

    let object = server.admin.submit(form(&mods("The mill pond"))).expect(201).json();
    assert_eq!(column(&object["datastreams"], "id"), json!(["DC", "MODS", "OBJ", "OCR"]));
    assert_eq!(column(&server.admin.get("/objects/t:1/history").json(), "action"), json!(["create"]));
}

#[test]
fn json_and_forms_make_the_same_object() {
    let server = Server::start();
    let text = r#"{"title": "Café", "subject": ["a", "b"], "date": 1901}"#;
    let form = server.admin.with("Content-Type", "application/x-www-form-urlencoded");
    let in_parts = Form::new().text("title", *b"Caf\xe9").text("subject[]", "a").named_file("subject", "subject", "b");
    for answer in [
        server.admin.post("/objects", json!({ "dc": { "title": ["Café"], "subject": ["a", "b"], "date": "1901" } })),
        server.admin.send("POST", "/objects", format!("\u{feff}{text}")),
        server.admin.send("POST", "/objects", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
        form.send("POST", "/objects", text),
        form.send("POST", "/objects", "title=Caf%C3%A9&subject=a&subject=b&date=1901&creator="),
        server.admin.submit(in_parts.text("date", " 1901\r\n").named_file("file", "", "")),
    ] {
        let object = answer.expect(201).json();
        assert_eq!(object["dc"], json!({ "title": ["Café"], "subject": ["a", "b"], "date": ["1901"] }));
        assert_eq!(column(&object["datastreams"], "id"), json!(["DC"]));
    }
}

#[test]
fn json_carries_small_files() {
    let (server, photo) = (Server::start(), jpeg(32, 32));
    let files =
        json!({ "OBJ": { "base64": BASE64_STANDARD.encode(&photo) }, "NOTE": { "text": "é", "label": "A note" } });
    assert_eq!(server.admin.create(json!({ "pid": "t:1", "title": "x", "datastreams": files }))["model"], "image");
    assert_eq!(server.public.get("/objects/t:1/datastreams/OBJ").bytes, photo);
    assert_eq!(server.public.get("/objects/t:1/datastreams/NOTE").header("content-type"), "text/plain; charset=utf-8");
}

#[test]
fn bad_requests_name_their_cause_and_store_nothing() {
    let server = Server::start();
    let (admin, deep) = (&server.admin, format!("{{\"title\": {}", "[".repeat(100_000)));
    let torn = admin.with("Content-Type", "multipart/form-data; boundary=b");
    for (answer, status, code, cause) in [
        (admin.post("/objects", json!({ "titel": "x" })), 400, "unknown_field", "titel"),
        (admin.submit(Form::new().text("titel", "x")), 400, "unknown_field", "titel"),
        (admin.post("/objects", json!({ "pid": "no colon" })), 400, "invalid_value", "PID"),
        (admin.post("/objects", json!({ "state": "live" })), 400, "invalid_value", "live"),
        (admin.post("/objects", json!({ "title": true })), 400, "invalid_value", "title"),
        (admin.post("/objects", json!({ "model": "opera" })), 422, "unknown_model", "opera"),
        (admin.post("/objects", json!({ "collection": "t:none" })), 422, "not_a_collection", "t:none"),
        (admin.post("/objects", json!({ "state": "published" })), 422, "not_publishable", "title"),
        (admin.post("/objects", json!({ "label": "x".repeat(5000) })), 413, "too_large", "4096"),
        (admin.submit(Form::new().text("title", *b"\xcf\xf0\xf3\xe4")), 400, "bad_body", "not UTF-8"),
        (admin.submit(Form::new().text("file", "scans/photo.jpg")), 400, "invalid_value", "put @ before"),
        (admin.post("/objects", json!([])), 400, "bad_body", "object"),
        (admin.send("POST", "/objects", r#"{"title": "a", "title": "b"}"#), 400, "bad_body", "twice"),
        (admin.send("POST", "/objects", deep), 400, "bad_body", "recursion"),
        (admin.submit(Form::titled("t:1").text("pid", "t:2")), 400, "invalid_value", "two"),
        (admin.submit(Form::new().file("file", "a").file("file", "b")), 400, "datastream_repeated", "OBJ"),
        (admin.submit(Form::new().file("source", jpeg(8, 8))), 400, "invalid_value", "SOURCE"),
        (
            torn.send("POST", "/objects", "--b\r\nContent-Disposition: form-data; name=file\r\n\r\nab"),
            400,
            "bad_body",
            "incomplete",
        ),
        (
            admin.with("Content-Type", "image/jpeg").send("POST", "/objects", "x"),
            415,
            "unsupported_media_type",
            "multipart",
        ),
        (admin.with("Content-Encoding", "gzip").post("/objects", json!({})), 415, "unsupported_media_type", "Encoding"),
    ] {
        let detail = answer.problem(status, code);
        assert!(detail.contains(cause), "{detail}");
    }
    assert_eq!(admin.get("/objects").json()["items"], json!([]));
}

#[test]
fn a_pid_can_be_taken_once() {
    let server = Server::start();
    server.admin.ingest("t:1", "first");
    server.admin.submit(Form::titled("t:1").file("file", "second")).problem(409, "pid_taken");
    assert_eq!(server.public.get("/objects/t:1/datastreams/OBJ").text(), "first");
}

#[test]
fn an_idempotency_key_makes_one_object_across_races_and_restarts() {
    let mut server = Server::start();
    let send = |server: &Server, title: &str| {
        server
            .admin
            .with("Idempotency-Key", "k-1")
            .submit(Form::new().text("title", title).file("file", noise(1, 20_000)))
    };
    let pids: Vec<_> = std::thread::scope(|scope| {
        let racers: Vec<_> =
            (0..8).map(|_| scope.spawn(|| send(&server, "a").expect(201).json()["pid"].clone())).collect();
        racers.into_iter().map(|racer| racer.join().unwrap()).collect()
    });
    server.restart(&[]);
    assert_eq!(send(&server, "a").expect(201).header("idempotent-replayed"), "true");
    send(&server, "b").problem(422, "idempotency_key_reused");
    assert_eq!(column(&server.admin.get("/objects").json(), "pid"), json!([pids[0]]));
    assert!(pids.iter().all(|pid| *pid == pids[0]));
}

#[test]
fn a_digest_on_a_form_is_of_the_whole_body_or_of_its_file() {
    let server = Server::start();
    let body = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\ncontent\r\n--b--\r\n";
    let send = |hashed: &str| {
        let digest = format!("sha-256=:{}:", BASE64_STANDARD.encode(Sha256::digest(hashed)));
        let client =
            server.admin.with("Content-Type", "multipart/form-data; boundary=b").with("Content-Digest", &digest);
        client.send("POST", "/objects", body)
    };
    send("something else").problem(400, "checksum_mismatch");
    assert_eq!(server.admin.get("/objects").json()["items"], json!([]));
    send(body).expect(201);
    send("content").expect(201);
}

#[test]
fn identical_bytes_are_stored_once() {
    let server = Server::start();
    server.admin.ingest("t:1", noise(1, 100_000));
    server.admin.ingest("t:2", noise(1, 100_000));
    server.admin.put("/objects/t:2/datastreams/COPY", noise(1, 100_000)).expect(201);
    assert_eq!((server.blobs().len(), server.files("blobs").len()), (1, 1));

    server.admin.delete("/objects/t:1?purge=true").expect(204);
    assert_eq!(server.public.get("/objects/t:2/datastreams/OBJ").bytes, noise(1, 100_000));
}

#[test]
fn an_idempotency_key_is_not_good_for_another_rule_on_history() {
    let server = Server::start();
    let send = |access| {
        server.admin.with("Idempotency-Key", "k").post("/objects", json!({ "title": "Weir", "access": access }))
    };
    send(json!({})).expect(201);
    send(json!({ "history": null })).problem(422, "idempotency_key_reused");
}
