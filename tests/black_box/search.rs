//! Search: what is found, by whom, in what order, and how the index keeps up.

use serde_json::{Value, json};

use crate::support::files::mods;
use crate::support::{Client, Form, Server, column, wait_until};

fn search(client: &Client, query: &str) -> Value {
    client.with("Accept", "application/json").get(&format!("/search?{query}")).json()
}

fn found(client: &Client, query: &str) -> String {
    let hits = search(client, query)["hits"].as_array().unwrap().clone();
    hits.iter().map(|hit| &hit["pid"].as_str().unwrap()[2..]).collect::<Vec<_>>().join(" ")
}

fn await_hits(client: &Client, query: &str, expected: &str) {
    wait_until(&format!("{query} finds {expected}"), || found(client, query) == expected);
}

fn facet(result: &Value, name: &str) -> Value {
    result["facets"][name].as_array().unwrap().iter().map(|it| json!([it["label"], it["count"]])).collect()
}

fn stocked() -> Server {
    let server = Server::start();
    for object in [
        json!({ "pid": "t:c", "title": "Bequest", "model": "collection" }),
        json!({ "pid": "t:1", "title": "L'Étang du moulin", "creator": "Ada Weir", "date": "1901-03-14", "subject": ["Mills", "Water"], "collection": "t:c" }),
        json!({ "pid": "t:2", "title": "東京の水車", "description": "An old <b>mill</b> by a weir", "date": "14th century", "subject": "Mills" }),
        json!({ "pid": "t:3", "title": "Plate 10", "date": "1905", "local": { "Image type": "Slide", "adm_price": "guineas" } }),
        json!({ "pid": "t:4", "title": "Plate 9", "mods": mods("Plate 9") }),
    ] {
        server.admin.create(object);
    }
    let tei = "<TEI><text><body><p>The millers were <hi>asleep</hi> at noon.</p></body></text></TEI>";
    server.admin.submit(Form::new().text("pid", "t:5").text("title", "Verses").file("file", tei)).expect(201);
    await_hits(&server.public, "q=asleep OR card&sort=title", "4 5");
    server
}

#[test]
fn words_fields_phrases_and_dates_find_their_objects() {
    let server = stocked();
    for (query, expected) in [
        ("q=ETANG", "1"),
        ("q=水車", "2"),
        ("q=車水", ""),
        ("q=weir", "1 2"),
        ("q=creator:weir", "1"),
        ("q=weir -title:moulin", "2"),
        ("q=\"were asleep\"", "5"),
        ("q=\"asleep were\"", ""),
        ("q=\"mills water\"", ""),
        ("q=mill*", "1 5 2"),
        ("q=slide", "3"),
        ("q=image_type:slide", "3"),
        ("q=guineas OR adm_price:guineas", ""),
        ("q=t:3", "3"),
        ("q=date:1350", "2"),
        ("q=date:[1901 TO 1904]", "1"),
        ("from=1901-03-15", "3"),
        ("date=1900s", "1 3"),
        ("subject=Mills&subject=Water", "1"),
        ("collection=t:c", "1"),
        ("type=tei", "5"),
    ] {
        assert_eq!(found(&server.public, &format!("{query}&sort=title")), expected, "{query}");
    }
    assert_eq!(found(&server.admin, "q=adm_price:guineas"), "3");
    assert_eq!(found(&server.public, "q=verses OR weir").split(' ').next(), Some("5"));
}

#[test]
fn a_hit_has_its_snippet_and_addresses_and_the_facets_count_all_hits() {
    let server = stocked();
    let hit = &search(&server.public, "q=mill&exact=true")["hits"][0];
    assert_eq!(hit["snippet"], "An old &lt;b&gt;<mark>mill</mark>&lt;/b&gt; by a weir");
    server.public.get(hit["thumbnail"].as_str().unwrap()).picture();
    assert!(server.public.get(hit["package"].as_str().unwrap()).text().contains("assetActions"));
    assert_eq!(
        search(&server.public, "q=asleep")["hits"][0]["snippet"],
        "The millers were <mark>asleep</mark> at noon."
    );

    let all = search(&server.public, "limit=1");
    assert_eq!((&all["total"], facet(&all, "collection")), (&json!(6), json!([["Bequest", 1]])));
    assert_eq!(facet(&all, "subject"), json!([["Mills", 2], ["Water", 1]]));
    assert_eq!(facet(&all, "date"), json!([["14th century", 1], ["20th century", 2], ["1900s", 2]]));
    let page = server.public.get("/search?q=\"><script>mill").text();
    assert!(!page.contains("<script>") && page.contains("No results"));
    assert!(server.public.get("/search?q=mill&exact=true").text().contains("&lt;b&gt;<mark>mill</mark>"));
}

