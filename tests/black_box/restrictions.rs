//! What each kind of access rule keeps back, and from whom.

use image::{ImageFormat, Rgb, RgbImage};
use serde_json::{Value, json};

use crate::support::fedora::inline;
use crate::support::files::{UPRIGHT, encoded, jpeg, quarters};
use crate::support::{Client, Form, Server, attributes, column, oai, wait_until};

fn pids(client: &Client, path: &str) -> Value {
    column(&client.get(path).json(), "pid")
}

fn is_deleted(server: &Server, pid: &str) -> bool {
    attributes(&oai::record(&server.public, pid, "oai_dc"), "header", "status") == ["deleted"]
}

#[test]
fn without_full_access_nothing_is_larger_than_the_screen() {
    let server = Server::with(&["--screen-size", "400"]);
    let (public, member) = (&server.public, server.user("ada", "reader", &["maps"]));
    server.admin.ingest("t:1", jpeg(1600, 1200));
    server.admin.restrict("t:1", json!({ "full": ["maps"] }));

    for path in [
        "/objects/t:1/methods/getThumbSized?width=5000",
        "/objects/t:1/methods/getPreviewSized?height=900&ds=OBJ",
        "/iiif/3/t:1/full/max/0/default.jpg",
        "/iiif/2/t:1;OBJ/full/!1000,1000/0/default.png",
    ] {
        let picture = public.get(path).picture();
        assert_eq!((picture.dimensions(), quarters(&picture)), ((400, 300), UPRIGHT), "{path}");
        assert!(member.get(path).picture().width() > 400, "{path}");
    }
    assert_eq!(public.get("/iiif/3/t:1/800,0,800,600/max/0/default.jpg").picture().dimensions(), (200, 150));
    for region_and_size in ["0,0,256,256/256,", "full/401,", "0,0,8,8/3,3", "0,0,1600,40/10,40"] {
        let path = format!("/iiif/3/t:1/{region_and_size}/0/default.jpg");
        assert!(public.get(&path).problem(401, "token_required").contains("members of maps"));
        member.get(&path).expect(200);
    }
    let info = public.get("/iiif/3/t:1/info.json").json();
    assert_eq!((&info["maxWidth"], info.get("tiles")), (&json!(400), None));
    let body = &public.get("/objects/t:1/manifest").json()["items"][0]["items"][0]["items"][0]["body"];
    assert_eq!((&body["width"], body.get("service")), (&json!(400), None));
    let page = public.get("/objects/t:1/methods/getWebView").text();
    assert!(page.contains("are for members of maps") && !page.contains("datastreams/OBJ") && !page.contains("Zoom in"));

    let package = public.get("/objects/t:1/methods/getAssetDefinition?format=json").json();
    for action in package["groups"].as_array().unwrap().iter().flat_map(|group| group["actions"].as_array().unwrap()) {
        let is_open = public.get(action["uri"].as_str().unwrap()).status == 200;
        let expected = if is_open { json!(["public", []]) } else { json!(["groups", ["maps"]]) };
        assert_eq!(json!([action["access"], action["groups"]]), expected, "{action}");
    }
    let extended = public.get("/objects/t:1/methods/getAssetDefinition?extended=true").text();
    assert_eq!(attributes(&extended, "action", "groups"), ["maps"; 3]);
}

#[test]
fn single_pixels_do_not_add_up_to_the_master() {
    let server = Server::with(&["--screen-size", "50"]);
    let stripes = RgbImage::from_fn(400, 400, |x, _| Rgb([if x % 2 == 0 { 0 } else { 255 }; 3]));
    server.admin.ingest("t:1", encoded(stripes, ImageFormat::Png));
    server.admin.restrict("t:1", json!({ "full": "staff" }));
    let row = |client: &Client| {
        [200, 201].map(|x| client.get(&format!("/iiif/3/t:1/{x},9,1,1/1,1/0/default.png")).picture()[(0, 0)][0])
    };
    assert_eq!(row(&server.admin), [0, 255]);
    assert!(row(&server.public).iter().all(|grey| (120..136).contains(grey)));
}

