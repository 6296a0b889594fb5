//! A real repository, with its backup and exports. It runs the same operations as the model, and reports what it holds.

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use futures_util::TryStreamExt;
use tokio::runtime::Runtime;

use super::model::{CONTENTS, Holdings, Model, Op, SECRET, SLOTS, Thing, content, word};
use crate::formats::dc::{DcElement, DcValue};
use crate::preservation::backup::{Backup, Snapshot, Source};
use crate::preservation::bagit::{Bag, NewBag};
use crate::preservation::ocfl::{self, Root, StoredObject};
use crate::preservation::{ArchivalPackage, FoundPackage};
use crate::store::{disk, values_in};
use crate::testing::no_rules::AnythingGoes;
use crate::*;

const OBJ: &DatastreamId = &DatastreamId::OBJ;
pub(super) const DATA: &str = "data";
pub(super) const BACKUP: &str = "backup";
pub(super) const OCFL: &str = "ocfl";

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap());
static ADMIN: LazyLock<Caller> = LazyLock::new(Caller::first_administrator);

pub(super) fn wait<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

pub(super) fn pid(slot: u8) -> Pid {
    format!("t:{slot}").parse().unwrap()
}

pub(super) fn open(dir: &Path) -> Result<Repository, Error> {
    Ok(wait(Repository::open(Arc::new(DataFolder::open(dir)?), &Stores::default(), Arc::new(AnythingGoes)))?)
}

pub(super) fn restore(backup: &Path, dir: &Path) -> Result<(), Error> {
    Ok(wait(Backup::open(backup)?.restore(dir, &Stores::default(), false, &|_, _| ())).map(drop)?)
}

impl Source for Repository {
    type Error = Error;

    fn snapshot(&self) -> Result<Snapshot, Error> {
        wait(self.snapshot(&ADMIN))
    }

    fn segment(&self, segment: &Segment) -> Result<Option<Vec<u8>>, Error> {
        wait(self.read_segment(&ADMIN, segment.first, segment.last))
    }

    fn blob(&self, blob: Blob) -> Result<Option<Box<dyn Read + '_>>, Error> {
        let chunks = wait(async { Ok::<Vec<_>, Error>(self.read_blob(&ADMIN, blob).await?.try_collect().await?) });
        Ok(chunks.ok().map(|chunks| Box::new(Cursor::new(chunks.concat())) as _))
    }
}

pub(super) async fn holdings(repository: &Repository, data: &Path) -> Result<Holdings, Error> {
    let mut holdings = Holdings::default();
    for slot in 0..SLOTS {
        holdings.harvest.extend(repository.catalog.listing(&pid(slot)).await?.map(|listing| (slot, listing.deleted)));
        let Some(object) = repository.catalog.object(&pid(slot)).await?.map(Object::whole) else { continue };
        let mut thing = Thing {
            title: object.label().to_owned(),
            is_withdrawn: object.state() == State::Withdrawn,
            has_file: object.datastream(OBJ).is_some(),
            versions: BTreeMap::new(),
            changes: repository.history(&object, Revision::default(), 1000).await?.items.len(),
            notes: repository.annotations(&object).await?.len(),
        };
        for version in repository.versions(&object, OBJ, 0, 1000).await?.items {
            thing.versions.insert(version.number, Digest::of(&repository.bytes(&version.file).await?));
        }
        for version in repository.versions(&object, &DatastreamId::DC, 0, 1000).await?.items {
            repository.bytes(&version.file).await?;
        }
        holdings.things.insert(slot, thing);
    }
    let settings = repository.documents(&ADMIN, DocumentKind::Setting).await?;
    holdings.settings.extend(settings.into_iter().filter(|(name, _)| name.len() == 1));
    for upload in repository.resumables(&ADMIN).await? {
        let bytes = std::fs::read(data.join("blobs/uploads").join(upload.id.to_string())).unwrap();
        holdings.upload = Some(Digest::of(&bytes[..upload.offset as usize]));
    }
    Ok(holdings)
}

/// The secrets in any file below a folder.
pub(super) fn secrets_in(path: &Path) -> Vec<String> {
    if path.is_dir() {
        return disk::entries(path).unwrap().iter().flat_map(|entry| secrets_in(entry)).collect();
    }
    static SECRETS: LazyLock<regex::bytes::Regex> = LazyLock::new(|| format!(r"{SECRET}\w+\.").parse().unwrap());
    let mut bytes = std::fs::read(path).unwrap_or_default();
    bytes.extend(values_in(&bytes));
    let mut found =
        Vec::from_iter(SECRETS.find_iter(&bytes).map(|it| String::from_utf8_lossy(it.as_bytes()).into_owned()));
    found.dedup();
    found
}

