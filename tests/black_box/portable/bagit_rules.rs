//! Bags whose checksums hold, and from which an import would still lose something.

use std::fs;

use repo_core::{Algorithm, Hasher};

use super::{export, file_below, problems};
use crate::support::Server;
use crate::support::imports::Folder;

fn line(algorithm: Algorithm, path: &str, text: &str) -> String {
    format!("{}  {path}\n", Hasher::of(algorithm, text.as_bytes()).hex())
}

fn add(bag: &Folder, path: &str, text: &str) {
    let lines = fs::read_to_string(bag.path("manifest-md5.txt")).unwrap_or_default();
    bag.with(path, text).with("manifest-md5.txt", lines + &line(Algorithm::Md5, path, text));
}

/// How it is spoilt, the file that a problem names, its severity, and how many objects come of the bag.
type Case = (fn(&Folder), &'static str, &'static str, u64);

const CASES: &[Case] = &[
    (|it| _ = it.with("fetch.txt", "https://example.org/b 3 data/b c.txt\n"), "data/b c.txt", "error", 0),
    (|it| _ = it.with("bag-info.txt", "Payload-Oxum: 6.2\n"), "bag-info.txt", "error", 0),
    (|it| add(it, "b.txt", "def"), "b.txt", "error", 0),
    (|it| _ = it.with("manifest-sha224.txt", line(Algorithm::Md5, "data/a.txt", "def")), "data/a.txt", "error", 0),
    (|it| add(it.with("data/e\u{301}.txt", "def"), "data/\u{e9}.txt", "def"), "data/e\u{301}.txt", "error", 0),
    (|it| add(it, "data/.profile", "def"), "data/.profile", "error", 1),
    (|it| add(it, "data/.keep", ""), "data/.keep", "warning", 1),
    (|it| _ = it.with("data/._a.txt", "litter"), "data/._a.txt", "warning", 1),
    (|it| _ = it.with("bag-info.txt", "Payload-Oxum: 2.1\n"), "bag-info.txt", "warning", 1),
    (|it| _ = it.with("metadata/rights.txt", "Closed"), "metadata/rights.txt", "warning", 1),
    (|it| _ = it.with("manifest-crc32.txt", "352441c2 data/a.txt\n"), "manifest-crc32.txt", "warning", 1),
    (|it| _ = it.with("manifest-sha1.txt", ""), "data/a.txt", "warning", 1),
];

#[test]
fn nothing_in_another_programs_bag_is_left_out_without_a_word() {
    let (server, mut untold) = (Server::start(), Vec::new());
    let import = |spoil: fn(&Folder)| {
        let bag = Folder::new();
        bag.with("bagit.txt", "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n");
        add(bag.with("bag-info.txt", "Payload-Oxum: 3.1\n"), "data/a.txt", "abc");
        spoil(&bag);
        server.import(&bag.path(""), &["--dry-run"])
    };
    assert_eq!(import(|_| ()).0["problems"], serde_json::json!([]));
    for (spoil, file, severity, created) in CASES {
        let report = import(*spoil);
        if report.counts()[0] != *created || !problems(&report, severity).iter().any(|(named, _)| named == file) {
            untold.push((file, report.0));
        }
    }
    assert!(untold.is_empty(), "{untold:#?}");
}

#[test]
fn files_that_another_program_put_into_an_export_are_not_dropped() {
    let (server, bag) = (Server::start(), Folder::new());
    server.admin.ingest("t:1", "Words");
    export(&server, "bagit", &bag.path(""));
    let summary = file_below(&bag.path(""), &["trilby-object.json"]).unwrap();
    let within = format!("data/{}/b.txt", summary.parent().unwrap().file_name().unwrap().display());
    let mut lines = fs::read_to_string(bag.path("manifest-sha512.txt")).unwrap();
    for path in ["data/a.txt", &within] {
        lines += &line(Algorithm::Sha512, path, "abc");
        bag.with(path, "abc").with("manifest-sha512.txt", &lines);
    }
    fs::remove_file(bag.path("tagmanifest-sha512.txt")).unwrap();
    let report = Server::start().import(&bag.path(""), &[]);
    let errors = problems(&report, "error");
    assert_eq!((report.counts(), errors.len()), ([0, 0, 0, 1], 2), "{}", report.0);
    assert!(errors[0].0 == "data/a.txt" && errors[1].1.contains("b.txt: another program has added it"), "{errors:?}");
}

const DECLARATION: &str = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n";

fn zipped(entries: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in entries {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut zip, text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn a_zipped_bag_is_checked_and_imported_once() {
    let (server, folder) = (Server::start(), Folder::new());
    // The SHA-224 of "abc".
    let manifest = "23097d223405d8228642a477bda255b32aadbce4bda0b3f7e36c9da7  data/lock.txt\n";
    let import = |payload: (&str, &str)| {
        let entries = [("gift/bagit.txt", DECLARATION), ("gift/manifest-sha224.txt", manifest), payload];
        server.import(&folder.with("gift.zip", zipped(&entries)).path("gift.zip"), &[])
    };
    assert!(import(("gift/data/lock.txt", "abd")).messages().contains("does not match its sha224"));
    assert!(import(("gift/../../lock.txt", "abc")).messages().contains("leads out of it"));
    assert_eq!([(); 2].map(|()| import(("gift/data/lock.txt", "abc")).counts()), [[1, 0, 0, 0], [0, 0, 1, 0]]);
    assert_eq!(server.public_labels(), ["lock"]);
}

#[test]
fn a_payload_is_never_taken_for_another_bag() {
    let (server, bag) = (Server::start(), Folder::new());
    bag.with("bagit.txt", DECLARATION);
    add(&bag, "data/bagit.txt", "Notes on how we made the bag");
    add(&bag, "data/lock.txt", "abc");
    assert_eq!(server.import(&bag.path(""), &[]).counts(), [2, 0, 0, 0]);
}
