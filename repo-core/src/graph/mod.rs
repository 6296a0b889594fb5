//! The resource index: the repository as RDF. It is read from the objects themselves, so it is always current.

mod dataset;
mod itql;
mod plan;
mod results;
mod statements;
mod tokens;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use oxrdf::Term;
use spareval::{QueryEvaluator, QueryResults};
use spargebra::SparqlParser;

use self::dataset::{Dataset, Limits};
use self::results::{Format, Output};
use crate::error::FedoraError;
use crate::store::IoContext;
use crate::{Caller, Error, Object, Repository, StoreError};

/// The stack size of a query's thread, as the parser and the evaluator recurse once for each operator. Only the pages
/// that are used take up memory.
const STACK_BYTES: usize = 256 << 20;

/// A query of the resource index, with the options of Fedora's `risearch`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct GraphQuery {
    /// The query language: `sparql`, `itql` or `spo`.
    pub language: String,
    /// The query itself.
    pub text: String,
    /// Whether to return triples instead of tuples.
    pub wants_triples: bool,
    /// The result format, by Fedora's name for it. The default is `Turtle` for triples and `Sparql` for tuples.
    pub format: Option<String>,
    /// The maximum number of tuples or triples to return.
    pub limit: Option<usize>,
    /// Whether to drop duplicate results.
    pub is_distinct: bool,
    /// Triple patterns that turn each tuple into triples. Ignored unless `wants_triples` is set.
    pub template: Option<String>,
}

/// The serialised results of a query.
#[derive(Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The media type of `text`.
    pub media_type: &'static str,
    /// The whole result document.
    pub text: String,
}

fn refused(cause: impl std::fmt::Display) -> Error {
    FedoraError::BadQuery(format!("{:.400}", cause.to_string())).into()
}

impl Repository {
    /// Runs a query over the statements that the caller may see, waiting first if too many queries are running. Fails
    /// at a limit on time, statements read or result size; the limits are higher for staff.
    pub async fn query(self: &Arc<Self>, caller: &Caller, query: GraphQuery) -> Result<Answer, Error> {
        let permit = self.queries.clone().acquire_owned().await.map_err(|_| StoreError::Stopped)?;
        let (repository, caller, runtime) = (self.clone(), caller.clone(), tokio::runtime::Handle::current());
        let (reply, answer) = tokio::sync::oneshot::channel();
        let work = move || {
            let dataset = Dataset::new(&repository, &caller, runtime);
            let outcome = catch_unwind(AssertUnwindSafe(|| evaluate(&query, &dataset)));
            let _ = reply.send(outcome.unwrap_or_else(|payload| Err(dataset::cause_of_stop(payload))));
            drop(permit);
        };
        let thread = std::thread::Builder::new().name("query".into()).stack_size(STACK_BYTES);
        thread.spawn(work).trying_to("start a thread for", "a query".as_ref())?;
        answer.await.map_err(|_| StoreError::Interrupted)?
    }

    /// The statements about `subject` (the object or one of its datastreams) in RELS-EXT or RELS-INT, optionally only
    /// those with `predicate`. `format` is one that getRelationships takes: `xml`, `n-triples`, `turtle` or `sparql`.
    pub async fn relationships(
        &self,
        object: &Object,
        subject: &str,
        predicate: Option<&str>,
        format: &str,
    ) -> Result<Answer, Error> {
        let (format, mut triples) =
            (Format::of_relationships(format)?, self.asserted(object, &mut Default::default()).await?);
        let is = |term: &Term, uri: &str| matches!(term, Term::NamedNode(node) if node.as_str() == uri);
        let subject = subject.parse::<crate::Pid>().map_or_else(|_| subject.into(), |pid| pid.uri());
        triples.retain(|[s, p, _]| is(s, &subject) && predicate.is_none_or(|wanted| is(p, wanted)));
        let mut output = Output::new(format, ["subject", "predicate", "object"].map(String::from).into(), usize::MAX);
        triples.iter().try_for_each(|triple| output.add(&triple.each_ref().map(|term| Some(&**term))))?;
        Ok(output.finish())
    }
}

