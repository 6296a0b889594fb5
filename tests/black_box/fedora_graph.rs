//! The resource index.

use serde_json::json;

use crate::support::fedora::{REL, query, relations};
use crate::support::{Server, attributes, texts};

fn town() -> Server {
    let server = Server::start();
    let admin = &server.admin;
    admin.ingest_foxml("t:town", &[]);
    for (pid, predicate, label) in [
        ("t:1", "r:isMemberOfCollection", "Mill, \"old\""),
        ("t:2", "r:isMemberOf", "Wéir <b>"),
        ("t:3", "r:isPartOf", "Page"),
    ] {
        admin.ingest_foxml(pid, &[relations(pid, &[(predicate, "t:town"), ("m:hasModel", "t:photo")])]);
        admin.fedora("PUT", &format!("{pid}?{}", query(&[("label", label)])), "").expect(200);
    }
    server
}

#[test]
fn the_queries_that_clients_send_are_answered() {
    let server = town();
    for (language, text, rows) in [
        ("sparql", "SELECT ?pid FROM <#ri> WHERE { <info:fedora/t:3> <fedora-rels-ext:isPartOf> ?pid }", "t:town"),
        ("sparql", "PREFIX x: <info:fedora/fedora-system:def/model#> SELECT ?o WHERE { ?o <x:label> 'Page' }", "t:3"),
        (
            "sparql",
            "SELECT DISTINCT ?o FROM <#ri> WHERE { ?o ?link <info:fedora/t:town> ; <fedora-model:label> ?title ;
               <fedora-model:hasModel> $model ; <fedora-model:state> <fedora-model:Active> . # the members
               FILTER(sameTerm(?link, <fedora-rels-ext:isMemberOfCollection>) || sameTerm(?link, fedora-rels-ext:isMemberOf))
               FILTER (!regex(str($model), 'Object-3')) } ORDER BY DESC(?title)",
            "t:2 t:1",
        ),
        (
            "sparql",
            "SELECT ?o { ?o fedora-model:hasModel <info:fedora/t:photo> OPTIONAL { ?o fedora-rels-ext:isPartOf ?whole }
               FILTER(!BOUND(?whole)) } ORDER BY ?o OFFSET 1",
            "t:2",
        ),
        (
            "sparql",
            "SELECT ?o { ?o fedora-model:createdDate ?d { ?o fedora-rels-ext:isPartOf ?x } UNION { ?o dc:identifier 't:1' }
               FILTER(?d < xsd:dateTime('2010-01-01T00:00:00Z')) } ORDER BY ?o",
            "t:1 t:3",
        ),
        ("sparql", "SELECT (COUNT(?o) AS ?n) { ?o fedora-model:hasModel <info:fedora/fedora-system:FedoraObject-3.0> }", "4"),
        ("sparql", "SELECT ?o { ?o fedora-view:disseminates <info:fedora/t:2/DC> }", "t:2"),
        ("itql", "select $o from <#ri> where $o <fedora-model:hasModel> <info:fedora/t:photo> and $o <dc:title> $t order by $o desc limit 2;", "t:3 t:2"),
        (
            "itql",
            "select $o from <#ri> where ($o <fedora-rels-ext:isMemberOf> $c or $o <fedora-rels-ext:isPartOf> $c)
               and $c <mulgara:is> <info:fedora/t:town> minus $o <fedora-model:label> 'Page'",
            "t:2",
        ),
        (
            "itql",
            "select $o from <#ri> where $o <fedora-model:createdDate> $d
               and $d <mulgara:after> '2010-01-01T00:00:00Z'^^<xml-schema:dateTime> in <#xsd>",
            "",
        ),
    ] {
        let csv = server.public.risearch(language, text, "CSV").text().replace("info:fedora/", "");
        assert_eq!(Vec::from_iter(csv.lines().skip(1)).join(" "), rows, "{text}");
    }
}

#[test]
fn results_come_in_each_format_and_text_stays_text() {
    let server = town();
    let text = "SELECT ?o ?l ?none { ?o fedora-model:label ?l FILTER(?l < 'P' || ?l > 'U') } ORDER BY ?o";
    let tuples = |format| server.public.risearch("sparql", text, format).text();
    assert_eq!(
        tuples("CSV"),
        "\"o\",\"l\",\"none\"\ninfo:fedora/t:1,\"Mill, \"\"old\"\"\",\ninfo:fedora/t:2,Wéir <b>,\n"
    );
    assert_eq!((tuples("count"), tuples("TSV").lines().count()), ("2".into(), 3));
    assert!(tuples("Simple").starts_with("o : <info:fedora/t:1>\nl : \"Mill, \\\"old\\\"\"\nnone : null\n\n"));
    let json: serde_json::Value = tuples("json").parse().unwrap();
    assert_eq!(json["results"][1], json!({ "o": "info:fedora/t:2", "l": "Wéir <b>", "none": "" }));
    let old = tuples("Sparql");
    assert_eq!(
        (&attributes(&old, "o", "uri")[1], &texts(&old, "l")[1]),
        (&"info:fedora/t:2".into(), &"Wéir <b>".into())
    );
    assert_eq!(attributes(&old, "none", "bound"), ["false", "false"]);
    assert_eq!(texts(&tuples("Sparql_W3C"), "literal")[1], "Wéir <b>");

    let triples = |format| server.public.risearch("spo", "<info:fedora/t:2> <fedora-model:label> *", format).text();
    assert_eq!(
        triples("N-Triples"),
        "<info:fedora/t:2> <info:fedora/fedora-system:def/model#label> \"W\\u00E9ir <b>\" .\n"
    );
    assert_eq!(texts(&triples("RDF/XML"), "label"), ["Wéir <b>"]);
    assert_eq!(server.public.risearch("spo", "* * 'Page'", "count").text(), "1");
    let templated = query(&[
        ("type", "triples"),
        ("lang", "sparql"),
        ("query", text),
        ("template", "?o <urn:is> ?l"),
        ("limit", "1"),
    ]);
    assert_eq!(
        server.public.get(&format!("/fedora/risearch?{templated}")).text(),
        "<info:fedora/t:1> <urn:is> \"Mill, \\\"old\\\"\" .\n"
    );
}

