//! Compiles a search request into a tantivy query.

use std::collections::BTreeSet;
use std::ops::Bound;
use std::sync::Arc;

use tantivy::query::{
    AllQuery, BooleanQuery, ConstScoreQuery, InvertedIndexRangeQuery, Occur, Query, RangeQuery, TermQuery, TermSetQuery,
};
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{Score, Term};

use super::access::Findable;
use super::facets::{self, Facet, UNTYPED, periods};
use super::postings::Dictionary;
use super::ranking::{PatternQuery, Raised, Searched};
use super::request::SearchRequest;
use super::schema::{Fields, Tag, link};
use super::syntax::{self, Clause, Phrase};
use super::words::NAME_END;
use super::words::common::without_article;
use super::words::pattern::{Ending, Pattern};
use super::{loosening, titles};
use crate::formats::dc::DcElement;
use crate::model::object::Place;
use crate::{Caller, Error, ModelId, Origin, Pid};

/// What a match in each field counts for. The last is the title and creators of a part's work.
const TITLE: Score = 2.5;
const DESCRIPTION: Score = 1.0;
const TEXT: Score = 0.8;
const OF_WORK: Score = 0.2;
/// What two words that stand together add, as a share of what they would score as a phrase.
const PAIR: Score = 0.2;
/// More than any words score, for a query that is all of a title. Without the subtitle it gets half.
const KNOWN_TITLE: Score = 2000.0;

pub(super) type AnyQuery = Box<dyn Query>;

/// What is added to a word's score if it is in the form that was typed, and if it is in the title.
#[derive(Clone, Copy)]
pub(super) struct Bonuses {
    exact: Score,
    title: Score,
}

impl Bonuses {
    /// Every hit has all the words, so their form and place tell the hits apart.
    pub(super) const FOR_HITS: Self = Self { exact: 1.5, title: 1.0 };
    /// Among near hits, it matters far more which words each has.
    pub(super) const FOR_NEAR_HITS: Self = Self { exact: 0.05, title: 0.0 };
}

pub(super) struct Compiler<'a> {
    pub(super) fields: &'a Fields,
    pub(super) dictionary: &'a Arc<Dictionary>,
    pub(super) findable: &'a Arc<Findable>,
    pub(super) caller: &'a Caller,
    pub(super) is_grouped: bool,
    pub(super) bonuses: Bonuses,
}

pub(super) fn exactly(field: Field, text: &str) -> AnyQuery {
    Box::new(TermQuery::new(Term::from_field_text(field, text), IndexRecordOption::Basic))
}

pub(super) fn any(queries: impl IntoIterator<Item = AnyQuery>) -> AnyQuery {
    Box::new(BooleanQuery::union(queries.into_iter().collect()))
}

fn all_but(query: AnyQuery) -> AnyQuery {
    Box::new(BooleanQuery::new(vec![(Occur::Must, Box::new(AllQuery)), (Occur::MustNot, query)]))
}

pub(super) fn tagged<'a>(fields: &Fields, tags: impl Iterator<Item = Tag<'a>>) -> AnyQuery {
    Box::new(TermSetQuery::new(tags.map(|tag| fields.tag(tag))))
}

/// Matches the members of some containers, and their parts and those of their members at any depth.
pub(super) fn inside(fields: &Fields, containers: &BTreeSet<Pid>) -> AnyQuery {
    let collections = containers
        .iter()
        .map(|pid| Term::from_field_text(fields.facets, &facets::term(Facet::Collection.name(), pid.as_str())));
    Box::new(TermSetQuery::new(collections.chain(containers.iter().map(|pid| fields.tag(Tag::PartOf(pid))))))
}

