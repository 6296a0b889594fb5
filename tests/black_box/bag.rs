//! The book bag, as a browser without scripts uses it.

use serde_json::{Value, json};

use crate::support::fedora::{datastream, location};
use crate::support::files::jpeg;
use crate::support::mock::{Mock, ok};
use crate::support::provider::{Provider, TODAY, harvest};
use crate::support::visitor::Visitor;
use crate::support::{Answer, Form, Server, attributes, texts};

fn held(visitor: &Visitor) -> Value {
    visitor.script().get("/bag/items").json()["items"].clone()
}

fn notice(answer: Answer, status: u16) -> String {
    texts(&String::from_utf8(answer.expect(status).bytes).unwrap(), "p").remove(0)
}

#[test]
fn items_are_added_once_ordered_and_removed_up_to_a_limit() {
    let server = Server::start();
    let visitor = Visitor::new(&server);
    let own = format!("{}/objects/t:b/methods/getAssetDefinition", server.url);
    for field in [
        ("item", "t:a"),
        ("item", &own),
        ("item", "t:c"),
        ("item", "t:a"),
        ("earlier", "t:c"),
        ("earlier", "t:a"),
        ("later", "t:a"),
    ] {
        visitor.submit("/bag/items", &[field]).expect(303);
    }
    assert_eq!(held(&visitor), json!(["t:c", "t:a", "t:b"]));
    assert!(notice(visitor.submit("/bag/items", &[("address", "t:none")]), 404).contains("t:none"));
    visitor.submit("/bag/items", &[("remove", "t:a")]).expect(303);
    assert_eq!(held(&visitor), json!(["t:c", "t:b"]));

    let mut chance = fastrand::Rng::with_seed(8);
    let many = Vec::from_iter((0..198).map(|_| format!("trilby-remote.museum:{:024x}", chance.u128(..) >> 32)));
    visitor.submit("/bag/items", &Vec::from_iter(many.iter().map(|pid| ("item", pid.as_str())))).expect(303);
    assert!(notice(visitor.submit("/bag/items", &[("item", "t:more")]), 413).contains("a bag holds 200 items"));
    assert_eq!((held(&visitor).as_array().unwrap().len(), &held(&visitor)[199]), (200, &json!(many[197])));
    visitor
        .script()
        .with("Sec-Fetch-Site", "cross-site")
        .send("POST", "/bag/items", "empty=all")
        .problem(403, "cross_site_write");
    visitor.submit("/bag/items", &[("empty", "all")]).expect(303);
    assert_eq!(held(&visitor), json!([]));
}

#[test]
fn a_package_from_an_allowed_host_is_shown_saved_and_loaded_like_any_item() {
    let (other, forbidden) = (Server::start(), Mock::echo());
    let mut server = Server::with(&["--allow-fetch", other.url.trim_start_matches("http://")]);
    other
        .admin
        .submit(Form::new().text("pid", "t:far").text("title", "Far <away>").file("file", jpeg(70, 50)))
        .expect(201);
    server.admin.ingest("t:picture", jpeg(40, 30));
    server.admin.ingest("t:text", "Only words");
    let (visitor, far) = (Visitor::new(&server), format!("{}/objects/t:far/methods/getAssetDefinition", other.url));
    visitor.submit("/bag/items", &[("address", "t:text"), ("address", &far), ("address", "t:picture")]).expect(303);
    for field in ["address", "item"] {
        assert!(notice(visitor.submit("/bag/items", &[(field, &forbidden.url("/p"))]), 422).contains(&forbidden.host));
    }
    server.public.get(&format!("/bag/picture?item={}", forbidden.url("/p"))).problem(422, "host_not_allowed");
    assert!(forbidden.heard.try_recv().is_err());
    assert!(
        notice(visitor.submit("/bag/items", &[("address", &format!("{}/healthz", other.url))]), 422)
            .contains("no asset action package")
    );

    let pair = visitor.open("/bag/slides?pair=true").text();
    assert_eq!(attributes(&pair, "img", "alt"), ["Far <away>", "The mill pond"]);
    let widths =
        attributes(&pair, "img", "src").into_iter().map(|picture| server.public.get(&picture).picture().width());
    assert_eq!(Vec::from_iter(widths), [70, 40]);

    let cited = visitor.open("/bag/export?format=ris").text();
    assert!(cited.contains("TI  - Far <away>\r\n") && cited.contains(&format!("UR  - {}/", other.url)), "{cited}");

    let (saved, friend) = (visitor.open("/bag/saved").text(), Visitor::new(&server));
    assert_eq!(attributes(&saved, "assetActions", "type"), ["text", "image", "image"]);
    friend.upload("/bag/load", Form::new().file("file", saved.clone())).expect(303);
    assert_eq!(held(&friend), json!(["t:text", far, "t:picture"]));
    assert!(notice(friend.upload("/bag/load", Form::new().file("file", "<html/>")), 422).contains("no saved bag"));

    let earlier = server.url.clone();
    server.restart(&[]);
    let stranger = Visitor::new(&server);
    let loaded = stranger.upload("/bag/load", Form::new().file("file", saved.replace(&earlier, &server.url)));
    assert!(loaded.header("location").ends_with("left_out=1"));
    assert_eq!(held(&stranger), json!(["t:text", "t:picture"]));
}

