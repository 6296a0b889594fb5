//! Out and in again by way of OCFL and BagIt, and in from other programs.

mod bagit_rules;
mod ocfl_rules;

use std::path::{Path, PathBuf};

use repo_core::{Algorithm, Hasher};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::files::{jpeg, mods};
use crate::support::imports::{Folder, Imported};
use crate::support::upkeep::{SAME_SITE, flip_a_bit};
use crate::support::{Answer, Form, Server, column, refusal};

fn export(server: &Server, format: &str, to: &Path) -> [u64; 4] {
    let report = server.succeeds(&[&"export", &"--format", &format, &to]);
    ["created", "updated", "unchanged", "removed"].map(|name| report[name].as_u64().unwrap())
}

/// The file and the message of each problem of a severity.
fn problems(report: &Imported, severity: &str) -> Vec<(String, String)> {
    let all = report.0["problems"].as_array().unwrap().iter().filter(|problem| problem["severity"] == severity);
    all.map(|problem| ["file", "message"].map(|name| problem[name].as_str().unwrap().to_owned()).into()).collect()
}

fn file_below(folder: &Path, parts: &[&str]) -> Option<PathBuf> {
    let Ok(entries) = folder.read_dir() else {
        return parts.iter().all(|part| folder.to_string_lossy().contains(part)).then(|| folder.to_owned());
    };
    entries.flatten().find_map(|entry| file_below(&entry.path(), parts))
}

#[test]
fn an_export_gives_an_empty_repository_the_same_objects_and_histories() {
    let server = Server::with(&SAME_SITE);
    server.furnish();
    for flags in [&["ocfl"][..], &["bagit"], &["bagit", "--bag-per-object"]] {
        let (dir, mut other) = (TempDir::new().unwrap(), Server::with(&SAME_SITE));
        assert!(server.command(&["export", "--format"]).args(flags).arg(dir.path()).output().unwrap().status.success());
        assert_eq!(other.import(dir.path(), &["--dry-run"]).counts(), [9, 0, 0, 0]);
        assert_eq!(other.admin.get("/changes").json()["items"], json!([]));
        let imported = other.import(dir.path(), &[]);
        assert_eq!((imported.counts(), &imported.0["problems"]), ([9, 0, 0, 0], &json!([])));
        assert_eq!(other.import(dir.path(), &[]).counts(), [0, 0, 9, 0]);
        other.kill();
        other.start_again(&SAME_SITE);
        for (theirs, ours) in other.objects_and_histories().iter().zip(server.objects_and_histories()) {
            assert_eq!(*theirs, ours, "{flags:?}");
        }
        assert!(!other.whole_harvest().contains("t:1r"), "a page of a restricted book was never public");
    }
}

#[test]
fn an_ocfl_copy_is_kept_current_and_so_is_a_repository_that_imports_it() {
    let (server, other, dir) = (Server::with(&SAME_SITE), Server::with(&SAME_SITE), TempDir::new().unwrap());
    server.furnish();
    assert_eq!(export(&server, "ocfl", dir.path()), [9, 0, 0, 0]);
    other.import(dir.path(), &[]);
    let master = file_below(dir.path(), &["a%252Fb/v1/", ".jpg"]).unwrap();
    let written = master.metadata().unwrap().modified().unwrap();

    server.admin.put("/objects/t:a%252Fb/datastreams/NOTE", "more").expect(201);
    assert_eq!(
        [export(&server, "ocfl", dir.path()), export(&server, "ocfl", dir.path())],
        [[0, 1, 8, 0], [0, 0, 9, 0]]
    );
    assert_eq!(master.metadata().unwrap().modified().unwrap(), written);
    assert_eq!(other.import(dir.path(), &[]).counts(), [0, 1, 8, 0]);
    assert!(other.objects_and_histories() == server.objects_and_histories());

    for name in ["out", "letter"] {
        server.admin.delete(&format!("/objects/t:{name}?purge=true")).expect(204);
    }
    server.admin.ingest("t:out", "another");
    assert_eq!(export(&server, "ocfl", dir.path()), [1, 0, 7, 2]);
    assert_eq!(other.import(dir.path(), &[]).counts(), [0, 0, 7, 1]);
    assert_eq!(export(&Server::start(), "ocfl", dir.path()), [0; 4]);
    assert!(master.exists());
}

