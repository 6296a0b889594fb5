//! One object that an import is to make or change.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::path::PathBuf;

use repo_core::formats::dc::DcElement;
use repo_core::{Algorithm, DatastreamId, Digest, FieldName, Pid, State};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use super::place::Place;
use crate::bulk::connection::FileSource;

/// The staff-only local field that holds the name of an object's source, and the marks (hashes) of what was imported.
pub(crate) const PROVENANCE: &str = repo_core::FieldName::IMPORT_NAME;
const MAX_PID_CHARS: usize = 64;

/// The field or role that a column maps to. The variants are in the order of an export's columns.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    /// A whole PID, or an ID from which the PID is made.
    Pid,
    Revision,
    Model,
    State,
    Collection,
    PartOf,
    Sequence,
    Dc(DcElement),
    Local(FieldName),
    View,
    Full,
    Embargo,
    Label,
    /// The ID of the parent row.
    Parent,
    File,
    Thumbnail,
    Ignore,
}

const NAMES: [(&str, Target); 15] = [
    ("pid", Target::Pid),
    ("revision", Target::Revision),
    ("model", Target::Model),
    ("state", Target::State),
    ("collection", Target::Collection),
    ("part_of", Target::PartOf),
    ("sequence", Target::Sequence),
    ("access_view", Target::View),
    ("access_full", Target::Full),
    ("embargo_until", Target::Embargo),
    ("label", Target::Label),
    ("parent", Target::Parent),
    ("file", Target::File),
    ("thumbnail", Target::Thumbnail),
    ("ignore", Target::Ignore),
];

impl Target {
    /// Finds a target by the name that an export or a mapping file gives it.
    pub(super) fn named(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        match text.strip_prefix("local:") {
            Some(name) => name.parse().ok().map(Self::Local),
            None => {
                NAMES.into_iter().find(|(name, _)| *name == text).map(|(_, it)| it).or(text.parse().ok().map(Self::Dc))
            }
        }
    }

    pub(super) fn is_descriptive(&self) -> bool {
        matches!(self, Self::Dc(_) | Self::Local(_))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dc(element) => f.write_str(element.name()),
            Self::Local(name) => write!(f, "local:{name}"),
            other => f.write_str(NAMES.iter().find(|(_, target)| target == other).map_or("", |(name, _)| name)),
        }
    }
}

/// The values of each field. A field that is present with no values was left blank.
pub(super) type Fields = BTreeMap<Target, Vec<String>>;

pub(super) fn values<'a>(fields: &'a Fields, target: &Target) -> &'a [String] {
    fields.get(target).map_or(&[], Vec::as_slice)
}

/// The fields of an object, from its JSON.
pub(crate) fn fields_of(object: &Value) -> Fields {
    fn texts(value: &Value) -> Vec<String> {
        match value {
            Value::Array(values) => values.iter().flat_map(texts).collect(),
            Value::String(text) => vec![text.clone()],
            Value::Number(number) => vec![number.to_string()],
            _ => Vec::new(),
        }
    }
    let members = |key: &str| object[key].as_object().into_iter().flatten();
    let dc = members("dc").filter_map(|(name, values)| Some((Target::Dc(name.parse().ok()?), values)));
    let local = members("local").filter(|(name, _)| *name != PROVENANCE);
    let local = local.filter_map(|(name, values)| Some((Target::Local(name.parse().ok()?), values)));
    let others = [
        (Target::Pid, &object["pid"]),
        (Target::Revision, &object["revision"]),
        (Target::Model, &object["model"]),
        (Target::State, &object["state"]),
        (Target::Collection, &object["collections"]),
        (Target::PartOf, &object["part_of"]),
        (Target::Sequence, &object["sequence"]),
        (Target::View, &object["access"]["view"]),
        (Target::Full, &object["access"]["full"]),
        (Target::Embargo, &object["access"]["embargo_until"]),
    ];
    dc.chain(local).chain(others).map(|(target, value)| (target, texts(value))).collect()
}

/// The digest of each of an object's files, from its JSON.
pub(super) fn digests(object: &Value) -> BTreeMap<&str, &str> {
    let all = object["datastreams"].as_array().into_iter().flatten();
    all.filter_map(|file| file["id"].as_str().zip(file["blake3"].as_str())).collect()
}

/// What the server has noticed about an object's files, such as OCR that is cut short, from its JSON.
pub(super) fn notes_on_files(object: &Value) -> BTreeSet<String> {
    let mut all = BTreeSet::new();
    for file in object["datastreams"].as_array().into_iter().flatten() {
        let (id, notes) = (file["id"].as_str().unwrap_or_default(), file["notes"].as_array().into_iter().flatten());
        all.extend(notes.filter_map(Value::as_str).map(|note| format!("{id}: {note}")));
    }
    all
}

/// The name of the source that an object was imported from, from its JSON.
pub(super) fn source_of(object: &Value) -> Option<&str> {
    object["local"][PROVENANCE][0].as_str()
}

/// The name of a file's mark, from its datastream ID.
pub(super) fn file_mark_name(id: &str) -> String {
    format!("file {id}")
}

/// A checksum that a source states for a file.
pub(super) struct Stated {
    pub(super) algorithm: Algorithm,
    pub(super) hex: String,
    /// The name of the file that states it.
    pub(super) source: String,
}

