//! Logs, metrics, health and the API's description of itself.

use serde_json::Value;

use crate::support::{Answer, Server, texts};

#[test]
fn a_request_is_logged_as_json_under_its_id_and_counted_by_route() {
    let mut server = Server::start();
    assert_eq!(server.public.get("/healthz").json()["status"], "ok");
    let id = server.public.get("/objects/t:1").header("x-request-id").to_owned();
    assert_eq!(server.public.with("X-Request-Id", "proxy-7").get("/objects/t:2").header("x-request-id"), "proxy-7");
    assert_ne!(server.public.with("X-Request-Id", "a \"b\"").get("/healthz").header("x-request-id"), "a \"b\"");
    let metrics = server.public.get("/metrics").text();
    assert!(
        metrics.contains("trilby_http_requests_total{method=\"GET\",route=\"/objects/{pid}\",status=\"404\"} 2\n"),
        "{metrics}"
    );

    server.stop();
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["span"]["request_id"] == id).unwrap();
    assert_eq!((&line["path"], &line["status"]), (&"/objects/t:1".into(), &404.into()));
}

#[test]
fn wrong_routes_and_methods_get_errors_from_the_catalogue() {
    let server = Server::start();
    for path in ["/nothing", "/objects/t:1/nothing", "/assets/..%2FFORMAT", "/schemas/other.xsd"] {
        server.public.get(path).problem(404, "route_not_found");
    }
    for path in ["/objects/%FF", "/objects/a:b%2Fc", "/objects/%00:1/methods"] {
        server.public.get(path).problem(400, "invalid_value");
    }
    let refused = Answer::of(server.admin.request("PUT", "/objects"));
    assert_eq!(refused.header("allow"), "POST, GET, HEAD, OPTIONS");
    refused.problem(405, "method_not_allowed");
}

#[test]
fn the_description_is_whole_and_the_reference_shows_all_of_it() {
    let server = Server::start();
    let text = server.public.get("/openapi.json").text();
    let description: Value = serde_json::from_str(&text).unwrap();
    for reference in text.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(description.pointer(reference).is_some(), "{reference}");
    }
    let shown = texts(&server.public.get("/docs").text(), "summary");
    for (path, methods) in description["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let line = format!("{}{path} {}", method.to_uppercase(), operation["summary"].as_str().unwrap());
            assert!(shown.contains(&line), "{line}");
            assert!(
                operation["parameters"].as_array().unwrap().iter().all(|it| it["description"].is_string()),
                "{line}"
            );
        }
    }
}
