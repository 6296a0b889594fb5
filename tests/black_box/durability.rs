//! Crashes, stops and the data folder.

use std::io::{BufRead, BufReader, Write};
use std::sync::Mutex;

use serde_json::json;

use crate::support::files::{jpeg, mods, noise};
use crate::support::{Client, Form, Server, command, oai, refusal, wait_until};

/// Small content travels in the journal and large content in a blob, so each writer sends both.
fn content(writer: u64, n: u64) -> Vec<u8> {
    noise(writer << 32 | n, if n.is_multiple_of(2) { 300 } else { 20_000 })
}

/// Creates and changes objects until the server goes away, noting each change that was acknowledged.
fn write_until_killed(admin: &Client, round: u64, writer: u64, acknowledged: &Mutex<Vec<(String, Vec<u8>)>>) {
    for n in 0.. {
        let (pid, bytes) = (format!("r{round}w{writer}:{}", n / 3), content(writer, n));
        let request = match n % 3 {
            0 => admin
                .request("POST", "/objects")
                .multipart(Form::titled(&pid).file("file", bytes.clone()).file("OCR", "words").0),
            _ => admin.request("PUT", &format!("/objects/{pid}/datastreams/OBJ")).body(bytes.clone()),
        };
        let Ok(response) = request.send() else { return };
        assert!(response.status().is_success());
        acknowledged.lock().unwrap().push((format!("/objects/{pid}/datastreams/OBJ?version={}", n % 3 + 1), bytes));
    }
}

#[test]
fn every_acknowledged_write_survives_sigkill_and_the_loss_of_the_catalog() {
    let (mut server, acknowledged) = (Server::start(), Mutex::new(Vec::new()));
    for round in 1..=3 {
        let admin = server.admin.clone();
        std::thread::scope(|scope| {
            for writer in 0..16 {
                let (admin, acknowledged) = (&admin, &acknowledged);
                scope.spawn(move || write_until_killed(admin, round, writer, acknowledged));
            }
            wait_until("many writes are in", || acknowledged.lock().unwrap().len() as u64 >= 200 * round);
            server.kill();
        });
        if round != 2 {
            std::fs::remove_dir_all(server.data().join("catalog")).unwrap();
        }
        server.start_again(&[]);
        for (path, bytes) in acknowledged.lock().unwrap().iter() {
            assert!(server.public.get(path).expect(200).bytes == *bytes, "{path}");
        }
    }
    // A write that was not acknowledged is whole or absent.
    for pid in oai::identifiers(&server.public, "") {
        assert_eq!(server.public.get(&format!("/objects/{pid}/datastreams/OCR")).text(), "words");
        server.public.get(&format!("/objects/{pid}/datastreams/OBJ")).expect(200);
    }
    assert_eq!(server.files("blobs/staging").len(), 0);
}

#[test]
fn a_rebuilt_catalog_gives_the_same_answers() {
    let flags = ["--base-url", "http://example.org"];
    let mut server = Server::with(&flags);
    server.admin.put("/models/letter", "required_fields = ['date']").expect(201);
    server.admin.create(json!({ "pid": "c:1", "title": "Town", "model": "collection" }));
    server
        .admin
        .submit(Form::titled("t:1").file("file", jpeg(300, 200)).file("mods", mods("Pond")).text("collection", "c:1"))
        .expect(201);
    server.admin.put("/objects/t:1/datastreams/NOTE", "one").expect(201);
    server.admin.delete("/objects/t:1/datastreams/NOTE").expect(204);
    server.admin.create(json!({ "pid": "t:2", "date": "1901", "model": "letter" }));
    server.admin.ingest("t:3", "gone");
    server.admin.delete("/objects/t:3?purge=true").expect(204);
    let answers = |server: &Server| {
        let of_object = ["", "/history", "/relations", "/datastreams/NOTE/versions", "/methods/getThumbnail"];
        let paths = of_object
            .map(|path| format!("/objects/t:1{path}"))
            .into_iter()
            .chain(["/objects", "/models"].map(Into::into));
        let harvest = oai::ask(&server.public, "verb=ListRecords&metadataPrefix=aquifer_mods");
        let harvest = harvest.split_once("</responseDate>").unwrap().1.to_owned();
        (paths.map(|path| server.admin.get(&path).expect(200).bytes).collect::<Vec<_>>(), harvest)
    };
    let before = answers(&server);

    server.stop();
    let rebuilt = command().arg("rebuild").arg("--data").arg(server.data()).output().unwrap();
    let is_refused = String::from_utf8_lossy(&rebuilt.stderr).contains("its catalog is in a database");
    assert_eq!((rebuilt.status.success(), is_refused), (!server.has_database(), server.has_database()));
    std::fs::remove_dir_all(server.data().join("cache")).unwrap();
    server.start_again(&flags);
    assert!(answers(&server) == before);
}

#[test]
fn sigterm_lets_an_upload_finish() {
    let (mut server, bytes) = (Server::start(), noise(1, 4_000_000));
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    let mut socket = server.begin_upload("/objects/t:1/datastreams/OBJ", bytes.len(), &bytes[..3_000_000]);
    wait_until("the upload is staged", || !server.files("blobs").is_empty());
    server.terminate();
    wait_until("the server is stopping", || server.log().contains("finishing the requests"));
    socket.write_all(&bytes[3_000_000..]).unwrap();
    assert_eq!(BufReader::new(socket).lines().next().unwrap().unwrap(), "HTTP/1.1 201 Created");
    assert!(server.wait().success());

    server.start_again(&[]);
    assert!(server.public.get("/objects/t:1/datastreams/OBJ").bytes == bytes);
}

#[test]
fn a_folder_in_use_or_from_a_newer_program_is_refused() {
    let mut server = Server::start();
    let data = server.data();
    let second = || refusal(command().args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(&data));
    assert!(second().contains("in use by another Trilby process"));
    assert!(refusal(command().args(["rebuild", "--data"]).arg(&data)).contains("in use"));
    server.admin.ingest("t:1", "still working");

    server.stop();
    std::fs::write(data.join("FORMAT"), "3\n").unwrap();
    assert!(second().contains("has format 3, and this program reads up to format 2"));
    assert!(refusal(command().args(["rebuild", "--data"]).arg(data.join("mistyped"))).contains("not a data folder"));
}
