//! The verbs, arguments and errors of OAI-PMH.

use std::io::Read;

use serde_json::json;

use crate::support::oai::{self, ID};
use crate::support::{Server, attributes, texts};

#[test]
fn each_error_has_its_code_and_only_sound_arguments_are_repeated() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    server.admin.create(json!({ "pid": "t:gone", "title": "Gone" }));
    server.admin.delete("/objects/t:gone").expect(204);
    let (list, get) = ("verb=ListRecords&metadataPrefix=oai_dc", "verb=GetRecord&metadataPrefix=oai_dc&identifier");
    for (query, code) in [
        ("", "badVerb"),
        ("verb=identify", "badVerb"),
        ("verb=Identify&verb=Identify", "badVerb"),
        ("verb=Identify&set=a", "badArgument"),
        ("verb=Identify&%3C%00=1", "badArgument"),
        ("verb=ListRecords", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc", "badArgument"),
        ("verb=ListRecords&metadataPrefix=a+b", "badArgument"),
        (&format!("{list}&metadataPrefix=oai_dc"), "badArgument"),
        (&format!("{list}&resumptionToken=x"), "badArgument"),
        (&format!("{list}&from=yesterday"), "badArgument"),
        (&format!("{list}&from=2026-02-30"), "badArgument"),
        (&format!("{list}&from=2026-01-01T00:00:00"), "badArgument"),
        (&format!("{list}&from=2026-01-01&until=2027-01-01T00:00:00Z"), "badArgument"),
        (&format!("{list}&from=2026-01-02&until=2026-01-01"), "badArgument"),
        (&format!("{get}="), "badArgument"),
        (&format!("{get}=invalid%22id"), "idDoesNotExist"),
        (&format!("{get}={ID}t:2"), "idDoesNotExist"),
        (&format!("verb=ListMetadataFormats&identifier={ID}t:2"), "idDoesNotExist"),
        (&format!("verb=ListMetadataFormats&identifier={ID}t:gone"), "noMetadataFormats"),
        (&format!("verb=GetRecord&metadataPrefix=marc&identifier={ID}t:1"), "cannotDisseminateFormat"),
        ("verb=ListIdentifiers&metadataPrefix=marc", "cannotDisseminateFormat"),
        ("verb=ListRecords&resumptionToken=junk%22%3C", "badResumptionToken"),
        ("verb=ListSets&resumptionToken=junk", "badResumptionToken"),
        (&format!("{list}&until=1969-01-01"), "noRecordsMatch"),
        (&format!("{list}&from=9999-12-31"), "noRecordsMatch"),
        ("verb=ListSets", "noSetHierarchy"),
        (&format!("{list}&set=photographs"), "noSetHierarchy"),
    ] {
        let response = oai::ask(&server.public, query);
        assert_eq!(attributes(&response, "error", "code"), [code], "{query}");
        assert_eq!(attributes(&response, "request", "verb").is_empty(), ["badVerb", "badArgument"].contains(&code));
    }
}

#[test]
fn post_and_gzip_give_what_get_gives() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    let query = "verb=ListRecords&metadataPrefix=oai_dc";
    let records = |xml: &str| xml.split_once("</responseDate>").unwrap().1.to_owned();
    let plain = records(&oai::ask(&server.public, query));
    assert_eq!(records(&server.public.send("POST", "/oai", query).text()), plain);
    assert_eq!(
        records(&server.public.with("Accept-Encoding", "gzip;q=0").get(&format!("/oai/?{query}")).text()),
        plain
    );

    let (packed, mut unpacked) =
        (server.public.with("Accept-Encoding", "gzip, deflate").get(&format!("/oai?{query}")), String::new());
    flate2::read::GzDecoder::new(&packed.bytes[..]).read_to_string(&mut unpacked).unwrap();
    assert_eq!((packed.header("content-encoding"), records(&unpacked)), ("gzip", plain));
}

