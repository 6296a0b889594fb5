//! Harvesting providers that change, fail and misbehave.

mod removals;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::files::{jpeg, mods};
use crate::support::mock::{Mock, ok};
use crate::support::provider::{Provider, TODAY, dc, found, harvest, labels, response};
use crate::support::{Server, column, refusal, wait_until};

fn counts(source: &Value) -> [u64; 5] {
    ["added", "changed", "unchanged", "removed", "faulty"].map(|name| source["report"][name].as_u64().unwrap())
}

fn bare_mods(title: &str) -> String {
    mods(title).split_once('\n').unwrap().1.to_owned()
}

fn package(image: &str) -> String {
    let action = |name| format!("<action name='{name}' format='image/jpeg' uri='{image}'/>");
    format!(
        "<assetActions><actionGroup name='basicImageActionGroup'>{}{}</actionGroup></assetActions>",
        action("getThumbnail"),
        action("getScreenSize")
    )
}

#[test]
fn a_source_is_kept_current_by_its_own_clock_and_on_a_schedule() {
    let (provider, mut server) = (Provider::start(5), Server::start());
    let source = harvest(&server, &[&provider.url]);
    assert_eq!(
        (counts(&source), &source["label"], provider.asked("from")),
        ([5, 0, 0, 0, 0], &json!("Town"), vec![String::new(); 3])
    );
    assert_eq!(found(&server, "pond+3", 1)[0]["remote"]["identifier"], "r3");

    server.restart(&[]);
    provider.edit(|holdings| {
        holdings.put("oai_dc", "r0", TODAY, Some(&dc("Weir")));
        holdings.put("oai_dc", "r1", TODAY, None);
        holdings.put("oai_dc", "r9", TODAY, Some(&dc("")));
    });
    assert_eq!(
        (counts(&harvest(&server, &[&provider.url])), provider.asked("from")[0].as_str()),
        ([1, 1, 0, 1, 0], TODAY)
    );
    let before = server.admin.get("/changes").json()["items"].take();
    assert_eq!(counts(&harvest(&server, &["source", "--full", "--every", "1s"])), [0, 0, 5, 0, 0]);
    assert_eq!(server.admin.get("/changes").json()["items"], before);
    provider.edit(|holdings| holdings.put("oai_dc", "r2", TODAY, Some(&dc("Sluice"))));
    wait_until("the change arrives unasked", || labels(&server) == ["Pond 3", "Pond 4", "Sluice", "Weir", "r9"]);
}

#[test]
fn a_record_that_goes_without_a_word_is_removed_but_not_one_that_a_list_only_skips() {
    let (provider, server) = (Provider::start(3), Server::start());
    provider.edit(|holdings| holdings.forgets_deletions = true);
    harvest(&server, &[&provider.url]);
    provider.edit(|holdings| holdings.records.retain(|(_, id), _| id != "r1"));
    provider
        .meddle(|heard| heard.target.contains("ListIdentifiers").then(|| response("<error code='noRecordsMatch'/>")));
    assert_eq!(
        (counts(&harvest(&server, &[&provider.url])), labels(&server)),
        ([0, 0, 0, 1, 0], vec!["Pond 0".into(), "Pond 2".into()])
    );
}

#[test]
fn a_harvest_goes_on_from_its_page_after_a_failure_and_a_crash() {
    let (provider, mut server) = (Provider::start(7), Server::start());
    provider.meddle(|heard| heard.target.ends_with("%7C4").then(|| ("500 Broken".into(), Vec::new())));
    let source = harvest(&server, &[&provider.url]);
    assert_eq!((&source["failure"], labels(&server).len()), (&json!("the provider failed: it answered 500"), 4));
    server.kill();
    server.start_again(&[]);
    provider.meddle(|_| None);
    provider.asked("");
    assert_eq!(counts(&harvest(&server, &[&provider.url])), [7, 0, 0, 0, 0]);
    assert_eq!(provider.asked("resumptionToken"), ["oai_dc||4", "oai_dc||6"]);

    let mut has_expired = false;
    provider.meddle(move |heard| {
        (heard.target.ends_with("%7C2") && !std::mem::replace(&mut has_expired, true))
            .then(|| response("<error code='badResumptionToken'/>"))
    });
    assert_eq!(harvest(&server, &[&provider.url, "--full"])["state"], "current");
    assert_eq!(provider.asked("resumptionToken")[..4], ["", "oai_dc||2", "", "oai_dc||2"]);
    provider.meddle(|heard| {
        heard
            .target
            .contains("ListRecords")
            .then(|| response("<ListRecords><resumptionToken>again</resumptionToken></ListRecords>"))
    });
    assert!(harvest(&server, &[&provider.url])["failure"].as_str().unwrap().contains("in a circle"));
}

