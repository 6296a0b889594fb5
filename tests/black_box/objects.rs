//! Reading, listing, changing and removing objects.

use serde_json::json;

use crate::support::{Server, column};

#[test]
fn a_draft_says_what_is_missing_and_is_published_once_it_is_there() {
    let server = Server::start();
    let draft = server.admin.create(json!({ "pid": "t:1", "creator": "Town survey" }));
    assert_eq!((&draft["state"], &draft["missing"]), (&json!("draft"), &json!(["title"])));
    assert_eq!(server.admin.patch("/objects/t:1", json!({ "title": "Pond" })).json()["state"], "published");
    assert_eq!(server.admin.patch("/objects/t:1", json!({ "title": null })).json()["state"], "draft");

    assert_eq!(server.admin.create(json!({ "pid": "t:2", "title": "a", "state": "draft" }))["state"], "draft");
    assert_eq!(server.admin.patch("/objects/t:2", json!({ "title": "b" })).json()["state"], "draft");
    assert_eq!(server.admin.patch("/objects/t:2", json!({ "state": "published" })).json()["state"], "published");
}

#[test]
fn a_change_touches_only_what_it_names_and_is_in_the_audit_trail() {
    let server = Server::start();
    let created =
        server.admin.create(json!({ "pid": "t:1", "title": "Pond", "creator": "Survey", "subject": "Water" }));
    let change = json!({ "title": "Mill pond", "subject": [], "message": "From the card" });
    let changed = server.admin.patch("/objects/t:1", change.clone()).json();
    assert_eq!(changed["dc"], json!({ "title": ["Mill pond"], "creator": ["Survey"] }));
    assert_eq!(server.admin.patch("/objects/t:1", change).json(), changed);
    server.admin.patch("/objects/t:1", json!({ "pid": "t:2" })).problem(400, "invalid_value");

    let history = server.admin.get("/objects/t:1/history").json();
    assert_eq!(column(&history, "message"), json!([null, "From the card"]));
    assert_eq!(column(&history, "author"), json!(["admin", "admin"]));
    assert_eq!(column(&history, "revision"), json!([created["revision"], changed["revision"]]));
    assert_eq!(column(&server.public.get("/objects/t:1/history").json(), "author"), json!([null, null]));
    server.public.get("/objects/t:1?asOf=2001-01-01").problem(404, "object_not_found");
}

#[test]
fn of_writers_holding_one_etag_only_one_succeeds() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    let tag = server.public.get("/objects/t:1").header("etag").to_owned();
    server.public.with("If-None-Match", &tag).get("/objects/t:1").expect(304);

    let writer = &server.admin.with("If-Match", &tag);
    let mut statuses: Vec<_> = std::thread::scope(|scope| {
        let racers: Vec<_> =
            (0..8).map(|n| scope.spawn(move || writer.patch("/objects/t:1", json!({ "date": n })))).collect();
        racers.into_iter().map(|racer| racer.join().unwrap().status).collect()
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 412, 412, 412, 412, 412, 412, 412]);
    writer.delete("/objects/t:1?purge=true").problem(412, "precondition_failed");
    server.public.with("If-None-Match", &tag).get("/objects/t:1").expect(200);
}

#[test]
fn writers_of_one_object_lose_no_change() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    std::thread::scope(|scope| {
        for writer in 0..16 {
            let admin = &server.admin;
            scope.spawn(move || admin.put(&format!("/objects/t:1/datastreams/P{writer}"), "page").expect(201));
        }
    });
    assert_eq!(server.public.get("/objects/t:1/datastreams").json()["items"].as_array().unwrap().len(), 17);
}

#[test]
fn a_list_is_followed_by_cursor_and_keeps_its_filter() {
    let server = Server::start();
    for n in 0..8 {
        server.admin.create(json!({ "pid": format!("t:{n}%2F"), "title": if n % 2 == 0 { "even" } else { "" } }));
    }
    let first = server.admin.get("/objects?state=draft&limit=2").json();
    let second = server.admin.get(first["next"].as_str().unwrap()).json();
    assert_eq!(
        (column(&first, "pid"), column(&second, "pid")),
        (json!(["t:1%2F", "t:3%2F"]), json!(["t:5%2F", "t:7%2F"]))
    );
    assert_eq!(second["next"], json!(null));
    assert_eq!(server.admin.get(second["items"][0]["links"]["self"].as_str().unwrap()).json()["pid"], "t:5%2F");
    let refusal = |query: &str| server.admin.get(&format!("/objects?{query}")).problem(400, "invalid_value");
    for query in ["limit=0", "limit=many", "cursor=%00", "state=live"] {
        assert!(refusal(query).contains(query.split('=').next().unwrap()), "{query}");
    }
    assert!(refusal("limit=-1").ends_with("\"-1\" is not a valid number: expected a whole number, in digits alone"));
    assert!(refusal("limit=99999999999999999999").ends_with("expected a smaller one"));
}

#[test]
fn withdrawing_can_be_undone_and_purging_cannot() {
    let server = Server::start();
    server.admin.ingest("t:1", "first life");
    server.admin.delete("/objects/t:1?purge=perhaps").problem(400, "invalid_value");
    server.admin.delete("/objects/t:1").expect(204);
    assert_eq!(server.admin.get("/objects/t:1").json()["state"], "withdrawn");
    server.admin.patch("/objects/t:1", json!({ "state": "published" })).expect(200);
    assert_eq!(server.public.get("/objects/t%3A1/datastreams/OBJ").text(), "first life");

    server.admin.delete("/objects/t:1?purge=true").expect(204);
    server.admin.get("/objects/t:1").problem(404, "object_not_found");
    server.admin.ingest("t:1", "second life");
    assert_eq!(server.admin.get("/objects/t:1/datastreams/OBJ?version=1").text(), "second life");
    assert_eq!(column(&server.admin.get("/objects/t:1/history").json(), "action"), json!(["create"]));
}