pub(super) struct Attachment {
    pub(super) id: DatastreamId,
    pub(super) content: FileSource,
    pub(super) label: Option<String>,
}

impl Attachment {
    pub(super) fn digest(&self) -> std::io::Result<Digest> {
        match &self.content {
            FileSource::File(path) => Digest::of_reader(std::fs::File::open(path)?),
            FileSource::Generated(text) => Ok(Digest::of(text.as_bytes())),
        }
    }

    pub(super) fn mark_name(&self) -> String {
        file_mark_name(self.id.as_str())
    }
}

pub(in crate::bulk) struct Item {
    pub(super) place: Place,
    pub(super) pid: Pid,
    /// The source gave the whole PID, so the item applies to whichever object has that PID.
    pub(super) is_named: bool,
    /// For a row of an export, the object's revision when it was exported.
    pub(super) revision: Option<u64>,
    pub(super) fields: Fields,
    /// The collections to add the object to, beside any that it is in already.
    pub(super) joins: Vec<Pid>,
    pub(super) attachments: Vec<Attachment>,
    /// For each file that has joined the item, the PID of the object that an earlier run may have made of it.
    pub(super) former_pids: HashMap<DatastreamId, Pid>,
    /// The checksums that the item's own package states for its files.
    pub(super) checksums: Vec<(PathBuf, Stated)>,
    /// One of the item's files is missing, so the others may not have their right datastream IDs.
    pub(super) lacks_file: bool,
    /// The columns that are stored for staff only, because the workbook hides them.
    pub(super) hidden_columns: Vec<FieldName>,
    /// The item's file or collection is missing, or its row is hidden, so a new object is held back as a draft.
    pub(super) is_incomplete: bool,
    /// The source says that the item may be public, which publishes an object that an earlier run left a draft.
    pub(super) is_cleared: bool,
    /// The item is a draft only because its parent is not public.
    pub(super) waits_for_parent: bool,
    /// How many levels of this import's items contain this item. Containers are stored first.
    pub(super) depth: usize,
}

impl Item {
    pub(super) fn new(place: Place, pid: Pid) -> Self {
        let (fields, joins, attachments, is_named, is_incomplete, is_cleared, waits_for_parent) = Default::default();
        Self {
            place,
            pid,
            is_named,
            revision: None,
            fields,
            joins,
            attachments,
            former_pids: HashMap::new(),
            checksums: Vec::new(),
            lacks_file: false,
            hidden_columns: Vec::new(),
            is_incomplete,
            is_cleared,
            waits_for_parent,
            depth: 0,
        }
    }

    /// Whether the source gives the item a state other than published.
    pub(super) fn is_kept_back(&self) -> bool {
        self.first(&Target::State).is_some_and(|state| state != State::Published.name())
    }

    /// Gives the item a state that is not public. A withdrawn item stays withdrawn.
    pub(super) fn keep_back(&mut self, state: State) {
        if self.first(&Target::State) != Some(State::Withdrawn.name()) {
            self.fields.insert(Target::State, vec![state.name().to_owned()]);
        }
    }

    pub(super) fn first(&self, target: &Target) -> Option<&str> {
        self.fields.get(target)?.first().map(String::as_str)
    }

    /// Gives a field these values if it has none.
    pub(super) fn suggest(&mut self, target: Target, values: Vec<String>) {
        if self.first(&target).is_none() && !values.is_empty() {
            self.fields.insert(target, values);
        }
    }

    pub(super) fn attach(&mut self, id: DatastreamId, content: FileSource) {
        self.attachments.push(Attachment { id, content, label: None });
    }

    /// Attaches a file under the datastream ID made of `stem` and `number`, such as `PAGE7`.
    pub(super) fn attach_numbered(&mut self, stem: &str, number: usize, path: PathBuf, label: Option<String>) {
        let attachment =
            format!("{stem}{number}").parse().map(|id| Attachment { id, content: FileSource::File(path), label });
        self.attachments.extend(attachment);
    }
}

pub(super) fn slug(text: &str, chars: usize) -> String {
    let plain: String = text.nfkd().filter(|c| !unicode_normalization::char::is_combining_mark(*c)).collect();
    let words = plain.split(|c: char| !c.is_ascii_alphanumeric() && !"._".contains(c)).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").chars().take(chars).collect::<String>().trim_matches(['-', '.']).to_owned()
}

/// Makes a PID from a key, ignoring its case and Unicode form. A key that a PID cannot hold as it is gets a hash added.
pub(super) fn pid_for(namespace: &str, key: &str) -> Result<Pid, String> {
    let (key, room) = (super::files::fold(key.trim()), MAX_PID_CHARS - namespace.len() - 1);
    let id = match slug(&key, room) {
        whole if whole == key && !key.is_empty() => whole,
        _ => format!("{}~{}", slug(&key, room - 13), &Digest::of(key.as_bytes()).to_string()[..12]),
    };
    format!("{namespace}:{id}").parse().map_err(|cause: repo_core::InvalidValue| cause.to_string())
}

/// Makes repeated keys distinct, by appending `#2`, `#3` and so on.
#[derive(Default)]
pub(super) struct Repeats(std::collections::HashMap<String, usize>);

impl Repeats {
    pub(super) fn distinct(&mut self, key: String) -> String {
        match self.0.entry(super::files::fold(&key)).and_modify(|count| *count += 1).or_insert(1) {
            1 => key,
            count => format!("{key}#{count}"),
        }
    }
}
