//! Identifies an import's source and chooses its namespace, so that two sources with the same IDs do not collide.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use repo_core::formats::dc::DcElement;
use repo_core::{Digest, Pid};
use serde_json::Value;

use super::files;
use super::item::{Item, Target, digests, fields_of, slug, source_of, values};
use super::place::Place;
use super::report::{Outcome, Report};
use super::rerun::marks::Marks;
use super::rerun::occupants::Occupants;
use crate::bulk::connection::Connection;
use crate::failure::Failure;

const MAX_NAMESPACE_CHARS: usize = 32;

pub(super) fn read_namespace(text: &str) -> Result<String, String> {
    let is_sound =
        text.len() <= MAX_NAMESPACE_CHARS && !text.contains([':', '%']) && format!("{text}:1").parse::<Pid>().is_ok();
    is_sound
        .then(|| text.to_owned())
        .ok_or(format!("expected up to {MAX_NAMESPACE_CHARS} letters, digits, '.' and '-'"))
}

pub(super) struct Source {
    path: PathBuf,
    hash: String,
    is_upload: bool,
}

/// The namespace that an import's objects go in, and which of the existing objects there it may change.
pub(super) struct Claim {
    pub(super) namespace: String,
    /// The source's name, which is stored with each object.
    pub(super) name: String,
    /// The marks that earlier runs stored, from a sample of the objects.
    pub(super) marks: Vec<Marks>,
    /// False if the objects that have this source's name came from an unrelated file at the same path.
    is_own_name: bool,
    /// The names that the source had before it was moved or uploaded again.
    earlier_names: HashSet<String>,
    /// The source is an upload. Its objects keep the first copy's name, so that name does not identify the latest copy.
    is_upload: bool,
    update: bool,
    /// The user named the namespace.
    is_named: bool,
}

impl Source {
    pub(super) fn of(path: &Path) -> Self {
        let hash = Digest::of(path.as_os_str().as_encoded_bytes()).to_string()[..8].to_owned();
        Self { path: path.to_owned(), hash, is_upload: false }
    }

    /// Identifies an upload by its content: it has no lasting path, and unrelated uploads can share a name.
    pub(super) fn of_upload(path: &Path) -> std::io::Result<Self> {
        let hash = Digest::of(&std::fs::read(path)?).to_string()[..8].to_owned();
        Ok(Self { path: path.to_owned(), hash, is_upload: true })
    }

    /// The file's name and a hash, which identify the source without revealing its path.
    fn name(&self) -> String {
        format!("{} {}", files::name(&self.path), self.hash)
    }

    /// Candidate namespaces: the folder's name, and then longer ones. Each comes with whether a new import may take it.
    fn namespaces(&self) -> impl Iterator<Item = (String, bool)> {
        let word =
            |name: String, chars| Some(slug(&name.to_lowercase().replace('_', "-"), chars)).filter(|it| !it.is_empty());
        let folder = self.path.ancestors().find(|path| path.is_dir()).and_then(|folder| word(files::name(folder), 22));
        let folder = folder.unwrap_or("import".to_owned());
        let by_name =
            word(format!("{folder}-{}", files::stem(&self.path)), MAX_NAMESPACE_CHARS).filter(|_| self.path.is_file());
        // An upload's hash changes with each correction, so it could not find that namespace again.
        let by_hash = (format!("{folder}-{}", self.hash), !self.is_upload);
        let first = [folder.clone()].into_iter().chain(by_name).map(|name| (name, true)).chain([by_hash]);
        first.chain((2..).map(move |number: u32| (format!("{folder}-{number}"), true)))
    }

