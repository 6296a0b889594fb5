//! Damage to blobs, to the journal and to the indexes: found, never served, and mended.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::TOKEN;
use crate::support::blobs::blob_in;
use crate::support::files::{UPRIGHT, jpeg, noise, quarters};
use crate::support::upkeep::flip_a_bit;
use crate::support::{Server, column, command, refusal, texts, wait_until};

fn states(server: &Server, pid: &str) -> Value {
    column(&server.admin.get(&format!("/objects/{pid}/fixity")).json(), "state")
}

#[test]
fn a_damaged_blob_is_reported_everywhere_never_served_and_mended_from_a_backup() {
    let (mut server, backup, picture, other) =
        (Server::start(), TempDir::new().unwrap(), jpeg(900, 700), noise(1, 9000));
    server.admin.ingest("t:1", picture.clone());
    server.admin.ingest("t:2", other.clone());
    assert_eq!(states(&server, "t:1"), json!(["unchecked", "unchecked"]));
    assert_eq!(server.succeeds(&[&"verify"])["blobs"], 2);
    assert_eq!(states(&server, "t:1"), json!(["sound", "sound"]));
    server.succeeds(&[&"backup", &backup.path()]);

    server.overwrite_blob(&picture, [&picture[..700], &noise(2, picture.len() - 700)].concat());
    server.remove_blob(repo_core::Digest::of(&other));
    // Nothing knows of the damage yet, so this is made from it.
    server.public.get("/objects/t:1/methods/getThumbnail").expect(200);
    let (is_sound, report) = server.run(&[&"verify"]);
    let mut faults = Vec::from_iter(
        report["damaged"].as_array().unwrap().iter().map(|it| format!("{} {}", it["uses"][0]["pid"], it["fault"])),
    );
    faults.sort();
    assert_eq!((is_sound, faults), (false, vec![r#""t:1" "changed""#.into(), r#""t:2" "missing""#.to_owned()]));

    server.restart(&[]);
    for path in
        ["/objects/t:1/datastreams/OBJ", "/objects/t:1/methods/getScreenSize", "/iiif/3/t:1/full/77,/0/default.jpg"]
    {
        server.public.with("Range", "bytes=0-9").get(path).problem(500, "content_damaged");
    }
    assert_eq!(states(&server, "t:1"), json!(["sound", "damaged"]));
    assert!(server.public.get("/metrics").text().contains("\ntrilby_fixity_damaged_blobs 2\n"));
    assert!(texts(&server.admin.get("/staff/storage").text(), "td").contains(&"Missing".into()));

    assert_eq!(server.succeeds(&[&"verify", &"--repair-from", &backup.path()])["mended"].as_array().unwrap().len(), 2);
    assert!(server.public.get("/objects/t:1/datastreams/OBJ").bytes == picture);
    assert_eq!(quarters(&server.public.get("/objects/t:1/methods/getThumbnail").picture()), UPRIGHT);
    assert_eq!(states(&server, "t:1"), json!(["sound", "sound"]));
    let outcomes = texts(&server.admin.get("/objects/t:1/fixity?format=premis").text(), "eventOutcome");
    assert_eq!(outcomes.into_iter().filter(|it| it != "pass").collect::<Vec<_>>(), ["fail", "success"]);
}

#[test]
fn a_download_finds_damage_by_itself_and_storing_the_file_again_mends_it() {
    let (server, small, large) = (Server::start(), noise(1, 9000), noise(2, 3_000_000));
    for (pid, content) in [("t:small", &small), ("t:large", &large)] {
        server.admin.ingest(pid, content.clone());
        server.flip_a_bit_of_blob(content, 5000);
    }
    assert!(server.public.request("GET", "/objects/t:large/datastreams/OBJ").send().and_then(|it| it.bytes()).is_err());
    for (pid, content) in [("t:small", &small), ("t:large", &large)] {
        let path = format!("/objects/{pid}/datastreams/OBJ");
        server.public.get(&path).problem(500, "content_damaged");
        server.admin.put(&path, content.clone()).expect(200);
        assert!(server.public.get(&format!("{path}?version=1")).bytes == *content);
    }
    assert_eq!(states(&server, "t:small"), json!(["unchecked", "unchecked", "unchecked"]));
    assert_eq!(
        column(&server.admin.post("/objects/t:small/fixity", json!({})).json(), "state"),
        json!(["sound", "sound", "sound"])
    );
}

#[test]
fn a_backup_with_no_sound_copy_mends_nothing() {
    let (server, backup, content) = (Server::start(), TempDir::new().unwrap(), noise(1, 9000));
    server.admin.ingest("t:1", content.clone());
    server.succeeds(&[&"backup", &backup.path()]);
    server.flip_a_bit_of_blob(&content, 9);
    flip_a_bit(&blob_in(backup.path(), &content), 9);
    let (is_sound, report) = server.run(&[&"verify", &"--repair-from", &backup.path()]);
    assert_eq!((is_sound, &report["not_mended"]), (false, &json!(["t:1 OBJ version 1: the backup has no sound copy"])));
    let digest = repo_core::Digest::of(&content);
    server.admin.put(&format!("/backup/blobs/{digest}"), noise(2, 9000)).problem(400, "checksum_mismatch");
}

#[test]
fn a_scheduled_audit_is_throttled_and_goes_on_after_a_kill() {
    let mut server = Server::with(&["--audit-every", "never"]);
    (0..40).for_each(|n| _ = server.admin.ingest(&format!("t:{n}"), noise(n, 50_000)));
    let health = |server: &Server| server.admin.get("/fixity").json();
    server.restart(&["--audit-every", "1s", "--audit-rate", "100kB"]);
    wait_until("it has stored its place", || health(&server)["running"]["blobs"].as_u64() >= Some(6));
    let started = health(&server)["running"]["started"].clone();
    server.kill();

    server.start_again(&["--audit-every", "never", "--audit-rate", "1kB"]);
    wait_until("it is under way again", || health(&server)["busy"] == true);
    let running = &health(&server)["running"];
    assert!(running["started"] == started && (2..40).contains(&running["blobs"].as_u64().unwrap()), "{running}");
    server.restart(&["--audit-every", "never"]);
    wait_until("it is finished", || !health(&server)["last"].is_null());
    let last = &health(&server)["last"];
    assert_eq!([&last["started"], &last["blobs"], &last["scheduled"]], [&started, &json!(40), &json!(true)]);
}

#[test]
fn damage_in_the_journal_is_never_skipped_and_is_mended_from_a_backup_without_losing_what_came_later() {
    let (mut server, backup) = (Server::start(), TempDir::new().unwrap());
    (1..=3).for_each(|n| _ = server.admin.ingest(&format!("t:{n}"), "early"));
    server.succeeds(&[&"backup", &backup.path()]);
    server.admin.ingest("t:later", "later");
    let (data, sound) = (server.data(), server.journal());

    server.damage_second_line_of_journal();
    assert_eq!(server.run(&[&"verify"]).1["journal_faults"][0]["revision"], 1);
    assert!(refusal(server.command(&["backup"]).arg(backup.path())).contains("the journal is damaged"));
    server.succeeds(&[&"verify", &"--repair-from", &backup.path()]);
    assert!(sound.lines().all(|line| server.journal().contains(line)));
    // A start does not read a database's journal.
    if server.has_database() {
        return;
    }

    server.kill();
    let second_line = server.damage_second_line_of_journal();
    let message = refusal(command().args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(&data));
    assert!(
        message.contains(&format!("0001.log at byte {second_line}")) && message.contains("--repair-from"),
        "{message}"
    );
    assert!(
        command()
            .args(["rebuild", "--data"])
            .arg(&data)
            .arg("--repair-from")
            .arg(backup.path())
            .output()
            .unwrap()
            .status
            .success()
    );
    server.start_again(&[]);
    assert_eq!(column(&server.public.get("/objects").json(), "pid"), json!(["t:1", "t:2", "t:3", "t:later"]));
}

#[test]
fn a_damaged_catalog_or_index_is_set_aside_and_rebuilt_and_a_sound_one_is_not() {
    let mut server = Server::start();
    let is_found = |server: &Server| server.public.get("/search?q=millrace&format=json").json()["total"] == 1;
    server.admin.ingest("t:1", "The millrace");
    wait_until("it is indexed", || is_found(&server));
    server.restart(&[]);
    server.stop();
    assert!(!server.log().contains("rebuilding") && !server.log().contains("damaged"), "{}", server.log());

    for (folder, name) in [("catalog", "/bounds-0"), ("index", ".idx")] {
        server
            .files(folder)
            .iter()
            .filter(|path| path.to_string_lossy().ends_with(name))
            .for_each(|path| flip_a_bit(path, 30));
    }
    server.start_again(&[]);
    assert_eq!(server.public.get("/objects/t:1/datastreams/OBJ").text(), "The millrace");
    wait_until("it is indexed again", || is_found(&server));
    assert!(!server.files("index/damaged").is_empty());
    assert_eq!(server.files("catalog/damaged").is_empty(), server.has_database());
    server.succeeds(&[&"compact"]);
    assert!(server.files("catalog/damaged").is_empty());
}

#[test]
fn a_value_that_decays_in_the_catalog_is_never_served_and_the_catalog_is_rebuilt_without_a_restart() {
    let mut server =
        Server::configured(|serve| _ = serve.env("TRILBY_ADMIN_TOKEN", TOKEN).env_remove("TRILBY_CATALOG"));
    // Noise is stored as it is, since it cannot be compressed.
    let content = noise(1, 300);
    server.admin.ingest("t:1", content.clone());
    server.stop();
    server.start_again_with(|serve| _ = serve.env_remove("TRILBY_CATALOG"));
    let values = server.files("catalog").into_iter().find(|path| path.ends_with("values")).unwrap();
    flip_a_bit(&values, std::fs::read(&values).unwrap().windows(99).position(|it| it == &content[99..198]).unwrap());
    let read = || server.public.get("/objects/t:1/datastreams/OBJ");
    wait_until("it is rebuilt", || read().status < 500);
    assert_eq!(read().bytes, content);
    assert!(server.log().contains("values has changed at byte"), "{}", server.log());
}

#[test]
fn a_small_file_that_is_damaged_in_the_journal_is_not_called_sound() {
    let (server, backup) = (Server::start(), TempDir::new().unwrap());
    for pid in ["t:1", "t:2", "t:3"] {
        server.admin.create(json!({ "pid": pid, "title": "Mill" }));
        server.admin.put(&format!("/objects/{pid}/datastreams/OBJ"), format!("the millrace of {pid}")).expect(201);
    }
    server.succeeds(&[&"verify"]);
    server.succeeds(&[&"backup", &backup.path()]);
    ["t:1", "t:2"].into_iter().for_each(|pid| server.damage_in_journal(&format!("millrace of {pid}")));
    let (sound, damaged) = (json!(["sound", "sound"]), json!(["sound", "damaged"]));

    assert_eq!(column(&server.admin.post("/objects/t:1/fixity", json!({})).json(), "state"), damaged);
    assert!(texts(&server.admin.get("/staff/objects/t:1/fixity").text(), "span").contains(&"Damaged".into()));
    assert!(texts(&server.admin.get("/staff/storage").text(), "h2").contains(&"Fixity Damaged".into()));
    assert!(!server.run(&[&"verify"]).0);
    assert_eq!([states(&server, "t:2"), states(&server, "t:3")], [damaged, sound.clone()]);

    server.succeeds(&[&"verify", &"--repair-from", &backup.path()]);
    assert_eq!([states(&server, "t:1"), states(&server, "t:2")], [sound.clone(), sound]);
    assert!(texts(&server.admin.get("/staff/storage").text(), "h2").contains(&"Fixity Sound".into()));
    let outcomes = texts(&server.admin.get("/objects/t:2/fixity?format=premis").text(), "eventOutcome");
    assert_eq!(outcomes.into_iter().filter(|it| it != "pass").collect::<Vec<_>>(), ["fail", "success"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_small_file_that_is_damaged_in_the_database_is_not_called_sound_and_an_audit_mends_it() {
    let server = Server::start();
    server.admin.ingest("t:1", "changed");
    server.admin.ingest("t:2", "missing");
    server.succeeds(&[&"verify"]);
    let damage =
        "UPDATE content SET bytes = 'CHANGED' WHERE bytes = 'changed'; DELETE FROM content WHERE bytes = 'missing'";
    server.in_database(damage).unwrap();
    for pid in ["t:1", "t:2"] {
        assert_eq!(states(&server, pid), json!(["sound", "damaged"]));
    }
    server.succeeds(&[&"verify"]);
    for (pid, text) in [("t:1", "changed"), ("t:2", "missing")] {
        assert_eq!(server.public.get(&format!("/objects/{pid}/datastreams/OBJ")).text(), text);
        assert_eq!(states(&server, pid), json!(["sound", "sound"]));
    }
}
