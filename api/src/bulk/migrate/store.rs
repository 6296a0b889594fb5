//! An index of the files in the Fedora store that is being migrated. The store is only ever read.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use repo_core::Pid;

use super::names::{self, Layout, Named};

const CONTENT_FOLDERS: [(&str, &str); 2] = [("objectStore", "datastreamStore"), ("objects", "datastreams")];

/// A file's path, in a form that takes little memory when there are millions.
#[derive(Clone)]
pub(super) struct Entry {
    folder: Arc<Path>,
    name: Box<std::ffi::OsStr>,
}

impl Entry {
    pub(super) fn path(&self) -> PathBuf {
        self.folder.join(&*self.name)
    }
}

#[derive(Default)]
pub(super) struct Store {
    /// Each file that may be an object. A file has no layout if its name does not tell, and must then be opened.
    pub(super) objects: Vec<(Entry, Option<Layout>)>,
    /// The files of datastream content, sorted by PID.
    content: Vec<(Pid, Entry)>,
    /// The paths that could not be read, each with the reason.
    pub(super) unreadable: Vec<(PathBuf, String)>,
    /// The linked folders followed so far, so that a symbolic link cannot cause a loop.
    linked: HashSet<PathBuf>,
}

impl Store {
    /// Lists a store. If `path` is only the objects' folder, the datastreams are in `content` or in their usual folder.
    pub(super) fn scan(path: &Path, content: Option<&Path>) -> std::io::Result<Self> {
        let (mut store, path) = (Self::default(), path.canonicalize()?);
        match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) if path.is_file() => {
                let layout = if let Named::Object(layout) = names::read(&name.to_string_lossy(), false) {
                    layout
                } else {
                    Layout::Exports
                };
                store.objects.push((Entry { folder: folder.into(), name: name.into() }, Some(layout)));
            }
            _ => store.walk(&path, true),
        }
        let usual = CONTENT_FOLDERS
            .iter()
            .find(|(objects, _)| path.ends_with(objects))
            .map(|(_, name)| path.with_file_name(name));
        if let Some(folder) = content.map(Path::canonicalize).transpose()?.or(usual.filter(|folder| folder.is_dir())) {
            store.walk(&folder, false);
        }
        store.objects.sort_by(|(one, _), (other, _)| (&one.folder, &one.name).cmp(&(&other.folder, &other.name)));
        store.content.sort_by(|(one, _), (other, _)| one.cmp(other));
        Ok(store)
    }

    fn walk(&mut self, top: &Path, takes_objects: bool) {
        let mut waiting = vec![top.to_owned()];
        while let Some(folder) = waiting.pop() {
            let (folder, is_dated) = (Arc::<Path>::from(folder.as_path()), is_dated(&folder));
            let entries = fs::read_dir(&folder).and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
            let entries = entries.map_err(|cause| self.unreadable.push((folder.to_path_buf(), cause.to_string())));
            for entry in
                entries.into_iter().flatten().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
            {
                let is_link = entry.file_type().is_ok_and(|kind| kind.is_symlink());
                match if is_link {
                    fs::metadata(entry.path()).map(|facts| facts.file_type())
                } else {
                    entry.file_type()
                } {
                    Ok(kind) if kind.is_dir() => {
                        let is_new = |real: PathBuf| {
                            !real.starts_with(top) && !top.starts_with(&real) && self.linked.insert(real)
                        };
                        waiting
                            .extend((!is_link || entry.path().canonicalize().is_ok_and(is_new)).then(|| entry.path()));
                    }
                    Ok(kind) if kind.is_file() => {
                        let file = Entry { folder: folder.clone(), name: entry.file_name().into() };
                        match names::read(&file.name.to_string_lossy(), is_dated) {
                            Named::Content(pid, _) => self.content.push((pid, file)),
                            Named::Object(layout) if takes_objects => self.objects.push((file, Some(layout))),
                            Named::Other if takes_objects => self.objects.push((file, None)),
                            _ => {}
                        }
                    }
                    Ok(_) => {}
                    Err(cause) => self.unreadable.push((entry.path(), cause.to_string())),
                }
            }
        }
    }

    pub(super) fn layouts(&self) -> BTreeSet<Layout> {
        self.objects.iter().filter_map(|(_, layout)| *layout).collect()
    }

    /// The file of each `DSID+VERSIONID` of an object. Among several stores, the file nearest to the object's wins.
    pub(super) fn content_of(&self, pid: &Pid, object: &Path) -> BTreeMap<String, PathBuf> {
        let start = self.content.partition_point(|(own, _)| own < pid);
        let mut files =
            Vec::from_iter(self.content[start..].iter().take_while(|(own, _)| own == pid).map(|(_, file)| file));
        files.sort_by_key(|file| {
            file.folder.components().zip(object.components()).take_while(|(one, other)| one == other).count()
        });
        let keyed = files.into_iter().filter_map(|file| match names::read(&file.name.to_string_lossy(), false) {
            Named::Content(_, key) => Some((key, file.path())),
            _ => None,
        });
        keyed.collect()
    }
}

/// Whether the folder's path ends in `YYYY/MMDD/HH/mm`, as in a legacy store.
fn is_dated(folder: &Path) -> bool {
    let lengths = folder
        .iter()
        .rev()
        .map_while(|part| part.to_str().filter(|part| part.bytes().all(|byte| byte.is_ascii_digit())));
    lengths.map(str::len).take(4).eq([2, 2, 4, 4])
}
