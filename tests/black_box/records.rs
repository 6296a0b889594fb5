//! What a record says beyond its plain values: which date and title lead, what may be shared, and under what licence.

use serde_json::{Value, json};

use crate::support::imports::Folder;
use crate::support::{Form, Server, column, oai, texts, wait_until};

fn mods(children: &str) -> String {
    format!("<mods xmlns='http://www.loc.gov/mods/v3' xmlns:x='http://www.w3.org/1999/xlink'>{children}</mods>")
}

fn titled(children: &str) -> String {
    mods(&format!("<titleInfo><title>Lock house</title></titleInfo>{children}"))
}

fn dc(children: &str) -> String {
    format!(
        "<o:dc xmlns:o='http://www.openarchives.org/OAI/2.0/oai_dc/' xmlns='http://purl.org/dc/elements/1.1/' \
         xmlns:t='http://purl.org/dc/terms/'>{children}</o:dc>"
    )
}

/// Creates an object from fields, and from the records among them as files.
fn create(server: &Server, fields: &[(&str, &str)]) -> Value {
    let add = |form: Form, (name, value): &(&str, &str)| match *name {
        "mods" | "dc" => form.file(name, *value),
        _ => form.text(name, *value),
    };
    server.admin.submit(fields.iter().fold(Form::new(), add)).expect(201).json()
}

fn range(object: &Value) -> String {
    let ends = ["first", "last"].map(|end| object["date_range"][end].as_str().unwrap_or_default());
    ends.join(" ").trim().to_owned()
}

fn notes(object: &Value) -> String {
    column(&object["datastreams"], "notes").to_string()
}

#[test]
fn the_works_own_date_leads() {
    let (server, year) = (Server::start(), "1874-01-01 1874-12-31");
    let origin = |dates: &str| titled(&format!("<originInfo>{dates}</originInfo>"));
    let stamp = "<date>2014-03-02T08:15:00Z</date>";
    let cases = [
        ("mods", origin("<dateCaptured>2019</dateCaptured><dateCreated>1874</dateCreated>"), year),
        ("mods", origin("<dateCreated>1860</dateCreated><dateIssued keyDate='yes'>1874</dateIssued>"), year),
        ("mods", origin("<copyrightDate>1990</copyrightDate><dateIssued>1874</dateIssued>"), year),
        ("mods", origin("<dateCaptured keyDate='yes'>2019</dateCaptured><dateOther>1874</dateOther>"), year),
        ("mods", origin("<displayDate>c. 1874</displayDate>"), year),
        ("mods", origin("<dateCaptured>2019</dateCaptured><dateIssued>n.d.</dateIssued>"), ""),
        ("mods", origin("<dateOther type='Accession'>1998</dateOther>"), ""),
        ("mods", titled("<originInfo eventType='digitization'><dateIssued>2019</dateIssued></originInfo>"), ""),
        ("mods", origin("<dateCreated encoding='edtf'>1908-22</dateCreated>"), "1908-06-01 1908-08-31"),
        ("dc", dc("<title>A</title><t:modified>2015</t:modified><date>1999</date><t:created>1874</t:created>"), year),
        ("dc", dc("<title>A</title><t:available>2015</t:available>"), ""),
        ("dc", dc(&format!("<title>A</title>{stamp}{stamp}<date>1874</date>")), year),
        ("dc", dc(&format!("<title>A</title>{stamp}")), "2014-03-02 2014-03-02"),
    ];
    for (field, record, expected) in cases {
        let object = create(&server, &[(field, &record)]);
        assert_eq!(range(&object), expected, "{record}");
        assert_eq!(notes(&object).contains("date"), expected.is_empty(), "{record}: {}", notes(&object));
    }
}

