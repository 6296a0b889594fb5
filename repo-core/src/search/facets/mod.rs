//! The properties by which hits are counted and filtered, and each object's values of them.

mod kinds;
pub(super) mod periods;

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use super::wholes::Wholes;
use super::words::NAME_END;
use crate::formats::dc::{DcElement, is_place};
use crate::formats::languages;
use crate::formats::licence::Licence;
use crate::{FieldName, InvalidValue, Object};

/// A longer value is still searchable, but is no value of a facet.
pub const MAX_FACET_BYTES: usize = 500;
/// A longer statement of rights is about one object, and so narrows nothing.
const MAX_RIGHTS_BYTES: usize = 120;
/// The facets that hold a Dublin Core element as it is.
const OF_ELEMENTS: [(&str, DcElement); 6] = [
    ("creator", DcElement::Creator),
    ("subject", DcElement::Subject),
    ("contributor", DcElement::Contributor),
    ("publisher", DcElement::Publisher),
    ("genre", DcElement::Type),
    ("form", DcElement::Format),
];
/// The model of an object that has no Dublin Core type. A filter on `type` takes that too.
pub(super) const UNTYPED: &str = "_untyped";
/// What the name of a local field's facet begins with, in a request.
const LOCAL: &str = "local.";

/// One of the facets that every search counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Facet {
    /// The PIDs of the collections that the object, or a whole above it, is directly in.
    Collection,
    /// What kind of thing the object is, from a short list. A filter can also name a Dublin Core type, or the model of
    /// an object that has none.
    Type,
    /// The object's Dublin Core creators.
    Creator,
    /// The object's Dublin Core subjects.
    Subject,
    /// The centuries of its date, such as `14th century`, and for a date within twenty years its decades, such as `1910s`.
    Date,
    /// The ID of the object's content model.
    Model,
}

impl Facet {
    /// Each of them, in the order in which results list them.
    pub const ALL: [Self; 6] = [Self::Collection, Self::Type, Self::Creator, Self::Subject, Self::Date, Self::Model];

    /// The facet's name in requests and responses.
    pub fn name(self) -> &'static str {
        ["collection", "type", "creator", "subject", "date", "model"][self as usize]
    }
}

/// The name of any facet: a [`Facet`]'s, one of [`Self::OTHERS`], or `local.` and the name of a local field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FacetName(String);

impl FacetName {
    /// The built-in facets that are counted only on request. `genre` is Dublin Core's `type`, and `form` its `format`.
    pub const OTHERS: [&str; 7] = ["language", "rights", "place", "contributor", "publisher", "genre", "form"];

    /// The name as it is in requests and responses.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The name of the local field, if it is one's facet.
    pub fn local_field(&self) -> Option<&str> {
        self.0.strip_prefix(LOCAL)
    }
}

impl From<Facet> for FacetName {
    fn from(facet: Facet) -> Self {
        Self(facet.name().to_owned())
    }
}

impl PartialEq<Facet> for FacetName {
    fn eq(&self, facet: &Facet) -> bool {
        self.0 == facet.name()
    }
}

impl FromStr for FacetName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (name, mut built_in) =
            (text.trim().to_lowercase(), Facet::ALL.map(Facet::name).into_iter().chain(Self::OTHERS));
        match name.strip_prefix(LOCAL).and_then(|field| field.parse::<FieldName>().ok()) {
            Some(field) if !field.is_administrative() => Ok(Self(format!("{LOCAL}{field}"))),
            None if built_in.any(|it| it == name) => Ok(Self(name)),
            _ => Err(InvalidValue::new(
                "facet",
                text,
                "collection, type, creator, subject, date, model, language, rights, place, contributor, publisher, \
                 genre, form, or local.NAME for a local field that is not for staff only",
            )),
        }
    }
}

impl fmt::Display for FacetName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A facet's value as the index holds it.
pub(super) fn term(facet: &str, value: &str) -> String {
    format!("{facet}{NAME_END}{value}")
}

/// The [`term`] for each value of each of an object's facets.
pub(super) fn terms(object: &Object, wholes: &Wholes) -> BTreeSet<String> {
    let mut terms = BTreeSet::new();
    let mut add = |facet: &str, value: &str| terms.extend((value.len() <= MAX_FACET_BYTES).then(|| term(facet, value)));
    let of = |element| object.dc().values(element).iter().map(|value| value.text.as_str());
    let collections = [object].into_iter().chain(wholes.all()).flat_map(|it| it.record.collections());
    collections.for_each(|pid| add(Facet::Collection.name(), pid.as_str()));
    kinds::of(object).into_iter().for_each(|kind| add(Facet::Type.name(), kind));
    wholes.date_range(object).into_iter().flat_map(periods::of).for_each(|period| add(Facet::Date.name(), &period));
    add(Facet::Model.name(), object.model().as_str());
    if of(DcElement::Type).next().is_none() {
        add(UNTYPED, object.model().as_str());
    }
    OF_ELEMENTS.into_iter().for_each(|(facet, element)| of(element).for_each(|value| add(facet, value)));
    of(DcElement::Language).flat_map(languages::listed_in).for_each(|name| add("language", &name));
    of(DcElement::Coverage).filter(|value| is_place(value)).for_each(|place| add("place", place));
    for statement in of(DcElement::Rights) {
        let name = Licence::of_statement(statement, object.rights_link(statement)).and_then(|it| it.name());
        name.as_deref().or((statement.len() <= MAX_RIGHTS_BYTES).then_some(statement)).inspect(|it| add("rights", it));
    }
    for (name, values) in object.local_fields().filter(|(name, _)| !name.is_administrative()) {
        values.iter().for_each(|value| add(&format!("{LOCAL}{name}"), value));
    }
    terms
}
