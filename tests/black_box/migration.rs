//! `trilby migrate`.

use serde_json::{Value, json};

use crate::support::fedora::{binary, datastream, foxml, inline, location, relations};
use crate::support::files::{jpeg, mods, noise};
use crate::support::imports::Folder;
use crate::support::mock::Mock;
use crate::support::{Server, column, oai, texts};

const MD5_OF_A: &str = "<contentDigest TYPE='MD5' DIGEST='0cc175b9c0f1b6a831c399e269772661'/>";

/// How many were migrated, were there already and failed; and the kind and PID of each remark.
fn migrate(server: &Server, folder: &Folder, flags: &[&str]) -> ([u64; 3], Vec<String>, Value) {
    let output = server.command(&["migrate", "--json"]).arg(folder.path("")).args(flags).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    assert_eq!(output.status.success(), report["failed"] == 0);
    let remarks = report["remarks"].as_array().unwrap().iter();
    let mut remarks = Vec::from_iter(remarks.map(|it| format!("{} {}", it["kind"], it["pid"]).replace('"', "")));
    remarks.sort();
    (["migrated", "unchanged", "failed"].map(|key| report[key].as_u64().unwrap()), remarks, report)
}

fn stored(pid: &str, version: &str) -> String {
    format!("<contentLocation TYPE='INTERNAL_ID' REF='{pid}+OBJ+{version}'/>")
}

#[test]
fn each_layout_is_detected_and_gives_the_same_object_with_all_its_past() {
    let (large, xml) = (noise(1, 3 << 20), "<a  z='1' b=\"2\"><digitalObject/>  <c></c></a>");
    let trail = "<a:auditTrail xmlns:a='info:fedora/fedora-system:def/audit#'><a:record ID='AUDREC7'><a:action>modifyObject</a:action>\
        <a:responsibility>survey</a:responsibility><a:date>2011-02-03T04:05:06.007Z</a:date></a:record></a:auditTrail>";
    let document = |first: String, second: String| {
        let contents = [format!("{MD5_OF_A}{first}"), format!("<contentDigest TYPE='MD5' DIGEST=''/>{second}")];
        foxml(
            "t:a_1",
            &[inline("AUDIT", trail), inline("X", xml), datastream("OBJ", "M", "x/y", &[&contents[0], &contents[1]])],
        )
    };
    let (akubra, legacy, exports) = (Folder::new(), Folder::new(), Folder::new());
    let in_store = document(stored("t:a_1", "OBJ.0"), stored("t:a_1", "OBJ.1"));
    akubra.with("objectStore/1/f2/info%3Afedora%2Ft%3Aa%5F1", &in_store).with("objectStore/.DS_Store", "x");
    akubra.with("datastreamStore/aa/info%3Afedora%2Ft%3Aa%5F1%2FOBJ%2FOBJ.0", "a");
    akubra.with("datastreamStore/bb/info%3Afedora%2Ft%3Aa%5F1%2FOBJ%2FOBJ.1", &large);
    legacy.with("objects/2010/0101/00/00/t_a_1", &in_store).with("datastreams/2010/0101/00/00/t_a_1+OBJ+OBJ.0", "a");
    legacy.with("datastreams/2011/0101/00/00/t_a_1+OBJ+OBJ.1", &large);
    let wide = format!("\u{feff}{}", document(binary("a"), binary(&large)));
    exports
        .with("One.XML", Vec::from_iter(wide.encode_utf16().flat_map(u16::to_le_bytes)))
        .with("notes.xml", "<notes/>");

    let mut archives = Vec::new();
    for (folder, layout) in [(&akubra, "akubra"), (&legacy, "legacy"), (&exports, "exports")] {
        let server = Server::start();
        assert_eq!(migrate(&server, folder, &["--dry-run"]).0, [1, 0, 0]);
        server.admin.get("/objects/t:a_1").expect(404);
        let (counts, remarks, report) = migrate(&server, folder, &[]);
        assert_eq!((counts, remarks.len(), &report["layouts"]), ([1, 0, 0], 0, &json!([layout])));
        assert_eq!(migrate(&server, folder, &[]).0, [0, 1, 0]);

        let object = server.public.get("/objects/t:a_1").json();
        assert_eq!([&object["created"], &object["modified"]], ["2009-01-01T00:00:00.000Z", "2012-01-01T00:00:00.000Z"]);
        assert_eq!(server.public.get("/objects/t:a_1/datastreams/OBJ?asOf=2010-06-01").text(), "a");
        assert_eq!(server.public.get("/objects/t:a_1/datastreams/OBJ").bytes, large);
        assert_eq!(server.public.get("/objects/t:a_1/datastreams/X").text().trim(), xml);
        assert_eq!(server.public.fedora_texts("t:a_1", "objOwnerId"), ["survey"]);
        archives.push(server.admin.fedora("GET", "t:a_1/export?context=archive", "").text());
        server.admin.fedora("PUT", "t:a_1?logMessage=Later", "").expect(200);
        let export = server.admin.fedora("GET", "t:a_1/objectXML", "").text();
        assert_eq!(crate::support::attributes(&export, "record", "ID"), ["AUDREC7", "AUDREC8"]);
        assert_eq!(texts(&export, "responsibility"), ["survey", "admin"]);
    }
    assert!(archives[0] == archives[1] && archives[0] == archives[2]);
}

