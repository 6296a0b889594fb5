//! Bulk import. A reader turns a folder or a file into items, and `deposit` brings the repository into line with each.
//!
//! An item's PID follows from its source, and each is stored in one request. So an import keeps no state of its own, and
//! running it again finishes what was left.

mod checksums;
mod collections;
mod deposit;
pub(crate) mod files;
pub(crate) mod item;
pub(crate) mod place;
pub(crate) mod preserved;
mod privacy;
pub(crate) mod readers;
pub(crate) mod report;
pub(crate) mod rerun;
mod send;
mod source;
mod uploaded;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use repo_core::Pid;

use self::collections::Collections;
use self::deposit::Depositor;
use self::files::Files;
use self::item::{Item, Target};
use self::readers::columns::Mapping;
use self::report::Report;
use self::rerun::marks::Marks;
use self::source::Source;
pub(crate) use self::uploaded::Uploaded;
use crate::bulk::connection::{Connection, Refusal, Write};
use crate::client::{Client, ClientOptions};
use crate::failure::Failure;

/// The local field that keeps the lines of a bag's `bag-info.txt`.
const BAG_INFO: &str = "adm_bag_info";

#[derive(Debug, Clone, Default, Args)]
pub(crate) struct ImportOptions {
    /// A folder; a CSV, TSV or xlsx file; a file of Dublin Core or MODS records; METS; an NDNP batch; a bag; or an OCFL root or object
    path: PathBuf,
    /// Put the objects in this collection
    #[arg(long, value_name = "PID")]
    collection: Option<Pid>,
    /// Make that collection, with this title, if it is not there
    #[arg(long, value_name = "TITLE", requires = "collection")]
    create_collection: Option<String>,
    /// Report every problem and what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Who may see the objects: public, signed-in, staff, or groups with commas between them
    #[arg(long, value_name = "WHO")]
    view: Option<String>,
    /// Who may have their originals and large pictures
    #[arg(long, value_name = "WHO")]
    full: Option<String>,
    /// A TOML file that says what a spreadsheet's columns are
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,
    /// The sheet of a workbook [default: the first that has rows]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The folder that holds the files. No path can leave it [default: the one that holds PATH]
    #[arg(long, value_name = "DIR")]
    files: Option<PathBuf>,
    /// The part of each PID before its colon [default: the name of the folder]
    #[arg(long, value_name = "NAME", value_parser = source::read_namespace)]
    namespace: Option<String>,
    /// Change the objects of an earlier copy of this source; with --namespace, any that have these PIDs
    #[arg(long)]
    update: bool,
    /// The lines of `bag-info.txt`, when the folder is a bag's payload.
    #[arg(skip)]
    bag_info: Vec<String>,
}

/// The context that every reader is given.
pub(super) struct Reading<'a> {
    files: &'a Files,
    namespace: &'a str,
    mapping: &'a Mapping,
    sheet: Option<&'a str>,
    /// The IDs of the server's content models.
    models: &'a [String],
    /// Asks the server for its collections.
    collections: &'a dyn Fn() -> Result<Collections, String>,
    /// Whether `--collection` names a collection for all the objects.
    has_collection: bool,
    /// The marks that earlier runs stored, from a sample of the objects.
    earlier: &'a [Marks],
    report: &'a Report,
}

pub(crate) fn run(connection: &ClientOptions, options: &ImportOptions) -> Result<(), Failure> {
    let report = Report::new(options.dry_run, connection.json);
    preserved::import(&Client::new(connection)?, options, &report, None)?;
    report.finish()
}

