//! The methods of the interface `pageText`: a page's text, its words, and searching inside.

use image::Rgb;
use repo_core::MediaType;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::find::PlacedText;
use super::leaves::{Leaf, Leaves};
use crate::DisseminationError;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Rect, Rendition, Size};
use crate::derivatives::tasks::{JobContext, Operation};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};

const SNIPPET: Size = Size { width: 720, height: 240 };
/// A snippet's width and height, in heights of the word that it shows.
const SNIPPET_IN_LINES: [u32; 2] = [26, 4];
/// The share of red, green and blue that a marker pen lets through.
const MARKER: [f32; 3] = [1.0, 0.88, 0.3];

/// A page's words, line by line.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PageWords {
    /// The page's number, counted from 1.
    pub page: u32,
    /// The URI of the page's IIIF canvas.
    pub canvas: String,
    /// The canvas's size, unless it has no picture.
    pub size: Option<Size>,
    /// The words of each line.
    pub lines: Vec<Vec<PlacedText>>,
}

pub(super) fn plan(call: &Call<'_>) -> Option<Plan> {
    Some(match call.method.name.as_str() {
        "getPageText" => Plan::text_later(MediaType::TEXT, later!(text)),
        "getPageWords" => Plan::text_later(MediaType::JSON, later!(words)),
        "findInPages" => Plan::text_later(MediaType::JSON, later!(find)),
        "getPageSnippet" => Plan::picture(Source::Found(later!(snippet)), SNIPPET, Format::Jpeg),
        _ => return None,
    })
}

impl Leaves<'_> {
    /// The page with this number, or else the first. Fails if it is hidden.
    pub(crate) async fn open(&self, number: Option<u32>) -> Result<Leaf, DisseminationError> {
        let leaf = self.get(number.unwrap_or_else(|| self.first_shown())).await?;
        if leaf.is_hidden {
            Err(self.subject.lacks_part(format!("page {} that is open to you", leaf.number)))
        } else {
            Ok(leaf)
        }
    }

    pub(crate) async fn page_words(&self, number: Option<u32>) -> Result<PageWords, DisseminationError> {
        let leaf = self.open(number).await?;
        let (text, size) = (self.words(&leaf).await?, self.size_of(&leaf).await?);
        let word = |word: &[_]| PlacedText {
            text: text.text_of(word).replace('\u{ad}', "-"),
            xywh: size.and_then(|size| text.place_of(word, (size.width, size.height))),
        };
        let lines = text.lines().map(|line| line.chunks(1).map(word).collect()).collect();
        Ok(PageWords { page: leaf.number, canvas: self.canvas(leaf.number), size, lines })
    }
}

async fn text(call: &Call<'_>) -> Result<String, DisseminationError> {
    let leaves = Leaves::of(call.subject).await?;
    let text = leaves.text(&leaves.open(call.arguments.number("pageID")).await?).await?;
    Ok(text.map(|(text, _)| text).unwrap_or_default())
}

async fn words(call: &Call<'_>) -> Result<String, DisseminationError> {
    Ok(json!(Leaves::of(call.subject).await?.page_words(call.arguments.number("pageID")).await?).to_string())
}

async fn find(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (query, from) = (call.arguments.word("q"), call.arguments.number("pageID").unwrap_or(1));
    let (hits, next) =
        Leaves::of(call.subject).await?.find(&call.subject.terms(query.unwrap_or_default())?, from).await?;
    let next =
        next.map(|page| call.url_of("findInPages", [("q", query.unwrap_or_default()), ("pageID", &page.to_string())]));
    Ok(json!({ "hits": hits, "next": next }).to_string())
}

/// The lines around a page's first match, with the matches marked. Without one, the top of the page.
async fn snippet(call: &Call<'_>) -> Result<Option<Source>, DisseminationError> {
    let leaves = Leaves::of(call.subject).await?;
    let leaf = leaves.open(call.arguments.number("pageID")).await?;
    let Some((image, page)) = leaf.image.clone().zip(leaves.size_of(&leaf).await?) else { return Ok(None) };
    let hits = leaves.hits_on(&leaf, &call.subject.terms(call.arguments.word("q").unwrap_or_default())?).await?;
    let places = hits.iter().flat_map(|hit| &hit.boxes).filter_map(|it| it.xywh);
    let places = Vec::from_iter(places.map(|[x, y, width, height]| Rect { x, y, width, height }));
    let top = Rect { height: (page.width / 6).clamp(1, page.height), ..page.whole() };
    let region = places.first().map_or(top, |word| around(*word, page));
    let screen = leaf.refusal.is_some().then(|| Size::square(call.subject.settings.screen_size));
    let drawn = screen.map_or(region, |screen| region.scaled(page, page.within(screen)));
    let rendition = Rendition::new(drawn, drawn.size().within(SNIPPET), Format::Png);
    let marks = places.iter().filter_map(|place| place.meet(region)).map(|place| {
        Rect { x: place.x - region.x, y: place.y - region.y, ..place }.scaled(region.size(), rendition.size)
    });
    let cut = Job::region(image, leaf.page, rendition, screen);
    Ok(Some(Job::new(&Mark(marks.collect()), JobInput::Derived(cut.into())).into()))
}

fn around(word: Rect, page: Size) -> Rect {
    let [across, down] = SNIPPET_IN_LINES.map(|lines| lines.saturating_mul(word.height.max(page.height / 150)));
    let (width, height) = (across.max(word.width).min(page.width), down.min(page.height));
    let start = |middle: u32, length: u32, whole: u32| middle.saturating_sub(length / 2).min(whole - length);
    Rect {
        x: start(word.x + word.width / 2, width, page.width),
        y: start(word.y + word.height / 2, height, page.height),
        width,
        height,
    }
}

/// Draws over parts of a picture, as a marker pen would.
#[derive(Serialize, Deserialize)]
pub(super) struct Mark(Vec<Rect>);

impl Operation for Mark {
    const NAME: &str = "mark";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let cut = image::load_from_memory(&job.input.whole(u64::MAX)?)?.into_rgba8();
        let marked = image::RgbImage::from_fn(cut.width(), cut.height(), |x, y| {
            let is_marked = self.0.iter().any(|it| (it.x..it.right()).contains(&x) && (it.y..it.bottom()).contains(&y));
            let (pixel, shares) = (cut.get_pixel(x, y), if is_marked { MARKER } else { [1.0; 3] });
            let on_white = |at: usize| 255.0 - f32::from(255 - pixel[at]) * f32::from(pixel[3]) / 255.0;
            Rgb(std::array::from_fn(|at| (on_white(at) * shares[at]) as u8))
        });
        pixels::encode_rgb(Size { width: cut.width(), height: cut.height() }, marked.into_raw(), Format::Jpeg)
    }
}
