//! Records that go, come late and come back.

use serde_json::{Value, json};

use super::{bare_mods, counts};
use crate::support::provider::{Provider, TODAY, dc, harvest, labels, response};
use crate::support::{Server, column, refusal, texts, wait_until};

const OLD: &str = "2019-01-01";

fn path_of(server: &Server, label: &str) -> String {
    format!("/objects/{}", server.labelled(label)["pid"].as_str().unwrap())
}

fn public_labels(server: &Server) -> Vec<String> {
    let mut labels: Vec<String> =
        serde_json::from_value(column(&server.public.get("/objects").json(), "label")).unwrap();
    labels.sort();
    labels
}

fn put_all(provider: &Provider, numbers: std::ops::Range<usize>, date: &str, is_there: bool) {
    provider.edit(|holdings| {
        for n in numbers {
            holdings.put("oai_dc", &format!("r{n}"), date, is_there.then(|| dc(&format!("Pond {n}"))).as_deref());
        }
    });
}

fn sources_page(server: &Server) -> String {
    server.admin.get("/staff/sources").text()
}

#[test]
fn what_was_decided_here_outlives_a_records_going_and_returning() {
    for is_silent in [false, true] {
        let (provider, mut server) = (Provider::start(14), Server::start());
        provider.edit(|holdings| holdings.forgets_deletions = is_silent);
        harvest(&server, &[&provider.url]);
        let [withdrawn, restricted, collected, held_back, withdrawn_later, plain] =
            [0, 1, 2, 3, 4, 5].map(|n| path_of(&server, &format!("Pond {n}")));
        let admin = server.admin.clone();
        admin.create(json!({ "pid": "t:set", "title": "Set", "model": "collection" }));
        admin.delete(&withdrawn).expect(204);
        admin.restrict(&restricted["/objects/".len()..], json!({ "view": "staff" }));
        admin.patch(&held_back, json!({ "state": "draft" })).expect(200);
        for path in [&collected, &withdrawn_later] {
            admin.post(&format!("{path}/relations"), json!({ "predicate": "isMemberOfCollection", "object": "t:set" }));
        }
        let before = public_labels(&server);

        put_all(&provider, 0..6, TODAY, false);
        provider.edit(|holdings| holdings.records.retain(|_, (_, record)| record.is_some() || !is_silent));
        let report = harvest(&server, &[&provider.url])["report"].take();
        assert_eq!((&report["removed"], public_labels(&server).len()), (&json!(6), 9));
        admin.get(&plain).expect(404);
        admin.delete(&withdrawn_later).expect(204);
        assert_eq!((&report["kept"], &harvest(&server, &[&provider.url])["report"]["removed"]), (&json!(5), &json!(0)));

        server.kill();
        server.start_again(&[]);
        put_all(&provider, 0..6, if is_silent { OLD } else { TODAY }, true);
        assert_eq!(counts(&harvest(&server, &[&provider.url])), [6, 0, 0, 0, 0]);
        assert_eq!(public_labels(&server), Vec::from_iter(before.into_iter().filter(|label| label != "Pond 4")));
        let states = [&withdrawn, &restricted, &held_back].map(|path| server.admin.get(path).json()["state"].take());
        assert_eq!(states, ["withdrawn", "published", "draft"]);
        assert_eq!(column(&server.public.get("/objects/t:set/members").json(), "label"), json!(["Pond 2"]));
    }
}

#[test]
fn annotations_outlive_a_records_going_and_returning() {
    let (provider, server) = (Provider::start(0), Server::start());
    let record = super::package(&provider.mock.url("/image"));
    provider.meddle(|heard| (heard.target == "/image").then(|| super::ok(super::jpeg(70, 50))));
    let put = |record: Option<&str>| {
        provider.edit(|holdings| holdings.put("asset_actions", "r0", TODAY, record));
        harvest(&server, &[&provider.url]);
    };
    put(Some(&record));
    let notes = format!("{}/annotations", path_of(&server, "r0"));
    server.admin.post(&notes, json!({ "bodyValue": "The weir", "target": "#xywh=0,0,9,9" })).expect(201);
    put(None);
    server.public.get(&notes).expect(404);
    put(Some(&record));
    assert!(server.public.get(&format!("{notes}?format=json")).text().contains("The weir"));
}

#[test]
fn a_purged_object_stays_away_until_everything_is_asked_for() {
    let (provider, server) = (Provider::start(3), Server::start());
    harvest(&server, &[&provider.url]);
    for label in ["Pond 0", "Pond 1"] {
        server.admin.delete(&format!("{}?purge=true", path_of(&server, label))).expect(204);
    }
    server.succeeds(&[&"compact"]);
    for is_there in [false, true] {
        put_all(&provider, 0..1, TODAY, is_there);
        harvest(&server, &[&provider.url]);
        assert_eq!(labels(&server), ["Pond 2"]);
    }
    assert_eq!(counts(&harvest(&server, &[&provider.url, "--full"])), [2, 0, 1, 0, 0]);
}

