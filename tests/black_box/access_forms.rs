//! What the workbench says about access.

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::{Server, attributes, texts};

fn page(server: &Server, path: &str) -> String {
    server.admin.get(&format!("/staff/objects/{path}")).text()
}

fn says(page: &str, words: &str) -> bool {
    texts(page, "main").concat().split_whitespace().collect::<Vec<_>>().join(" ").contains(words)
}

fn is_ticked(page: &str, name: &str) -> bool {
    let field =
        page.split("<input").find(|field| field.starts_with(&format!(" type=\"checkbox\" name=\"{name}\""))).unwrap();
    field.split_once('>').unwrap().0.contains("checked")
}

#[test]
fn a_collections_form_says_what_its_rule_reaches_and_a_members_names_that_rule() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:c", "title": "Theses", "model": "collection" }));
    server.admin.create(json!({ "pid": "t:d", "title": "Law", "model": "collection", "collection": "t:c" }));
    server.admin.create(json!({ "pid": "t:1", "title": "One", "collection": ["t:c", "t:d"] }));
    server.admin.create(json!({ "pid": "t:2", "title": "Two", "collection": "t:d", "state": "draft" }));
    server.admin.create(json!({ "pid": "t:p", "title": "Page", "part_of": "t:2" }));
    let fresh = page(&server, "t:c/access");
    assert!(is_ticked(&fresh, "apply_to_members") && says(&fresh, "(3 objects today)"));

    server.admin.restrict("t:c", json!({ "view": "staff" }));
    let alone = page(&server, "t:c/access");
    assert!(says(&alone, "It holds 3 objects, with 2 objects left open to the public"));
    assert!(
        !is_ticked(&alone, "apply_to_members") && !attributes(&alone, "p", "class").contains(&"notice good".into())
    );

    server.admin.restrict("t:c", json!({ "view": ["law"], "apply_to_members": true }));
    assert!(says(&page(&server, "t:c/access"), "Its rule also holds for the 3 objects in it"));
    let part = page(&server, "t:p/access");
    assert!(says(&part, "From Theses: it is open only to members of law."));
    assert!(says(&part, "From Two, which is a draft: it is open only to staff."));
    assert!(says(&part, "Published, not public"));
}

#[test]
fn a_rules_form_offers_the_groups_in_use_and_warns_of_one_with_no_members() {
    let server = Server::start();
    server.user("ada", "reader", &["art-history"]);
    server.admin.ingest("t:1", "x");
    server.admin.restrict("t:1", json!({ "view": ["art-history", "art-histroy"] }));
    let form = server.user("ed", "editor", &[]).get("/staff/objects/t:1/access").text();
    assert!(says(&form, "art-history (1 member)") && says(&form, "No user is in art-histroy yet."));
    let refusal = server.admin.put("/objects/t:1/access", r#"{"view": ["Art History"]}"#);
    assert!(refusal.problem(400, "bad_body").contains("no spaces"));
}

#[test]
fn a_files_page_says_who_has_its_earlier_versions_and_offers_to_hide_and_purge_them() {
    let server = Server::start();
    server.admin.ingest("t:1", "One");
    server.admin.put("/objects/t:1/datastreams/OBJ", "Two").expect(200);
    let open = page(&server, "t:1/files/OBJ");
    assert!(says(&open, "Earlier versions are open to the public") && is_ticked(&open, "history"));
    assert!(says(&open, "Purge 1") && !says(&open, "Purge 2"));

    let revision = server.admin.patch("/objects/t:1", json!({ "title": "Redacted" })).json()["revision"].clone();
    let saved = page(&server, &format!("t:1?saved=as_asked&revision={revision}"));
    assert!(says(&saved, "stays open to the public as an earlier version"));
    server.admin.put("/objects/t:1/datastreams/NOTE?access={\"view\":\"staff\"}", "Consent").expect(201);
    assert!(says(&page(&server, "t:1/files"), "NOTE Only for staff"));

    server.admin.restrict("t:1", json!({ "history": "staff" }));
    let hidden = server.user("ed", "editor", &[]).get("/staff/objects/t:1/files/OBJ").text();
    assert!(says(&hidden, "Earlier versions are open to staff.") && !says(&hidden, "Purge"));
}

#[test]
fn publishing_a_redacted_draft_does_not_warn_of_wording_that_was_never_public() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "Letter from Anna Hale", "state": "draft" }));
    let warns_after = |change| {
        let revision = server.admin.patch("/objects/t:1", change).json()["revision"].clone();
        says(&page(&server, &format!("t:1?saved=as_asked&revision={revision}")), "as an earlier version")
    };
    assert!(!warns_after(json!({ "title": "Letter from A. H.", "state": "published" })));
    assert!(warns_after(json!({ "title": "Letter" })));
}

