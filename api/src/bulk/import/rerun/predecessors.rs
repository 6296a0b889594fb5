//! Finds the object that a renamed item used to be. A PID is made from an ID or a name, so a renamed item becomes a new
//! object, without the rules, redactions and takedowns that staff gave the old one.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use repo_core::Pid;
use repo_core::formats::dc::DcElement;

use super::edits::is_import;
use super::marks::Marks;
use crate::bulk::connection::{Connection, Selection};
use crate::bulk::import::item::{Item, Target, file_mark_name, source_of};
use crate::bulk::import::send::Change;
use crate::client::ClientError;

const MAIN_FILES: [&str; 2] = ["OBJ", "PAGE1"];
const TELLING: [DcElement; 3] = [DcElement::Title, DcElement::Description, DcElement::Identifier];

/// Evidence by which an object is recognised under another PID. Files and fields are hashed as in [`Marks`].
#[derive(PartialEq, Eq, Hash)]
enum Clue {
    MainFile(String),
    /// The same name with another extension, as when `a.jpg` is scanned again as `a.tif`.
    Stem(String),
    Field(DcElement, String),
}

/// The imported objects of a namespace that staff have changed.
pub(in crate::bulk) struct Predecessors<'a> {
    client: &'a dyn Connection,
    namespace: &'a str,
    /// The PIDs for each clue. Loaded when first needed, which is before any main file is replaced.
    by_clue: Mutex<Option<HashMap<Clue, Vec<String>>>>,
}

/// The PID without its extension, if the PID is made from a file's name.
fn stem(pid: &str) -> Option<Clue> {
    let (stem, ending) = pid.split('~').next()?.rsplit_once('.')?;
    // An ID such as `1998.4` has no extension.
    let is_ending = ending.starts_with(char::is_alphabetic) && (3..=4).contains(&ending.len());
    (stem.contains(':') && is_ending).then(|| Clue::Stem(stem.to_owned()))
}

impl<'a> Predecessors<'a> {
    pub(in crate::bulk) fn new(client: &'a dyn Connection, namespace: &'a str) -> Self {
        Self { client, namespace, by_clue: Mutex::default() }
    }

    /// The PID of an edited object that may be this item under an earlier name. `coming` has all the import's PIDs.
    pub(in crate::bulk) fn find(
        &self,
        (item, change): (&Item, &Change<'_>),
        is_new: bool,
        coming: &HashSet<&Pid>,
    ) -> Result<Option<String>, ClientError> {
        let main = change.files.iter().filter(|(file, _)| MAIN_FILES.contains(&file.id.as_str()));
        let mut clues = Vec::from_iter(main.map(|(_, digest)| Clue::MainFile(Marks::short(&digest.to_string()))));
        if is_new {
            let field = |it| Some(Clue::Field(it, Marks::short(&item.fields.get(&Target::Dc(it))?.join("\0"))));
            clues.extend(stem(item.pid.as_str()).into_iter().chain(TELLING.into_iter().filter_map(field)));
        }
        if clues.is_empty() {
            return Ok(None);
        }
        let mut slot = self.by_clue.lock().unwrap_or_else(PoisonError::into_inner);
        let by_clue = match &mut *slot {
            Some(by_clue) => by_clue,
            empty => empty.insert(self.read(coming)?),
        };
        Ok(clues.iter().filter_map(|clue| by_clue.get(clue)).flatten().find(|pid| *pid != item.pid.as_str()).cloned())
    }

    fn read(&self, coming: &HashSet<&Pid>) -> Result<HashMap<Clue, Vec<String>>, ClientError> {
        let (mut by_clue, prefix) = (HashMap::<_, Vec<_>>::new(), format!("{}:", self.namespace));
        // No ID that an import makes sorts before a hyphen.
        for summary in self.client.objects(Selection::After(&format!("{prefix}-"))) {
            let summary = summary?;
            let Some(pid) = summary["pid"].as_str().filter(|pid| pid.starts_with(&prefix)) else { break };
            if summary["created"] == summary["modified"] || !self.is_edited(pid)? {
                continue;
            }
            let Some(object) = self.client.object(pid, None)?.filter(|it| source_of(it).is_some()) else { continue };
            let marks = Marks::of(&object);
            let mark = |name: String| marks.get(&name).map(String::from);
            let files = MAIN_FILES.into_iter().filter_map(|id| mark(file_mark_name(id)).map(Clue::MainFile));
            // Rows can share a title, so fields are clues only to an object that is no longer in the source.
            let has_left = !pid.parse::<Pid>().is_ok_and(|pid| coming.contains(&pid));
            let fields = TELLING.into_iter().filter(|_| has_left);
            let fields = fields.filter_map(|it| Some(Clue::Field(it, mark(Target::Dc(it).to_string())?)));
            files.chain(stem(pid)).chain(fields).for_each(|clue| by_clue.entry(clue).or_default().push(pid.to_owned()));
        }
        Ok(by_clue)
    }

    fn is_edited(&self, pid: &str) -> Result<bool, ClientError> {
        let mut by_others = self.client.history(pid, 0).filter(|change| !change.as_ref().is_ok_and(is_import));
        Ok(by_others.next().transpose()?.is_some())
    }
}
