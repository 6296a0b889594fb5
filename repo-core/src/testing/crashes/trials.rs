//! Crashes and failed syncs at every durable step, and the proof that each sync is needed.

use std::collections::BTreeSet;
use std::path::Path;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::Value;

use super::disk::{Crash, Disk, Failure, Image};
use super::model::Op::*;
use super::model::{Holdings, Model, Op};
use super::operations::any_op;
use super::world::{self, DATA, World, holdings, imported, secrets_in, wait};
use super::{Line, scratch};
use crate::store::disk;
use crate::store::journal::line;
use crate::{Error, StoreError};

/// The first of four sequences of operations, which together reach every durable step.
const WRITES: &[Op] = &[
    Create(0, 1),
    Put(0, 2),
    Checkpoint,
    Create(1, 1),
    Annotate(1),
    Checkpoint,
    Put(1, 3),
    EraseOldest(1),
    Checkpoint,
    Purge(0),
    Restart,
];
const COMPACTION: &[Op] =
    &[Create(0, 1), BeginUpload, FillUpload, PutUpload(0), Create(1, 2), Tear, Purge(0), Compact, Put(1, 1)];
const BACKUPS: &[Op] = &[Create(0, 1), Backup, Create(1, 3), Purge(0), Compact, Backup, Restore];
const EXPORTS: &[Op] = &[Create(0, 1), ExportOcfl, Put(0, 2), Annotate(0), ExportOcfl, ExportBag, Purge(0), ExportOcfl];
const STORIES: [&[Op]; 4] = [WRITES, COMPACTION, BACKUPS, EXPORTS];
const CRASHES_IN_CI: usize = 200;

type Verdict = Result<(), String>;

struct Trial {
    world: World,
    model: Model,
    disk: Disk,
    crashes: usize,
    /// Leaves uploads out of comparisons. An upload whose fsync fails is removed, and a power cut may bring it back.
    ignores_uploads: bool,
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Verdict {
    holds.then_some(()).ok_or_else(fault)
}

fn found_in(data: &Path) -> Result<Holdings, Error> {
    wait(holdings(&world::open(data)?, data))
}

/// Like [`found_in`], but fails unless the catalog opens at its checkpoint, if it has one. If it `is_saved`, nothing
/// may be left to replay, and sled must have every row.
fn recovered(data: &Path, is_saved: bool) -> Result<Holdings, Error> {
    let checkpoint = disk::read_if_present(&data.join("catalog/CHECKPOINT"))?.unwrap_or_default();
    let checkpoint = line::verified_json(&checkpoint).and_then(|json| serde_json::from_slice::<Value>(json).ok());
    let (repository, fault) = (world::open(data)?, |text: &str| Err(StoreError::Catalog(text.into()).into()));
    let (found, last) = (wait(holdings(&repository, data))?, wait(repository.catalog.last_revision())?);
    if data.join("catalog/damaged").exists() {
        return fault("it was set aside");
    } else if !is_saved {
        return Ok(found);
    }
    let Some(checkpoint) = checkpoint.filter(|it| it["revision"] == last.number()) else {
        return fault("it is behind");
    };
    // This rebuilds the tables if sled has failed.
    wait(repository.recover())?;
    let is_kept = data.join("catalog").join(checkpoint["tables"].as_str().unwrap()).exists();
    if is_kept { Ok(found) } else { fault("it was rebuilt") }
}

impl Trial {
    fn new(omitted: Option<Line>) -> Self {
        let disk = Disk::new();
        disk.state().omitted = omitted;
        Self { world: World::new(disk.dir.path()), model: Model::default(), disk, crashes: 0, ignores_uploads: false }
    }

