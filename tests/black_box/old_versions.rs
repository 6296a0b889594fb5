//! Who may have what an object used to hold.

use serde_json::{Value, json};

use crate::support::files::{mods, noise};
use crate::support::{Client, Form, Server, column};

/// Makes `t:1` with a file and a description that say "secret", and gives the time.
fn deposit(server: &Server, fields: &[(&str, &str)]) -> String {
    let form =
        Form::new().text("pid", "t:1").named_file("file", "secret.txt", "The secret").file("mods", mods("A secret"));
    let form = fields.iter().fold(form, |form, (name, value)| form.text(name, *value));
    server.admin.submit(form).expect(201).json()["modified"].as_str().unwrap().to_owned()
}

fn redact(server: &Server, query: &str) {
    server.admin.put(&format!("/objects/t:1/datastreams/OBJ?filename=clean.txt{query}"), "The rest").expect(200);
    server.admin.put(&format!("/objects/t:1/datastreams/MODS?filename=clean.xml{query}"), mods("Papers")).expect(200);
}

/// Checks every way to the first version. Each must work for a caller who may have it.
#[track_caller]
fn assert_has_past(client: &Client, then: &str, has_past: bool) {
    let digest = repo_core::Digest::of(b"The secret").to_string();
    let paths = [
        ("/objects/t:1?asOf={then}", "secret"),
        ("/objects/t:1/history", &digest),
        ("/objects/t:1/datastreams/OBJ?version=1", "secret"),
        ("/objects/t:1/datastreams/OBJ?asOf={then}", "secret"),
        ("/objects/t:1/datastreams/OBJ/versions", "secret"),
        ("/objects/t:1/datastreams/DC?version=1", "secret"),
        ("/objects/t:1/datastreams/MODS?version=1", "secret"),
        ("/fedora/objects/t:1/datastreams/OBJ/content?asOfDateTime={then}", "secret"),
        ("/fedora/objects/t:1/datastreams/DC/content?asOfDateTime={then}", "secret"),
        ("/fedora/objects/t:1/datastreams/OBJ?format=xml&asOfDateTime={then}", "OBJ.0"),
        ("/fedora/objects/t:1/datastreams/OBJ/history?format=xml", "OBJ.0"),
        ("/fedora/objects/t:1/datastreams?format=xml&profiles=true&asOfDateTime={then}", "OBJ.0"),
        ("/fedora/objects/t:1/methods/trilby:default/getDefaultContent?asOfDateTime={then}", "secret"),
        ("/fedora/get/t:1/OBJ/{then}", "secret"),
    ];
    for (path, sign) in paths {
        let answer = client.get(&path.replace("{then}", then));
        let text = String::from_utf8_lossy(&answer.bytes);
        assert_eq!(text.contains(sign), has_past, "{path} gave {}: {text}", answer.status);
    }
    assert_eq!(client.get("/objects/t:1/datastreams/OBJ?version=2").text(), "The rest");
    assert_eq!(client.get("/objects/t:1?asOf=2999-01-01").json()["label"], "Papers");
}