impl Compiler<'_> {
    /// Builds a request's filters. `within` is the object that it searches within, with the collections below that.
    pub(super) fn filters(
        &self,
        request: &SearchRequest,
        within: Option<&BTreeSet<Pid>>,
    ) -> Result<Vec<AnyQuery>, Error> {
        let (fields, tag) = (self.fields, |tag: Tag<'_>| exactly(self.fields.tags, &tag.text()));
        let facet = |facet: &str, value: &str| exactly(fields.facets, &facets::term(facet, value));
        // Programs list a collection's members this way, and do not expect every page of every book.
        let lists_members = !request.is_grouped && request.query.trim().is_empty();
        let mut filters = Vec::new();
        for (name, value) in request.all_filters() {
            filters.push(if name == Facet::Date && periods::order(value).is_none() {
                self.clause(&syntax::dates(value, value)?)
            } else if name == Facet::Collection && lists_members {
                exactly(fields.containers, &link(&value.parse()?, Place::Member))
            } else if name == Facet::Type {
                any([name.as_str(), "genre", UNTYPED].map(|name| facet(name, value)))
            } else {
                facet(name.as_str(), value)
            });
        }
        if request.dates != Default::default() {
            filters.push(self.clause(&syntax::dates(&request.dates.0, &request.dates.1)?));
        }
        filters.extend(request.made_by.as_ref().map(|creator| {
            let names =
                creator.dc().values(DcElement::Title).iter().map(|name| facet(Facet::Creator.name(), &name.text));
            any(names.chain([tag(Tag::MadeBy(creator.pid().as_str()))]))
        }));
        filters.extend(within.map(|containers| inside(fields, containers)));
        filters.extend(request.member_of.as_ref().map(|pid| exactly(fields.containers, &link(pid, Place::Member))));
        if request.is_local {
            let [from, to] = Origin::PID_RANGE.map(|pid| Bound::Excluded(Term::from_field_text(fields.pid, pid)));
            filters.push(all_but(Box::new(InvertedIndexRangeQuery::new(from, to))));
        }
        let others = || any([tag(Tag::Collection), facet(Facet::Model.name(), ModelId::CREATOR.as_str())]);
        filters.extend(request.is_of_works.then(|| all_but(others())));
        Ok(filters)
    }

    /// Builds a query for `clause`, ranked by the text that was `typed` and what that was parsed as. It matches objects
    /// that the caller may not see, which [`super::access`] leaves out.
    pub(super) fn query(&self, clause: &Clause, filters: Vec<AnyQuery>, typed: (&str, &Clause)) -> AnyQuery {
        let scoring = |query, score| Box::new(ConstScoreQuery::new(query, score)) as AnyQuery;
        let mut parts = Vec::from_iter(filters.into_iter().map(|filter| (Occur::Must, scoring(filter, 0.0))));
        parts.push((Occur::Must, self.clause(clause)));
        let language = self.dictionary.language;
        let titles = [typed.0, without_article(typed.0, [language.tag()].into_iter())].map(titles::letters);
        for letters in BTreeSet::from(titles).iter().filter(|letters| !letters.is_empty()) {
            parts.extend([(true, KNOWN_TITLE), (false, KNOWN_TITLE / 2.0)].map(|(is_whole, score)| {
                (Occur::Should, scoring(exactly(self.fields.tags, &Tag::Title(letters, is_whole).text()), score))
            }));
        }
        let pair =
            |pattern| PatternQuery { weight: PAIR, exact_bonus: 0.0, ..self.pattern(pattern, self.everywhere()) };
        let by = loosening::pairs(typed.1, language).into_iter().map(pair).collect();
        Box::new(Raised { query: Box::new(BooleanQuery::new(parts)), by })
    }

    fn clause(&self, clause: &Clause) -> AnyQuery {
        match clause {
            Clause::Words(phrase) => self.phrase(phrase),
            Clause::All(clauses) if clauses.is_empty() => Box::new(AllQuery),
            Clause::All(clauses) => {
                Box::new(BooleanQuery::intersection(clauses.iter().map(|it| self.clause(it)).collect()))
            }
            Clause::Any(clauses) => any(clauses.iter().map(|clause| self.clause(clause))),
            Clause::Not(clause) => all_but(self.clause(clause)),
            Clause::Dates { from, to } => {
                let day = |field, day| Bound::Included(Term::from_field_i64(field, day));
                let ends_after = RangeQuery::new(
                    day(self.fields.last_day, from.map_or(i64::MIN + 1, |day| day.0)),
                    Bound::Unbounded,
                );
                let starts_before =
                    RangeQuery::new(Bound::Unbounded, day(self.fields.first_day, to.map_or(i64::MAX - 1, |day| day.0)));
                Box::new(BooleanQuery::intersection(vec![Box::new(ends_after), Box::new(starts_before)]))
            }
        }
    }

    fn texts(&self) -> Vec<Searched> {
        let staff = self.caller.is_staff().then_some(self.fields.staff_text.words);
        [self.fields.text.words].into_iter().chain(staff).map(|field| searched(field, TEXT)).collect()
    }

    fn everywhere(&self) -> Vec<Searched> {
        let title = Searched { bonus: self.bonuses.title, ..searched(self.fields.title, TITLE) };
        let of_work = self.is_grouped.then(|| searched(self.fields.of_work, OF_WORK));
        [title, searched(self.fields.description, DESCRIPTION)].into_iter().chain(of_work).chain(self.texts()).collect()
    }

    fn pattern(&self, pattern: Pattern, fields: Vec<Searched>) -> PatternQuery {
        PatternQuery {
            dictionary: self.dictionary.clone(),
            findable: self.findable.clone(),
            pattern,
            fields,
            weight: 1.0,
            exact_bonus: self.bonuses.exact,
        }
    }

    fn words(&self, phrase: &Phrase, fields: Vec<Searched>) -> AnyQuery {
        of_phrase(
            PatternQuery { weight: phrase.words.len() as Score, ..self.pattern(phrase.pattern.clone(), fields) },
            phrase,
        )
    }

    fn phrase(&self, phrase: &Phrase) -> AnyQuery {
        let name = |text: &str| exactly(self.fields.tags, &Tag::Name(text).text());
        let anywhere = |phrase: &Phrase| {
            let words = self.words(phrase, self.everywhere());
            match phrase.text.parse::<crate::Ark>() {
                Ok(ark) => any([words, name(ark.as_str())]),
                Err(_) if phrase.text.contains(':') => any([words, name(&phrase.text)]),
                Err(_) => words,
            }
        };
        let Some(field) = &phrase.field else { return anywhere(phrase) };
        let named = |name: &str| Searched { prefix: format!("{name}{NAME_END}"), ..searched(self.fields.named, 1.0) };
        let in_named = |names: &[&str]| self.words(phrase, names.iter().map(|name| named(name)).collect());
        match field.as_str() {
            "text" | "fulltext" => self.words(phrase, [self.texts(), vec![named("text")]].concat()),
            "pid" if phrase.text.ends_with('*') => {
                starting_with(self.fields.tags, &Tag::Name(phrase.text.trim_end_matches('*')).text())
            }
            "pid" => name(&phrase.text),
            "label" => in_named(&["title", "label"]),
            "author" => in_named(&["creator", "author"]),
            "model" => any([
                exactly(self.fields.facets, &facets::term(Facet::Model.name(), &phrase.text)),
                in_named(&["model"]),
            ]),
            known if known.parse::<DcElement>().is_ok() => in_named(&[known]),
            _ if field.is_administrative() && !self.caller.is_staff() => any([]),
            // The name is a local field, or else no field at all, as in a PID or a URL.
            other => {
                let whole = phrase.with_text(None, &format!("{other}:{}", phrase.text));
                any(whole.map(|whole| anywhere(&whole)).into_iter().chain([in_named(&[other])]))
            }
        }
    }
}