#[test]
fn an_ocfl_copy_that_has_lost_content_is_not_called_unchanged() {
    let (server, dir) = (Server::start(), TempDir::new().unwrap());
    for name in ["gone", "cut", "sound"] {
        server.admin.ingest(&format!("t:{name}"), name);
    }
    server.admin.put("/objects/t:gone/datastreams/OBJ", "A later version").expect(200);
    export(&server, "ocfl", dir.path());
    let [gone, cut] = ["gone/v1/", "cut/v1/"].map(|version| file_below(dir.path(), &[version, "/OBJ/"]).unwrap());
    std::fs::remove_file(&gone).unwrap();
    std::fs::write(&cut, "c").unwrap();
    let (is_done, report) = server.run(&[&"export", &"--format", &"ocfl", &dir.path()]);
    assert_eq!(json!([is_done, report["unchanged"], report["failed"]]), json!([false, 1, 2]));
    assert!(report["problems"].to_string().contains("is missing or has the wrong length"));

    for file in [gone, cut] {
        std::fs::remove_dir_all(file.ancestors().nth(5).unwrap()).unwrap();
    }
    assert_eq!(export(&server, "ocfl", dir.path()), [2, 0, 1, 0]);
    assert_eq!(Server::start().import(dir.path(), &[]).counts(), [3, 0, 0, 0]);
}

#[test]
fn a_collection_leaves_with_its_pages_and_the_rule_above_it() {
    let (server, other, dir) = (Server::start(), Server::start(), TempDir::new().unwrap());
    server.furnish();
    server.succeeds(&[&"export", &"--format", &"ocfl", &"--collection", &"t:safe", &dir.path()]);
    other.admin.create(json!({ "pid": "t:here", "title": "Here", "model": "collection" }));
    assert_eq!(other.import(dir.path(), &["--collection", "t:here"]).counts(), [4, 0, 0, 0]);
    assert_eq!(column(&other.public.get("/objects/t:here/members").json(), "pid"), json!(["t:town"]));
    other.public.get("/objects/t:1r").expect(404);
}

#[test]
fn damage_on_either_side_costs_only_its_own_object_and_what_needs_its_rule() {
    let server = Server::start();
    server.furnish();
    for format in ["ocfl", "bagit"] {
        let (dir, other) = (TempDir::new().unwrap(), Server::start());
        export(&server, format, dir.path());
        flip_a_bit(&file_below(dir.path(), &["cornell", "LARGE"]).unwrap(), 99);
        flip_a_bit(&file_below(dir.path(), &["safe", "trilby-object.json"]).unwrap(), 99);
        assert_eq!(other.import(dir.path(), &[]).counts(), [5, 0, 0, 4], "{format}");
        other.admin.get("/objects/t:1r").expect(404);
    }
    server.flip_a_bit_of_blob(&jpeg(900, 700), 99);
    let dir = TempDir::new().unwrap();
    let (is_whole, report) = server.run(&[&"export", &"--format", &"bagit", &dir.path()]);
    assert_eq!((is_whole, &report["created"], &report["problems"][0]["file"]), (false, &json!(8), &json!("t:a%2Fb")));
    for format in ["ocfl", "bagit"] {
        assert!(refusal(server.command(&["export", "--format", format]).arg(dir.path())).contains("name a"));
    }
}

