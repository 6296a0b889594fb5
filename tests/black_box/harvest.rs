//! Long lists, and lists that change while they are read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use serde_json::json;

use crate::support::{Server, attributes, oai, texts, wait_until};

const SMALL_PAGES: [&str; 2] = ["--oai-page-size", "5"];

/// Creates objects from many threads, so that group commit gives several of them one time.
fn fill(server: &Server, count: usize, model: &str) -> Vec<String> {
    let pids: Vec<_> = (0..count).map(|n| format!("t:{n:03}")).collect();
    std::thread::scope(|scope| {
        for share in pids.chunks(2) {
            scope.spawn(move || {
                share
                    .iter()
                    .for_each(|pid| drop(server.admin.create(json!({ "pid": pid, "title": "0", "model": model }))))
            });
        }
    });
    pids
}

#[test]
fn tied_records_come_once_each_and_the_last_page_ends_the_list() {
    let server = Server::with(&SMALL_PAGES);
    let pids = fill(&server, 40, "generic");
    for verb in ["ListRecords", "ListIdentifiers"] {
        let pages = oai::pages(&server.public, verb, "metadataPrefix=oai_dc");
        let mut harvested = oai::pids(&pages);
        harvested.sort();
        assert_eq!((harvested, pages.len()), (pids.clone(), 8));
        assert_eq!(texts(&pages[7], "resumptionToken"), [""]);
        for (n, page) in pages.iter().enumerate() {
            assert_eq!(attributes(page, "resumptionToken", "cursor"), [(5 * n).to_string()]);
            assert_eq!(attributes(page, "resumptionToken", "completeListSize"), ["40"]);
        }
    }
}

#[test]
fn sets_with_one_name_come_once_each() {
    let server = Server::with(&SMALL_PAGES);
    let specs: Vec<_> = fill(&server, 20, "collection").iter().map(|pid| pid.replace(':', "_")).collect();
    let pages = oai::pages(&server.public, "ListSets", "");
    assert_eq!(pages.iter().flat_map(|page| texts(page, "setSpec")).collect::<Vec<_>>(), specs);
}

#[test]
fn a_token_survives_a_crash_and_fits_only_its_own_verb() {
    let mut server = Server::with(&SMALL_PAGES);
    fill(&server, 12, "generic");
    let pages = oai::pages(&server.public, "ListRecords", "metadataPrefix=mods");
    let token = oai::token(&pages[0]).unwrap();
    server.kill();
    server.start_again(&SMALL_PAGES);
    assert_eq!(
        oai::pids(&oai::pages(&server.public, "ListRecords", &format!("resumptionToken={token}"))),
        oai::pids(&pages[1..])
    );
    for (verb, token) in [("ListSets", &token[..]), ("ListIdentifiers", &token[..]), ("ListRecords", &token[4..])] {
        assert_eq!(oai::error(&server.public, &format!("verb={verb}&resumptionToken={token}")), "badResumptionToken");
    }
}

#[test]
fn a_harvest_under_writes_misses_nothing_and_the_next_one_catches_up() {
    let server = Server::with(&["--oai-page-size", "20"]);
    let (pids, is_done, writes) = (fill(&server, 120, "generic"), AtomicBool::new(false), AtomicUsize::new(0));
    let mut titles = BTreeMap::new();
    let mut take = |pages: &[String]| {
        pages.iter().for_each(|page| {
            titles.extend(oai::pids(std::slice::from_ref(page)).into_iter().zip(texts(page, "title")))
        });
        texts(&pages[0], "responseDate").remove(0)
    };
    // The harvest must begin in a later second than the filling, or the next one would see everything anyway.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    let (first, began) = std::thread::scope(|scope| {
        for writer in 0..4 {
            let (admin, is_done, writes) = (&server.admin, &is_done, &writes);
            scope.spawn(move || {
                let mut chance = fastrand::Rng::with_seed(writer);
                for n in (1..=60).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                    admin.patch(&format!("/objects/t:{:03}", chance.usize(..100)), json!({ "title": n })).expect(200);
                    admin.create(json!({ "title": "new" }));
                    writes.fetch_add(1, Ordering::Relaxed);
                }
            });
        }
        wait_until("the writers are going", || writes.load(Ordering::Relaxed) > 4);
        let pages = oai::pages(&server.public, "ListRecords", "metadataPrefix=oai_dc");
        is_done.store(true, Ordering::Relaxed);
        (oai::pids(&pages).into_iter().collect::<BTreeSet<_>>(), take(&pages))
    });
    assert!(pids.iter().all(|pid| first.contains(pid)));
    server.admin.patch("/objects/t:000", json!({ "title": "last" })).expect(200);

    let incremental = oai::pages(&server.public, "ListRecords", &format!("metadataPrefix=oai_dc&from={began}"));
    take(&incremental);
    assert!(!oai::pids(&incremental).contains(&"t:119".to_owned()));
    let objects = server.public.get("/objects?limit=1000").json();
    let text = |object: &serde_json::Value, name| object[name].as_str().unwrap().to_owned();
    assert_eq!(
        titles,
        objects["items"].as_array().unwrap().iter().map(|it| (text(it, "pid"), text(it, "label"))).collect()
    );
}