/// Imports a folder, a spreadsheet or an XML file. Without `source`, the source is identified by its path.
fn carry_out(
    client: &dyn Connection,
    options: &ImportOptions,
    report: &Report,
    source: Option<Source>,
) -> Result<(), Failure> {
    let refused = |path: &Path, cause: String| Failure::Import { path: path.to_owned(), cause };
    let path = options.path.canonicalize().map_err(|cause| refused(&options.path, cause.to_string()))?;
    client.require_staff()?;
    let folder = if path.is_dir() { &path } else { path.parent().unwrap_or(&path) };
    let files = options.files.as_deref().unwrap_or(folder);
    let models = Vec::from_iter(client.models()?.into_iter().map(|(id, _)| id));
    let mapping = options
        .mapping
        .as_deref()
        .map_or(Ok(Mapping::default()), |it| Mapping::read(it).map_err(|cause| refused(it, cause)))?;
    let (files, source) = (
        Files::new(files).map_err(|cause| refused(files, cause.to_string()))?,
        source.unwrap_or_else(|| Source::of(&path)),
    );
    let collections = || {
        let mut all = Collections::of(client).map_err(|cause| cause.to_string())?;
        options.collection.iter().for_each(|pid| all.add(pid, options.create_collection.as_deref()));
        Ok(all)
    };
    let read = |namespace: &str, earlier: &[Marks], report: &Report| {
        let reading = Reading {
            files: &files,
            namespace,
            mapping: &mapping,
            sheet: options.sheet.as_deref(),
            models: &models,
            collections: &collections,
            has_collection: options.collection.is_some(),
            earlier,
            report,
        };
        if let Some(batch) = readers::ndnp::batch_at(&reading, &path) {
            return Ok(readers::ndnp::read(&reading, &batch));
        }
        let items = match files::ending(&path).as_str() {
            _ if path.is_dir() => readers::folder::read(&reading, &path),
            "csv" | "tsv" | "tab" | "txt" | "xlsx" | "xlsm" => readers::sheet::read(&reading, &path),
            _ => readers::xml::read(&reading, &path),
        };
        items.map_err(|cause| refused(&options.path, cause))
    };
    let requested = (options.namespace.as_deref(), options.update);
    let Some(claim) = source.claim(client, requested, report, |namespace| read(namespace, &[], &Report::silent()))?
    else {
        return Ok(());
    };
    let mut items = read(&claim.namespace, &claim.marks, report)?;
    items.iter_mut().for_each(|item| readers::xml::heed_records(item, report));
    items.iter_mut().for_each(|item| readers::ead::heed_internal_parts(item, report));
    privacy::pass_down(&mut items, report);
    checksums::verify(&files, &mut items, report);
    for (target, given) in [(Target::View, &options.view), (Target::Full, &options.full)] {
        let audience = given
            .as_deref()
            .map(readers::cells::audience)
            .transpose()
            .map_err(|cause| refused(&options.path, cause))?;
        items.iter_mut().for_each(|item| item.suggest(target.clone(), audience.clone().unwrap_or_default()));
    }
    warn_of_empty_groups(client, &items, report);
    require_collection(client, options)?;
    for item in items.iter_mut().filter(|item| item.depth == 0) {
        item.joins.extend(options.collection.clone().filter(|pid| *pid != item.pid));
        BAG_INFO.parse().into_iter().for_each(|name| item.suggest(Target::Local(name), options.bag_info.clone()));
    }
    Depositor::new(client, options, report, &claim, &items).deposit_all(&items)?;
    Ok(())
}

/// Warns of each audience that is a group with no users: a word such as "open" would otherwise silently hide its
/// object. Does nothing unless the caller is an administrator, since no one else can list the groups.
fn warn_of_empty_groups(client: &dyn Connection, items: &[Item], report: &Report) {
    let Ok(groups) = client.groups() else { return };
    let mut known: HashSet<_> = groups.iter().map(String::as_str).chain(["public", "signed-in", "staff"]).collect();
    for item in items {
        let named = [Target::View, Target::Full].into_iter().filter_map(|target| item.fields.get(&target)).flatten();
        for group in named.filter(|group| known.insert(group)) {
            report.warning(&item.place, format_args!("{group:?} is taken for a group, and no user is in it yet"));
        }
    }
}

fn require_collection(client: &dyn Connection, options: &ImportOptions) -> Result<(), Failure> {
    let Some(pid) = &options.collection else { return Ok(()) };
    match (client.object(pid.as_str(), None)?, &options.create_collection) {
        (Some(_), _) => {}
        (None, Some(_)) if options.dry_run => {}
        (None, Some(title)) => {
            let fields = [("title", title.as_str()), ("model", "collection")].map(|(key, it)| (key.into(), it.into()));
            client.store(&Write { pid, revision: None, fields: fields.into(), files: Vec::new() }).map_err(
                |refusal| match refusal {
                    Refusal::Client(cause) => Failure::Client(cause),
                    other => Failure::Import { path: options.path.clone(), cause: other.to_string() },
                },
            )?;
        }
        (None, None) => {
            let cause = format!("there is no collection {pid}; add --create-collection TITLE to make it");
            return Err(Failure::Import { path: options.path.clone(), cause });
        }
    }
    Ok(())
}
