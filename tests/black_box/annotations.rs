//! Annotations, in each of their forms.

use serde_json::{Value, json};

use crate::support::files::jpeg;
use crate::support::{Answer, Client, Form, Server, column, texts};

const NOTE: &str = "A <b>heron</b> & 鷺";

fn annotate(client: &Client, target: &str, region: &str) -> Answer {
    let (pid, query) = target.split_once('?').unwrap_or((target, ""));
    let annotation = json!({ "body": { "value": NOTE }, "target": { "selector": { "value": region } } });
    client.post(&format!("/objects/{pid}/annotations?{query}"), annotation)
}

fn listed(client: &Client, pid: &str) -> Value {
    client.get(&format!("/objects/{pid}/annotations")).json()["first"]["items"].clone()
}

#[test]
fn an_annotation_is_offered_as_w3c_foaf_and_iiif_and_changes_no_object() {
    let mut server = Server::with(&["--screen-size", "200"]);
    let before = server.admin.ingest("t:1", jpeg(800, 400));
    let reader = server.user("ada", "reader", &[]);
    annotate(&server.public, "t:1", "xywh=1,1,5,5").problem(401, "token_required");
    let made = annotate(&reader, "t:1", "xywh=percent:10,20,25,50").expect(201).json();
    assert_eq!(
        (&made["target"]["selector"]["value"], &made["creator"]["nickname"]),
        (&json!("xywh=20,20,50,50"), &json!("ada"))
    );
    assert_eq!(server.admin.get("/objects/t:1").json(), before);

    server.restart(&["--screen-size", "100"]);
    let seen = &listed(&server.public, "t:1")[0];
    assert_eq!((&seen["body"]["value"], &seen["creator"]), (&json!(NOTE), &Value::Null));
    let rdf = server.public.get("/objects/t:1/annotations?format=foaf").text();
    assert_eq!(
        ["points", "description", "title"].map(|name| texts(&rdf, name).concat()),
        ["20,20 70,70", NOTE, "The mill pond"]
    );
    let canvas = &server.public.get("/objects/t:1/manifest").json()["items"][0];
    let page = server.public.get(canvas["annotations"][0]["id"].as_str().unwrap()).json();
    assert_eq!(page["items"][0]["target"], format!("{}#xywh=80,80,200,200", canvas["id"].as_str().unwrap()));
}

#[test]
fn its_writer_and_staff_can_remove_it_and_a_purge_takes_it_along() {
    let server = Server::with(&["--annotations", "public"]);
    server.admin.ingest("t:1", jpeg(80, 40));
    let [ada, bo, editor] =
        [("ada", "reader"), ("bo", "reader"), ("cy", "editor")].map(|(name, role)| server.user(name, role, &[]));
    let [one, two, _] = [&ada, &ada, &server.public]
        .map(|it| annotate(it, "t:1", "xywh=1,1,5,5").expect(201).header("location").to_owned());
    bo.delete(&one).problem(403, "forbidden");
    ada.delete(&one).expect(204);
    assert_eq!(server.public.get(&two).json()["id"], two);
    editor.delete(&two).expect(204);
    server.public.get(&two).problem(404, "annotation_not_found");
    assert_eq!(server.public.get("/objects/t:1/annotations").json()["total"], 1);
    server.admin.delete("/objects/t:1?purge=true").expect(204);
    server.admin.ingest("t:1", jpeg(80, 40));
    assert_eq!(listed(&server.public, "t:1"), Value::Null);
}

#[test]
fn what_cannot_be_annotated_is_refused_and_a_flood_is_slowed() {
    let server = Server::start();
    server.admin.ingest("t:1", jpeg(80, 40));
    server.admin.ingest("t:text", "Only words");
    annotate(&server.admin, "t:text", "xywh=1,1,5,5").problem(404, "image_not_found");
    annotate(&server.admin, "t:1?pageID=2", "xywh=1,1,5,5").problem(404, "image_not_found");
    annotate(&server.admin, "t:1", "xywh=80,1,5,5").problem(400, "invalid_value");
    for (note, status) in [(" ".to_owned(), 400), ("é".repeat(4001), 413), ("é".repeat(4000), 201)] {
        server
            .admin
            .post("/objects/t:1/annotations", json!({ "bodyValue": note, "target": "#xywh=1,1,5,5" }))
            .expect(status);
    }
    let reader = server.user("ada", "reader", &[]);
    let taken = (0..100).take_while(|_| annotate(&reader, "t:1", "xywh=1,1,5,5").status == 201).count();
    assert!((60..100).contains(&taken), "{taken}");
}

#[test]
fn it_stays_with_its_page_when_pages_are_reordered_or_hidden() {
    let server = Server::start();
    server.admin.submit(Form::titled("t:1").file("PAGE1", jpeg(50, 80)).file("PAGE2", jpeg(60, 80))).expect(201);
    annotate(&server.admin, "t:1?pageID=2", "xywh=1,1,5,5").expect(201);
    server.admin.patch("/objects/t:1", json!({ "local": { "adm_page_order": ["PAGE2", "PAGE1"] } })).expect(200);
    let source = listed(&server.public, "t:1")[0]["target"]["source"]["id"].as_str().unwrap().to_owned();
    assert!(source.ends_with("pageID=1") && server.public.get(&source).picture().width() == 60, "{source}");
    let linked = column(&server.public.get("/objects/t:1/manifest").json(), "annotations");
    assert_eq!((linked[0].is_array(), linked[1].is_array()), (true, false));
    server.admin.restrict("t:1/datastreams/PAGE2", json!({ "view": "staff" }));
    assert_eq!(listed(&server.public, "t:1"), Value::Null);
}
