//! What an object's page and the site's own pages tell a reader, in the reader's language.

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::visitor::{Visitor, form_fields};
use crate::support::{Form, Server, TOKEN, attributes, texts};

const THESIS: &str = r#"<mods xmlns:xlink="http://www.w3.org/1999/xlink"><titleInfo><title>Mills &amp; {weirs}: 50% off</title></titleInfo>
    <name><namePart>Weir, Ada, 1950-</namePart><role><roleTerm>author</roleTerm></role></name>
    <name type="corporate"><namePart>Salt and Sand Ltd</namePart></name>
    <name><namePart>Marsh, Bo</namePart><role><roleTerm type="code">ths</roleTerm></role></name>
    <genre>masters theses</genre><originInfo><place><placeTerm>York :</placeTerm></place><dateIssued>1999-05</dateIssued></originInfo>
    <abstract>One.

    ER  - Two.</abstract><note>See https://example.org/a.</note><subject><topic>Mills</topic></subject>
    <identifier type="doi">10.1000/x_1</identifier><location><shelfLocator>MS 12</shelfLocator></location>
    <accessCondition xlink:href="https://creativecommons.org/licenses/by-sa/4.0/">Share alike</accessCondition>
    <extension><degree><name>MPhil</name><grantor>York College</grantor></degree></extension></mods>"#;

fn with_thesis(server: Server) -> Server {
    let form = Form::new().text("pid", "t:1").file("mods", THESIS).named_file("file", "IMG_01.jpeg", jpeg(900, 600));
    server.admin.submit(form).expect(201);
    server
}

fn page(server: &Server, path: &str) -> String {
    String::from_utf8_lossy(&Visitor::new(server).open(path).bytes).into()
}

#[test]
fn the_record_shows_what_mods_holds_with_links_and_nothing_of_a_restricted_mods() {
    let server = with_thesis(Server::start());
    let shown = page(&server, "/id/t:1");
    let labels = "Creator|Contributor|Subject|Abstract|Note|Place of publication|Degree|Awarded by|Date published|Genre|Identifier|Shelf mark";
    assert_eq!(texts(&shown, "th").join("|"), labels);
    assert!(
        shown.contains("(thesis advisor)") && shown.contains(">CC BY-SA 4.0</a>") && !shown.contains("Go to website")
    );
    let links = attributes(&shown, "a", "href");
    for end in ["?contributor=Marsh%2C%20Bo", "?subject=Mills", "https://doi.org/10.1000/x_1", "https://example.org/a"]
    {
        assert!(links.iter().any(|link| link.ends_with(end)), "{end}");
    }
    server.admin.restrict("t:1/datastreams/MODS", json!({ "view": "staff" }));
    for path in ["/id/t:1", "/objects/t:1/methods/viewFullRecord", "/objects/t:1/methods/getRIS"] {
        assert!(!page(&server, path).contains("MS 12") && !page(&server, path).contains("York"), "{path}");
    }
}

#[test]
fn a_citation_keeps_the_records_text_as_text() {
    let server = with_thesis(Server::start());
    let method =
        |name: &str| server.public.get(&format!("/objects/t:1/methods/{name}")).text().replace(&server.url, "");
    assert_eq!(
        method("getCitation"),
        "Weir, Ada; Salt and Sand Ltd. Mills & {weirs}: 50% off. York: York College, 1999. Trilby. /id/t:1"
    );
    let ris = "TY  - THES|AU  - Weir, Ada|AU  - Salt and Sand Ltd|TI  - Mills & {weirs}: 50% off|PY  - 1999|CY  - York|\
        PB  - York College|AB  - One. ER - Two.|KW  - Mills|DO  - 10.1000/x_1|DP  - Trilby|UR  - /id/t:1|ER  - |";
    assert_eq!(method("getRIS").replace("\r\n", "|"), ris);
    let edited = "<mods><titleInfo><title>Tales</title></titleInfo><typeOfResource>text</typeOfResource>\
        <name><namePart>Weir, Ada</namePart><role><roleTerm>Editor</roleTerm></role></name>\
        <originInfo><publisher>Nutt</publisher><dateIssued>1893/1894</dateIssued></originInfo></mods>";
    server.admin.create(json!({ "pid": "t:3", "mods": edited }));
    let ris = server.public.get("/objects/t:3/methods/getRIS").text();
    assert!(ris.starts_with("TY  - BOOK\r\nA2  - Weir, Ada\r\nTI  - Tales\r\nPY  - 1893\r\n"), "{ris}");
    let unshared = THESIS.replace("<originInfo>", "<originInfo shareable='no'>").replace("x_1", "x^^5cinput");
    server.admin.create(json!({ "pid": "t:2", "mods": unshared }));
    let ris = server.public.get("/objects/t:2/methods/getRIS").text();
    assert!(!ris.contains("CY  -") && !ris.contains("DO  -"), "{ris}");
    let bibtex = method("getBibTeX");
    for line in [
        "@mastersthesis{t:1,",
        "  author = {Weir, Ada and {Salt and Sand Ltd}},",
        r"  title = {{Mills \& \textbraceleft{}weirs\textbraceright{}: 50\% off}},",
        "  school = {York College},",
    ] {
        assert!(bibtex.lines().any(|it| it == line), "{line} in {bibtex}");
    }
}

