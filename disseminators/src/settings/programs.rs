//! The optional external programs that some methods need, and which of them are installed.

use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// An optional external program.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Program {
    /// `ffmpeg`, which converts video and sound.
    Ffmpeg,
    /// `ffprobe`, which describes the streams in a video or sound file.
    Ffprobe,
    /// `espeak-ng`, which synthesises speech.
    Espeak,
    /// Chromium or Chrome, which takes screenshots of stored web pages.
    Chromium,
    /// LibreOffice, which draws the pages of texts, slides and spreadsheets.
    LibreOffice,
    /// libvips' `vips`, which draws HEIC, AVIF, Photoshop and SVG files.
    Vips,
    /// libheif's decoder, which draws HEIC and AVIF files where there is no `vips`.
    Libheif,
    /// LibRaw's `dcraw_emu`, which develops a camera's raw file.
    LibRaw,
    /// Tesseract, which recognises the text of scanned pages.
    Tesseract,
}

impl Program {
    /// The name of the Debian package that provides the program.
    pub fn package(self) -> &'static str {
        match self {
            Self::Ffmpeg | Self::Ffprobe => "ffmpeg",
            Self::Espeak => "espeak-ng",
            Self::Chromium => "chromium",
            Self::LibreOffice => "libreoffice-nogui",
            Self::Vips => "libvips-tools",
            Self::Libheif => "libheif-examples",
            Self::LibRaw => "libraw-bin",
            Self::Tesseract => "tesseract-ocr",
        }
    }

    /// The features that the program enables, as a phrase for an administrator to read.
    pub fn purpose(self) -> &'static str {
        match self {
            Self::Ffmpeg | Self::Ffprobe => "frames, clips and playable copies of video and sound",
            Self::Espeak => "spoken texts and descriptions",
            Self::Chromium => "pictures of web pages",
            Self::LibreOffice => "the pages of Word, PowerPoint, Excel and OpenDocument files",
            Self::Vips => "HEIC, AVIF, Photoshop and SVG pictures",
            Self::Libheif => "HEIC and AVIF pictures",
            Self::LibRaw => "cameras' raw files that have no large preview",
            Self::Tesseract => "recognising the text of scanned pages",
        }
    }

    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Ffmpeg => &["ffmpeg"],
            Self::Ffprobe => &["ffprobe"],
            Self::Espeak => &["espeak-ng"],
            Self::Chromium => &["chromium", "chromium-browser", "google-chrome"],
            Self::LibreOffice => &["soffice", "libreoffice"],
            Self::Vips => &["vips"],
            Self::Libheif => &["heif-dec", "heif-convert"],
            Self::LibRaw => &["dcraw_emu"],
            Self::Tesseract => &["tesseract"],
        }
    }
}

/// The programs that start-up asks for.
const ADVISED: [Program; 7] = [
    Program::Ffmpeg,
    Program::Espeak,
    Program::Chromium,
    Program::LibreOffice,
    Program::Vips,
    Program::LibRaw,
    Program::Tesseract,
];

/// The optional programs that are installed. The default is none.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Programs(Vec<(Program, OsString)>);

impl Programs {
    /// Searches the directories in `PATH` for each program.
    pub fn find() -> Self {
        let find = |program: Program| {
            let path = program.names().iter().find_map(|name| which::which_global(name).ok())?;
            Some((program, std::path::absolute(path).ok()?.into()))
        };
        // `ffmpeg` and `ffprobe` count as installed only if both are.
        let ffmpeg = find(Program::Ffmpeg).zip(find(Program::Ffprobe)).into_iter().flat_map(<[_; 2]>::from);
        Self(ffmpeg.chain(ADVISED[1..].iter().copied().chain([Program::Libheif]).filter_map(find)).collect())
    }

    /// One program for each package that is not installed.
    pub fn missing(&self) -> impl Iterator<Item = Program> {
        ADVISED.into_iter().filter(|program| !self.has(*program))
    }

    pub(crate) fn has(&self, program: Program) -> bool {
        self.path(program).is_some()
    }

    pub(crate) fn path(&self, program: Program) -> Option<&Path> {
        self.0.iter().find(|(found, _)| *found == program).map(|(_, path)| path.as_ref())
    }
}
