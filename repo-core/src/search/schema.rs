//! What the index holds for each object.

use tantivy::TantivyDocument;
use tantivy::schema::{
    FAST, Field, INDEXED, IndexRecordOption, STORED, STRING, Schema, TextFieldIndexing, TextOptions, Value,
};

use super::request::{Facet, Sort};
use super::texts::Texts;
use super::words::{NAME_END, words};
use crate::Object;
use crate::formats::dates::DateRange;
use crate::formats::dc::DcElement;

/// The index format's version. Raise it when the schema, word folding or visibility rules change, to force a rebuild.
pub(super) const LAYOUT: u32 = 2;
pub(super) const WORDS: &str = "words";
pub(super) const NAMED_WORDS: &str = "named_words";
/// A longer value is still searchable, but is not used as a facet value.
const MAX_FACET_BYTES: usize = 500;
const SORTED_TITLE_WORDS: usize = 30;
/// Added to a day's number in sort keys, so that it is never negative.
const DAY_OFFSET: i64 = 200_000_000;

pub(super) struct Fields {
    pub(super) pid: Field,
    /// Exact-match terms, such as the object's visibility keys. See `Tag`.
    pub(super) tags: Field,
    /// The number of the latest rebuild when the document was written.
    pub(super) generation: Field,
    pub(super) title: Field,
    pub(super) description: Field,
    /// Every field's words, each prefixed with its field's name.
    pub(super) named: Field,
    /// The full text of the datastreams that anyone who sees the object may see.
    pub(super) text: Field,
    /// The full text of the other datastreams, which only staff can search.
    pub(super) staff_text: Field,
    /// A digest that identifies the files from which `text` and `staff_text` were read.
    pub(super) text_key: Field,
    pub(super) first_day: Field,
    pub(super) last_day: Field,
    pub(super) facets: [Field; Facet::ALL.len()],
    orders: [Field; Sort::ALL.len()],
}

