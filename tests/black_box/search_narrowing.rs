//! Facets, dates and paging.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::search_matching::{numbers, search, stock};
use crate::support::visitor::Visitor;
use crate::support::{Server, attributes, column, texts, wait_until};

fn counted(values: &Value) -> String {
    let shown =
        values.as_array().unwrap().iter().map(|it| format!("{} {}", it["label"].as_str().unwrap(), it["count"]));
    Vec::from_iter(shown).join(", ")
}

#[test]
fn facets_are_in_plain_words_and_a_site_chooses_them() {
    let server = Server::with(&["--facets", "type,language,rights,place,local.Image type"]);
    stock(
        &server,
        json!([
            { "title": "A", "type": "image", "language": "eng", "coverage": ["York", "1900-1910"], "local": { "Image type": "Slide", "adm_price": "9" } },
            { "title": "B", "type": ["Image", "StillImage"], "language": "English; fr", "rights": "https://creativecommons.org/licenses/by/4.0/" },
            { "title": "C", "type": "Thesis", "rights": "http://creativecommons.org/licenses/by/4.0/deed.en" },
        ]),
    );
    let facets = search(&server.admin, "")["facets"].clone();
    assert_eq!(
        ["type", "language", "rights", "place", "local.image_type"].map(|name| counted(&facets[name])),
        ["Pictures 2, Texts 1", "English 2, French 1", "CC BY 4.0 2", "York 1", "Slide 1"]
    );
    for (filter, expected) in
        [("type=Pictures", "1 2"), ("type=StillImage", "2"), ("language=French", "2"), ("local.image_type=Slide", "1")]
    {
        assert_eq!(numbers(&search(&server.public, filter)["hits"]), expected, "{filter}");
    }
    for path in ["/search?format=json&local.adm_price=9", "/search/facets/local.adm_price?format=json"] {
        assert!(server.public.get(path).problem(400, "invalid_value").contains("not for staff only"));
    }
    let page = server.public.get("/search").text();
    assert!(page.contains("<h2>Image type</h2>") && !page.contains("<h2>Creator</h2>"));
}

#[test]
fn counts_are_exact_however_the_objects_were_indexed_and_every_value_can_be_listed() {
    let (server, mut random, mut expected) = (Server::start(), fastrand::Rng::with_seed(3), BTreeMap::new());
    for batch in 0..4 {
        for number in 0..6 {
            let subjects =
                std::collections::BTreeSet::from_iter((0..400).map(|_| format!("Subject {}", random.u32(..3000))));
            let is_public = number > 0;
            subjects.iter().filter(|_| is_public).for_each(|it| *expected.entry(it.clone()).or_insert(0) += 1);
            let state = if is_public { "published" } else { "draft" };
            server.admin.create(json!({ "title": "Index", "subject": subjects, "state": state }));
        }
        wait_until("the batch is indexed", || search(&server.admin, "")["total"] == 6 * (batch + 1));
    }
    let mut expected = Vec::from_iter(expected);
    expected.sort_by_key(|(_, count)| -count);
    let expected = Vec::from_iter(expected.iter().map(|(subject, count)| format!("{subject} {count}")));
    assert_eq!(counted(&search(&server.public, "facet_limit=40")["facets"]["subject"]), expected[..40].join(", "));

    let first = server.public.get("/search/facets/subject?format=json&limit=1000").json();
    let pages = std::iter::successors(Some(first), |page| Some(server.public.get(page["next"].as_str()?).json()));
    assert_eq!(Vec::from_iter(pages.map(|page| counted(&page["items"]))).join(", "), expected.join(", "));
    let by_name = server.public.get("/search/facets/subject?format=json&order=name&find=subj 299").json();
    let names = column(&by_name["items"], "value");
    let names =
        Vec::from_iter(names.as_array().unwrap().iter().map(|it| it.as_str().unwrap()[8..].parse::<u32>().unwrap()));
    assert!(names.len() > 5 && names.is_sorted() && names.iter().all(|it| *it == 299 || *it >= 2990), "{names:?}");
}

#[test]
fn a_filter_on_a_collection_offers_the_hits_in_the_collections_within_it() {
    let server = Server::start();
    stock(
        &server,
        json!([
            { "title": "Outer", "model": "collection" },
            { "title": "Inner", "model": "collection", "collection": "t:1" },
            { "title": "Grimm", "collection": "t:2", "date": "2004-02-16T11:53:42Z" },
            { "title": "Grimm", "collection": "t:2", "state": "draft" },
        ]),
    );
    let page = |query: &str| Visitor::new(&server).open(&format!("/search?q=grimm&{query}")).text();
    let offered = page("collection=t:1");
    assert!(offered.contains("within it: 1 more") && offered.contains("q=grimm&amp;within=t"), "{offered}");
    let inner = page("collection=t:2");
    assert!(!inner.contains("Also search") && texts(&inner, "p").contains(&"2004-02-16".to_owned()), "{inner}");
}

