//! The sample collection.

mod pictures;

use std::io::Cursor;

use image::codecs::jpeg::JpegEncoder;
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::{Caller, DatastreamId, Error, NewDatastream, Pid, Repository, Submission, UploadHints};

use self::pictures::{PICTURES, Picture, Series};
use crate::cli::Failure;

const TOP: &str = "demo:landscapes";
const HILLS: &str = "demo:hills";
const COAST: &str = "demo:coast";

/// Each collection's PID, title, description and parent.
const COLLECTIONS: [(&str, &str, &str, Option<&str>); 3] = [
    (TOP, "Imagined landscapes", "Eight prints of places that do not exist, drawn by the program itself.", None),
    (HILLS, "Hills", "Ridges, forests and lakes at several hours of the day.", Some(TOP)),
    (COAST, "Coast", "Boats, headlands and open water.", Some(TOP)),
];

/// Adds the samples that were never there. One that has been changed or purged stays so.
pub(crate) async fn load(repository: &Repository) -> Result<(), Failure> {
    let caller = Caller::system();
    for (pid, title, description, parent) in COLLECTIONS {
        let Some(pid) = unused(repository, pid).await? else { continue };
        let mut submission = describe(title, description, "Collection", &[], parent)?;
        submission.model = Some("collection".parse().map_err(Error::from)?);
        repository.create(&caller, Some(pid), submission, None).await?;
    }
    let mut drawings = Vec::new();
    for picture in &PICTURES {
        if let Some(pid) = unused(repository, &format!("demo:{}", picture.slug)).await? {
            drawings.push((pid, picture, tokio::task::spawn_blocking(|| jpeg(picture))));
        }
    }
    for (pid, picture, drawing) in drawings {
        let jpeg = drawing.await.map_err(std::io::Error::other)??;
        let series = if picture.series == Series::Hills { HILLS } else { COAST };
        let mut submission =
            describe(picture.title, picture.description, "StillImage", picture.subjects, Some(series))?;
        let mut hints = UploadHints::default();
        hints.filename = Some(format!("{}.jpg", picture.slug));
        submission.put.push(NewDatastream::new(DatastreamId::OBJ, repository.stage(&caller, jpeg, hints).await?));
        repository.create(&caller, Some(pid), submission, None).await?;
    }
    Ok(())
}

/// Samples are public from the start, and whatever was once public keeps a listing.
async fn unused(repository: &Repository, pid: &str) -> Result<Option<Pid>, Error> {
    let pid = pid.parse()?;
    let is_used = repository.listing(&pid).await?.is_some() || repository.object(&Caller::system(), &pid).await.is_ok();
    Ok((!is_used).then_some(pid))
}

fn describe(
    title: &str,
    description: &str,
    kind: &str,
    subjects: &[&str],
    collection: Option<&str>,
) -> Result<Submission, Error> {
    let mut submission = Submission::default();
    let fields: [(_, &[&str]); 6] = [
        (DcElement::Title, &[title]),
        (DcElement::Creator, &["The Trilby project"]),
        (DcElement::Subject, subjects),
        (DcElement::Description, &[description]),
        (DcElement::Type, &[kind]),
        (DcElement::Rights, &["Apache License 2.0"]),
    ];
    let values = |texts: &[&str]| texts.iter().filter_map(|text| DcValue::new(text, None)).collect();
    submission.dc = fields.into_iter().map(|(element, texts)| (element, values(texts))).collect();
    submission.collections = Some(collection.map(str::parse).transpose()?.into_iter().collect());
    Ok(submission)
}

fn jpeg(picture: &Picture) -> std::io::Result<Vec<u8>> {
    let pixels = picture.draw().ok_or_else(|| std::io::Error::other("a sample picture could not be drawn"))?;
    let mut file = Cursor::new(Vec::new());
    pixels.write_with_encoder(JpegEncoder::new_with_quality(&mut file, 92)).map_err(std::io::Error::other)?;
    Ok(file.into_inner())
}
