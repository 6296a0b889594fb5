//! Serials, compounds and their parts, and the order of a collection.

use serde_json::{Value, json};

use crate::support::files::{alto, jpeg, wav};
use crate::support::{Client, Form, Server, attributes, column, wait_until};

fn page_of(client: &Client, path: &str) -> String {
    client.with("Accept", "text/html").get(&format!("/id/{path}")).expect(200).text()
}

/// The PIDs of the objects that a page links to, in order and without repeats.
fn linked(page: &str) -> Vec<String> {
    let links = attributes(page, "a", "href");
    let pids = links.iter().filter_map(|link| link.split_once("/id/")?.1.split('?').next());
    pids.fold(Vec::new(), |mut seen, pid| {
        seen.extend(Some(pid.to_owned()).filter(|pid| !seen.contains(pid)));
        seen
    })
}

fn found(client: &Client, query: &str) -> Value {
    column(&client.get(&format!("/search?format=json&sort=date&{query}")).json()["hits"], "pid")
}

/// A newspaper in a collection. Its issues' PIDs are not in the order of their dates, and each has two pages.
fn add_newspaper(server: &Server) {
    let admin = &server.admin;
    admin.create(json!({ "pid": "t:news", "title": "Newspapers", "model": "collection" }));
    admin.create(json!({ "pid": "t:paper", "title": "Gazette", "model": "serial", "collection": "t:news" }));
    for (issue, date) in [("t:c", "1901-03-02"), ("t:a", "1901-11-30"), ("t:b", "1902-01-04")] {
        admin.create(json!({ "pid": issue, "title": date, "date": date, "model": "book", "part_of": "t:paper" }));
        for (number, text) in [("1", "Weather"), ("2", "Herring")] {
            let page = Form::new().text("pid", format!("{issue}{number}")).text("title", format!("000{number}"));
            let page = page.text("part_of", issue).text("sequence", number);
            admin.submit(page.file("file", jpeg(80, 80)).file("ALTO", alto(text))).expect(201);
        }
    }
    wait_until("all is indexed", || found(admin, "q=herring&within=t:paper").as_array().unwrap().len() == 3);
}

#[test]
fn a_serial_lists_its_issues_by_date_and_leaves_out_those_that_are_hidden() {
    let server = Server::start();
    add_newspaper(&server);
    let parts = |client: &Client| column(&client.get("/objects/t:paper/parts").json()["items"], "pid");
    assert_eq!(parts(&server.public), json!(["t:c", "t:a", "t:b"]));
    assert_eq!(linked(&page_of(&server.public, "t:paper")), ["t:news", "t:paper", "t:c", "t:a"]);
    assert_eq!(linked(&page_of(&server.public, "t:paper?year=1902")), ["t:news", "t:paper", "t:b"]);
    let manifest = server.public.get("/objects/t:paper/manifest").json();
    assert_eq!(
        (&manifest["type"], &manifest["items"][1]["navDate"]),
        (&json!("Collection"), &json!("1901-11-30T00:00:00Z"))
    );

    server.admin.patch("/objects/t:a", json!({ "state": "draft" })).expect(200);
    assert_eq!([&server.public, &server.admin].map(parts), [json!(["t:c", "t:b"]), json!(["t:c", "t:a", "t:b"])]);
    for path in ["/id/t:paper", "/id/t:c", "/objects/t:paper/manifest", "/objects/t:paper/methods/getParts"] {
        let text = server.public.with("Accept", "text/html").get(path).expect(200).text();
        assert!(!text.contains("t:a") && !text.contains("1901-11-30"), "{path}");
    }
    assert!(page_of(&server.public, "t:c").contains("Issue 1 of 2"));
}

#[test]
fn a_page_shows_where_it_is_and_is_filtered_by_its_ancestors_collections_and_dates() {
    let server = Server::start();
    add_newspaper(&server);
    let (public, page) = (&server.public, page_of(&server.public, "t:a1"));
    assert_eq!(linked(&page)[..4], ["t:news", "t:paper", "t:a", "t:a2"]);
    assert!(page.contains("1 of 2"));

    assert_eq!(found(public, "q=herring&collection=t:news&from=1901&to=1901"), json!(["t:c2", "t:a2"]));
    assert_eq!(found(public, "q=herring&within=t:paper&from=1902&group=work"), json!(["t:b"]));
    assert_eq!(found(public, "collection=t:news"), json!(["t:paper"]));
    assert_eq!(found(public, "q=herring&within=t:c&group=work"), json!(["t:c"]));

    server.admin.patch("/objects/t:c", json!({ "date": "1905-03-02" })).expect(200);
    wait_until("the page follows its issue", || found(public, "q=herring&from=1903") == json!(["t:c2"]));
    server.admin.patch("/objects/t:paper", json!({ "collection": [] })).expect(200);
    wait_until("the pages follow their paper", || found(public, "q=herring&collection=t:news") == json!([]));
}