#[test]
fn a_century_holds_all_its_records_and_each_bar_finds_what_it_counts() {
    let server = Server::start();
    let dates = ["1905", "1901", "1865", "19th century", "1895/1905", "0950", "-0050"];
    stock(&server, dates.map(|date| json!({ "title": "Dated", "date": date })).into());
    let found = search(&server.public, "from=1800");
    assert_eq!(counted(&found["facets"]["date"]), "19th century 3, 1860s 1, 1890s 1, 20th century 3, 1900s 3");
    assert_eq!(numbers(&search(&server.public, "date=19th century")["hits"]), "3 4 5");
    for range in ["", "&from=1850&to=1902", "&to=1000"] {
        let bars = search(&server.public, &format!("histogram=true{range}"))["histogram"].as_array().unwrap().clone();
        assert!(bars.len() > 2 && bars.is_sorted_by_key(|bar| bar["from"].as_i64()), "{bars:?}");
        bars.iter().for_each(|bar| {
            assert_eq!(server.public.get(bar["url"].as_str().unwrap()).json()["total"], bar["count"], "{bar}")
        });
    }
}

#[test]
fn every_list_says_where_it_is_and_goes_back_as_it_came() {
    let server = Server::start();
    let members = (0..51)
        .map(|number| json!({ "title": format!("Mill {number}{}", " mill".repeat(number % 4)), "collection": "t:2" }));
    let collections = [
        json!({ "title": "Town", "model": "collection" }),
        json!({ "title": "Mills", "model": "collection", "collection": "t:1" }),
    ];
    stock(&server, collections.into_iter().chain(members).collect());
    let browser = server.public.with("Accept", "text/html");
    let link = |page: &str, relation: &str| {
        let rest = page.split_once(&format!("rel=\"{relation}\" href=\""))?.1;
        Some(rest.split('"').next()?.replace("&amp;", "&"))
    };
    for (start, spans) in [
        ("/search?q=mill&exact=true", &["1-20", "21-40", "41-51"][..]),
        ("/search?within=t:2&sort=title&limit=25", &["1-25", "26-50", "51-51"]),
        ("/id/t:2?limit=20", &["1-20", "21-40", "41-51"]),
        ("/id/t:2?limit=20&sort=newest", &["1-20", "21-40", "41-51"]),
        ("/", &["1-48", "49-51"]),
    ] {
        let follow = |first: String, relation| {
            Vec::from_iter(std::iter::successors(Some(first), |page| Some(browser.get(&link(page, relation)?).text())))
        };
        let onward = follow(browser.get(start).text(), "next");
        assert_eq!(onward.len(), spans.len(), "{start}");
        onward
            .iter()
            .zip(spans)
            .for_each(|(page, span)| assert!(page.contains(&format!(">{span} of 51<")), "{start} {span}"));
        let back = follow(onward[onward.len() - 1].clone(), "prev");
        assert!(back.iter().rev().eq(&onward), "{start}");
    }
    let [home, inner] = ["/", "/id/t:2"].map(|path| browser.get(path).text());
    assert!(home.matches(">51 items<").count() == 2 && inner.contains(">51 items<"));
    assert!(attributes(&inner, "a", "href").iter().any(|href| href.ends_with("/id/t:1")));
}

#[test]
fn a_cursor_tells_nothing_of_hidden_objects_and_outlasts_changes_to_the_scores_and_its_own_object() {
    let server = Server::start();
    stock(&server, (1..=5).map(|words| format!("An elder wolf{}", " and so".repeat(words))).collect());
    let next = || search(&server.public, "q=elder-wo*&limit=2")["next"].as_str().unwrap().to_owned();
    let before = next();
    server.admin.create(json!({ "title": "The elder woman", "state": "draft" }));
    wait_until("it is indexed", || search(&server.admin, "q=woman")["total"] == 1);
    assert_eq!(next(), before);
    assert_eq!(numbers(&server.public.get(&before).json()["hits"]), "3 4");
    server
        .admin
        .patch("/objects/t:2", json!({ "title": format!("An elder wolf{}", " and so".repeat(20)) }))
        .expect(200);
    wait_until("it ranks last", || numbers(&search(&server.public, "q=elder-wo*")["hits"]) == "1 3 4 5 2");
    assert_eq!(numbers(&server.public.get(&before).json()["hits"]), "3 4");
    server.admin.restrict("t:2", json!({ "view": "staff" }));
    assert_eq!(numbers(&server.public.get(&before).json()["hits"]), "3 4");
}