/// For fuzzing: parses arbitrary text in each query language, on a stack as large as a real query's.
#[cfg(any(test, fuzzing))]
pub(crate) fn exercise(text: &str) {
    let (text, template) = text.split_once('\0').map_or((text, None), |(text, rest)| (text, Some(rest.to_owned())));
    let mut query =
        GraphQuery { text: text.into(), wants_triples: template.is_some(), template, ..GraphQuery::default() };
    let read = move || {
        for language in ["sparql", "itql", "spo"] {
            query.language = language.into();
            let _ = parse(&query);
        }
    };
    assert!(std::thread::Builder::new().stack_size(STACK_BYTES).spawn(read).is_ok_and(|thread| thread.join().is_ok()));
}

fn parse(query: &GraphQuery) -> Result<spargebra::Query, Error> {
    let (language, tokens) = (query.language.to_ascii_lowercase(), tokens::read(&query.text));
    let text = match language.as_str() {
        "sparql" => tokens?.join(" "),
        "itql" => itql::to_sparql(&tokens?)?,
        "spo" => itql::spo_to_sparql(&tokens?)?,
        _ => return Err(FedoraError::UnknownLanguage(query.language.clone()).into()),
    };
    let parser =
        tokens::ALIASES.iter().try_fold(SparqlParser::new(), |parser, (name, iri)| parser.with_prefix(*name, *iri));
    let parser = parser.and_then(|parser| parser.with_base_iri("urn:x-trilby:index")).map_err(refused)?;
    let mut parsed = parser.parse_query(&text).map_err(|cause| refused(tokens::located(&text, &cause.to_string())))?;
    plan::prepare(&mut parsed, query.template.as_deref().filter(|_| query.wants_triples))?;
    Ok(parsed)
}

fn evaluate(query: &GraphQuery, dataset: &Dataset<'_>) -> Result<Answer, Error> {
    let (parsed, format) = (parse(query)?, Format::named(query.format.as_deref(), query.wants_triples)?);
    let results = QueryEvaluator::new().without_optimizations().prepare(&parsed).execute(dataset).map_err(refused)?;
    let of_triples = || ["subject", "predicate", "object"].map(String::from).into();
    type Rows<'a> = Box<dyn Iterator<Item = Result<Vec<Option<Term>>, spareval::QueryEvaluationError>> + 'a>;
    let (names, rows): (Vec<String>, Rows<'_>) = match results {
        QueryResults::Graph(triples) => {
            let row = |it: oxrdf::Triple| vec![Some(it.subject.into()), Some(it.predicate.into()), Some(it.object)];
            (of_triples(), Box::new(triples.map(move |triple| triple.map(row))))
        }
        _ if query.wants_triples => return Err(refused("it gives tuples; ask for type=tuples, or add a template")),
        QueryResults::Solutions(rows) => {
            let names = rows.variables().iter().map(|variable| variable.as_str().into()).collect();
            (names, Box::new(rows.map(|row| Ok(row?.values().to_vec()))))
        }
        QueryResults::Boolean(is_so) => {
            (vec!["k0".into()], Box::new(std::iter::once(Ok(vec![Some(oxrdf::Literal::from(is_so).into())]))))
        }
    };
    let (mut output, mut seen) =
        (Output::new(format, names, Limits::of(dataset.caller).bytes), std::collections::HashSet::new());
    let rows = rows.filter(|row| !query.is_distinct || row.as_ref().map_or(true, |row| seen.insert(row.clone())));
    for row in rows.take(query.limit.unwrap_or(usize::MAX)) {
        output.add(&Vec::from_iter(row.map_err(refused)?.iter().map(Option::as_ref)))?;
    }
    Ok(output.finish())
}