    /// Chooses the namespace. Reports an error and returns `None` if `update` finds only other sources' objects.
    pub(super) fn claim(
        &self,
        client: &dyn Connection,
        (given, update): (Option<&str>, bool),
        report: &Report,
        read: impl Fn(&str) -> Result<Vec<Item>, Failure>,
    ) -> Result<Option<Claim>, Failure> {
        let (name, place) = (self.name(), Place::file(files::name(&self.path)));
        let claim = |namespace: String, occupants: Occupants| {
            let earlier_names = occupants.earlier_names();
            // An upload keeps its first copy's name, so that its objects share one name however often it is corrected.
            let kept_name = earlier_names.first().filter(|_| self.is_upload && !occupants.are_own());
            Some(Claim {
                namespace,
                name: kept_name.unwrap_or(&name).clone(),
                is_own_name: !occupants.have_lost_their_path(),
                earlier_names: earlier_names.into_iter().collect(),
                is_upload: self.is_upload,
                update,
                is_named: given.is_some(),
                marks: occupants.marks,
            })
        };
        if let Some(namespace) = given {
            return Ok(claim(namespace.to_owned(), Occupants::of(client, &name, &read(namespace)?)?));
        }
        let (mut taken, mut free, mut count) = (Vec::new(), String::new(), 0);
        let mut of_free = Occupants::default();
        for (namespace, may_be_taken) in self.namespaces() {
            let items = read(&namespace)?;
            let occupants = Occupants::of(client, &name, &items)?;
            if occupants.are_own() {
                return Ok(claim(namespace, occupants));
            } else if !occupants.is_empty() {
                taken.push((namespace, occupants));
            } else if may_be_taken {
                (free, count, of_free) = (namespace, items.len(), occupants);
                break;
            }
        }
        let likest = taken.iter().enumerate().rev().max_by_key(|(_, (_, occupants))| occupants.likeness());
        if let Some((position, _)) = likest.filter(|(_, (_, occupants))| occupants.likeness() > 0) {
            let (namespace, occupants) = taken.swap_remove(position);
            return Ok(claim(namespace, occupants));
        }
        let others = Vec::from_iter(taken.iter().map(|(namespace, it)| format!("{namespace} ({})", it.example())));
        match others.join(" and ") {
            others if others.is_empty() => {}
            others if update => {
                let message = format!(
                    "its IDs are those of other sources' objects, in the namespace {others}. To replace them, give that \
                     --namespace as well; to add its own beside them, leave out --update"
                );
                report.error(&place, message);
                (0..count).for_each(|_| report.count(Outcome::Failed));
                return Ok(None);
            }
            others => report.warning(
                &place,
                format_args!("other objects have its IDs in the namespace {others}, so its own go in {free}"),
            ),
        }
        Ok(claim(free, of_free))
    }
}

impl Claim {
    /// Whether the item's object came from this source, or from an earlier copy of it.
    pub(super) fn has_made(&self, object: &Value, item: &Item) -> bool {
        let Some(source) = source_of(object) else { return false };
        // A source of whole PIDs is not sampled, so an earlier copy is recognised by its file name or the item's title.
        let (file, title) =
            (|name: &str| name.rsplit_once(' ').map(|it| it.0.to_owned()), Target::Dc(DcElement::Title));
        let has_same_title = || Marks::of(object).agrees(&title.to_string(), &values(&item.fields, &title).join("\0"));
        // An upload can be corrected past recognition. Staff's edits are spared if it still has the same file name.
        self.earlier_names.contains(source)
            || (self.is_upload && self.is_named && self.update && file(source) == file(&self.name))
            || (self.is_own_name && source == self.name)
            || (item.is_named && (file(source) == file(&self.name) || has_same_title() == Some(true)))
    }

    /// Checks that the item may change the existing object. For another source's object, it returns a warning if the
    /// user asked for the replacement, and otherwise fails.
    ///
    /// `is_opened` says that the item would publish what its source once kept back.
    pub(super) fn allows(&self, object: &Value, item: &Item, is_opened: bool) -> Result<Option<String>, String> {
        let (source, title) = (source_of(object), Target::Dc(DcElement::Title));
        let has_same_title =
            || item.fields.get(&title).is_none_or(|given| Some(given) == fields_of(object).get(&title));
        let has_same_files = || {
            let digests = digests(object);
            let mut stored = item.attachments.iter().filter_map(|file| Some((file, *digests.get(file.id.as_str())?)));
            stored.all(|(file, stored)| file.digest().is_ok_and(|digest| digest.to_string() == stored))
        };
        let is_earlier = source.is_some_and(|name| {
            self.earlier_names.contains(name) || (self.is_upload && self.is_own_name && name == self.name)
        });
        let (pid, label) = (&item.pid, &object["label"]);
        let origin =
            source.and_then(|name| name.rsplit_once(' ')).map_or(String::new(), |(file, _)| format!(" ({file})"));
        if is_earlier {
            match self.update || (has_same_title() && has_same_files() && !is_opened) {
                true => Ok(None),
                false => Err(format!("{pid} is {label}, from an earlier copy of this source; --update changes it")),
            }
        } else if self.is_own_name && source == Some(&self.name) {
            Ok(None)
        } else if item.is_named && (source.is_none() || has_same_title() || has_same_files()) {
            // A whole PID may change any object, unless neither title nor files match: an ID can have a colon by
            // chance.
            Ok(None)
        } else if self.update && (self.is_named || item.is_named) {
            Ok(Some(format!("it replaces {pid}, which is {label}, from another source{origin}")))
        } else {
            let flags = if item.is_named { String::new() } else { format!("--namespace {} with ", self.namespace) };
            Err(format!(
                "{pid} is {label}, from another source{origin}; give this one another ID, or {flags}--update replaces it"
            ))
        }
    }
}