#[test]
fn a_hidden_file_leaves_its_record_public() {
    let server = Server::start();
    server.admin.ingest("t:1", "Chapter of secrets");
    server.admin.restrict("t:1/datastreams/OBJ", json!({ "embargo_until": "2999-01-01" }));
    server.admin.put("/objects/t:1/datastreams/NOTE?access={\"view\":\"staff\"}", "More secrets").expect(201);
    server.admin.delete("/objects/t:1/datastreams/NOTE").expect(204);
    server.admin.put("/objects/t:1/datastreams/NOTE", "Further secrets").expect(201);

    for method in server.public.get("/objects/t:1/methods").json()["items"].as_array().unwrap() {
        let answer = server.public.get(method["uri"].as_str().unwrap()).expect(200);
        assert!(!String::from_utf8_lossy(&answer.bytes).contains("secrets"), "{method}");
    }
    for path in ["datastreams/OBJ", "datastreams/OBJ?version=1", "datastreams/NOTE", "methods/getFullText?ds=OBJ"] {
        server.public.get(&format!("/objects/t:1/{path}")).problem(404, "datastream_not_found");
    }
    for path in ["", "/history", "?asOf=2999-01-01"] {
        let text = server.public.get(&format!("/objects/t:1{path}")).text();
        assert!(!text.contains("OBJ") && !text.contains("NOTE"), "{text}");
    }
    server.admin.put("/objects/t:1/datastreams/DC/access", r#"{"view":"staff"}"#).problem(400, "invalid_value");
    server.admin.restrict("t:1/datastreams/OBJ", json!({}));
    assert_eq!(server.public.get("/objects/t:1/methods/getFullText").text(), "Chapter of secrets");
}

#[test]
fn a_collections_rule_reaches_its_members_and_never_loosens_their_own() {
    let server = Server::start();
    let (member, other) = (server.user("ada", "reader", &["maps"]), server.user("bo", "reader", &["art"]));
    server.admin.create(json!({ "pid": "t:c", "title": "Maps", "model": "collection" }));
    let add = |pid: &str, access: Value| {
        server.admin.create(json!({ "pid": pid, "title": "x", "collection": "t:c", "access": access }))
    };
    add("t:1", json!({}));
    add("t:2", json!({ "view": "staff" }));
    server.admin.restrict("t:c", json!({ "view": ["maps"], "apply_to_members": true }));
    add("t:3", Value::Null);

    assert_eq!(pids(&member, "/objects/t:c/members"), json!(["t:1", "t:3"]));
    assert_eq!([pids(&other, "/objects"), pids(&server.public, "/objects")], [json!([]), json!([])]);
    assert!(is_deleted(&server, "t:1"));
    member.get("/objects/t:c/methods/getThumb").picture();
    let rule = member.get("/objects/t:3/access").json();
    assert_eq!((&rule["view"], &rule["in_force"]["view"]), (&json!("public"), &json!(["maps"])));
    server.admin.restrict("t:3", rule);

    server.admin.restrict("t:c", json!({}));
    assert_eq!(pids(&server.public, "/objects/t:c/members"), json!(["t:1", "t:3"]));
    assert_eq!(oai::identifiers(&server.public, ""), ["t:1", "t:3", "t:c"]);
}

#[test]
fn a_mosaic_and_a_book_show_no_member_that_is_hidden() {
    let server = Server::with(&["--screen-size", "400"]);
    server.admin.create(json!({ "pid": "t:c", "title": "Maps", "model": "collection" }));
    let empty = server.public.get("/objects/t:c/methods/getThumb").bytes;
    server.admin.create(json!({ "pid": "t:b", "title": "Atlas", "model": "book" }));
    for (pid, access) in [("t:1", r#"{"view":"signed-in"}"#), ("t:2", r#"{"full":"staff"}"#)] {
        let page = Form::titled(pid).file("file", jpeg(800, 800)).text("part_of", "t:b").text("access", access);
        server.admin.submit(page).expect(201);
    }
    server.admin.patch("/objects/t:1", json!({ "collection": "t:c" })).expect(200);

    assert_eq!(server.admin.get("/objects/t:c/methods/getThumb").bytes, empty);
    let page = server.public.get("/objects/t:b/methods/getPage").text();
    assert_eq!((attributes(&page, "div", "n"), page.contains("original")), (vec!["2".to_owned()], false));
    assert!(!server.public.get("/objects/t:b/methods/getPage?pageID=1").text().contains("graphic"));
    assert_eq!(server.public.get("/objects/t:b/methods/getThumbSized?width=800").picture().width(), 400);
    server.public.get("/iiif/3/t:b;2/full/800,/0/default.jpg").expect(401);
    server.admin.restrict("t:b", json!({ "view": "staff" }));
    server.public.get("/objects/t:2").expect(404);
    server.admin.delete("/objects/t:b?purge=true").problem(409, "guards_parts");
}

#[test]
fn an_embargo_lifts_by_itself_even_across_a_restart_and_the_next_harvest_sees_it() {
    let mut server = Server::start();
    server.admin.create(json!({ "pid": "t:c", "title": "Theses", "model": "collection" }));
    server.admin.create(json!({ "pid": "t:1", "title": "x", "collection": "t:c" }));
    server.admin.restrict("t:c", json!({ "embargo_until": "2999-01-01", "apply_to_members": true }));
    assert!(is_deleted(&server, "t:1"));
    server.user("ada", "reader", &[]).get("/objects/t:1").expect(404);

    let soon = repo_core::Timestamp::now().plus_millis(2500);
    server.admin.restrict("t:c", json!({ "embargo_until": soon, "apply_to_members": true }));
    server.restart(&[]);
    wait_until("the embargo has lifted", || server.public.get("/objects/t:1").status == 200);
    assert!(repo_core::Timestamp::now() >= soon && !is_deleted(&server, "t:1"));
    assert_eq!(oai::identifiers(&server.public, &format!("from={}", soon.to_seconds_string())), ["t:1", "t:c"]);
    assert_eq!(server.public.get("/objects/t:c/access").json()["embargo_until"], Value::Null);
}

#[test]
fn a_rule_that_is_mistyped_is_refused_and_changes_nothing() {
    let server = Server::start();
    server.admin.ingest("t:1", "x");
    let rule = server.admin.restrict("t:1", json!({ "view": "Signed in", "embargo_until": "2999-01-01" }));
    assert_eq!(rule, json!({ "view": "signed-in", "full": "public", "embargo_until": "2999-01-01" }));
    for (body, cause) in [
        (r#"{"veiw": "staff"}"#, "veiw"),
        (r#"{"view": "maps"}"#, "a list of groups"),
        (r#"{"view": ["staff"]}"#, "not in a list"),
        (r#"{"view": null}"#, "signed-in"),
        (r#"{"embargo_until": "01/05/2031"}"#, "2026-01-31"),
        ("[]", "view"),
        ("", "JSON"),
    ] {
        assert!(server.admin.put("/objects/t:1/access", body).problem(400, "bad_body").contains(cause), "{body}");
    }
    assert_eq!(server.admin.get("/objects/t:1/access").json(), rule);
}

#[test]
fn a_policy_and_the_logins_that_it_lists_stay_with_staff_when_its_object_is_opened() {
    let server = Server::start();
    let relations = "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>\
        <rdf:Description rdf:about='info:fedora/t:1' xmlns='http://islandora.ca/ontology/relsext#'>\
        <isViewableByUser>jsmith</isViewableByUser><isManageableByUser>jsmith</isManageableByUser>\
        <isSection>7</isSection></rdf:Description></rdf:RDF>";
    let datastreams = [
        inline("POLICY", "<Policy><Rule>jsmith</Rule></Policy>"),
        inline("rightsMetadata", "<rightsMetadata><person>jsmith</person></rightsMetadata>"),
        inline("RELS-EXT", relations),
        inline("NOTE", "<note>Harbour</note>"),
    ];
    server.admin.ingest_foxml("t:1", &datastreams);
    server.admin.restrict("t:1", json!({}));
    server.public.get("/objects/t:1/datastreams/NOTE").expect(200);
    for path in [
        "/objects/t:1/datastreams/POLICY",
        "/objects/t:1/datastreams/rightsMetadata?version=1",
        "/objects/t:1/methods/getDefaultContent?ds=POLICY",
        "/objects/t:1/relations",
        "/fedora/objects/t:1/datastreams/POLICY/content",
        "/fedora/objects/t:1/datastreams/RELS-EXT/content",
        "/fedora/objects/t:1/relationships",
        "/fedora/risearch?type=triples&query=*+*+*",
    ] {
        let tells = |client: &Client| String::from_utf8_lossy(&client.get(path).bytes).contains("jsmith");
        assert_eq!((tells(&server.public), tells(&server.admin)), (false, true), "{path}");
    }
    assert!(server.public.get("/objects/t:1/relations").text().contains("isSection"));
    assert!(!String::from_utf8_lossy(&server.public.get("/objects/t:1/zip").expect(200).bytes).contains("POLICY"));
    assert_eq!(server.admin.get("/objects/t:1/datastreams/POLICY/access").json()["in_force"]["view"], "staff");

    server.admin.ingest("t:2", "A report");
    server.admin.put("/objects/t:2/datastreams/POLICY", "Our collecting policy").expect(201);
    server.public.get("/objects/t:2/datastreams/POLICY").expect(200);
}

#[test]
fn a_rule_on_more_members_than_one_commit_updates_holds_at_once_and_reaches_harvesters_even_after_a_kill() {
    let (mut server, members) = (Server::start(), Vec::from_iter((100..400).map(|number| format!("t:{number}"))));
    server.admin.create(json!({ "pid": "t:c", "title": "Bequest", "model": "collection" }));
    for pid in &members {
        server.admin.create(json!({ "pid": pid, "title": "Millrace", "collection": "t:c" }));
    }
    let found = |server: &Server| server.public.get("/search?format=json&q=millrace").json()["total"].clone();
    wait_until("all are indexed", || found(&server) == members.len());
    let since = server.admin.get("/changes?cursor=now").json()["cursor"].as_str().unwrap().to_owned();

    server.admin.restrict("t:c", json!({ "view": "staff", "apply_to_members": true }));
    for is_killed in [true, false] {
        server.public.get("/objects/t:399").expect(404);
        assert!(is_deleted(&server, "t:399"));
        assert_eq!((found(&server), pids(&server.public, "/objects")), (json!(0), json!([])));
        for path in ["/sitemap.xml", "/fedora/objects?terms=*&pid=true", "/fedora/risearch?type=triples&query=*+*+*"] {
            assert!(!server.public.get(path).text().contains("t:399"), "{path}");
        }
        if is_killed {
            server.kill();
            server.start_again(&[]);
        }
    }
    let changed = || pids(&server.admin, &format!("/changes?limit=1000&cursor={since}")).as_array().unwrap().len();
    wait_until("each member has its event", || changed() == members.len() + 1);
    server.admin.restrict("t:c", json!({}));
    server.public.get("/objects/t:399").expect(200);
    assert_eq!(pids(&server.public, "/objects/t:c/members?limit=1000"), json!(members));
    wait_until("all are back", || found(&server) == members.len() && !is_deleted(&server, "t:399"));
}
