//! Structoids, their types, and DigitalObject XML.

use serde_json::{Value, json};

use crate::support::behaviours::cornell_image;
use crate::support::files::{UPRIGHT, jpeg, quarters};
use crate::support::mock::{Mock, ok};
use crate::support::{Answer, Client, Form, Server, attributes, column, oai, texts};

const ALBUM: &str = "roles = [
  { name = 'cover', qualifiers = ['high', 'low'], media_types = ['image/*'] },
  { name = 'leaf', required = true, repeated = true, roles = [{ name = 'picture', required = true }, { name = 'note' }] },
]";

fn document(host: &str) -> String {
    let datastream = |id: &str, kind: &str| {
        format!(
            r#"<DataStream DSID="{id}"><MIME>{kind}</MIME><descriptor>{id} &amp; co</descriptor><bytes xlink:href="http://{host}/{id}"/></DataStream>"#
        )
    };
    format!(
        r#"<DigitalObject DigitalObjectID="town/pond" xmlns="http://www.cornell.edu/DO">{}{}
        <Structoid SID="S-1" xsi:type="i:Cornell_ImageType" xmlns:i="http://www.cornell.edu/structoids/Image"><descriptor>Pond</descriptor>
          <i:description DSID="words"/><i:thumbnail DSID="picture"/><i:fullImage DSID="picture"/></Structoid>
        <Disseminator DID="D-1" StructoidID="S-1"><BehaviorInterfaceID>urn:example:i</BehaviorInterfaceID>
          <BehaviorMechanismID>urn:example:m</BehaviorMechanismID></Disseminator></DigitalObject>"#,
        datastream("words", "text/plain"),
        datastream("picture", "image/jpeg")
    )
}

fn ingest(client: &Client, query: &str, xml: &str) -> Answer {
    client.with("Content-Type", "text/xml").send("POST", &format!("/objects{query}"), xml)
}

#[test]
fn structoids_are_derived_from_the_model_and_the_pictures() {
    let server = Server::start();
    let form = Form::titled("t:1").file("file", jpeg(40, 30)).file("IMG10", jpeg(8, 8)).file("IMG9", jpeg(8, 8));
    server.admin.submit(form).expect(201);
    let all = server.public.get("/objects/t:1/structoids").json();
    assert_eq!((column(&all, "type"), column(&all, "derived")), (json!(["image", "imageSet"]), json!([true, true])));
    assert_eq!(column(&all["items"][0]["roles"], "role"), json!(["fullImage", "thumbnail", "screenImage"]));
    assert_eq!(column(&all["items"][1]["roles"], "datastream"), json!(["OBJ", "IMG9", "IMG10"]));
    for role in all["items"].as_array().unwrap().iter().flat_map(|it| it["roles"].as_array().unwrap()) {
        assert_eq!(server.public.get(role["url"].as_str().unwrap()).media_type(), role["media_type"]);
    }
    server.admin.delete("/objects/t:1/structoids/model").problem(404, "structoid_not_found");
    server.admin.delete("/objects/t:1/datastreams/IMG9").expect(204);
}

#[test]
fn a_structoid_is_checked_for_labels_references_and_media_types() {
    let mut server = Server::start();
    server.admin.cornell("t:1");
    let (path, before) = ("/objects/t:1/structoids/S", server.admin.get("/objects/t:1").json());
    for (role, cause) in [
        (json!({ "role": "poster", "datastream": "LARGE" }), "role poster is not in its type"),
        (json!({ "role": "thumbnail", "datastream": "SMALL" }), "role thumbnail is filled twice"),
        (json!({ "role": "fullImage", "datastream": "NONE" }), "datastream NONE, which the object would not have"),
        (json!({ "role": "fullImage", "datastream": "TEXT" }), "needs image/jpeg or image/gif, and has text/plain"),
        (json!({ "role": "fullImage", "datastream": "LARGE", "qualifier": "high" }), "cannot be high"),
        (json!({ "role": "fullImage", "method": "getNothing" }), "has no method getNothing"),
        (json!({ "role": "fullImage", "method": "getLabel" }), "and has text/plain"),
        (json!({ "role": "fullImage", "url": "http://example.org/a" }), "needs the media type of its URL"),
        (json!({ "role": "fullImage" }), "needs a datastream, a method or a URL"),
    ] {
        let mut structoid = cornell_image();
        structoid["roles"][2] = role;
        let detail = server.admin.put(path, structoid.to_string()).problem(422, "invalid_structoid");
        assert!(detail.contains(cause), "{detail}");
    }
    let script = json!({ "type": "imageSet", "roles": [{ "role": "image", "url": "javascript:alert(1)", "media_type": "image/png" }] });
    server.admin.put(path, script.to_string()).problem(400, "invalid_value");
    server.admin.put(path, json!({ "type": "none", "roles": [] }).to_string()).problem(422, "invalid_structoid");
    assert!(
        server.admin.delete("/objects/t:1/datastreams/SMALL").problem(409, "datastream_needed").contains("structoid S")
    );
    server.admin.fedora("DELETE", "t:1/datastreams/SMALL", "").refusal(500, "structoid S");
    server.admin.put("/objects/t:1/datastreams/SMALL", "Words").problem(422, "invalid_structoid");
    server.admin.put(path, server.admin.get(path).text()).expect(200);
    assert_eq!(server.admin.get("/objects/t:1").json(), before);

    server.kill();
    server.start_again(&[]);
    assert_eq!(column(&server.public.get(path).json()["roles"], "datastream"), json!(["TEXT", "SMALL", "LARGE"]));
    assert_eq!(quarters(&server.public.get("/objects/t:1/methods/getThumb").picture()), UPRIGHT);
    server
        .admin
        .patch("/objects/t:1", json!({ "structoids": { "S": null }, "datastreams": { "SMALL": null } }))
        .expect(200);
    server.public.get(path).problem(404, "structoid_not_found");
}

