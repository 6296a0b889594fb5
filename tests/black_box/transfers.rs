//! Resumable uploads, and downloads as ZIP files.

use std::io::{Cursor, Read, Write};

use serde_json::json;

use crate::support::files::noise;
use crate::support::{Answer, Client, Form, Server, TOKEN, wait_until};

fn add(client: &Client, path: &str, offset: usize, bytes: &[u8]) -> Answer {
    let tus = client.with("Tus-Resumable", "1.0.0").with("Content-Type", "application/offset+octet-stream");
    tus.with("Upload-Offset", &offset.to_string()).send("PATCH", path, bytes)
}

#[test]
fn an_upload_goes_on_after_a_broken_connection_and_a_crash() {
    let (mut server, bytes) = (Server::start(), noise(1, 3 << 20));
    let begin = server
        .admin
        .with("Upload-Length", &bytes.len().to_string())
        .with("Upload-Metadata", "filename bcO8aGxlLmJpbg==,x");
    begin.send("POST", "/uploads", "").expect(412);
    let path = begin
        .with("Tus-Resumable", "1.0.0")
        .send("POST", "/uploads", "")
        .expect(201)
        .header("location")
        .replace(&server.url, "");
    let offset =
        |server: &Server| server.admin.send("HEAD", &path, "").header("upload-offset").parse::<usize>().unwrap();

    let mut socket = std::net::TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let head = format!(
        "PATCH {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nTus-Resumable: 1.0.0\r\nUpload-Offset: 0\r\n\
         Content-Type: application/offset+octet-stream\r\nContent-Length: {}\r\n\r\n",
        bytes.len()
    );
    socket.write_all(&[head.as_bytes(), &bytes[..1_500_000]].concat()).unwrap();
    let has_arrived = |file: &std::path::PathBuf| file.metadata().is_ok_and(|facts| facts.len() > 1_000_000);
    wait_until("some has arrived", || server.files("blobs").iter().any(has_arrived));
    // In a bucket, a piece counts only once it is whole.
    assert!(offset(&server) > 0 || server.has_database());
    add(&server.admin, &path, 0, b"").problem(423, "upload_busy");
    drop(socket);
    wait_until("the upload is free", || add(&server.admin, &path, 0, b"").status == 409);
    server.kill();
    server.start_again(&[]);

    let (arrived, object) =
        (offset(&server), json!({ "pid": "t:1", "title": "x", "datastreams": { "OBJ": { "upload": path } } }));
    server.admin.post("/objects", object.clone()).problem(409, "upload_offset");
    server.user("bo", "editor", &[]).get(&path).problem(404, "upload_not_found");
    assert_eq!(add(&server.admin, &path, arrived, &bytes[arrived..]).expect(204).header("tus-resumable"), "1.0.0");
    add(&server.admin, &path, bytes.len(), b"more").problem(413, "too_large");
    assert!(server.admin.create(object).to_string().contains("mühle.bin"));
    server
        .admin
        .with("Digest", &format!("md5={}", "0".repeat(32)))
        .put(&format!("/objects/t:1/datastreams/B?upload={path}"), "")
        .problem(400, "checksum_mismatch");
    server.admin.delete(&path).expect(204);
    assert!(server.public.get("/objects/t:1/datastreams/OBJ").bytes == bytes);
    assert!(server.files("blobs/uploads").is_empty());
}

#[test]
fn a_zip_has_all_that_the_caller_may_download_under_safe_names() {
    let (server, large) = (Server::start(), noise(2, 700_000));
    server.admin.create(json!({ "pid": "t:c", "title": "All", "model": "collection" }));
    let form = |pid: &str| Form::titled(pid).text("collection", "t:c");
    server
        .admin
        .submit(form("t:1").named_file("file", "a:b.bin", large.clone()).named_file("BACK", "A_B.bin", "back"))
        .expect(201);
    server
        .admin
        .submit(form("t:2").text("access", r#"{"full": "staff"}"#).named_file("file", "master.txt", "secret"))
        .expect(201);
    server.admin.submit(form("t:3").text("state", "draft").file("file", "secret")).expect(201);
    server.admin.submit(Form::titled("t:4").text("part_of", "t:1").named_file("file", "é.txt", "page")).expect(201);

    let mut zip = zip::ZipArchive::new(Cursor::new(server.public.get("/objects/t:c/zip").expect(200).bytes)).unwrap();
    let (mut names, mut contents) = (Vec::new(), Vec::new());
    for position in 0..zip.len() {
        let (mut file, mut bytes) = (zip.by_index(position).unwrap(), Vec::new());
        file.read_to_end(&mut bytes).unwrap();
        names.push(String::from_utf8(file.name_raw().to_vec()).unwrap());
        contents.push(bytes);
    }
    assert_eq!(
        names.join(" "),
        "t_c/DC.xml t_1/A_B.bin t_1/DC.xml t_1/a_b~5.bin t_4/DC.xml t_4/é.txt t_2/DC.xml restricted.txt"
    );
    assert!(contents[3] == large && contents[7].ends_with(b"t_2/master.txt\n"));
}
