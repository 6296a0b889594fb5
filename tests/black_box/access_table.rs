//! Every route, as every kind of caller, against every kind of object. A route that is not in the table fails the test.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use self::Rule::{Full, Lists, ListsPublic, ListsPublished, ListsWork, Never, Open, Own, Past, Role, View};
use crate::support::files::jpeg;
use crate::support::{Answer, Client, Form, Server, TOKEN, wait_until};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Rule {
    /// It is not offered.
    Never,
    /// It tells of no object.
    Open,
    /// For those who may view the object, and to others just as if there were none.
    View,
    /// The same, and it is refused without `full` access.
    Full,
    /// It gives a superseded version to those who may have that, and to nobody else.
    Past,
    /// It names the object to those who may view it.
    Lists,
    /// It names the object only if that is public, whoever asks.
    ListsPublic,
    /// The same as [`ListsWork`], if it is published.
    ListsPublished,
    /// It names the object, or the volume that it is a page of, to those who may view it.
    ListsWork,
    /// For this caller and those after it.
    Role(usize),
    /// For the user that it names, who is the group's member, and for the administrator.
    Own,
}

const CALLERS: [&str; 5] = ["nobody", "reader", "member", "editor", "admin"];
const READER: Rule = Role(1);
const EDITOR: Rule = Role(3);
const ADMIN: Rule = Role(4);

/// An object's state and rule, and the first of the callers who may view it, have it in full, and have its past.
type Kind = (&'static str, &'static str, [usize; 3]);

