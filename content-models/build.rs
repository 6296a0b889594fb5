//! Lists the files in `builtin/models`, so that a new model needs no entry in the code.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=builtin/models");
    let mut paths = Vec::new();
    for entry in fs::read_dir("builtin/models")? {
        paths.push(entry?.path());
    }
    paths.sort();
    let ids = paths.iter().filter_map(|path| path.file_name()?.to_str()?.strip_suffix(".toml"));
    let quoted: String = ids.filter(|id| !id.starts_with('.')).map(|id| format!("{id:?} ")).collect();
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&out).join("models.rs"), format!("sources!({quoted})"))
}