    /// Checks that a crash image opens without repair and matches one of the `allowed` models: the model after the
    /// operation if that was acknowledged, or else the model before or after it.
    fn judge(&mut self, (crash, image): &(Crash, Image), op: Op, allowed: &[&Model]) -> Verdict {
        let (dir, after, is_acknowledged) = (image.unpack(), allowed[allowed.len() - 1], allowed.len() == 1);
        let target = dir.path().join(World::target(op, after).unwrap_or(DATA.into()));
        let again = |is_due: bool| if is_due && !is_acknowledged { self.world.copy(op, &target) } else { Ok(()) };
        let is_sound = || match op {
            Backup if !target.join("BACKUP").exists() => Ok(allowed[0].backed_up.is_none()),
            Backup => {
                let restored = scratch();
                world::restore(&target, restored.path())?;
                let found = Some(found_in(restored.path())?);
                Ok(allowed.iter().any(|model| model.backed_up == found))
            }
            Restore => {
                let is_begun = target.join("journal").exists() && !target.join("FORMAT").exists();
                let is_refused =
                    !is_begun || matches!(world::open(&target), Err(Error::Store(StoreError::RestoreUnfinished(_))));
                again(!target.join("FORMAT").exists())?;
                Ok(is_refused && Some(found_in(&target)?) == after.backed_up)
            }
            ExportBag if !is_acknowledged && !target.join("bagit.txt").exists() => Ok(true),
            ExportBag | ExportOcfl => {
                again(op == ExportOcfl).and_then(|()| Ok(imported(&target)? == after.holdings.things))
            }
            _ => {
                let is_saved = is_acknowledged && after.count > 1 && matches!(op, Checkpoint | Restart);
                let mut found = recovered(&target, is_saved)?;
                let kept = |secret: &String| after.secrets().contains(secret);
                let is_clean = op != Compact || !is_acknowledged || secrets_in(&target).iter().all(kept);
                Ok::<_, Error>(allowed.iter().any(|model| {
                    found.upload = if self.ignores_uploads { model.holdings.upload } else { found.upload };
                    is_clean && found == model.holdings
                }))
            }
        };
        let (outcome, moment) = (is_sound(), if is_acknowledged { "after" } else { "during" });
        self.crashes += 1;
        require(matches!(outcome, Ok(true)), || format!("{crash:?} {moment} {op:?}, step {}: {outcome:?}", after.count))
    }

    fn cut_power(&mut self, op: Op, allowed: &[&Model]) -> Verdict {
        let image = self.disk.state().picture(Crash::PowerCut);
        self.judge(&(Crash::PowerCut, image), op, allowed)
    }

    /// Crashes before and after each sync, in the ways that `choose` gives, and once the operation is acknowledged.
    fn crash(&mut self, op: Op, choose: impl FnMut() -> Vec<Crash> + Send + 'static) -> Verdict {
        let (Some(after), before) = (self.model.after(op), self.model.clone()) else { return Ok(()) };
        self.disk.state().crashes = Some(Box::new(choose));
        self.world.carry_out(op, &after).map_err(|cause| format!("{op:?} failed: {cause}"))?;
        self.disk.state().crashes = None;
        let images = std::mem::take(&mut self.disk.state().images);
        self.model = after.clone();
        self.cut_power(op, &[&after])?;
        images.iter().try_for_each(|image| self.judge(image, op, &[&before, &after]))
    }

    /// Fails each sync of an operation in turn, until it has none left to fail.
    fn fail(&mut self, op: Op) -> Verdict {
        self.ignores_uploads = true;
        for attempt in 0.. {
            let Some(after) = self.model.after(op) else { break };
            let errno = [libc::EIO, libc::ENOSPC][(attempt + attempt / 2) % 2];
            self.disk.state().failure = Some(Failure { after: attempt / 2, errno, reaches_the_disk: attempt % 2 == 1 });
            let outcome = self.world.carry_out(op, &after);
            if self.disk.state().failure.take().is_some() {
                outcome.map_err(|cause| format!("{op:?} failed with no cause: {cause}"))?;
                self.model = after.clone();
                return self.cut_power(op, &[&after]);
            }
            require(outcome.is_err(), || format!("{op:?} succeeded though sync {} of it failed", attempt / 2))?;
            if op == ExportBag || op == Restore {
                disk::remove(&self.world.dir.join(World::target(op, &after).unwrap())).unwrap();
            } else if World::target(op, &after).is_none() {
                self.recover(op, errno == libc::ENOSPC)?;
            }
        }
        Ok(())
    }

    /// Checks that a failed write stored nothing, and that writing resumes: at once after a full disk, or else after a
    /// restart.
    fn recover(&mut self, failed: Op, was_full: bool) -> Verdict {
        let before = self.model.clone();
        self.cut_power(Set(0, None), &[&before]).map_err(|fault| format!("{failed:?} failed, and then {fault}"))?;
        if !was_full || matches!(failed, Restart | Tear) {
            self.world.carry_out(Reopen, &before).map_err(|cause| format!("after {failed:?} failed: {cause}"))?;
        }
        self.model.holdings.upload = self.world.holdings().map_err(|cause| cause.to_string())?.upload;
        self.crash(Set(0, Some(self.model.count as u8)), Vec::new)
    }

