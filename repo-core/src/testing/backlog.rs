//! Random rules, states and moves among collections too large for one commit, against a plain model of who sees what.
//! The backlog and the search index are each left behind by random amounts.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::no_rules::AnythingGoes;
use crate::access::rule::VisibilityKey;
use crate::formats::rels::Relation;
use crate::model::change::{Action, Edit};
use crate::model::object::{ModelChoice, Status};
use crate::search::{Search, SearchRequest};
use crate::store::{Commit, EmbeddedCatalog, Proposal, Scope, new_database};
use crate::*;

const COLLECTIONS: usize = 4;
/// Those after the collections can have parts.
const CONTAINERS: usize = 8;
const OBJECTS: usize = 260;
const STEPS: usize = 120;

#[derive(Clone, Default)]
struct Thing {
    is_hidden: bool,
    view: Audience,
    collections: Vec<usize>,
    whole: Option<usize>,
}

struct World {
    repository: Arc<Repository>,
    search: Search,
    rng: Rng,
    things: Vec<Thing>,
    /// What an incremental harvester holds: the sets of each record, and where it goes on from.
    harvested: (BTreeMap<Pid, Vec<SetPath>>, Option<HarvestCursor>),
}

/// Containers are spread through the order of PIDs, so that a pass reaches some early and some late.
fn pid(number: usize) -> Pid {
    format!("t:{:03}", number * 97 % OBJECTS).parse().unwrap()
}

fn callers() -> [Caller; 3] {
    let reader = |groups: &[&str]| Caller::member("r", Role::Reader, groups.iter().map(|it| it.parse().unwrap()));
    [Caller::ANONYMOUS, reader(&["a"]), reader(&["a", "b"])]
}

async fn open(dir: &Path, stores: &Stores) -> (Arc<Repository>, Search) {
    let folder = Arc::new(DataFolder::open(dir).unwrap());
    let repository = Arc::new(Repository::open(folder.clone(), stores, Arc::new(AnythingGoes)).await.unwrap());
    (repository.clone(), Search::open(repository, &folder).await.unwrap())
}

impl World {
    fn viewers(&self, number: usize) -> Audience {
        let (mut viewers, mut waiting, mut seen) = (Audience::Public, vec![number], BTreeSet::from([number]));
        while let Some(Thing { view, collections, whole, .. }) = waiting.pop().map(|it| &self.things[it]) {
            let is_shut = whole.is_some_and(|whole| self.things[whole].is_hidden);
            viewers = viewers.and(if is_shut { &Audience::Staff } else { view });
            waiting.extend(collections.iter().chain(whole).filter(|it| seen.insert(**it)));
        }
        if self.things[number].is_hidden { Audience::Staff } else { viewers }
    }

    fn seen_by(&self, caller: &Caller, is_wanted: impl Fn(&Thing) -> bool) -> BTreeSet<Pid> {
        (0..OBJECTS).filter(|it| is_wanted(&self.things[*it]) && self.viewers(*it).includes(caller)).map(pid).collect()
    }

    fn sets(&self, number: usize) -> Vec<SetPath> {
        let is_set = |it: &&usize| self.viewers(**it) == Audience::Public;
        let path = |set: &usize| {
            let mut path = vec![*set];
            while let Some(up) = self.things[path[0]].collections.iter().filter(is_set).find(|it| !path.contains(it)) {
                path.insert(0, *up);
            }
            path.into_iter().map(pid).collect()
        };
        self.things[number].collections.iter().filter(is_set).map(path).collect()
    }

    async fn commit(&self, action: Action, expected: Option<Revision>) {
        let commit = self.repository.catalog.commit(Proposal::new("tester", None, action, expected)).await;
        assert!(matches!(commit, Ok(Commit::Done(_))));
    }

    async fn store(&self, number: usize) {
        let (Thing { is_hidden, view, collections, whole }, pid) = (self.things[number].clone(), pid(number));
        let relations = collections.iter().map(|it| Relation::member_of(&self::pid(*it)));
        let edits = vec![
            Edit::Model(ModelChoice { is_collection: number < COLLECTIONS, ..ModelChoice::default() }),
            Edit::Status(Status {
                state: if is_hidden { State::Withdrawn } else { State::Published },
                ..Status::default()
            }),
            Edit::Access(AccessRule { view, apply_to_members: true, ..AccessRule::default() }),
            Edit::Relations(relations.chain(whole.map(|it| Relation::part_of(&self::pid(it)))).collect()),
        ];
        match self.repository.catalog.object(&pid).await.unwrap() {
            Some(record) => self.commit(Action::Update { pid, edits }, Some(record.revision)).await,
            None => self.commit(Action::Create { pid, edits, receipt: None }, None).await,
        }
    }

