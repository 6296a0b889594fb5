//! A journal that has lost its end, and the blobs that are then all that is left of some objects.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use tempfile::TempDir;

use crate::support::files::noise;
use crate::support::{Server, TOKEN, column, command, refusal, texts, wait_until};

const OBJECTS: u64 = 6;

/// These tests are about the data folder's own journal.
fn in_folder(serve: &mut std::process::Command) {
    serve.env("TRILBY_ADMIN_TOKEN", TOKEN).env_remove("TRILBY_CATALOG").env_remove("TRILBY_BLOBS");
}

/// The first half of its objects are in one file of the journal, and the rest in another.
fn filled() -> Server {
    let server = Server::configured(in_folder);
    for n in 1..=OBJECTS {
        server.admin.ingest(&format!("t:{n}"), noise(n, 9000));
        if n == OBJECTS / 2 {
            server.succeeds(&[&"compact"]);
        }
    }
    server
}

fn journal_files(server: &Server) -> [PathBuf; 2] {
    let mut files = server.files("journal");
    files.sort();
    files.try_into().unwrap()
}

fn drop_last_line(path: &Path) {
    let text = fs::read_to_string(path).unwrap();
    fs::write(path, &text[..=text.trim_end().rfind('\n').unwrap()]).unwrap();
}

/// What a start says that must fail. One that greets is ended.
fn start_refusal(server: &Server) -> String {
    let mut serve = command();
    serve.args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(server.data());
    let mut process = serve.stdout(std::process::Stdio::piped()).stderr(std::process::Stdio::piped()).spawn().unwrap();
    let has_started = std::io::Read::read(process.stdout.as_mut().unwrap(), &mut [0]).unwrap() > 0;
    if has_started {
        process.kill().unwrap();
    }
    let output = process.wait_with_output().unwrap();
    assert!(!has_started && !output.status.success(), "it started");
    String::from_utf8(output.stderr).unwrap()
}

fn rebuild(server: &Server) -> std::process::Command {
    let mut rebuild = command();
    rebuild.args(["rebuild", "--data"]).arg(server.data());
    rebuild
}

fn remove(server: &Server, entries: &[&str]) {
    for path in entries.iter().map(|entry| server.data().join(entry)).filter(|path| path.exists()) {
        if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.unwrap();
    }
}

fn objects(server: &Server) -> u64 {
    column(&server.public.get("/objects").json(), "pid").as_array().unwrap().len() as u64
}

#[test]
fn a_journal_that_is_short_in_any_way_is_refused_and_left_as_it_is() {
    let cuts: [fn(&[PathBuf; 2]); 6] = [
        |[_, last]| drop_last_line(last),
        |[_, last]| fs::write(last, fs::read(last).unwrap().split_last_chunk::<90>().unwrap().0).unwrap(),
        |[_, last]| fs::write(last, "").unwrap(),
        |[_, last]| fs::remove_file(last).unwrap(),
        |[first, last]| fs::remove_file(last).and_then(|()| fs::write(first, "")).unwrap(),
        |[first, _]| drop_last_line(first),
    ];
    for is_killed in [true, false] {
        let mut server = filled();
        if is_killed {
            server.kill();
            remove(&server, &["catalog", "index"]);
        } else {
            server.stop();
        }
        let files = journal_files(&server);
        let whole = files.clone().map(|file| fs::read(file).unwrap());
        for cut in cuts {
            cut(&files);
            let before = server.files("journal").iter().map(|file| fs::read(file).unwrap()).collect::<Vec<_>>();
            let message = start_refusal(&server);
            assert!(message.contains("cut short") && message.contains("--repair-from"), "{message}");
            assert!(server.files("journal").iter().map(|file| fs::read(file).unwrap()).eq(before));
            files.iter().zip(&whole).for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
        }
        server.start_again_with(in_folder);
        assert_eq!(objects(&server), OBJECTS);
    }
}

