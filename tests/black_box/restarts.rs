//! What a start does with a data folder's catalog, and what it answers meanwhile.

use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::files::noise;
use crate::support::upkeep::SAME_SITE;
use crate::support::{Client, Server, TOKEN, wait_until};

fn with_own_catalog(serve: &mut Command) {
    serve.env("TRILBY_ADMIN_TOKEN", TOKEN).env_remove("TRILBY_CATALOG").args(SAME_SITE);
}

fn catalog_file(server: &Server, name: &str) -> PathBuf {
    let in_use = |path: &PathBuf| path.ends_with(name) && !path.to_string_lossy().contains("damaged");
    server.files("catalog").into_iter().find(in_use).unwrap()
}

fn checkpoint(server: &Server) -> Value {
    let line = std::fs::read_to_string(server.data().join("catalog/CHECKPOINT")).unwrap_or_default();
    line.split_once(' ').map_or(Value::Null, |(_, json)| serde_json::from_str(json).unwrap())
}

fn answers(server: &Server) -> (Vec<Value>, String) {
    (server.objects_and_histories(), server.whole_harvest())
}

#[test]
fn a_start_after_a_kill_replays_only_what_followed_the_last_checkpoint() {
    let mut server = Server::configured(with_own_catalog);
    server.furnish();
    let saved = server.admin.create(json!({ "pid": "t:saved", "title": "Saved" }))["revision"].as_u64();
    wait_until("a checkpoint is made", || checkpoint(&server)["revision"].as_u64() >= saved);
    server.admin.patch("/objects/t:saved", json!({ "title": "Changed" })).expect(200);
    server.admin.create(json!({ "pid": "t:late", "title": "Late" }));
    let (before, tables) = (answers(&server), checkpoint(&server)["tables"].clone());
    server.kill();
    server.start_again_with(with_own_catalog);
    assert_eq!(answers(&server), before);
    server.stop();
    assert_eq!(checkpoint(&server)["tables"], tables);
    assert!(!server.log().contains("rebuilding"), "{}", server.log());
}

#[test]
fn one_start_gets_over_damage_to_any_file_of_the_catalog() {
    let mut server = Server::configured(with_own_catalog);
    server.furnish();
    let before = answers(&server);
    let harms: [fn(Vec<u8>) -> Vec<u8>; 3] =
        [|bytes| vec![0; bytes.len()], |bytes| noise(1, bytes.len()), |bytes| bytes[..bytes.len() / 9].to_vec()];
    for (name, harm) in
        ["runs", "values", "bounds-0", "CHECKPOINT", "db"].iter().flat_map(|it| harms.map(|harm| (it, harm)))
    {
        server.stop();
        let (path, tables) = (catalog_file(&server, name), checkpoint(&server)["tables"].clone());
        std::fs::write(&path, harm(std::fs::read(&path).unwrap())).unwrap();
        server.start_again_with(with_own_catalog);
        assert_eq!(answers(&server), before, "{name}");
        wait_until("it is rebuilt", || checkpoint(&server)["tables"].as_str().is_some_and(|now| now != tables));
    }
}

#[test]
fn damage_that_only_the_servers_first_reads_find_costs_no_second_start() {
    let mut server = Server::configured(with_own_catalog);
    for name in ["first", "second"] {
        server
            .admin
            .put(&format!("/models/{name}"), format!("# {}\nrequired_fields = ['date']", name.repeat(40)))
            .expect(201);
    }
    server.stop();
    let values = catalog_file(&server, "values");
    let mut bytes = std::fs::read(&values).unwrap();
    let word = bytes.windows(6).position(|it| it == b"second").unwrap();
    bytes[word] ^= 1;
    std::fs::write(values, bytes).unwrap();
    server.start_again_with(with_own_catalog);
    server.public.get("/models/second").expect(200);
    assert!(server.log().contains("the catalog has failed"), "{}", server.log());
}

