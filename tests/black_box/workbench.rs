//! The staff's record form and import, as a browser sends them.

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::visitor::{Visitor, form_fields};
use crate::support::{Answer, Form, Server, TOKEN, texts};

const MODS: &str = r#"<mods xmlns="http://www.loc.gov/mods/v3">
  <titleInfo><title>The weir</title></titleInfo>
  <name type="personal" authority="naf" valueURI="urn:example:ada"><namePart>Ada</namePart><role><roleTerm>creator</roleTerm></role></name>
  <abstract xml:lang="cy">Dwy
linell</abstract>
  <subject><topic>Weirs</topic></subject>
  <location><shelfLocator>Box 7</shelfLocator></location>
  <extension><own xmlns="urn:example">Kept</own></extension>
</mods>"#;

/// Sends the form of a page, with these fields in the place of the first of their names.
fn save(visitor: &Visitor, path: &str, page: &Answer, changes: &[(&str, &str)]) -> Answer {
    let shown = form_fields(page, "record");
    let mut fields = Vec::from_iter(shown.iter().map(|(name, value)| (name.as_str(), value.as_str())));
    for change in changes {
        match fields.iter_mut().find(|(name, _)| *name == change.0) {
            Some(field) => *field = *change,
            None => fields.push(*change),
        }
    }
    visitor.submit(path, &fields)
}

#[test]
fn the_form_changes_what_was_edited_and_keeps_the_rest_of_the_mods() {
    let server = Server::start();
    let before = server.admin.create(json!({ "pid": "t:1", "mods": MODS, "local": { "medium": "Oil" } }));
    let (staff, path) = (Visitor::signed_in(&server, "", TOKEN), "/staff/objects/t:1");
    save(&staff, path, &staff.open(path), &[]).expect(303);
    assert_eq!(server.admin.get("/objects/t:1").json(), before);

    let changes =
        [("dc.title", "The <new> weir"), ("dc.description", "Tair"), ("new_name", "Shelf mark"), ("new_value", "B7")];
    save(&staff, path, &staff.open(path), &changes).expect(303);
    let mods = server.admin.get("/objects/t:1/datastreams/MODS").text();
    assert_eq!(
        ["title", "abstract", "shelfLocator", "own", "topic"].map(|name| texts(&mods, name).concat()),
        ["The <new> weir", "Tair", "Box 7", "Kept", "Weirs"]
    );
    assert!(mods.contains(r#"valueURI="urn:example:ada""#) && mods.contains(r#"xml:lang="cy""#), "{mods}");
    assert_eq!(server.admin.get("/objects/t:1").json()["local"], json!({ "medium": ["Oil"], "shelf_mark": ["B7"] }));
}

#[test]
fn edits_of_different_fields_merge_and_a_conflict_is_shown_and_not_saved() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "First" }));
    let (staff, path) = (Visitor::signed_in(&server, "", TOKEN), "/staff/objects/t:1");
    let (stale, dc) = (staff.open(path), || server.admin.get("/objects/t:1").json()["dc"].clone());
    server.admin.patch("/objects/t:1", json!({ "title": "Theirs" })).expect(200);
    save(&staff, path, &stale, &[("dc.date", "1901")]).expect(303);
    assert_eq!(dc(), json!({ "title": ["Theirs"], "date": ["1901"] }));

    let conflict = save(&staff, path, &stale, &[("dc.title", "Mine"), ("dc.subject", "Weirs")]).expect(409);
    assert_eq!(texts(&String::from_utf8_lossy(&conflict.bytes), "q"), ["Theirs"]);
    assert_eq!(dc(), json!({ "title": ["Theirs"], "date": ["1901"] }));
    save(&staff, path, &conflict, &[]).expect(303);
    assert_eq!(dc(), json!({ "title": ["Mine"], "date": ["1901"], "subject": ["Weirs"] }));
}

