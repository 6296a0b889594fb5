//! Checks an import's files against the checksum files beside or above them, and against the checksums in METS.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use repo_core::formats::text;
use repo_core::{Algorithm, Hasher};

use super::files::{self, Files, fold};
use super::item::{Item, Stated};
use super::place::Place;
use super::report::Report;
use crate::bulk::connection::FileSource;

const ALGORITHMS: [&str; 5] = ["md5", "sha1", "sha256", "sha384", "sha512"];
const MAX_BYTES: u64 = 64 << 20;

/// Whether a file is named as lists of checksums are: `0001.tif.md5`, `SHA256SUMS`, `manifest-md5.txt` or `checksums.txt`.
pub(super) fn is_list(path: &Path) -> bool {
    let name = fold(&files::name(path));
    let bare = name.strip_suffix(".txt").unwrap_or(&name);
    let last_word =
        bare.rsplit(['.', '-', '_']).next().unwrap_or_default().trim_end_matches('s').trim_end_matches("sum");
    (ALGORITHMS.contains(&last_word) || ["checksum", "checksums"].contains(&bare)) && path.is_file()
}

fn algorithm_of(hex: &str) -> Option<Algorithm> {
    let mut known = ALGORITHMS.into_iter().filter_map(Algorithm::from_name);
    known.find(|algorithm| hex.len() == 2 * algorithm.output_len() && hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// Splits a line as `md5sum` or BSD's `md5` writes it, or with the name first, into its checksum and its file's name.
fn split(line: &str) -> Option<(&str, &str)> {
    let is_gap = |c: char| c.is_whitespace() || c == ',';
    let bsd = line
        .split_once('(')
        .and_then(|(_, rest)| rest.rsplit_once(')'))
        .map(|(name, rest)| (rest.trim_start_matches([' ', '=']), name));
    let readings = [
        Some(line.split_once(is_gap).unwrap_or((line, ""))),
        bsd,
        line.rsplit_once(is_gap).map(|(name, hex)| (hex, name)),
    ];
    let (hex, name) = readings.into_iter().flatten().find(|(hex, _)| algorithm_of(hex).is_some())?;
    Some((hex, name.trim().trim_start_matches('*')))
}

/// Reads a list into `stated`. Returns how many checksums it gave.
fn read(files: &Files, list: &Path, report: &Report, stated: &mut HashMap<PathBuf, Vec<Stated>>) -> usize {
    let (place, folder, mut count) = (Place::file(files.shown(list)), list.parent().unwrap_or(files.root()), 0);
    let is_readable = files.admit(list, "").is_ok() && list.metadata().is_ok_and(|facts| facts.len() <= MAX_BYTES);
    let Some(bytes) = is_readable.then(|| std::fs::read(list).ok()).flatten() else {
        report.warning(&place, "it cannot be read, or is over 64 MiB, so its checksums are not checked");
        return 0;
    };
    let text = text::decode(&bytes, None).text;
    let lines =
        text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(['#', ';']));
    for line in lines {
        let Some(((hex, name), algorithm)) = split(line).and_then(|pair| Some((pair, algorithm_of(pair.0)?))) else {
            report.warning(
                &place,
                format_args!("{line:.80?} is not a checksum and a file's name, so nothing is checked by it"),
            );
            continue;
        };
        // A list for one file need not name it. One made elsewhere can name it by a path on that machine.
        let name = if ["", "-"].contains(&name) { files::stem(list) } else { name.to_owned() };
        let steps = Vec::from_iter(name.rsplit(['/', '\\']));
        let is_absolute = name.starts_with(['/', '\\']) || name.get(1..2) == Some(":");
        let is_here = is_absolute || steps.get(1).is_some_and(|step| fold(step) == fold(&files::name(folder)));
        let by_last_step = |cause| is_here.then(|| files.find(folder, steps[0]).ok()).flatten().ok_or(cause);
        match files.find(folder, &name).or_else(by_last_step) {
            Ok(path) => {
                stated.entry(path).or_default().push(Stated {
                    algorithm,
                    hex: hex.to_owned(),
                    source: files::name(list),
                });
                count += 1;
            }
            Err(cause) => report.warning(&place, format_args!("it lists a file that cannot be checked: {cause}")),
        }
    }
    count
}

fn check(path: &Path, stated: &Stated) -> Result<(), String> {
    let (mut hasher, name) = (Hasher::new(stated.algorithm), files::name(path));
    std::fs::File::open(path)
        .and_then(|mut file| std::io::copy(&mut file, &mut hasher))
        .map_err(|cause| format!("{name} cannot be read: {cause}"))?;
    match hasher.finish().hex().eq_ignore_ascii_case(&stated.hex) {
        true => Ok(()),
        false => Err(format!(
            "{name} does not have the {} checksum that {} gives, so one of them is damaged",
            stated.algorithm, stated.source
        )),
    }
}

fn paths_of(item: &Item) -> impl Iterator<Item = &PathBuf> {
    item.attachments.iter().filter_map(|it| if let FileSource::File(path) = &it.content { Some(path) } else { None })
}

/// Removes and reports each item that has a file whose checksum is wrong.
pub(super) fn verify(files: &Files, items: &mut Vec<Item>, report: &Report) {
    let above = items.iter().flat_map(paths_of).flat_map(|path| path.ancestors().skip(1));
    let (folders, mut stated) =
        (BTreeSet::from_iter(above.filter(|it| it.starts_with(files.root())).map(Path::to_owned)), HashMap::new());
    for folder in folders {
        let lists =
            Vec::from_iter(files::entries(&folder).unwrap_or_default().into_iter().filter(|path| is_list(path)));
        let count: usize = lists.iter().map(|list| read(files, list, report, &mut stated)).sum();
        if let Some(first) = lists.first() {
            let others =
                if lists.len() > 1 { format!(" and {} more such files", lists.len() - 1) } else { String::new() };
            report.note(
                &Place::file(files.shown(first) + &others),
                format_args!("not stored, but used to check files; checksums read: {count}"),
            );
        }
    }
    items.retain(|item| {
        let listed = paths_of(item).flat_map(|path| stated.get(path).into_iter().flatten().map(move |it| (path, it)));
        let faults = listed
            .chain(item.checksums.iter().map(|(path, it)| (path, it)))
            .filter_map(|(path, it)| check(path, it).err());
        let mut faults = Vec::from_iter(faults);
        let last = faults.pop();
        faults.iter().for_each(|fault| report.error(&item.place, fault));
        last.inspect(|fault| report.failure(&item.place, format_args!("{fault}; the object is left out"))).is_none()
    });
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_usual_form_of_a_line_is_read() {
        let hex = "0123456789abcdef".repeat(2);
        for line in ["HEX  a (1).tif", "HEX *a (1).tif", "MD5 (a (1).tif) = HEX", "a (1).tif\tHEX", "a (1).tif,HEX"] {
            assert_eq!(super::split(&line.replace("HEX", &hex)), Some((&*hex, "a (1).tif")), "{line}");
        }
        assert_eq!((super::split(&hex), super::split("00 a.tif")), (Some((&*hex, "")), None));
    }
}
