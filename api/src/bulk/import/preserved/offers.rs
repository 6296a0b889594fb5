//! Converts another program's OCFL object: each version becomes a change, and each path a datastream.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;

use repo_core::formats::dc::DcElement;
use repo_core::preservation::ocfl::StoredObject;
use repo_core::preservation::{ArchivalPackage, FoundPackage, Offer, OfferedFile};
use repo_core::{AccessRule, Audience, DatastreamId, Pid};

use crate::bulk::import::files::{ending, is_image, natural_order};
use crate::bulk::import::item::{pid_for, slug};
use crate::bulk::import::readers::xml;

const MAX_RECORD_BYTES: u64 = 16 << 20;
const MAX_STEM_CHARS: usize = 54;
/// The title predicates in Fedora 6's N-Triples description of a container or a binary.
const TITLES: [&str; 2] = ["<http://purl.org/dc/elements/1.1/title> ", "<http://purl.org/dc/terms/title> "];

pub(super) fn pid_of(object: &StoredObject, namespace: Option<&str>) -> Result<Pid, String> {
    match (namespace, object.id.parse()) {
        (None, Ok(pid)) => Ok(pid),
        _ => pid_for(namespace.unwrap_or("ocfl"), &object.id),
    }
}

/// Whether the object has Fedora's access rules, which the import does not interpret.
pub(super) fn has_foreign_rules(object: &StoredObject) -> bool {
    let mut paths = object.editions.last().into_iter().flat_map(|head| head.files.keys());
    paths.any(|path| path.contains("fcr-acl") || path == "POLICY")
}

/// Whether a path is a repository's own bookkeeping file, and not content.
fn is_housekeeping(path: &str) -> bool {
    path.starts_with('.')
        || path.starts_with("fcr-")
        || path.contains("~fcr-")
        || ["AUDIT", "RELS-EXT", "POLICY"].contains(&path)
}

fn is_small(path: &Path) -> bool {
    path.metadata().is_ok_and(|facts| facts.len() <= MAX_RECORD_BYTES)
}

/// If `path` holds the same kind of metadata record in every version, returns that record's datastream ID, and whether
/// its first version has a title.
fn record_in(object: &StoredObject, path: &str) -> Option<(DatastreamId, bool)> {
    (["xml", "mods", ""].contains(&ending(path.as_ref()).as_str()) && !is_housekeeping(path)).then_some(())?;
    let mut digests = Vec::from_iter(object.editions.iter().filter_map(|edition| edition.files.get(path)));
    digests.dedup();
    let read = |digest: &&String| xml::only_record(object.content.get(*digest).filter(|it| is_small(it))?).ok();
    let records = digests.iter().map(read).collect::<Option<Vec<_>>>()?;
    let first = records.first().filter(|first| records.iter().all(|it| it.datastream == first.datastream))?;
    Some((first.datastream.clone(), first.dc.first(DcElement::Title).is_some()))
}