#[test]
fn what_was_never_public_stays_with_staff_however_it_was_hidden() {
    let collection = json!({ "view": "staff", "apply_to_members": true });
    let ways: [(&str, &str, &str, Value); 6] = [
        ("state", "draft", "t:1", json!({ "state": "published" })),
        ("access", r#"{"view": "staff"}"#, "t:1", json!({ "access": { "history": "public" } })),
        ("access", r#"{"embargo_until": "2999-01-01"}"#, "t:1", json!({ "access": {} })),
        ("collection", "t:c", "t:c", json!({ "access": {} })),
        ("collection", "t:c", "t:1", json!({ "collection": [] })),
        ("part_of", "t:b", "t:b", json!({ "state": "published" })),
    ];
    for (field, value, opened, opening) in ways {
        let mut server = Server::start();
        server.admin.create(json!({ "pid": "t:c", "title": "Safe", "model": "collection", "access": collection }));
        server.admin.create(json!({ "pid": "t:b", "title": "Book", "state": "draft" }));
        let then = deposit(&server, &[(field, value)]);
        redact(&server, "");
        server.admin.patch(&format!("/objects/{opened}"), opening).expect(200);
        assert_has_past(&server.public, &then, false);
        assert_has_past(&server.admin, &then, true);

        if field == "collection" && opened == "t:1" {
            server.admin.delete("/objects/t:c?purge=true").expect(204);
            server.succeeds(&[&"compact"]);
            server.kill();
            server.start_again(&[]);
            assert_has_past(&server.public, &then, false);
        }
    }
}

#[test]
fn a_version_stays_with_those_who_could_have_had_it() {
    let server = Server::start();
    let (member, other) = (server.user("ada", "reader", &["maps"]), server.user("bo", "reader", &[]));
    let then = deposit(&server, &[("access", r#"{"view": ["maps"]}"#)]);
    redact(&server, "");
    server.admin.restrict("t:1", json!({ "full": "staff" }));
    server.admin.put("/objects/t:1/datastreams/OBJ", "A master that only staff could have").expect(200);
    server.admin.put("/objects/t:1/datastreams/OBJ?filename=clean.txt", "The rest").expect(200);
    server.admin.restrict("t:1", json!({}));

    let versions = |client: &Client| column(&client.get("/objects/t:1/datastreams/OBJ/versions").json(), "version");
    assert_eq!([versions(&member), versions(&other)], [json!([1, 2, 4]), json!([4])]);
    assert_has_past(&member, &then, true);
    member.get("/objects/t:1/datastreams/OBJ?version=3").problem(404, "version_not_found");
}

#[test]
fn the_history_key_hides_what_was_public_and_a_rule_without_it_keeps_it() {
    let server = Server::start();
    let reader = server.user("ada", "reader", &[]);
    server.admin.create(json!({ "pid": "t:c", "title": "Papers", "model": "collection" }));
    let then = deposit(&server, &[("collection", "t:c")]);
    redact(&server, "");
    assert_has_past(&server.public, &then, true);

    server.admin.restrict("t:1", json!({ "history": "signed-in" }));
    assert_eq!(server.admin.restrict("t:1", json!({}))["history"], "signed-in");
    server.admin.patch("/objects/t:1", json!({ "access": { "full": "public" } })).expect(200);
    assert_has_past(&server.public, &then, false);
    assert_has_past(&reader, &then, true);
    assert_eq!(server.admin.restrict("t:1", json!({ "history": null })).get("history"), None);
    assert_has_past(&server.public, &then, true);

    server.admin.restrict("t:c", json!({ "history": "staff", "apply_to_members": true }));
    assert_eq!(server.admin.restrict("t:1", json!({ "history": "public" }))["in_force"]["history"], "staff");
    assert_has_past(&reader, &then, false);
}

#[test]
fn a_file_is_replaced_and_its_past_hidden_in_one_step() {
    let server = Server::start();
    let then = deposit(&server, &[]);
    server.admin.restrict("t:1/datastreams/OBJ", json!({ "full": "signed-in" }));
    server.admin.put("/objects/t:1/datastreams/OBJ?history=nobody", "x").problem(400, "invalid_value");
    redact(&server, "&history=staff");
    let rule = server.admin.get("/objects/t:1/datastreams/OBJ/access").json();
    assert_eq!((&rule["full"], &rule["history"]), (&json!("signed-in"), &json!("staff")));
    assert_has_past(&server.user("ada", "reader", &[]), &then, false);
}

#[test]
fn the_servers_default_holds_where_no_rule_says_and_the_package_makes_it_staff() {
    let settings = include_str!("../../api/packaging/trilby.toml");
    let packaged = settings.lines().find_map(|line| line.strip_prefix("history = ")).unwrap();
    let server = Server::with(&["--history", packaged.trim_matches('"')]);
    let then = deposit(&server, &[]);
    redact(&server, "");
    assert_has_past(&server.user("ada", "reader", &[]), &then, false);
    assert_eq!(server.admin.get("/objects/t:1/access").json()["in_force"]["history"], "staff");
    server.admin.restrict("t:1", json!({ "history": "public" }));
    assert_has_past(&server.public, &then, true);
}

#[test]
fn moving_an_object_to_another_repository_does_not_show_its_past() {
    let (server, dir) = (Server::start(), tempfile::tempdir().unwrap());
    server.admin.create(json!({ "pid": "t:b", "title": "Book", "state": "draft" }));
    let then = deposit(&server, &[("part_of", "t:b")]);
    redact(&server, "");
    server.admin.patch("/objects/t:b", json!({ "state": "published" })).expect(200);

    let by_foxml = Server::start();
    let foxml = server.admin.get("/fedora/objects/t:1/export?context=archive").expect(200).bytes;
    by_foxml.admin.with("Content-Type", "text/xml").send("POST", "/fedora/objects/t:1", foxml).expect(201);
    let by_ocfl = Server::start();
    server.succeeds(&[&"export", &"--format", &"ocfl", &dir.path().join("ocfl")]);
    by_ocfl.succeeds(&[&"import", &dir.path().join("ocfl")]);
    for other in [by_foxml, by_ocfl] {
        assert_has_past(&other.public, &then, false);
        assert_eq!(other.admin.get("/objects/t:1/datastreams/OBJ?version=1").text(), "The secret");
    }
}

#[test]
fn an_administrator_purges_one_superseded_version() {
    let mut server = Server::start();
    server.admin.ingest("t:1", noise(1, 20_000));
    for seed in [2, 3] {
        server.admin.put("/objects/t:1/datastreams/OBJ", noise(seed, 20_000)).expect(200);
    }
    let address = |number: u32| format!("/objects/t:1/datastreams/OBJ/versions/{number}");
    server.user("ed", "editor", &[]).delete(&address(1)).expect(403);
    assert!(server.admin.delete(&address(3)).problem(400, "invalid_value").contains("superseded"));
    server.admin.delete(&address(1)).expect(204);
    server.admin.delete(&address(1)).problem(404, "version_not_found");
    server.succeeds(&[&"compact"]);
    server.kill();
    server.start_again(&[]);

    for client in [&server.admin, &server.public] {
        assert_eq!(column(&client.get("/objects/t:1/datastreams/OBJ/versions").json(), "version"), json!([2, 3]));
        client.get("/objects/t:1/datastreams/OBJ?version=1").expect(404);
        assert_eq!(client.get("/objects/t:1/datastreams/OBJ?version=2").bytes, noise(2, 20_000));
    }
    assert_eq!(server.blobs().len(), 2);
    server.admin.delete("/objects/t:1/datastreams/OBJ").expect(204);
    server.admin.delete(&address(3)).expect(204);
    assert_eq!(server.admin.put("/objects/t:1/datastreams/OBJ", "New").json()["version"], 4);
    assert_eq!(server.succeeds(&[&"verify"])["errors"], 0);
}