fn searched(field: Field, weight: Score) -> Searched {
    Searched { field, prefix: String::new(), weight, bonus: 0.0 }
}

fn starting_with(field: Field, start: &str) -> AnyQuery {
    let [from, to] =
        [start, &format!("{start}{}", char::MAX)].map(|it| Bound::Included(Term::from_field_text(field, it)));
    Box::new(InvertedIndexRangeQuery::new(from, to))
}

/// A lone prefix can begin any number of words, so it scores only by the fields that have one.
fn of_phrase(query: PatternQuery, phrase: &Phrase) -> AnyQuery {
    let ([start], Ending::Any) = (&phrase.words[..], phrase.ending) else { return Box::new(query) };
    let in_field = |it: &Searched| {
        Box::new(ConstScoreQuery::new(starting_with(it.field, &format!("{}{start}", it.prefix)), it.weight)) as AnyQuery
    };
    any(query.fields.iter().map(in_field))
}

/// Matches a phrase in any of some fields.
pub(super) fn unranked(dictionary: &Arc<Dictionary>, fields: &[Field], phrase: &Phrase) -> AnyQuery {
    let (dictionary, fields) = (dictionary.clone(), fields.iter().map(|field| searched(*field, 1.0)).collect());
    of_phrase(
        PatternQuery {
            dictionary,
            findable: Arc::default(),
            pattern: phrase.pattern.clone(),
            fields,
            weight: 1.0,
            exact_bonus: 0.0,
        },
        phrase,
    )
}
