//! The context broker, and remote objects from another Trilby.

use serde_json::{Value, json};

use crate::support::behaviours::{looking_up, module};
use crate::support::files::{UPRIGHT, jpeg, quarters};
use crate::support::mock::Mock;
use crate::support::provider::{found, harvest};
use crate::support::{Form, Server, attributes, column, oai, wait_until};

const REMOTE: &str = "oai:trilby.localhost:t:1";

fn behaviours(server: &Server, id: &str) -> Value {
    server.public.get(&format!("/broker/ListBehaviors?objectID={id}&format=json")).json()
}

#[test]
fn two_brokers_render_one_unchanged_remote_object_differently() {
    let (provider, brokers) = (Server::start(), [Server::start(), Server::start()]);
    provider.admin.cornell("t:1");
    let before = provider.admin.get("/objects/t:1").json();
    let escaping = "(call $write_escaped (i32.const 1024) (call $role_read (i32.const 0) (i32.const 11) (i32.const 1024) (i32.const 99)))";
    brokers[0].admin.register_show("words", "", &module("description", escaping));
    brokers[1].admin.register_show("link", "", &looking_up("role_url", "fullImage"));

    let renderings = brokers.each_ref().map(|broker| {
        assert_eq!(harvest(broker, &[&format!("{}/oai", provider.url)])["formats"], json!(["structoid", "oai_dc"]));
        let listed = behaviours(broker, REMOTE);
        let shown = listed["interfaces"].as_array().unwrap().iter().find(|it| it["name"] == "shown").unwrap();
        assert_eq!([&shown["binding"], &shown["structoid"], &listed["identifier"]], ["dynamic", "S", REMOTE]);
        broker.public.get(shown["behaviors"][0]["uri"].as_str().unwrap()).text()
    });
    assert_eq!(
        renderings,
        ["A &lt;mill&gt; at dusk".to_owned(), format!("{}/objects/t:1/datastreams/LARGE", provider.url)]
    );
    assert_eq!(provider.admin.get("/objects/t:1").json(), before);
    assert!(!provider.public.has_method("t:1", "show"));
}

#[test]
fn a_remote_object_is_found_marked_and_shown_while_its_content_stays_at_its_source() {
    let (mut provider, broker) = (Server::start(), Server::start());
    provider.admin.submit(Form::titled("t:1").file("file", jpeg(900, 600))).expect(201);
    provider
        .admin
        .submit(
            Form::new()
                .text("pid", "t:book")
                .text("title", "Log")
                .file("PAGE1", jpeg(10, 8))
                .file("PAGE2", jpeg(20, 8)),
        )
        .expect(201);
    harvest(&broker, &[&format!("{}/oai?verb=Identify", provider.url), "--name", "town"]);
    let hit = found(&broker, "mill", 1)[0].take();
    assert_eq!([&hit["remote"]["source"], &hit["remote"]["identifier"]], ["town", REMOTE]);
    let (public, pid) = (&broker.public, hit["pid"].as_str().unwrap());
    let (object, method) = (format!("/objects/{pid}"), |name: &str| format!("/objects/{pid}/methods/{name}"));
    assert_eq!(column(&public.get(&object).json()["datastreams"], "id"), json!(["DC"]));
    for name in ["getScreenSize", "getMaxSize", "getDynamicView", "getDefaultContent"] {
        let answer = public.without_redirects().get(&method(name)).expect(307);
        assert_eq!(answer.header("location"), format!("{}/objects/t:1/methods/{name}", provider.url));
    }
    let turn =
        "/broker/PerformBehavior?objectID=oai:trilby.localhost:t:book&behavior=getPageImage&pageID=2&source=town";
    assert_eq!(public.get(turn).picture().width(), 20);
    assert_eq!(quarters(&public.get(&method("getThumb")).picture()), UPRIGHT);
    let page = public.get(&method("getWebView")).text();
    assert!(
        page.contains("harvested from town")
            && attributes(&page, "img", "src") == [format!("{}{}", broker.url, method("getScreen"))]
    );
    assert_eq!(public.get(&method("getScreen")).picture().dimensions(), (900, 600));
    assert_eq!(oai::error(public, "verb=ListRecords&metadataPrefix=oai_dc"), "noRecordsMatch");
    assert!(!public.get("/sitemap.xml").text().contains(pid));

    broker.admin.patch(&object, json!({ "title": "Ours" })).problem(409, "remote_object");
    broker
        .admin
        .post("/objects", json!({ "pid": "trilby-remote.town:1", "title": "Ours" }))
        .problem(400, "invalid_value");
    provider.admin.patch("/objects/t:1", json!({ "title": "The weir" })).expect(200);
    provider.admin.delete("/objects/t:book").expect(204);
    broker.admin.restrict(pid, json!({ "view": "staff" }));
    let report = harvest(&broker, &["town"])["report"].take();
    assert_eq!([&report["added"], &report["changed"], &report["removed"]], [0, 1, 1]);
    assert_eq!((broker.admin.get(&method("getLabel")).text(), public.get(&object).status), ("The weir".into(), 404));

    provider.stop();
    broker.admin.get(&method("getThumb")).picture();
    assert_eq!(harvest(&broker, &["town", "--remove"])["state"], "removed");
    wait_until("nothing is left", || broker.admin.get("/search?format=json").json()["total"] == 0);
    assert_eq!(
        (broker.admin.get("/objects").json()["items"].take(), broker.admin.get("/sources").json()["items"].take()),
        (json!([]), json!([]))
    );
    assert_eq!(oai::error(public, "verb=ListIdentifiers&metadataPrefix=oai_dc"), "noRecordsMatch");
}

