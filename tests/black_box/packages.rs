//! Asset action packages.

use serde_json::json;

use crate::support::files::{encoded, jpeg, quartered};
use crate::support::{Form, Server, attributes, column, oai, texts};

const PACKAGE: &str = "/objects/t:1/methods/getAssetDefinition";

#[test]
fn an_image_has_the_default_image_and_metadata_actions() {
    let server = Server::start();
    server.admin.ingest("t:1", jpeg(64, 64));
    let package = server.public.get(PACKAGE).text();
    assert_eq!(attributes(&package, "assetActions", "objid"), [format!("{}t:1", oai::ID)]);
    assert_eq!(
        attributes(&package, "actionGroup", "name"),
        ["defaultActionGroup", "basicImageActionGroup", "metadata"]
    );
    assert_eq!(
        attributes(&package, "action", "name").join(" "),
        "getAssetDefinition getPreview getLabel getDCRecord getWebView getDefaultContent \
         getThumbnail getScreenSize getMaxSize getDynamicView viewDescMetadata"
    );
    for prefix in ["asset_actions", "aquifer_dc", "aquifer_mods"] {
        let record = oai::record(&server.public, "t:1", prefix);
        assert_eq!(attributes(&record, "action", "uri"), attributes(&package, "action", "uri"));
        assert_eq!(texts(&record, "wrapper").len(), usize::from(prefix != "asset_actions"));
    }
}

#[test]
fn every_method_of_every_kind_of_object_answers_in_its_declared_format() {
    let (server, gif) = (Server::start(), encoded(quartered(300, 300), image::ImageFormat::Gif));
    server.admin.ingest("t:photo", jpeg(300, 200));
    server.admin.ingest("t:a%2Fb", gif.clone());
    server.admin.ingest("t:torn", &jpeg(300, 200)[..100]);
    server.admin.ingest("t:text", "words");
    server.admin.submit(Form::titled("t:supplied").file("file", "words").file("TN", gif)).expect(201);
    server.admin.create(json!({ "pid": "t:record", "title": "No file", "description": "Lost. ".repeat(500) }));
    server.admin.create(json!({ "pid": "t:set", "title": "A collection", "model": "collection" }));
    server.admin.patch("/objects/t:photo", json!({ "collections": ["t:set"] })).expect(200);

    for links in column(&server.public.get("/objects").json(), "links").as_array().unwrap() {
        let package = server.public.get(links["package"].as_str().unwrap()).text();
        let methods = server.public.get(links["methods"].as_str().unwrap()).json();
        let listed = methods["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| ["uri", "format"].map(|name| it[name].as_str().unwrap().to_owned()));
        let actions = attributes(&package, "action", "uri").into_iter().zip(attributes(&package, "action", "format"));
        for [uri, format] in listed.chain(actions.map(Into::into)) {
            let answer = server.public.get(&uri).expect(200);
            assert_eq!(answer.media_type(), format, "{uri}");
            if uri.ends_with("default/getPreview") && format == "text/plain" {
                assert!(answer.bytes.len() < 400);
            } else if format.starts_with("image/") && !uri.ends_with("getDefaultContent") {
                answer.picture();
            }
        }
    }
}

#[test]
fn only_the_extended_and_json_forms_add_conditions_of_use() {
    let server = Server::start();
    server.admin.submit(Form::titled("t:1").file("file", jpeg(8, 8)).text("rights", "CC0")).expect(201);
    let form = |query: &str| server.public.get(&format!("{PACKAGE}?{query}"));
    let plain = form("").text();
    for node in roxmltree::Document::parse(&plain).unwrap().descendants().filter(|node| node.is_element()) {
        assert_eq!(node.attributes().count(), if node.has_tag_name("action") { 4 } else { 2 });
    }
    let extended = form("extended=true").text();
    assert_eq!(
        [attributes(&extended, "action", "access"), attributes(&extended, "action", "rights")],
        [["public"; 11], ["CC0"; 11]]
    );
    assert_eq!(attributes(&extended, "parameter", "name"), ["extended", "format"]);

    let action = &form("format=json").json()["groups"][0]["actions"][0];
    assert_eq!([&action["name"], &action["access"], &action["rights"]], ["getAssetDefinition", "public", "CC0"]);
    let atom = form("format=atom");
    let links = attributes(&atom.text(), "link", "href");
    assert_eq!((atom.media_type(), links.len()), ("application/atom+xml", 10));
    assert_eq!(links.iter().filter(|link| link.ends_with("getThumbnail") || link.ends_with("getPreview")).count(), 1);
    form("format=yaml").problem(400, "invalid_value");
}

#[test]
fn the_namespace_and_the_sizes_are_settings() {
    const NAMESPACE: &str = "https://example.org/actions";
    let server =
        Server::with(&["--asset-actions-namespace", NAMESPACE, "--thumbnail-size", "100", "--screen-size", "300"]);
    server.admin.ingest("t:1", jpeg(800, 400));
    assert!(server.public.get(PACKAGE).text().contains(&format!("xmlns=\"{NAMESPACE}\"")));
    let formats = oai::ask(&server.public, "verb=ListMetadataFormats");
    assert_eq!(texts(&formats, "metadataNamespace")[2], NAMESPACE);
    assert_eq!(
        attributes(&server.public.get(&texts(&formats, "schema")[2]).text(), "schema", "targetNamespace"),
        [NAMESPACE]
    );
    assert_eq!(server.public.get("/objects/t:1/methods/getThumbnail").picture().width(), 100);
    assert_eq!(server.public.get("/objects/t:1/methods/getScreenSize").picture().width(), 300);
}