#[test]
fn another_systems_dublin_core_takes_its_key_date_from_the_mods() {
    let server = Server::start();
    let record = titled("<originInfo><dateCaptured>2019</dateCaptured><dateIssued>1874</dateIssued></originInfo>");
    let foreign = dc("<title>Lock house</title><date>2019</date><date>1874</date>");
    let both = create(&server, &[("pid", "t:1"), ("mods", &record), ("dc", &foreign)]);
    server.admin.send("POST", "/fedora/objects/t:2", "").expect(201);
    let xml = server.admin.with("Content-Type", "text/xml");
    xml.put("/fedora/objects/t:2/datastreams/DC", foreign).expect(200);
    xml.send("POST", "/fedora/objects/t:2/datastreams/MODS?controlGroup=M", record).expect(201);
    assert_eq!([range(&both), range(&server.object("t:2"))], ["1874-01-01 1874-12-31"; 2]);
    let edited = server.admin.patch("/objects/t:1", json!({ "date": ["2019", "1875"] })).expect(200).json();
    assert_eq!(range(&edited), "1875-01-01 1875-12-31");
}

#[test]
fn a_doubtful_date_has_a_note_until_it_is_corrected() {
    let server = Server::start();
    let object = server.admin.create(json!({ "pid": "t:1", "title": "Lock house", "date": "31 June 1874" }));
    assert!(range(&object).is_empty() && notes(&object).contains("31 June 1874"), "{object}");
    let object = server.admin.patch("/objects/t:1", json!({ "date": "June 28-30, 1874" })).expect(200).json();
    assert_eq!((range(&object), notes(&object)), ("1874-06-28 1874-06-30".into(), "[[]]".into()));
    server.admin.send("POST", "/objects/t:1/datastreams/DC/versions/1/revert", "").expect(200);
    assert_eq!(notes(&server.object("t:1")).matches("31 June").count(), 1);
}

#[test]
fn the_main_title_leads_and_sorts_without_its_article() {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("list.csv", "id,alternative title,title,date\n1,Working name,Barge,../1850\n");
    server.import(&folder.path("list.csv"), &[]);
    let (article, other) =
        ("<nonSort>The </nonSort><title>Aqueduct</title>", "<t:alternative>Working name</t:alternative>");
    let dated = |year| format!("<originInfo><dateIssued>{year}</dateIssued></originInfo>");
    server.admin.create(json!({ "mods": mods(&format!("<titleInfo>{article}</titleInfo>{}", dated("1900/.."))) }));
    server.admin.create(json!({ "mods": mods("<titleInfo><nonSort>L'</nonSort><title>Écluse</title></titleInfo>") }));
    create(&server, &[("dc", &dc(&format!("{other}<title>Ferry</title><date>1800</date>")))]);
    let labels = |query| column(&server.public.get(&format!("/search?format=json&{query}")).json()["hits"], "label");
    wait_until("all are indexed", || labels("sort=title") == json!(["The Aqueduct", "Barge", "L'Écluse", "Ferry"]));
    // An open range sorts by the end that is known.
    assert_eq!(labels("sort=date"), json!(["Ferry", "Barge", "The Aqueduct", "L'Écluse"]));
    assert_eq!(labels("q=date:1700"), json!(["Barge"]));
}

#[test]
fn what_is_not_shareable_reaches_no_harvester() {
    let server = Server::start();
    let record = titled(
        "<abstract shareable='no'>Bought\n  from a publisher</abstract><abstract>Our own words</abstract>\
         <note shareable='NO'>Bought too</note><relatedItem><titleInfo><title>Series</title></titleInfo>\
         <tableOfContents shareable='no'>Bought as well</tableOfContents></relatedItem>",
    );
    let foreign = dc("<title>Lock house</title><description>Abstract: Bought from a publisher</description>\
                      <description>Our own words</description>");
    server.admin.create(json!({ "pid": "t:1", "mods": record, "model": "collection" }));
    create(&server, &[("pid", "t:2"), ("mods", &record), ("dc", &foreign), ("collection", "t:1")]);
    let check = || {
        for prefix in ["oai_dc", "mods", "aquifer_dc", "aquifer_mods", "structoid"] {
            let list = oai::ask(&server.public, &format!("verb=ListRecords&metadataPrefix={prefix}"));
            for answer in [list, oai::record(&server.public, "t:2", prefix)] {
                assert!(answer.contains("Our own words") && !answer.contains("Bought"), "{prefix}: {answer}");
            }
        }
        for path in ["/oai?verb=ListSets", "/objects/t:1/methods/getDCRecord", "/objects/t:1/manifest"] {
            let answer = server.public.get(path).expect(200).text();
            assert!(answer.contains("Our own words") && !answer.contains("Bought"), "{path}");
        }
    };
    check();
    assert!(server.public.get("/objects/t:1/methods/getWebView").text().contains("Bought from a publisher"));
    let descriptions = ["Bought from the publisher", "Our own words", "Bought too"];
    server.admin.patch("/objects/t:1", json!({ "description": descriptions })).expect(200);
    server.admin.delete("/objects/t:2/datastreams/MODS");
    check();
}

