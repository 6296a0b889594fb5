//! Parses a IIIF image request's region, size, rotation, quality and format into a rendition of one page.

use std::str::FromStr;

use disseminators::{Format, Grid, Rect, Rendition, Size, Tone, Turn};

use super::Api;
use crate::http::problem::{Code, Problem};

pub(super) struct Parameters<'a> {
    pub(super) api: Api,
    pub(super) region: &'a str,
    pub(super) size: &'a str,
    pub(super) rotation: &'a str,
    /// The last path segment, `QUALITY.FORMAT`.
    pub(super) file: &'a str,
}

fn bad(name: &str, given: &str, fault: &str) -> Problem {
    Code::InvalidValue.because(format_args!("the {name} \"{given:.100}\" {fault}"))
}

/// Parses a number made only of digits and a point. Rust's own parser would also accept signs, exponents and `inf`.
fn number<T: FromStr>(text: &str) -> Option<T> {
    text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.').then(|| text.parse().ok())?
}

fn four<T: FromStr>(text: &str) -> Option<[T; 4]> {
    text.split(',').take(5).map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn share(length: u32, factor: f64) -> u32 {
    (f64::from(length) * factor).round() as u32
}

impl Parameters<'_> {
    /// Resolves the parameters against a page's size. `largest` gives the bounds that size `max` means for a region.
    pub(super) fn resolve(
        &self,
        page: Size,
        longest_side: u32,
        largest: impl Fn(Rect) -> Size,
    ) -> Result<Rendition, Problem> {
        let (quality, format) = self.file.rsplit_once('.').unwrap_or((self.file, ""));
        let format = match format {
            "jpg" => Format::Jpeg,
            "png" => Format::Png,
            "gif" => Format::Gif,
            other => return Err(bad("format", other, "is not jpg, png or gif")),
        };
        let region = self.region(page)?;
        let mut rendition = Rendition::new(region, self.size(region, page, longest_side, largest(region))?, format);
        rendition.turn = self.turn()?;
        rendition.tone = match quality {
            "default" | "color" => Tone::Colour,
            "gray" => Tone::Grey,
            "bitonal" => Tone::BlackAndWhite,
            other => return Err(bad("quality", other, "is not default, color, gray or bitonal")),
        };
        Ok(rendition)
    }

    fn region(&self, page: Size) -> Result<Rect, Problem> {
        let side = page.width.min(page.height);
        let asked = match (self.region, self.region.strip_prefix("pct:")) {
            ("full", _) => Some([0, 0, page.width, page.height]),
            ("square", _) => Some([(page.width - side) / 2, (page.height - side) / 2, side, side]),
            (_, Some(shares)) => four::<f64>(shares).map(|[x, y, width, height]| {
                let of = |length, percent: f64| share(length, percent / 100.0);
                let at_least_one = |length, percent: f64| of(length, percent).max(u32::from(percent > 0.0));
                [
                    of(page.width, x),
                    of(page.height, y),
                    at_least_one(page.width, width),
                    at_least_one(page.height, height),
                ]
            }),
            (pixels, None) => four(pixels),
        };
        let [x, y, width, height] =
            asked.ok_or_else(|| bad("region", self.region, "is not full, square, x,y,w,h or pct:x,y,w,h"))?;
        let outside = || {
            bad("region", self.region, &format!("lies outside the image, which is {} by {}", page.width, page.height))
        };
        Rect { x, y, width, height }.meet(page.whole()).ok_or_else(outside)
    }

    fn size(&self, region: Rect, page: Size, longest_side: u32, largest: Size) -> Result<Size, Problem> {
        let (whole, limit) = (region.size(), Size { width: longest_side, height: longest_side });
        let enlarging = self.size.strip_prefix('^').filter(|_| self.api == Api::V3);
        let text = enlarging.unwrap_or(self.size);
        let scaled =
            |factor| Size { width: share(whole.width, factor).max(1), height: share(whole.height, factor).max(1) };
        let positive = |text| number::<u32>(text).filter(|length| *length > 0);
        let read = || {
            Some(match (text, text.strip_prefix("pct:"), text.trim_start_matches('!').split_once(',')) {
                ("max", ..) => whole.within(largest),
                ("full", ..) if self.api == Api::V2 => whole,
                (_, Some(percent), _) => scaled(number::<f64>(percent).filter(|percent| *percent > 0.0)? / 100.0),
                _ if text.starts_with('!') => {
                    let (width, height) = text[1..].split_once(',')?;
                    let bounds = Size { width: positive(width)?, height: positive(height)? };
                    // Only after `^` is a box that is larger both ways a request to enlarge.
                    let is_larger = bounds.width > whole.width && bounds.height > whole.height;
                    if is_larger && enlarging.is_some() { bounds } else { whole.within(bounds).within(largest) }
                }
                (.., Some((width, ""))) => {
                    let width = positive(width)?;
                    // A tile's height is rounded up, and version 2 names a tile by its width alone.
                    let tile =
                        Grid::of(page).tiles_showing(region).map(|(_, size)| size).find(|size| size.width == width);
                    tile.unwrap_or(Size { width, ..scaled(f64::from(width) / f64::from(whole.width)) })
                }
                (.., Some(("", height))) => {
                    let height = positive(height)?;
                    Size { height, ..scaled(f64::from(height) / f64::from(whole.height)) }
                }
                (.., sides) => Size { width: positive(sides?.0)?, height: positive(sides?.1)? },
            })
        };
        let size = read().ok_or_else(|| {
            bad("size", self.size, "is not max, w,h, !w,h, a width or height alone, or pct:n, in numbers above 0")
        })?;
        let too_large = format!(
            "is larger than the region, which is {} by {}, and images are never enlarged",
            whole.width, whole.height
        );
        match (size.width > whole.width || size.height > whole.height, enlarging) {
            (true, Some(_)) => Err(Code::NotImplemented.because(format_args!("the size {too_large}"))),
            (true, None) => Err(bad("size", self.size, &too_large)),
            _ if size.within(limit) != size => {
                Err(bad("size", self.size, &format!("is over the limit of {longest_side} on a side")))
            }
            _ => Ok(size),
        }
    }

    fn turn(&self) -> Result<Turn, Problem> {
        let mirrored = self.rotation.strip_prefix('!');
        let degrees = number::<f64>(mirrored.unwrap_or(self.rotation)).filter(|degrees| *degrees <= 360.0);
        match degrees.ok_or_else(|| bad("rotation", self.rotation, "is not from 0 to 360, with or without !"))? {
            degrees if degrees % 90.0 == 0.0 => Ok(Turn::new(mirrored.is_some(), (degrees / 90.0) as u8)),
            _ => Err(Code::NotImplemented.because("images turn by multiples of 90 degrees only")),
        }
    }
}