#[test]
fn a_record_that_is_deleted_in_one_format_is_kept_from_another() {
    let (provider, server) = (Provider::start(1), Server::start());
    provider.edit(|holdings| holdings.put("mods", "r0", OLD, Some(&bare_mods("Rich"))));
    harvest(&server, &[&provider.url]);
    server.admin.delete(&path_of(&server, "Rich")).expect(204);
    provider.edit(|holdings| holdings.put("mods", "r0", TODAY, None));
    harvest(&server, &[&provider.url]);
    assert_eq!(server.labelled("Pond 0")["state"], "withdrawn");
    assert_eq!(counts(&harvest(&server, &[&provider.url])), [0; 5]);
}

#[test]
fn a_provider_that_is_briefly_empty_loses_nothing() {
    for forgets_deletions in [true, false] {
        let (provider, server) = (Provider::start(5), Server::start());
        provider.edit(|holdings| holdings.forgets_deletions = forgets_deletions);
        harvest(&server, &[&provider.url]);
        let (before, mut records) = (server.admin.get("/changes").json()["items"].take(), Default::default());
        provider.edit(|holdings| records = std::mem::take(&mut holdings.records));
        let source = harvest(&server, &[&provider.url]);
        assert_eq!(public_labels(&server).len(), 5);
        let held = &source["held_removal"];
        assert_eq!(json!([source["state"], held["missing"], held["total"]]), json!(["failed", 5, 5]));

        provider.edit(|holdings| holdings.records = records);
        let source = harvest(&server, &[&provider.url]);
        assert_eq!((&source["state"], &source["held_removal"]), (&json!("current"), &Value::Null));
        assert_eq!(server.admin.get("/changes").json()["items"], before);
    }
}

#[test]
fn a_mass_removal_waits_for_an_administrator_and_takes_no_more_than_was_confirmed() {
    let (provider, mut server) = (Provider::start(6), Server::start());
    provider.edit(|holdings| holdings.put("oai_dc", "r0", OLD, Some(&dc("&lt;b&gt;Weir"))));
    let keep = |count: u8| {
        provider.edit(|holdings| holdings.records.retain(|(_, id), _| id[1..].parse::<u8>().unwrap() >= 6 - count))
    };
    harvest(&server, &[&provider.url]);
    let confirm =
        |server: &Server, query: &str| server.admin.post(&format!("/sources/source/confirm-removal{query}"), json!({}));
    keep(2);
    let output = server.command(&["harvest", "source", "--full"]).output().unwrap();
    assert_eq!(labels(&server).len(), 6);
    let [told, advice] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(told.contains("No longer listed: Pond 3 (r3)"), "{told}");
    assert!(advice.contains("4 of its 6 records") && advice.contains("harvest source --confirm-removal"), "{advice}");

    server.restart(&[]);
    let page = sources_page(&server);
    assert!(page.contains("no longer lists 4 of its 6 records") && page.contains("confirm-removal?at_most=4"));
    assert!(texts(&page, "a").contains(&"<b>Weir".to_owned()));
    confirm(&server, "?at_most=3").problem(409, "source_conflict");
    keep(1);
    confirm(&server, "?at_most=4").expect(202);
    wait_until("more are held", || {
        let source = server.admin.get("/sources/source").json();
        source["state"] == "failed" && source["held_removal"]["missing"] == 5
    });
    assert_eq!(labels(&server).len(), 6);

    let source = harvest(&server, &["source", "--confirm-removal"]);
    assert_eq!((&source["state"], &source["report"]["removed"]), (&json!("current"), &json!(5)));
    assert!(refusal(&mut server.command(&["harvest", "source", "--confirm-removal"])).contains("has no removal"));
    keep(0);
    assert_eq!((&harvest(&server, &["source"])["state"], labels(&server)), (&json!("failed"), vec!["Pond 5".into()]));
}

