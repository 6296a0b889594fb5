//! Tests that a repository matches the model after any sequence of writes, restarts, compactions, backups and exports.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::model::{CONTENTS, Model, Op, SLOTS, content};
use super::world::{self, DATA, World, holdings, imported, secrets_in, wait};
use crate::store::blob_path;
use crate::{Digest, HarvestWindow};

pub(super) fn any_op() -> impl Strategy<Value = Op> {
    let of_objects = (0..14, 0..SLOTS, 0..CONTENTS).prop_map(|(kind, slot, number)| match kind {
        0..=2 => Op::Create(slot, number),
        3 | 4 => Op::Put(slot, number),
        5 => Op::Retitle(slot),
        6 => Op::DeleteFile(slot),
        7 => Op::RevertToOldest(slot),
        8 => Op::EraseOldest(slot),
        9 => [Op::Withdraw, Op::Publish][usize::from(number % 2)](slot),
        10 => Op::Annotate(slot),
        11 => Op::Set(slot, Some(number).filter(|it| *it > 1)),
        12 => [Op::BeginUpload, Op::FillUpload, Op::PutUpload(slot)][usize::from(number % 3)],
        _ => Op::Purge(slot),
    });
    let others = [
        Op::Restart,
        Op::Reopen,
        Op::Rebuild,
        Op::Checkpoint,
        Op::Checkpoint,
        Op::Checkpoint,
        Op::Tear,
        Op::Compact,
        Op::Compact,
        Op::Backup,
        Op::Restore,
        Op::ExportOcfl,
        Op::ExportBag,
    ];
    prop_oneof![4 => of_objects, 1 => proptest::sample::select(others.to_vec())]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..ProptestConfig::with_cases(16) })]

    #[test]
    fn a_repository_holds_what_its_model_does(ops in prop::collection::vec(any_op(), 40..90)) {
        let dir = super::scratch();
        let (mut world, mut model) = (World::new(dir.path()), Model::default());
        world.carry_out(Op::Restart, &model).unwrap();
        let datestamps = |of: &crate::Repository| wait(of.catalog.listings(HarvestWindow::default(), None, 100)).unwrap();
        let mut backed_up = Vec::new();
        for op in ops {
            let (Some(next), before) = (model.after(op), datestamps(world.repository())) else { continue };
            world.carry_out(op, &next).unwrap();
            model = next;
            prop_assert_eq!(&world.holdings().unwrap(), &model.holdings, "after {:?}", op);
            let target = dir.path().join(World::target(op, &model).unwrap_or(DATA.into()));
            match op {
                Op::Restart | Op::Reopen | Op::Rebuild | Op::Tear => prop_assert_eq!(datestamps(world.repository()), before),
                Op::Compact => {
                    prop_assert_eq!(datestamps(world.repository()), before);
                    prop_assert_eq!(secrets_in(&target).into_iter().find(|it| !model.secrets().contains(it)), None);
                }
                Op::Backup => backed_up = before,
                Op::Restore => {
                    let restored = world::open(&target).unwrap();
                    prop_assert_eq!(&Some(wait(holdings(&restored, &target)).unwrap()), &model.backed_up);
                    prop_assert_eq!(&datestamps(&restored), &backed_up);
                }
                Op::ExportOcfl | Op::ExportBag => prop_assert_eq!(&imported(&target).unwrap(), &model.holdings.things),
                _ => {}
            }
        }
    }
}

#[test]
fn a_compaction_leaves_a_blob_that_is_stored_and_not_yet_committed() {
    let dir = super::scratch();
    let (mut world, model) = (World::new(dir.path()), Model::default().after(Op::Create(0, 1)).unwrap());
    world.carry_out(Op::Restart, &model).unwrap();
    let blob = blob_path(&dir.path().join("data/blobs"), Digest::of(&content(1)));
    // This runtime's only blocking thread is occupied during each poll, so a poll advances the write by one step.
    let stepper = tokio::runtime::Builder::new_current_thread().max_blocking_threads(1).build().unwrap();
    wait(async {
        let mut create = Box::pin(world.write(Op::Create(0, 1), &model));
        // Stop polling the write once its blob is stored, before its commit has begun.
        while !blob.exists() {
            let (release, held) = std::sync::mpsc::channel::<()>();
            stepper.spawn_blocking(move || held.recv());
            let entered = stepper.enter();
            assert!(futures_util::poll!(&mut create).is_pending());
            drop((entered, release));
            std::thread::sleep(Duration::from_millis(20));
        }
        let mut compact = Box::pin(world.write(Op::Compact, &model));
        let early = tokio::time::timeout(Duration::from_secs(1), &mut compact).await;
        assert!(early.is_err(), "it waits for the write, and gave {early:?}");
        futures_util::future::try_join(create, compact).await.unwrap();
    });
    assert_eq!(world.holdings().unwrap(), model.holdings);
}
