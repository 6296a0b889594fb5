//! Writes pixels in a format that every browser shows, with no metadata.

use std::io::Cursor;

use image::{ExtendedColorType, ImageFormat};
use libjpeg_turbo_rs::{PixelFormat, Subsampling};

use super::raster::{Channels, Raster};
use super::{Format, JobError};

const JPEG_QUALITY: u8 = 80;

/// Encodes a picture, which must already be grey or sRGB.
pub(super) fn encode(raster: Raster, format: Format) -> Result<Vec<u8>, JobError> {
    let (raster, format) = match (format, raster.channels) {
        (Format::Jpeg, _) => return jpeg(&raster.flattened_on_white(), JPEG_QUALITY),
        (Format::Png, _) => (raster, ImageFormat::Png),
        (Format::Gif, Channels::Grey) => (raster.map(Channels::Rgb, |[grey]| [grey; 3]), ImageFormat::Gif),
        (Format::Gif, Channels::GreyAlpha) => {
            (raster.map(Channels::Rgba, |[g, alpha]| [g, g, g, alpha]), ImageFormat::Gif)
        }
        (Format::Gif, _) => (raster, ImageFormat::Gif),
    };
    let kind = match raster.channels {
        Channels::Grey => ExtendedColorType::L8,
        Channels::GreyAlpha => ExtendedColorType::La8,
        Channels::Rgba => ExtendedColorType::Rgba8,
        _ => ExtendedColorType::Rgb8,
    };
    let mut file = Cursor::new(Vec::new());
    image::write_buffer_with_format(&mut file, &raster.samples, raster.size.width, raster.size.height, kind, format)?;
    Ok(file.into_inner())
}

pub(super) fn jpeg_layout(channels: Channels) -> PixelFormat {
    if channels == Channels::Grey { PixelFormat::Grayscale } else { PixelFormat::Rgb }
}

/// Encodes a grey or RGB picture, without alpha, as JPEG.
pub(super) fn jpeg(raster: &Raster, quality: u8) -> Result<Vec<u8>, JobError> {
    let (width, height) = (raster.size.width as usize, raster.size.height as usize);
    let layout = jpeg_layout(raster.channels);
    libjpeg_turbo_rs::compress(&raster.samples, width, height, layout, quality, Subsampling::S420).map_err(JobError::of)
}