#[test]
fn records_and_changes_that_appear_after_their_datestamps_arrive() {
    let (provider, server) = (Provider::start(3), Server::start());
    provider.edit(|holdings| holdings.put("mods", "r0", OLD, Some(&bare_mods("Rich"))));
    harvest(&server, &[&provider.url]);
    provider.edit(|holdings| {
        holdings.put("oai_dc", "r1", "2019-06-01", Some(&dc("Changed late")));
        holdings.put("oai_dc", "r2", "2019-06-01", None);
        holdings.put("oai_dc", "r7", OLD, Some(&dc("Poor")));
        holdings.put("mods", "r7", OLD, Some(&bare_mods("Late and rich")));
        holdings.put("oai_dc", "r8", OLD, Some(&dc("Breaks its provider")));
        holdings.put("oai_dc", "r9", OLD, Some(&dc("Late")));
    });
    provider.meddle(|heard| heard.target.contains("identifier=r8").then(|| ("404 Lost".into(), Vec::new())));
    let source = harvest(&server, &[&provider.url]);
    assert_eq!(labels(&server), ["Changed late", "Late", "Late and rich", "Rich"]);
    assert_eq!((counts(&source), &source["report"]["faults"][0]["identifier"]), ([2, 1, 0, 1, 1], &json!("r8")));
    provider.meddle(|_| None);
    assert_eq!([(); 2].map(|()| counts(&harvest(&server, &[&provider.url]))), [[1, 0, 0, 0, 0], [0; 5]]);
}

#[test]
fn over_a_thousand_late_records_are_listed_and_not_asked_for_singly() {
    let (provider, server) = (Provider::start(0), Server::start());
    harvest(&server, &[&provider.url]);
    put_all(&provider, 0..1001, OLD, true);
    provider.edit(|holdings| holdings.page = Some(400));
    provider.meddle(|heard| heard.target.contains("GetRecord").then(|| ("403 Too many".into(), Vec::new())));
    assert_eq!(counts(&harvest(&server, &[&provider.url])), [1001, 0, 0, 0, 0]);
}

#[test]
fn each_harvest_reaches_an_hour_back_and_says_if_it_could_not_list_identifiers() {
    let (provider, server) = (Provider::start(1), Server::start());
    provider.meddle(|heard| match heard.argument("verb")?.as_str() {
        "Identify" => Some(response(
            "<Identify><deletedRecord>persistent</deletedRecord><granularity>YYYY-MM-DDThh:mm:ssZ</granularity></Identify>",
        )),
        "ListIdentifiers" => Some(response("<error code='badVerb'/>")),
        _ => None,
    });
    harvest(&server, &[&provider.url]);
    put_all(&provider, 1..2, &format!("{TODAY}T11:30:00Z"), true);
    let source = harvest(&server, &[&provider.url]);
    assert_eq!((counts(&source), &source["state"]), ([1, 0, 0, 0, 0], &json!("current")));
    assert!(source["report"]["unchecked"].as_str().unwrap().contains("badVerb"));
    assert!(sources_page(&server).contains("Records that came late may be lacking"));
}

#[test]
fn a_failed_harvest_is_not_reported_with_the_last_ones_success() {
    let (provider, server) = (Provider::start(3), Server::start());
    harvest(&server, &[&provider.url]);
    provider.meddle(|_| Some(("403 No".into(), Vec::new())));
    let told = String::from_utf8(server.command(&["harvest", "source"]).output().unwrap().stdout).unwrap();
    assert!(told.contains("the harvest failed") && !told.contains("3 added"), "{told}");
    let page = sources_page(&server);
    assert!(page.contains("The harvest failed: the provider failed: it answered 403"), "{page}");
    assert!(page.contains("The last harvest that finished"), "{page}");
    assert_eq!(crate::support::attributes(&page, "form", "data-done"), [""; 4]);
}

#[test]
fn what_an_administrator_purged_before_purges_were_marked_stays_away() {
    let on_a_folder = |serve: &mut std::process::Command| {
        serve.env_remove("TRILBY_CATALOG").env("TRILBY_ADMIN_TOKEN", crate::support::TOKEN);
    };
    let (provider, mut server) = (Provider::start(3), Server::configured(on_a_folder));
    harvest(&server, &[&provider.url]);
    server.admin.delete(&format!("{}?purge=true", path_of(&server, "Pond 1"))).expect(204);
    server.kill();
    for path in server.files("journal").into_iter().filter(|path| path.extension().is_some_and(|it| it == "log")) {
        let as_released = |line: &str| {
            let json = line.split_once(' ').unwrap().1.replace("purged trilby", "unread trilby");
            let json = json.replace("has_purge_marks", "not_known_today");
            format!("{} {json}\n", repo_core::Digest::of(json.as_bytes()))
        };
        let text = std::fs::read_to_string(&path).unwrap();
        std::fs::write(path, String::from_iter(text.trim_end_matches('\0').lines().map(as_released))).unwrap();
    }
    server.start_again_with(on_a_folder);
    harvest(&server, &[&provider.url]);
    assert_eq!(public_labels(&server), ["Pond 0", "Pond 2"]);
}
