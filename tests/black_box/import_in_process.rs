//! The workbench's import, which runs in the server's process, stores what the command stores over HTTP.

use std::io::Write;

use reqwest::blocking::multipart::Part;
use serde_json::{Value, json};

use crate::support::files::jpeg;
use crate::support::imports::Folder;
use crate::support::visitor::Visitor;
use crate::support::{Answer, Form, Server, TOKEN, wait_until};

type Files<'a> = &'a [(&'a str, Vec<u8>)];

fn by_command(server: &Server, folder: &Folder, rows: &str, files: Files<'_>) {
    for (name, bytes) in files {
        folder.with(name, bytes);
    }
    server.import(&folder.with("scans.csv", rows).path("scans.csv"), &["--update", "--namespace", "scans"]);
}

fn by_page(server: &Server, _: &Folder, rows: &str, files: Files<'_>) {
    let staff = Visitor::signed_in(server, "", TOKEN);
    let form = Form::new().text("csrf", staff.token()).text("mode", "import").text("namespace", "scans");
    let form = form.text("update", "on").named_file("sheet", "scans.csv", rows);
    let form = files.iter().fold(form, |form, (name, bytes)| form.named_file("folder", name, bytes.clone()));
    staff.upload("/staff/import", form).expect(200);
}

/// Each imported object, without what differs between two servers.
fn holdings(server: &Server) -> Vec<Value> {
    let listed = server.admin.get("/objects").json();
    let pids = listed["items"].as_array().unwrap().iter().map(|it| it["pid"].as_str().unwrap());
    Vec::from_iter(pids.filter(|pid| pid.starts_with("scans:")).map(|pid| {
        let object = server.object(pid);
        let files = object["datastreams"].as_array().unwrap().iter().filter(|it| it["id"] == "OBJ");
        let files = files.map(|it| ["blake3", "checksums", "filename", "media_type"].map(|key| &it[key]));
        let fields = ["pid", "state", "model", "dc", "access", "collections"].map(|key| &object[key]);
        json!([fields, Vec::from_iter(files)])
    }))
}

#[test]
fn the_page_and_the_command_store_the_same_and_spare_the_same_edits() {
    let [over_http, in_process] = [by_command, by_page].map(|import| {
        let (server, folder) = (Server::start(), Folder::new());
        server.admin.create(json!({ "pid": "c:mills", "title": "Water mills", "model": "collection" }));
        let large = b"A long letter. ".repeat(50_000);
        let rows = "id,title,description,file,collection,access_view\n\
                    1,Weir,With Ann Hale,a.jpg,Water mills,\n\
                    2,Letter,,b é.txt,,staff\n\
                    3,Lost,,none.jpg,,\n";
        import(&server, &folder, rows, &[("a.jpg", jpeg(40, 30)), ("b é.txt", large.clone())]);
        let first = holdings(&server);

        server.admin.patch("/objects/scans:1", json!({ "description": "Pupils" })).expect(200);
        server.admin.put("/objects/scans:2/datastreams/OBJ", "Redacted").expect(200);
        let rows = rows.replace("1,Weir,With", "1,The weir,Infants with") + "4,Race,,,Water mills,\n";
        import(&server, &folder, &rows, &[("a.jpg", jpeg(50, 30)), ("b é.txt", [&large[..], b"More"].concat())]);
        assert_eq!(server.admin.get("/objects/scans:2/datastreams/OBJ").text(), "Redacted");
        assert_eq!(server.object("scans:1")["dc"], json!({ "title": ["The weir"], "description": ["Pupils"] }));
        assert_eq!(server.object("scans:1")["collections"], json!(["c:mills"]));

        let revision = &server.object("scans:4")["revision"];
        server.admin.patch("/objects/scans:4", json!({ "date": "1951" })).expect(200);
        import(&server, &folder, &format!("pid,revision,title,date\nscans:4,{revision},Mill race,\n"), &[]);
        assert_eq!(server.object("scans:4")["dc"], json!({ "title": ["Mill race"], "date": ["1951"] }));
        [first, holdings(&server)]
    });
    assert_eq!(in_process.each_ref().map(Vec::len), [3, 4]);
    assert_eq!(in_process, over_http);
}

#[test]
fn an_import_stops_when_its_user_is_removed_or_demoted() {
    let server = Server::start();
    for (name, method, change) in [("ann", "DELETE", json!({})), ("bo", "PATCH", json!({ "role": "reader" }))] {
        let editor = server.user(name, "editor", &[]);
        // The upload stays open until `rest` is dropped, so the user changes after the request was let in.
        let (file, mut rest) = std::io::pipe().unwrap();
        let form = Form::new().text("mode", "import").named_file("sheet", &format!("{name}.csv"), "title\nWeir\n");
        let form = form.0.part("folder", Part::reader(file).file_name("notes.txt"));
        let import = std::thread::spawn(move || Answer::of(editor.request("POST", "/staff/import").multipart(form)));
        rest.write_all(&[b' '; 100_000]).unwrap();
        wait_until("the sheet has arrived", || {
            server.files("blobs/staging").iter().any(|path| path.ends_with(format!("{name}.csv")))
        });
        let changed = Answer::of(server.admin.request(method, &format!("/users/{name}")).json(&change));
        assert!(changed.status < 300, "{}", changed.text());
        drop(rest);

        assert!(String::from_utf8_lossy(&import.join().unwrap().expect(503).bytes).contains("The import stopped"));
        assert_eq!(server.admin.get("/objects").json()["items"], json!([]));
    }
}