#[test]
fn an_object_lands_whole_or_not_at_all_and_stops_no_other() {
    let (server, folder) = (Server::start(), Folder::new());
    let object =
        |pid: &str, second: &str| foxml(pid, &[datastream("OBJ", "M", "text/plain", &[&binary("first"), second])]);
    folder
        .with("good.xml", object("t:good", &binary("a")))
        .with("cut.xml", &object("t:cut", "")[..400])
        .with("empty.xml", "");
    folder.with("wrong.xml", object("t:wrong", &format!("{MD5_OF_A}{}", binary("b"))));
    folder.with("lost.xml", object("t:lost", &stored("t:lost", "OBJ.1")));
    let (counts, remarks, report) = migrate(&server, &folder, &[]);
    assert_eq!(
        (counts, remarks),
        ([1, 0, 4], ["null", "t:cut", "t:lost", "t:wrong"].map(|it| format!("error {it}")).into())
    );
    assert!(
        ["Checksum Mismatch", "OBJ+OBJ.1 is not in the source", "--allow-missing"]
            .iter()
            .all(|words| report.to_string().contains(words))
    );
    assert_eq!(column(&server.admin.get("/objects").json(), "pid"), json!(["t:good"]));
    assert!(server.files("blobs/staging").is_empty());

    folder.with("good.xml", object("t:good", &binary("changed in Fedora")));
    let (counts, remarks, _) = migrate(&server, &folder, &["--allow-missing"]);
    assert!(
        counts == [1, 0, 4] && remarks.contains(&"missing t:lost".into()) && remarks.contains(&"error t:good".into())
    );
    assert_eq!(server.public.get("/objects/t:good/datastreams/OBJ").text(), "a");
    server.public.get("/objects/t:lost/datastreams/OBJ").problem(404, "content_not_held");
    assert_eq!(server.public.get("/objects/t:lost/datastreams/OBJ?version=1").text(), "first");
    server.public.get("/objects/t:lost/methods/getThumb").picture();
    let export = server.admin.fedora("GET", "t:lost/export?context=archive", "").text();
    Server::start().admin.try_foxml(export).expect(201);
}

#[test]
fn content_at_a_url_is_copied_only_if_that_is_allowed() {
    let (echo, folder) = (Mock::echo(), Folder::new());
    let url = location(&format!("http://{}/scan", echo.host));
    folder.with(
        "a.xml",
        foxml("t:1", &[datastream("OBJ", "M", "text/plain", &[&url]), datastream("E", "E", "text/plain", &[&url])]),
    );
    let server = Server::start();
    for counts in [[1, 0, 0], [0, 1, 0]] {
        let (found, remarks, _) = migrate(&server, &folder, &[]);
        assert_eq!((found, remarks), (counts, vec!["reference t:1".to_owned(); 2]));
    }
    assert_eq!(
        column(&server.public.get("/objects/t:1/datastreams").json(), "not_held"),
        json!([null, "reference", "reference"])
    );
    assert!(echo.heard.try_recv().is_err());

    let server = Server::with(&["--allow-fetch", &echo.host]);
    assert_eq!(migrate(&server, &folder, &[]).1, ["reference t:1"]);
    assert_eq!(
        (server.public.get("/objects/t:1/datastreams/OBJ").text(), echo.heard.try_iter().count()),
        ("/scan".into(), 1)
    );
}

