//! Results in the formats of Fedora's resource index.
//!
//! The formats are written here instead of by sparesults and oxrdfxml. Fedora's CSV, TSV, JSON and default XML are not
//! the W3C's, and for the two standard formats those crates emit characters that XML forbids, which a literal can hold.

use std::fmt::Write;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};

use super::{Answer, refused};
use crate::error::FedoraError;
use crate::fedora::properties::vocabulary::RDF;
use crate::formats::rels::split_predicate;
use crate::formats::xml::{Writer, is_local_name};
use crate::{Error, InvalidValue};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Count,
    /// N-Triples, with the media type to send. It is also valid Turtle and Notation 3, so only the media type differs.
    NTriples(&'static str),
    RdfXml,
    /// A pre-standard draft of the SPARQL results XML format, which is Fedora's default.
    OldSparql,
    Sparql,
    Csv,
    Tsv,
    Simple,
    Json,
}

impl Format {
    pub(super) fn named(name: Option<&str>, is_of_triples: bool) -> Result<Self, Error> {
        let name = name.unwrap_or(if is_of_triples { "Turtle" } else { "Sparql" });
        Ok(match (name.to_ascii_lowercase().replace(['-', ' ', '_', '/'], "").as_str(), is_of_triples) {
            ("count", _) => Self::Count,
            ("json", _) => Self::Json,
            ("ntriples", true) => Self::NTriples("text/plain"),
            ("turtle", true) => Self::NTriples("application/x-turtle"),
            ("notation3", true) => Self::NTriples("text/rdf+n3"),
            ("rdfxml", true) => Self::RdfXml,
            ("sparql", _) => Self::OldSparql,
            ("sparqlw3c", _) => Self::Sparql,
            ("csv", false) => Self::Csv,
            ("tsv", false) => Self::Tsv,
            ("simple", false) => Self::Simple,
            (_, true) => {
                return Err(refused(format_args!(
                    "triples come as Turtle, N-Triples, Notation 3, RDF/XML or count, and not as {name:.40}"
                )));
            }
            (_, false) => {
                return Err(refused(format_args!(
                    "tuples come as Sparql, Sparql_W3C, CSV, TSV, Simple, json or count, and not as {name:.40}"
                )));
            }
        })
    }

    pub(super) fn of_relationships(name: &str) -> Result<Self, InvalidValue> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "xml" | "text/xml" | "rdf/xml" => Self::RdfXml,
            "n-triples" | "ntriples" => Self::NTriples("text/plain"),
            "turtle" => Self::NTriples("application/x-turtle"),
            "sparql" => Self::OldSparql,
            _ => return Err(InvalidValue::new("format", name, "xml, n-triples, turtle or sparql")),
        })
    }
}

pub(super) struct Output {
    format: Format,
    names: Vec<String>,
    text: String,
    count: usize,
    max_bytes: usize,
}

fn bare(term: Option<&Term>) -> String {
    match term {
        Some(Term::NamedNode(node)) => node.as_str().into(),
        Some(Term::Literal(literal)) => literal.value().into(),
        other => other.map(Term::to_string).unwrap_or_default(),
    }
}

/// Writes a term in N-Triples syntax, escaped to ASCII, which is all that older N-Triples readers accept.
fn quoted(term: &Term) -> String {
    let escaped = |c: char| match u32::from(c) {
        ..128 => c.to_string(),
        code @ ..0x10000 => format!("\\u{code:04X}"),
        code => format!("\\U{code:08X}"),
    };
    let text = term.to_string();
    if text.is_ascii() { text } else { text.chars().map(escaped).collect() }
}

impl Output {
    pub(super) fn new(format: Format, names: Vec<String>, max_bytes: usize) -> Self {
        let text = match format {
            Format::RdfXml => rdf_head(),
            Format::OldSparql => sparql_head("http://www.w3.org/2001/sw/DataAccess/rf1/result", &names),
            Format::Sparql => sparql_head("http://www.w3.org/2005/sparql-results#", &names),
            Format::Csv => format!("\"{}\"\n", names.join("\",\"")),
            Format::Tsv => names.join("\t") + "\n",
            Format::Json => "{\"results\":[".into(),
            Format::Count | Format::NTriples(_) | Format::Simple => String::new(),
        };
        Self { format, names, text, count: 0, max_bytes }
    }

    pub(super) fn add(&mut self, row: &[Option<&Term>]) -> Result<(), Error> {
        let cells = self.names.iter().zip(row.iter().copied());
        let line = |cell: fn(String) -> String, separator| {
            Vec::from_iter(row.iter().map(|term| cell(bare(*term).replace(['\r', '\n'], " ")))).join(separator) + "\n"
        };
        self.text += &match self.format {
            Format::Count => String::new(),
            Format::NTriples(_) => row.iter().flatten().map(|term| quoted(term) + " ").collect::<String>() + ".\n",
            Format::RdfXml => description(row)?,
            Format::OldSparql | Format::Sparql => {
                let (write, mut out) =
                    (if self.format == Format::Sparql { binding } else { old_binding }, Writer::default());
                cells.into_iter().try_for_each(|(name, term)| write(&mut out, name, term))?;
                format!("    <result>\n{}    </result>\n", out.into_text())
            }
            Format::Csv => {
                line(|it| if it.contains([',', '"']) { format!("\"{}\"", it.replace('"', "\"\"")) } else { it }, ",")
            }
            Format::Tsv => line(|cell| cell.replace('\t', " "), "\t"),
            Format::Simple => {
                cells.fold(String::new(), |mut lines, (name, term)| {
                    let _ = writeln!(lines, "{name} : {}", term.map_or("null".into(), Term::to_string));
                    lines
                }) + "\n"
            }
            Format::Json => {
                let members = cells.map(|(name, term)| format!("\"{name}\":{}", serde_json::json!(bare(term))));
                format!("{}\n{{{}}}", if self.count == 0 { "" } else { "," }, Vec::from_iter(members).join(","))
            }
        };
        self.count += 1;
        match self.text.len() > self.max_bytes {
            true => Err(FedoraError::QueryTooCostly(format!("{} MiB of results", self.max_bytes >> 20)).into()),
            false => Ok(()),
        }
    }

