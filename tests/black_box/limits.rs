//! The limits on requests in `docs/limits.md`: each takes what is at it, and refuses what is past it.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::support::files::noise;
use crate::support::{Server, TOKEN, wait_until};

fn send(server: &Server, start: &str) -> TcpStream {
    let mut socket = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    socket.write_all(start.as_bytes()).unwrap();
    socket
}

fn status(mut socket: TcpStream) -> String {
    let mut line = [0; 12];
    socket.read_exact(&mut line).unwrap();
    String::from_utf8_lossy(&line[9..]).into()
}

#[test]
fn a_body_of_json() {
    let server = Server::start();
    server.admin.send("POST", "/objects", format!("{{}}{}", " ".repeat((32 << 20) - 2))).expect(201);
    let head = format!(
        "POST /objects HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {}\r\n\r\n",
        (32 << 20) + 1
    );
    assert_eq!(status(send(&server, &head)), "413", "it is refused before any of it is sent");
}

#[test]
fn the_parts_of_a_form() {
    let admin = Server::start();
    let send = |count: usize| {
        let part = |n: usize| {
            format!(
                "--b\r\nContent-Disposition: form-data; name=\"{}\"\r\n\r\nx\r\n",
                ["subject", "type", "date"][n % 3]
            )
        };
        let body = String::from_iter((0..count).map(part)) + "--b--\r\n";
        admin.admin.with("Content-Type", "multipart/form-data; boundary=b").send("POST", "/objects", body)
    };
    send(40_000).expect(201);
    assert!(send(40_001).problem(413, "too_large").contains("40000 parts"));
}

#[test]
fn the_nesting_of_xml_and_of_json() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1" }));
    let nested = |depth: usize| {
        let xml = format!(
            "<mods xmlns='http://www.loc.gov/mods/v3'>{}{}</mods>",
            "<extension>".repeat(depth - 1),
            "</extension>".repeat(depth - 1)
        );
        server.admin.put("/objects/t:1/datastreams/MODS", xml)
    };
    nested(100).expect(201);
    assert!(nested(101).problem(422, "bad_metadata").contains("100"));
    let json = format!("{{\"title\": {}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    server.admin.send("POST", "/objects", json).problem(400, "bad_body");
}

#[test]
fn the_size_of_a_page() {
    let server = Server::start();
    std::thread::scope(|scope| {
        (0..13).for_each(|_| _ = scope.spawn(|| (0..77).for_each(|_| _ = server.admin.create(json!({ "title": "A" })))))
    });
    wait_until("all is indexed", || server.public.get("/search?format=json").json()["total"] == 1001);
    for (path, list) in [("/objects?", "items"), ("/changes?", "items"), ("/search?format=json&", "hits")] {
        let page = server.admin.get(&format!("{path}limit=99999")).json();
        assert!(page[list].as_array().unwrap().len() == 1000 && page["next"].is_string(), "{path}");
    }
}

#[test]
fn the_length_of_a_query_an_address_and_a_head() {
    let server = Server::start();
    let search = |bytes: usize| server.public.get(&format!("/search?format=json&q={}", "a".repeat(bytes)));
    search(2500).expect(200);
    assert!(search(2501).problem(400, "invalid_value").contains("2,500 bytes"));
    let sparql = |bytes: usize| server.public.risearch("sparql", &format!("ASK {{}}{}", " ".repeat(bytes - 6)), "CSV");
    sparql(256 << 10).expect(200);
    sparql((256 << 10) + 1).refusal(500, "over the limit of 262144");
    let get = |address: usize, header: usize| {
        status(send(
            &server,
            &format!("GET /healthz?{} HTTP/1.1\r\nHost: x\r\nX: {}\r\n\r\n", "a".repeat(address), "b".repeat(header)),
        ))
    };
    assert_eq!([get(60_000, 60_000), get(70_000, 1), get(1, 140_000)], ["200", "400", "431"]);
}

#[test]
fn clients_that_stall_are_dropped_and_hold_up_no_one() {
    let (server, large) = (Server::with(&["--request-timeout", "2"]), noise(1, 40_000_000));
    server.admin.ingest("t:1", large.clone());
    let heads = [(); 200].map(|()| send(&server, "GET / HTTP/1.1\r\nHost"));
    let (upload, mut download) = (
        server.begin_upload("/objects/t:1/datastreams/NEW", 99, b"some"),
        send(&server, "GET /objects/t:1/datastreams/OBJ HTTP/1.1\r\nHost: x\r\n\r\n"),
    );
    let mut second = send(&server, "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n");
    assert!(second.read(&mut [0; 4096]).unwrap() > 0);
    second.write_all(b"GET / HTTP/1.1\r\nHost").unwrap();
    let servers_end = {
        let [far, near] = [download.peer_addr(), download.local_addr()].map(|address| address.unwrap().port());
        format!(":{far:04X} 0100007F:{near:04X} ")
    };
    server.public.get("/objects/t:1").expect(200);

    assert!(heads.into_iter().chain([upload]).all(|socket| status(socket) == "408"));
    // The deadline only keeps a broken test from hanging.
    second.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    assert!(second.read_to_end(&mut Vec::new()).is_ok(), "a second request's head has a limit too");
    if cfg!(target_os = "linux") {
        let open = || {
            std::fs::read_dir(format!("/proc/{}/fd", server.id()))
                .unwrap()
                .flatten()
                .filter_map(|it| it.path().read_link().ok())
        };
        wait_until("the download is given up", || {
            !std::fs::read_to_string("/proc/net/tcp").unwrap().contains(&servers_end)
        });
        wait_until("its file is closed", || open().all(|path| !path.to_string_lossy().contains("/blobs/")));
        let mut received = Vec::new();
        let _ = download.read_to_end(&mut received);
        assert!(received.len() < large.len());
    }
}
