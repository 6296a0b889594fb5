//! Rewrites a query so that every join is a loop over the index, in an order that suits the index.
//!
//! No step then holds more than one row, or runs for long without reading the dataset, which enforces the limits.

use std::collections::HashSet;
use std::mem::take;

use oxrdf::{Literal, NamedNode, Term, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use spargebra::{Query, SparqlParser};

use super::dataset::{TICK, is_implied, is_indexed};
use super::{refused, tokens};
use crate::Error;
use crate::fedora::properties::vocabulary::HAS_MODEL;

const MAX_JOINED: usize = 100;
const MAX_VARIABLES: usize = 64;
/// The cost of a pattern for which every object has to be read.
const SCAN: u64 = 1_000_000;

type Bound = HashSet<Variable>;

/// Plans a query in place. Graph names are ignored, as there is only one graph. A template turns SELECT into CONSTRUCT.
pub(super) fn prepare(query: &mut Query, template: Option<&str>) -> Result<(), Error> {
    if let (Query::Select { pattern, .. }, Some(template)) = (&mut *query, template) {
        *query = Query::Construct {
            template: read_template(template)?,
            dataset: None,
            pattern: take(pattern),
            base_iri: None,
        };
    }
    let (Query::Select { dataset, pattern, .. }
    | Query::Construct { dataset, pattern, .. }
    | Query::Describe { dataset, pattern, .. }
    | Query::Ask { dataset, pattern, .. }) = query;
    *dataset = None;
    plan_modifiers(pattern, false)
}

fn read_template(template: &str) -> Result<Vec<TriplePattern>, Error> {
    let terms = Vec::from_iter(tokens::read(template)?.into_iter().filter(|token| token != "."));
    let patterns = Vec::from_iter(terms.chunks(3).map(|three| three.join(" "))).join(" . ");
    match SparqlParser::new().parse_query(&format!("CONSTRUCT {{ {patterns} }} WHERE {{}}")) {
        Ok(Query::Construct { template, .. }) => Ok(template),
        _ => Err(refused("a template is a list of subjects, predicates and objects")),
    }
}

/// Descends through the modifiers around the WHERE clause (projection, ordering, grouping, limits), and plans the
/// clause.
fn plan_modifiers(pattern: &mut GraphPattern, is_projected: bool) -> Result<(), Error> {
    use GraphPattern::{Distinct, Extend, Filter, Group, OrderBy, Project, Reduced, Slice};
    let bound = variables(pattern);
    match pattern {
        Slice { inner, .. } | Distinct { inner } | Reduced { inner } if !is_projected => plan_modifiers(inner, false),
        Project { inner, .. } if !is_projected => plan_modifiers(inner, true),
        OrderBy { inner, expression } => {
            let mut keys = expression.iter_mut().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key);
            keys.try_for_each(|key| plan_expression(key, &bound))?;
            plan_modifiers(inner, true)
        }
        Extend { inner, expression, .. } | Filter { inner, expr: expression } => {
            plan_expression(expression, &bound)?;
            plan_modifiers(inner, true)
        }
        Group { inner, aggregates, .. } => {
            for (_, aggregate) in aggregates {
                match aggregate {
                    AggregateExpression::FunctionCall { name: AggregateFunction::GroupConcat { .. }, .. } => {
                        return Err(refused("GROUP_CONCAT is not offered"));
                    }
                    AggregateExpression::FunctionCall { expr, .. } => plan_expression(expr, &bound)?,
                    AggregateExpression::CountSolutions { .. } => {}
                }
            }
            plan(take(inner), &Bound::new()).map(|planned| **inner = planned)
        }
        _ => plan(take(pattern), &Bound::new()).map(|planned| *pattern = planned),
    }
}

fn variables(pattern: &GraphPattern) -> Bound {
    let mut all = Bound::new();
    pattern.on_in_scope_variable(|variable| _ = all.insert(variable.clone()));
    all
}

fn then(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    GraphPattern::Lateral { left: Box::new(left), right: Box::new(right) }
}

fn ticking(pattern: GraphPattern) -> GraphPattern {
    let node = || NamedNode::new_unchecked(TICK);
    let tick = TriplePattern { subject: node().into(), predicate: node().into(), object: node().into() };
    then(pattern, GraphPattern::Bgp { patterns: vec![tick] })
}

fn plan(pattern: GraphPattern, bound: &Bound) -> Result<GraphPattern, Error> {
    use GraphPattern::{Bgp, Extend, Filter, Graph, Join, Lateral, LeftJoin, Minus, Path, Union, Values};
    let after = |earlier: &GraphPattern| Bound::from_iter(variables(earlier).union(bound).cloned());
    let filtered = |inner: GraphPattern, expr| Filter { expr, inner: Box::new(inner) };
    Ok(match pattern {
        Bgp { .. } | Join { .. } => plan_join(pattern, bound)?,
        Path { .. } | Values { .. } => ticking(pattern),
        Graph { inner, .. } => plan(*inner, bound)?,
        Union { left, right } => Union { left: Box::new(plan(*left, bound)?), right: Box::new(plan(*right, bound)?) },
        Lateral { left, right } => {
            let right = plan(*right, &after(&left))?;
            then(plan(*left, bound)?, right)
        }
        LeftJoin { left, right, expression } => {
            let right = plan(expression.into_iter().fold(*right, filtered), &after(&left))?;
            let optional = LeftJoin { left: Box::default(), right: Box::new(right), expression: None };
            ticking(then(plan(*left, bound)?, optional))
        }
        Minus { left, right } if variables(&left).is_disjoint(&variables(&right)) => plan(*left, bound)?,
        Minus { left, right } => plan(filtered(*left, Expression::Not(Box::new(Expression::Exists(right)))), bound)?,
        Filter { mut expr, inner } => {
            plan_expression(&mut expr, &after(&inner))?;
            filtered(plan(*inner, bound)?, expr)
        }
        Extend { inner, variable, mut expression } => {
            plan_expression(&mut expression, &after(&inner))?;
            Extend { inner: Box::new(plan(*inner, bound)?), variable, expression }
        }
        GraphPattern::Service { .. } => return Err(refused("SERVICE is not offered")),
        _ => return Err(refused("a SELECT within a query is not offered")),
    })
}

