//! Content models.

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::{Form, Server, attributes, column};

const MAP: &str = r#"
label = "Map"
structoid = "image"
required_fields = ["title", "coverage"]

[roles.fullImage]
datastreams = ["SCAN"]
media_types = ["image/jpeg"]

[bindings]
basicImage = "image"
presentation = "image"
"#;

#[test]
fn the_model_follows_the_content_unless_one_is_named() {
    let server = Server::start();
    assert_eq!(server.admin.ingest("t:text", "words")["model"], "text");
    assert_eq!(server.admin.ingest("t:zip", b"PK\x03\x04\0\0")["model"], "generic");
    server.admin.put("/objects/t:zip/datastreams/OBJ", jpeg(8, 8)).expect(200);
    assert_eq!(server.public.get("/objects/t:zip").json()["model"], "image");
    let named = server.admin.submit(Form::titled("t:named").text("model", "generic").file("file", jpeg(8, 8)));
    assert_eq!(named.json()["model"], "generic");
    server.public.get("/objects/t:named/methods/getThumbnail").problem(404, "method_not_found");
}

#[test]
fn a_write_that_breaks_its_model_is_refused_with_the_rule() {
    let server = Server::start();
    let before = server.admin.ingest("t:1", jpeg(8, 8));
    let rule = server.admin.put("/objects/t:1/datastreams/OBJ", "words").problem(422, "model_violation");
    assert!(rule.contains("fullImage") && rule.contains("text/plain"), "{rule}");
    assert!(server.admin.delete("/objects/t:1/datastreams/OBJ").problem(422, "model_violation").contains("OBJ"));
    assert!(
        server.admin.put("/objects/t:1/datastreams/TN", "words").problem(422, "model_violation").contains("thumbnail")
    );
    assert_eq!(server.admin.get("/objects/t:1").json(), before);
}

#[test]
fn an_added_model_works_at_once_and_after_a_restart() {
    let mut server = Server::start();
    server.admin.put("/models/map", format!("\u{feff}{}", MAP.replace('\n', "\r\n"))).expect(201);
    let map = server.admin.submit(Form::titled("t:1").text("model", "map").file("SCAN", jpeg(400, 200))).json();
    assert_eq!(map["missing"], json!(["coverage"]));
    server.admin.patch("/objects/t:1", json!({ "coverage": "The town" })).expect(200);

    server.restart(&[]);
    let built_in = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../content-models/builtin/models")).unwrap();
    let built_in = built_in.map(|file| file.unwrap().path().file_stem().unwrap().to_str().unwrap().to_owned());
    let all = std::collections::BTreeSet::from_iter(built_in.chain(["map".to_owned()]));
    assert_eq!(column(&server.public.get("/models").json(), "id"), json!(all));
    assert_eq!(server.public.get("/objects/t:1/methods/getThumbnail").picture().dimensions(), (200, 100));
    assert_eq!(
        attributes(&server.public.get("/objects/t:1/methods/getAssetDefinition").text(), "assetActions", "type"),
        ["map"]
    );

    server.admin.put("/models/map", MAP.replace("Map", "Chart")).expect(200);
    assert!(server.admin.put("/models/map", MAP.replace("SCAN", "OBJ")).problem(409, "model_in_use").contains("t:1"));
    server.admin.delete("/models/map").problem(409, "model_in_use");
    server.admin.delete("/objects/t:1?purge=true").expect(204);
    server.admin.delete("/models/map").expect(204);
    server.public.get("/models/map").problem(404, "model_not_found");
}

#[test]
fn a_faulty_model_is_refused_with_its_fault() {
    let server = Server::start();
    for (good, bad, cause) in [
        ("label = \"Map\"", "label = ", "line 2"),
        ("label", "lable", "lable"),
        (MAP, "\n", "empty"),
        ("coverage", "scale", "scale"),
        ("structoid = \"image\"", "structoid = \"opera\"", "opera"),
        ("structoid = \"image\"", "", "needs structoid"),
        ("image/jpeg", "text/plain", "text/plain"),
        ("basicImage = \"image\"", "basicImage = \"generic\"", "generic"),
        ("basicImage", "basicSound", "basicSound"),
    ] {
        let detail = server.admin.put("/models/map", MAP.replace(good, bad)).problem(422, "invalid_model");
        assert!(detail.contains(cause), "{detail}");
    }
    server.admin.put("/models/image", MAP).problem(409, "model_built_in");
    server.admin.put("/models/copy", server.public.get("/models/image").bytes).expect(201);
}

#[test]
fn a_model_names_the_schema_type_that_its_objects_link_to() {
    let server = Server::start();
    let refused =
        server.admin.put("/models/map", "schema_type = 'Map>; rel=\"license\"'").problem(422, "invalid_model");
    assert!(refused.contains("schema_type"), "{refused}");
    let declared = [("map", "schema_type = 'Map'", "Map"), ("box", "collection = true", "Collection")];
    for (id, source, expected) in declared.into_iter().chain([("deed", "label = 'Deed'", "CreativeWork")]) {
        server.admin.put(&format!("/models/{id}"), source).expect(201);
        server.admin.create(json!({ "pid": format!("t:{id}"), "title": id, "model": id }));
        let page = server.public.with("Accept", "text/html").get(&format!("/id/t:{id}"));
        let link = format!("<https://schema.org/{expected}>; rel=\"type\"");
        assert!(page.headers.get_all("link").iter().any(|found| *found == link), "{id}: {:?}", page.headers);
    }
}