    /// Checks that a journal line which a killed process wrote but did not fsync is durable once a restart has read it.
    fn kill_before_sync(&mut self) -> Verdict {
        let after = self.model.after(Set(1, Some(1))).unwrap();
        self.disk.state().is_deaf = true;
        self.world.carry_out(Set(1, Some(1)), &after).unwrap();
        (self.disk.state().is_deaf, self.model) = (false, after);
        self.crash(Reopen, Vec::new)
    }
}

/// Of the three kinds of crash at each point, one in `every` is tried.
fn sample(seed: u64, every: u32) -> impl FnMut() -> Vec<Crash> + Send + 'static {
    let mut chance = fastrand::Rng::with_seed(seed);
    move || {
        let all = [Crash::Kill, Crash::PowerCut, Crash::Partial(chance.u64(..))];
        all.into_iter().filter(|_| chance.u32(..every) == 0).collect()
    }
}

/// `TRILBY_CRASHES` sets the minimum number of crashes. From 1,000 up, every kind is tried at every point.
#[test]
fn no_crash_loses_what_was_acknowledged_or_leaves_half_a_change() {
    let wanted = std::env::var("TRILBY_CRASHES").map_or(CRASHES_IN_CI, |text| text.parse().unwrap());
    let (mut runner, every, mut crashes, mut seed) =
        (TestRunner::deterministic(), if wanted < 1000 { 6 } else { 1 }, 0, 0);
    let random =
        std::iter::repeat_with(|| proptest::collection::vec(any_op(), 40).new_tree(&mut runner).unwrap().current());
    for (number, story) in STORIES.map(Vec::from).into_iter().chain(random).enumerate() {
        if number > STORIES.len() && crashes >= wanted {
            break;
        }
        let mut trial = Trial::new(None);
        for op in [Restart].iter().chain(&story) {
            seed += 1;
            trial.crash(*op, sample(seed, every)).unwrap_or_else(|fault| panic!("{fault}, in {story:?}"));
        }
        trial.kill_before_sync().unwrap();
        crashes += trial.crashes;
    }
    println!("{crashes} crashes lost nothing");
}

#[test]
fn a_failed_sync_is_never_a_success_and_stores_nothing() {
    for story in STORIES {
        let mut trial = Trial::new(None);
        trial.crash(Restart, Vec::new).unwrap();
        story.iter().try_for_each(|op| trial.fail(*op)).unwrap();
    }
}

fn syncing_lines(path: &Path, lines: &mut BTreeSet<(String, u32)>) {
    if path.is_dir() {
        return disk::entries(path)
            .unwrap()
            .iter()
            .filter(|it| !it.ends_with("crashes"))
            .for_each(|it| syncing_lines(it, lines));
    }
    let name = format!("repo-core/{}", path.strip_prefix(env!("CARGO_MANIFEST_DIR")).unwrap().display());
    for (text, number) in std::fs::read_to_string(path).unwrap().lines().zip(1..) {
        if ["sync_dir(", "sync_file(", "sync_tree("].iter().any(|call| text.contains(call))
            && !text.contains("fn sync_")
        {
            lines.insert((name.clone(), number));
        }
    }
}

/// Whether omitting a line's fsync makes a sequence fail: at a power cut or, if `is_thorough`, at a partial crash or a
/// failed fsync.
fn is_missed(line: Line, story: &[Op], is_thorough: bool) -> bool {
    let mut trial = Trial::new(Some(line));
    let mut step = |op: &Op| match op {
        ExportBag if is_thorough => trial.crash(*op, || (0..10).map(Crash::Partial).collect()),
        _ if is_thorough && trial.model.count > 0 => trial.fail(*op),
        _ => trial.crash(*op, Vec::new),
    };
    [Restart].iter().chain(story).try_for_each(&mut step).and_then(|()| trial.kill_before_sync()).is_err()
}

#[test]
fn leaving_out_any_one_sync_loses_something() {
    let reach = |story: &[Op]| {
        let mut trial = Trial::new(None);
        [Restart].iter().chain(story).try_for_each(|op| trial.crash(*op, Vec::new)).unwrap();
        // Some lines are reached only once another sync has failed.
        story.iter().rev().take(1).chain([&Set(2, None)]).try_for_each(|op| trial.fail(*op)).unwrap();
        trial.disk.state().lines_seen.clone()
    };
    let (reached, mut in_source) = (STORIES.map(reach), BTreeSet::new());
    let all = BTreeSet::from_iter(reached.iter().flatten().copied());
    syncing_lines(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &mut in_source);
    assert_eq!(BTreeSet::from_iter(all.iter().map(|(file, number)| (file.to_string(), *number))), in_source);

    let is_needed = |line: &Line| {
        let stories = || STORIES.iter().zip(&reached).filter(|(_, lines)| lines.contains(line));
        [false, true].into_iter().any(|is_thorough| stories().any(|(story, _)| is_missed(*line, story, is_thorough)))
    };
    assert_eq!(Vec::from_iter(all.iter().filter(|line| !is_needed(line))), Vec::<&Line>::new());
    println!("each of {} syncs is needed", all.len());
}
