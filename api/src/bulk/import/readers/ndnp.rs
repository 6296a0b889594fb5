//! A batch of newspapers in the layout of the National Digital Newspaper Program: a serial for each title, and a book
//! for each issue.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use repo_core::Pid;
use repo_core::formats::dc::DcElement;
use repo_core::formats::mets::Mets;
use repo_core::formats::xml::Element;

use super::{mets, xml};
use crate::bulk::import::item::{Item, Target, pid_for};
use crate::bulk::import::place::Place;
use crate::bulk::import::{Reading, files};

const TITLE: Target = Target::Dc(DcElement::Title);

/// The file that lists a batch's issues, and its root, if `path` is that file or the batch's folder.
pub(in crate::bulk) fn batch_at(reading: &Reading<'_>, path: &Path) -> Option<(PathBuf, Element)> {
    let listed =
        [path.to_owned(), path.join("data")].into_iter().flat_map(|folder| files::entries(&folder).unwrap_or_default());
    let named = listed
        .chain([path.to_owned()])
        .filter(|it| ["batch.xml", "batch_1.xml"].contains(&&*files::fold(&files::name(it))));
    let mut read = named.filter_map(|file| Some((xml::parse(&reading.files.admit(&file, "").ok()?).ok()?, file)));
    read.find(|(root, _)| root.local_name() == "batch" && root.named("issue").next().is_some())
        .map(|(root, file)| (file, root))
}

struct Batch<'a> {
    reading: &'a Reading<'a>,
    path: &'a Path,
    items: Vec<Item>,
    serials: BTreeSet<Pid>,
    /// The files that the batch and its issues name.
    named: HashSet<PathBuf>,
}

impl Batch<'_> {
    fn add_issue(&mut self, issue: &Element) -> Result<(), String> {
        let (reading, value) =
            (self.reading, |name| issue.attribute("", name).map(str::trim).filter(|it| !it.is_empty()));
        let (lccn, date) = value("lccn").zip(value("issueDate")).ok_or("an issue has no lccn or no issueDate")?;
        let edition = value("editionOrder").and_then(|number| number.parse().ok()).unwrap_or(1_u32);
        let folder = self.path.parent().unwrap_or(reading.files.root());
        let path = reading.files.find(folder, &issue.text()).map_err(|cause| cause.to_string())?;
        let document = xml::parse(&path).and_then(|root| Mets::read(&root).ok_or("it has no structMap".to_owned()));
        let document = document.map_err(|cause| format!("{} cannot be used: {cause}", reading.files.shown(&path)))?;
        self.named.extend(mets::named_files(reading, &path, &document).into_iter().chain(with_validated_copy(&path)));

        // The label is the paper's title and then the date.
        let title = document.label.as_deref().and_then(|label| label.split(date).next()).unwrap_or(lccn);
        let (title, serial) = (title.trim_end_matches([',', ' ']), pid_for("lccn", &lccn.replace(' ', ""))?);
        let title = if title.is_empty() { lccn } else { title };
        if self.serials.insert(serial.clone()) {
            // Its PID is the same in every batch, so that all of a title's issues come together.
            let mut item =
                Item { is_named: true, ..Item::new(Place::file(reading.files.shown(self.path)), serial.clone()) };
            let fields = [(Target::Model, "serial"), (TITLE, title), (Target::Dc(DcElement::Identifier), lccn)];
            fields.into_iter().for_each(|(target, value)| item.suggest(target, vec![value.to_owned()]));
            self.items.push(item);
        }
        let pid = pid_for(reading.namespace, &format!("{lccn}-{date}-{edition}"))?;
        let mut item = Item { depth: 1, ..Item::new(Place::file(reading.files.shown(&path)), pid) };
        let title =
            if edition == 1 { format!("{title}, {date}") } else { format!("{title}, {date}, edition {edition}") };
        let fields =
            [(TITLE, title), (Target::Dc(DcElement::Date), date.to_owned()), (Target::PartOf, serial.to_string())];
        fields.into_iter().for_each(|(target, value)| item.suggest(target, vec![value]));
        self.items.push(mets::fill(reading, item, &path, &document, true));
        Ok(())
    }
}

/// A file, and the copy of it that the program's validator writes, whose name ends in `_1`.
fn with_validated_copy(path: &Path) -> [PathBuf; 2] {
    let stem = files::stem(path);
    let other = stem.strip_suffix("_1").map_or_else(|| format!("{stem}_1"), str::to_owned);
    [path.to_owned(), path.with_file_name(other).with_extension(path.extension().unwrap_or_default())]
}

pub(in crate::bulk) fn read(reading: &Reading<'_>, (path, root): &(PathBuf, Element)) -> Vec<Item> {
    let mut batch =
        Batch { reading, path, items: Vec::new(), serials: BTreeSet::new(), named: with_validated_copy(path).into() };
    for (issue, number) in root.named("issue").zip(1..) {
        if let Err(cause) = batch.add_issue(issue) {
            reading.report.failure(&Place { record: Some(number), ..Place::file(reading.files.shown(path)) }, cause);
        }
    }
    mets::warn_of_unnamed(reading, path.parent().unwrap_or(reading.files.root()), &batch.named);
    batch.items
}
