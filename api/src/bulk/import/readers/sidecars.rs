//! The files that go with a picture, a PDF or a recording: its text, its OCR, its captions and its copies.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use repo_core::formats::ocr;

use crate::bulk::connection::FileSource;
use crate::bulk::import::files::{self, ending, fold, is_image, stem};
use crate::bulk::import::item::Item;
use crate::bulk::import::report::Report;

/// The kinds of picture that are kept as masters, the best first.
const MASTERS: [&str; 5] = ["tif", "tiff", "jp2", "jpx", "j2k"];
const RECORDINGS: &str =
    "mp3 wav flac m4a aac ogg oga opus aif aiff wma mp4 m4v mov mkv webm avi mpg mpeg wmv mxf ogv dv";
/// What programs add to the name of the file that a sidecar goes with.
const SUFFIXES: [&str; 9] = ["alto", "hocr", "ocr", "page", "pagexml", "text", "captions", "transcript", "cues"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Sidecar {
    Text,
    Ocr(ocr::Format),
    Captions,
    /// The same picture in another format.
    Copy,
    /// Any other form of a page, such as a PDF of it.
    Other,
}

impl Sidecar {
    /// What a file could be to another. OCR is known by its content, since it has no ending of its own.
    pub(super) fn of(path: &Path) -> Option<Self> {
        match ending(path).as_str() {
            _ if !path.is_file() => None,
            "txt" => Some(Self::Text),
            "vtt" | "srt" => Some(Self::Captions),
            "xml" | "alto" | "hocr" | "html" | "htm" | "xhtml" | "ocr" | "page" => {
                let mut start = Vec::new();
                std::fs::File::open(path).ok()?.take(ocr::START_BYTES).read_to_end(&mut start).ok()?;
                let is_cues = || start.windows(5).any(|five| five == b"<cues").then_some(Self::Captions);
                ocr::Format::recognise(&start).map(Self::Ocr).or_else(is_cues)
            }
            _ => None,
        }
    }

    fn goes_with(self, path: &Path) -> bool {
        let is_recording = RECORDINGS.split(' ').any(|it| it == ending(path));
        match self {
            Self::Text => is_image(path) || is_recording,
            Self::Ocr(_) => is_image(path) || ending(path) == "pdf",
            Self::Captions => is_recording,
            Self::Copy | Self::Other => is_image(path),
        }
    }

    /// The start of its datastream ID, beside a numbered page or else beside an object's one file.
    fn id(self, main: &Path, is_numbered: bool) -> &'static str {
        match self {
            Self::Text if is_numbered => "TEXT",
            Self::Text if is_image(main) => "OCR",
            Self::Text => "TRANSCRIPT",
            Self::Ocr(ocr::Format::Alto) => "ALTO",
            Self::Ocr(ocr::Format::Hocr) => "HOCR",
            Self::Ocr(_) => "PAGEXML",
            Self::Captions => "CAPTIONS",
            Self::Copy => "SERVICE",
            Self::Other => "PAGEFILE",
        }
    }
}

/// Each file's sidecars.
#[derive(Default)]
pub(super) struct Sidecars(HashMap<PathBuf, Vec<(Sidecar, PathBuf)>>);