/// What a new repository holds once it has been given what is in an export.
pub(super) fn imported(export: &Path) -> Result<BTreeMap<u8, Thing>, Error> {
    let found: Result<Vec<FoundPackage>, StoreError> = if ocfl::is_ocfl(export) {
        ocfl::object_folders(export)?.iter().map(|dir| Ok(StoredObject::open(dir)?.holding()?.unwrap())).collect()
    } else {
        let bag = Bag::open(export)?;
        bag.faults.first_key_value().map_or(Ok(()), |(path, fault)| Err(StoreError::unusable(path.as_ref(), fault)))?;
        bag.object_folders()?.unwrap_or_default().iter().map(|dir| bag.holding(dir)).collect()
    };
    let dir = super::scratch();
    let repository = open(dir.path())?;
    wait(async {
        for FoundPackage { dossier: package, content } in found? {
            let mut staged = std::collections::HashMap::new();
            for (key, path) in content {
                staged
                    .insert(key, repository.stage(&ADMIN, std::fs::read(path).unwrap(), UploadHints::default()).await?);
            }
            repository.receive_package(&ADMIN, &package, staged, false).await?;
        }
        Ok(holdings(&repository, dir.path()).await?.things)
    })
}

pub(super) struct World {
    pub(super) dir: PathBuf,
    repository: Option<Repository>,
    /// Each purged PID and the time of its purge, so that an OCFL export can remove the object.
    purges: Vec<(Pid, Timestamp)>,
}

impl World {
    /// A world with no repository open. The first operation must be one that opens it, such as `Op::Restart`.
    pub(super) fn new(dir: &Path) -> Self {
        Self { dir: dir.to_owned(), repository: None, purges: Vec::new() }
    }

    pub(super) fn repository(&self) -> &Repository {
        self.repository.as_ref().unwrap()
    }

    pub(super) fn holdings(&self) -> Result<Holdings, Error> {
        wait(holdings(self.repository(), &self.dir.join(DATA)))
    }

    /// Where an operation writes, if not in the data folder.
    pub(super) fn target(op: Op, model: &Model) -> Option<String> {
        match op {
            Op::Backup => Some(BACKUP.into()),
            Op::ExportOcfl => Some(OCFL.into()),
            Op::Restore | Op::ExportBag => Some(format!("copy-{}", model.count)),
            _ => None,
        }
    }

    /// Runs an operation. `model` is the model as it is after the operation.
    pub(super) fn carry_out(&mut self, op: Op, model: &Model) -> Result<(), Error> {
        if let Some(target) = Self::target(op, model) {
            return self.copy(op, &self.dir.join(target));
        } else if !matches!(op, Op::Restart | Op::Reopen | Op::Rebuild | Op::Tear) {
            wait(self.write(op, model))?;
            self.purges.extend(if let Op::Purge(slot) = op {
                Some((pid(slot), Timestamp::now().plus_millis(9)))
            } else {
                None
            });
            return Ok(());
        }
        if let Some(repository) = self.repository.take().filter(|_| op == Op::Restart) {
            wait(repository.close())?;
        }
        if op == Op::Rebuild {
            disk::remove(&self.dir.join(DATA).join("catalog/CHECKPOINT"))?;
        }
        let mut segments = disk::entries(&self.dir.join(DATA).join("journal"))?;
        segments.retain(|path| disk::name(path).ends_with(".log"));
        if let Some(last) = segments.last().filter(|_| op == Op::Tear) {
            write!(std::fs::File::options().append(true).open(last).unwrap(), "0f {}", word(model.count)).unwrap();
        }
        self.repository = Some(open(&self.dir.join(DATA))?);
        Ok(())
    }

