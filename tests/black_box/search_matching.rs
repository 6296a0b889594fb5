//! Search finds what readers mean: other forms and spellings of their words, and the best of what has only some.

use repo_core::formats::languages::Language;
use repo_core::search::Terms;
use serde_json::{Value, json};

use crate::support::visitor::Visitor;
use crate::support::{Client, Server, column, texts, wait_until};

pub(crate) fn search(client: &Client, query: &str) -> Value {
    client.get(&format!("/search?format=json&{query}")).json()
}

/// The numbers in some hits' PIDs.
pub(crate) fn numbers(hits: &Value) -> String {
    Vec::from_iter(hits.as_array().unwrap().iter().map(|hit| &hit["pid"].as_str().unwrap()[2..])).join(" ")
}

/// Makes objects `t:1`, `t:2` and so on from their fields or their titles, and waits until they can be found.
pub(crate) fn stock(server: &Server, objects: Value) {
    for (number, object) in (1..).zip(objects.as_array().unwrap()) {
        let mut object = if object.is_string() { json!({ "title": object }) } else { object.clone() };
        object["pid"] = format!("t:{number}").into();
        server.admin.create(object);
    }
    wait_until("all are indexed", || search(&server.admin, "")["total"] == objects.as_array().unwrap().len());
}

fn assert_finds(server: &Server, cases: &[(&str, &str)]) {
    for (query, expected) in cases {
        assert_eq!(numbers(&search(&server.public, &format!("q={query}"))["hits"]), *expected, "{query}");
    }
}

#[test]
fn words_are_stemmed_in_the_sites_language_and_the_records_own_and_the_typed_form_comes_first() {
    let mut server = Server::start();
    stock(
        &server,
        json!([
            "Old fairy tales",
            "A fairy tale of the northern hills and dales",
            { "title": "Alte Häuser", "language": "ger", "subject": "Houses" },
            "Neue Häuser",
            { "title": "Diary", "language": "fr", "datastreams": { "OBJ": { "text": "Deux chevaux passent" } } },
        ]),
    );
    wait_until("the text is read", || search(&server.public, "q=chevaux")["total"] == 1);
    assert_finds(
        &server,
        &[
            ("fairy tale", "2 1"),
            ("fairies tales", "1 2"),
            ("\"fairy tale\"", "2"),
            ("tales&exact=true", "1"),
            ("title:tale", "2 1"),
            ("fairy -tale", ""),
            ("haus", "3"),
            ("house", "3"),
            ("cheval", "5"),
        ],
    );
    let hit = &search(&server.public, "q=cheval&group=work")["hits"][0];
    assert_eq!(hit["snippet"], "Deux <mark>chevaux</mark> passent");
    assert!(server.public.get("/id/t:5?q=cheval").text().contains(">chevaux</mark>"));

    server.restart(&["--language", "de"]);
    wait_until("German is the default", || search(&server.public, "q=haus")["total"] == 2);
}

#[test]
fn what_readers_cannot_type_or_do_not_tell_apart_is_found() {
    let server = Server::start();
    stock(
        &server,
        json!([
            "Children's by-laws",
            "Ignatʹev on Oʻahu",
            "Al-Masʿūdī’s meadows",
            "Kauai bylaws",
            "کتاب فارسی",
            "臺北車站圖",
            { "title": "Songs", "identifier": "QA76.B35 T4 1991" },
            { "title": "Rental", "identifier": "MS 310" },
        ]),
    );
    assert_finds(
        &server,
        &[
            ("childrens", "1"),
            ("bylaws&sort=title", "1 4"),
            ("by-laws&sort=title", "1 4"),
            ("ignatev oahu", "2"),
            ("o'ahu", "2"),
            ("masudi", "3"),
            ("\"al masudi's meadows\"", "3"),
            ("Kauaʻi", "4"),
            ("كتاب فارسي", "5"),
            ("台北车站", "6"),
            ("QA 76", "7"),
            ("QA 76 .B35", "7"),
            ("identifier:QA 76.B35", "7"),
            ("MS310", "8"),
            ("MS31", ""),
            ("pid:t:7*", "7"),
        ],
    );
}

#[test]
fn a_known_title_comes_first_and_then_words_that_stand_together() {
    let server = Server::start();
    stock(
        &server,
        json!([
            { "title": "Salt, salt and the marsh", "description": "Salt marsh, salt marsh, salt marsh" },
            "The salt marsh: a survey of all its birds and plants",
            "The Salt Marsh",
            { "title": "One", "description": "marsh birds and salt" },
            { "title": "Two", "description": "birds and salt marsh" },
        ]),
    );
    assert_finds(&server, &[("salt marsh", "3 2 1 5 4"), ("the salt marsh", "3 2 1")]);
}