/// The last number in a file's name.
pub(super) fn last_number(path: &Path) -> Option<u64> {
    stem(path).rsplit(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

/// The names that the file which a sidecar goes with may have: `a_alto.xml`, `a.tif.xml` and `a.fr.vtt` all go with `a`.
fn names_for(sidecar: &Path, kind: Sidecar) -> Vec<String> {
    let mut names = vec![fold(&stem(sidecar))];
    while let Some((start, end)) = names[names.len() - 1].rsplit_once(['.', '_', '-']) {
        let is_language =
            kind == Sidecar::Captions && (2..=3).contains(&end.len()) && end.chars().all(|c| c.is_ascii_alphabetic());
        if !is_language && !SUFFIXES.contains(&end) {
            break;
        }
        names.push(start.to_owned());
    }
    names
}

impl Sidecars {
    /// Takes the sidecars out of `paths`.
    pub(super) fn take_from(paths: &mut Vec<PathBuf>) -> Self {
        let mut found = Self::default();
        found.take_copies(paths);
        let kinds = Vec::from_iter(paths.iter().map(|path| Sidecar::of(path)));
        let (mut by_name, mut by_number) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (path, _) in paths.iter().zip(&kinds).filter(|(path, kind)| kind.is_none() && path.is_file()) {
            [stem(path), files::name(path)]
                .iter()
                .for_each(|name| by_name.entry(fold(name)).or_default().push(path.clone()));
            last_number(path)
                .filter(|_| is_image(path))
                .into_iter()
                .for_each(|it| by_number.entry(it).or_default().push(path.clone()));
        }
        // OCR is often named by another scheme than its pictures, but with the same numbers.
        let ocr = paths.iter().zip(&kinds).filter(|(_, kind)| matches!(kind, Some(Sidecar::Ocr(_))));
        let schemes = Vec::from_iter(ocr.map(|(path, _)| fold(&stem(path)).replace(char::is_numeric, "")));
        let has_one_scheme = schemes.len() > 1 && schemes.iter().all(|scheme| *scheme == schemes[0]);
        let mut kinds = kinds.into_iter();
        paths.retain(|path| {
            let Some(kind) = kinds.next().flatten() else { return true };
            let names = names_for(path, kind);
            let named = names
                .iter()
                .filter_map(|name| by_name.get(name))
                .flat_map(|all| all.iter().filter(|it| kind.goes_with(it)).min_by_key(|it| !is_image(it)))
                .next();
            let numbered = || {
                by_number
                    .get(&last_number(path)?)
                    .filter(|all| has_one_scheme && all.len() == 1 && matches!(kind, Sidecar::Ocr(_)))?
                    .first()
            };
            named.or_else(numbered).map(|main| found.add(main, kind, path.clone())).is_none()
        });
        found
    }

    /// Of pictures that differ only in their endings, one that is a master stays and the others become its copies.
    fn take_copies(&mut self, paths: &mut Vec<PathBuf>) {
        let mut masters = HashMap::<String, (usize, PathBuf)>::new();
        for path in paths.iter().filter(|path| path.is_file()) {
            if let Some(rank) = MASTERS.iter().position(|it| *it == ending(path)) {
                let best = masters.entry(fold(&stem(path))).or_insert((rank, path.clone()));
                *best = best.clone().min((rank, path.clone()));
            }
        }
        paths.retain(|path| {
            let master = masters
                .get(&fold(&stem(path)))
                .filter(|(_, master)| is_image(path) && ending(master) != ending(path) && path.is_file());
            master.map(|(_, master)| self.add(master, Sidecar::Copy, path.clone())).is_none()
        });
    }

    /// If all else is pictures, takes the PDFs that are each named as one of several pictures is.
    pub(super) fn take_page_pdfs(&mut self, paths: &mut Vec<PathBuf>) {
        let pages =
            HashMap::<_, _>::from_iter(paths.iter().filter(|it| is_image(it)).map(|it| (fold(&stem(it)), it.clone())));
        let page_of = |path: &Path| pages.get(&fold(&stem(path))).filter(|_| ending(path) == "pdf");
        // Documents with a picture of each one's cover look the same, but their pictures have no OCR.
        let has_ocr = self.0.values().flatten().any(|(kind, _)| matches!(kind, Sidecar::Ocr(_)));
        if has_ocr && pages.len() > 1 && paths.iter().all(|path| is_image(path) || page_of(path).is_some()) {
            paths.retain(|path| page_of(path).map(|page| self.add(page, Sidecar::Other, path.clone())).is_none());
        }
    }

    pub(super) fn add(&mut self, main: &Path, kind: Sidecar, path: PathBuf) {
        self.0.entry(main.to_owned()).or_default().push((kind, path));
    }

    pub(super) fn of(&self, main: &Path) -> impl Iterator<Item = &PathBuf> {
        self.0.get(main).into_iter().flatten().map(|(_, path)| path)
    }

    /// The copies of pictures.
    pub(super) fn copies(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.values().flatten().filter(|(kind, _)| *kind == Sidecar::Copy).map(|(_, path)| path)
    }

    /// Attaches the sidecars of an object's one file, or of the page with this number.
    pub(super) fn attach(&self, item: &mut Item, main: &Path, number: Option<usize>, report: &Report) {
        let (suffix, first) = (number.map(|number| number.to_string()).unwrap_or_default(), item.attachments.len());
        for (kind, path) in self.0.get(main).into_iter().flatten() {
            let stem = kind.id(main, number.is_some());
            // A page has room for one file of each kind and one more. An object's one file has room for any number.
            let further =
                (2..).map(|count| format!("{}{count}", if *kind == Sidecar::Captions { stem } else { "FILE" }));
            let spare = number
                .map(|number| format!("PAGEFILE{number}"))
                .into_iter()
                .chain(further.take(if number.is_some() { 0 } else { usize::MAX }));
            let is_free = |id: &String| {
                item.attachments[if number.is_some() { first } else { 0 }..].iter().all(|it| it.id.as_str() != id)
            };
            match [format!("{stem}{suffix}")].into_iter().chain(spare).find(is_free).and_then(|id| id.parse().ok()) {
                Some(id) => item.attach(id, FileSource::File(path.clone())),
                None => report.warning(
                    &item.place,
                    format_args!("{} is left out, as its page has such a file already", files::name(path)),
                ),
            }
        }
    }
}
