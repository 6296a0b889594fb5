//! iTQL and SPO, rewritten as SPARQL.

use super::refused;
use super::tokens::MULGARA;
use crate::Error;

fn is_variable(token: &str) -> bool {
    token.len() > 1 && token.starts_with(['$', '?'])
}

fn is_term(token: &str) -> bool {
    is_variable(token) || (token.len() > 1 && token.starts_with(['<', '\'', '"']))
}

pub(super) fn spo_to_sparql(tokens: &[String]) -> Result<String, Error> {
    let terms = tokens.strip_suffix(&[".".into()]).unwrap_or(tokens);
    if terms.len() != 3 || !terms.iter().all(|term| term == "*" || is_term(term)) {
        return Err(refused("SPO is a subject, a predicate and an object, each *, a <URI> or a 'literal'"));
    }
    let pattern = terms.iter().zip(["?s", "?p", "?o"]).map(|(term, any)| if term == "*" { any } else { term });
    Ok(format!("CONSTRUCT WHERE {{ {} }}", Vec::from_iter(pattern).join(" ")))
}

/// Translates an iTQL query into SPARQL. It selects distinct results, as Mulgara does.
pub(super) fn to_sparql(tokens: &[String]) -> Result<String, Error> {
    let mut parser = Parser(tokens);
    parser.expect("select")?;
    let variables = Vec::from_iter(std::iter::from_fn(|| parser.take_if(is_variable))).join(" ");
    parser.expect("from")?;
    parser.term()?;
    parser.expect("where")?;
    let mut sparql = format!("SELECT DISTINCT {variables} WHERE {}", parser.alternatives()?);
    if parser.take("order") {
        parser.expect("by")?;
        sparql += " ORDER BY";
        while let Some(variable) = parser.take_if(is_variable) {
            let is_descending = !parser.take("asc") && parser.take("desc");
            sparql += &format!(" {}({variable})", if is_descending { "DESC" } else { "ASC" });
        }
    }
    while let Some(word) = parser.take_if(|word| ["limit", "offset"].iter().any(|it| it.eq_ignore_ascii_case(word))) {
        let number =
            parser.take_if(|number| number.parse::<usize>().is_ok()).ok_or_else(|| parser.fault("a number"))?;
        sparql += &format!(" {word} {number}");
    }
    parser.take(";");
    if parser.0.is_empty() { Ok(sparql) } else { Err(parser.fault("the end")) }
}

struct Parser<'a>(&'a [String]);

impl<'a> Parser<'a> {
    fn fault(&self, expected: &str) -> Error {
        let found = self.0.first().map_or("the end", String::as_str);
        refused(format_args!(
            "{found:.60} stands where {expected} should; iTQL's functions and subqueries need SPARQL here"
        ))
    }

    fn take_if(&mut self, is_wanted: impl Fn(&str) -> bool) -> Option<&'a str> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| is_wanted(first))?;
        self.0 = rest;
        Some(first)
    }

    fn take(&mut self, word: &str) -> bool {
        self.take_if(|token| token.eq_ignore_ascii_case(word)).is_some()
    }

    fn expect(&mut self, word: &str) -> Result<(), Error> {
        if self.take(word) { Ok(()) } else { Err(self.fault(word)) }
    }

    fn term(&mut self) -> Result<&'a str, Error> {
        self.take_if(is_term).ok_or_else(|| self.fault("a variable, a <URI> or a 'literal'"))
    }

    fn alternatives(&mut self) -> Result<String, Error> {
        let mut groups = vec![self.conjunction()?];
        while self.take("or") {
            groups.push(self.conjunction()?);
        }
        Ok(if groups.len() == 1 { groups.concat() } else { format!("{{ {} }}", groups.join(" UNION ")) })
    }

    fn conjunction(&mut self) -> Result<String, Error> {
        let mut parts = vec![self.constraint()?];
        loop {
            if self.take("and") {
                parts.push(self.constraint()?);
            } else if self.take("minus") {
                parts.push(format!("FILTER NOT EXISTS {{ {} }}", self.constraint()?));
            } else {
                return Ok(format!("{{ {} }}", parts.join(" ")));
            }
        }
    }

    fn constraint(&mut self) -> Result<String, Error> {
        if self.take("(") {
            let inner = self.alternatives()?;
            return self.expect(")").map(|()| inner);
        }
        let [subject, predicate, object] = [self.term()?, self.term()?, self.term()?];
        if self.take("in") {
            self.term()?;
        }
        let plain = predicate.replace("\\u0023", "#");
        Ok(match plain.strip_prefix('<').and_then(|iri| iri.strip_prefix(MULGARA)?.strip_suffix('>')) {
            None => format!("{subject} {predicate} {object} ."),
            Some("is") => format!("VALUES {subject} {{ {object} }}"),
            Some("after" | "gt") => format!("FILTER({subject} > {object})"),
            Some("before" | "lt") => format!("FILTER({subject} < {object})"),
            Some(other) => return Err(refused(format_args!("mulgara:{other:.40} is not offered"))),
        })
    }
}
