//! Splits a SPARQL, iTQL or SPO query into tokens, and expands Fedora's namespace aliases.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::Regex;

use super::refused;
use crate::Error;
use crate::fedora::properties::vocabulary::{MODEL, RDF, RELATIONS, VIEW, XSD};
use crate::formats::dc::ELEMENTS_NAMESPACE;

pub(super) const MULGARA: &str = "http://mulgara.org/mulgara#";
/// Fedora's namespace aliases. They need no declaration, and also work inside angle brackets.
pub(super) const ALIASES: [(&str, &str); 11] = [
    ("fedora", "info:fedora/"),
    ("fedora-model", MODEL),
    ("fedora-view", VIEW),
    ("fedora-rels-ext", RELATIONS),
    ("dc", ELEMENTS_NAMESPACE),
    ("rdf", RDF),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("mulgara", MULGARA),
    ("tucana", MULGARA),
    ("xml-schema", XSD),
    ("xsd", XSD),
];
const MAX_BYTES: usize = 256 << 10;
const MAX_TOKENS: usize = 20_000;
/// The limit on operators, counting brackets and keywords. Each can make the parser and the evaluator recurse once
/// more.
const MAX_OPERATORS: usize = 2000;
const MAX_DEPTH: usize = 12;

/// Matches one token: a comment, a literal with its language tag, an IRI, a word or number, or an operator.
#[expect(clippy::expect_used, reason = "the expression is fixed, and every test of a query compiles it")]
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let literal =
        r#"(?s:'''(?:[^\\]|\\.)*?'''|"""(?:[^\\]|\\.)*?"""|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?:@[A-Za-z0-9-]+)?"#;
    let word = r"[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?|[?$]\w+|[\w:](?:[\w:%.-]*[\w:%-])?";
    Regex::new(&format!(r#"#.*|{literal}|<[^<>"{{}}|^`\\\x00-\x20]*>|{word}|&&|\|\||[!<>]=|\^\^|\S"#))
        .expect("it is valid")
});

pub(super) fn read(query: &str) -> Result<Vec<String>, Error> {
    if query.len() > MAX_BYTES {
        return Err(Error::TooLarge { what: "the length in bytes of a query", limit: MAX_BYTES });
    }
    let mut aliases: HashMap<_, _> = ALIASES.iter().map(|(name, iri)| (name.to_string(), iri.to_string())).collect();
    let (mut tokens, mut depth, mut operators) = (Vec::<String>::new(), 0_usize, 0);
    for token in TOKEN.find_iter(query.trim_start_matches('\u{feff}')).map(|found| found.as_str()) {
        depth = (depth + usize::from(["(", "{", "["].contains(&token)))
            .saturating_sub([")", "}", "]"].contains(&token).into());
        operators += usize::from(token.len() < 3 || !token.starts_with(['<', '\'', '"', '?', '$']));
        if operators > MAX_OPERATORS {
            return Err(Error::TooLarge { what: "the number of operators and words in a query", limit: MAX_OPERATORS });
        } else if depth > MAX_DEPTH {
            return Err(Error::TooLarge { what: "the depth of a query's brackets", limit: MAX_DEPTH });
        } else if tokens.len() == MAX_TOKENS {
            return Err(Error::TooLarge { what: "the number of terms in a query", limit: MAX_TOKENS });
        }
        let written = match token.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
            _ if token.starts_with('#') => continue,
            _ if ["'", "\""].contains(&token) => return Err(refused("a quotation is not closed")),
            Some(iri) => {
                let aliased = iri.split_once(':').filter(|(name, rest)| *name != "info" && !rest.starts_with("//"));
                let iri = aliased
                    .and_then(|(name, rest)| Some(format!("{}{rest}", aliases.get(name)?)))
                    .unwrap_or(iri.into());
                if let [.., keyword, name] = tokens.as_slice()
                    && keyword.eq_ignore_ascii_case("prefix")
                {
                    aliases.insert(name.trim_end_matches(':').into(), iri.chars().take(512).collect());
                }
                // Escape the IRI, so that the parser cannot read it as a comparison with brackets that escaped the
                // depth limit.
                let escape =
                    |c: char| if "#'([".contains(c) { format!("\\u{:04X}", u32::from(c)) } else { c.to_string() };
                format!("<{}>", iri.chars().map(escape).collect::<String>())
            }
            None => token.replace('\n', "\\n").replace('\r', "\\r"),
        };
        match tokens.last_mut() {
            // A typed literal is one term.
            Some(last) if token == "^^" || last.ends_with("^^") => last.push_str(&written),
            _ => tokens.push(written),
        }
    }
    Ok(tokens)
}

/// Replaces the column in a parser error with the text near it, as the column refers to the rewritten query.
pub(super) fn located(text: &str, message: &str) -> String {
    let column = message.strip_prefix("error at 1:").and_then(|rest| rest.split_once(": "));
    let Some((column, expected)) = column.and_then(|(column, rest)| Some((column.parse::<usize>().ok()?, rest))) else {
        return message.into();
    };
    let near: String = text.chars().skip(column.saturating_sub(40)).take(60).collect();
    format!("it is not understood near \"{}\": {expected:.120}", near.replace("\\u0023", "#"))
}