#[test]
fn access_is_never_widened() {
    let (server, folder) = (Server::start(), Folder::new());
    let rights = |group: &str| {
        inline(
            "rightsMetadata",
            &format!(
                "<rightsMetadata><access type='read'><machine><group>{group}</group></machine></access></rightsMetadata>"
            ),
        )
    };
    let viewers = "<RDF xmlns='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>\
        <Description xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' r:about='info:fedora/t:inner/OBJ'>\
        <isViewableByRole xmlns='http://islandora.ca/ontology/relsint#'>staff</isViewableByRole></Description></RDF>";
    for (pid, datastreams) in [
        ("t:open", vec![rights("public")]),
        ("t:hydra", vec![rights("registered")]),
        ("t:asset", vec![relations("t:asset", &[("r:isPartOf", "t:hydra")])]),
        ("t:xacml", vec![datastream("POLICY", "E", "text/xml", &[&location("http://local.fedora.server/policies/1")])]),
        ("t:unread", vec![inline("RELS-EXT", "<nonsense/>")]),
        ("t:inner", vec![inline("RELS-INT", viewers)]),
    ] {
        folder.with(&format!("{}.xml", &pid[2..]), foxml(pid, &datastreams));
    }
    let (counts, mut remarks, _) = migrate(&server, &folder, &[]);
    remarks.retain(|remark| remark.starts_with("restricted"));
    assert_eq!(
        (counts, remarks),
        ([6, 0, 0], ["hydra", "inner", "unread", "xacml"].map(|it| format!("restricted t:{it}")).into())
    );
    assert_eq!(column(&server.public.get("/objects").json(), "pid"), json!(["t:open"]));

    server.admin.fedora("DELETE", "t:hydra", "").expect(200);
    server.admin.restrict("t:xacml", json!({}));
    server.admin.fedora("PUT", "t:xacml?label=Opened", "").expect(200);
    server.admin.fedora("POST", "t:open/datastreams/POLICY", "<Policy/>").expect(201);
    assert_eq!(column(&server.public.get("/objects").json(), "pid"), json!(["t:xacml"]));
}

#[test]
fn islandoras_and_hydras_objects_get_their_actions_and_their_sets() {
    let (server, folder) = (Server::start(), Folder::new());
    let picture = |id, width| datastream(id, "M", "image/jpeg", &[&binary(jpeg(width, 100))]);
    let page = [("r:isMemberOf", "i:book"), ("r:isPageOf", "i:book")];
    for (pid, links, mut datastreams) in [
        ("i:root", &[("m:hasModel", "islandora:collectionCModel")][..], vec![]),
        ("i:book", &[("m:hasModel", "islandora:bookCModel"), ("r:isMemberOfCollection", "i:root")], vec![]),
        ("i:page", &page, vec![picture("JP2", 400), picture("TN", 50)]),
        (
            "h:work",
            &[("r:isMemberOf", "h:set")],
            vec![
                picture("content", 300),
                picture("thumbnail", 60),
                inline("descMetadata", mods("Weir").rsplit("?>").next().unwrap()),
            ],
        ),
        ("h:set", &[], vec![]),
    ] {
        datastreams.push(relations(pid, links));
        let document = foxml(pid, &datastreams);
        folder.with(
            &format!("{}.xml", pid.replace(':', "-")),
            if pid == "h:work" { document.replace("The mill pond", "") } else { document },
        );
    }
    assert_eq!(migrate(&server, &folder, &[]).0, [5, 0, 0]);
    let (public, all) = (&server.public, server.public.get("/objects").json());
    assert_eq!(column(&all, "model"), json!(["collection", "image", "book", "image", "collection"]));
    assert_eq!(column(&all, "modified"), json!(vec!["2012-01-01T00:00:00.000Z"; 5]));
    assert_eq!(column(&all, "label")[1], "Weir");
    for (path, width) in
        [("h:work/methods/getThumbnail", 60), ("h:work/methods/getMaxSize", 300), ("i:page/methods/getScreenSize", 400)]
    {
        assert_eq!(public.get(&format!("/objects/{path}")).picture().width(), width, "{path}");
    }
    assert_eq!(public.get("/objects/i:book/manifest").json()["items"][0]["width"], 400);
    let sets = texts(&oai::ask(public, "verb=ListSets"), "setSpec");
    let members = Vec::from_iter(sets.iter().map(|set| oai::identifiers(public, &format!("set={set}"))));
    assert_eq!(members, [["h:work"], ["i:book"]]);
}