    /// Most go to the first collection or the first whole. Any container can be in any other, so cycles arise.
    fn relocate(&mut self, number: usize) {
        let mut any = |range: std::ops::Range<usize>| if self.rng.bool() { range.start } else { self.rng.usize(range) };
        let (collections, whole) =
            (BTreeSet::from([any(0..COLLECTIONS), any(0..COLLECTIONS)]), any(COLLECTIONS..CONTAINERS));
        let (thing, kind) = (&mut self.things[number], self.rng.u8(..8));
        thing.collections = collections.into_iter().take([0, 0, 0, 1, 1, 1, 1, 2][usize::from(kind)]).collect();
        thing.whole = (kind < 2 && number >= COLLECTIONS).then_some(whole);
    }

    async fn step(&mut self) {
        let number = if self.rng.u8(..5) == 0 { self.rng.usize(..OBJECTS) } else { self.rng.usize(..CONTAINERS) };
        let audiences = [r#""staff""#, r#""signed-in""#, r#"["a"]"#, r#"["b"]"#, r#"["a","b"]"#];
        match self.rng.u8(..12) {
            0 | 1 if self.things[number].view != Audience::Public => self.things[number].view = Audience::Public,
            0 | 1 => self.things[number].view = serde_json::from_str(self.rng.choice(audiences).unwrap()).unwrap(),
            2..=4 => self.things[number].is_hidden = !self.things[number].is_hidden && self.rng.bool(),
            5 => self.relocate(number),
            6 | 7 => return self.search.catch_up().await,
            8 => return self.harvest().await,
            _ => return self.commit(Action::Inherit, None).await,
        }
        self.store(number).await;
    }

    async fn harvest(&mut self) {
        loop {
            let page = self.repository.listings(&HarvestWindow::default(), self.harvested.1.clone(), 70).await.unwrap();
            for listing in page.items {
                self.harvested.1 = Some(listing.cursor());
                self.harvested.0.remove(&listing.pid);
                self.harvested.0.extend((!listing.deleted).then_some((listing.pid, listing.sets)));
            }
            if !page.more {
                return;
            }
        }
    }

    /// Nothing hidden may be shown. Once all `is_settled`, nothing else may be missing.
    async fn check(&self, is_settled: bool) {
        let catalog = &self.repository.catalog;
        for caller in &callers() {
            let (allowed, keys) = (self.seen_by(caller, |_| true), caller.visibility_keys());
            let records = catalog.objects((0..OBJECTS).map(pid).collect()).await.unwrap().into_iter().flatten();
            assert_eq!(
                BTreeSet::from_iter(records.filter(|it| it.is_seen_by(caller)).map(|it| it.pid.clone())),
                allowed
            );
            for number in [0, 1] {
                let members = catalog.pids(Scope::Members(pid(number)), keys.clone(), None, OBJECTS).await.unwrap();
                assert_eq!(BTreeSet::from_iter(members), self.seen_by(caller, |it| it.collections.contains(&number)));
            }
            let parts = catalog.parts(&pid(COLLECTIONS), keys.clone()).await.unwrap().to_vec();
            assert_eq!(BTreeSet::from_iter(parts), self.seen_by(caller, |it| it.whole == Some(COLLECTIONS)));
            let listed = BTreeSet::from_iter(catalog.pids(Scope::All, keys, None, OBJECTS).await.unwrap());
            let found =
                self.search.find(caller, &SearchRequest { limit: OBJECTS, ..Default::default() }).await.unwrap();
            // Each hit is checked again before it is shown, so only the total would give a hidden object away.
            assert_eq!(found.total, found.hits.len());
            for shown in [listed, found.hits.iter().map(|hit| hit.object.pid().clone()).collect()] {
                assert!(shown.is_subset(&allowed) && (!is_settled || shown == allowed));
            }
        }
        for set in [Vec::new(), vec![pid(0)], vec![pid(1)]] {
            let window = HarvestWindow { set: set.clone(), ..HarvestWindow::default() };
            for listing in catalog.listings(window, None, OBJECTS).await.unwrap().into_iter().filter(|it| !it.deleted) {
                let number = (0..OBJECTS).find(|it| pid(*it) == listing.pid).unwrap();
                assert_eq!((self.viewers(number), &listing.sets), (Audience::Public, &self.sets(number)));
                assert!(set.is_empty() || listing.sets.iter().any(|path| path.starts_with(&set)));
            }
        }
    }

    async fn settle(&mut self) {
        self.repository.pass_changes_down().await.unwrap();
        self.search.catch_up().await;
        self.check(true).await;
        self.harvest().await;
        let public = (0..OBJECTS).filter(|it| self.viewers(*it) == Audience::Public);
        assert_eq!(self.harvested.0, public.map(|it| (pid(it), self.sets(it))).collect());
    }
}

async fn all_stored(repository: &Repository) -> String {
    let (catalog, keys) = (&repository.catalog, VisibilityKey::OF_STAFF.to_vec());
    let records = catalog.stored_list(Scope::All, keys, None, OBJECTS).await;
    let listings = catalog.stored_listings(HarvestWindow::default(), None, OBJECTS).await;
    format!(
        "{records:?} {listings:?} {:?}",
        (catalog.events(FeedCursor::default(), 99_999).await, catalog.has_backlog().await)
    )
}

/// Ends with a backlog, and returns the repository.
async fn run(dir: &Path, stores: &Stores, seed: u64) -> Arc<Repository> {
    let ((repository, search), things) = (open(dir, stores).await, vec![Thing::default(); OBJECTS]);
    let mut world = World { repository, search, rng: Rng::with_seed(seed), things, harvested: Default::default() };
    // Members are stored before their collections, as in a migration.
    for number in (0..OBJECTS).rev() {
        world.relocate(number);
        world.store(number).await;
    }
    world.settle().await;
    let mut steps_with_backlog = 0;
    for step in 1..=STEPS {
        world.step().await;
        steps_with_backlog += usize::from(world.repository.catalog.has_backlog().await.unwrap());
        if step % 20 == 0 { world.settle().await } else { world.check(false).await }
    }
    assert!(steps_with_backlog > STEPS / 6, "only {steps_with_backlog} steps had a backlog");
    world.things[0].view = Audience::Groups(["last".parse().unwrap()].into());
    world.store(0).await;
    assert!(world.repository.catalog.has_backlog().await.unwrap());
    world.search.close();
    world.repository
}

/// `TRILBY_SEEDS` asks for more runs.
#[tokio::test]
async fn a_backlog_shows_nothing_hidden_and_outlives_a_restart_and_a_rebuild() {
    for seed in 0..std::env::var("TRILBY_SEEDS").map_or(2, |count| count.parse().unwrap()) {
        let dir = tempfile::tempdir().unwrap();
        let mut repository = run(dir.path(), &Stores::default(), seed).await;
        let stored = all_stored(&repository).await;
        for is_rebuilt in [false, true] {
            repository.close().await.unwrap();
            if is_rebuilt {
                EmbeddedCatalog::distrust(&repository.folder).unwrap();
            }
            drop(repository);
            repository = open(dir.path(), &Stores::default()).await.0;
            assert!(all_stored(&repository).await == stored, "seed {seed}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL: tests/interop/with-cluster"]
async fn a_backlog_in_postgres_shows_nothing_hidden_and_outlives_a_restart() {
    let (dir, database) = (tempfile::tempdir().unwrap(), Some(new_database().await));
    let stores = Stores { database, ..Stores::default() };
    let first = run(dir.path(), &stores, 7).await;
    let stored = all_stored(&first).await;
    first.close().await.unwrap();
    drop(first);
    let (second, _) = open(dir.path(), &stores).await;
    assert!(all_stored(&second).await == stored);
    second.pass_changes_down().await.unwrap();
    let members = second.catalog.stored_pids(Scope::Members(pid(0)), vec![VisibilityKey::Public], None, 9).await;
    assert_eq!(members.unwrap(), []);
}