#[test]
fn a_draft_is_published_only_when_asked_and_a_refusal_keeps_what_was_typed() {
    let server = Server::start();
    server.admin.submit(Form::new().text("pid", "t:1").named_file("file", "scan 7.jpg", jpeg(40, 30))).expect(201);
    let (staff, path) = (Visitor::signed_in(&server, "", TOKEN), "/staff/objects/t:1");
    let desk = staff.open("/staff").text();
    assert!(desk.contains("scan 7.jpg") && desk.contains("Lacks title"));
    let refused = save(&staff, path, &staff.open(path), &[("dc.date", "1901"), ("state", "published")]).expect(422);
    save(&staff, path, &refused, &[("dc.title", "Weir"), ("state", "draft")]).expect(303);
    server.public.get("/objects/t:1").expect(404);
    save(&staff, path, &staff.open(path), &[("state", "published")]).expect(303);
    assert_eq!(server.public.get("/objects/t:1").json()["dc"]["date"], json!(["1901"]));
}

#[test]
fn a_new_records_form_makes_one_object_however_often_it_is_sent() {
    let server = Server::start();
    let (staff, path) = (Visitor::signed_in(&server, "", TOKEN), "/staff/new");
    let (form, count) = (staff.open(path), || server.admin.get("/objects").json()["items"].as_array().map(Vec::len));
    for _ in 0..2 {
        save(&staff, path, &form, &[("dc.title", "Weir")]).expect(303);
    }
    let warned = save(&staff, path, &form, &[("dc.title", "Mill")]).expect(409);
    assert!(String::from_utf8_lossy(&warned.bytes).contains("this form has made a record already"));
    assert_eq!(count(), Some(1));
    save(&staff, path, &warned, &[]).expect(303);
    assert_eq!(count(), Some(2));
}

#[test]
fn the_page_for_an_unknown_address_asks_only_strangers_to_sign_in() {
    let server = Server::start();
    let offers_sign_in =
        |visitor: Visitor| String::from_utf8_lossy(&visitor.open("/nowhere").expect(404).bytes).contains("/sign-in");
    assert!(offers_sign_in(Visitor::new(&server)));
    assert!(!offers_sign_in(Visitor::signed_in(&server, "", TOKEN)));
}

#[test]
fn an_edit_to_a_creator_shows_on_their_works() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:work", "title": "Weir", "creator": "Bo" }));
    server.admin.create(json!({ "pid": "t:namesake", "title": "Mill", "creator": "Ada" }));
    let staff = Visitor::signed_in(&server, "", TOKEN);
    let edit = |path, changes: &[_]| save(&staff, path, &staff.open(path), changes).expect(303);
    let creators = |pid: &str| server.public.get(&format!("/objects/{pid}")).json()["dc"]["creator"].clone();
    edit("/staff/new?model=creator", &[("pid", "t:ada"), ("dc.title", "Ada"), ("state", "published")]);
    edit("/staff/objects/t:work", &[("created_by", "t:ada")]);
    assert_eq!(creators("t:work"), json!(["Bo", "Ada"]));
    edit("/staff/objects/t:ada", &[("dc.title", "Ada Quill")]);
    assert_eq!((creators("t:work"), creators("t:namesake")), (json!(["Bo", "Ada Quill"]), json!(["Ada"])));
}

#[test]
fn a_sheet_is_previewed_and_imported_as_its_sender_and_leaves_no_file_behind() {
    let server = Server::start();
    server.admin.post("/users", json!({ "name": "ada", "role": "editor", "password": "a password" })).expect(201);
    let staff = Visitor::signed_in(&server, "ada", "a password");
    let import = |mode: &str| {
        let form = Form::new().text("csrf", staff.token()).text("mode", mode);
        let form =
            form.named_file("sheet", "Mills.csv", "id,title,file\n1,Weir,a.jpg\n2,Race,scans/b.jpg\n3,Lost,none.jpg\n");
        let form = form.named_file("folder", "scans/a.jpg", jpeg(40, 30)).named_file(
            "folder",
            "../../scans/b.jpg",
            jpeg(50, 30),
        );
        staff.upload("/staff/import", form).text()
    };
    let preview = import("preview");
    assert!(preview.contains("3 created") && preview.contains("none.jpg") && preview.contains("mills:2"), "{preview}");
    assert_eq!(server.admin.get("/objects").json()["items"], json!([]));
    import("import");
    assert_eq!(server.public.get("/objects/mills:2/methods/getThumb").picture().width(), 50);
    assert_eq!(server.admin.get("/objects/mills:1/history").json()["items"][0]["author"], "ada");
    assert!(import("import").contains("3 unchanged"));
    assert_eq!(server.files("blobs/staging"), [] as [std::path::PathBuf; 0]);
}