#[test]
fn damage_that_a_running_server_finds_never_makes_it_look_dead() {
    let mut server = Server::configured(with_own_catalog);
    let text = "The mill pond. ".repeat(50);
    server.admin.ingest("t:1", text.clone());
    server.stop();
    server.start_again_with(with_own_catalog);
    std::fs::write(catalog_file(&server, "values"), "").unwrap();
    let read = || server.public.get("/objects/t:1/datastreams/OBJ");
    let first = read();
    // A background job can find the damage first, and mend it.
    assert!(first.status == 200 || first.problem(503, "not_ready").contains("rebuilt"));
    wait_until("it is mended", || server.public.get("/healthz").expect(200).json()["status"] == "ok");
    assert_eq!(read().text(), text);
    wait_until("the end is logged", || server.log().contains("(100%)"));
}

#[test]
fn a_catalog_that_is_deleted_under_a_running_server_is_made_again() {
    let mut server = Server::configured(with_own_catalog);
    server.admin.ingest("t:1", "one");
    std::fs::rename(server.data().join("catalog"), server.data().join("deleted")).unwrap();
    wait_until("it has a checkpoint", || !checkpoint(&server).is_null());
    server.admin.ingest("t:2", "two");
    server.kill();
    server.start_again_with(with_own_catalog);
    assert_eq!(
        ["t:1", "t:2"].map(|pid| server.public.get(&format!("/objects/{pid}/datastreams/OBJ")).text()),
        ["one", "two"]
    );

    std::fs::rename(server.data().join("journal"), server.data().join("elsewhere")).unwrap();
    server.public.get("/healthz").problem(503, "unavailable");
}

#[test]
fn during_a_rebuild_the_server_is_alive_and_every_other_answer_gives_the_progress() {
    let mut server = Server::configured(with_own_catalog);
    server.admin.ingest("t:1", "one");
    server.succeeds(&[&"compact"]);
    server.admin.ingest("t:2", "two");
    server.stop();
    std::fs::remove_dir_all(server.data().join("catalog")).unwrap();
    // The rebuild waits at this named pipe until the file's bytes are written to it.
    let first = server.data().join("journal/0000000000000001.log");
    let bytes = std::fs::read(&first).unwrap();
    std::fs::remove_file(&first).unwrap();
    assert!(Command::new("mkfifo").arg(&first).status().unwrap().success());
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();

    let watcher = std::thread::spawn(move || {
        wait_until("it listens", || TcpStream::connect(address).is_ok());
        let (public, html) = (Client::new(&format!("http://{address}"), None), "text/html");
        wait_until("it rebuilds", || public.get("/healthz").json()["progress"]["done"] == 0);
        let answers = ["/healthz", "/readyz", "/objects/t:1", "/oai?verb=Identify"].map(|path| public.get(path));
        let (write, page) = (public.post("/objects", json!({})), public.with("Accept", html).get("/"));
        std::fs::write(first, bytes).unwrap();
        (answers, write, page, public)
    });
    server.start_again_with(|serve| with_own_catalog(serve.args(["--listen", &address.to_string()])));
    let ([health, others @ ..], write, page, public) = watcher.join().unwrap();
    assert_eq!(health.expect(200).json()["status"], "starting");
    for answer in others.into_iter().chain([write]) {
        assert_eq!(answer.header("retry-after"), "2");
        assert!(answer.problem(503, "not_ready").contains("rebuilding the catalog from the journal: 0 of "));
    }
    assert!(page.expect(503).bytes.starts_with(b"This site will be back shortly"));
    assert!(server.log().contains("rebuilding the catalog from the journal: 0 of "));
    assert_eq!(public.get("/objects/t:1/datastreams/OBJ").text(), "one");
}

#[test]
fn datastreams_that_are_added_one_by_one_take_room_in_proportion() {
    let mut server = Server::configured(with_own_catalog);
    server.admin.fedora("POST", "t:1", "").expect(201);
    let sizes = [0..100, 100..200, 200..300].map(|numbers| {
        for number in numbers {
            server.admin.fedora("POST", &format!("t:1/datastreams/D{number}?controlGroup=M"), "x").expect(201);
        }
        server.stop();
        server.start_again_with(with_own_catalog);
        catalog_file(&server, "values").metadata().unwrap().len()
    });
    assert!(sizes[2] - sizes[1] < sizes[0] * 11 / 10, "{sizes:?}");
}
