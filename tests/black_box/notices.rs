//! The feed of changes, and webhooks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::support::{Server, column, wait_until};

#[test]
fn a_cursor_gets_each_change_once_across_a_rebuild() {
    let mut server = Server::start();
    server.admin.ingest("t:1", "x");
    let now = server.admin.get("/changes?cursor=now").json();
    server.admin.ingest("t:2", "x");
    server.admin.patch("/objects/t:1", json!({ "title": "Weir" })).expect(200);
    server.admin.delete("/objects/t:2?purge=true").expect(204);
    server.kill();
    server.start_again(&[]);

    let (mut cursor, mut events) = (now["cursor"].clone(), Vec::new());
    for _ in 0..5 {
        let page = server.admin.get(&format!("/changes?limit=1&cursor={}", cursor.as_str().unwrap())).json();
        events.extend(page["items"].as_array().unwrap().iter().map(|event| json!([event["action"], event["pid"]])));
        cursor = page["cursor"].clone();
    }
    assert_eq!(json!(events), json!([["create", "t:2"], ["update", "t:1"], ["purge", "t:2"]]));
    assert_eq!(column(&server.admin.get("/changes").json(), "pid"), json!(["t:1", "t:2", "t:1", "t:2"]));
    server.admin.get("/changes?cursor=soon").problem(400, "invalid_value");
}

/// Answers one notice, and gives its ID and the PID that it is about.
fn receive(listener: &TcpListener, status: u16) -> (String, Value) {
    let mut socket = BufReader::new(listener.accept().unwrap().0);
    let head: Vec<_> = socket.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let header = |name: &str| head.iter().find_map(|line| line.strip_prefix(name)).unwrap().to_owned();
    let mut body = vec![0; header("content-length: ").parse().unwrap()];
    socket.read_exact(&mut body).unwrap();
    write!(
        socket.get_mut(),
        "HTTP/1.1 {status} X\r\nLocation: /elsewhere\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
    )
    .unwrap();
    assert!(head[0].starts_with("POST /hook "));
    (header("webhook-id: "), serde_json::from_slice::<Value>(&body).unwrap()["data"]["pid"].take())
}

#[test]
fn a_notice_is_sent_again_until_it_is_taken_even_after_a_crash() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let host = listener.local_addr().unwrap().to_string();
    let (mut server, hook) = (Server::start(), json!({ "url": format!("http://{host}/hook") }));
    assert!(server.admin.post("/webhooks", hook.clone()).problem(422, "host_not_allowed").contains("--allow-fetch"));
    server.restart(&["--allow-fetch", &host]);
    server.admin.ingest("t:0", "x");
    let added = server.admin.post("/webhooks", hook).expect(201).json();
    server.admin.ingest("t:1", "x");
    server.admin.patch("/objects/t:1", json!({ "title": "Weir" })).expect(200);
    server.admin.ingest("t:2", "x");

    let first = receive(&listener, 500);
    assert_eq!((&first.1, receive(&listener, 307)), (&json!("t:1"), first.clone()));
    let listed = || server.admin.get("/webhooks").json()["items"][0].take();
    wait_until("the failure is shown", || listed()["last_failure"] == "it answered 307");
    assert!(listed().get("secret").is_none());
    server.kill();
    // A try that the crash cut off can still be waiting, so the receiver starts afresh too.
    drop(listener);
    let listener = TcpListener::bind(&host).unwrap();
    server.start_again(&["--allow-fetch", &host]);
    assert_eq!((receive(&listener, 204), receive(&listener, 200).1), (first, json!("t:2")));
    server.admin.delete(&format!("/webhooks/{}", added["id"].as_str().unwrap())).expect(204);
    assert_eq!(server.admin.get("/webhooks").json()["items"], json!([]));
}
