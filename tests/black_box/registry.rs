//! Interfaces and mechanisms that are registered at run time, and which of them an object gets.

use serde_json::json;

use crate::support::behaviours::{FOR_THUMBNAILS, SHOW, looking_up, saying};
use crate::support::files::jpeg;
use crate::support::{Client, Form, Server, attributes, column, oai};

fn shown(client: &Client, query: &str) -> String {
    client.get(&format!("/objects/t:1/methods/show{query}")).text()
}

#[test]
fn a_mechanism_gives_every_matching_object_its_behaviour_at_once_and_rewrites_none() {
    let mut server = Server::start();
    server.admin.cornell("t:1");
    server.admin.ingest("t:2", jpeg(40, 30));
    server.admin.ingest("t:text", "Only words");
    let before = server.admin.get("/changes").json();
    server.admin.register_show("first", "", &saying("One"));
    assert_eq!(["t:1", "t:2", "t:text"].map(|pid| server.public.has_method(pid, "show")), [true, true, false]);
    server.public.get("/objects/t:text/methods/show").problem(404, "method_not_found");
    for package in [
        server.public.get("/objects/t:2/methods/getAssetDefinition").text(),
        oai::record(&server.public, "t:2", "asset_actions"),
    ] {
        assert_eq!(attributes(&package, "actionGroup", "name").last().unwrap(), "shown");
        assert_eq!(server.public.get(attributes(&package, "action", "uri").last().unwrap()).text(), "One");
    }
    assert_eq!(server.public.fedora("GET", "t:1/methods/trilby:shown/show", "").text(), "One");

    let tag = server.public.get("/objects/t:1/methods/show").header("etag").to_owned();
    server.public.with("If-None-Match", &tag).get("/objects/t:1/methods/show").expect(304);
    server.admin.register_show("first", "label = 'The same words'", &saying("One"));
    server.public.with("If-None-Match", &tag).get("/objects/t:1/methods/show").expect(200);
    server.admin.register_show("first", "", &saying("Two"));
    assert_eq!(shown(&server.public, ""), "Two");
    server.admin.delete("/mechanisms/gallery").expect(204);
    assert_eq!(server.admin.get("/changes").json()["items"], before["items"]);

    server.kill();
    server.start_again(&[]);
    assert_eq!(
        (shown(&server.public, ""), column(&server.admin.get("/mechanisms").json(), "name")),
        ("Two".into(), json!(["first", "lecture"]))
    );
    server.admin.delete("/interfaces/shown").problem(409, "unchangeable");
    server.admin.put("/interfaces/shown", "methods = [{ name = 'show' }]").problem(409, "unchangeable");
    server.admin.delete("/mechanisms/first").expect(204);
    server.admin.delete("/interfaces/shown").expect(204);
    server.restart(&[]);
    assert!(!server.public.has_method("t:1", "show"));
    server.admin.get("/mechanisms/first").problem(404, "not_registered");
}

#[test]
fn communities_see_one_object_differently_and_static_bindings_win() {
    let server = Server::start();
    let (admin, public, member) = (&server.admin, &server.public, server.user("ada", "reader", &["maps"]));
    admin.cornell("t:1");
    admin.register_show("anyone", "", &saying("Anyone"));
    admin.register_show("french", "languages = ['fr']", &saying("French"));
    admin.register_show("maps", "groups = ['maps']", &saying("Maps"));
    admin.register_show("zealous", "dynamic = false\nuri = 'urn:example:z'", &saying("Bound"));
    let french = public.with("Accept-Language", "de, fr-CA;q=0.8");
    assert_eq!(
        [shown(public, ""), shown(&french, ""), shown(public, "?lang=fr"), shown(&french, "?lang=en")],
        ["Anyone", "French", "French", "Anyone"]
    );
    assert_eq!(
        [
            shown(&member, "?lang=fr"),
            shown(admin, ""),
            shown(admin, "?mechanism=maps"),
            shown(public, "?mechanism=french")
        ],
        ["Maps", "Anyone", "Maps", "French"]
    );
    assert_eq!(french.get("/objects/t:1/methods/show").header("vary"), "Accept-Language");
    for name in ["maps", "zealous"] {
        public.get(&format!("/objects/t:1/methods/show?mechanism={name}")).problem(404, "method_not_found");
    }

    let binding = json!([{ "id": "D", "structoid": "S", "interface": "shown", "mechanism": "urn:example:z" }]);
    admin.put("/objects/t:1/disseminators", binding.to_string()).expect(200);
    assert_eq!(
        [shown(&french, ""), shown(&member, ""), shown(public, "?mechanism=anyone")],
        ["Bound", "Bound", "Anyone"]
    );

    admin
        .register(
            "ocr",
            "interface = 'fullText'\nformat = 'text/plain'\nneeds.roles = [{ name = 'thumbnail' }]",
            &saying("Read"),
        )
        .expect(201);
    admin.ingest("t:text", "Its own words");
    let text = |path: &str| public.get(&format!("/objects/{path}")).text().trim().to_owned();
    assert_eq!(
        ["t:1/methods/getFullText", "t:text/methods/getFullText", "t:text/methods/getFullText?mechanism=ocr"].map(text),
        ["Read", "Its own words", "Read"]
    );
}