/// A state after "was" is the one in which its file was replaced. After "part of", the state and the rule are those of a
/// work two levels above it.
const OBJECTS: [Kind; 13] = [
    ("published", "{}", [0, 0, 0]),
    ("published", r#"{"view": "signed-in"}"#, [1, 1, 1]),
    ("published", r#"{"view": ["maps"]}"#, [2, 2, 2]),
    ("published", r#"{"view": "staff"}"#, [3, 3, 3]),
    ("published", r#"{"full": ["maps"]}"#, [0, 2, 2]),
    ("published", r#"{"history": ["maps"]}"#, [0, 0, 2]),
    ("published", r#"{"embargo_until": "2999-01-01"}"#, [3, 3, 3]),
    ("draft", "{}", [3, 3, 3]),
    ("withdrawn", "{}", [3, 3, 3]),
    ("was draft", "{}", [0, 0, 3]),
    ("part of draft", "{}", [3, 3, 3]),
    ("part of withdrawn", "{}", [3, 3, 3]),
    ("part of published", r#"{"view": "signed-in", "history": "staff"}"#, [1, 1, 3]),
];

/// A route as the API describes it, what to put in its other gaps and after it, and who it is for.
const TABLE: &[(&str, &[&str], Rule)] = &[
    ("GET /", &[], ListsPublished),
    ("GET /objects", &[], Lists),
    ("GET /objects", &["?collection=t:all"], Lists),
    ("POST /objects", &[], EDITOR),
    ("GET /objects/{pid}", &[], View),
    ("GET /objects/{pid}", &["?asOf=2999-01-01"], View),
    ("PATCH /objects/{pid}", &[], EDITOR),
    ("DELETE /objects/{pid}", &[], EDITOR),
    ("DELETE /objects/{pid}", &["?purge=true"], ADMIN),
    ("GET /objects/{pid}/history", &[], View),
    ("GET /objects/{pid}/members", &[], View),
    ("GET /objects/{pid}/parts", &[], View),
    ("GET /objects/{pid}/ocr", &[], EDITOR),
    ("POST /objects/{pid}/ocr", &["?language=xho"], EDITOR),
    ("DELETE /objects/{pid}/ocr", &[], EDITOR),
    ("GET /objects/{pid}/zip", &[], Full),
    ("GET /objects/{pid}/manifest", &[], View),
    ("GET /objects/{pid}/access", &[], View),
    ("PUT /objects/{pid}/access", &[], EDITOR),
    ("GET /objects/{pid}/relations", &[], View),
    ("POST /objects/{pid}/relations", &[], EDITOR),
    ("PUT /objects/{pid}/relations", &[], EDITOR),
    ("DELETE /objects/{pid}/relations", &[], EDITOR),
    ("GET /objects/{pid}/datastreams", &[], View),
    ("GET /objects/{pid}/datastreams/{dsid}", &["DC"], View),
    ("GET /objects/{pid}/datastreams/{dsid}", &["OBJ"], Full),
    ("GET /objects/{pid}/datastreams/{dsid}", &["OBJ", "?version=2"], Full),
    ("GET /objects/{pid}/datastreams/{dsid}", &["OBJ", "?version=1"], Past),
    ("GET /objects/{pid}/datastreams/{dsid}", &["OBJ", "?asOf={then}"], Past),
    ("GET /objects/{pid}/datastreams/{dsid}", &["OBJ", "?asOf=2999-01-01"], Full),
    ("PUT /objects/{pid}/datastreams/{dsid}", &["OBJ"], EDITOR),
    ("DELETE /objects/{pid}/datastreams/{dsid}", &["OBJ"], EDITOR),
    ("GET /objects/{pid}/datastreams/{dsid}/access", &["OBJ"], View),
    ("PUT /objects/{pid}/datastreams/{dsid}/access", &["OBJ"], EDITOR),
    ("GET /objects/{pid}/datastreams/{dsid}/versions", &["OBJ"], View),
    ("POST /objects/{pid}/datastreams/{dsid}/versions/{version}/revert", &["OBJ", "1"], EDITOR),
    ("DELETE /objects/{pid}/datastreams/{dsid}/versions/{version}", &["OBJ", "1"], ADMIN),
    ("GET /objects/{pid}/methods", &[], View),
    ("GET /objects/{pid}/methods/{method}", &["getThumbnail"], View),
    ("GET /objects/{pid}/methods/{method}", &["getScreenSize"], View),
    ("GET /objects/{pid}/methods/{method}", &["getWebView"], View),
    ("GET /objects/{pid}/methods/{method}", &["viewFullRecord"], View),
    ("GET /objects/{pid}/methods/{method}", &["getRIS"], View),
    ("GET /objects/{pid}/methods/{method}", &["getMaxSize"], Full),
    ("GET /objects/{pid}/methods/{method}", &["getDynamicView"], Full),
    ("GET /objects/{pid}/methods/{method}", &["getDefaultContent", "?ds=OBJ"], Full),
    ("GET /objects/{pid}/methods/{interface}/{method}", &["default", "getPreview"], View),
    ("GET /objects/{pid}/methods/{interface}/{method}", &["default", "getDefaultContent"], Full),
    ("GET /iiif/{api}/{image}", &["3"], View),
    ("GET /iiif/{api}/{image}/info.json", &["2"], View),
    ("GET /iiif/{api}/{image}/{region}/{size}/{rotation}/{file}", &["3", "full", "50,", "0", "default.jpg"], View),
    ("GET /iiif/{api}/{image}/{region}/{size}/{rotation}/{file}", &["3", "0,0,64,64", "64,", "0", "default.jpg"], Full),
    ("GET /iiif/search/{api}/{pid}", &["1", "?q=words"], View),
    ("GET /iiif/search/{api}/{pid}", &["2", "?q=words"], View),
    ("GET /objects/{pid}/canvas/{page}/words", &["1"], View),
    ("GET /id/{pid}", &[], View),
    ("GET /id/{pid}", &[".meta"], View),
    ("GET /ark:{naan}/{name}", &[], View),
    ("GET /ark:/{naan}/{name}", &[], View),
    ("GET /search", &["?group=none"], Lists),
    ("GET /search", &["?q=words"], ListsWork),
    ("GET /search", &["?q=words&group=work&format=json"], ListsWork),
    ("GET /search", &["?q=words&format=json"], Lists),
    ("GET /search/facets/{facet}", &["subject", "?format=json"], Lists),
    ("GET /search/completions", &["?q={pid}"], Lists),
    ("POST /search/rebuild", &[], ADMIN),
    ("GET /sitemap.xml", &[], ListsPublic),
    ("GET /oai", &["?verb=ListRecords&metadataPrefix=aquifer_dc"], ListsPublic),
    ("POST /oai", &[], ListsPublic),
    ("GET /changes", &[], EDITOR),
    ("GET /uploads", &[], EDITOR),
    ("POST /uploads", &[], EDITOR),
    ("GET /uploads/{upload}", &["1"], EDITOR),
    ("PATCH /uploads/{upload}", &["1"], EDITOR),
    ("DELETE /uploads/{upload}", &["1"], EDITOR),
    ("GET /webhooks", &[], ADMIN),
    ("POST /webhooks", &[], ADMIN),
    ("DELETE /webhooks/{webhook}", &["1"], ADMIN),
    ("GET /me", &[], READER),
    ("GET /groups", &[], ADMIN),
    ("GET /users", &[], ADMIN),
    ("POST /users", &[], ADMIN),
    ("DELETE /users/{user}", &["gone"], ADMIN),
    ("GET /users/{user}", &["member"], Own),
    ("PATCH /users/{user}", &["member"], Own),
    ("GET /users/{user}/tokens", &["member"], Own),
    ("POST /users/{user}/tokens", &["member"], Own),
    ("DELETE /users/{user}/tokens/{token}", &["member", "1"], Own),
    ("GET /models", &[], Open),
    ("GET /models/{model}", &["image"], Open),
    ("PUT /models/{model}", &["image"], ADMIN),
    ("DELETE /models/{model}", &["image"], ADMIN),
    ("GET /structoid-types", &[], Open),
    ("GET /structoid-types/{type}", &["lecture"], Open),
    ("PUT /structoid-types/{type}", &["none"], ADMIN),
    ("DELETE /structoid-types/{type}", &["none"], ADMIN),
    ("GET /interfaces", &[], Open),
    ("GET /interfaces/{interface}", &["lecture"], Open),
    ("PUT /interfaces/{interface}", &["none"], ADMIN),
    ("DELETE /interfaces/{interface}", &["none"], ADMIN),
    ("GET /mechanisms", &[], ADMIN),
    ("GET /mechanisms/{mechanism}", &["lecture"], ADMIN),
    ("PUT /mechanisms/{mechanism}", &["none"], ADMIN),
    ("DELETE /mechanisms/{mechanism}", &["none"], ADMIN),
    ("GET /objects/{pid}/structoids", &[], View),
    ("GET /objects/{pid}/structoids/{structoid}", &["model"], View),
    ("PUT /objects/{pid}/structoids/{structoid}", &["S"], EDITOR),
    ("DELETE /objects/{pid}/structoids/{structoid}", &["S"], EDITOR),
    ("GET /objects/{pid}/disseminators", &[], View),
    ("PUT /objects/{pid}/disseminators", &[], EDITOR),
    ("GET /objects/{pid}/digital-object", &[], View),
    ("GET /objects/{pid}/digital-object", &["?view=public"], View),
    ("GET /objects/{pid}/digital-object", &["?view=inline"], Full),
    ("GET /broker/ListBehaviors", &["?objectID={pid}"], View),
    ("GET /broker/PerformBehavior", &["?objectID={pid}&behavior=getThumb"], View),
    ("GET /broker/PerformBehavior", &["?objectID=oai:trilby.localhost:{pid}&behavior=getMaxSize"], Full),
    ("GET /oai", &["?verb=ListRecords&metadataPrefix=structoid"], ListsPublic),
    ("GET /sources", &[], ADMIN),
    ("POST /sources", &[], ADMIN),
    ("GET /sources/{source}", &["none"], ADMIN),
    ("DELETE /sources/{source}", &["none"], ADMIN),
    ("POST /sources/{source}/harvest", &["none"], ADMIN),
    ("POST /sources/{source}/confirm-removal", &["none"], ADMIN),
    ("POST /migrations", &[], ADMIN),
    ("GET /migrations/{pid}", &[], ADMIN),
    ("GET /fixity", &[], EDITOR),
    ("POST /fixity", &[], ADMIN),
    ("GET /objects/{pid}/fixity", &["?format=premis"], EDITOR),
    ("POST /objects/{pid}/fixity", &[], EDITOR),
    ("GET /clock", &[], EDITOR),
    ("POST /clock/repair", &[], ADMIN),
    ("GET /compaction", &[], ADMIN),
    ("POST /compaction", &[], ADMIN),
    ("POST /backup/snapshots", &[], ADMIN),
    ("GET /backup/segments/{segment}", &["1", "?last=1"], ADMIN),
    ("PUT /backup/segments/{segment}", &["0"], ADMIN),
    ("GET /backup/blobs/{blob}", &["none"], ADMIN),
    ("PUT /backup/blobs/{blob}", &["none"], ADMIN),
    ("GET /objects/{pid}/dossier", &[], EDITOR),
    ("POST /dossiers", &[], ADMIN),
    ("GET /staff/storage", &[], EDITOR),
    ("GET /staff/objects/{pid}/fixity", &[], EDITOR),
    ("GET /fedora", &[], Open),
    ("GET /fedora/describe", &[], Open),
    ("POST /fedora/describe", &["?xml=true"], Open),
    ("GET /fedora/schema/{name}", &["objectProfile.xsd"], Open),
    ("GET /fedora/services/{name}", &["access"], Never),
    ("POST /fedora/services/{name}", &["access"], Never),
    ("GET /fedora/user", &[], READER),
    ("GET /fedora/objects", &["?terms=*&pid=true"], Lists),
    ("GET /fedora/search", &["?terms=*&pid=true&xml=true"], Lists),
    ("POST /fedora/search", &["?terms=*&pid=true&xml=true"], Lists),
    ("GET /fedora/risearch", &["?type=triples&query=*+*+*"], Lists),
    ("POST /fedora/risearch", &["?type=triples&query=*+*+<info:fedora/t:all>"], Lists),
    ("POST /fedora/objects/nextPID", &["?format=xml"], EDITOR),
    ("GET /fedora/management/getNextPID", &[], EDITOR),
    ("POST /fedora/management/getNextPID", &[], EDITOR),
    ("POST /fedora/upload", &[], EDITOR),
    ("POST /fedora/management/upload", &[], EDITOR),
    ("POST /fedora/objects/new", &["?ignoreMime=true"], EDITOR),
    ("POST /fedora/objects/{pid}", &["?ignoreMime=true"], EDITOR),
    ("GET /fedora/objects/{pid}", &[], View),
    ("PUT /fedora/objects/{pid}", &["?lastModifiedDate=2000-01-01"], EDITOR),
    ("DELETE /fedora/objects/{pid}", &["-none"], ADMIN),
    ("GET /fedora/objects/{pid}/versions", &[], View),
    ("GET /fedora/objects/{pid}/objectXML", &[], EDITOR),
    ("GET /fedora/objects/{pid}/export", &[], EDITOR),
    ("GET /fedora/objects/{pid}/validate", &[], EDITOR),
    ("GET /fedora/objects/{pid}/relationships", &[], View),
    (
        "POST /fedora/objects/{pid}/relationships/new",
        &["?predicate=isMemberOfCollection&object=info:fedora/t:all"],
        EDITOR,
    ),
    ("DELETE /fedora/objects/{pid}/relationships", &["?predicate=isPartOf&object=info:fedora/t:all"], EDITOR),
    ("GET /fedora/objects/{pid}/datastreams", &["?format=xml&profiles=true"], View),
    ("GET /fedora/objects/{pid}/datastreams/{dsid}", &["OBJ"], View),
    ("POST /fedora/objects/{pid}/datastreams/{dsid}", &["NEW", "?controlGroup=E"], EDITOR),
    ("PUT /fedora/objects/{pid}/datastreams/{dsid}", &["OBJ", "?lastModifiedDate=2000-01-01"], EDITOR),
    ("DELETE /fedora/objects/{pid}/datastreams/{dsid}", &["NONE"], ADMIN),
    ("GET /fedora/objects/{pid}/datastreams/{dsid}/history", &["OBJ"], View),
    ("GET /fedora/objects/{pid}/datastreams/{dsid}/content", &["RELS-EXT"], View),
    ("GET /fedora/objects/{pid}/datastreams/{dsid}/content", &["OBJ", "?asOfDateTime=2999-01-01"], Full),
    ("GET /fedora/objects/{pid}/datastreams/{dsid}/content", &["OBJ", "?asOfDateTime={then}"], Past),
    (
        "GET /fedora/objects/{pid}/methods/{sdef}/{method}",
        &["trilby:default", "getDefaultContent", "?asOfDateTime={then}"],
        Past,
    ),
    ("GET /fedora/get/{pid}/{first}/{second}", &["OBJ", "{then}"], Past),
    ("GET /fedora/get/{pid}/{first}/{second}/{date}", &["trilby:default", "getDefaultContent", "{then}"], Past),
    ("GET /fedora/objects/{pid}/methods", &[], View),
    ("GET /fedora/objects/{pid}/methods/{sdef}", &["trilby:default"], View),
    ("GET /fedora/objects/{pid}/methods/{sdef}/{method}", &["fedora-system:3", "viewItemIndex"], View),
    ("GET /fedora/objects/{pid}/methods/{sdef}/{method}", &["trilby:basicImage", "getMaxSize"], Full),
    ("GET /fedora/get/{pid}", &[], View),
    ("GET /fedora/get/{pid}/{first}", &["OBJ"], Full),
    ("GET /fedora/get/{pid}/{first}/{second}", &["OBJ", "2999-01-01", "?ticket=1-1"], Full),
    ("GET /fedora/get/{pid}/{first}/{second}/{date}", &["trilby:default", "getDefaultContent", "2999-01-01"], Full),
    ("GET /fedora/listDatastreams/{pid}", &[], View),
    ("GET /fedora/listMethods/{pid}", &[], View),
    ("GET /fedora/getObjectHistory/{pid}", &[], View),
    ("GET /objects/{pid}/annotations", &[], View),
    ("GET /objects/{pid}/annotations", &["?format=foaf"], View),
    ("GET /objects/{pid}/annotations", &["?format=iiif"], View),
    ("POST /objects/{pid}/annotations", &[], READER),
    ("GET /objects/{pid}/annotations/{annotation}", &["{note}"], View),
    ("DELETE /objects/{pid}/annotations/{annotation}", &["none"], READER),
    ("GET /sign-in", &[], Open),
    ("POST /sign-in", &[], Open),
    ("POST /sign-out", &[], READER),
    ("GET /account", &[], READER),
    ("GET /bag", &[], Open),
    ("GET /bag/items", &[], Open),
    ("POST /bag/items", &[], Open),
    ("POST /bag/load", &[], Open),
    ("GET /bag/saved", &[], Open),
    ("GET /bag/export", &["?item=t:all&format=rtf"], Open),
    ("POST /bag/mail", &[], READER),
    ("GET /bag/picture", &["?item={pid}"], View),
    ("GET /bag/slides", &["?item=t:all"], Open),
    ("GET /bag/table", &["?item={pid}"], Lists),
    ("GET /staff", &[], EDITOR),
    ("GET /staff/objects", &[], EDITOR),
    ("GET /staff/new", &[], EDITOR),
    ("POST /staff/new", &[], EDITOR),
    ("GET /staff/objects/{pid}", &[], EDITOR),
    ("POST /staff/objects/{pid}", &[], EDITOR),
    ("GET /staff/objects/{pid}/files", &[], EDITOR),
    ("GET /staff/objects/{pid}/files/{dsid}", &["OBJ"], EDITOR),
    ("GET /staff/objects/{pid}/pages", &[], EDITOR),
    ("GET /staff/objects/{pid}/ocr", &[], EDITOR),
    ("GET /staff/objects/{pid}/access", &[], EDITOR),
    ("GET /staff/objects/{pid}/history", &[], EDITOR),
    ("GET /staff/site", &[], EDITOR),
    ("POST /staff/site", &[], EDITOR),
    ("GET /staff/import", &[], EDITOR),
    ("POST /staff/import", &[], EDITOR),
    ("GET /staff/users", &[], ADMIN),
    ("GET /staff/users/{user}", &["member"], ADMIN),
    ("GET /staff/sources", &[], ADMIN),
    ("GET /staff/mechanisms", &[], ADMIN),
    ("GET /about", &[], Open),
    ("GET /language", &["?tag=ar"], Open),
    ("GET /docs", &[], Open),
    ("GET /openapi.json", &[], Open),
    ("GET /robots.txt", &[], Open),
    ("GET /schemas/{name}", &["asset-actions.xsd"], Open),
    ("GET /assets/{name}", &["trilby.css"], Open),
    ("GET /healthz", &[], Open),
    ("GET /readyz", &[], Open),
    ("GET /metrics", &[], Open),
];

/// A write carries a condition that cannot hold, so that it gets as far as it can and changes no object.
fn ask(client: &Client, (route, fillings): (&str, &[&str]), pid: &str, [ark, note, then]: [&str; 3]) -> Answer {
    let (method, path) = route.split_once(' ').unwrap();
    let mut path = path.replace("{pid}", pid).replace("{image}", pid).replace("{naan}/{name}", &ark["ark:".len()..]);
    for filling in fillings {
        let gap = path.find('{').zip(path.find('}')).map_or(path.len()..path.len(), |(start, end)| start..end + 1);
        path.replace_range(gap, &filling.replace("{pid}", pid).replace("{note}", note).replace("{then}", then));
    }
    let request = client.without_redirects().request(method, &path);
    Answer::of(match (method, route) {
        ("GET", _) => request,
        (_, "POST /oai") => request
            .header("Content-Type", "application/x-www-form-urlencoded")
            .body("verb=ListIdentifiers&metadataPrefix=mods"),
        (_, "POST /sign-in") => request.body(format!("password={TOKEN}")),
        (_, "POST /bag/items") => request.body("item=t:all"),
        (_, "POST /bag/load") => request.multipart(Form::new().file("file", "<bag/>").0),
        (_, "POST /staff/new") => request.body(format!("pid={pid}")),
        (_, "POST /objects") => request.json(&json!({ "pid": pid })),
        _ => request.header("If-Match", "\"0\"").json(&json!({})),
    })
}

/// Makes an object whose file has been replaced once.
fn add(admin: &Client, pid: &str, (state, rule, _): Kind) -> Value {
    let form = Form::titled(pid)
        .text("subject", pid)
        .text("collection", "t:all")
        .file("file", jpeg(300, 200))
        .file("OCR", "Some words");
    let form = match state.strip_prefix("part of ") {
        Some(state) => {
            let (work, volume) = (pid.replace("t:n", "t:work"), pid.replace("t:n", "t:volume"));
            admin.submit(Form::titled(&work).text("state", state).text("access", rule)).expect(201);
            admin.submit(Form::titled(&volume).text("part_of", work)).expect(201);
            form.text("part_of", volume)
        }
        None => form.text("state", state.trim_start_matches("was ")).text("access", rule),
    };
    admin.submit(form).expect(201);
    admin.put(&format!("/objects/{pid}/datastreams/OBJ"), jpeg(400, 300)).expect(200);
    let last = if state.starts_with("was ") { json!({ "state": "published" }) } else { json!({}) };
    admin.patch(&format!("/objects/{pid}"), last).json()
}

#[test]
fn the_table_has_every_route() {
    let description = Server::start().public.get("/openapi.json").json();
    let paths = description["paths"].as_object().unwrap().iter();
    let routes = paths.flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |it| format!("{} {path}", it.to_uppercase()))
    });
    assert_eq!(BTreeSet::from_iter(routes), TABLE.iter().map(|(route, ..)| route.to_string()).collect());
}

#[test]
fn every_route_answers_each_caller_as_the_table_says() {
    let server = Server::with(&["--screen-size", "100", "--naan", "99999"]);
    let users = [
        ("reader", "reader", "art"),
        ("member", "reader", "maps"),
        ("editor", "editor", "art"),
        ("admin", "admin", "art"),
    ];
    let clients = Vec::from_iter(
        [server.public.clone()].into_iter().chain(users.map(|(name, role, group)| server.user(name, role, &[group]))),
    );
    server.admin.create(json!({ "pid": "t:all", "title": "All", "model": "collection" }));
    let objects =
        Vec::from_iter(('a'..).zip(OBJECTS).map(|(name, kind)| add(&server.admin, &format!("t:n{name}x"), kind)));
    let superseded = jpeg(300, 200);
    wait_until("all is indexed", || server.admin.get("/search?q=words&format=json").json()["total"] == OBJECTS.len());

    for (object, (state, _, [first_to_view, first_in_full, first_in_past])) in objects.iter().zip(OBJECTS) {
        let (pid, ark) = (object["pid"].as_str().unwrap(), object["ark"].as_str().unwrap());
        let note = server
            .admin
            .post(&format!("/objects/{pid}/annotations"), json!({ "bodyValue": "A", "target": "#xywh=0,0,9,9" }));
        let note = note.header("location").rsplit('/').next().unwrap();
        let (then, is_published) = (object["created"].as_str().unwrap(), !["draft", "withdrawn"].contains(&state));
        for (rank, (client, (route, fillings, rule))) in
            clients.iter().enumerate().flat_map(|(rank, it)| TABLE.iter().map(move |row| (rank, (it, row))))
        {
            let answer = ask(client, (route, fillings), pid, [ark, note, then]);
            let (text, refusal) = (
                String::from_utf8_lossy(&answer.bytes),
                if rank == 0 || route.contains(" /fedora") { 401 } else { 403 },
            );
            let case =
                format!("{route} {fillings:?} of {pid} as {} gave {}: {text:.200}", CALLERS[rank], answer.status);
            let is_success = [200, 302, 303].contains(&answer.status);
            match *rule {
                View | Full if rank < first_to_view => {
                    let of_nothing =
                        ask(client, (route, fillings), "t:none", ["ark:99999/b", note, then]).expect(404).bytes;
                    assert_eq!((answer.status, text.replace(pid, "t:none").into_bytes()), (404, of_nothing), "{case}");
                }
                Full if rank < first_in_full => assert_eq!(answer.status, refusal, "{case}"),
                View | Full => assert!(is_success, "{case}"),
                Past => assert_eq!(answer.bytes == superseded, rank >= first_in_past, "{case}"),
                Never => assert_eq!(answer.status, 501, "{case}"),
                Open => assert!(is_success && !text.contains(pid), "{case}"),
                Lists => assert!(is_success && text.contains(pid) == (rank >= first_to_view), "{case}"),
                ListsWork | ListsPublished => {
                    let is_named = text.contains(pid) || text.contains(&pid.replace("t:n", "t:volume"));
                    let is_listed = rank >= first_to_view && (is_published || *rule == ListsWork);
                    assert!(is_success && is_named == is_listed, "{case}")
                }
                ListsPublic => assert!(is_success && text.contains(pid) == (first_to_view == 0), "{case}"),
                Role(least) if rank < least => assert_eq!(answer.status, refusal, "{case}"),
                Own if !["member", "admin"].contains(&CALLERS[rank]) => assert_eq!(answer.status, refusal, "{case}"),
                // No program reads the language that is asked for, so that no object changes.
                Role(_) if *route == "POST /objects/{pid}/ocr" => assert_eq!(answer.status, 501, "{case}"),
                Role(_) | Own => assert!(answer.status < 500 && ![401, 403].contains(&answer.status), "{case}"),
            }
            // These routes answer everyone alike, and never look at credentials.
            let is_impersonal = ["/assets", "/healthz", "/readyz", "/metrics"];
            let caching = match rank {
                0 if !route.contains(" /uploads") && !fillings.concat().contains("ticket=") => "no-cache",
                _ if is_impersonal.iter().any(|path| route.starts_with(&format!("GET {path}"))) => "private, no-cache",
                _ => "private, no-store",
            };
            assert_eq!(answer.header("cache-control"), caching, "{case}");
        }
        assert_eq!(server.admin.get(&format!("/objects/{pid}")).json(), *object);
    }
}
