//! What each release promised, from its folder in `tests/released`. Nothing there is ever changed.

mod data;
mod record;
mod surface;

use std::path::{Path, PathBuf};

use serde_json::Value;

fn home() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/released")
}

fn releases() -> Vec<PathBuf> {
    let found = Vec::from_iter(home().read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|it| it.is_dir()));
    assert!(!found.is_empty());
    found
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

fn copy_folder(from: &Path, to: &Path) {
    // git keeps no empty folder, so neither does this.
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        std::fs::create_dir_all(to).unwrap();
        match entry.path().is_dir() {
            true => copy_folder(&entry.path(), &to.join(entry.file_name())),
            false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}
