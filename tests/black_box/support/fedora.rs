//! FOXML to send, and short ways to call the Fedora API.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{Answer, Client, texts};

pub(crate) const MODEL: &str = "info:fedora/fedora-system:def/model#";
pub(crate) const REL: &str = "info:fedora/fedora-system:def/relations-external#";

pub(crate) fn foxml(pid: &str, datastreams: &[String]) -> String {
    let properties = [("label", "The mill pond"), ("ownerId", "survey"), ("createdDate", "2009-01-01T00:00:00.000Z")];
    let properties =
        properties.map(|(name, value)| format!("<property NAME='{MODEL}{name}' VALUE='{value}'/>")).concat();
    format!(
        "<digitalObject xmlns='info:fedora/fedora-system:def/foxml#' VERSION='1.1' PID='{pid}'><objectProperties>{properties}\
         <property NAME='info:fedora/fedora-system:def/view#lastModifiedDate' VALUE='2012-01-01T00:00:00.000Z'/>\
         </objectProperties>{}</digitalObject>",
        datastreams.concat()
    )
}

/// A FOXML datastream with a version for each of `contents`, dated a year apart from 2010.
pub(crate) fn datastream(id: &str, group: &str, mime_type: &str, contents: &[&str]) -> String {
    let versions = contents.iter().enumerate().map(|(n, content)| {
        let head =
            format!("ID='{id}.{n}' LABEL='{id} {n}' CREATED='{}-01-01T00:00:00.000Z' MIMETYPE='{mime_type}'", 2010 + n);
        format!("<datastreamVersion {head}>{content}</datastreamVersion>")
    });
    format!("<datastream ID='{id}' CONTROL_GROUP='{group}'>{}</datastream>", versions.collect::<String>())
}

pub(crate) fn inline(id: &str, xml: &str) -> String {
    datastream(id, "X", "text/xml", &[&format!("<xmlContent>{xml}</xmlContent>")])
}

pub(crate) fn binary(bytes: impl AsRef<[u8]>) -> String {
    format!("<binaryContent>{}</binaryContent>", BASE64_STANDARD.encode(bytes))
}

pub(crate) fn location(reference: &str) -> String {
    format!("<contentLocation TYPE='URL' REF='{reference}'/>")
}

/// RELS-EXT for `pid`. Each link is a predicate with the prefix `m:` or `r:`, and the target's PID.
pub(crate) fn relations(pid: &str, links: &[(&str, &str)]) -> String {
    let links: String =
        links.iter().map(|(name, target)| format!("<{name} rdf:resource='info:fedora/{target}'/>")).collect();
    let namespaces =
        format!("xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:m='{MODEL}' xmlns:r='{REL}'");
    let description = format!("<rdf:Description rdf:about='info:fedora/{pid}'>{links}</rdf:Description>");
    inline("RELS-EXT", &format!("<rdf:RDF {namespaces}>{description}</rdf:RDF>"))
}

pub(crate) fn query(pairs: &[(&str, &str)]) -> String {
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

impl Client {
    /// Sends a request to `/fedora/objects/{path}`, without following redirects.
    pub(crate) fn fedora(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Answer {
        self.without_redirects().send(method, &format!("/fedora/objects/{path}"), body)
    }

    pub(crate) fn try_foxml(&self, document: impl Into<Vec<u8>>) -> Answer {
        self.with("Content-Type", "text/xml").fedora("POST", "new", document)
    }

    #[track_caller]
    pub(crate) fn ingest_foxml(&self, pid: &str, datastreams: &[String]) {
        assert_eq!(self.try_foxml(foxml(pid, datastreams)).expect(201).text(), pid);
    }

    /// The texts of one element in an XML answer.
    #[track_caller]
    pub(crate) fn fedora_texts(&self, path: &str, name: &str) -> Vec<String> {
        let separator = if path.contains('?') { '&' } else { '?' };
        texts(&self.fedora("GET", &format!("{path}{separator}format=xml"), "").text(), name)
    }

    pub(crate) fn risearch(&self, language: &str, text: &str, format: &str) -> Answer {
        let kind = if language == "spo" { "triples" } else { "tuples" };
        let form = query(&[("type", kind), ("lang", language), ("query", text), ("format", format)]);
        self.with("Content-Type", "application/x-www-form-urlencoded").send("POST", "/fedora/risearch", form)
    }
}

impl Answer {
    /// Checks that this is an error in Fedora's form, and contains `words`.
    #[track_caller]
    pub(crate) fn refusal(self, status: u16, words: &str) {
        let answer = self.expect(status);
        let text = String::from_utf8_lossy(&answer.bytes);
        assert!(answer.header("content-type") == "text/plain" && text.contains(words), "{text}");
    }
}
