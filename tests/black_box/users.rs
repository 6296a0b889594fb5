//! Users, passwords and tokens.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use crate::support::{Client, Server, column, command, refusal};

const PASSWORD: &str = "pönd: correct horse";

fn run(server: &Server, arguments: &[&str], input: &str) -> String {
    let mut child = server.command(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{arguments:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_user_from_the_command_line_signs_in_and_no_secret_is_stored() {
    let mut server = Server::start();
    let add = ["user", "add", "Ada", "--role", "editor", "--group", "Maps,art", "--password-stdin"];
    assert_eq!(run(&server, &add, &format!("{PASSWORD}\r\n")), "ada\teditor\tart,maps\n");
    let token = run(&server, &["token", "add", "ada", "--label", "Laptop"], "");
    server.kill();
    server.start_again(&[]);

    let (by_password, by_token) =
        (server.public.with_password("ADA", PASSWORD), Client::new(&server.url, Some(token.trim())));
    for client in [&by_password, &by_token, &server.public.with_password("any", token.trim())] {
        assert_eq!(client.get("/me").json(), json!({ "name": "ada", "role": "editor", "groups": ["art", "maps"] }));
    }
    by_password.create(json!({ "pid": "t:1", "title": "Pond" }));
    assert_eq!(column(&server.admin.get("/objects/t:1/history").json(), "author"), json!(["ada"]));
    assert_eq!(server.admin.get("/groups").json()["items"][1], json!({ "name": "maps", "members": ["ada"] }));
    let stored = server.journal();
    assert!(stored.contains("$argon2id$") && !stored.contains("correct horse") && !stored.contains(token.trim()));
    assert!(!server.log().contains(token.trim()));
    assert!(refusal(&mut server.command(&["user", "add", "ada"])).contains("there is a user ada already"));
}

#[test]
fn the_stored_token_is_used_only_for_this_machine() {
    let server = Server::start();
    let list = |url: &str| {
        let mut command = command();
        command.args(["user", "list", "--json", "--server", url, "--data"]).arg(server.data());
        command
    };
    assert_eq!(list(&server.url).output().unwrap().stdout, b"{\"items\":[],\"next\":null}\n");
    // It gives up before it connects.
    assert!(refusal(&mut list("http://127.0.0.2:9")).contains("there is no token"));
}

#[test]
fn a_change_to_a_user_or_a_token_holds_for_the_next_request() {
    let server = Server::start();
    let ada = server.user("ada", "editor", &[]);
    let second = ada.post("/users/ada/tokens", json!({ "expires": "2999-01-01" })).json();
    let with_second = Client::new(&server.url, second["token"].as_str());
    with_second.create(json!({}));
    run(&server, &["user", "set", "ada", "--role", "reader"], "");
    with_second.post("/objects", json!({})).problem(403, "forbidden");
    ada.patch("/users/ada", json!({ "role": "admin" })).problem(403, "forbidden");
    ada.patch("/users/ada", json!({ "groups": ["maps"] })).problem(403, "forbidden");
    ada.post("/users/ada/tokens", json!({ "expires": "2001-01-01" })).problem(400, "invalid_value");

    assert!(!ada.get("/users/ada/tokens").text().contains("trilby_"));
    run(&server, &["token", "revoke", "ada", second["id"].as_str().unwrap()], "");
    with_second.get("/me").problem(401, "bad_token");
    run(&server, &["user", "remove", "ada"], "");
    server.user("ada", "admin", &[]);
    ada.get("/me").problem(401, "bad_token");
}

#[test]
fn a_password_is_changed_only_with_the_present_one() {
    let server = Server::start();
    let ada = server.user("ada", "reader", &[]);
    server.public.with_password("ada", "").get("/me").problem(401, "bad_token");
    assert!(
        server.admin.patch("/users/ada", json!({ "password": "short" })).problem(400, "invalid_value").contains('8')
    );
    server.admin.patch("/users/ada", json!({ "password": PASSWORD })).expect(200);
    server.public.with_password("ada", PASSWORD).get("/me").expect(200);
    ada.patch("/users/ada", json!({ "password": "a new one" })).problem(400, "invalid_value");
    ada.patch("/users/ada", json!({ "password": "a new one", "current_password": "guess" })).problem(401, "bad_token");
    ada.patch("/users/ada", json!({ "password": "a new one", "current_password": PASSWORD })).expect(200);
    server.public.with_password("ada", PASSWORD).get("/me").expect(401);
    server.public.with_password("ada", "a new one").get("/me").expect(200);
}

#[test]
fn wrong_passwords_are_throttled_alike_for_real_and_unknown_names() {
    let server = Server::start();
    let by_token = server.user("ada", "reader", &[]);
    server.admin.patch("/users/ada", json!({ "password": PASSWORD })).expect(200);
    server.public.with_password("ada", PASSWORD).get("/me").expect(200);
    for name in ["ada", "nobody"] {
        let guess = || server.public.with_password(name, "guess").get("/me");
        let failures = std::iter::repeat_with(guess).take(30).take_while(|answer| answer.status == 401).count();
        assert!((10..15).contains(&failures), "{failures}");
    }
    let held = std::iter::repeat_with(|| {
        server.public.with_password("ada", "guess").get("/me");
        server.public.with_password("ada", PASSWORD).get("/me")
    });
    let held = held.take(3).find(|answer| answer.status == 429).unwrap();
    assert!((1..=30).contains(&held.header("retry-after").parse::<u32>().unwrap()));
    by_token.get("/me").expect(200);
}

#[test]
fn a_command_that_took_another_servers_stored_token_says_where_from() {
    let (server, dir) = (Server::start(), tempfile::tempdir().unwrap());
    std::fs::create_dir_all(dir.path().join("trilby-data/secrets")).unwrap();
    std::fs::write(dir.path().join("trilby-data/secrets/admin-token"), "of another server").unwrap();
    let said = crate::support::refusal(server.command(&["verify"]).env_remove("TRILBY_TOKEN").current_dir(&dir));
    assert!(said.contains("trilby-data/secrets/admin-token") && said.contains("--data"), "{said}");
}

#[test]
fn a_new_user_with_a_removed_users_name_is_not_the_writer_of_their_annotations() {
    let server = Server::start();
    server.admin.ingest("t:1", crate::support::files::jpeg(64, 64));
    let annotate = |client: &Client| {
        let made = client.post("/objects/t:1/annotations", json!({ "bodyValue": "A", "target": "#xywh=0,0,9,9" }));
        made.expect(201).header("location").to_owned()
    };
    let old = annotate(&server.user("ada", "reader", &[]));
    server.admin.delete("/users/ada").expect(204);
    let other = server.user("ada", "reader", &[]);
    let new = annotate(&other);

    let writer = |client: &Client, address: &str| client.get(address).json()["creator"]["nickname"].clone();
    assert_eq!([writer(&other, &old), writer(&other, &new)], [json!(null), json!("ada")]);
    assert_eq!(writer(&server.admin, &old), "ada (a former user)");
    other.delete(&old).expect(403);
    other.delete(&new).expect(204);
}

#[test]
fn a_wrong_current_password_is_named_as_such() {
    let server = Server::start();
    server.admin.post("/users", json!({ "name": "ada", "password": "the first password" })).expect(201);
    let change = json!({ "password": "the second password", "current_password": "a slip" });
    let refusal = server.public.with_password("ada", "the first password").patch("/users/ada", change);
    assert_eq!(refusal.problem(401, "bad_token"), "the current password is wrong");
}
