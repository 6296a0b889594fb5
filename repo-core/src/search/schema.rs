//! What the index holds for each object: its own document, and any for [passages](super::passages) and for
//! [new visibility keys](super::snapshot::NewKeys).

use tantivy::schema::{
    FAST, Field, INDEXED, IndexRecordOption, STORED, STRING, Schema, TextFieldIndexing, TextOptions, Value,
};
use tantivy::{TantivyDocument, Term};

use super::facets;
use super::order::Sort;
use super::texts::{TextSources, Texts, passages};
use super::titles::Collation;
use super::wholes::{self, Wholes};
use super::words::NAME_END;
use crate::formats::dc::DcElement;
use crate::formats::languages::Language;
use crate::model::object::Place;
use crate::{Digest, Object, Pid};

/// The index format's version. Raise it when the schema, word folding or visibility rules change, to force a rebuild.
pub(super) const LAYOUT: u32 = 6;
pub(super) const WORDS: &str = "words";
pub(super) const NAMED_WORDS: &str = "named_words";
/// The columns of an object's [`id_of`], its visibility keys, the keys that replace those, its [`link`]s, and a hash of
/// all else in its document.
pub(super) const ID: &str = "id";
pub(super) const KEYS: &str = "keys";
pub(super) const NEW_KEYS: &str = "new_keys";
pub(super) const CONTAINERS: &str = "containers";
pub(super) const FINGERPRINT: &str = "fingerprint";
/// The column of the [`id_of`] the work that a part's hits are gathered under.
pub(super) const WORK: &str = "work";
pub(super) const FIRST_DAY: &str = "first_day";
pub(super) const LAST_DAY: &str = "last_day";
/// The columns of the [terms](facets::term) of all an object's facets, and of its languages.
pub(super) const FACETS: &str = "facets";
pub(super) const LANGUAGES: &str = "languages";

pub(super) struct Fields {
    pub(super) pid: Field,
    /// Exact-match terms, such as the object's names. See `Tag`.
    pub(super) tags: Field,
    /// The number of the latest rebuild when the document was written.
    pub(super) generation: Field,
    pub(super) title: Field,
    pub(super) description: Field,
    /// The title and creators of a part's work, by which a grouped search finds the part too.
    pub(super) of_work: Field,
    /// Every field's words, each prefixed with its field's name.
    pub(super) named: Field,
    /// The full text of the datastreams that anyone who sees the object may see.
    pub(super) text: TextFields,
    /// The full text of the other datastreams, which only staff can search.
    pub(super) staff_text: TextFields,
    /// A digest that identifies the files from which `text` and `staff_text` were read.
    text_key: Field,
    /// The generation in which they were read.
    text_generation: Field,
    id: Field,
    pub(super) keys: Field,
    new_keys: Field,
    pub(super) containers: Field,
    work: Field,
    fingerprint: Field,
    pub(super) first_day: Field,
    pub(super) last_day: Field,
    pub(super) facets: Field,
    languages: Field,
    collation: Collation,
    orders: [Field; Sort::ALL.len()],
}

#[derive(Clone, Copy)]
pub(super) struct TextFields {
    pub(super) words: Field,
    pub(super) passage: Field,
    pub(super) passage_count: Field,
    pub(super) pages: Field,
}

