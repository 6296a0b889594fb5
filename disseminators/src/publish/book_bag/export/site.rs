//! Items as linked web pages that need no server, in three layouts.

use std::io::{Cursor, Write};

use bytes::Bytes;
use serde_json::{Value, json};
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{Illustration, notice};
use crate::publish::book_bag::Item;
use crate::{DisseminationError, Templates, asset};

const TILES_PER_PAGE: usize = 24;

/// The name and content of each file of the site. No file name is taken from an item.
pub(super) fn files(
    templates: &Templates,
    title: &str,
    items: &[Item],
    thumbnails: &[Illustration],
    screens: &[Illustration],
) -> Result<Vec<(String, Bytes)>, DisseminationError> {
    let mut files = Vec::from_iter(asset("trilby.css").map(|sheet| ("style.css".into(), sheet.bytes.clone())));
    let mut entries = Vec::new();
    for (number, (item, (thumbnail, screen))) in (1..).zip(items.iter().zip(thumbnails.iter().zip(screens))) {
        let omission = screen.as_ref().err();
        let [thumbnail, screen] = [("thumbnail", thumbnail), ("screen", screen)].map(|(size, photo)| {
            let name = format!("pictures/{size}-{number}.jpg");
            photo.iter().flatten().next().map(|photo| files.push_mut((name, photo.jpeg.clone())).0.clone())
        });
        entries.push(
            json!({ "number": number, "item": item, "thumbnail": thumbnail, "screen": screen, "omission": omission }),
        );
    }
    let layouts: [(_, Vec<&[Value]>); 4] = [
        ("index", vec![&entries]),
        ("grid", entries.chunks(TILES_PER_PAGE).collect()),
        ("record", entries.chunks(1).collect()),
        ("screen", entries.chunks(1).collect()),
    ];
    let notice = notice(screens);
    for (layout, pages) in layouts {
        for (number, entries) in (1..).zip(&pages) {
            let page = json!({
                "title": title,
                "notice": notice,
                "layout": layout,
                "number": number,
                "count": pages.len(),
                "entries": entries,
            });
            let name = if layout == "index" { "index.html".into() } else { format!("{layout}-{number}.html") };
            files.push((name, templates.render("exported.html", &page)?.into()));
        }
    }
    Ok(files)
}

pub(super) fn zip(files: &[(String, Bytes)]) -> ZipResult<Vec<u8>> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored))?;
        zip.write_all(bytes)?;
    }
    Ok(zip.finish()?.into_inner())
}