#[test]
fn every_order_pages_through_each_hit_once() {
    let server = stocked();
    for (order, expected) in
        [("title", "c 1 4 3 5 2"), ("date", "2 1 3 4 5 c"), ("-date", "3 1 2 4 5 c"), ("relevance", "1 2 3 4 5 c")]
    {
        let next = |page: &Value| Some(server.public.get(page["next"].as_str()?).json());
        let pages =
            std::iter::successors(Some(search(&server.public, &format!("sort={order}&limit=1&format=json"))), next);
        let pids: Vec<_> = pages.map(|page| page["hits"][0]["pid"].as_str().unwrap()[2..].to_owned()).collect();
        assert_eq!(pids.join(" "), expected, "{order}");
    }
}

#[test]
fn any_query_gets_results_or_is_told_what_is_wrong() {
    let (server, mut random) = (stocked(), fastrand::Rng::with_seed(7));
    let pieces = [
        "mill", "\"", "(", ")", " ", "*", "-", "OR ", "NOT ", "date:", "title:", "..", "1901", "水", "%00", "%FF",
        "\\", "[", "~", ":",
    ];
    for _ in 0..400 {
        let query: String = (0..random.usize(1..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        let answer = server.public.get(&format!("/search?format=json&q={query}"));
        assert!(answer.status == 200 || answer.problem(400, "invalid_value").contains("such as 1901"), "{query}");
    }
    assert!(
        server
            .public
            .get(&format!("/search?format=json&q={}", "a+".repeat(1500)))
            .problem(400, "invalid_value")
            .contains("2,500")
    );
    assert!(
        String::from_utf8_lossy(&server.public.get("/search?q=date:a..b").expect(400).bytes).contains("role=\"alert\"")
    );
}

#[test]
fn what_is_hidden_leaves_hits_snippets_and_counts_at_once() {
    let server = stocked();
    let member = server.user("ada", "reader", &["maps"]);
    server.admin.restrict("t:2", json!({ "view": ["maps"] }));
    server.admin.restrict("t:5/datastreams/OBJ", json!({ "view": "staff" }));
    server.admin.restrict("t:c", json!({ "view": "staff" }));
    let check = || {
        let all = search(&server.public, "q=weir");
        assert_eq!(
            (&all["total"], facet(&all, "subject"), facet(&all, "collection")),
            (&json!(1), json!([["Mills", 1], ["Water", 1]]), json!([]))
        );
        assert_eq!([found(&member, "q=水車"), found(&member, "q=asleep")], ["2", ""]);
        assert!(!search(&member, "q=verses OR asleep").to_string().contains("millers"));
        server.public.get("/search?collection=t:c").expect(404);
    };
    check();
    server.admin.create(json!({ "pid": "t:6", "title": "Later", "datastreams": { "OBJ": { "text": "marker" } } }));
    await_hits(&server.admin, "q=marker OR asleep&sort=title", "6 5");
    check();
}

#[test]
fn the_index_follows_changes_and_comes_back_when_it_is_lost_or_damaged() {
    let mut server = stocked();
    server.admin.patch("/objects/t:5", json!({ "title": "Poems" })).expect(200);
    server.admin.delete("/objects/t:3?purge=true").expect(204);
    await_hits(&server.public, "q=poems asleep", "5");
    let answers =
        |server: &Server| column(&search(&server.admin, "q=asleep OR plate OR weir&sort=title")["hits"], "snippet");
    let before = answers(&server);
    assert_eq!(before.as_array().unwrap().len(), 4);

    server.admin.send("POST", "/search/rebuild", "").expect(202);
    assert!((0..200).all(|_| found(&server.public, "q=asleep") == "5"));
    for damage in ["none", "garbage", "gone"] {
        server.kill();
        match damage {
            "garbage" => server.files("index").iter().for_each(|file| std::fs::write(file, "garbage").unwrap()),
            "gone" => std::fs::remove_dir_all(server.data().join("index")).unwrap(),
            _ => {}
        }
        server.start_again(&[]);
        wait_until("the index is as it was", || answers(&server) == before);
    }
}

#[test]
fn the_words_of_a_file_that_was_lost_are_found_again_once_it_is_mended() {
    let (server, dir, text) = (Server::start(), tempfile::tempdir().unwrap(), "A heron by the weir. ".repeat(1000));
    let hits = || server.public.get("/search?q=heron&format=json").json()["total"].clone();
    server.admin.ingest("t:1", text.clone());
    wait_until("it is indexed", || hits() == 1);
    server.succeeds(&[&"backup", &dir.path().join("backup")]);
    server.remove_blob(repo_core::Digest::of(text.as_bytes()));
    server.admin.post("/search/rebuild", json!({}));
    wait_until("it is indexed without its words", || hits() == 0);
    server.succeeds(&[&"verify", &"--repair-from", &dir.path().join("backup")]);
    wait_until("it is found again", || hits() == 1);
}

/// A text of 5,000 numbered words, in which `wanted` takes the place of word `at`.
fn long_text(wanted: &str, at: usize) -> String {
    Vec::from_iter((0..5000).map(|number| if number == at { wanted.into() } else { format!("w{number}é") })).join(" ")
}

#[test]
fn a_snippet_is_the_same_wherever_its_words_lie_in_a_long_text() {
    let (server, places) = (Server::start(), [0, 30, 510, 511, 512, 1023, 3000, 4999]);
    for at in places {
        server.admin.ingest(&format!("t:{at}"), long_text("Old Millrace", at));
    }
    wait_until("all are read", || search(&server.public, "q=millrace")["total"] == places.len());
    server.admin.patch("/objects/t:3000", json!({ "title": "Retitled" })).expect(200);
    await_hits(&server.public, "q=retitled millrace", "3000");
    for (query, marked) in [("millrace", "Old <mark>Millrace</mark>"), ("old-millr*", "<mark>Old Millrace</mark>")] {
        let hits = search(&server.public, &format!("q={query}"))["hits"].as_array().unwrap().clone();
        assert_eq!(hits.len(), places.len(), "{query}");
        for hit in hits {
            let (at, html) =
                (hit["pid"].as_str().unwrap()[2..].parse::<usize>().unwrap(), hit["snippet"].as_str().unwrap());
            let before = at.checked_sub(1).map(|number| format!("w{number}é ")).unwrap_or_default();
            let after = if at < 4999 { format!(" w{}é", at + 1) } else { String::new() };
            assert!(html.contains(&format!("{before}{marked}{after}")), "{html}");
            assert_eq!((html.starts_with('…'), html.ends_with('…')), (at > 0, at < 4999), "{html}");
        }
    }
}

#[test]
fn a_text_or_a_table_of_over_16_mib_is_searched_as_far_as_32_mib() {
    let (server, gap) = (Server::start(), format!("{}\n", " ".repeat(1023)).repeat(17 << 10));
    let text = format!("first,row\n{gap}second,row\n{gap}third,row\n");
    for (pid, name) in [("t:1", "diary.txt"), ("t:2", "census.csv")] {
        server.admin.submit(Form::titled(pid).named_file("file", name, text.clone())).expect(201);
    }
    await_hits(&server.public, "q=first second", "1 2");
    assert_eq!(found(&server.public, "q=third"), "");
}

#[test]
fn a_change_of_rule_or_state_indexes_no_full_text_again_and_outlives_a_restart() {
    let mut server = Server::start();
    server.admin.create(json!({ "pid": "t:c", "title": "Bequest", "model": "collection" }));
    server
        .admin
        .submit(Form::titled("t:1").text("collection", "t:c").file("file", long_text("millrace", 4000)))
        .expect(201);
    let reader = server.user("ada", "reader", &["art"]);
    await_hits(&server.public, "q=millrace", "1");
    // Only the postings of the text make a file of positions this large.
    let with_text = |server: &Server| {
        let is_large = |path: &std::path::PathBuf| path.metadata().is_ok_and(|it| it.len() > 5000);
        Vec::from_iter(
            server.files("index").into_iter().filter(|it| it.extension() == Some("pos".as_ref()) && is_large(it)),
        )
    };
    let before = with_text(&server);
    assert_eq!(before.len(), 1);

    server.admin.restrict("t:c", json!({ "view": ["art"], "apply_to_members": true }));
    assert_eq!(search(&server.public, "q=millrace")["total"], 0);
    assert_eq!(found(&reader, "q=millrace"), "1");
    server.admin.create(json!({ "pid": "t:2", "title": "Marker" }));
    await_hits(&server.public, "q=marker", "2");
    server.restart(&[]);
    assert_eq!(search(&server.public, "q=millrace")["total"], 0);
    server.admin.restrict("t:c", json!({}));
    await_hits(&server.public, "q=millrace", "1");
    assert_eq!(with_text(&server), before);
}