#[test]
fn a_provider_is_left_alone_for_as_long_as_it_asks() {
    let (provider, server) = (Provider::start(3), Server::start());
    let mut not_before = None;
    provider.meddle(move |heard| match not_before {
        None if heard.target.contains("resumptionToken") => {
            not_before = Some(Instant::now() + Duration::from_secs(3));
            Some(("503 Busy\r\nRetry-After: 3".into(), Vec::new()))
        }
        _ => not_before.filter(|time| Instant::now() < *time).map(|_| ("403 Too soon".into(), Vec::new())),
    });
    assert_eq!(counts(&harvest(&server, &[&provider.url])), [3, 0, 0, 0, 0]);
    provider.meddle(|_| Some(("429 Busy\r\nRetry-After: 3600".into(), Vec::new())));
    let put_off = harvest(&server, &[&provider.url]);
    assert!(put_off["failure"].as_str().unwrap().contains("asked to be left alone until"));
    provider.asked("");
    assert_eq!(harvest(&server, &[&provider.url])["next_harvest"], put_off["next_harvest"]);
    assert!(provider.mock.heard.try_recv().is_err());
}

#[test]
fn a_bad_record_is_reported_and_the_rest_are_taken() {
    let (provider, server) = (Provider::start(2), Server::start());
    provider.edit(|holdings| {
        for (id, metadata) in
            [("a", dc("<b>Unclosed")), ("b", dc("Caf&eacute;\u{1}")), ("c", "<other/>".into()), ("", dc("Nameless"))]
        {
            holdings.put("oai_dc", id, TODAY, Some(&metadata));
        }
    });
    let source = harvest(&server, &[&provider.url]);
    assert_eq!(
        (counts(&source), labels(&server)),
        ([3, 0, 0, 0, 3], ["Café", "Pond 0", "Pond 1"].map(String::from).into())
    );
    assert_eq!(column(&source["report"]["faults"], "identifier"), json!(["a", "", "c"]));
    let printed = String::from_utf8(server.command(&["harvest", "source"]).output().unwrap().stdout).unwrap();
    assert!(printed.contains("c (oai_dc): it holds no Dublin Core or MODS record"), "{printed}");
}