    pub(super) fn copy(&self, op: Op, target: &Path) -> Result<(), Error> {
        let repository = self.repository();
        let packages = || {
            let objects = wait(repository.list(&ADMIN, &Filter::default(), None, 100))?.items;
            objects
                .iter()
                .map(|object| wait(repository.archival_package(object)))
                .collect::<Result<Vec<ArchivalPackage>, _>>()
        };
        let fetch = |pid: &Pid, id: &DatastreamId, number: u32| {
            wait(async {
                let version = repository
                    .version(&repository.object(&ADMIN, pid).await?, id, VersionSelector::Number(number))
                    .await?;
                Ok::<_, Error>(Box::new(Cursor::new(repository.bytes(&version.file).await?)) as Box<dyn Read>)
            })
        };
        match op {
            Op::Backup => assert_eq!(Backup::update(target, repository, false, &|_, _| ())?.lacking, []),
            Op::Restore => restore(&self.dir.join(BACKUP), target)?,
            Op::ExportOcfl => {
                let (root, all) = (Root::open(target, b"{}")?, packages()?);
                for (pid, time) in &self.purges {
                    // An object of that PID may have been made since, within the same few milliseconds.
                    let again = all.iter().find(|it| it.pid == *pid).map(|it| it.changes[0].time.plus_millis(-1));
                    root.remove(pid, again.unwrap_or(*time))?;
                }
                all.iter().try_for_each(|package| root.write(package, &fetch).map(drop))?;
                root.close()?;
            }
            _ => {
                let bag = NewBag::begin(target, b"{}")?;
                packages()?.iter().try_for_each(|package| bag.add(package, &fetch))?;
                bag.finish(None)?;
            }
        }
        Ok(())
    }

    pub(super) async fn write(&self, op: Op, model: &Model) -> Result<(), Error> {
        let (repository, admin, word, always) = (self.repository(), &*ADMIN, word(model.count), &|_: &Object| true);
        let put = |content| Submission { put: vec![NewDatastream::new(OBJ.clone(), content)], ..Submission::default() };
        let stage = async |number| repository.stage(admin, content(number), UploadHints::default()).await;
        let upload = async || Ok::<_, Error>(repository.resumables(admin).await?[0].id);
        let oldest = async |slot| Ok::<_, Error>(repository.catalog.versions(&pid(slot), OBJ, 0, 1).await?.remove(0));
        let dc = [(DcElement::Title, Vec::from_iter(DcValue::new(&word, None)))].into();
        let (slot, submission) = match op {
            Op::Create(slot, number) => {
                return repository
                    .create(admin, Some(pid(slot)), Submission { dc, ..put(stage(number).await?) }, None)
                    .await
                    .map(drop);
            }
            Op::Put(slot, number) => (slot, put(stage(number).await?)),
            Op::PutUpload(slot) => {
                (slot, put(repository.stage_resumable(admin, upload().await?, UploadHints::default()).await?))
            }
            Op::Retitle(slot) => (slot, Submission { dc, message: Some(word), ..Submission::default() }),
            Op::DeleteFile(slot) => (slot, Submission { delete: vec![OBJ.clone()], ..Submission::default() }),
            Op::Withdraw(slot) => (slot, Submission { state: Some(State::Withdrawn), ..Submission::default() }),
            Op::Publish(slot) => (slot, Submission { state: Some(State::Published), ..Submission::default() }),
            Op::RevertToOldest(slot) => {
                return repository
                    .revert(admin, &pid(slot), (OBJ, oldest(slot).await?.number), None, always)
                    .await
                    .map(drop);
            }
            Op::EraseOldest(slot) => {
                let created = oldest(slot).await?.created;
                return repository
                    .fedora(admin)
                    .purge_datastream(&pid(slot), OBJ, created..=created, None)
                    .await
                    .map(drop);
            }
            Op::Annotate(slot) => {
                let (object, region) =
                    (repository.object(admin, &pid(slot)).await?, Region::read("xywh=0,0,5,5", (9, 9))?);
                return repository.annotate(&object, String::new(), region, &word).await.map(drop);
            }
            Op::Purge(slot) => return repository.purge(admin, &pid(slot), Some(word), always).await,
            Op::Set(name, value) => {
                let value = value.map(|value| value.to_string());
                return repository
                    .set_document(admin, DocumentKind::Setting, &name.to_string(), value.as_deref())
                    .await;
            }
            Op::BeginUpload => {
                return repository
                    .begin_resumable(admin, content(CONTENTS).len() as u64, String::new())
                    .await
                    .map(drop);
            }
            Op::FillUpload => {
                // File times use a coarser clock, so without a pause this upload could seem older than a recent purge.
                tokio::time::sleep(std::time::Duration::from_millis(15)).await;
                return repository
                    .resume(admin, upload().await?, 0)
                    .await?
                    .write(&content(CONTENTS))
                    .await?
                    .finish()
                    .await
                    .map(drop);
            }
            Op::Checkpoint => {
                // Tables whose last checkpoint failed are replaced first.
                repository.recover().await?;
                return Ok(repository.catalog.checkpoint(true).await?);
            }
            _ => return repository.compact(admin, async || Ok(())).await.map(drop),
        };
        repository.update(admin, &pid(slot), submission, always).await.map(drop)
    }
}
