//! The sample collection.

mod papers;
mod pictures;

use std::io;

use image::RgbImage;
use libjpeg_turbo_rs::{PixelFormat, Subsampling};
use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::rels::Relation;
use repo_core::{Caller, Error, ModelId, NewDatastream, Pid, RelationEdit, Repository, Submission, UploadHints};
use tokio::task::spawn_blocking;

use self::papers::{File, PAPERS, gazette};
use self::pictures::{PICTURES, Picture, Series};
use crate::failure::Failure;

const TOP: &str = "demo:landscapes";
const HILLS: &str = "demo:hills";
const COAST: &str = "demo:coast";
const HARBOUR: &str = "demo:harbour";
const GAZETTE: &str = "demo:gazette";

/// Each collection's PID, title, description and parent.
const COLLECTIONS: [(&str, &str, &str, Option<&str>); 4] = [
    (TOP, "Imagined landscapes", "Eight prints of places that do not exist, drawn by the program itself.", None),
    (HILLS, "Hills", "Ridges, forests and lakes at several hours of the day.", Some(TOP)),
    (COAST, "Coast", "Boats, headlands and open water.", Some(TOP)),
    (
        HARBOUR,
        "Harbour papers",
        "Texts, a book, a newspaper, a sound, a table and a web page from an imagined port.",
        None,
    ),
];

/// Adds the samples that have never existed here. A sample that has been changed or purged is not restored.
pub(crate) async fn load(repository: &Repository) -> Result<(), Failure> {
    let caller = Caller::system();
    for (pid, title, description, parent) in COLLECTIONS {
        let Some(pid) = unused(repository, pid).await? else { continue };
        let mut submission = describe(title, description, "Collection", &[], parent)?;
        submission.model = Some("collection".parse().map_err(Error::from)?);
        repository.create(&caller, Some(pid), submission, None).await?;
    }
    let mut making = Vec::new();
    for picture in &PICTURES {
        let Some(pid) = unused(repository, &format!("demo:{}", picture.slug)).await? else { continue };
        let series = if picture.series == Series::Hills { HILLS } else { COAST };
        let submission = describe(picture.title, picture.description, "StillImage", picture.subjects, Some(series))?;
        let files = || Ok(vec![("OBJ".into(), format!("{}.jpg", picture.slug), jpeg(&drawn(picture)?)?)]);
        making.push((pid, submission, spawn_blocking(files)));
    }
    for paper in &PAPERS {
        let Some(pid) = unused(repository, &format!("demo:{}", paper.slug)).await? else { continue };
        let submission = describe(paper.title, paper.description, paper.kind, &[], Some(HARBOUR))?;
        making.push((pid, submission, spawn_blocking(paper.files)));
    }
    for (pid, submission, files) in making {
        create(repository, pid, submission, files.await.map_err(io::Error::other)??).await?;
    }
    load_gazette(repository).await.map_err(Failure::from)
}

/// The issues are added only with their serial, so that none is left without it.
async fn load_gazette(repository: &Repository) -> Result<(), Error> {
    if let Some(pid) = unused(repository, GAZETTE).await? {
        let mut submission =
            describe(gazette::TITLE, "Three issues of the port's weekly paper.", "Text", &[], Some(HARBOUR))?;
        submission.model = Some(ModelId::SERIAL);
        create(repository, pid, submission, Vec::new()).await?;
    }
    let Some(serial) = repository.find(&Caller::system(), &GAZETTE.parse()?).await? else { return Ok(()) };
    for issue in &gazette::ISSUES {
        let Some(pid) = unused(repository, &format!("{GAZETTE}-{}", issue.date)).await? else { continue };
        let title = format!("{}, {}", gazette::TITLE, issue.day);
        let mut submission = describe(&title, "A week's news of the port, on two pages.", "Text", &[], None)?;
        submission.dc.insert(DcElement::Date, Vec::from_iter(DcValue::new(issue.date, None)));
        submission.relations.push(RelationEdit::Add(Relation::part_of(serial.pid())));
        create(repository, pid, submission, vec![("OBJ".into(), format!("gazette-{}.pdf", issue.date), issue.pdf())])
            .await?;
    }
    Ok(())
}

async fn create(repository: &Repository, pid: Pid, mut submission: Submission, files: Vec<File>) -> Result<(), Error> {
    let caller = Caller::system();
    for (id, name, bytes) in files {
        let mut hints = UploadHints::default();
        hints.filename = Some(name);
        submission.put.push(NewDatastream::new(id.parse()?, repository.stage(&caller, bytes, hints).await?));
    }
    repository.create(&caller, Some(pid), submission, None).await.map(drop)
}

/// Returns the PID if it has never been used. Samples are public, so even a purged one still has a listing.
async fn unused(repository: &Repository, pid: &str) -> Result<Option<Pid>, Error> {
    let pid = pid.parse()?;
    let is_used =
        repository.listing(&pid).await?.is_some() || repository.find(&Caller::system(), &pid).await?.is_some();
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

fn drawn(picture: &Picture) -> io::Result<RgbImage> {
    picture.draw().ok_or_else(|| io::Error::other("a sample picture could not be drawn"))
}

fn jpeg(pixels: &RgbImage) -> io::Result<Vec<u8>> {
    let (width, height) = (pixels.width() as usize, pixels.height() as usize);
    libjpeg_turbo_rs::compress(pixels, width, height, PixelFormat::Rgb, 92, Subsampling::S444).map_err(io::Error::other)
}
