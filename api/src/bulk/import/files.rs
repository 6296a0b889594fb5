//! Finds the files that an import names, in any case or Unicode form, and never outside its folder.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use unicode_normalization::UnicodeNormalization;

const IMAGE_ENDINGS: [&str; 11] = ["jpg", "jpeg", "png", "gif", "tif", "tiff", "jp2", "jpx", "j2k", "webp", "bmp"];
const LITTER: [&str; 9] = [
    "thumbs.db",
    "ehthumbs.db",
    "desktop.ini",
    "__macosx",
    "icon\r",
    "@eadir",
    "$recycle.bin",
    "system volume information",
    "lost+found",
];

#[derive(Debug, thiserror::Error)]
pub(super) enum FindError {
    #[error("there is no file {0:?}")]
    Missing(String),
    #[error("{0:?} leads out of the import's folder; --files can name a folder that holds it")]
    Outside(String),
    #[error("{0:?} could be any of several files")]
    Ambiguous(String),
    #[error("{0:?} cannot be read: {1}")]
    Unreadable(String, std::io::Error),
}

/// A folder's entries by their folded names (see [`fold`]), and its files also by those names without their extensions.
#[derive(Default)]
struct Listing {
    by_name: HashMap<String, Vec<PathBuf>>,
    by_stem: HashMap<String, Vec<PathBuf>>,
    folders: Vec<PathBuf>,
}

pub(super) struct Files {
    root: PathBuf,
    listings: RefCell<HashMap<PathBuf, Rc<Listing>>>,
}

pub(super) fn fold(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}

pub(super) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().nfc().collect()
}

pub(super) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().nfc().collect()
}

pub(crate) fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(super) fn is_image(path: &Path) -> bool {
    IMAGE_ENDINGS.contains(&ending(path).as_str())
}

pub(super) fn is_url(text: &str) -> bool {
    text.split_once("://")
        .is_some_and(|(scheme, _)| !scheme.eq_ignore_ascii_case("file") && scheme.chars().all(char::is_alphanumeric))
}

/// Lists a folder without hidden, temporary and system files, in natural order: `2.tif` before `10.tif`.
pub(super) fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| {
        let name = fold(&name(path));
        !(name.starts_with('.') || name.starts_with("~$") || name.ends_with('~') || LITTER.contains(&name.as_str()))
    });
    paths.sort_by_cached_key(|path| (natural_order(&stem(path)), path.clone()));
    Ok(paths)
}

/// A key that sorts the numbers in a name by their values.
pub(super) fn natural_order(name: &str) -> String {
    let letters: Vec<_> = fold(name).chars().collect();
    let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter);
    runs.map(|run| if run.starts_with(|c: char| c.is_ascii_digit()) { format!("{run:0>20}") } else { run }).collect()
}

impl Files {
    pub(super) fn new(root: &Path) -> std::io::Result<Self> {
        Ok(Self { root: root.canonicalize()?, listings: RefCell::default() })
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    /// The path as a report shows it: relative to the import's folder.
    pub(super) fn shown(&self, path: &Path) -> String {
        path.strip_prefix(&self.root).map_or_else(|_| name(path), |within| within.to_string_lossy().nfc().collect())
    }

    /// Finds the file or folder that `given` names. A bare name can also be in a subfolder, and can lack its extension.
    pub(super) fn find(&self, from: &Path, given: &str) -> Result<PathBuf, FindError> {
        let plain = given.trim().replace('\\', "/");
        let plain = plain.strip_prefix("file://").unwrap_or(&plain);
        // An absolute path outside the import's folder is read as a web site's path, whose root is that folder.
        let (from, plain) = Path::new(plain)
            .strip_prefix(&self.root)
            .map_or((from, plain), |it| (&self.root, it.to_str().unwrap_or(plain)));
        let (mut path, steps) =
            (from.to_owned(), Vec::from_iter(plain.split('/').filter(|step| !["", "."].contains(step))));
        for step in &steps {
            if *step == ".." {
                path.pop();
                path.starts_with(&self.root).then_some(()).ok_or_else(|| FindError::Outside(given.to_owned()))?;
                continue;
            }
            let mut found = self.matching(&path, step);
            if found.is_empty() && steps.len() == 1 {
                found = self.listing(&path).folders.iter().flat_map(|folder| self.matching(folder, step)).collect();
            }
            path = match &found[..] {
                [] => return Err(FindError::Missing(given.to_owned())),
                [one] => self.admit(one, given)?,
                _ => return Err(FindError::Ambiguous(given.to_owned())),
            };
        }
        if steps.is_empty() { Err(FindError::Missing(given.to_owned())) } else { Ok(path) }
    }

    /// The files beside `path` whose names are its own stem and one of `endings`.
    pub(super) fn beside(&self, path: &Path, endings: &[&str]) -> Vec<PathBuf> {
        let listing = self.listing(path.parent().unwrap_or(&self.root));
        let named = endings.iter().filter_map(|ending| listing.by_name.get(&fold(&format!("{}.{ending}", stem(path)))));
        named.flatten().filter_map(|path| self.admit(path, "").ok()).collect()
    }

    /// Checks that `path` is a folder or a readable file, and that no symbolic link takes it out of the import's
    /// folder.
    pub(super) fn admit(&self, path: &Path, shown: &str) -> Result<PathBuf, FindError> {
        let unreadable = |cause| FindError::Unreadable(shown.to_owned(), cause);
        let real = path.canonicalize().map_err(unreadable)?;
        if !real.starts_with(&self.root) {
            return Err(FindError::Outside(shown.to_owned()));
        } else if real.is_file() {
            std::fs::File::open(&real).map_err(unreadable)?;
        } else if !real.is_dir() {
            return Err(unreadable(std::io::Error::other("it is neither a file nor a folder")));
        }
        Ok(path.to_owned())
    }

    fn matching(&self, folder: &Path, wanted: &str) -> Vec<PathBuf> {
        let (listing, folded) = (self.listing(folder), fold(wanted));
        let found = listing.by_name.get(&folded).or(listing.by_stem.get(&folded)).cloned().unwrap_or_default();
        found
            .iter()
            .find(|path| path.file_name().is_some_and(|name| name == wanted))
            .map_or(found.clone(), |exact| vec![exact.clone()])
    }

    fn listing(&self, folder: &Path) -> Rc<Listing> {
        let list = || {
            let mut listing = Listing::default();
            for path in entries(folder).unwrap_or_default() {
                listing.by_name.entry(fold(&name(&path))).or_default().push(path.clone());
                match path.is_dir() {
                    true => listing.folders.push(path),
                    false if !["xml", "csv", "tsv", "xlsx"].contains(&ending(&path).as_str()) => {
                        listing.by_stem.entry(fold(&stem(&path))).or_default().push(path);
                    }
                    false => {}
                }
            }
            Rc::new(listing)
        };
        self.listings.borrow_mut().entry(folder.to_owned()).or_insert_with(list).clone()
    }
}