#[test]
fn the_richest_format_is_taken_and_poorer_ones_fill_its_gaps() {
    let (provider, other, server) = (Provider::start(3), Mock::echo(), Server::start());
    let (image, link) = (provider.mock.url("/image"), provider.mock.url("/package"));
    let linked = bare_mods("Linked")
        .replace("</mods>", &format!("<extension><url access='asset action package'>{link}</url></extension></mods>"));
    provider.edit(|holdings| holdings.put("mods", "r0", "2019-01-01", Some(&linked)));
    provider.meddle(|heard| (heard.target == "/package").then(|| ("503 Later".into(), Vec::new())));
    let source = harvest(&server, &[&provider.url]);
    assert_eq!(
        (counts(&source), &source["formats"], labels(&server)[0].as_str()),
        ([3, 0, 0, 0, 1], &json!(["mods", "oai_dc"]), "Linked")
    );

    let served = package(&image);
    provider.meddle(move |heard| {
        [("/package", served.clone().into()), ("/image", jpeg(70, 50))]
            .into_iter()
            .find(|it| heard.target == it.0)
            .map(|it| ok(it.1))
    });
    assert_eq!(counts(&harvest(&server, &[&provider.url])), [0, 1, 0, 0, 0]);
    let perform = |id: &str, name: &str| {
        server.public.without_redirects().get(&format!("/broker/PerformBehavior?objectID={id}&behavior={name}"))
    };
    assert_eq!(
        (perform("r0", "getThumbnail").header("location"), perform("r0", "getThumb").picture().width()),
        (image.as_str(), 70)
    );
    server.admin.register_show("m", "", &crate::support::behaviours::looking_up("role_url", "fullImage"));
    assert_eq!(perform("r0", "show").text(), image);
    let pid = server.public.get("/broker/ListBehaviors?objectID=r0&format=json").json()["pid"].clone();
    server.admin.register_show("m", "", &crate::support::behaviours::looking_up("role_read", "fullImage"));
    for (full, status) in [("staff", 401), ("public", 200)] {
        server.admin.restrict(pid.as_str().unwrap(), json!({ "full": full }));
        assert_eq!(perform("r0", "show").status, status);
    }

    provider.edit(|holdings| {
        holdings.put("asset_actions", "r0", "2019-01-01", Some(&package(&other.url("/image"))));
        holdings.put("asset_actions", "r1", "2019-01-01", Some(&package("javascript:alert(1)")));
    });
    assert_eq!(harvest(&server, &[&provider.url])["formats"], json!(["asset_actions", "mods", "oai_dc"]));
    assert_eq!(labels(&server), ["Linked", "Pond 1", "Pond 2"]);
    assert_eq!(perform("r0", "getThumbnail").header("location"), other.url("/image"));
    assert_ne!(perform("r0", "getThumb").picture().width(), 70);
    perform("r1", "getThumbnail").problem(404, "method_not_found");
    assert!(other.heard.try_recv().is_err());
}

#[test]
fn a_source_that_hangs_holds_up_nothing_and_can_be_removed() {
    let (sound, mut server) = (Provider::start(3), Server::start());
    let silent = Mock::start(|heard| {
        while !heard.target.contains("Identify") {
            std::thread::park();
        }
        response("<Identify/>")
    });
    harvest(&server, &[&silent.url("/oai"), "--name", "silent", "--no-wait"]);
    silent.heard.iter().find(|heard| heard.target.contains("ListMetadataFormats")).unwrap();
    server.admin.ingest("t:1", jpeg(40, 30));
    server.public.get("/objects/t:1/methods/getThumb").picture();
    assert_eq!(counts(&harvest(&server, &[&sound.url])), [3, 0, 0, 0, 0]);
    server.restart(&[]);
    assert_eq!(column(&server.admin.get("/sources").json(), "state"), json!(["harvesting", "current"]));
    assert_eq!(harvest(&server, &["silent", "--remove"])["state"], "removed");
    assert_eq!(labels(&server).len(), 4);
}

#[test]
fn an_address_that_is_no_provider_is_not_added() {
    let (page, provider, server) = (Mock::start(|_| ok("<html/>")), Provider::start(1), Server::start());
    let refusal = |arguments: &[&str]| refusal(server.command(&["harvest"]).args(arguments));
    assert!(refusal(&[&page.url("/")]).contains("not OAI-PMH: its root is <html>"));
    assert!(refusal(&["file:///etc/passwd"]).contains("an http or https URL"));
    assert!(refusal(&["none", "--remove"]).contains("there is no source none"));
    assert!(refusal(&[&provider.url, "--name", "a_b"]).contains("at most 25 letters"));
    assert!(refusal(&[&provider.url, "--every", "0s"]).contains("such as 6h"));
    assert_eq!(server.admin.get("/sources").json()["items"], json!([]));
    harvest(&server, &[&provider.url, "--name", "town"]);
    server
        .admin
        .post("/sources", json!({ "url": provider.url, "set": "maps", "name": "town" }))
        .problem(409, "source_conflict");
}