#[test]
fn a_registered_type_nests_repeats_and_qualifies_and_cannot_be_changed_under_its_objects() {
    let mut server = Server::start();
    server.admin.cornell("t:1");
    server.admin.put("/structoid-types/album", ALBUM).expect(201);
    let leaf = |id: &str| json!({ "role": "leaf", "roles": [{ "role": "note", "method": "getLabel" }, { "role": "picture", "datastream": id }] });
    let cover = |qualifier: &str, id: &str| json!({ "role": "cover", "qualifier": qualifier, "datastream": id });
    let album = json!({ "type": "album", "roles": [leaf("LARGE"), cover("high", "LARGE"), leaf("SMALL"), cover("low", "SMALL")] });
    let roles = server.admin.put("/objects/t:1/structoids/A", album.to_string()).expect(201).json()["roles"].take();
    assert_eq!(column(&roles, "role"), json!(["cover", "cover", "leaf", "leaf"]));
    assert_eq!(
        (&roles[2]["roles"][0]["datastream"], &roles[3]["roles"][1]["media_type"]),
        (&json!("LARGE"), &json!("text/plain"))
    );

    server.restart(&[]);
    let (admin, narrower) = (&server.admin, ALBUM.replace("repeated = true,", ""));
    assert_eq!(admin.get("/structoid-types/album").text(), ALBUM);
    assert!(admin.put("/structoid-types/album", narrower).problem(409, "unchangeable").contains("t:1"));
    admin.delete("/structoid-types/album").problem(409, "unchangeable");
    admin.put("/structoid-types/lecture", ALBUM).problem(409, "unchangeable");
    admin.put("/structoid-types/other", "roles = [{ name = 'a', colour = 1 }]").problem(422, "invalid_declaration");

    admin.restrict("t:1/datastreams/SMALL", json!({ "view": "staff" }));
    let seen = server.public.get("/objects/t:1/structoids").json();
    assert_eq!(
        (column(&seen, "id"), column(&seen["items"][0]["roles"], "role")),
        (json!(["A", "model"]), json!(["cover", "leaf"]))
    );
    for path in
        ["/objects/t:1/digital-object", "/objects/t:1/digital-object?view=public", "/broker/ListBehaviors?objectID=t:1"]
    {
        assert!(!server.public.get(path).text().contains("SMALL"), "{path}");
    }
    admin.delete("/objects/t:1/structoids/A").expect(204);
    admin.delete("/structoid-types/album").expect(204);
    admin.get("/schemas/album.structoid.xsd").expect(404);
}