#[test]
fn behaviours_are_listed_as_xml_json_and_forms_and_each_can_be_performed() {
    let server = Server::start();
    server.admin.cornell("t:1");
    let (public, path) = (&server.public, format!("/broker/ListBehaviors?objectID={REMOTE}"));
    let (xml, page) = (public.get(&path).text(), public.with("Accept", "text/html").get(&path).text());
    let listed = public.with("Accept", "application/json").get(&path).json();
    assert_eq!(
        column(&listed["interfaces"], "name"),
        json!(["gallery", "gallery", "default", "parts", "metadata", "fullRecord", "presentation"])
    );
    assert_eq!(column(&listed["interfaces"], "default"), json!([true, false, true, true, true, true, true]));
    let all = Vec::from_iter(
        listed["interfaces"].as_array().unwrap().iter().flat_map(|it| it["behaviors"].as_array().unwrap()),
    );
    assert_eq!(json!(attributes(&xml, "behavior", "uri")), Value::from_iter(all.iter().map(|it| it["uri"].clone())));
    assert_eq!(attributes(&page, "form", "action").len(), all.len());
    for behaviour in all {
        assert_eq!(
            public.get(behaviour["uri"].as_str().unwrap()).expect(200).media_type(),
            behaviour["format"],
            "{behaviour}"
        );
    }
}

#[test]
fn a_caller_can_name_only_registered_mechanisms_and_harvested_objects() {
    let elsewhere = Mock::echo();
    let server = Server::with(&["--allow-fetch", &elsewhere.host]);
    server.admin.cornell("t:1");
    let url = elsewhere.url("/x");
    for (query, status, code) in [
        (format!("objectID=t:1&behavior=viewGallery&mechanism={url}"), 400, "invalid_value"),
        ("objectID=t:1&behavior=viewGallery&mechanism=other".into(), 404, "not_registered"),
        ("objectID=t:1&behavior=viewGallery&mechanism=lecture".into(), 404, "method_not_found"),
        ("objectID=t:1&behavior=viewGallery&structoid=none".into(), 404, "method_not_found"),
        (format!("objectID={url}&behavior=getLabel"), 404, "object_not_found"),
        (format!("objectID=t:1&behavior=getLabel&source={url}"), 400, "invalid_value"),
        ("objectID=t:1&behavior=getLabel&source=none".into(), 404, "object_not_found"),
        ("objectID=t:1".into(), 400, "invalid_value"),
    ] {
        server.public.get(&format!("/broker/PerformBehavior?{query}")).problem(status, code);
    }
    assert!(elsewhere.heard.try_recv().is_err());
}