#[test]
fn days_and_seconds_are_inclusive_and_in_utc() {
    let server = Server::start();
    let created = server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    let stamp = &texts(&oai::record(&server.public, "t:1", "oai_dc"), "datestamp")[0];
    assert_eq!(stamp[..19], created["modified"].as_str().unwrap()[..19]);
    let now = server.public.get("/healthz").header("date").parse::<actix_web::http::header::HttpDate>().unwrap();
    let apart = repo_core::Timestamp::to_system_time(stamp.parse().unwrap()).duration_since(now.into());
    assert!(apart.unwrap_or_else(|earlier| earlier.duration()).as_secs() < 3600);
    for bound in [stamp, &stamp[..10]] {
        assert_eq!(oai::identifiers(&server.public, &format!("from={bound}&until={bound}")), ["t:1"]);
    }
}

#[test]
fn the_earliest_datestamp_bounds_every_record_deleted_ones_too() {
    let mut server = Server::start();
    let earliest = |server: &Server| texts(&oai::ask(&server.public, "verb=Identify"), "earliestDatestamp").remove(0);
    let when_empty = earliest(&server);
    server.admin.create(json!({ "pid": "t:1", "title": "Pond" }));
    server.admin.delete("/objects/t:1?purge=true").expect(204);
    std::thread::sleep(std::time::Duration::from_millis(1100));
    server.admin.create(json!({ "pid": "t:2", "title": "Weir" }));
    server.restart(&[]);
    for from in [when_empty, earliest(&server)] {
        assert_eq!(oai::identifiers(&server.public, &format!("from={from}")), ["t:1", "t:2"]);
    }
}

#[test]
fn whatever_was_public_stays_as_a_deleted_record() {
    let mut server = Server::start();
    server.admin.create(json!({ "pid": "c:1", "title": "Town", "model": "collection" }));
    for pid in ["t:review", "t:withdrawn", "t:purged"] {
        server.admin.create(json!({ "pid": pid, "title": "Pond", "collection": "c:1" }));
    }
    server.admin.patch("/objects/t:review", json!({ "state": "draft" })).expect(200);
    server.admin.delete("/objects/t:withdrawn").expect(204);
    server.admin.delete("/objects/t:purged?purge=true").expect(204);
    server.kill();
    server.start_again(&[]);

    for prefix in oai::PREFIXES {
        let page = oai::ask(&server.public, &format!("verb=ListRecords&metadataPrefix={prefix}&set=c_1"));
        assert_eq!(
            (attributes(&page, "header", "status"), texts(&page, "metadata")),
            (vec!["deleted".into(); 3], vec![])
        );
        assert_eq!(attributes(&oai::record(&server.public, "t:purged", prefix), "header", "status"), ["deleted"]);
    }
    server.admin.patch("/objects/t:review", json!({ "state": "published" })).expect(200);
    assert_eq!(texts(&oai::record(&server.public, "t:review", "oai_dc"), "title"), ["Pond"]);
}

#[test]
fn addresses_come_from_the_base_url_whether_or_not_a_proxy_strips_its_path() {
    const BASE: &str = "https://library.example.org/digital/repo";
    let mut server = Server::with(&["--base-url", &format!("{BASE}/")]);
    let created =
        server.admin.with("Host", "elsewhere").post("/digital/repo/objects", json!({ "pid": "t:1", "title": "x" }));
    assert_eq!(created.header("location"), format!("{BASE}/objects/t:1"));
    for prefix in ["", "/digital/repo"] {
        let identify = server.public.get(&format!("{prefix}/oai?verb=Identify")).text();
        assert_eq!(
            [texts(&identify, "baseURL"), texts(&identify, "request")],
            [[format!("{BASE}/oai")], [format!("{BASE}/oai")]]
        );
        for page in ["/", "/docs", "/objects/t:1/methods/getWebView"] {
            let html = server.public.get(&format!("{prefix}{page}")).text();
            let links = [("a", "href"), ("link", "href"), ("img", "src")]
                .map(|(name, attribute)| attributes(&html, name, attribute));
            assert!(links.concat().iter().all(|link| link.starts_with(BASE) || link.starts_with('#')), "{page}");
        }
    }

    server.restart(&["--base-url", "https://moved.example.org"]);
    let listed = oai::ask(&server.public, "verb=ListIdentifiers&metadataPrefix=oai_dc");
    assert_eq!(texts(&listed, "identifier"), ["oai:library.example.org:t:1"]);
}