#[test]
fn the_index_shows_up_a_short_journal_in_a_folder_of_the_first_release() {
    let mut server = filled();
    server.kill();
    remove(&server, &["LAST_CHANGE"]);
    server.start_again_with(in_folder);
    server.succeeds(&[&"verify"]);

    server.admin.ingest("t:later", "later");
    wait_until("all are indexed", || server.public.get("/search?format=json").json()["total"] == OBJECTS + 1);
    server.kill();
    remove(&server, &["LAST_CHANGE"]);
    drop_last_line(&journal_files(&server)[1]);
    fs::write(server.data().join("FORMAT"), "1\n").unwrap();
    assert!(start_refusal(&server).contains("the journal ends at change"));
    assert_eq!(fs::read_to_string(server.data().join("FORMAT")).unwrap(), "1\n", "a refusal upgrades nothing");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_folder_that_has_lost_the_name_of_its_database_is_told_how_to_go_on() {
    let mut server = Server::start();
    server.admin.ingest("t:1", noise(1, 9000));
    wait_until("it is indexed", || server.public.get("/search?format=json").json()["total"] == 1);
    server.stop();
    let (mark, aside) = (server.data().join("CATALOG"), server.data().with_file_name("CATALOG"));
    fs::rename(&mark, &aside).unwrap();
    let message = start_refusal(&server);
    assert!(message.contains("put its CATALOG file back"), "{message}");
    fs::rename(&aside, &mark).unwrap();
    server.start_again(&[]);
    assert_eq!(objects(&server), 1);
}

#[test]
fn a_backup_gives_lost_changes_back_and_one_that_lacks_some_accepts_no_loss() {
    let (mut server, backups) = (filled(), [(); 2].map(|()| TempDir::new().unwrap()));
    server.succeeds(&[&"backup", &backups[0].path()]);
    server.admin.ingest("t:later", noise(9, 9000));
    server.succeeds(&[&"backup", &backups[1].path()]);
    server.kill();
    fs::remove_file(&journal_files(&server)[1]).unwrap();

    assert!(refusal(rebuild(&server).arg("--repair-from").arg(backups[0].path())).contains("the journal ends at"));
    start_refusal(&server);
    assert!(rebuild(&server).arg("--repair-from").arg(backups[1].path()).output().unwrap().status.success());
    server.start_again_with(in_folder);
    assert_eq!(objects(&server), OBJECTS + 1);
    server.succeeds(&[&"verify"]);
}

#[test]
fn after_a_loss_is_accepted_even_one_file_that_it_leaves_is_kept_until_an_administrator_says_otherwise() {
    let mut server = filled();
    server.kill();
    drop_last_line(&journal_files(&server)[1]);
    let said = String::from_utf8(rebuild(&server).output().unwrap().stdout).unwrap();
    assert!(said.contains("are missing from the journal"), "{said}");
    server.start_again_with(in_folder);
    assert_eq!(objects(&server), OBJECTS - 1);

    let (is_sound, report) = server.run(&[&"verify"]);
    assert_eq!((is_sound, &report["unexplained_blobs"]), (false, &json!(1)));
    assert!(refusal(&mut server.command(&["compact"])).contains("1 stored files belong to no object"));
    assert_eq!(server.succeeds(&[&"compact", &"--unexplained", &"remove"])["blobs_removed"], 1);
    server.succeeds(&[&"verify"]);
}

#[test]
fn a_copy_with_nothing_but_blobs_to_show_its_loss_is_not_called_sound() {
    let mut server = filled();
    server.kill();
    remove(&server, &["LAST_CHANGE", "catalog", "index"]);
    fs::remove_file(&journal_files(&server)[1]).unwrap();
    server.start_again_with(in_folder);
    assert!(refusal(&mut server.command(&["verify"])).contains("the journal seems to have lost changes"));
    assert!(texts(&server.admin.get("/staff/storage").text(), "h2").contains(&"Fixity Damaged".into()));
    assert!(refusal(&mut server.command(&["compact"])).contains("--unexplained"));
    assert_eq!(server.files("blobs").len() as u64, OBJECTS);
}

#[test]
fn a_compaction_stops_and_asks_about_many_blobs_that_no_purge_explains_but_not_about_a_few() {
    let server = Server::start();
    (0..12).for_each(|n| _ = server.admin.ingest(&format!("t:{n}"), noise(n, 9000)));
    server.admin.delete("/objects/t:0?purge=true").expect(204);
    (20..31).for_each(|n| server.plant_blob(noise(n, 9000)));
    assert!(refusal(&mut server.command(&["compact"])).contains("11 stored files belong to no object"));
    assert_eq!(server.blobs().len(), 23);
    assert!(server.admin.get("/staff/storage").text().contains("Compact, and keep those files"));
    // A crash can leave as many, so they are only a warning while nothing else speaks of a loss.
    assert_eq!(server.succeeds(&[&"verify"])["unexplained_blobs"], 11);

    assert_eq!(server.succeeds(&[&"compact", &"--unexplained", &"keep"])["blobs_removed"], 1);
    refusal(&mut server.command(&["compact"]));
    server.admin.post("/compaction?unexplained=yes", json!({})).problem(400, "invalid_value");
    assert_eq!(server.succeeds(&[&"compact", &"--unexplained", &"remove"])["blobs_removed"], 11);

    (1..12).for_each(|n| _ = server.admin.delete(&format!("/objects/t:{n}?purge=true")).expect(204));
    server.plant_blob(noise(40, 9000));
    assert_eq!(server.succeeds(&[&"compact"])["blobs_removed"], 12);
}