    pub(super) fn finish(self) -> Answer {
        let (media_type, end) = match self.format {
            Format::Count => return Answer { media_type: "text/plain", text: self.count.to_string() },
            Format::NTriples(media_type) => (media_type, ""),
            Format::RdfXml => ("application/rdf+xml", "</rdf:RDF>\n"),
            Format::OldSparql | Format::Sparql => ("application/sparql-results+xml", "  </results>\n</sparql>\n"),
            Format::Csv => ("text/csv", ""),
            Format::Tsv => ("text/tab-separated-values", ""),
            Format::Simple => ("text/plain", ""),
            Format::Json => ("application/json", "\n]}\n"),
        };
        Answer { media_type, text: self.text + end }
    }
}

fn description(row: &[Option<&Term>]) -> Result<String, Error> {
    let [subject, predicate, object] = [0, 1, 2].map(|place| row.get(place).copied().flatten());
    let predicate = bare(predicate);
    let (namespace, name) = split_predicate(&predicate);
    if name.is_empty() || namespace.is_empty() {
        return Err(refused(format_args!("RDF/XML cannot have the predicate {predicate}")));
    }
    let reference = |attribute, term: Option<&Term>| match term {
        Some(Term::BlankNode(node)) => ("rdf:nodeID", format!("b{}", node.as_str())),
        term => (attribute, bare(term)),
    };
    let (mut out, about, resource) =
        (Writer::default(), reference("rdf:about", subject), reference("rdf:resource", object));
    out.embed("  ");
    out.tag("rdf:Description", &[(about.0, &about.1)], ">\n    ");
    match object {
        Some(Term::Literal(it)) => {
            let attributes = Vec::from_iter([("xmlns", namespace)].into_iter().chain(kind_of(it, "rdf:datatype")));
            out.element(name, &attributes, it.value());
        }
        _ => out.tag(name, &[("xmlns", namespace), (resource.0, &resource.1)], "/>\n"),
    }
    Ok(out.into_text() + "  </rdf:Description>\n")
}

/// The attribute that gives a literal's language or its type.
fn kind_of<'a>(literal: &'a Literal, datatype: &'a str) -> Option<(&'a str, &'a str)> {
    let typed = Some(literal.datatype()).filter(|it| *it != xsd::STRING).map(|it| (datatype, it.as_str()));
    literal.language().map(|tag| ("xml:lang", tag)).or(typed)
}

fn rdf_head() -> String {
    let mut out = Writer::document();
    out.tag("rdf:RDF", &[("xmlns:rdf", RDF)], ">\n");
    out.into_text()
}

fn sparql_head(namespace: &str, names: &[String]) -> String {
    let mut out = Writer::document();
    out.tag("sparql", &[("xmlns", namespace)], ">\n  <head>\n");
    for name in names {
        out.embed("    ");
        out.tag("variable", &[("name", name)], "/>\n");
    }
    out.into_text() + "  </head>\n  <results>\n"
}

fn old_binding(out: &mut Writer, name: &str, term: Option<&Term>) -> Result<(), Error> {
    out.embed("      ");
    match term {
        _ if !is_local_name(name) => {
            return Err(refused(format_args!("{name} cannot name an element of the format Sparql")));
        }
        Some(Term::Literal(literal)) => out.element(name, kind_of(literal, "datatype").as_slice(), literal.value()),
        Some(Term::NamedNode(node)) => out.tag(name, &[("uri", node.as_str())], "/>\n"),
        Some(Term::BlankNode(node)) => out.tag(name, &[("bnodeid", node.as_str())], "/>\n"),
        None => out.tag(name, &[("bound", "false")], "/>\n"),
    }
    Ok(())
}

fn binding(out: &mut Writer, name: &str, term: Option<&Term>) -> Result<(), Error> {
    let (element, kind, text) = match term {
        Some(Term::Literal(literal)) => ("literal", kind_of(literal, "datatype"), literal.value()),
        Some(Term::NamedNode(node)) => ("uri", None, node.as_str()),
        Some(Term::BlankNode(node)) => ("bnode", None, node.as_str()),
        None => return Ok(()),
    };
    out.embed("      ");
    out.open("binding", &[("name", name)]);
    out.open(element, kind.as_slice());
    out.text(text);
    out.close_within_line(element);
    out.close("binding");
    Ok(())
}
