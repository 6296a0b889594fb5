//! Writes this version's folder in `tests/released`. docs/releases.md says when.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::data::{READER, answer, as_recorded};
use super::{copy_folder, home, surface};
use crate::support::catalog::database_address;
use crate::support::fedora::{REL, datastream, inline, location};
use crate::support::files::{jpeg, noise};
use crate::support::provider::{Provider, harvest};
use crate::support::visitor::Visitor;
use crate::support::{Server, TOKEN, column, command};

/// Nothing is purged once its webhook is there.
const NEVER_CALLED: &str = "hook.invalid";

fn on_a_folder() -> Server {
    Server::configured(|serve| {
        _ = as_recorded(serve)
            .env_remove("TRILBY_CATALOG")
            .envs([("TRILBY_ADMIN_TOKEN", TOKEN), ("TRILBY_ALLOW_FETCH", NEVER_CALLED)])
    })
}

fn add_fedora_records(server: &Server) {
    let (admin, about) = (&server.admin, "rdf:about='info:fedora/t:linked/NOTE'");
    let inner = format!(
        "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'><rdf:Description {about}>\
         <isPartOf xmlns='{REL}' rdf:resource='info:fedora/t:old'/></rdf:Description></rdf:RDF>"
    );
    let away = datastream("AWAY", "R", "text/html", &[&location("https://example.org/away")]);
    admin.ingest_foxml("t:linked", &[inline("NOTE", "<note/>"), inline("RELS-INT", &inner), away]);
    admin.fedora("PUT", "t:linked/datastreams/NOTE?versionable=false&dsState=I&logMessage=Done", "").expect(200);
    admin.fedora("POST", "nextPID?namespace=counted", "").expect(200);
}

fn add_what_was_purged_damaged_or_brought(server: &Server) {
    let (admin, elsewhere, dir) = (&server.admin, on_a_folder(), tempfile::tempdir().unwrap());
    admin.ingest("t:purged", jpeg(40, 30));
    admin
        .post("/objects/t:purged/annotations", json!({ "bodyValue": "Forgotten", "target": "#xywh=0,0,9,9" }))
        .expect(201);
    admin.delete("/objects/t:purged?purge=true").expect(204);
    server.succeeds(&[&"compact"]);
    admin.ingest("t:purged-since", "Still in the journal");
    admin.delete("/objects/t:purged-since?purge=true").expect(204);

    elsewhere.admin.ingest("t:brought", "From another repository");
    elsewhere.succeeds(&[&"export", &"--format", &"ocfl", &dir.path().join("ocfl")]);
    server.succeeds(&[&"import", &dir.path().join("ocfl")]);

    admin.ingest("t:mended", noise(3, 9000));
    server.succeeds(&[&"backup", &dir.path().join("backup")]);
    server.flip_a_bit_of_blob(&noise(3, 9000), 0);
    server.succeeds(&[&"verify", &"--repair-from", &dir.path().join("backup")]);
    admin.post("/objects/t:mended/fixity", json!({})).expect(200);
}

/// Gives a reader's token.
fn add_the_rest(server: &Server) -> String {
    let admin = &server.admin;
    let once = admin.with("Idempotency-Key", "once");
    once.create(json!({ "pid": "t:once", "title": "Once", "label": "A label", "state": "draft" }));
    admin.ingest("t:later", "Under embargo");
    admin.restrict("t:later", json!({ "embargo_until": "2999-01-01" }));
    admin.restrict("t:cornell/datastreams/LARGE", json!({ "full": "signed-in" }));
    admin.put("/structoid-types/pair", "roles = [{ name = 'front' }]").expect(201);
    admin
        .put(
            "/objects/t:cornell/disseminators",
            r#"[{"id": "D", "interface": "shown", "mechanism": "says", "structoid": "S"}]"#,
        )
        .expect(200);
    admin.post("/webhooks", json!({ "url": format!("http://{NEVER_CALLED}/hook"), "events": ["purge"] })).expect(201);
    harvest(server, &[&Provider::start(2).url, "--name", "town", "--every", "36500d"]);
    let reader = json!({ "name": READER.0, "password": READER.1, "role": "reader", "groups": ["maps"] });
    admin.post("/users", reader).expect(201);
    Visitor::signed_in(server, READER.0, READER.1);
    admin.post(&format!("/users/{}/tokens", READER.0), json!({})).json()["token"].as_str().unwrap().to_owned()
}

