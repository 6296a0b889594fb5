//! Content at a URL, and service deployments.

use serde_json::json;

use crate::support::fedora::{binary, datastream, foxml, inline, location, relations};
use crate::support::files::{UPRIGHT, jpeg, quarters};
use crate::support::imports::Folder;
use crate::support::mock::{Mock, ok};
use crate::support::{Client, Server, attributes};

const STYLE: &str = "<UserInputParm parmName='style' defaultValue='plain'><ValidParmValues><ValidParm value='plain'/>\
    <ValidParm value='a b'/></ValidParmValues></UserInputParm>";

fn deployment(pid: &str, model: &str, address: &str, template: &str) -> Vec<String> {
    let method =
        format!("<Method operationName='show'>{STYLE}<DefaultInputParm parmName='id' defaultValue='$PID'/></Method>");
    let port = format!("<service><port><address location='{address}'/></port></service>");
    let binding = format!("<binding><operation name='show'><operation location='{template}'/></operation></binding>");
    vec![
        relations(pid, &[("m:isDeploymentOf", "t:sdef"), ("m:isContractorOf", model)]),
        inline("METHODMAP", &format!("<MethodMap>{method}</MethodMap>")),
        inline("DSINPUTSPEC", "<DSInputSpec><DSInput wsdlMsgPartName='SOURCE'/></DSInputSpec>"),
        inline("WSDL", &format!("<definitions>{port}{binding}</definitions>")),
    ]
}

fn set_up(admin: &Client, address: &str, template: &str) {
    admin.ingest_foxml(
        "t:sdef",
        &[inline("METHODMAP", &format!("<MethodMap><Method operationName='show'>{STYLE}</Method></MethodMap>"))],
    );
    admin.ingest_foxml("t:model", &[relations("t:model", &[("m:hasService", "t:sdef")])]);
    admin.ingest_foxml("t:sdep", &deployment("t:sdep", "t:model", address, template));
    let source = datastream("SOURCE", "M", "text/plain", &[&binary("old"), &binary("new")]);
    admin.ingest_foxml("t:1", &[relations("t:1", &[("m:hasModel", "t:model")]), source]);
}

fn argument(target: &str, name: &str) -> String {
    url::form_urlencoded::parse(target.split_once('?').unwrap().1.as_bytes())
        .find(|(own, _)| own == name)
        .unwrap()
        .1
        .into()
}

#[test]
fn a_deployment_calls_its_service_through_both_apis_and_under_the_objects_rules() {
    let echo = Mock::echo();
    let server = Server::with(&["--companion", &format!("/saxon/=http://{}/moved/", echo.host)]);
    let (admin, public) = (&server.admin, &server.public);
    set_up(
        admin,
        "http://local.fedora.server/saxon/",
        "run?source=(SOURCE)&amp;style=(style)&amp;id=(id)&amp;unused=(none)",
    );
    let definitions = attributes(&public.fedora("GET", "t:1/methods?format=xml", "").text(), "sDef", "pid");
    assert_eq!((definitions[0].as_str(), definitions.last().unwrap().as_str()), ("t:sdef", "fedora-system:3"));

    let shown = public.fedora("GET", "t:1/methods/t:sdef/show?style=A+B&asOfDateTime=2010-06-01", "");
    assert!(
        shown.text().starts_with("/moved/run?source=http%3A%2F%2F") && shown.text().ends_with("&style=A+B&id=t%3A1")
    );
    assert_eq!(
        argument(&shown.text(), "source"),
        format!("{}/fedora/get/t:1/SOURCE/2010-01-01T00:00:00.000Z", server.url)
    );
    assert!(shown.header("content-security-policy").starts_with("sandbox") && shown.media_type() == "text/html");
    let offer = public.get("/objects/t:1/methods").json()["items"].as_array().unwrap().last().unwrap().clone();
    for path in [offer["uri"].as_str().unwrap(), "/objects/t:1/methods/show", "/fedora/get/t:1/t:sdef/show"] {
        assert_eq!(argument(&public.get(path).text(), "style"), "plain");
    }
    public.fedora("GET", "t:1/methods/t:sdef/show?style=loud", "").refusal(500, "one of plain, a b");
    public.get("/fedora/get/t:1/t:sdef/show?colour=red").refusal(404, "colour");

    admin.restrict("t:1", json!({ "history": "staff" }));
    let of_the_past = "t:1/methods/t:sdef/show?asOfDateTime=2010-06-01";
    assert_eq!(public.fedora("GET", of_the_past, "").status, 404);
    public.get(&argument(&admin.fedora("GET", of_the_past, "").text(), "source")).expect(200);

    admin.restrict("t:1", json!({ "full": "staff", "history": null }));
    public.fedora("GET", "t:1/methods/t:sdef/show", "").refusal(401, "are for staff");
    let source = argument(&admin.fedora("GET", "t:1/methods/t:sdef/show", "").text(), "source");
    assert_eq!(public.get(&source).text(), "new");
    for spelling in ["ticket=", "Ticket=", "%74icket="] {
        let answer = public.get(&source.replace("ticket=", spelling));
        assert_eq!((answer.text(), answer.header("cache-control")), ("new".to_owned(), "private, no-store"));
    }
    for tampered in [
        source.replace("2011-", "2010-"),
        source.replace("ticket=", "ticket=9"),
        source.split('?').next().unwrap().into(),
    ] {
        public.get(&tampered).expect(401);
    }
    assert!(echo.heard.try_iter().all(|heard| !heard.head.to_lowercase().contains("authorization")));
}

