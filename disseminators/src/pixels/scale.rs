//! Decodes an image, turns it upright and makes it smaller.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Seek};

use fast_image_resize::images::{Image, ImageRef};
use fast_image_resize::{PixelType, ResizeOptions, Resizer};
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader, Limits, RgbaImage};
use repo_core::LocalContent;

use super::{Format, Outcome, Size, encode};

const MAX_DECODED_BYTES: u64 = 1 << 30;
const LARGEST_KEPT_BYTES: u64 = 1 << 20;

struct Decoded {
    pixels: DynamicImage,
    orientation: Orientation,
    format: Option<image::ImageFormat>,
}

pub(super) fn scale(content: &LocalContent, bounds: Size, format: Format, keep: bool) -> io::Result<Outcome> {
    let (decoded, length) = match content {
        LocalContent::Bytes(bytes) => (decode(Cursor::new(bytes)), bytes.len() as u64),
        LocalContent::Path(path) => (decode(BufReader::new(File::open(path)?)), path.metadata()?.len()),
    };
    let Decoded { mut pixels, orientation, format: found } = match decoded {
        Ok(decoded) => decoded,
        Err(ImageError::IoError(fault)) if fault.raw_os_error().is_some() => return Err(fault),
        Err(fault) => return Ok(Outcome::Undecodable(fault.to_string().into())),
    };
    pixels.apply_orientation(orientation);
    let size = Size { width: pixels.width(), height: pixels.height() };
    let is_same_format = found.is_some_and(|found| found.to_mime_type() == format.media_type().as_str());
    let is_ready = is_same_format && orientation == Orientation::NoTransforms && size.within(bounds) == size;
    Ok(Outcome::Picture(match content {
        LocalContent::Bytes(bytes) if keep && is_ready => bytes.clone(),
        LocalContent::Path(path) if keep && is_ready && length <= LARGEST_KEPT_BYTES => std::fs::read(path)?.into(),
        _ => encode::encode(resize(pixels, size.within(bounds))?, format)?,
    }))
}

fn decode(content: impl BufRead + Seek) -> Result<Decoded, ImageError> {
    let mut reader = ImageReader::new(content).with_guessed_format()?;
    let (format, mut limits) = (reader.format(), Limits::default());
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    reader.limits(limits.clone());
    let mut decoder = reader.into_decoder()?;
    let (width, height) = decoder.dimensions();
    limits.reserve(decoder.total_bytes().max(u64::from(width) * u64::from(height) * 4))?;
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    Ok(Decoded { pixels: DynamicImage::from_decoder(decoder)?, orientation, format })
}

fn resize(pixels: DynamicImage, size: Size) -> io::Result<RgbaImage> {
    let (has_alpha, pixels) = (pixels.color().has_alpha(), pixels.into_rgba8());
    if pixels.dimensions() == (size.width, size.height) {
        return Ok(pixels);
    }
    let source = ImageRef::new(pixels.width(), pixels.height(), &pixels, PixelType::U8x4).map_err(io::Error::other)?;
    let mut target = Image::new(size.width, size.height, PixelType::U8x4);
    Resizer::new()
        .resize(&source, &mut target, &ResizeOptions::new().use_alpha(has_alpha))
        .map_err(io::Error::other)?;
    RgbaImage::from_raw(size.width, size.height, target.into_vec()).ok_or_else(|| io::Error::other("too few pixels"))
}