/// Gives each path one datastream ID for all versions; the last version decides which is the main file. Also returns
/// whether a record in the first version has a title.
fn identify(object: &StoredObject) -> (HashMap<&str, DatastreamId>, bool) {
    let mut paths = Vec::from_iter(BTreeSet::from_iter(object.editions.iter().flat_map(|it| it.files.keys())));
    let is_in = |place: Option<&repo_core::preservation::ocfl::OcflVersion>, path: &str| {
        place.is_some_and(|it| it.files.contains_key(path))
    };
    paths.sort_by_cached_key(|path| (!is_in(object.editions.last(), path), natural_order(path)));
    let (mut ids, mut taken, mut has_title) = (HashMap::new(), HashSet::new(), false);
    for (path, (id, is_titled)) in paths.iter().filter_map(|path| Some((path, record_in(object, path)?))) {
        if taken.insert(id.clone()) {
            has_title |= is_titled && is_in(object.editions.first(), path);
            ids.insert(path.as_str(), id);
        }
    }
    paths.retain(|path| !ids.contains_key(path.as_str()));
    let works =
        Vec::from_iter(paths.iter().filter(|path| !is_housekeeping(path) && is_in(object.editions.last(), path)));
    let pictures = Vec::from_iter(works.iter().filter(|path| is_image(path.as_ref())));
    let is_text = |path: &str| ["xml", "txt", "json", "md"].contains(&ending(path.as_ref()).as_str());
    if pictures.len() > 1 && works.iter().all(|path| is_image(path.as_ref()) || is_text(path)) {
        ids.extend(
            pictures.iter().zip(1..).filter_map(|(path, n)| Some((path.as_str(), format!("PAGE{n}").parse().ok()?))),
        );
    } else if let Some(main) = works.iter().min_by_key(|path| (path.as_str() != "OBJ", is_text(path))) {
        ids.insert(main.as_str(), DatastreamId::OBJ);
    }
    taken.extend(ids.values().cloned().chain([
        DatastreamId::DC,
        DatastreamId::MODS,
        DatastreamId::RELS_EXT,
        DatastreamId::RELS_INT,
    ]));
    for path in paths {
        let stem = slug(path, MAX_STEM_CHARS);
        let mut names =
            [stem.clone(), format!("_{stem}")].into_iter().chain((ids.len()..).map(|n| format!("_{stem}-{n}")));
        if let std::collections::hash_map::Entry::Vacant(entry) = ids.entry(path) {
            names
                .find_map(|name| name.parse().ok().filter(|id: &DatastreamId| taken.insert(id.clone())))
                .map(|id| entry.insert(id));
        }
    }
    (ids, has_title)
}

fn fedora_title(object: &StoredObject) -> Option<String> {
    let described =
        object.editions.last()?.files.iter().filter(|(path, _)| is_housekeeping(path) && path.ends_with(".nt"));
    let mut texts =
        described.filter_map(|(_, it)| std::fs::read_to_string(object.content.get(it).filter(|it| is_small(it))?).ok());
    let title = |line: &str| {
        let literal = TITLES.iter().find_map(|it| line.strip_prefix(&format!("<{}> {it}", object.id)))?;
        // N-Triples escapes its texts as JSON does.
        serde_json::Deserializer::from_str(literal).into_iter::<String>().next()?.ok()
    };
    texts.find_map(|text| text.lines().find_map(title))
}

pub(super) fn holding(object: StoredObject, pid: Pid, mut access: AccessRule) -> FoundPackage {
    let ((ids, has_title), mut package, nothing) = (identify(&object), ArchivalPackage::new(pid), BTreeMap::new());
    let is_guarded = has_foreign_rules(&object);
    if is_guarded {
        access.view = Audience::Staff;
    }
    for (number, edition) in object.editions.iter().enumerate() {
        let (before, mut offer) =
            (number.checked_sub(1).map_or(&nothing, |it| &object.editions[it].files), Offer::default());
        if number == 0 {
            offer.title = (!has_title).then(|| fedora_title(&object).unwrap_or_else(|| object.id.clone()));
            offer.local.extend("ocfl_id".parse().ok().zip(Some(vec![object.id.clone()])));
        }
        // The rule is repeated in each version: an earlier run may have stored the first ones before there was a rule.
        offer.access = (number == 0 || is_guarded).then(|| access.clone());
        for (path, key) in edition.files.iter().filter(|(path, key)| before.get(*path) != Some(key)) {
            offer.put.extend(ids.get(&**path).map(|id| OfferedFile {
                id: id.clone(),
                key: key.clone(),
                path: path.clone(),
            }));
        }
        let gone = before.keys().filter(|path| !edition.files.contains_key(*path)).filter_map(|path| ids.get(&**path));
        offer.delete.extend(gone.filter(|id| **id != DatastreamId::DC).cloned());
        let message = edition.message.as_deref().map(|text| text[..text.floor_char_boundary(4096)].to_owned());
        package.offer(edition.created, edition.user.clone().unwrap_or_else(|| "ocfl".into()), message, offer);
    }
    FoundPackage { dossier: package, content: object.content.into_iter().collect() }
}