#[test]
fn parameters_are_typed_and_checked() {
    let server = Server::start();
    let (admin, public) = (&server.admin, &server.public);
    admin.cornell("t:1");
    let parameters = json!([
        { "name": "turn", "type": "integer", "min": -180, "max": 180, "required": true },
        { "name": "scale", "type": "number", "default": 1.5 },
        { "name": "framed", "type": "boolean" },
        { "name": "tone", "one_of": ["warm", "cold"] },
        { "name": "words", "max": 4 },
    ]);
    let interface = json!({ "methods": [{ "name": "show", "format": "application/json", "parameters": parameters }] });
    admin.put("/interfaces/shown", interface.to_string()).expect(201);
    admin.register("m", &format!("interface = 'shown'\n{FOR_THUMBNAILS}"), &looking_up("fact", "request")).expect(201);
    let request = public.get("/objects/t:1/methods/show?turn=-090&framed=TRUE&other=1").json();
    assert_eq!(request["arguments"], json!({ "turn": "-90", "scale": "1.5", "framed": "true" }));
    for (query, cause) in [
        ("", "turn must be given"),
        ("turn=181", "a whole number from -180 to 180"),
        ("turn=1&scale=NaN", "scale must be a number"),
        ("turn=1&framed=maybe", "true or false"),
        ("turn=1&tone=hot", "one of warm, cold"),
        ("turn=1&words=12345", "at most 4 bytes"),
    ] {
        assert!(
            public.get(&format!("/objects/t:1/methods/show?{query}")).problem(400, "invalid_value").contains(cause),
            "{query}"
        );
    }
    assert_eq!(
        column(&public.get("/objects/t:1/methods").json(), "required").as_array().unwrap().last(),
        Some(&json!(["turn"]))
    );
    assert!(!public.get("/objects/t:1/methods/getAssetDefinition").text().contains("\"show\""));
}

#[test]
fn a_faulty_declaration_is_refused_with_its_cause_and_changes_nothing() {
    let server = Server::start();
    let (admin, head) = (&server.admin, "interface = 'shown'\nneeds.type = 'image'");
    admin.put("/interfaces/shown", SHOW).expect(201);
    for (declaration, cause) in [
        (String::new(), "it is empty"),
        (head.into(), "exactly one of builtin, service and a module"),
        (format!("{head}\ncolour = 1"), "line 3: unknown field `colour`"),
        (format!("{head}\nbuiltin = 'gallery'"), "needs interface = \"gallery\""),
        (format!("{head}\nservice = 'file:///etc/passwd'"), "http or https"),
        (format!("{head}\nmodule_url = 'http://127.0.0.1:1/m.wasm'"), "pinned by its digest"),
        (format!("{head}\nlanguages = ['fr_FR']"), "not a language tag"),
        (format!("{head}\nlimits.memory_mib = 99999"), "memory_mib 1024"),
        ("interface = 'gallery'\nbuiltin = 'gallery'\nneeds = {}".into(), "a type or roles"),
        ("interface = 'gallery'\nbuiltin = 'gallery'\nneeds.type = 'imag'".into(), "no structoid type imag"),
        ("interface = 'none'\nbuiltin = 'gallery'\nneeds.type = 'image'".into(), "no interface none"),
    ] {
        let detail = admin.put("/mechanisms/m", declaration).problem(422, "invalid_declaration");
        assert!(detail.contains(cause), "{detail}");
    }
    admin.put("/mechanisms/m", format!("{head}\nservice = 'http://127.0.0.1:1/'")).problem(422, "host_not_allowed");
    admin
        .put("/interfaces/other", format!("group = 'basicImageActionGroup'\n{SHOW}"))
        .problem(422, "invalid_declaration");
    admin.put("/interfaces/default", SHOW).problem(409, "unchangeable");
    assert_eq!(column(&admin.get("/mechanisms").json(), "name"), json!(["gallery", "lecture"]));
}

