//! Signing in from a browser, and what a cookie can and cannot do.

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::visitor::Visitor;
use crate::support::{Server, TOKEN, refusal, texts};

const PASSWORD: &str = "a long pässword ";

fn with_editor(flags: &[&str]) -> Server {
    let server = Server::with(flags);
    server.admin.post("/users", json!({ "name": "ada", "role": "editor", "password": PASSWORD })).expect(201);
    server
}

#[test]
fn a_cookie_reads_and_only_with_its_token_writes() {
    let server = with_editor(&[]);
    server.admin.create(json!({ "pid": "t:1" }));
    let (ada, other) = (Visitor::signed_in(&server, "Ada", PASSWORD), Visitor::signed_in(&server, "", TOKEN));
    assert!(ada.script().get("/objects/t:1").expect(200).header("cache-control").starts_with("private"));
    ada.script().get("/fedora/objects/t:1").expect(404);
    let change = json!({ "label": "Changed" });
    for forged in [
        ada.script(),
        ada.script().with("X-CSRF-Token", &other.token()),
        ada.script().with("X-CSRF-Token", &ada.token()).with("Sec-Fetch-Site", "cross-site"),
    ] {
        forged.patch("/objects/t:1", change.clone()).problem(403, "cross_site_write");
    }
    ada.submit("/sign-out", &[]).expect(403);
    ada.script().with("X-CSRF-Token", &ada.token()).patch("/objects/t:1", change).expect(200);
    assert_eq!(server.admin.get("/objects/t:1/history").json()["items"][1]["author"], "ada");
    server.public.with("Origin", "https://example.org").send("POST", "/sign-in", "").problem(403, "cross_site_write");
}

#[test]
fn a_session_outlasts_a_restart_and_ends_with_a_sign_out_or_a_new_password() {
    let base = ["--base-url", "https://example.org/repo"];
    let mut server = with_editor(&base);
    let begin = |server: &Server| {
        let answer = Visitor::new(server).submit("/sign-in", &[("name", "ada"), ("password", PASSWORD)]);
        let (cookie, terms) = answer.header("set-cookie").split_once("; ").unwrap();
        assert_eq!(terms, "HttpOnly; SameSite=Lax; Secure; Path=/repo; Max-Age=86400");
        cookie.to_owned()
    };
    let cookie = begin(&server);
    server.restart(&base);
    assert_eq!(server.public.with("Cookie", &format!("other=1; {cookie}")).get("/me").json()["name"], "ada");

    let leaving = Visitor::signed_in(&server, "ada", PASSWORD);
    let stolen = leaving.script();
    leaving.submit("/sign-out", &[("csrf", &leaving.token())]).expect(303);
    stolen.get("/me").problem(401, "token_required");
    server.admin.patch("/users/ada", json!({ "password": "another password" })).expect(200);
    server.public.with("Cookie", &cookie).get("/me").problem(401, "token_required");
}

#[test]
fn a_browser_is_led_to_sign_in_and_back_but_never_off_the_site() {
    let server = with_editor(&[]);
    let visitor = Visitor::new(&server);
    let wanted = format!("{}/staff/objects?list=drafts", server.url);
    let form = visitor.open(visitor.open(&wanted).expect(303).header("location")).text();
    assert!(form.contains(&format!("name=\"next\" value=\"{wanted}\"")));
    let sign_in =
        |password, next| visitor.submit("/sign-in", &[("name", "ada"), ("password", password), ("next", next)]);
    assert!(String::from_utf8(sign_in("wrong", "").expect(403).bytes).unwrap().contains("do not match"));
    assert_eq!(sign_in(PASSWORD, &wanted).header("location"), wanted);
    let lookalike = format!("{}@example.org/", server.url);
    for outside in ["https://example.org/", "//example.org/", &lookalike] {
        assert_eq!(sign_in(PASSWORD, outside).header("location"), format!("{}/", server.url));
    }
    let refused = String::from_utf8(visitor.open("/staff/users").expect(403).bytes).unwrap();
    assert_eq!(texts(&refused, "h1"), ["Your role does not allow this"]);
}

#[test]
fn the_name_logo_colour_and_templates_are_settings() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let layout =
        "\u{feff}{% extends 'default/layout.html' %}{% block footer %}<p>{% include '_hours.html' %}</p>{% endblock %}";
    for (name, bytes) in [
        ("layout.html", layout.into()),
        ("_hours.html", "Open daily".into()),
        ("theme.css", "h1 {}".into()),
        ("logo", jpeg(8, 8)),
    ] {
        std::fs::write(path(name), bytes).unwrap();
    }
    let server = Server::with(&[
        "--name",
        "A <b> museum",
        "--logo",
        &path("logo"),
        "--colour",
        "#036",
        "--templates",
        &path(""),
    ]);
    server.admin.ingest("t:1", jpeg(40, 30));
    for page in ["/", "/objects/t:1/methods/getWebView"].map(|path| server.public.get(path).text()) {
        assert_eq!(texts(&page, "footer")[0].trim(), "Open daily");
        assert!(page.contains("/assets/logo.jpg\" alt=\"\"/>A &lt;b&gt; museum"));
    }
    assert_eq!(server.public.get("/assets/logo.jpg").picture().width(), 8);
    let theme = server.public.get("/assets/theme.css").text();
    assert!(theme.contains("light-dark(#003366, #") && theme.ends_with("h1 {}"), "{theme}");

    let refused = |flags: &[&str]| {
        refusal(
            crate::support::command().args(["serve", "--listen", "127.0.0.1:0", "--data", &path("data")]).args(flags),
        )
    };
    assert!(refused(&["--logo", &path("theme.css")]).contains("a logo is an SVG, PNG or JPEG file"));
    assert!(refused(&["--notify", "a@example.org"]).contains("needs both --smtp-url and --mail-from"));
    assert!(!refused(&["--smtp-url", "http://a:secret@b", "--mail-from", "a@example.org"]).contains("secret"));
    std::fs::write(path("home.html"), "{% if %}").unwrap();
    assert!(refused(&["--templates", &path("")]).contains("home.html:1"));
    std::fs::rename(path("home.html"), path("hom.html")).unwrap();
    assert!(refused(&["--templates", &path("")]).contains("no built-in template has that name"));
}
