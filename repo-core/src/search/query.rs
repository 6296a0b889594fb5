//! Compiles a search request into a tantivy query.

use std::collections::BTreeSet;
use std::ops::Bound;

use tantivy::Term;
use tantivy::query::{
    AllQuery, BooleanQuery, BoostQuery, ConstScoreQuery, InvertedIndexRangeQuery, Occur, PhrasePrefixQuery,
    PhraseQuery, Query, RangeQuery, TermQuery, TermSetQuery,
};
use tantivy::schema::{Field, IndexRecordOption};

use super::request::{Facet, SearchRequest};
use super::schema::{Fields, Tag, link};
use super::syntax::{self, Clause, Phrase};
use super::words::{NAME_END, words};
use crate::formats::dc::DcElement;
use crate::model::object::Place;
use crate::{Caller, Error, Origin, Pid};

pub(super) type AnyQuery = Box<dyn Query>;

pub(super) struct Compiler<'a> {
    pub(super) fields: &'a Fields,
    pub(super) caller: &'a Caller,
    pub(super) is_grouped: bool,
}

pub(super) fn exactly(field: Field, text: &str) -> AnyQuery {
    Box::new(TermQuery::new(Term::from_field_text(field, text), IndexRecordOption::Basic))
}

pub(super) fn any(queries: impl IntoIterator<Item = AnyQuery>) -> AnyQuery {
    Box::new(BooleanQuery::union(queries.into_iter().collect()))
}

pub(super) fn tagged<'a>(fields: &Fields, tags: impl Iterator<Item = Tag<'a>>) -> AnyQuery {
    Box::new(TermSetQuery::new(tags.map(|tag| fields.tag(tag))))
}

