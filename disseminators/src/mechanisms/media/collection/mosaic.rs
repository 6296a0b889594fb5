//! A collection's picture, made of its members' thumbnails. It shows only what the public may see, whoever asks.

use std::collections::{HashSet, VecDeque};

use image::imageops::{self, FilterType};
use image::{DynamicImage, Rgba, RgbaImage};
use repo_core::{Caller, Error, Filter, Object};
use serde::{Deserialize, Serialize};

use crate::DisseminationError;
use crate::derivatives::drawing::PAGE;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, run};

const SIDE: u32 = 768;
const GAP: u32 = 12;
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
        let mut mosaic = RgbaImage::from_pixel(SIDE, SIDE, Rgba([PAGE[0], PAGE[1], PAGE[2], 255]));
        let (half, far) = ((SIDE - GAP) / 2, (SIDE + GAP) / 2);
        let cells: &[_] = match tiles.len() {
            1 => &[(0, 0, SIDE, SIDE)],
            2 => &[(0, 0, half, SIDE), (far, 0, half, SIDE)],
            3 => &[(0, 0, half, SIDE), (far, 0, half, half), (far, far, half, half)],
            _ => &[(0, 0, half, half), (far, 0, half, half), (0, far, half, half), (far, far, half, half)],
        };
        for (tile, &(x, y, width, height)) in tiles.iter().zip(cells) {
            // Any picture may have words in it, so none is cropped.
            let whole = image::load_from_memory(tile)?.resize(width, height, FilterType::CatmullRom).into_rgba8();
            let (left, top) = (x + (width - whole.width()) / 2, y + (height - whole.height()) / 2);
            imageops::overlay(&mut mosaic, &whole, left.into(), top.into());
        }
        pixels::encode_rgb(Size::square(SIDE), DynamicImage::from(mosaic).into_rgb8().into_raw(), Format::Jpeg)
    }
}
