//! Turns a file that Trilby cannot draw into one that it can, with an optional program. The result is cached, and
//! every picture of the file is made from it.

use std::sync::Arc;

use repo_core::formats::office::Package;
use repo_core::{MediaType, Version};
use reqwest::Url;
use serde::{Deserialize, Serialize};

use super::error::JobError;
use super::input::Input;
use super::pixels::{self, Format, PixelTask, Size};
use super::sandbox::Sandbox;
use super::tasks::{JobContext, Lane, Operation};
use super::{Job, JobInput};
use crate::Program;
use crate::settings::programs::Programs;

/// The longest side of a converted picture, and the side at which a drawing is drawn.
const MAX_SIDE: u32 = 16_000;
const DRAWN_SIDE: u32 = 2048;
/// A raw file's own preview is the camera's rendering, and is used if it is at least this long.
const LEAST_PREVIEW_SIDE: u32 = 1024;
const OFFICE: &str = "application/vnd.openxmlformats-officedocument.";
const OPEN_DOCUMENT: &str = "application/vnd.oasis.opendocument.";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Converter {
    /// HEIC and AVIF.
    Heif,
    Photoshop,
    Svg,
    CameraRaw,
    /// A text or slides, to PDF.
    Document,
    /// A spreadsheet's first page, to PDF.
    Workbook,
    /// An office file of an older kind, to OpenDocument for its words.
    ToOdt,
    ToOdp,
    ToOds,
}

impl Converter {
    pub(crate) fn of(media_type: &MediaType) -> Option<Self> {
        let name = media_type.as_str();
        Some(match name.strip_prefix(OFFICE).or(name.strip_prefix(OPEN_DOCUMENT)).unwrap_or(name) {
            "image/heic" | "image/heif" | "image/avif" => Self::Heif,
            "image/vnd.adobe.photoshop" => Self::Photoshop,
            "image/svg+xml" => Self::Svg,
            "image/x-adobe-dng" | "image/x-canon-cr2" | "image/x-nikon-nef" | "image/x-sony-arw" | "image/x-dcraw" => {
                Self::CameraRaw
            }
            "wordprocessingml.document" | "presentationml.presentation" | "text" | "presentation" | "graphics" => {
                Self::Document
            }
            "application/msword" | "application/vnd.ms-powerpoint" | "application/rtf" => Self::Document,
            "spreadsheetml.sheet" | "spreadsheet" | "application/vnd.ms-excel" => Self::Workbook,
            _ => return None,
        })
    }

    /// Why no file of this kind can be drawn, if a program is missing.
    pub(crate) fn lack(self, programs: &Programs) -> Option<String> {
        let program = match self {
            Self::CameraRaw => return None,
            Self::Heif if programs.has(Program::Libheif) => return None,
            Self::Heif | Self::Photoshop | Self::Svg => Program::Vips,
            Self::Document | Self::Workbook | Self::ToOdt | Self::ToOdp | Self::ToOds => Program::LibreOffice,
        };
        (!programs.has(program)).then(|| advice(program))
    }
}

fn advice(program: Program) -> String {
    format!("install {} on the server", program.package())
}

impl JobInput {
    /// The input from which a stored file's pages are drawn.
    pub(crate) fn pages_of(version: Arc<Version>) -> Self {
        match Converter::of(&version.file.media_type) {
            Some(converter) => Self::words_of(version).through(converter),
            None => Self::Stored(version),
        }
    }

    /// The input from which an office file's words are read.
    pub(crate) fn words_of(version: Arc<Version>) -> Self {
        match version.file.media_type.as_str() {
            "application/msword" | "application/rtf" => Self::Stored(version).through(Converter::ToOdt),
            "application/vnd.ms-powerpoint" => Self::Stored(version).through(Converter::ToOdp),
            "application/vnd.ms-excel" => Self::Stored(version).through(Converter::ToOds),
            _ => Self::Stored(version),
        }
    }

    fn through(self, converter: Converter) -> Self {
        Self::Derived(Job::new(&converter, self).into())
    }
}

impl Operation for Converter {
    const NAME: &str = "converter";

    fn lane(&self) -> Lane {
        Lane::LargePicture
    }

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let programs = &job.tools.programs;
        self.lack(programs).map_or(Ok(()), |lack| Err(JobError::of(lack)))?;
        let sandbox = Sandbox::with_files(job)?;
        let run = |program, arguments: &str, result: &str| {
            sandbox.run(program, &Vec::from_iter(arguments.split_whitespace()))?;
            let unread = |_| JobError::of(format_args!("{} cannot read it", program.package()));
            Input::open(&sandbox.path(result)).map_err(unread)
        };
        let vips = |side: &str, result: &str| run(Program::Vips, &format!("thumbnail input ./{result} {side}"), result);
        let office = |extension: &str, filter: &str| {
            let settings = Url::from_file_path(std::path::absolute(sandbox.path("settings"))?)
                .map_or_else(|()| String::new(), String::from);
            let arguments = format!(
                "-env:UserInstallation={settings} --headless --norestore --nolockcheck --convert-to {extension}{filter} --outdir made input"
            );
            Ok(run(Program::LibreOffice, &arguments, &format!("made/input.{extension}"))?.whole(u64::MAX)?.into_owned())
        };
        let made = match self {
            Self::Heif if !programs.has(Program::Vips) => run(Program::Libheif, "input made.png", "made.png")?,
            Self::Heif | Self::Photoshop => vips(&format!("{MAX_SIDE} --size down"), "made.tif")?,
            Self::Svg => return Ok(vips(&DRAWN_SIDE.to_string(), "made.png")?.whole(u64::MAX)?.into_owned()),
            Self::CameraRaw => {
                let develop = || {
                    if !programs.has(Program::LibRaw) {
                        return Err(JobError::of(advice(Program::LibRaw)));
                    }
                    run(Program::LibRaw, "-w -T -Z made.tif input", "made.tif")
                };
                let side = pixels::preview_side(&job.input, job.tools.limits);
                match (side < Some(LEAST_PREVIEW_SIDE)).then(develop) {
                    Some(Ok(developed)) => developed,
                    Some(Err(cause)) if side.is_none() => return Err(cause),
                    // This also serves the plain TIFFs that release 0.1.0 took for raw files.
                    _ => return as_jpeg(&job.input, job),
                }
            }
            Self::Document => {
                let mut accepted = tempfile::NamedTempFile::new_in(sandbox.path(""))?;
                Package::open(job.input.reader())?.write_with_changes_accepted(accepted.as_file_mut())?;
                std::fs::rename(accepted.path(), sandbox.path(Sandbox::INPUT))?;
                return office("pdf", "");
            }
            Self::Workbook => return office("pdf", r#":calc_pdf_Export:{"PageRange":{"type":"string","value":"1"}}"#),
            Self::ToOdt => return office("odt", ""),
            Self::ToOdp => return office("odp", ""),
            Self::ToOds => return office("ods", ""),
        };
        as_jpeg(&made, job)
    }
}

fn as_jpeg(picture: &Input, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
    let whole = PixelTask::Fit { page: 0, bounds: Size::square(MAX_SIDE), format: Format::Jpeg, keep: false };
    whole.on_master(picture, job.tools.limits, None)
}
