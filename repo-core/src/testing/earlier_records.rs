//! Objects that were stored before their records were read for qualifiers.

use std::sync::Arc;

use super::no_rules::AnythingGoes;
use crate::formats::dc::{DcElement, DcValue, DublinCore};
use crate::model::change::{Action, Edit};
use crate::model::object::Status;
use crate::repository::staging::Sink;
use crate::*;

const RECORD: &str = "<mods><titleInfo><title>Lock</title></titleInfo><abstract shareable='no'>Bought</abstract>\
    <originInfo><dateCaptured>2019</dateCaptured><dateCreated>1874</dateCreated></originInfo></mods>";

/// Stores an object as release 0.1.0 did: with its values in the order of the MODS, and no qualifiers.
async fn store(repository: &Repository, pid: &Pid, mods: &str) {
    let mut dc = DublinCore::default();
    for (element, text) in [(DcElement::Description, "Bought"), (DcElement::Date, "2019"), (DcElement::Date, "1874")] {
        dc.push(element, DcValue::new(text, None).unwrap());
    }
    let sink = Sink::new(repository.staging.clone(), UploadHints::default());
    let Staged { file, body } = sink.finish(mods.into()).unwrap();
    let mut content = (file.digest, body);
    let edits = vec![
        Edit::Dc(dc.into()),
        Edit::Put { id: DatastreamId::MODS, file, created: None },
        Edit::Status(Status { state: State::Published, ..Status::default() }),
    ];
    let action = Action::Create { pid: pid.clone(), edits, receipt: None };
    repository.commit(("ada", None), [&mut content], action, None).await.unwrap();
}

#[tokio::test]
async fn each_is_read_again_once_and_keeps_its_date_and_its_exported_history() {
    let (dir, system) = (tempfile::tempdir().unwrap(), Caller::system());
    let folder = Arc::new(DataFolder::open(dir.path()).unwrap());
    let repository = Repository::open(folder, &Stores::default(), Arc::new(AnythingGoes)).await.unwrap();
    let [plain, marked] = ["t:1", "t:2"].map(|pid| pid.parse::<Pid>().unwrap());
    store(&repository, &plain, "<mods/>").await;
    store(&repository, &marked, RECORD).await;
    let read = async |pid| repository.object(&system, pid).await.unwrap();
    let before = [read(&plain).await, read(&marked).await];

    repository.qualify_stored_objects().await.unwrap();
    let after = read(&marked).await;
    assert_eq!([&before[1], &after].map(|it| it.date_range().unwrap().first.year()), [2019, 1874]);
    assert_eq!((after.modified(), after.dc()), (before[1].modified(), before[1].dc()));
    assert_eq!(repository.archival_package(&after).await.unwrap().changes.len(), 1);
    let harvest = repository.described_listings(&HarvestWindow::default(), None, 9).await.unwrap().items;
    assert_eq!(Vec::from_iter(harvest.iter().map(|(_, dc)| dc.as_ref().unwrap().contains("Bought"))), [true, false]);

    repository.qualify(&marked).await.unwrap();
    assert_eq!(
        [read(&plain).await.revision(), read(&marked).await.revision()],
        [before[0].revision(), after.revision()]
    );
}