#[test]
fn digital_object_xml_is_ingested_and_exported_whole() {
    let files = Mock::start(|heard| if heard.target == "/words" { ok("A pond") } else { ok(jpeg(60, 40)) });
    let (server, other, xml) = (Server::with(&["--allow-fetch", &files.host]), Server::start(), document(&files.host));
    let object = ingest(&server.admin, "", &xml).expect(201).json();
    assert_eq!((&object["pid"], &object["state"]), (&json!("town:pond"), &json!("published")));
    assert!(files.heard.try_recv().is_err());
    assert_eq!(server.public.get("/objects/town:pond/methods/getPicture").picture().dimensions(), (60, 40));

    let exported = server.admin.get("/objects/town:pond/digital-object").text();
    assert_eq!(attributes(&exported, "DigitalObject", "DigitalObjectID"), ["town/pond"]);
    assert!(
        exported.contains(&files.url("/picture"))
            && !server.public.get("/objects/town:pond/digital-object").text().contains(&files.host)
    );
    assert_eq!(texts(&exported, "descriptor"), ["picture & co", "words & co", "Pond"]);
    assert_eq!(
        (texts(&exported, "BehaviorMechanismID"), attributes(&exported, "fullImage", "DSID")),
        (vec!["urn:example:m".into()], vec!["picture".into()])
    );
    ingest(&other.admin, "", &exported).expect(201);
    assert_eq!(other.admin.get("/objects/town:pond/digital-object").text().replace(&other.url, &server.url), exported);

    ingest(&server.admin, "?pid=t:copy&copy=true", &xml).expect(201);
    ingest(&other.admin, "", &server.admin.get("/objects/t:copy/digital-object?view=inline").text()).expect(201);
    assert_eq!(other.public.get("/objects/t:copy/datastreams/picture").bytes, jpeg(60, 40));
    other.admin.restrict("t:copy", json!({ "full": "staff" }));
    other.public.get("/objects/t:copy/digital-object?view=inline").expect(401);

    for (right, wrong, code) in [
        (r#"<i:thumbnail DSID="picture"/>"#, r#"<i:thumbnail DSID="words"/>"#, "invalid_structoid"),
        ("Cornell_ImageType", "Unknown", "invalid_structoid"),
        (r#"StructoidID="S-1""#, r#"StructoidID="S-2""#, "bad_digital_object"),
        ("<bytes xlink:href", "<bytes href", "bad_digital_object"),
        ("<i:thumbnail ", r#"<i:thumbnail qualifer="low" "#, "bad_digital_object"),
        ("</DigitalObject>", "", "bad_digital_object"),
    ] {
        ingest(&server.admin, "?pid=t:bad", &xml.replace(right, wrong)).problem(422, code);
    }
    server.admin.get("/objects/t:bad").expect(404);
    server.admin.delete("/objects/town:pond/structoids/S-1").problem(422, "invalid_structoid");
    assert_eq!(server.admin.put("/objects/town:pond/disseminators", "[]").json()["items"], Value::Array(Vec::new()));
    server.admin.delete("/objects/town:pond/structoids/S-1").expect(204);
}

#[test]
fn the_public_view_has_a_working_address_in_each_role_and_no_datastream_id() {
    let server = Server::start();
    server.admin.cornell("t:1");
    let record = oai::record(&server.public, "t:1", "structoid");
    assert_eq!(
        (attributes(&record, "Structoid", "SID"), texts(&record, "title")),
        (["S", "model", "images"].map(String::from).into(), vec!["The mill pond".into()])
    );
    let document = roxmltree::Document::parse(&record).unwrap();
    let roles = Vec::from_iter(
        document
            .descendants()
            .filter(|node| node.is_element() && node.parent().is_some_and(|it| it.has_tag_name("Structoid"))),
    );
    assert!(roles.len() > 4 && !record.contains("DSID"));
    for role in roles {
        let url = role.attribute(("http://www.w3.org/1999/xlink", "href")).unwrap();
        assert_eq!(Some(server.public.get(url).expect(200).media_type()), role.attribute("MIME"));
    }
}

#[test]
fn an_export_can_be_ingested_where_it_came_from_and_is_as_closed_as_its_original() {
    let server = Server::start();
    let (admin, public) = (&server.admin, &server.public);
    admin.cornell("t:1");
    let copy = |pid: &str, view: &str| {
        let exported = admin.get(&format!("/objects/t:1/digital-object{view}")).text();
        ingest(admin, &format!("?pid={pid}"), &exported).expect(201).json()
    };
    assert_eq!(copy("t:public", "?view=public")["label"], "The mill pond");
    copy("t:linked", "");
    assert_eq!(public.get("/objects/t:linked/datastreams/TEXT").text(), "A <mill> at dusk");

    admin.restrict("t:1", json!({ "full": "staff" }));
    admin.restrict("t:1/datastreams/TEXT", json!({ "view": "staff" }));
    copy("t:closed", "?view=inline");
    let status = |id: &str| public.get(&format!("/objects/t:closed/datastreams/{id}")).status;
    assert_eq!((status("LARGE"), status("TEXT"), status("DC")), (401, 404, 200));
    assert!(!public.get("/objects/t:1/digital-object").text().contains("trilby:access"));
}
