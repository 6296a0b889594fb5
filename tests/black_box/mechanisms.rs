//! Mechanisms that others write: WebAssembly modules and HTTP services.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::Server;
use crate::support::behaviours::{FOR_THUMBNAILS, SHOW, looking_up, module, saying};
use crate::support::mock::{Mock, ok};

const PATH: &str = "/objects/t:1/methods/show";

#[test]
fn a_module_that_runs_away_gets_a_clear_error_while_the_server_carries_on() {
    let server = Server::start();
    server.admin.cornell("t:1");
    for (limits, run, cause) in [
        ("", "(loop (br 0))", "still running when its fuel of 1000000000 ran out"),
        ("", "(loop (drop (memory.grow (i32.const 16))) (br 0))", "needs more than its 64 MiB of memory"),
        ("", "(loop (call $write (i32.const 0) (i32.const 65536)) (br 0))", "its output is over 16 MiB"),
        (
            "limits.output_mib = 1",
            "(loop (call $write_escaped (i32.const 0) (i32.const 4)) (br 0))",
            "its output is over 1 MiB",
        ),
        (
            "limits.fuel = 5000000",
            "(loop (drop (call $role_count (i32.const 0) (i32.const 4))) (br 0))",
            "fuel of 5000000",
        ),
        ("", "(call $run)", "call stack exhausted"),
        ("", "(call $write (i32.const -1) (i32.const 2))", "out of bounds memory access"),
        ("", "(call $fail (i32.const 0) (i32.const 4))", "it says: <no>"),
        ("", "unreachable", "it crashed"),
    ] {
        server.admin.register_show("wild", limits, &module("<no>", run));
        std::thread::scope(|scope| {
            let running = scope.spawn(|| server.public.get(PATH).problem(502, "mechanism_failed"));
            server.public.get("/objects/t:1/methods/getThumb").picture();
            let detail = running.join().unwrap();
            assert!(detail.starts_with("mechanism wild failed") && detail.contains(cause), "{detail}");
        });
    }
    server.admin.register_show("wild", "", &saying("Tame").replace(r#""memory") 1)"#, r#""memory") 65536)"#));
    assert!(server.public.get(PATH).problem(502, "mechanism_failed").contains("64 MiB"));
    server.admin.register_show("wild", "", &saying("Tame"));
    assert_eq!(server.public.get(PATH).text(), "Tame");
}

#[test]
fn a_module_reaches_its_roles_and_nothing_else() {
    let server = Server::start();
    let (admin, public) = (&server.admin, &server.public);
    admin.cornell("t:1");
    for (function, name, found) in [
        ("role_type", "thumbnail", "image/gif".to_owned()),
        ("role_url", "*[2]", format!("{}/objects/t:1/datastreams/LARGE", server.url)),
        ("fact", "dc:title", "The mill pond".into()),
        ("role_read", "description", "A <mill> at dusk".into()),
    ] {
        admin.register_show("m", "", &looking_up(function, name));
        assert_eq!(public.get(PATH).text(), found);
    }
    admin.put("/objects/t:1/datastreams/TEXT", "New words").expect(200);
    assert_eq!(public.get(PATH).text(), "New words");
    admin.restrict("t:1/datastreams/TEXT", json!({ "full": "staff" }));
    assert_eq!(admin.get(PATH).text(), "New words");
    public.get(PATH).expect(401);

    let absent = "(if (i32.eq (call $role_read (i32.const 0) (i32.const 2) (i32.const 9) (i32.const 9)) (i32.const -1)) (then (call $write (i32.const 0) (i32.const 4))))";
    admin.register_show("m", "", &module("DC?!", absent));
    admin.put("/mechanisms/m", format!("label = 'Renamed'\ninterface = 'shown'\n{FOR_THUMBNAILS}")).expect(200);
    assert_eq!(public.get(PATH).text(), "DC?!");
    for (module, cause) in [
        (r#"(module (import "wasi_snapshot_preview1" "fd_write" (func)))"#, "imports wasi_snapshot_preview1.fd_write"),
        (r#"(module (import "trilby" "write" (func (param i64))))"#, "write takes 2 i32"),
        (r#"(module (memory (export "memory") 1))"#, "a function run"),
        ("\0asm\x01\0\0\0\x7f", "not valid WebAssembly"),
    ] {
        let detail = admin
            .register("m", &format!("interface = 'shown'\n{FOR_THUMBNAILS}"), module)
            .problem(422, "invalid_declaration");
        assert!(detail.contains(cause), "{detail}");
    }
    admin.register("m", "", &" ".repeat((8 << 20) + 1)).problem(413, "too_large");
}

#[test]
fn a_mechanisms_page_has_an_origin_of_its_own() {
    let server = Server::start();
    server.admin.cornell("t:1");
    for (more, may_script) in [("", false), ("scripts = true", true)] {
        server.admin.register_show("m", more, &saying("<script></script>"));
        for path in [PATH, "/broker/PerformBehavior?objectID=t:1&behavior=show", "/fedora/get/t:1/trilby:shown/show"] {
            let policy = server.public.get(path).expect(200).header("content-security-policy").to_owned();
            assert!(policy.starts_with("sandbox ") && !policy.contains("same-origin"), "{policy}");
            assert_eq!(policy.contains("allow-scripts"), may_script);
        }
    }
}

#[test]
fn a_module_from_a_url_is_pinned_by_its_digest_and_kept() {
    let files =
        Mock::start(|heard| if heard.target == "/m" { ok(saying("Fetched")) } else { ("404 No".into(), Vec::new()) });
    let mut server = Server::with(&["--allow-fetch", &files.host]);
    server.admin.cornell("t:1");
    server.admin.put("/interfaces/shown", SHOW).expect(201);
    let put = |url: &str, module: &str| {
        let pin = hex::encode(Sha256::digest(module));
        server.admin.put(
            "/mechanisms/m",
            format!("interface = 'shown'\n{FOR_THUMBNAILS}\nmodule_url = '{url}'\nmodule = 'sha256:{pin}'"),
        )
    };
    assert!(
        put(&files.url("/m"), &saying("Other")).problem(422, "invalid_declaration").contains("the module's digest is")
    );
    put(&files.url("/none"), &saying("Fetched")).problem(502, "fetch_failed");
    put(&Mock::echo().url("/m"), &saying("Fetched")).problem(422, "host_not_allowed");
    put(&files.url("/m"), &saying("Fetched")).expect(201);
    server.restart(&[]);
    assert_eq!(server.public.get(PATH).text(), "Fetched");
}

#[test]
fn a_service_is_posted_the_call_and_can_fetch_what_its_caller_could() {
    let service = Mock::start(|heard| match heard.target.as_str() {
        "/echo" => ok(heard.body.clone()),
        "/much" => ok(vec![b'a'; (1 << 20) + 1]),
        _ => ("500 Broken".into(), "A secret".into()),
    });
    let server = Server::with(&["--allow-fetch", &service.host]);
    let (admin, public) = (&server.admin, &server.public);
    admin.cornell("t:1");
    admin.restrict("t:1/datastreams/TEXT", json!({ "full": "staff" }));
    admin.put("/interfaces/shown", SHOW).expect(201);
    let register = |path| {
        admin
            .put(
                "/mechanisms/m",
                format!(
                    "interface = 'shown'\n{FOR_THUMBNAILS}\nlimits.output_mib = 1\nservice = '{}'",
                    service.url(path)
                ),
            )
            .text()
    };
    register("/echo");
    let fetch =
        |request: &Value, place: usize| public.get(request["structoid"]["roles"][place]["fetch_url"].as_str().unwrap());
    let (as_staff, answer) = (admin.get(PATH).json(), public.with("Accept-Language", "cy").get(PATH));
    assert!(answer.header("content-security-policy").starts_with("sandbox "));
    let as_public = answer.json();
    assert_eq!(
        [&as_public["method"], &as_public["language"], &as_public["object"]["pid"], &as_public["structoid"]["id"]],
        ["show", "cy", "t:1", "S"]
    );
    assert_eq!(
        (fetch(&as_staff, 0).text(), fetch(&as_public, 0).status, fetch(&as_public, 1).status),
        ("A <mill> at dusk".into(), 401, 200)
    );
    assert!(service.heard.try_iter().all(|heard| !heard.head.to_lowercase().contains("authorization")));
    for (path, cause) in [("/much", "its output is over 1 MiB"), ("/broken", "it answered 500")] {
        register(path);
        assert_eq!(public.get(PATH).problem(502, "mechanism_failed"), format!("mechanism m failed: {cause}"));
    }
}
