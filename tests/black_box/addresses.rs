//! Persistent addresses, ARKs, tombstones and the sitemap.

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::{Server, column, texts, wait_until};

#[test]
fn an_address_gives_the_thing_or_its_page_and_meta_gives_its_record() {
    let (server, picture) = (Server::start(), jpeg(64, 64));
    server.admin.ingest("t:1", picture.clone());
    server.admin.patch("/objects/t:1", json!({ "rights": "https://example.org/licence" })).expect(200);
    server.admin.create(json!({ "pid": "t:odd.meta", "title": "Odd" }));

    assert_eq!(server.public.get("/id/t:1").bytes, picture);
    assert_eq!(texts(&server.public.get("/id/t:1.meta").text(), "title"), ["The mill pond"]);
    assert_eq!(texts(&server.public.get("/id/t:odd.meta.meta").text(), "title"), ["Odd"]);
    assert_eq!(server.public.with("Accept", "application/json").get("/id/t:1").json()["pid"], "t:1");
    let page = server.public.with("Accept", "text/html,*/*;q=0.8").get("/id/t:1");
    assert_eq!((texts(&page.text(), "h1"), page.header("vary")), (vec!["The mill pond".to_owned()], "Accept"));
    let links: Vec<_> =
        page.headers.get_all("link").iter().map(|link| link.to_str().unwrap().replace(&server.url, "")).collect();
    for link in [
        "</id/t:1>; rel=\"cite-as\"",
        "</id/t:1.meta>; rel=\"describedby\"; type=\"text/xml\"",
        "</objects/t:1/datastreams/OBJ>; rel=\"item\"; type=\"image/jpeg\"",
        "<https://schema.org/ImageObject>; rel=\"type\"",
        "<https://example.org/licence>; rel=\"license\"",
    ] {
        assert!(links.iter().any(|found| found == link), "{link} is not in {links:?}");
    }
    let listed = texts(&server.public.get("/sitemap.xml").text(), "loc");
    assert_eq!(listed, ["t:1", "t:odd.meta"].map(|pid| format!("{}/id/{pid}", server.url)));
}

#[test]
fn a_collection_and_a_creator_list_their_works() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:c", "title": "Mills", "model": "collection" }));
    server.admin.create(
        json!({ "pid": "t:ada", "title": "Weir, Ada", "model": "creator", "local": { "nationality": "Welsh" } }),
    );
    server.admin.create(json!({ "pid": "t:1", "title": "Named", "creator": "Weir, Ada", "collection": "t:c" }));
    server.admin.create(json!({ "pid": "t:2", "title": "Linked", "created_by": "t:ada", "collection": "t:c" }));
    server.admin.create(
        json!({ "pid": "t:3", "title": "Hidden", "created_by": "t:ada", "collection": "t:c", "state": "draft" }),
    );
    let as_json = server.public.with("Accept", "application/json");
    wait_until("the works are indexed", || {
        column(&as_json.get("/id/t:ada").json()["works"], "pid") == json!(["t:1", "t:2"])
    });

    for pid in ["t:c", "t:ada"] {
        let page = server.public.get(&format!("/id/{pid}")).text();
        assert!(page.contains("Named") && page.contains("Linked") && !page.contains("Hidden"));
        let record = server.public.get(&format!("/id/{pid}.meta")).text();
        assert_eq!(texts(&record, "relation"), ["t:1", "t:2"].map(|pid| format!("{}/id/{pid}", server.url)));
        let next = as_json.get(&format!("/id/{pid}?limit=1")).json()["next"].take();
        assert_eq!(column(&as_json.get(next.as_str().unwrap()).json()["works"], "pid"), json!(["t:2"]));
    }
    assert!(server.public.get("/id/t:ada").text().contains("Welsh"));
}

#[test]
fn a_tombstone_tells_only_what_was_public() {
    let server = Server::start();
    server.admin.ingest("t:1", "x");
    server.admin.patch("/objects/t:1", json!({ "state": "withdrawn", "title": "Libel, says counsel" })).expect(200);
    let told = || server.public.get("/id/t:1").problem(410, "gone");
    assert!(told().contains("The mill pond") && !told().contains("Libel"));
    let page = server.public.with("Accept", "text/html").get("/id/t:1.meta").expect(410);
    assert_eq!(texts(&String::from_utf8_lossy(&page.bytes), "cite"), ["The mill pond"]);
    server.admin.restrict("t:1", json!({ "view": "staff" }));
    assert!(!told().contains("mill"));
    server.admin.delete("/objects/t:1?purge=true").expect(204);
    assert!(!told().contains("mill"));
}

#[test]
fn a_tombstone_keeps_a_changed_name_only_while_earlier_versions_are_public() {
    let mut server = Server::start();
    server.restart(&["--history", "staff"]);
    for (pid, field) in [("t:1", "title"), ("t:2", "creator")] {
        let (path, access) = (format!("/objects/{pid}"), format!("/staff/objects/{pid}/access"));
        let is_named = || {
            let is_told = server.public.get(&format!("/id/{pid}")).problem(410, "gone").contains("The mill pond");
            assert_eq!(server.admin.get(&access).text().contains("still tells the public"), is_told);
            is_told
        };
        server.admin.ingest(pid, "x");
        server.admin.patch(&path, json!({ "state": "withdrawn", "subject": "Ponds" })).expect(200);
        assert!(is_named());
        server.admin.patch(&path, json!({ field: "Redacted" })).expect(200);
        assert!(!is_named());
        server.admin.restrict(pid, json!({ "history": "public" }));
        assert!(is_named());
    }
}

#[test]
fn every_object_gets_an_ark_that_it_keeps() {
    let mut server = Server::start();
    assert!(server.admin.ingest("t:1", "One")["ark"].is_null());
    server.restart(&["--naan", "99999"]);
    wait_until("the older object has an ARK", || server.public.get("/objects/t:1").json()["ark"].is_string());
    let ark = server.admin.ingest("t:2", "Two")["ark"].as_str().unwrap().to_owned();
    server.restart(&[]);

    let name = ark.strip_prefix("ark:99999/").unwrap();
    for path in [format!("/{ark}"), format!("/ark:/99999/{}-{}", &name[..4], &name[4..])] {
        assert_eq!(server.public.get(&path).text(), "Two");
    }
    assert_eq!(texts(&server.public.get(&format!("/{ark}?info")).text(), "title"), ["The mill pond"]);
    server.admin.delete("/objects/t:2?purge=true").expect(204);
    server.public.get(&format!("/{ark}")).expect(410);
    server.admin.ingest("t:2", "Another");
    server.public.get(&format!("/{ark}")).expect(410);
}

#[test]
fn crawlers_are_kept_to_the_objects_pages_and_pictures() {
    let robots = Server::start().public.get("/robots.txt").text();
    let is_allowed = |path: &str| {
        let mut patterns = robots.lines().filter_map(|line| line.strip_prefix("Disallow: "));
        !patterns.any(|pattern| {
            let (start, end) = pattern.split_once('*').unwrap_or((pattern, ""));
            path.strip_prefix(start).is_some_and(|rest| format!("{rest}$").contains(end))
        })
    };
    for path in ["/", "/id/t:1", "/objects/t:1/methods/getScreenSize", "/objects/t:1/datastreams/zip.txt"] {
        assert!(is_allowed(path), "{path}");
    }
    for path in [
        "/search?subject=Mills",
        "/iiif/3/t:1/full/max/0/default.jpg",
        "/objects/t:1/zip",
        "/fedora/objects/t:1/export",
    ] {
        assert!(!is_allowed(path), "{path}");
    }
}