#[test]
fn each_download_is_named_for_its_object_and_a_reader_is_offered_only_what_they_may_have() {
    let server = with_thesis(Server::start());
    server.admin.patch("/objects/t:1", json!({ "title": "Mill: the pond" })).expect(200);
    let names = || {
        let links =
            attributes(&page(&server, "/id/t:1"), "a", "href").into_iter().filter(|it| it.contains("download=true"));
        let name = |link: String| {
            server.public.get(&link).expect(200).header("content-disposition").replace("attachment; filename=", "")
        };
        Vec::from_iter(links.map(name)).join(" ")
    };
    let rest = r#""Mill the pond (1280 px).jpg" "Mill the pond (640 px).jpg" "Mill the pond.ris" "Mill the pond.bib""#;
    assert_eq!(names(), format!(r#""Mill the pond.jpeg" "Mill the pond.jpeg" {rest}"#));
    server.admin.restrict("t:1", json!({ "full": "staff" }));
    assert_eq!(names(), format!(r#""Mill the pond (1280 px).jpg" {rest}"#));
}

#[test]
fn a_file_that_is_kept_back_says_so_without_its_name() {
    let server = Server::start();
    let form = Form::titled("t:1")
        .named_file("file", "secret.txt", "a")
        .named_file("DEED", "secret.txt", "b")
        .named_file("DATA", "secret.txt", "c");
    server.admin.submit(form).expect(201);
    server.admin.restrict("t:1/datastreams/OBJ", json!({ "embargo_until": "2999-01-31" }));
    server.admin.restrict("t:1/datastreams/DEED", json!({ "view": "staff" }));
    server.admin.restrict("t:1/datastreams/DATA", json!({ "view": ["secret"] }));
    let shown = page(&server, "/id/t:1");
    assert!(shown.contains("The file is under embargo, and opens on 2999-01-31."), "{shown}");
    let by_old_link = page(&server, "/objects/t:1/datastreams/OBJ");
    assert!(attributes(&by_old_link, "a", "href").contains(&format!("{}/id/t:1", server.url)));
    assert_eq!(by_old_link.replace("OBJ", "NONE"), page(&server, "/objects/t:1/datastreams/NONE"));
    assert!(shown.contains("A further file is restricted: it is open only to certain readers."));
    assert!(
        shown.matches("class=\"notice\"").count() == 2 && !shown.contains("secret") && !shown.contains(">Download")
    );
}

#[test]
fn every_address_of_what_was_public_says_that_it_is_not_available_and_no_more() {
    let server = Server::with(&["--naan", "99999"]);
    let add = |pid: &str, state| {
        server
            .admin
            .submit(
                Form::new().text("pid", pid).text("title", "Secret").text("state", state).file("file", jpeg(60, 40)),
            )
            .json()
    };
    let arks = [add("t:1", "published"), add("t:2", "published"), add("t:3", "draft")]
        .map(|it| it["ark"].as_str().unwrap().to_owned());
    server.admin.restrict("t:1", json!({ "embargo_until": "2999-01-01" }));
    server.admin.patch("/objects/t:2", json!({ "state": "draft" })).expect(200);
    for (ark, pid) in arks.iter().zip(["t:1", "t:2", "t:3"]) {
        let paths = [
            "/id/#",
            "/id/#.meta",
            "/objects/#",
            "/objects/#/datastreams/OBJ",
            "/objects/#/methods/getWebView",
            "/iiif/3/#/info.json",
            "/objects/#/annotations",
            "/broker/ListBehaviors?objectID=#",
        ];
        for path in paths.map(|path| path.replace('#', pid)).into_iter().chain([format!("/{ark}")]) {
            let shown = String::from_utf8(Visitor::new(&server).open(&path).expect(404).bytes).unwrap();
            assert_eq!(shown.contains("not available at present"), pid != "t:3", "{path}");
            assert!(!shown.contains("Secret") && !shown.contains("2999"), "{path}");
        }
    }
}

#[test]
fn staff_write_the_introduction_and_about_and_never_overwrite_each_other_unawares() {
    let server = Server::start();
    let staff = Visitor::signed_in(&server, "", TOKEN);
    let open = |path: &str| form_fields(&staff.open(path), "texts");
    let save = |path: &str, form: &[(String, String)], introduction: &str, about: &str| {
        let hidden = form[..2].iter().map(|(name, value)| (name.as_str(), value.as_str()));
        staff.submit(path, &Vec::from_iter(hidden.chain([("introduction", introduction), ("about", about)])))
    };
    let form = open("/staff/site");
    save("/staff/site", &form, "Maps & <mills>", "# Visit\r\nSee https://example.org\r\n\r\nCome in").expect(303);
    assert!(page(&server, "/").contains("Maps &amp; &lt;mills&gt;"));
    let about = page(&server, "/about");
    assert_eq!((texts(&about, "h2"), texts(&about, "p").len()), (vec!["Visit".to_owned()], 2));

    let refused = String::from_utf8(save("/staff/site", &form, "Mine", "").expect(409).bytes).unwrap();
    assert!(
        refused.contains(">Mine</textarea>")
            && refused.contains("&lt;mills&gt;")
            && !page(&server, "/").contains("Mine")
    );
    let arabic = "/staff/site?language=ar";
    save(arabic, &open(arabic), "خرائط", "").expect(303);
    let in_arabic = |path| server.public.with("Accept-Language", "ar").get(path).text();
    assert!(
        in_arabic("/").contains("خرائط")
            && in_arabic("/about").contains("Come in")
            && !page(&server, "/").contains("خرائط")
    );
}

#[test]
fn pages_follow_the_readers_language_and_a_site_changes_their_wording() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("wording.en.toml"), "[labels]\n\"Shelf mark\" = \"Call <number>\"").unwrap();
    std::fs::write(folder.path().join("wording.fr.toml"), "name = \"Français\"\n[pages]\nCite = \"Citer & c\"")
        .unwrap();
    let server = with_thesis(Server::with(&["--templates", folder.path().to_str().unwrap()]));
    let browser = |languages| server.public.with("Accept", "text/html").with("Accept-Language", languages);
    let answer = browser("de, fr-CA;q=0.8, en;q=0.5").get("/id/t:1");
    assert!(answer.headers.get_all("vary").iter().any(|it| it == "Accept-Language"));
    let french = answer.text();
    assert!(
        french.contains("lang=\"fr\" dir=\"ltr\"")
            && french.contains(">Citer &amp; c<")
            && french.contains("Call &lt;number&gt;")
    );
    let arabic = browser("ar").get("/id/t:1").text();
    assert!(arabic.contains("lang=\"ar\" dir=\"rtl\"") && arabic.contains("رقم الرف") && arabic.contains("نموذجٌ لغوي"));

    let chosen = server
        .public
        .without_redirects()
        .with("Referer", "https://elsewhere.example/")
        .get("/language?tag=fr")
        .expect(303);
    assert_eq!(chosen.header("location"), format!("{}/", server.url));
    let cookie = chosen.header("set-cookie").split(';').next().unwrap();
    assert!(browser("ar").with("Cookie", cookie).get("/search").text().contains("lang=\"fr\" dir"));
}

#[test]
fn a_note_on_a_picture_that_has_been_replaced_says_so() {
    let server = Server::start();
    server.admin.ingest("t:1", jpeg(300, 200));
    let note = || {
        server
            .admin
            .post("/objects/t:1/annotations", json!({ "bodyValue": "A", "target": "#xywh=0,0,9,9" }))
            .expect(201)
    };
    let warnings = || page(&server, "/objects/t:1/annotations").matches("has been replaced").count();
    note();
    server.admin.put("/objects/t:1/datastreams/OBJ?label=Same", jpeg(300, 200)).expect(200);
    assert_eq!(warnings(), 0);
    server.admin.put("/objects/t:1/datastreams/OBJ", jpeg(200, 300)).expect(200);
    note();
    assert_eq!(warnings(), 1);
}