#[test]
fn the_gallery_shows_any_set_of_pictures() {
    let server = Server::start();
    let (admin, public) = (&server.admin, &server.public);
    admin
        .submit((1..=50).fold(Form::titled("t:book"), |form, n| form.file(&format!("PAGE{n}"), jpeg(8 + n, 8))))
        .expect(201);
    admin.cornell("t:1");
    admin.restrict("t:book", json!({ "full": "staff" }));
    let pictures = |path: &str| attributes(&public.get(&format!("/objects/{path}")).text(), "img", "src");
    let (first, second) = (pictures("t:book/methods/viewGallery"), pictures("t:book/methods/viewGallery?page=2"));
    assert_eq!((first.len(), second.len(), public.get(&second[1]).picture().width()), (48, 2, 58));
    assert_eq!(public.get(&pictures("t:book/methods/viewPicture?index=10")[0]).picture().width(), 18);
    for query in ["viewGallery?page=3", "getPicture?index=51", "viewPicture?index=51"] {
        public.get(&format!("/objects/t:book/methods/{query}")).problem(404, "part_not_found");
    }
    assert!(public.get("/objects/t:1/methods/viewGallery").text().contains("A &lt;mill&gt; at dusk"));
    let widths = |path| Vec::from_iter(pictures(path).iter().map(|url| public.get(url).picture().width()));
    assert_eq!(
        (widths("t:1/methods/viewGallery"), widths("t:1/methods/viewGallery?structoid=images")),
        (vec![400], vec![400, 40])
    );
}

#[test]
fn a_lectures_timings_name_its_slides_or_take_them_in_order() {
    let server = Server::start();
    let smil = |body: &str| {
        format!("<smil xmlns='http://www.w3.org/ns/SMIL'><body><par><video src='v.mp4'/>{body}</par></body></smil>")
    };
    let form = Form::titled("t:1").named_file("A", "Intro 1.jpg", jpeg(10, 8)).named_file("B", "end.jpg", jpeg(20, 8));
    server.admin.submit(form.file("TIMES", smil(""))).expect(201);
    let roles = json!([
        { "role": "video", "url": "https://films.example.org/a;b.mp4", "media_type": "video/mp4" },
        { "role": "slide", "datastream": "A" }, { "role": "slide", "datastream": "B" }, { "role": "timing", "datastream": "TIMES" },
    ]);
    server.admin.put("/objects/t:1/structoids/L", json!({ "type": "lecture", "roles": roles }).to_string()).expect(201);
    assert!(server.public.get("/objects/t:1/methods/viewLecture").problem(422, "undecodable").contains("no <img>"));
    for (body, seconds, slides) in [
        (
            "<seq><img src='x/end.jpg' dur='1:30'/><img src='Intro%201.JPG' dur='5s'/><img src='B.png'/></seq>",
            json!([0.0, 90.0, 95.0]),
            json!([2, 1, 2]),
        ),
        (
            "<img src='p.gif' begin='2s'/><img src='q.gif' begin='7.5s'/><img src='p.gif' begin='9s'/>",
            json!([2.0, 7.5, 9.0]),
            json!([1, 2, 1]),
        ),
    ] {
        server.admin.put("/objects/t:1/datastreams/TIMES", smil(body)).expect(200);
        let cues = server.public.get("/objects/t:1/methods/getTimings").json()["cues"].take();
        assert_eq!((column(&cues, "seconds"), column(&cues, "slide")), (seconds, slides));
    }
    let page = server.public.get("/objects/t:1/methods/viewLecture");
    assert!(
        page.header("content-security-policy")
            .contains(&format!("media-src 'self' {}/ https://films.example.org;", server.url))
    );
    assert_eq!(attributes(&page.text(), "video", "src"), ["https://films.example.org/a;b.mp4"]);
}

#[test]
fn a_registered_method_keeps_its_name_though_every_object_now_has_one_of_that_name() {
    let server = Server::start();
    server.admin.cornell("t:1");
    server.admin.put("/interfaces/shown", SHOW.replace("'show'", "'viewParts'")).text();
    server.admin.register("own", &format!("interface = 'shown'\n{FOR_THUMBNAILS}"), &saying("Ours")).text();
    assert_eq!(server.public.get("/objects/t:1/methods/viewParts").text(), "Ours");
    assert!(server.public.get("/objects/t:1/methods/getParts").text().contains("count=\"0\""));
}
