//! Settings, the first token and the demo.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::{Client, Server, column, command, oai, refusal, texts};

#[test]
fn the_first_start_makes_a_token_and_shows_it_once() {
    let mut server = Server::configured(|_| {});
    let token = server.greeting.split_whitespace().last().unwrap().to_owned();
    assert_eq!(server.data().join("secrets/admin-token").metadata().unwrap().permissions().mode() & 0o077, 0);
    server.restart(&[]);
    Client::new(&server.url, Some(&token)).create(json!({}));
    assert!(token.len() >= 32 && !server.greeting.contains(&token) && !server.log().contains(&token));

    server.restart(&["--admin-token", "replacement"]);
    Client::new(&server.url, Some(&token)).get("/objects").problem(401, "bad_token");
}

#[test]
fn a_flag_beats_a_variable_and_a_variable_beats_the_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let settings =
        "\u{feff}name = 'File'\r\nadmin-email = 'file@example.org'\r\noai_identifier = 'file.example.org'\r\n";
    std::fs::write(&file, settings).unwrap();
    let server = Server::configured(|command| {
        command.env("TRILBY_NAME", "Variable").env("TRILBY_ADMIN_EMAIL", "variable@example.org");
        command.args(["--name", "Flag", "--config"]).arg(file.path());
    });
    let identify = oai::ask(&server.public, "verb=Identify");
    let found = ["repositoryName", "adminEmail", "repositoryIdentifier"].map(|name| texts(&identify, name).remove(0));
    assert_eq!(found, ["Flag", "variable@example.org", "file.example.org"]);
}

#[test]
fn a_bad_setting_stops_the_start_and_says_which() {
    let dir = tempfile::tempdir().unwrap();
    let start =
        |flags: &[&str]| refusal(command().current_dir(&dir).args(["serve", "--listen", "127.0.0.1:0"]).args(flags));
    assert!(start(&["--oai-identifier", "ufdc"]).contains("a domain name with a dot"));
    assert!(start(&["--base-url", "example.org"]).contains("--base-url"));
    assert!(start(&["--config", "none.toml"]).contains("none.toml"));
    for (settings, cause) in [
        ("nmae = 'x'", "nmae"),
        ("thumbnail_size = 0", "thumbnail-size"),
        ("demo = 1", "true or false"),
        ("name = ", "line 1"),
        ("demo = true\ncatalog = 'postgres://me:secret@127.0.0.1/a", "line 2"),
    ] {
        std::fs::write(dir.path().join("trilby.toml"), settings).unwrap();
        let message = start(&["--config", "trilby.toml"]);
        assert!(message.contains("trilby.toml") && message.contains(cause), "{message}");
        assert!(!message.contains("secret"));
    }
    assert!(!dir.path().join("trilby-data").exists());
}

#[test]
fn the_demo_is_loaded_once() {
    let mut server = Server::with(&["--demo"]);
    assert!(server.greeting.contains(crate::support::TOKEN));
    let images =
        |server: &Server| column(&server.public.get("/objects?model=image").json(), "pid").as_array().unwrap().clone();
    let pid = images(&server)[0].as_str().unwrap().to_owned();
    assert_eq!(oai::identifiers(&server.public, "set=demo_landscapes").len(), 10);
    assert_eq!(
        column(&server.public.get("/objects?collection=demo:harbour").json(), "model"),
        json!(["book", "sound", "pdf", "serial", "text", "webpage", "dataset", "tei"])
    );
    assert_eq!(server.public.get(&format!("/objects/{pid}/methods/getThumbnail")).picture().width(), 200);

    server.admin.delete(&format!("/objects/{pid}?purge=true")).expect(204);
    server.restart(&["--demo"]);
    assert_eq!(images(&server).len(), 7);
}