pub(super) enum Tag<'a> {
    VisibilityKey(&'a str),
    /// The PID of the record of one of the object's creators.
    MadeBy(&'a str),
    /// The object's PID or ARK, which is indexed in lower case.
    Name(&'a str),
    /// The object's full text has yet to be extracted.
    Unread,
}

impl Tag<'_> {
    pub(super) fn text(&self) -> String {
        match self {
            Self::VisibilityKey(key) => format!("s {key}"),
            Self::MadeBy(pid) => format!("m {pid}"),
            Self::Name(name) => format!("n {}", name.to_lowercase()),
            Self::Unread => "u".to_owned(),
        }
    }
}

pub(super) fn schema() -> (Schema, Fields) {
    let mut schema = Schema::builder();
    let words = |tokenizer| {
        let indexing = TextFieldIndexing::default().set_tokenizer(tokenizer);
        TextOptions::default().set_indexing_options(indexing.set_index_option(IndexRecordOption::WithFreqsAndPositions))
    };
    let fields = Fields {
        pid: schema.add_text_field("pid", STRING),
        tags: schema.add_text_field("tags", STRING),
        generation: schema.add_u64_field("generation", INDEXED | STORED),
        title: schema.add_text_field("title", words(WORDS)),
        description: schema.add_text_field("description", words(WORDS)),
        named: schema.add_text_field("named", words(NAMED_WORDS)),
        text: schema.add_text_field("text", words(WORDS) | STORED),
        staff_text: schema.add_text_field("staff_text", words(WORDS) | STORED),
        text_key: schema.add_text_field("text_key", STORED),
        first_day: schema.add_i64_field("first_day", FAST),
        last_day: schema.add_i64_field("last_day", FAST),
        facets: Facet::ALL.map(|facet| schema.add_text_field(&facet.column(), STRING | FAST)),
        orders: Sort::ALL.map(|sort| schema.add_text_field(&sort.column(), FAST)),
    };
    (schema.build(), fields)
}

impl Fields {
    pub(super) fn texts(&self, stored: &TantivyDocument) -> Texts {
        let text = |field| stored.get_first(field).and_then(|value| value.as_str()).unwrap_or_default().to_owned();
        Texts { key: text(self.text_key), open: text(self.text), for_staff: text(self.staff_text), are_old: false }
    }

    /// Builds an object's index document. Without current `texts`, it is tagged as unread.
    pub(super) fn document(&self, object: &Object, texts: Option<Texts>, generation: u64) -> TantivyDocument {
        let (record, dc, mut document) = (&object.record, object.dc(), TantivyDocument::new());
        document.add_text(self.pid, object.pid().as_str());
        document.add_u64(self.generation, generation);
        let (visibility_keys, creators) =
            (record.visibility_keys(), Vec::from_iter(record.relations.iter().filter_map(|it| it.creator())));
        let names = [Some(object.pid().as_str()), object.ark().map(|ark| ark.as_str())].into_iter().flatten();
        let tags = visibility_keys
            .iter()
            .map(|visibility| Tag::VisibilityKey(visibility.key()))
            .chain(creators.iter().map(|pid| Tag::MadeBy(pid.as_str())));
        for tag in tags
            .chain(names.map(Tag::Name))
            .chain(texts.as_ref().is_none_or(|texts| texts.are_old).then_some(Tag::Unread))
        {
            document.add_text(self.tags, tag.text());
        }
        let in_dc =
            dc.iter().flat_map(|(element, values)| values.iter().map(move |value| (element.name(), &value.text)));
        let local =
            object.local_fields().flat_map(|(name, values)| values.iter().map(move |value| (name.as_str(), value)));
        for (name, text) in in_dc.chain(record.label.iter().map(|label| ("title", label))).chain(local) {
            document.add_text(self.named, format!("{name}{NAME_END}{text}"));
            // An administrative field is found only by its name, which only staff can use.
            if !name.starts_with("adm_") {
                document.add_text(if name == "title" { self.title } else { self.description }, text);
            }
        }
        if let Some(texts) = texts.filter(|texts| !texts.key.is_empty()) {
            document.add_text(self.text_key, texts.key);
            document.add_text(self.text, texts.open);
            document.add_text(self.staff_text, texts.for_staff);
        }
        if let Some(range) = object.date_range() {
            document.add_i64(self.first_day, range.first.0);
            document.add_i64(self.last_day, range.last.0);
        }
        for (facet, field) in Facet::ALL.into_iter().zip(self.facets) {
            let values = std::collections::BTreeSet::from_iter(facet_values(facet, object));
            values
                .into_iter()
                .filter(|value| value.len() <= MAX_FACET_BYTES)
                .for_each(|value| document.add_text(field, value));
        }
        for (sort, field) in Sort::ALL.into_iter().zip(self.orders) {
            document.add_text(field, format!("{} {}", sort_key(sort, object), object.pid()));
        }
        document
    }
}

fn facet_values(facet: Facet, object: &Object) -> Vec<String> {
    let of = |element| object.dc().values(element).iter().map(|value| value.text.clone()).collect::<Vec<_>>();
    match facet {
        Facet::Collection => object.record.collections().map(|pid| pid.to_string()).collect(),
        Facet::Type if object.dc().first(DcElement::Type).is_some() => of(DcElement::Type),
        Facet::Type | Facet::Model => vec![object.model().to_string()],
        Facet::Creator => of(DcElement::Creator),
        Facet::Subject => of(DcElement::Subject),
        Facet::Date => object.date_range().map(period).into_iter().collect(),
    }
}

/// The date facet's value: the decade of the range's midpoint, or its century for a range of over twenty years.
fn period(range: DateRange) -> String {
    let (first, last) = (range.first.year(), range.last.year());
    let (middle, ending) = ((first + last).div_euclid(2), |n: i64| match (n % 10, n / 10 % 10) {
        (1, tens) if tens != 1 => "st",
        (2, tens) if tens != 1 => "nd",
        (3, tens) if tens != 1 => "rd",
        _ => "th",
    });
    match middle {
        100.. if last - first <= 20 => format!("{}s", middle / 10 * 10),
        1.. => format!("{}{} century", middle / 100 + 1, ending(middle / 100 + 1)),
        _ => format!("{}{} century BC", 1 - middle / 100, ending(1 - middle / 100)),
    }
}

/// The text by which an object sorts. The caller appends the PID to break ties. Undated objects come last by date.
fn sort_key(sort: Sort, object: &Object) -> String {
    let days = |key: fn(DateRange) -> [i64; 2]| {
        let shown = |[one, other]: [i64; 2]| format!("{:09}{:09}", DAY_OFFSET + one, DAY_OFFSET + other);
        object.date_range().map_or_else(|| "z".to_owned(), |range| shown(key(range)))
    };
    // Numbers are padded so that "Plate 9" comes before "Plate 10". `!` is below every letter and above the space.
    let padded = |word: String| {
        if word.bytes().all(|byte| byte.is_ascii_digit()) { format!("{word:0>10}!") } else { word + "!" }
    };
    match sort {
        Sort::Relevance => String::new(),
        Sort::Title => words(object.label()).take(SORTED_TITLE_WORDS).map(|(_, word)| padded(word)).collect(),
        Sort::Earliest => days(|range| [range.first.0, range.last.0]),
        Sort::Latest => days(|range| [-range.last.0, -range.first.0]),
        Sort::Newest => format!("{:019}", i64::MAX - object.created().millis().max(0)),
    }
}