#[test]
fn it_is_current_at_once_and_tells_nothing_of_what_is_hidden() {
    let mut server = town();
    let all = |server: &Server| server.public.risearch("spo", "* * *", "N-Triples").text();
    server.admin.put("/objects/t:1/datastreams/CONSENT", "Signed").expect(201);
    assert!(all(&server).contains("CONSENT"));
    for (subject, object) in [("CONSENT", "t:photo"), ("DC", "t:town"), ("DC", "t:photo")] {
        let (subject, object) = (format!("info:fedora/t:1/{subject}"), format!("info:fedora/{object}"));
        let link = query(&[("subject", &subject), ("predicate", &format!("{REL}isDerivationOf")), ("object", &object)]);
        server.admin.fedora("POST", &format!("t:1/relationships/new?{link}"), "").expect(200);
    }
    server.admin.restrict("t:1/datastreams/CONSENT", json!({ "view": "staff" }));
    server.public.get("/objects/t:1/datastreams/RELS-INT").expect(404);
    server.admin.fedora("PUT", "t:town?state=I", "").expect(200);
    assert!(all(&server).contains("t:1") && !all(&server).contains("CONSENT") && !all(&server).contains("t:town"));
    for path in ["t:1/relationships", "t:1/datastreams/RELS-EXT/content", "t:1/datastreams/RELS-INT/content"] {
        let shown = server.public.fedora("GET", path, "").text();
        assert!(shown.contains("t:photo") && !shown.contains("t:town") && !shown.contains("CONSENT"), "{shown}");
    }
    let link = query(&[("predicate", &format!("{REL}isMemberOf")), ("object", "info:fedora/t:town")]);
    assert_eq!(server.admin.fedora("DELETE", &format!("t:2/relationships?{link}"), "").text(), "true");
    server.admin.fedora("DELETE", "t:3", "").expect(200);
    server.kill();
    server.start_again(&[]);
    let count = |client: &crate::support::Client| client.risearch("spo", "* * <info:fedora/t:town>", "count").text();
    assert_eq!([count(&server.admin), count(&server.public)], ["2", "0"]);
}

#[test]
fn a_query_that_would_never_end_is_stopped_and_one_that_makes_no_sense_is_told_why() {
    let server = town();
    let digits = |name: char| format!("VALUES ?{name} {{ 0 1 2 3 4 5 6 7 8 9 }} ");
    let endless = format!("SELECT * {{ {} }} ORDER BY ?a", ('a'..='l').map(digits).collect::<String>());
    let deep = |opening: &str| format!("ASK {{ FILTER({opening}{}1{}) }}", "(".repeat(5000), ")".repeat(5000));
    for (language, text, words) in [
        ("sparql", endless.as_str(), "stopped at the limit"),
        ("sparql", &deep(""), "depth"),
        ("sparql", &format!("ASK {{ FILTER(?a<{}1{}&&?b>1) }}", "(".repeat(5000), ")".repeat(5000)), "not understood"),
        ("sparql", "SELECT * { SERVICE <urn:other> { ?s ?p ?o } }", "SERVICE"),
        ("sparql", "SELECT * { ?s ?p ?o BIND(CONCAT(?o, ?o) AS ?x) }", "CONCAT"),
        ("sparql", "SELECT ?s WHERE { ?s ?p }", "not understood near"),
        ("sparql", "DELETE WHERE { ?s ?p ?o }", "not understood"),
        ("itql", "select count(select $a from <#ri> where $a $b $c) from <#ri>", "subqueries"),
        ("spo", "* *", "SPO"),
        ("prolog", "x", "Unrecognized query language"),
    ] {
        server.public.risearch(language, text, "count").refusal(500, words);
    }
    let nested =
        (0..10).fold(String::new(), |inner, _| format!("{} OPTIONAL {{ {inner} }}", "?oo ?pp 'Page' . ".repeat(99)));
    for (pattern, is_within_limits) in [
        (format!("FILTER(1{})", "+1".repeat(1980)), true),
        (format!("FILTER(1{})", "+1".repeat(9000)), false),
        (format!("FILTER({}1{})", "STR(".repeat(10), ")".repeat(10)), true),
        (format!("FILTER(?aa{})", "||?aa".repeat(1980)), true),
        (format!("{{}}{}", " UNION {}".repeat(660)), true),
        ("OPTIONAL {}".repeat(660), true),
        (format!("?aa <urn:p>{} ?bb", "|<urn:p>".repeat(1980)), true),
        (nested, true),
    ] {
        let answer = server.public.risearch("sparql", &format!("ASK {{ {pattern} }}"), "count");
        assert_eq!(answer.status == 200, is_within_limits, "{pattern:.60}: {}", String::from_utf8_lossy(&answer.bytes));
    }
    server.public.get("/healthz").expect(200);
}