#[test]
fn a_bag_is_cited_in_one_file_that_tells_of_an_item_that_is_gone() {
    let server = Server::start();
    let names =
        json!({ "pid": "t:1", "title": "Mills", "creator": ["Weir, Ada", "Unknown"], "contributor": "Weir, Ada" });
    server.admin.create(names);
    let cited = |format: &str| server.public.get(&format!("/bag/export?format={format}&item=t:1&item=t:2"));
    assert_eq!(
        cited("ris").text().replace(&server.url, "").replace("\r\n", "|"),
        "TY  - GEN|AU  - Weir, Ada|TI  - Mills|DP  - Trilby|UR  - /id/t:1|ER  - |\
         TY  - GEN|TI  - t:2|DP  - Not shown: it is gone, or needs a sign-in|ER  - |"
    );
    assert_eq!(
        (cited("bib").media_type(), cited("bib").text().matches("@misc{t:").count()),
        ("application/x-bibtex", 2)
    );
}

#[test]
fn what_a_reader_may_not_see_is_in_no_view_or_export() {
    let server = Server::start();
    server.admin.ingest("t:1", jpeg(40, 30));
    server.admin.restrict("t:1", json!({ "view": "staff" }));
    for path in [
        "saved?",
        "slides?",
        "table?",
        "export?format=rtf&",
        "export?format=zip&",
        "export?format=ris&",
        "export?format=bib&",
    ] {
        let tells = |client: &crate::support::Client| {
            String::from_utf8_lossy(&client.get(&format!("/bag/{path}item=t:1")).expect(200).bytes)
                .contains("mill pond")
        };
        assert_eq!((tells(&server.public), tells(&server.admin)), (false, true), "{path}");
    }
    server.public.get("/bag/export").problem(400, "invalid_value");
    server.public.get(&format!("/bag/export?item=t:1&title={}", "a".repeat(201))).problem(413, "too_large");
}

#[test]
fn an_export_says_which_pictures_it_lacks_and_why_and_has_the_rest() {
    let provider = Provider::start(0);
    let mut server = Server::start();
    server.admin.ingest("t:lost", jpeg(901, 700));
    server.stop();
    server.remove_all_blobs();
    server.start_again(&["--allow-fetch", &provider.mock.host]);
    let package = |actions: &[(&str, &str)]| {
        let action = |(name, path): &(&str, &str)| {
            format!("<action name='{name}' format='image/jpeg' uri='{}'/>", provider.mock.url(path))
        };
        let actions = String::from_iter(actions.iter().map(action));
        format!("<assetActions><actionGroup name='basicImageActionGroup'>{actions}</actionGroup></assetActions>")
    };
    let foreign = package(&[("getScreenSize", "/lost"), ("getDCRecord", "/lost")]);
    provider.meddle(move |heard| match heard.target.as_str() {
        "/lost" => Some(("404 Lost".into(), Vec::new())),
        "/small" => Some(ok(jpeg(33, 22))),
        "/package" => Some(ok(foreign.clone())),
        _ => None,
    });
    provider.edit(|holdings| {
        holdings.put("asset_actions", "far", TODAY, Some(&package(&[("getScreenSize", "/lost")])));
        holdings.put("asset_actions", "small", TODAY, Some(&package(&[("getThumbnail", "/small")])));
    });
    harvest(&server, &[&provider.url]);
    server.admin.ingest("t:sound", jpeg(40, 30));
    server.admin.ingest("t:text", "Only words");
    server.admin.ingest("t:cut", &jpeg(900, 700)[..100]);
    let [far, small] = ["far", "small"].map(|label| server.labelled(label)["pid"].as_str().unwrap().to_owned());
    let export = |format: &str, items: &[&str]| {
        let path = format!("/bag/export?format={format}&item={}", items.join("&item="));
        String::from_utf8_lossy(&server.public.get(&path).expect(200).bytes).into_owned()
    };

    assert!(export("rtf", &[&far]).contains("could not be fetched from source"));
    let all = ["t:sound", "t:text", "t:cut", "t:lost", &far, &small, &provider.mock.url("/package")];
    let (rtf, site) = (export("rtf", &all), export("zip", &all));
    assert_eq!((rtf.matches("No picture").count(), rtf.matches("jpegblip").count()), (4, 2));
    for words in [
        "4 items are without their pictures",
        "damaged or missing",
        "cannot be read as a picture",
        "could not be fetched from source",
        "No description",
    ] {
        assert!(rtf.contains(words) && site.contains(words), "{words}");
    }
    assert_eq!(export("pdf", &all).matches("DCTDecode").count(), 2);
    let away = datastream("OBJ", "R", "image/jpeg", &[&location(&provider.mock.url("/lost"))]);
    server.admin.ingest_foxml("t:away", &[away]);
    assert!(export("rtf", &["t:away"]).contains("not held here"));
    assert!(!export("rtf", &["t:sound", "t:text"]).contains("picture"));
}