/// Matches the members of some containers, and their parts and those of their members at any depth.
pub(super) fn inside(fields: &Fields, containers: &BTreeSet<Pid>) -> AnyQuery {
    let collections =
        containers.iter().map(|pid| Term::from_field_text(fields.facets[Facet::Collection as usize], pid.as_str()));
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
        let facet = |facet: Facet, value: &str| exactly(fields.facets[facet as usize], value);
        let mut filters = Vec::new();
        for (name, value) in &request.filters {
            let is_range = *name == Facet::Date && !value.ends_with('s') && !value.contains("century");
            // Programs list a collection's members this way, and do not expect every page of every book.
            let lists_members = *name == Facet::Collection && !request.is_grouped && request.query.trim().is_empty();
            filters.push(match is_range {
                true => self.clause(&syntax::dates(value, value)?),
                false if lists_members => exactly(fields.containers, &link(&value.parse()?, Place::Member)),
                false => facet(*name, value),
            });
        }
        if request.dates != Default::default() {
            filters.push(self.clause(&syntax::dates(&request.dates.0, &request.dates.1)?));
        }
        filters.extend(request.made_by.as_ref().map(|creator| {
            let names = creator.dc().values(DcElement::Title).iter().map(|name| facet(Facet::Creator, &name.text));
            any(names.chain([tag(Tag::MadeBy(creator.pid().as_str()))]))
        }));
        filters.extend(within.map(|containers| inside(fields, containers)));
        filters.extend(request.member_of.as_ref().map(|pid| exactly(fields.containers, &link(pid, Place::Member))));
        if request.is_local {
            let [from, to] = Origin::PID_RANGE.map(|pid| Bound::Excluded(Term::from_field_text(fields.pid, pid)));
            let remote: AnyQuery = Box::new(InvertedIndexRangeQuery::new(from, to));
            filters
                .push(Box::new(BooleanQuery::new(vec![(Occur::Must, Box::new(AllQuery)), (Occur::MustNot, remote)])));
        }
        Ok(filters)
    }

    /// Builds a query. It matches objects that the caller may not see, which [`super::access`] leaves out.
    pub(super) fn query(&self, clause: &Clause, filters: Vec<AnyQuery>, left_out: &[Pid]) -> AnyQuery {
        let fields = self.fields;
        let unscored =
            filters.into_iter().map(|filter| (Occur::Must, Box::new(ConstScoreQuery::new(filter, 0.0)) as AnyQuery));
        let left_out = TermSetQuery::new(left_out.iter().map(|pid| Term::from_field_text(fields.pid, pid.as_str())));
        Box::new(BooleanQuery::new(
            unscored.chain([(Occur::Must, self.clause(clause)), (Occur::MustNot, Box::new(left_out))]).collect(),
        ))
    }

    fn clause(&self, clause: &Clause) -> AnyQuery {
        let everything = || (Occur::Must, Box::new(AllQuery) as AnyQuery);
        match clause {
            Clause::Words(phrase) => self.phrase(phrase),
            Clause::All(clauses) if clauses.is_empty() => Box::new(AllQuery),
            Clause::All(clauses) => {
                Box::new(BooleanQuery::intersection(clauses.iter().map(|it| self.clause(it)).collect()))
            }
            Clause::Any(clauses) => any(clauses.iter().map(|clause| self.clause(clause))),
            Clause::Not(clause) => {
                Box::new(BooleanQuery::new(vec![everything(), (Occur::MustNot, self.clause(clause))]))
            }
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

    fn phrase(&self, phrase: &Phrase) -> AnyQuery {
        let (fields, is_staff) = (self.fields, self.caller.is_staff());
        let in_texts = |phrase: &Phrase| {
            let texts = [fields.text.words].into_iter().chain(is_staff.then_some(fields.staff_text.words));
            any(texts.map(|field| sequence(field, "", phrase)))
        };
        let name = |text: &str| exactly(fields.tags, &Tag::Name(text).text());
        let anywhere = |phrase: &Phrase| {
            let weighted = [(fields.title, 4.0), (fields.description, 2.0)];
            let weighted = weighted
                .into_iter()
                .chain(self.is_grouped.then_some((fields.of_work, 0.5)))
                .map(|(field, weight)| Box::new(BoostQuery::new(sequence(field, "", phrase), weight)) as AnyQuery);
            let identifier =
                phrase.text.parse::<crate::Ark>().map_or_else(|_| name(&phrase.text), |ark| name(ark.as_str()));
            any(weighted.chain([in_texts(phrase), identifier]))
        };
        let Some(field) = &phrase.field else { return anywhere(phrase) };
        let named = |name: &str| sequence(fields.named, &format!("{name}{NAME_END}"), phrase);
        match field.as_str() {
            "text" | "fulltext" => any([in_texts(phrase), named("text")]),
            "pid" => name(&phrase.text),
            "label" => any([named("title"), named("label")]),
            "author" => any([named("creator"), named("author")]),
            "model" => any([exactly(fields.facets[Facet::Model as usize], &phrase.text), named("model")]),
            known if known.parse::<DcElement>().is_ok() => named(known),
            _ if field.is_administrative() && !is_staff => any([]),
            // The name is a local field, or else no field at all, as in a PID or a URL.
            other => {
                let text = format!("{other}:{}", phrase.text);
                let whole =
                    Phrase { field: None, words: words(&text).map(|(_, word)| word).collect(), text, ..*phrase };
                any([named(other), anywhere(&whole)])
            }
        }
    }
}

pub(super) fn sequence(field: Field, prefix: &str, phrase: &Phrase) -> AnyQuery {
    let term = |word: &str| Term::from_field_text(field, &format!("{prefix}{word}"));
    let terms = || phrase.words.iter().map(|word| term(word)).collect();
    match (&phrase.words[..], phrase.is_prefix) {
        ([], _) => any([]),
        ([word], false) => Box::new(TermQuery::new(term(word), IndexRecordOption::WithFreqs)),
        ([start], true) => {
            let end = term(&format!("{start}{}", char::MAX));
            Box::new(InvertedIndexRangeQuery::new(Bound::Included(term(start)), Bound::Included(end)))
        }
        (_, false) => Box::new(PhraseQuery::new(terms())),
        (_, true) => Box::new(PhrasePrefixQuery::new(terms())),
    }
}
