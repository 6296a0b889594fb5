//! Data that a release stored opens whole, and gives the answers that it gave.

use std::path::Path;
use std::process::Command;

use repo_core::Digest;
use serde_json::{Value, json};

use super::{copy_folder, read_json, releases};
use crate::support::upkeep::SAME_SITE;
use crate::support::{Client, Server, texts, wait_until};

pub(super) const READER: (&str, &str) = ("rita", "the reader's password");

/// What is kept of an answer. A harvest is cut down to what comes from the store.
pub(super) fn answer(server: &Server, caller: &str, path: &str) -> Value {
    let client = match caller {
        "public" => server.public.clone(),
        "admin" => server.admin.clone(),
        "reader" => server.public.with_password(READER.0, READER.1),
        token => Client::new(&server.url, Some(token)),
    };
    let answer = client.without_redirects().get(path);
    let content = match answer.status {
        200 if path.starts_with("/oai") => {
            json!(["identifier", "datestamp", "setSpec", "title"].map(|name| texts(&answer.text(), name)))
        }
        200 if answer.media_type().ends_with("json") => answer.json(),
        200 => json!({ "media_type": answer.media_type(), "blake3": Digest::of(&answer.bytes) }),
        _ => Value::Null,
    };
    json!({ "caller": caller, "path": path, "status": answer.status, "content": content })
}

/// A later release may add members to an object, and nothing else.
fn is_within(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            old.iter().all(|(name, old)| new.get(name).is_some_and(|new| is_within(old, new)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_within(old, new))
        }
        _ => old == new,
    }
}

fn compare(server: &Server, release: &Path) {
    wait_until("its index is built", || server.public.get("/readyz").status == 200);
    let answers = read_json(&release.join("answers.json"));
    assert!(answers.as_array().unwrap().len() > 200);
    for old in answers.as_array().unwrap() {
        let new = answer(server, old["caller"].as_str().unwrap(), old["path"].as_str().unwrap());
        assert!(is_within(old, &new), "{} answered\n{old:#}\nand this answers\n{new:#}", release.display());
    }
    assert_eq!(server.succeeds(&[&"verify"])["errors"], 0);
    server.admin.put("/objects/t:cornell/datastreams/TEXT", "It can be written to").expect(200);
}

/// With its blobs in its folder, whatever stores the other tests use. An audit would change the answers.
pub(super) fn as_recorded(serve: &mut Command) -> &mut Command {
    serve.env_remove("TRILBY_BLOBS").args(SAME_SITE).args(["--audit-every", "never"])
}

#[test]
fn each_releases_data_folder_opens_whole() {
    for release in releases() {
        let server = Server::configured(|serve| {
            copy_folder(&release.join("data"), &serve.get_current_dir().unwrap().join("data"));
            as_recorded(serve).env_remove("TRILBY_CATALOG");
        });
        // From now on it can hold what that release would misread.
        assert_eq!(std::fs::read_to_string(server.data().join("FORMAT")).unwrap(), "2\n");
        compare(&server, &release);
    }
}

#[test]
fn each_releases_backup_restores_whole() {
    for release in releases() {
        let backup = tempfile::tempdir().unwrap();
        copy_folder(&release.join("backup"), backup.path());
        compare(&Server::restored_with(backup.path(), &["--audit-every", "never"]), &release);
    }
}

#[test]
fn updating_a_backup_of_an_older_format_says_so_once() {
    let backup = tempfile::tempdir().unwrap();
    copy_folder(&releases().into_iter().min().unwrap().join("backup"), backup.path());
    let server = Server::restored_with(backup.path(), &["--audit-every", "never"]);
    let earlier_format = || server.succeeds(&[&"backup", &backup.path()])["earlier_format"].as_u64();
    assert_eq!([earlier_format(), earlier_format()], [Some(1), None]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_releases_database_opens_whole() {
    for release in releases() {
        let server = Server::configured(|serve| {
            let (dir, sql) = (serve.get_current_dir().unwrap(), release.join("postgres/dump.sql"));
            copy_folder(&release.join("postgres/data"), &dir.join("data"));
            copy_folder(&release.join("data/blobs"), &dir.join("data/blobs"));
            crate::support::catalog::fill_database(dir, &std::fs::read_to_string(sql).unwrap());
            as_recorded(serve);
        });
        compare(&server, &release);
    }
}

#[test]
fn only_a_new_member_passes_for_the_same_answer() {
    let old = json!({ "items": [{ "pid": "t:1" }] });
    assert!(is_within(&old, &json!({ "items": [{ "pid": "t:1", "new": 1 }] })));
    for new in [json!([]), json!([{}]), json!([{ "pid": "t:2" }]), json!([{ "pid": "t:1" }, { "pid": "t:1" }])] {
        assert!(!is_within(&old, &json!({ "items": new })), "{new}");
    }
}