#[test]
fn near_hits_fill_a_short_first_page_and_obey_all_else_in_the_request() {
    let server = Server::start();
    stock(
        &server,
        json!([
            "The heron by the weir at dusk",
            { "title": "Herons and weirs", "date": "1901" },
            "A heron in snow",
            "What is in the box",
            { "title": "A heron on a weir", "access": { "view": "staff" } },
        ]),
    );
    for (query, hits, near) in [
        ("q=heron weir dusk", "1", "2 3"),
        ("q=heron weir dusk&limit=2", "1", "2"),
        ("q=heron weir dusk&limit=1", "1", ""),
        ("q=What is a heron-weir, at dusk?", "", "1 2 3"),
        ("q=heron weir dusk -snow", "1", "2"),
        ("q=(heron dusk -snow) OR (box dusk -snow)", "1", ""),
        ("q=heron weir dusk&near=true&sort=title", "1 3 2", ""),
        ("q=heron dusk date:1901", "", "2"),
        ("q=heron dusk&from=1900", "", "2"),
        ("q=\"heron dusk\"", "", ""),
    ] {
        let found = search(&server.public, query);
        assert_eq!([numbers(&found["hits"]), numbers(&found["near_hits"])], [hits, near], "{query}");
        assert_eq!(found["total"], hits.split_whitespace().count());
    }
    let page = server.public.get("/search?q=heron weir dusk").text();
    assert!(page.find("at dusk") < page.find("only some of your words") && page.contains("1 result<"));
}

#[test]
fn suggestions_and_completions_have_no_word_of_what_is_hidden() {
    let server = Server::start();
    stock(
        &server,
        json!([
            { "title": "Lighthouse keepers", "creator": "Marsh, Ada", "subject": ["Marshes", "Boats"] },
            { "title": "Quarantine", "creator": "Marston, Bo", "subject": "Marshes" },
            { "title": "Ledger", "local": { "adm_donor": "Pemberton" }, "datastreams": { "OBJ": { "text": "arsenic" } } },
        ]),
    );
    let suggested = |client, query: &str| search(client, &format!("q={query}"))["suggestion"].clone();
    let completed = |client: &Client, typed: &str| {
        let items = client.get(&format!("/search/completions?q={typed}")).json()["items"].clone();
        Vec::from_iter(
            items.as_array().unwrap().iter().map(|it| format!("{} {}", it["value"].as_str().unwrap(), it["count"])),
        )
    };
    wait_until("the text is read", || suggested(&server.public, "arsnic") == "arsenic");
    assert_eq!(suggested(&server.public, "title:ligthouse Keeper"), "title:lighthouse Keeper");
    assert_eq!(
        [suggested(&server.public, "keeper"), suggested(&server.public, "pembertn")],
        [Value::Null, Value::Null]
    );
    let respelled =
        ["light house", "lighthousekeepers", "ligthouse quarantine"].map(|query| suggested(&server.public, query));
    assert_eq!(respelled, [json!("lighthouse"), json!("lighthouse keepers"), Value::Null]);
    assert_eq!(completed(&server.public, "mars"), ["Marshes 2", "Marsh, Ada 1", "Marston, Bo 1"]);
    assert_eq!(completed(&server.public, "ada (MÁR"), ["Marsh, Ada 1"]);

    server.admin.restrict("t:2", json!({ "view": "staff" }));
    server.admin.restrict("t:3/datastreams/OBJ", json!({ "view": "staff" }));
    let check = || {
        assert_eq!(
            [suggested(&server.public, "quarantime"), suggested(&server.public, "arsnic")],
            [Value::Null, Value::Null]
        );
        assert_eq!(completed(&server.public, "mars"), ["Marsh, Ada 1", "Marshes 1"]);
    };
    check();
    server.admin.create(json!({ "pid": "t:9", "title": "Quarantime" , "state": "draft"}));
    wait_until("the index has caught up", || search(&server.admin, "q=quarantime")["total"] == 1);
    assert_eq!(suggested(&server.public, "quarantime"), Value::Null);
    wait_until("the text is read for staff", || suggested(&server.admin, "arsnic") == "arsenic");
    check();
}

