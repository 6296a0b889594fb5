//! `trilby backup` and `trilby restore`.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use serde_json::json;
use tempfile::TempDir;

use crate::support::blobs::blob_in;
use crate::support::files::noise;
use crate::support::upkeep::{SAME_SITE, flip_a_bit};
use crate::support::{Server, column, command, refusal, wait_until};

#[test]
fn a_restored_repository_is_the_same_with_its_users_models_mechanisms_annotations_and_datestamps() {
    let (server, backup) = (Server::with(&SAME_SITE), TempDir::new().unwrap());
    server.furnish();
    server
        .admin
        .post("/users", json!({ "name": "ada", "password": "a long password", "groups": ["maps"] }))
        .expect(201);
    server.admin.ingest("t:gone", "gone");
    server.admin.delete("/objects/t:gone?purge=true").expect(204);
    server.succeeds(&[&"backup", &backup.path()]);

    let restored = Server::restored(backup.path());
    assert!(restored.objects_and_histories() == server.objects_and_histories());
    assert_eq!(restored.whole_harvest(), server.whole_harvest());
    for path in [
        "/users",
        "/users/ed/tokens",
        "/models",
        "/mechanisms",
        "/interfaces",
        "/changes",
        "/objects/t:cornell/methods/show",
    ] {
        assert_eq!(restored.admin.get(path).text(), server.admin.get(path).text(), "{path}");
    }
    restored.public.with_password("ada", "a long password").get("/objects/t:book").expect(200);
    wait_until("it can be searched", || restored.public.get("/search?q=pond&format=json").json()["total"] != 0);
}

#[test]
fn a_backup_copies_only_what_is_new_or_has_decayed_and_drops_what_was_purged() {
    let (server, backup, contents) = (Server::start(), TempDir::new().unwrap(), [1, 2].map(|seed| noise(seed, 50_000)));
    let counts = |flag: &str| {
        let report = server.succeeds(&[&"backup", &backup.path(), &flag]);
        ["blobs", "blobs_copied", "blobs_removed"].map(|name| report[name].as_u64().unwrap())
    };
    server.admin.ingest("t:0", contents[0].clone());
    assert_eq!([counts("--quick"), counts("--quick")], [[1, 1, 0], [1, 0, 0]]);
    server.admin.ingest("t:1", contents[1].clone());
    flip_a_bit(&blob_in(backup.path(), &contents[0]), 99);
    assert_eq!(counts("--quick"), [2, 1, 0]);

    let elsewhere = TempDir::new().unwrap();
    let restore = |flags: &[&str]| {
        let mut command = command();
        command.arg("restore").arg(backup.path()).arg("--data").arg(elsewhere.path()).args(flags);
        command
    };
    assert!(refusal(&mut restore(&[])).contains("1 of its blobs are missing or damaged"));
    assert!(
        refusal(command().args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(elsewhere.path()))
            .contains("not finished")
    );
    assert!(restore(&["--allow-missing"]).output().unwrap().status.success());
    assert!(refusal(&mut restore(&[])).contains("it is not empty"));

    flip_a_bit(&backup.path().join("segments").read_dir().unwrap().next().unwrap().unwrap().path(), 30);
    assert!(refusal(&mut restore(&[])).contains("restore another backup"));

    assert_eq!(server.succeeds(&[&"backup", &backup.path()])["blobs_copied"], 1);
    server.admin.delete("/objects/t:1?purge=true").expect(204);
    assert_eq!(counts("--quick"), [1, 0, 1]);
}

#[test]
fn a_backup_is_never_overwritten_by_damage_or_by_another_repository() {
    let (server, other, backup) = (Server::start(), Server::start(), TempDir::new().unwrap());
    let [kept, lost] = [1, 2].map(|seed| noise(seed, 900_000));
    server.admin.ingest("t:kept", kept.clone());
    server.succeeds(&[&"backup", &backup.path()]);
    for _ in 0..2 {
        assert!(refusal(other.command(&["backup"]).arg(backup.path())).contains("a backup of another repository"));
        other.admin.create(json!({ "title": "Another" }));
    }
    assert!(refusal(server.command(&["backup"]).arg(other.data())).contains("neither empty nor a backup"));

    server.admin.ingest("t:lost", lost.clone());
    [&kept, &lost].iter().for_each(|content| server.flip_a_bit_of_blob(content, 9));
    let (is_whole, report) = server.run(&[&"backup", &backup.path()]);
    assert_eq!((is_whole, &report["lacking"]), (false, &json!([repo_core::Digest::of(&lost)])));
    assert!(std::fs::read(blob_in(backup.path(), &kept)).unwrap() == kept);
}

#[test]
fn a_backup_taken_among_writes_purges_and_compactions_is_the_repository_at_one_moment() {
    let (server, backup) = (Server::start(), TempDir::new().unwrap());
    let (written, is_over) = (AtomicU64::new(0), AtomicBool::new(false));
    let before_last = std::thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0..).take_while(|_| !is_over.load(SeqCst)) {
                server.admin.ingest(&format!("t:{n:05}"), noise(n, 20_000));
                (n >= 10).then(|| server.admin.delete(&format!("/objects/t:{:05}?purge=true", n - 10)).expect(204));
                written.store(n, SeqCst);
            }
        });
        wait_until("there have been purges", || written.load(SeqCst) > 20);
        let backups = [(); 3].map(|()| {
            server.admin.post("/compaction", json!({})).expect(202);
            (written.load(SeqCst), server.command(&["backup"]).arg(backup.path()).output().unwrap())
        });
        is_over.store(true, SeqCst);
        backups.iter().for_each(|(_, output)| assert!(output.status.success(), "{output:?}"));
        backups[2].0
    });

    let restored = Server::restored(backup.path());
    let pids = column(&restored.public.get("/objects").json(), "pid");
    let numbers =
        Vec::from_iter(pids.as_array().unwrap().iter().map(|pid| pid.as_str().unwrap()[2..].parse::<u64>().unwrap()));
    assert!([10, 11].contains(&numbers.len()) && numbers.is_sorted_by(|a, b| a + 1 == *b), "{numbers:?}");
    assert!(numbers.last() >= Some(&before_last));
    for n in numbers {
        assert!(restored.public.get(&format!("/objects/t:{n:05}/datastreams/OBJ")).bytes == noise(n, 20_000));
    }
}
