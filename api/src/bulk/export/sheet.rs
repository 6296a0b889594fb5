//! `trilby export --format csv`: descriptions as a spreadsheet that can be imported again.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use repo_core::Pid;
use repo_core::formats::dc::DcElement;
use serde_json::{Value, json};

use super::write_whole;
use crate::bulk::connection::Connection;
use crate::bulk::import::files::ending;
use crate::bulk::import::item::{Target, fields_of};
use crate::bulk::import::readers::cells;
use crate::client::{Client, ClientOptions, progress_bar, say};
use crate::failure::Failure;

/// The first bytes of every CSV export, by which an earlier export is recognised.
const START: &str = "\u{feff}\"pid\",\"revision\",";

pub(super) fn run(connection: &ClientOptions, client: &Client, pids: &[Pid], given: &Path) -> Result<(), Failure> {
    let path = if given.is_dir() { given.join("objects.csv") } else { given.to_owned() };
    let unwritable = |cause| Failure::Export { path: path.clone(), cause };
    require_place(&path).map_err(unwritable)?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // The columns are known only once every object has been read.
    let mut spool = BufWriter::new(tempfile::tempfile_in(folder).map_err(unwritable)?);
    let mut columns = BTreeSet::from_iter(fields_of(&Value::Null).into_keys().chain(DcElement::ALL.map(Target::Dc)));
    let progress = progress_bar("objects");
    progress.set_length(pids.len() as u64);
    for pid in progress.wrap_iter(pids.iter()) {
        let Some(mut object) = client.object(pid.as_str(), None)? else { continue };
        object["datastreams"].take();
        columns.extend(fields_of(&object).into_keys());
        writeln!(spool, "{object}").map_err(unwritable)?;
    }
    progress.finish_and_clear();
    let count = write_whole(&path, |file| write(spool, &columns, file))?;
    match connection.json {
        true => say(json!({ "objects": count, "file": path.to_string_lossy() })),
        false => say(format_args!("Done: {count} objects in {}.", path.display())),
    }
    Ok(())
}

/// Refuses a workbook's name, or a file that is not an earlier export, so that a mistyped name destroys no spreadsheet.
fn require_place(path: &Path) -> io::Result<()> {
    let (mut start, refused) = (Vec::new(), |cause| Err(io::Error::other(cause)));
    if ["xlsx", "xlsm", "xls", "ods"].contains(&ending(path).as_str()) {
        return refused("the export is CSV, so end its name with .csv");
    } else if path.is_file() {
        File::open(path)?.take(START.len() as u64).read_to_end(&mut start)?;
    }
    match start.is_empty() || start == START.as_bytes() {
        true => Ok(()),
        false => refused("it is there already, and is not an earlier export; name another file"),
    }
}

fn write(spool: BufWriter<File>, columns: &BTreeSet<Target>, file: &mut File) -> io::Result<usize> {
    let (mut spool, mut count) = (spool.into_inner()?, 0);
    spool.rewind()?;
    // Without the byte-order mark, Excel reads UTF-8 as another encoding.
    file.write_all("\u{feff}".as_bytes())?;
    let mut rows = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(file);
    rows.write_record(columns.iter().map(Target::to_string))?;
    for line in BufReader::new(spool).lines() {
        let fields = fields_of(&serde_json::from_str(&line?)?);
        rows.write_record(
            columns.iter().map(|column| fields.get(column).map(|values| cells::write(values)).unwrap_or_default()),
        )?;
        count += 1;
    }
    rows.flush().map(|()| count)
}
