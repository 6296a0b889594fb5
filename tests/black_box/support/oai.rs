use super::{Client, attributes, texts};

pub(crate) const PREFIXES: [&str; 6] = ["oai_dc", "mods", "asset_actions", "aquifer_dc", "aquifer_mods", "structoid"];
pub(crate) const ID: &str = "oai:trilby.localhost:";

pub(crate) fn ask(client: &Client, query: &str) -> String {
    let answer = client.get(&format!("/oai?{query}")).expect(200);
    assert_eq!(answer.media_type(), "text/xml");
    answer.text()
}

pub(crate) fn record(client: &Client, pid: &str, prefix: &str) -> String {
    ask(client, &format!("verb=GetRecord&metadataPrefix={prefix}&identifier={ID}{pid}"))
}

#[track_caller]
pub(crate) fn error(client: &Client, query: &str) -> String {
    attributes(&ask(client, query), "error", "code").join(" ")
}

pub(crate) fn token(page: &str) -> Option<String> {
    texts(page, "resumptionToken").pop().filter(|token| !token.is_empty())
}

/// Every page of an OAI-PMH list, following resumption tokens.
pub(crate) fn pages(client: &Client, verb: &str, arguments: &str) -> Vec<String> {
    let first = ask(client, &format!("verb={verb}&{arguments}"));
    let next = |page: &String| Some(ask(client, &format!("verb={verb}&resumptionToken={}", token(page)?)));
    std::iter::successors(Some(first), next).collect()
}

/// The PIDs in the headers of some pages.
pub(crate) fn pids(pages: &[String]) -> Vec<String> {
    let identifiers = pages.iter().flat_map(|page| texts(page, "identifier"));
    identifiers.filter_map(|identifier| Some(identifier.strip_prefix(ID)?.to_owned())).collect()
}

pub(crate) fn identifiers(client: &Client, arguments: &str) -> Vec<String> {
    pids(&pages(client, "ListIdentifiers", &format!("metadataPrefix=oai_dc&{arguments}")))
}