#[test]
fn a_files_embargo_is_told_with_the_objects_files_and_with_its_access() {
    let server = Server::start();
    server.admin.ingest("t:1", jpeg(40, 30));
    server.admin.restrict("t:1/datastreams/OBJ", json!({ "embargo_until": "2999-06-01" }));
    for tab in ["t:1/files", "t:1/access"] {
        assert!(says(&page(&server, tab), "for staff until its embargo ends on 2999-06-01"), "{tab}");
    }
}

#[test]
fn the_files_that_a_rule_leaves_open_are_named() {
    let server = Server::start();
    let put = |path: &str, bytes: Vec<u8>| drop(server.admin.put(&format!("/objects/{path}"), bytes).expect(201));
    let left_open = |path: &str| {
        let items = texts(&page(&server, path), "li").into_iter();
        Vec::from_iter(items.filter(|item| item.contains("is open to")))
    };
    server.admin.create(json!({ "pid": "t:b", "title": "Diary", "model": "book" }));
    server.admin.create(json!({ "pid": "t:p", "title": "Page", "part_of": "t:b" }));
    put("t:b/datastreams/TRANSCRIPT", "Every page".into());
    put("t:p/datastreams/OBJ", jpeg(90, 70));
    put("t:p/datastreams/OCR", "One page".into());
    assert!(left_open("t:p/access").is_empty() && left_open("t:p/files/OBJ").is_empty());

    server.admin.restrict("t:p/datastreams/OBJ", json!({ "view": "staff" }));
    assert_eq!(left_open("t:p/files/OBJ"), ["OCR is open to the public"]);
    server.admin.delete("/objects/t:p").expect(204);
    assert_eq!(left_open("t:p/access"), ["TRANSCRIPT is open to the public"]);
    server.admin.restrict("t:b/datastreams/TRANSCRIPT", json!({ "view": "staff" }));
    assert!(left_open("t:p/access").is_empty());

    (1..=2).for_each(|number| put(&format!("t:b/datastreams/PAGE{number}"), jpeg(90, 70)));
    put("t:b/datastreams/TOC", "A name 2".into());
    server.admin.restrict("t:b/datastreams/PAGE2", json!({ "view": "signed-in" }));
    assert_eq!(left_open("t:b/files/PAGE2"), ["TOC is open to the public"]);
    let order = page(&server, "t:b/pages");
    assert!(order.contains("A page is restricted.") && texts(&order, "p").iter().any(|it| it.starts_with("Only for")));

    server.admin.ingest("t:loose", jpeg(90, 70));
    put("t:loose/datastreams/FILE2", jpeg(70, 90));
    server.admin.restrict("t:loose/datastreams/FILE2", json!({ "view": "staff" }));
    assert_eq!(left_open("t:loose/files/FILE2"), ["OBJ is open to the public"]);
}

#[test]
fn purging_a_version_of_a_record_does_not_promise_to_remove_its_words() {
    let server = Server::start();
    server.admin.ingest("t:1", "One");
    server.admin.patch("/objects/t:1", json!({ "title": "Redacted" })).expect(200);
    let notices = attributes(&page(&server, "t:1/files/DC"), "form", "data-done").concat();
    assert!(notices.contains("Staff can still read what the record said") && !notices.contains("leave the disk"));
}