#[test]
fn a_suggestion_is_spelt_as_its_record_is_and_is_made_though_a_mistake_finds_a_little() {
    let server = Server::start();
    let german = json!({ "title": "Fairy tales", "language": "de" });
    stock(&server, json!([german, "Old fairy tales", "A new fairy tale", "Лев Толстой"]));
    let found = |query: &str| {
        let found = search(&server.public, &format!("q={query}"));
        json!([found["total"], found["suggestion"]])
    };
    assert_eq!(found("fairy tael"), json!([1, "fairy tale"]));
    assert_eq!(found("old fairies"), json!([1, null]));
    assert_eq!(found("талстой"), json!([0, "толстой"]));
}

#[test]
fn a_record_that_names_no_language_is_stemmed_by_its_script() {
    let server = Server::start();
    stock(&server, json!(["كتاب الخيول", "Лев Толстой", { "title": "Новые книги", "language": "bg" }]));
    assert_finds(&server, &[("خيول", "1"), ("Толстого", "2"), ("книга", "")]);
}

#[test]
fn titles_sort_without_articles_and_a_snippet_is_from_a_field_as_it_is_shown() {
    let server = Server::start();
    let mods = "<mods><titleInfo><title>Écluse 10</title></titleInfo><location><shelfLocator>Drawer 7</shelfLocator></location>\
        <recordInfo><recordOrigin>machine converted</recordOrigin></recordInfo></mods>";
    stock(
        &server,
        json!([{ "mods": mods }, "The Zoo", { "title": "Die Brücke", "language": "de" }, "“Ecluse 9”", "An Anchor"]),
    );
    assert_eq!(numbers(&search(&server.public, "sort=title")["hits"]), "5 3 4 1 2");
    let snippets = |query: &str| {
        let hits = search(&server.public, &format!("q={query}"))["hits"].clone();
        json!([column(&hits, "snippet_field"), column(&hits, "snippet")])
    };
    assert_eq!(snippets("drawer"), json!([["shelf_mark"], ["<mark>Drawer</mark> 7"]]));
    assert_eq!(snippets("10"), json!([["title"], ["Écluse <mark>10</mark>"]]));
    assert_eq!(snippets("machine"), json!([[null], [null]]));
}

#[test]
fn a_list_of_hits_shows_the_other_title_by_which_one_was_found() {
    let server = Server::start();
    stock(&server, json!([{ "title": ["Genji monogatari", "The tale of Prince Shining"] }]));
    let marked = |word: &str| texts(&Visitor::new(&server).open(&format!("/search?q={word}")).text(), "mark");
    assert_eq!([marked("prince"), marked("genji")], [vec!["Prince"], vec![]]);
}

#[test]
fn the_index_finds_just_the_texts_in_which_the_words_are_marked() {
    let (server, mut random) = (Server::start(), fastrand::Rng::with_seed(23));
    let mut text = |words: std::ops::Range<usize>| {
        let (pieces, gaps) = (["by", "law", "laws", "bylaw", "s", "ms", "12", "ms12"], [" ", "-", "'", ".", "ʿ"]);
        let words = (0..random.usize(words)).map(|_| [pieces[random.usize(..8)], gaps[random.usize(..5)]].concat());
        String::from_iter(words).trim_end().to_owned()
    };
    let texts = Vec::from_iter((0..40).map(|_| text(3..9)));
    stock(&server, texts.iter().map(|text| json!({ "title": "Text", "description": text })).collect());
    let mut found_any = 0;
    for turn in 0..240 {
        let words = text(1..4);
        let query = match turn % 3 {
            0 => format!("\"{words}\""),
            1 => words.replace(' ', "-"),
            _ => words.replace(' ', "-") + "la*",
        };
        let terms = Terms::of(&query, Language::ENGLISH, false).unwrap();
        let marked = (1..).zip(&texts).filter(|(_, text)| !terms.find(text).is_empty()).map(|(number, _)| number);
        let found = numbers(&search(&server.public, &format!("limit=50&q={query}"))["hits"]);
        let mut found = Vec::from_iter(found.split_whitespace().map(|it| it.parse::<u32>().unwrap()));
        found.sort_unstable();
        found_any += usize::from(!found.is_empty());
        assert_eq!(found, Vec::from_iter(marked), "{query} in {texts:?}");
    }
    assert!(found_any > 120, "{found_any}");
}

#[test]
fn the_order_of_hits_does_not_tell_which_words_hidden_objects_have() {
    let server = Server::start();
    let hidden = json!({ "title": "Pemberton inquest", "state": "draft" });
    stock(&server, json!(["Pemberton family", "Quayle family", hidden, hidden]));
    let order = |client| numbers(&search(client, "q=pemberton OR quayle")["hits"]);
    assert_eq!([order(&server.public), order(&server.admin)], ["1 2", "2 1 3 4"]);
}
