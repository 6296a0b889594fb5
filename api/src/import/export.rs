//! `trilby export --format csv`: descriptions as a spreadsheet that an import takes back.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use disseminators::Addresses;
use repo_core::Pid;
use repo_core::formats::dc::DcElement;
use serde_json::{Value, json};

use super::cells;
use super::item::{Target, fields_of};
use crate::cli::Failure;
use crate::cli::client::{Client, ClientOptions, progress_bar, say};

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Format {
    /// A row for each object, with its description, state, collections and access rule
    Csv,
}

#[derive(Debug, Args)]
pub(crate) struct ExportOptions {
    #[arg(long)]
    format: Format,
    /// The file to write, or a folder to write objects.csv in
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    /// Only this collection's members, at any depth
    #[arg(long, value_name = "PID")]
    collection: Option<Pid>,
}

pub(crate) fn run(connection: &ClientOptions, options: &ExportOptions) -> Result<(), Failure> {
    let (Format::Csv, client, given) = (options.format, Client::new(connection)?, &options.destination);
    let path = if given.is_dir() { given.join("objects.csv") } else { given.clone() };
    let unwritable = |cause| Failure::Export { path: path.clone(), cause };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // The columns are known only once every object has been read.
    let mut spool = BufWriter::new(tempfile::tempfile_in(folder).map_err(unwritable)?);
    let mut columns = BTreeSet::from_iter(fields_of(&Value::Null).into_keys().chain(DcElement::ALL.map(Target::Dc)));
    let (pids, progress) = (pids(&client, options.collection.as_ref())?, progress_bar());
    progress.set_length(pids.len() as u64);
    for pid in progress.wrap_iter(pids.iter()) {
        let Some(mut object) = client.object(pid, "")? else { continue };
        object["datastreams"].take();
        columns.extend(fields_of(&object).into_keys());
        writeln!(spool, "{object}").map_err(unwritable)?;
    }
    progress.finish_and_clear();
    let count = write(spool, &columns, folder, &path).map_err(unwritable)?;
    match connection.json {
        true => say(json!({ "objects": count, "file": path.to_string_lossy() })),
        false => say(format_args!("Done: {count} objects in {}.", path.display())),
    }
    Ok(())
}

fn pids(client: &Client, collection: Option<&Pid>) -> Result<Vec<String>, Failure> {
    client.require_staff()?;
    let models = client.get("/models")?["items"].as_array().cloned().unwrap_or_default();
    let is_collection = |model: &Value| models.iter().any(|known| known["id"] == *model && known["collection"] == true);
    let (mut pids, mut seen, mut lists) = (Vec::new(), HashSet::new(), vec![collection.map(Pid::to_string)]);
    while let Some(list) = lists.pop() {
        let mut cursor = Some(String::new());
        while let Some(after) = cursor {
            let query = [("limit", "1000"), ("cursor", &after), ("collection", list.as_deref().unwrap_or_default())];
            let page = client.get(&Addresses::with_query("/objects".to_owned(), query))?;
            cursor = None;
            for object in page["items"].as_array().into_iter().flatten() {
                let pid = object["pid"].as_str().unwrap_or_default().to_owned();
                cursor = Some(pid.clone()).filter(|_| !page["next"].is_null());
                if seen.insert(pid.clone()) {
                    lists.extend((list.is_some() && is_collection(&object["model"])).then(|| Some(pid.clone())));
                    pids.push(pid);
                }
            }
        }
    }
    Ok(pids)
}

/// The file appears whole or not at all.
fn write(spool: BufWriter<std::fs::File>, columns: &BTreeSet<Target>, folder: &Path, path: &Path) -> io::Result<usize> {
    let (mut spool, mut file, mut count) = (spool.into_inner()?, tempfile::NamedTempFile::new_in(folder)?, 0);
    spool.rewind()?;
    // Without the mark, Excel reads UTF-8 as something else.
    file.write_all("\u{feff}".as_bytes())?;
    let mut rows = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(&mut file);
    rows.write_record(columns.iter().map(Target::to_string))?;
    for line in BufReader::new(spool).lines() {
        let fields = fields_of(&serde_json::from_str(&line?)?);
        rows.write_record(
            columns.iter().map(|column| fields.get(column).map(|values| cells::write(values)).unwrap_or_default()),
        )?;
        count += 1;
    }
    rows.flush()?;
    drop(rows);
    file.persist(path)?.sync_all().map(|()| count)
}
