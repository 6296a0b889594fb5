//! `trilby export`: descriptions as a spreadsheet, or whole objects in open formats. Each can be imported again.

mod sheet;
mod whole;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use repo_core::Pid;
use serde_json::Value;

use crate::bulk::connection::{Connection, Selection};
use crate::client::{Client, ClientOptions};
use crate::failure::Failure;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// A row for each object, with its description, state, collections and access rule
    Csv,
    /// A bag of the objects, each with every version and its history
    Bagit,
    /// An OCFL 1.1 storage root with every version. Running it again brings it up to date
    Ocfl,
    /// A FOXML 1.1 file for each object, with its content inside
    Foxml,
}

#[derive(Debug, Args)]
pub(crate) struct ExportOptions {
    #[arg(long)]
    format: Format,
    /// The folder to write in. For csv, also the file to write
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    /// Only this collection's members, at any depth
    #[arg(long, value_name = "PID")]
    collection: Option<Pid>,
    /// For bagit, make a folder of bags, one for each object
    #[arg(long)]
    bag_per_object: bool,
}

pub(crate) fn run(connection: &ClientOptions, options: &ExportOptions) -> Result<(), Failure> {
    if options.bag_per_object && options.format != Format::Bagit {
        let cause = "--bag-per-object is for --format bagit".to_owned();
        return Err(Failure::Import { path: options.destination.clone(), cause });
    }
    let client = Client::new(connection)?;
    let pids = pids(&client, options.collection.as_ref())?;
    match options.format {
        Format::Csv => sheet::run(connection, &client, &pids, &options.destination),
        _ => whole::run(connection, &client, pids, options),
    }
}

/// Every object, or all that is within a collection at any depth.
fn pids(client: &dyn Connection, collection: Option<&Pid>) -> Result<Vec<Pid>, Failure> {
    client.require_staff()?;
    let models = client.models()?;
    let is_collection = |model: &Value| models.iter().any(|(id, is_collection)| model == id && *is_collection);
    let (mut pids, mut seen, mut lists) = (Vec::new(), HashSet::new(), vec![collection.cloned()]);
    while let Some(list) = lists.pop() {
        for object in client.objects(list.as_ref().map_or(Selection::All, Selection::MembersOf)) {
            let object = object?;
            let pid: Pid = object["pid"].as_str().unwrap_or_default().parse().map_err(repo_core::Error::from)?;
            if seen.insert(pid.clone()) {
                lists.extend((list.is_some() && is_collection(&object["model"])).then(|| Some(pid.clone())));
                pids.push(pid);
            }
        }
    }
    Ok(pids)
}

/// Has `fill` write a file, which appears atomically and with the user's usual permissions.
fn write_whole<T>(path: &Path, fill: impl FnOnce(&mut std::fs::File) -> std::io::Result<T>) -> Result<T, Failure> {
    let unwritable = |cause| Failure::Export { path: path.to_owned(), cause };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut file =
        tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path)).map_err(unwritable)?;
    let result = fill(file.as_file_mut()).map_err(unwritable)?;
    repo_core::publish(file.into_temp_path(), path)?;
    Ok(result)
}
