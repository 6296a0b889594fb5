//! Accepts a text's tracked changes, since LibreOffice would draw what was deleted.

use std::io::{self, BufReader, Read, Seek, Write};

use quick_xml::events::Event;
use quick_xml::{Reader, Writer};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::package::{Package, PackageError};

/// These elements go with all that they hold. OpenDocument keeps every deletion in the last.
const REMOVED: [&str; 5] = ["del", "moveFrom", "rPrChange", "pPrChange", "tracked-changes"];
/// These only mark their content as new.
const UNWRAPPED: [&str; 2] = ["ins", "moveTo"];

impl<R: Read + Seek> Package<R> {
    /// Writes a copy in which every tracked change is accepted.
    pub fn write_with_changes_accepted(&mut self, copy: impl Write + Seek) -> Result<(), PackageError> {
        let mut copy = ZipWriter::new(copy);
        for position in 0..self.zip.len() {
            let part = self.zip.by_index(position).map_err(io::Error::from)?;
            let name = part.name().map_err(io::Error::from)?.into_owned();
            if (name.starts_with("word/") && name.ends_with(".xml")) || ["content.xml", "styles.xml"].contains(&&*name)
            {
                copy.start_file(name, SimpleFileOptions::default().compression_level(Some(1)))
                    .map_err(io::Error::from)?;
                accept(part, &mut copy)?;
            } else {
                drop(part);
                self.zip.by_index_raw(position).and_then(|part| copy.raw_copy_file(part)).map_err(io::Error::from)?;
            }
        }
        Ok(copy.finish().map_err(io::Error::from)?.flush()?)
    }
}

fn accept(part: impl Read, copy: impl Write) -> Result<(), PackageError> {
    let (mut reader, mut writer) = (Reader::from_reader(BufReader::new(part)), Writer::new(io::BufWriter::new(copy)));
    let (mut buffer, mut skipped) = (Vec::new(), Vec::new());
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Start(tag) if REMOVED.contains(&tag.local_name().as_ref()) => {
                reader.read_to_end_into(tag.name(), &mut skipped)?;
            }
            Event::Empty(tag) if REMOVED.contains(&tag.local_name().as_ref()) => {}
            Event::Start(tag) | Event::Empty(tag) if UNWRAPPED.contains(&tag.local_name().as_ref()) => {}
            Event::End(tag) if UNWRAPPED.contains(&tag.local_name().as_ref()) => {}
            Event::Eof => return Ok(writer.into_inner().flush()?),
            event => writer.write_event(event)?,
        }
        buffer.clear();
    }
}