pub(super) enum Tag<'a> {
    /// The document is an object's own.
    Object,
    /// The document holds this passage of one of an object's texts.
    Passage(&'a Pid, Field, usize),
    /// The document holds an object's new visibility keys.
    NewKeys(&'a Pid),
    /// The PID of the record of one of the object's creators.
    MadeBy(&'a str),
    /// The object's PID or ARK, which is indexed in lower case.
    Name(&'a str),
    /// The [letters](super::titles::letters) of one of its titles, and whether they are all of it.
    Title(&'a str, bool),
    /// The PID of a whole that the object is a part of, at any depth.
    PartOf(&'a Pid),
    /// The object's hits are gathered under a work.
    Part,
    Collection,
    /// The object's full text has yet to be extracted.
    Unread,
}

impl Tag<'_> {
    pub(super) fn text(&self) -> String {
        match self {
            Self::Object => "o".to_owned(),
            Self::Passage(pid, field, number) => format!("p {pid} {} {number}", field.field_id()),
            Self::NewKeys(pid) => format!("k {pid}"),
            Self::MadeBy(pid) => format!("m {pid}"),
            Self::Name(name) => format!("n {}", name.to_lowercase()),
            Self::Title(letters, is_whole) => format!("{} {:x}", if *is_whole { 't' } else { 's' }, id_of(letters)),
            Self::PartOf(pid) => format!("w {pid}"),
            Self::Part => "g".to_owned(),
            Self::Collection => "c".to_owned(),
            Self::Unread => "u".to_owned(),
        }
    }
}

fn hash(digest: Digest) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| digest.as_bytes()[index]))
}

/// A number for a PID, which a column gives far more quickly than a text.
pub(super) fn id_of(pid: &str) -> u64 {
    hash(Digest::of(pid.as_bytes()))
}

/// The term that says that an object is a member or a part of a container.
pub(super) fn link(container: &Pid, place: Place) -> String {
    format!("{} {container}", if place == Place::Member { 'm' } else { 'p' })
}

pub(super) fn linked_pid(link: &str) -> Option<Pid> {
    link.split_once(' ')?.1.parse().ok()
}

/// An object's visibility keys, sorted.
pub(super) fn keys_of(object: &Object) -> Vec<String> {
    let keys =
        std::collections::BTreeSet::from_iter(object.record.visibility_keys().iter().map(|it| it.key().to_owned()));
    keys.into_iter().collect()
}

pub(super) fn schema(language: Language) -> (Schema, Fields) {
    let mut schema = Schema::builder();
    let words = |tokenizer| {
        let indexing = TextFieldIndexing::default().set_tokenizer(tokenizer);
        TextOptions::default().set_indexing_options(indexing.set_index_option(IndexRecordOption::WithFreqsAndPositions))
    };
    let [text, staff_text] = ["text", "staff_text"].map(|name| TextFields {
        words: schema.add_text_field(name, words(WORDS)),
        passage: schema.add_text_field(&format!("{name}_passage"), STORED),
        passage_count: schema.add_u64_field(&format!("{name}_passages"), STORED),
        pages: schema.add_text_field(&format!("{name}_pages"), STORED),
    });
    let fields = Fields {
        pid: schema.add_text_field("pid", STRING),
        tags: schema.add_text_field("tags", STRING),
        generation: schema.add_u64_field("generation", INDEXED),
        title: schema.add_text_field("title", words(WORDS)),
        description: schema.add_text_field("description", words(WORDS)),
        of_work: schema.add_text_field("of_work", words(WORDS)),
        named: schema.add_text_field("named", words(NAMED_WORDS)),
        text,
        staff_text,
        text_key: schema.add_text_field("text_key", STORED),
        text_generation: schema.add_u64_field("text_generation", STORED),
        id: schema.add_u64_field(ID, FAST),
        keys: schema.add_text_field(KEYS, FAST),
        new_keys: schema.add_text_field(NEW_KEYS, FAST),
        containers: schema.add_text_field(CONTAINERS, STRING | FAST),
        work: schema.add_u64_field(WORK, FAST),
        fingerprint: schema.add_u64_field(FINGERPRINT, FAST),
        first_day: schema.add_i64_field(FIRST_DAY, FAST),
        last_day: schema.add_i64_field(LAST_DAY, FAST),
        facets: schema.add_text_field(FACETS, STRING | FAST),
        languages: schema.add_u64_field(LANGUAGES, FAST),
        collation: Collation::new(language),
        orders: Sort::ALL.map(|sort| schema.add_text_field(&sort.column(), FAST)),
    };
    (schema.build(), fields)
}

impl Fields {
    pub(super) fn tag(&self, tag: Tag<'_>) -> Term {
        Term::from_field_text(self.tags, &tag.text())
    }

    /// What the texts in a stored document were read from.
    pub(super) fn text_sources(&self, stored: &TantivyDocument) -> Option<TextSources> {
        let key = stored.get_first(self.text_key)?.as_str()?.to_owned();
        Some(TextSources { key, generation: stored.get_first(self.text_generation)?.as_u64()? })
    }

    /// A document that is deleted along with its object's others.
    fn blank(&self, pid: &Pid, tag: Tag<'_>, generation: u64) -> TantivyDocument {
        let mut document = TantivyDocument::new();
        document.add_text(self.pid, pid.as_str());
        document.add_text(self.tags, tag.text());
        document.add_u64(self.generation, generation);
        document
    }

    pub(super) fn new_keys_document(&self, pid: &Pid, keys: &[String], generation: u64) -> TantivyDocument {
        let mut document = self.blank(pid, Tag::NewKeys(pid), generation);
        document.add_u64(self.id, id_of(pid.as_str()));
        keys.iter().for_each(|key| document.add_text(self.new_keys, key));
        document
    }

    /// An object's own document, followed by those of its passages. Without `texts`, it is tagged as unread.
    pub(super) fn documents(
        &self,
        object: &Object,
        wholes: &Wholes,
        texts: Option<&Texts>,
        generation: u64,
    ) -> Vec<TantivyDocument> {
        let mut document = self.description(object, wholes, texts.map(|texts| &texts.sources), generation);
        document.add_u64(self.fingerprint, fingerprint(&document));
        keys_of(object).iter().for_each(|key| document.add_text(self.keys, key));
        let (pid, mut documents) = (object.pid(), vec![document]);
        let texts = texts.into_iter().flat_map(|texts| [(self.text, &texts.open), (self.staff_text, &texts.for_staff)]);
        for (fields, text) in texts.filter(|(_, text)| !text.words.is_empty()) {
            let passages = passages(&text.words);
            documents[0].add_text(fields.words, &text.words);
            documents[0].add_text(fields.pages, &text.pages);
            documents[0].add_text(fields.passage, passages[0]);
            documents[0].add_u64(fields.passage_count, passages.len() as u64);
            for (number, passage) in passages.into_iter().enumerate().skip(1) {
                let blank = self.blank(pid, Tag::Passage(pid, fields.passage, number), generation);
                documents.push_mut(blank).add_text(fields.passage, passage);
            }
        }
        documents
    }

    /// An object's own document without its visibility keys and its full text.
    pub(super) fn description(
        &self,
        object: &Object,
        wholes: &Wholes,
        texts: Option<&TextSources>,
        generation: u64,
    ) -> TantivyDocument {
        let (record, dc, mut document) =
            (&object.record, object.dc(), self.blank(object.pid(), Tag::Object, generation));
        document.add_u64(self.id, id_of(object.pid().as_str()));
        record.containers().for_each(|(pid, place)| document.add_text(self.containers, link(&pid, place)));
        self.add_wholes(&mut document, object, wholes);
        let creators = Vec::from_iter(record.relations.iter().filter_map(|it| it.creator()));
        let names = [Some(object.pid().as_str()), object.ark().map(|ark| ark.as_str())].into_iter().flatten();
        for (letters, is_whole) in self.collation.known_titles(object) {
            document.add_text(self.tags, Tag::Title(&letters, is_whole).text());
        }
        // Texts from before a rebuild serve only until they have been read again.
        let unread = texts.is_none_or(|texts| texts.generation != generation).then_some(Tag::Unread);
        for tag in creators
            .iter()
            .map(|pid| Tag::MadeBy(pid.as_str()))
            .chain(names.map(Tag::Name))
            .chain(unread)
            .chain(object.is_collection().then_some(Tag::Collection))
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
            document.add_text(self.text_key, &texts.key);
            document.add_u64(self.text_generation, texts.generation);
        }
        let dates = wholes.date_range(object);
        if let Some(range) = dates {
            document.add_i64(self.first_day, range.first.0);
            document.add_i64(self.last_day, range.last.0);
        }
        facets::terms(object, wholes).into_iter().for_each(|term| document.add_text(self.facets, term));
        let languages = wholes.languages(object).0;
        if languages != 0 {
            document.add_u64(self.languages, languages);
        }
        for (sort, field) in Sort::ALL.into_iter().zip(self.orders) {
            document.add_text(field, format!("{} {}", sort.key(object, dates, &self.collation), object.pid()));
        }
        document
    }

    fn add_wholes(&self, document: &mut TantivyDocument, object: &Object, wholes: &Wholes) {
        // A whole that does not exist yet is named too, so that its parts are indexed again when it does.
        let named = [object].into_iter().chain(wholes.all()).flat_map(|it| wholes::direct(&it.record));
        named.for_each(|pid| document.add_text(self.tags, Tag::PartOf(&pid).text()));
        if let Some(work) = wholes.work(object) {
            document.add_text(self.tags, Tag::Part.text());
            document.add_u64(self.work, id_of(work.pid().as_str()));
            let creators = work.dc().values(DcElement::Creator).iter().map(|value| value.text.as_str());
            creators.chain([work.label()]).for_each(|text| document.add_text(self.of_work, text));
        }
    }
}

/// A hash of a document's values, which are all texts or numbers.
pub(super) fn fingerprint(document: &TantivyDocument) -> u64 {
    let mut bytes = Vec::with_capacity(4096);
    for (field, value) in document.field_values() {
        let text = value.as_str().unwrap_or_default();
        let number = value.as_u64().or(value.as_i64().map(i64::cast_unsigned)).unwrap_or(text.len() as u64);
        bytes.extend(field.field_id().to_le_bytes().into_iter().chain(number.to_le_bytes()));
        bytes.extend_from_slice(text.as_bytes());
    }
    hash(Digest::of(&bytes))
}