#[test]
fn a_service_gets_no_ticket_to_relations_on_behalf_of_a_reader() {
    let echo = Mock::echo();
    let server = Server::with(&["--allow-fetch", &echo.host]);
    let (admin, reader) = (&server.admin, server.user("ada", "reader", &[]));
    set_up(admin, &echo.url("/"), "run?source=(RELS-EXT)");
    let inputs = "<DSInputSpec><DSInput wsdlMsgPartName='RELS-EXT'/></DSInputSpec>";
    admin.put("/objects/t:sdep/datastreams/DSINPUTSPEC", inputs).expect(200);
    admin.restrict("t:1", json!({ "view": "signed-in" }));
    let has_ticket =
        |client: &Client| argument(&client.get("/objects/t:1/methods/show").text(), "source").contains("ticket=");
    assert_eq!((has_ticket(admin), has_ticket(&reader)), (true, false));
}

#[test]
fn a_local_deployment_gives_a_datastream_and_fedora_2_binds_one_to_an_object() {
    let server = Server::start();
    let (admin, public) = (&server.admin, &server.public);
    set_up(admin, "LOCAL", "(SOURCE)");
    assert_eq!(public.fedora("GET", "t:1/methods/t:sdef/show", "").text(), "new");
    let disseminator = "<disseminator ID='D' BDEF_CONTRACT_PID='t:sdef'><disseminatorVersion ID='D.0' BMECH_SERVICE_PID='t:sdep'>\
        <serviceInputMap><datastreamBinding KEY='SOURCE' DATASTREAM_ID='DS1'/></serviceInputMap></disseminatorVersion></disseminator>";
    let redirect =
        datastream("DS1", "R", "text/plain", &[&location("http://local.fedora.server/fedora/get/t:1/SOURCE")]);
    admin.try_foxml(foxml("t:2", &[redirect, disseminator.into()]).replace("VERSION='1.1'", "")).expect(201);
    let export = admin.fedora("GET", "t:2/export?context=archive", "").text();
    admin.fedora("DELETE", "t:2", "").expect(200);
    admin.try_foxml(export).expect(201);
    let sent = public.fedora("GET", "t:2/methods/t:sdef/show", "").expect(307);
    assert_eq!(sent.header("location"), format!("{}/fedora/get/t:1/SOURCE", server.url));

    admin.ingest_foxml("t:other", &deployment("t:other", "t:second", "LOCAL", "(SOURCE)"));
    admin.ingest_foxml("t:3", &[relations("t:3", &[("m:hasModel", "t:model"), ("m:hasModel", "t:second")])]);
    public.fedora("GET", "t:3/methods/t:sdef/show", "").refusal(500, "t:sdep and t:other both deploy");
}