#[test]
fn a_dossier_that_no_write_could_have_made_is_refused() {
    let (server, other) = (Server::start(), Server::start());
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    let (dossier, dc) =
        (server.admin.get("/objects/t:1/dossier").json(), server.admin.get("/objects/t:1/datastreams/DC").bytes);
    let send = |dossier: &Value, bytes: &[u8]| {
        let form =
            Form::new().text("dossier", dossier.to_string()).file(&repo_core::Digest::of(&dc).to_string(), bytes);
        Answer::of(other.admin.request("POST", "/dossiers").multipart(form.0))
    };
    let with = |edit: Value| {
        let mut dossier = dossier.clone();
        dossier["changes"][0]["edits"].as_array_mut().unwrap().push(edit);
        dossier
    };
    let file = json!({ "digest": "0".repeat(64), "size": 9000, "media_type": "text/plain" });
    let newest = json!({ "number": u32::MAX, "created": "2020-01-01", "file": file });
    let mut ahead = dossier.clone();
    ahead["changes"][0]["time"] = "2999-01-01".into();
    for (dossier, status, code) in [
        (with(json!({ "put": { "id": "OBJ", "file": file } })), 422, "content_missing"),
        (with(json!({ "erase": { "id": "DC", "versions": [], "current": newest } })), 422, "bad_dossier"),
        (with(json!({ "delete": { "id": "DC" } })), 409, "dc_required"),
        (with(json!({ "model": { "id": "none" } })), 422, "unknown_model"),
        (with(json!("nonsense")), 422, "bad_dossier"),
        (ahead, 422, "bad_dossier"),
    ] {
        send(&dossier, &dc).problem(status, code);
    }
    send(&dossier, b"other bytes").problem(422, "bad_dossier");
    assert_eq!(send(&dossier, &dc).json()["outcome"], "created");
}

/// A version's logical paths and bytes.
type Files<'a> = &'a [(&'a str, &'a [u8])];