fn answers(server: &Server, token: &str) -> Vec<Value> {
    let mut asked = Vec::new();
    let lists = "objects changes users users/rita/tokens groups webhooks sources models/letter structoid-types/pair \
                 interfaces/shown mechanisms/says fixity";
    asked.extend(lists.split_whitespace().map(|list| ("admin", format!("/{list}"))));
    for caller in ["public", "reader", token] {
        asked.extend(["", "/t:town/members", "/t:cornell/methods/show"].map(|it| (caller, format!("/objects{it}"))));
    }
    for query in ["ListSets", "ListRecords&metadataPrefix=mods", "ListRecords&metadataPrefix=oai_dc&set=t_town"] {
        asked.push(("public", format!("/oai?verb={query}")));
    }
    asked.extend(["t:out", "t:purged", "t:purged-since"].map(|pid| ("public", format!("/id/{pid}"))));
    for pid in column(&server.admin.get("/objects").json(), "pid").as_array().unwrap() {
        let pid = pid.as_str().unwrap().replace('%', "%25");
        let parts =
            ["", "/history", "/access", "/relations", "/structoids", "/disseminators", "/annotations", "/fixity"];
        asked.extend(parts.map(|part| ("admin", format!("/objects/{pid}{part}"))));
        asked.extend([("public", format!("/objects/{pid}")), ("admin", format!("/fedora/objects/{pid}/objectXML"))]);
        for version in server.admin.get(&format!("/objects/{pid}/fixity")).json()["items"].as_array().unwrap() {
            let datastream = format!("/objects/{pid}/datastreams/{}", version["datastream"].as_str().unwrap());
            let bytes = format!("{datastream}?version={}", version["version"]);
            asked.extend([("admin", format!("{datastream}/versions")), ("admin", bytes.clone()), ("public", bytes)]);
        }
    }
    asked.iter().map(|(caller, path)| answer(server, caller, path)).collect()
}

fn copy_entries(from: &Path, to: &Path, names: &[&str]) {
    std::fs::create_dir_all(to).unwrap();
    for (from, to) in names.iter().map(|name| (from.join(name), to.join(name))) {
        if from.is_dir() { copy_folder(&from, &to) } else { _ = std::fs::copy(from, to).unwrap() }
    }
}

fn record_database(release: &Path) {
    let dir = tempfile::tempdir().unwrap();
    let (address, data) = (database_address(dir.path()).expect("it needs PostgreSQL"), dir.path().join("data"));
    let mut restore = command();
    restore.arg("restore").arg(release.join("backup")).arg("--data").arg(&data).env("TRILBY_CATALOG", &address);
    assert!(restore.status().unwrap().success());
    copy_entries(&data, &release.join("postgres/data"), &["FORMAT", "CATALOG", "secrets"]);
    let dump = Command::new("pg_dump").args(["--inserts", "--no-owner", "--no-privileges", &address]).output().unwrap();
    assert!(dump.status.success(), "{dump:?}");
    // Its comments name this machine's system, and only psql knows a line that begins with a backslash.
    let text = String::from_utf8(dump.stdout).unwrap();
    let lines = text.split_inclusive('\n').filter(|line| !line.starts_with("-- Dumped") && !line.starts_with('\\'));
    std::fs::write(release.join("postgres/dump.sql"), String::from_iter(lines)).unwrap();
}

#[test]
fn this_version_has_been_recorded() {
    let target = home().join(env!("CARGO_PKG_VERSION"));
    if target.exists() {
        return assert!(target.join("answers.json").exists());
    }
    let (mut server, dir) = (on_a_folder(), tempfile::tempdir().unwrap());
    let release = dir.path();
    server.furnish_with(9000);
    add_fedora_records(&server);
    add_what_was_purged_damaged_or_brought(&server);
    let token = add_the_rest(&server);
    server.succeeds(&[&"backup", &release.join("backup")]);
    let lines = Vec::from_iter(answers(&server, &token).iter().map(Value::to_string));
    std::fs::write(release.join("answers.json"), format!("[\n{}\n]\n", lines.join(",\n"))).unwrap();
    std::fs::write(release.join("openapi.json"), format!("{:#}\n", server.public.get("/openapi.json").json())).unwrap();
    std::fs::write(release.join("help.txt"), surface::help(&[])).unwrap();
    server.stop();
    copy_entries(&server.data(), &release.join("data"), &["FORMAT", "journal", "blobs", "secrets"]);
    record_database(release);
    copy_folder(release, &target);
    panic!("{} was missing and has been written; commit it", target.display());
}