#[test]
fn only_allowed_hosts_and_folders_are_read_wherever_a_location_leads() {
    let (allowed, other, folder) = (Mock::echo(), Mock::echo(), Folder::new());
    folder.with("open/a b.txt", "On disk").with("closed.txt", "Secret");
    std::os::unix::fs::symlink(folder.path("closed.txt"), folder.path("open/link.txt")).unwrap();
    let server =
        Server::with(&["--allow-fetch", &allowed.host, "--allow-files", folder.path("open").to_str().unwrap()]);
    let (admin, public, file) =
        (&server.admin, &server.public, |name| format!("file://{}", folder.path(name).display()));
    admin.ingest("t:hidden", "Hidden");
    admin.restrict("t:hidden", json!({ "view": "staff" }));
    admin.fedora("POST", "t:1", "").expect(201);
    for (url, outcome) in [
        (format!("http://{}/here", allowed.host), Ok("/here")),
        (format!("http://{0}/away/http://{0}/there", allowed.host), Ok("/there")),
        (file("open/a%20b.txt"), Ok("On disk")),
        (format!("http://{}/here", other.host), Err("--allow-fetch")),
        (format!("http://{}/away/http://{}/", allowed.host, other.host), Err("--allow-fetch")),
        (format!("http://{}/away/{}", allowed.host, file("open/a%20b.txt")), Err("not an http")),
        (file("open/../closed.txt"), Err("--allow-files")),
        (file("open/link.txt"), Err("--allow-files")),
        ("http://local.fedora.server/saxon/run".into(), Err("--companion /saxon/=")),
        (format!("{}/fedora/get/t:1/E", server.url), Err("it answered 500")),
    ] {
        let query = crate::support::fedora::query(&[("dsLocation", &url), ("mimeType", "text/plain")]);
        admin.fedora("POST", &format!("t:1/datastreams/E?controlGroup=E&{query}"), "").expect(201);
        let copied = admin.fedora("POST", &format!("t:1/datastreams/M?controlGroup=M&{query}"), "");
        let read = public.fedora("GET", "t:1/datastreams/E/content", "");
        match outcome {
            Ok(text) => assert_eq!(
                [
                    read.text(),
                    public.get("/objects/t:1/datastreams/E").text(),
                    public.get("/objects/t:1/datastreams/M").text()
                ],
                [text; 3]
            ),
            Err(words) => [read, copied].into_iter().for_each(|answer| answer.refusal(500, words)),
        }
    }
    assert!(other.heard.try_recv().is_err());
    admin
        .fedora("PUT", &format!("t:1/datastreams/E?dsLocation={}/fedora/get/t:hidden/OBJ", server.url), "")
        .expect(200);
    assert_eq!(admin.fedora("GET", "t:1/datastreams/E/content", "").text(), "Hidden");
    public.fedora("GET", "t:1/datastreams/E/content", "").refusal(500, "it answered 404");
}

#[test]
fn a_picture_on_an_allowed_host_is_shown_under_the_objects_rules() {
    let serve = || Mock::start(|_| ok(jpeg(1600, 1200)));
    let (allowed, other) = (serve(), serve());
    let server = Server::with(&["--allow-fetch", &allowed.host]);
    let (admin, public) = (&server.admin, &server.public);
    let refer =
        |pid, group, url: &str| admin.ingest_foxml(pid, &[datastream("DS1", group, "image/jpeg", &[&location(url)])]);
    let picture = |pid: &str, method: &str| public.get(&format!("/objects/{pid}/methods/{method}")).picture();
    for (pid, group) in [("t:e", "E"), ("t:r", "R")] {
        refer(pid, group, &allowed.url("/scan.jpg"));
        for (method, width) in [("getThumb", 200), ("getThumbnail", 200), ("getScreenSize", 1280), ("getMaxSize", 1600)]
        {
            let shown = picture(pid, method);
            assert_eq!((shown.width(), quarters(&shown)), (width, UPRIGHT), "{pid} {method}");
        }
        assert!(public.get(&format!("/objects/{pid}/methods/getDynamicView")).text().contains("getMaxSize"));
    }

    admin.restrict("t:e", json!({ "full": "staff" }));
    assert_ne!(public.get("/objects/t:e/methods/getMaxSize").status, 200);
    assert_eq!(picture("t:e", "getScreenSize").width(), 1280);
    admin.restrict("t:r/datastreams/DS1", json!({ "view": "staff" }));
    assert_ne!(quarters(&picture("t:r", "getThumb")), UPRIGHT);

    admin.ingest("t:hidden", jpeg(64, 48));
    admin.restrict("t:hidden", json!({ "view": "staff" }));
    let own = |base: &str| format!("{base}/fedora/get/t:hidden/OBJ");
    for (pid, url) in
        [("t:1", other.url("/scan.jpg")), ("t:2", own("http://local.fedora.server")), ("t:3", own(&server.url))]
    {
        refer(pid, "E", &url);
        admin.get(&format!("/objects/{pid}/methods/getThumb")).expect(200);
        assert_ne!(quarters(&picture(pid, "getThumb")), UPRIGHT, "{url}");
    }
    assert!(other.heard.try_recv().is_err());
}