#[test]
fn a_rights_statement_keeps_its_link_and_only_a_real_one_is_a_licence() {
    let server = Server::start();
    let licence_of = |pid: &str, link: &str| {
        let record = titled(&format!("<accessCondition x:href='{link}'>Some rights reserved</accessCondition>"));
        server.admin.create(json!({ "pid": pid, "mods": record, "model": "collection" }));
        assert_eq!(texts(&oai::record(&server.public, pid, "oai_dc"), "rights"), ["Some rights reserved", link]);
        let page = server.public.get(&format!("/objects/{pid}/methods/getWebView"));
        assert!(page.text().replace("&#x2f;", "/").contains(&format!("<a href=\"{link}\"")));
        let is_linked = format!("{:?}", server.public.get(&format!("/id/{pid}")).headers).contains("license");
        (server.public.get(&format!("/objects/{pid}/manifest")).json()["rights"].clone(), is_linked)
    };
    let uri = json!("http://creativecommons.org/licenses/by-nc/4.0/");
    assert_eq!(licence_of("t:1", "https://creativecommons.org/licenses/by-nc/4.0/deed.fr"), (uri, true));
    assert_eq!(licence_of("t:2", "https://creativecommons.org/faq/"), (Value::Null, false));
    let closed = server.admin.patch("/objects/t:1", json!({ "rights": "All rights reserved" })).expect(200).json();
    assert_eq!(closed["license"], Value::Null);
}

#[test]
fn an_extent_has_its_unit_and_the_agents_of_mods_3_8_are_read() {
    let server = Server::start();
    let record = titled(
        "<physicalDescription><extent unit='pages'>48</extent><extent unit='leaves'>3 l.</extent></physicalDescription>\
         <originInfo><agent><namePart>Canal Press</namePart></agent><displayDate>Spring 1874</displayDate>\
         <agent><namePart>Wharf Works</namePart><role><roleTerm>printer</roleTerm></role></agent></originInfo>",
    );
    let object = server.admin.create(json!({ "pid": "t:1", "mods": record.replace("<mods ", "<mods version='3.8' ") }));
    let expected = json!({ "title": ["Lock house"], "format": ["48 pages", "3 l."], "publisher": ["Canal Press"],
                           "contributor": ["Wharf Works"], "date": ["Spring 1874"] });
    assert_eq!((&object["dc"], notes(&object)), (&expected, "[[],[]]".into()));
    let harvested = oai::record(&server.public, "t:1", "mods");
    let found = ["publisher", "namePart", "dateOther"].map(|name| texts(&harvested, name));
    assert_eq!(found, [["Canal Press"], ["Wharf Works"], ["Spring 1874"]]);

    server.admin.patch("/objects/t:1", json!({ "format": ["49 pages", "3 l."], "publisher": "Canal Press Ltd" }));
    let stored = server.public.get("/objects/t:1/datastreams/MODS").text();
    assert!(stored.contains("unit=\"pages\">49<") && stored.contains("<namePart>Canal Press Ltd<"), "{stored}");
}