#[test]
fn a_compound_shows_each_part_in_its_own_way_and_has_one_manifest() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:card", "title": "Postcard", "model": "compound" }));
    for (pid, sequence, file) in [("t:back", "2", jpeg(60, 40)), ("t:front", "1", jpeg(90, 60)), ("t:talk", "3", wav())]
    {
        let part = Form::new().text("pid", pid).text("title", pid).text("part_of", "t:card").text("sequence", sequence);
        server.admin.submit(part.file("file", file)).expect(201);
    }
    server.admin.put("/objects/t:back/datastreams/ALTO", alto("Dear Edith")).expect(201);
    let public = &server.public;
    let manifest = public.get("/objects/t:card/manifest").json();
    assert_eq!(column(&manifest["items"], "width"), json!([90, 60, null]));
    assert_eq!(public.get("/objects/t:card/methods/getThumb").picture().width(), 90);
    for (path, has_player) in [("t:card", false), ("t:card?page=3", true), ("t:talk", true)] {
        let page = page_of(public, path);
        let switches = attributes(&page, "a", "href").into_iter().filter(|link| link.contains("t:card?page="));
        let played = attributes(&page, "audio", "src").iter().any(|source| source.contains("t:talk"));
        assert_eq!((switches.count(), played), (3, has_player), "{path}");
    }

    wait_until("it is indexed", || found(public, "q=edith&group=work") == json!(["t:card"]));
    let target = public.get("/iiif/search/2/t:card?q=edith").json()["items"][0]["target"].take();
    assert_eq!(target.as_str().unwrap().split('#').next(), manifest["items"][1]["id"].as_str());

    server.admin.restrict("t:front", json!({ "view": "staff" }));
    assert_eq!(public.get("/objects/t:card/methods/getThumb").picture().width(), 60);
    for path in ["/id/t:card", "/id/t:back", "/objects/t:card/manifest", "/objects/t:card/parts"] {
        assert!(!public.with("Accept", "text/html").get(path).expect(200).text().contains("t:front"), "{path}");
    }
}

#[test]
fn a_collection_is_shown_in_its_own_order_or_else_by_title_with_numbers_by_their_value() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:c", "title": "Boxes", "model": "collection" }));
    for (pid, title) in [("t:1", "Box 10"), ("t:2", "box 9"), ("t:3", "Álbum")] {
        server.admin.create(json!({ "pid": pid, "title": title, "collection": "t:c" }));
    }
    let shown = || Vec::from_iter(linked(&page_of(&server.public, "t:c")).into_iter().filter(|pid| pid != "t:c"));
    assert_eq!(shown(), ["t:3", "t:2", "t:1"]);
    for (pid, sequence) in [("t:2", 1), ("t:1", 2), ("t:3", 3)] {
        server.admin.patch(&format!("/objects/{pid}"), json!({ "sequence": sequence })).expect(200);
    }
    assert_eq!(shown(), ["t:2", "t:1", "t:3"]);
    ["t:1", "t:2"].iter().for_each(|pid| _ = server.admin.put(&format!("/objects/{pid}/datastreams/OBJ"), jpeg(8, 8)));
    let listed = server.public.get("/objects/t:c/manifest").json()["items"].take();
    assert_eq!(column(&column(&listed, "label"), "none"), json!([["box 9"], ["Box 10"]]));
}

#[test]
fn a_book_of_objects_keeps_its_pages_when_it_gains_a_pdf_and_can_read_from_right_to_left() {
    let server = Server::with(&["--demo"]);
    add_newspaper(&server);
    let pdf = server.public.get("/objects/demo:by-laws/datastreams/OBJ").bytes;
    server.admin.put("/objects/t:a/datastreams/PDF", pdf).expect(201);
    server.admin.patch("/objects/t:a", json!({ "local": { "direction": ["right-to-left"] } })).expect(200);
    let manifest = server.public.get("/objects/t:a/manifest").json();
    assert_eq!(
        (column(&manifest["items"], "width"), &manifest["viewingDirection"]),
        (json!([80, 80]), &json!("right-to-left"))
    );
    assert_eq!(server.public.get("/objects/t:b/manifest").json().get("viewingDirection"), None);
}