/// What the page that a save leads to says in its form.
fn notice(visitor: &Visitor, saved: &Answer) -> String {
    let page = visitor.open(saved.header("location")).text();
    let start = page.rfind(r#"<p class="notice"#).unwrap();
    page[start..].split("</p>").next().unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_notice_of_a_save_says_what_became_of_the_object() {
    let server = Server::start();
    let rule = json!({ "view": ["art"], "apply_to_members": true });
    server.admin.create(json!({ "pid": "t:closed", "title": "Closed", "model": "collection", "access": rule }));
    let staff = Visitor::signed_in(&server, "", TOKEN);
    let (publish, join) = (("state", "published"), ("collection", "t:closed"));
    for (state, meanwhile, changes, expected, is_public) in [
        (
            "draft",
            Some("withdrawn"),
            vec![publish],
            "not published, though any edits are stored. It is withdrawn",
            false,
        ),
        ("draft", Some("published"), vec![("state", "draft"), ("dc.date", "1901")], "someone published it", true),
        ("draft", None, vec![publish, join], "not to the public. Only members of art can see it", false),
        ("published", None, vec![("dc.title", "")], "off the site. It is a draft until it has: title", false),
        ("published", None, vec![join], "off the site. Only members of art can see it", false),
        ("published", None, vec![], "nothing to save", true),
        ("draft", None, vec![publish], "good\" role=\"status\">Saved.", true),
    ] {
        let pid = server.admin.create(json!({ "title": "Weir", "state": state }))["pid"].as_str().unwrap().to_owned();
        let (path, address) = (format!("/staff/objects/{pid}"), format!("/objects/{pid}"));
        let form = staff.open(&path);
        meanwhile
            .into_iter()
            .for_each(|state| drop(server.admin.patch(&address, json!({ "state": state })).expect(200)));
        let saved = save(&staff, &path, &form, &changes).expect(303);
        let said = notice(&staff, &saved);
        assert!(said.contains(expected) && said.contains("Saved") == expected.contains("Saved"), "{said}");
        assert_eq!(server.public.get(&address).status == 200, is_public, "{said}");

        server.admin.patch(&address, json!({ "date": "1999" })).expect(200);
        assert!(notice(&staff, &saved).contains("has changed since you saved it"));
    }

    server.admin.create(json!({ "pid": "t:1", "title": "Letter", "collection": "t:closed" }));
    let path = "/staff/objects/t:1";
    let warns = || staff.open(path).text().contains("Moving it out lifts that restriction");
    assert!(warns());
    let saved = save(&staff, path, &staff.open(path), &[("collection", "")]).expect(303);
    assert!(notice(&staff, &saved).contains("has made this object public") && !warns());
}

#[test]
fn an_imports_report_says_what_is_a_draft_and_when_nothing_was_imported() {
    let server = Server::start();
    let staff = Visitor::signed_in(&server, "", TOKEN);
    let import = |mode: &str, rows: &str| {
        let form = Form::new().text("csrf", staff.token()).text("mode", mode).named_file("sheet", "a.csv", rows);
        staff.upload("/staff/import", form).text()
    };
    for mode in ["preview", "import"] {
        let page = import(mode, "id,title,public\n1,Weir,yes\n2,Letter,no\n3,,yes");
        assert!(page.contains("only staff can see: 2.") && !page.contains("notice good"), "{page}");
        assert!(import(mode, "id,title,state\n4,,published").contains("and 1 failed"));
    }
    assert!(
        texts(&import("import", "id,title,embargo_until\n5,Mill,soon"), "h2").contains(&"Nothing was imported".into())
    );
}

#[test]
fn the_form_says_when_a_date_cannot_be_read() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "mods": MODS }));
    let (staff, path) = (Visitor::signed_in(&server, "", TOKEN), "/staff/objects/t:1");
    for (date, is_doubted) in [("Febuary 3, 1901", true), ("February 3, 1901", false)] {
        save(&staff, path, &staff.open(path), &[("dc.date", date)]).expect(303);
        assert_eq!(staff.open(path).text().contains("cannot be read as a date"), is_doubted);
    }
}
