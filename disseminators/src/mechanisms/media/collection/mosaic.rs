//! A collection's picture, made of its members' thumbnails. It shows only what the public may see, whoever asks.

use std::collections::{HashSet, VecDeque};

use image::imageops::{self, FilterType};
use image::{DynamicImage, Rgba, RgbaImage};
use repo_core::{Caller, Error, Filter, Object};
use serde::{Deserialize, Serialize};

use crate::DisseminationError;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, run};

const SIDE: u32 = 768;
const GAP: u32 = 12;
/// Darker than a page, so that each has an edge.
const MAT: Rgba<u8> = Rgba([0xDD, 0xD6, 0xC7, 0xFF]);
const TILES: usize = 4;
const MEMBERS_LOOKED_AT: usize = 12;
const COLLECTIONS_LOOKED_IN: usize = 6;

pub(super) async fn find(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    let services = call.subject.services;
    let mut tiles = Vec::new();
    for member in chosen(call.subject).await? {
        let subject = Subject::new(services, &Caller::ANONYMOUS, &member, None)?;
        let thumb = subject.call("presentation/getThumb")?;
        if let Plan::Picture { sources, format, .. } = thumb.plan()? {
            tiles.push(run::draw(&thumb, &sources, subject.within_screen(Size::square(SIDE)), format).await?);
        }
    }
    Ok((!tiles.is_empty()).then(|| Job::new(&Mosaic, JobInput::Several(tiles)).into()))
}

/// The members for the mosaic: the first ones, preferring still images. Subcollections are searched until there are
/// enough.
async fn chosen(subject: &Subject<'_>) -> Result<Vec<Object>, DisseminationError> {
    let (mut waiting, mut seen) = (VecDeque::from([subject.object.pid().clone()]), HashSet::new());
    let mut found = Vec::new();
    for _ in 0..COLLECTIONS_LOOKED_IN {
        let mut filter = Filter::default();
        filter.collection = waiting.pop_front();
        if filter.collection.is_none() || found.len() >= TILES {
            break;
        }
        let members = match subject.services.repository.list(&Caller::ANONYMOUS, &filter, None, MEMBERS_LOOKED_AT).await
        {
            Err(Error::ObjectNotFound(_)) => continue,
            members => members?,
        };
        for member in members.items.into_iter().filter(|member| seen.insert(member.pid().clone())) {
            if member.is_collection() { waiting.push_back(member.pid().clone()) } else { found.push(member) }
        }
    }
    found.sort_by_cached_key(|member| match subject.services.models.of(member) {
        (model, _) if model.binds("basicImage") => 0,
        (model, _) if model.id.as_str() != "generic" => 1,
        _ => 2,
    });
    found.truncate(TILES);
    Ok(found)
}

/// The operation that composes a mosaic. Its input is the list of thumbnails.
#[derive(Serialize, Deserialize)]
pub(super) struct Mosaic;

impl Operation for Mosaic {
    const NAME: &str = "mosaic";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let tiles: Vec<Vec<u8>> = tasks::unpack(&job.input.whole(u64::MAX)?)?;
        let (whole, half, far) = (SIDE - 2 * GAP, (SIDE - 3 * GAP) / 2, (SIDE + GAP) / 2);
        let cells: &[_] = match tiles.len() {
            1 => &[(0, 0, SIDE, SIDE)],
            2 => &[(GAP, GAP, half, whole), (far, GAP, half, whole)],
            3 => &[(GAP, GAP, half, whole), (far, GAP, half, half), (far, far, half, half)],
            _ => &[(GAP, GAP, half, half), (far, GAP, half, half), (GAP, far, half, half), (far, far, half, half)],
        };
        let mut mosaic = RgbaImage::from_pixel(SIDE, SIDE, MAT);
        for (tile, &(x, y, width, height)) in tiles.iter().zip(cells) {
            // Any picture may have words in it, so none is cropped.
            let fitted = image::load_from_memory(tile)?.resize(width, height, FilterType::CatmullRom).into_rgba8();
            let mut corner = (x + (width - fitted.width()) / 2, y + (height - fitted.height()) / 2);
            // A lone picture needs no mat around it.
            if tiles.len() == 1 {
                (mosaic, corner) = (RgbaImage::from_pixel(fitted.width(), fitted.height(), MAT), (0, 0));
            }
            imageops::overlay(&mut mosaic, &fitted, corner.0.into(), corner.1.into());
        }
        let size = Size { width: mosaic.width(), height: mosaic.height() };
        pixels::encode_rgb(size, DynamicImage::from(mosaic).into_rgb8().into_raw(), Format::Jpeg)
    }
}