/// As OCFL 1.0 with padded numbers and SHA-256 in capitals, on a Mac.
fn write_ocfl(folder: &Folder, at: &str, id: &str, versions: &[Files<'_>]) {
    let digest = |bytes: &[u8]| Hasher::of(Algorithm::Sha256, bytes).hex().to_uppercase();
    let mut inventory = json!({ "id": id, "type": "https://ocfl.io/1.0/spec/#inventory", "digestAlgorithm": "sha256" });
    inventory["contentDirectory"] = "stuff".into();
    for (files, number) in versions.iter().zip(1..) {
        let name = format!("v{number:03}");
        inventory["versions"][&name] =
            json!({ "created": "2019-01-01T10:00:00+01:00", "message": name, "user": { "name": "Ada" }, "state": {} });
        for (path, bytes) in *files {
            if inventory["manifest"][digest(bytes)].is_null() {
                let content = format!("{name}/stuff/ü{}", &digest(bytes)[..8]);
                folder.with(&format!("{at}/{}", content.replace('ü', "u\u{308}")), bytes);
                inventory["manifest"][digest(bytes)] = json!([content]);
            }
            inventory["versions"][&name]["state"][digest(bytes)] = json!([path]);
        }
        inventory["head"] = name.into();
    }
    let text = inventory.to_string();
    folder.with(&format!("{at}/0=ocfl_object_1.0"), "ocfl_object_1.0\n").with(&format!("{at}/inventory.json"), &text);
    folder.with(&format!("{at}/inventory.json.sha256"), format!("{}\tinventory.json", digest(text.as_bytes())));
}

#[test]
fn another_programs_ocfl_keeps_its_versions_with_their_dates_authors_and_messages() {
    let (server, folder, record, [old, new]) =
        (Server::start(), Folder::new(), mods("Pond"), [jpeg(90, 70), jpeg(95, 70)]);
    let first = [("scans/1 front.jpg", &old[..]), ("meta/record.xml", record.as_bytes()), ("1.txt", b"note")];
    write_ocfl(&folder, "a/b", "ark:/99999/b1", &[&first, &[("scans/1 front.jpg", &new), first[1]]]);
    let described = br#"<info:fedora/c> <http://purl.org/dc/terms/title> "Caf\u00E9"@fr ."#;
    write_ocfl(&folder, "c", "info:fedora/c", &[&[("fcr-container.nt", described), ("fcr-container~fcr-acl.nt", b"")]]);
    write_ocfl(&folder, "d", "t:rotten", &[&[("a.jpg", &old)]]);
    flip_a_bit(&file_below(&folder.path("d"), &["stuff"]).unwrap(), 9);
    folder.with("0=ocfl_1.0", "ocfl_1.0\n");

    assert_eq!(server.import(&folder.path(""), &[]).counts(), [2, 0, 0, 1]);
    let pond = server.labelled("Pond");
    assert_eq!((&pond["model"], column(&pond["datastreams"], "id")), (&json!("image"), json!(["DC", "MODS", "OBJ"])));
    let read = |rest: &str| server.admin.get(&format!("/objects/{}/{rest}", pond["pid"].as_str().unwrap()));
    assert!(read("datastreams/OBJ?version=1").bytes == old && read("datastreams/OBJ").bytes == new);
    assert_eq!(read("datastreams/_1.txt?version=1").text(), "note");
    let history = ["time", "author", "message"].map(|name| column(&read("history").json(), name));
    let times = json!(["2019-01-01T09:00:00.000Z", "2019-01-01T09:00:00.001Z"]);
    assert_eq!(history, [times, json!(["Ada", "Ada"]), json!(["v001", "v002"])]);
    assert_eq!(server.labelled("Café")["access"]["view"], "staff");
    assert_eq!(server.import(&folder.path("a/b"), &[]).counts(), [0, 0, 1, 0]);
}

#[test]
fn another_programs_ocfl_is_the_same_whether_its_versions_come_together_or_apart() {
    let [a, b, c] = [90, 91, 92].map(|width| jpeg(width, 70));
    let stories: [[Files<'_>; 2]; 4] = [
        [&[("2.jpg", &b), ("3.jpg", &c)], &[("1.jpg", &a), ("2.jpg", &b), ("3.jpg", &c)]],
        [&[("1.jpg", &a)], &[("1.jpg", &a), ("2.jpg", &b)]],
        [&[("1.jpg", &a), ("2.jpg", &b)], &[("2.jpg", &b)]],
        [&[("report.pdf", b"r")], &[("appendix.pdf", b"a"), ("report.pdf", b"r"), ("POLICY", b"p")]],
    ];
    let (apart, together, folder) = (Server::start(), Server::start(), Folder::new());
    for (count, counts) in [(1, [4, 0, 0, 0]), (2, [0, 4, 0, 0])] {
        (0..4).for_each(|n| write_ocfl(&folder, &n.to_string(), &format!("t:{n}"), &stories[n][..count]));
        assert_eq!(apart.import(&folder.path(""), &[]).counts(), counts);
    }
    together.import(&folder.path(""), &[]);
    for pid in (0..4).map(|n| format!("t:{n}")) {
        let [apart, together] = [&apart, &together].map(|server| {
            let object = server.object(&pid);
            let files = ["id", "label", "size"].map(|name| column(&object["datastreams"], name));
            json!([files, object["model"], object["access"]])
        });
        assert_eq!(apart, together);
    }
}

#[test]
fn an_export_keeps_its_rules_wherever_it_lies_and_is_never_read_as_plain_files() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:closed", "title": "Closed", "access": { "view": "staff" } }));
    for (format, declaration) in [("bagit", "bagit.txt"), ("ocfl", "0=ocfl_1.1")] {
        let (other, folder) = (Server::start(), Folder::new());
        let export_at = folder.with("README.txt", "hi").path("2026/out");
        export(&server, format, &export_at);
        let imported = other.import(&folder.path(""), &[]);
        assert_eq!((imported.counts(), &imported.0["problems"][0]["file"]), ([1, 0, 0, 0], &json!("README.txt")));
        other.public.get("/objects/t:closed").expect(404);

        std::fs::remove_file(export_at.join(declaration)).unwrap();
        let expected = if format == "ocfl" { [0, 0, 1, 0] } else { [0, 0, 0, 1] };
        assert_eq!(other.import(&folder.path(""), &[]).counts(), expected);
        let part = file_below(&export_at, &["trilby-object.json"]).unwrap();
        assert!(refusal(other.command(&["import"]).arg(part.parent().unwrap())).contains("part of an export"));
    }
    let folder = Folder::new();
    server.succeeds(&[&"backup", &folder.with("README.txt", "hi").path("backup")]);
    assert!(refusal(server.command(&["import"]).arg(folder.path(""))).contains("it is a backup"));
    assert!(refusal(server.command(&["import"]).arg(server.data())).contains("data folder"));
}

#[test]
fn files_whose_names_hold_a_line_break_or_differ_only_in_case_are_all_taken() {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("Cafe.txt", "one").with("CAFE.txt", "two").with("two\nlines.txt", "three");
    assert_eq!([(); 2].map(|()| server.import(&folder.path(""), &[]).counts()), [[3, 0, 0, 0], [0, 0, 3, 0]]);
}

#[test]
fn another_programs_bag_is_taken_only_if_it_is_valid() {
    let (server, folder, picture) = (Server::start(), Folder::new(), jpeg(90, 70));
    let line = |path: &str| format!("{} *{path}\r\n", Hasher::of(Algorithm::Md5, &picture).hex().to_uppercase());
    folder.with("bagit.txt", "\u{feff}BagIt-Version: 0.97\r\nTag-File-Character-Encoding: ISO-8859-1\r\n");
    folder.with("bag-info.txt", b"Source-Organization: Mus\xe9e\r\n  of Mills\r\n").with("data/.DS_Store", "litter");
    folder.with("data/100%.jpg", &picture).with("outside.jpg", &picture);
    for manifest in [
        String::new(),
        line("data/100%.jpg") + &line("data/../../scans/outside.jpg"),
        line("data/100%.jpg").replace('A', "B"),
    ] {
        folder.with("manifest-md5.txt", manifest);
        assert_eq!(server.import(&folder.path(""), &[]).counts(), [0, 0, 0, 1]);
    }
    folder.with("manifest-md5.txt", line("./data/100%25.jpg"));
    assert_eq!(server.import(&folder.path(""), &[]).counts(), [1, 0, 0, 0]);
    let object = server.labelled("100%");
    assert!(object["pid"].as_str().unwrap().starts_with("scans:"));
    assert_eq!(object["local"]["adm_bag_info"], json!(["Source-Organization: Musée of Mills"]));
}

#[test]
fn a_foxml_export_migrates_into_another_repository() {
    let (server, other, dir) = (Server::start(), Server::start(), TempDir::new().unwrap());
    server.admin.ingest("t:1", jpeg(900, 700));
    assert_eq!(export(&server, "foxml", dir.path()), [1, 0, 0, 0]);
    other.succeeds(&[&"migrate", &dir.path()]);
    assert!(other.public.get("/objects/t:1/datastreams/OBJ").bytes == jpeg(900, 700));
}

#[test]
fn a_later_foxml_export_removes_what_was_purged_and_names_what_is_damaged() {
    let (server, dir) = (Server::start(), TempDir::new().unwrap());
    [("t:1", 900), ("t:2", 901), ("t:3", 902)]
        .iter()
        .for_each(|(pid, width)| _ = server.admin.ingest(pid, jpeg(*width, 700)));
    export(&server, "foxml", dir.path());
    server.admin.delete("/objects/t:3?purge=true").expect(204);
    assert_eq!((export(&server, "foxml", dir.path()), dir.path().read_dir().unwrap().count()), ([0, 2, 0, 1], 2));
    server.flip_a_bit_of_blob(&jpeg(900, 700), 99);
    let (_, report) = server.run(&[&"export", &"--format", &"foxml", &dir.path()]);
    assert!(report["problems"][0]["message"].as_str().unwrap().ends_with("are damaged"), "{report}");
}

#[test]
fn an_ocfl_export_to_the_top_of_a_disk_warns_of_what_validators_will_refuse() {
    let (server, folder) = (Server::start(), Folder::new());
    let report = server.succeeds(&[&"export", &"--format", &"ocfl", &folder.with("lost+found/a", "").path("")]);
    assert_eq!(report["problems"][0]["file"], "lost+found");
}