/// Orders a join greedily: each step is the part that is cheapest given the variables bound so far.
fn plan_join(pattern: GraphPattern, bound: &Bound) -> Result<GraphPattern, Error> {
    let (mut parts, mut waiting) = (Vec::new(), vec![pattern]);
    while let Some(next) = waiting.pop() {
        match next {
            GraphPattern::Join { left, right } => waiting.extend([*right, *left]),
            GraphPattern::Bgp { patterns } => {
                parts.extend(patterns.into_iter().map(|it| GraphPattern::Bgp { patterns: vec![it] }))
            }
            other => parts.push(other),
        }
    }
    if parts.len() > MAX_JOINED {
        return Err(Error::TooLarge { what: "the number of patterns in a join", limit: MAX_JOINED });
    }
    let (mut bound, mut planned) = (bound.clone(), None);
    while let Some(cheapest) = (0..parts.len()).min_by_key(|place| cost(&parts[*place], &bound)) {
        let part = parts.remove(cheapest);
        let new = variables(&part);
        let step = if let GraphPattern::Bgp { .. } = part { part } else { plan(part, &bound)? };
        planned = Some(planned.into_iter().fold(step, |step, earlier| then(earlier, step)));
        bound.extend(new);
        if bound.len() > MAX_VARIABLES {
            return Err(Error::TooLarge { what: "the number of variables in a join", limit: MAX_VARIABLES });
        }
    }
    Ok(planned.unwrap_or_else(|| ticking(GraphPattern::default())))
}

/// Estimates how many objects have to be read to match a pattern.
fn cost(pattern: &GraphPattern, bound: &Bound) -> u64 {
    use GraphPattern::{Bgp, Extend, Filter, Graph, Join, LeftJoin, Minus, Path, Union, Values};
    match pattern {
        Bgp { patterns } => patterns.iter().map(|triple| triple_cost(triple, bound)).min().unwrap_or(0),
        Values { .. } => 0,
        Path { subject, object, .. } if is_known(subject, bound) || is_known(object, bound) => 1000,
        Union { left, right } => cost(left, bound) + cost(right, bound),
        Join { left, right } => cost(left, bound).min(cost(right, bound)),
        // These go first: their position decides what they match, and they precede whatever is joined to them.
        LeftJoin { .. } | Minus { .. } | Extend { .. } => 0,
        Filter { inner, .. } | Graph { inner, .. } => cost(inner, bound),
        _ => SCAN,
    }
}

fn is_known(term: &TermPattern, bound: &Bound) -> bool {
    match term {
        TermPattern::Variable(variable) => bound.contains(variable),
        term => !matches!(term, TermPattern::BlankNode(_)),
    }
}

fn triple_cost(triple: &TriplePattern, bound: &Bound) -> u64 {
    let predicate = if let NamedNodePattern::NamedNode(node) = &triple.predicate { Some(node.as_str()) } else { None };
    let target: Term = match &triple.object {
        TermPattern::NamedNode(node) => node.clone().into(),
        TermPattern::Variable(_) if predicate.is_none() => NamedNode::new_unchecked(TICK).into(),
        _ => Literal::from("").into(),
    };
    match (is_known(&triple.subject, bound), is_known(&triple.object, bound) && is_indexed(predicate, &target)) {
        (true, _) => 1,
        (_, true) if predicate == Some(HAS_MODEL) => 10_000,
        (_, true) => 100,
        _ if predicate.is_some_and(|predicate| !is_implied(predicate) && predicate != HAS_MODEL) => 100_000,
        _ => SCAN - u64::from(is_known(&triple.object, bound)),
    }
}

fn plan_expression(expression: &mut Expression, bound: &Bound) -> Result<(), Error> {
    use Expression as E;
    let within: Vec<&mut Expression> = match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => Vec::new(),
        E::Exists(pattern) => return plan(take(pattern), bound).map(|planned| **pattern = planned),
        // Each of these functions can multiply the length of a string, and so fill memory in a few steps.
        E::FunctionCall(name @ (Function::Concat | Function::Replace | Function::EncodeForUri), _) => {
            return Err(refused(format_args!("{name} is not offered")));
        }
        E::FunctionCall(_, all) | E::Coalesce(all) => all.iter_mut().collect(),
        E::In(one, all) => all.iter_mut().chain([&mut **one]).collect(),
        E::If(one, two, three) => vec![one, two, three],
        E::UnaryPlus(one) | E::UnaryMinus(one) | E::Not(one) => vec![one],
        E::Or(one, two)
        | E::And(one, two)
        | E::Equal(one, two)
        | E::SameTerm(one, two)
        | E::Greater(one, two)
        | E::GreaterOrEqual(one, two)
        | E::Less(one, two)
        | E::LessOrEqual(one, two)
        | E::Add(one, two)
        | E::Subtract(one, two)
        | E::Multiply(one, two)
        | E::Divide(one, two) => vec![one, two],
    };
    within.into_iter().try_for_each(|inner| plan_expression(inner, bound))
}
