//! What every [`Catalog`] must do.

use std::sync::Arc;

use futures_util::future::join_all;

use crate::access::rule::VisibilityKey;
use crate::formats::rels::Relation;
use crate::model::change::{Action, Edit, Receipt};
use crate::model::object::{ModelChoice, ObjectRecord, Status};
use crate::store::{Catalog, Commit, EventKind, FeedCursor, HarvestWindow, Mention, Proposal, Scope};
use crate::{DatastreamId, Digest, DocumentKind, File, MediaType, Pid, Revision, State, Timestamp};

const OBJ: &DatastreamId = &DatastreamId::OBJ;

pub(super) async fn run(store: &dyn Catalog) {
    of_racing_writers_one_wins(store).await;
    versions_outlive_their_datastream(store).await;
    sets_follow_their_collections(store).await;
    a_purge_leaves_only_a_deleted_listing(store).await;
    parts_keep_their_order(store).await;
    documents_are_kept(store).await;
    rules_reach_all_that_is_below(store).await;
    embargoes_come_due(store).await;
    versions_keep_their_dates_until_they_are_erased(store).await;
    relations_and_numbers_are_indexed(store).await;
    super::upkeep::run(store).await;
}

/// The results of a wide range of reads, as text, to compare across a restart.
pub(super) async fn every_answer(store: &dyn Catalog) -> Vec<String> {
    let mut answers = vec![
        format!("{:?}", store.listings(HarvestWindow::default(), None, 100).await),
        format!("{:?} {:?}", store.documents(DocumentKind::Model, "").await, store.origin().await),
        format!("{:?}", store.parts(&pid("book"), VisibilityKey::OF_STAFF.to_vec()).await),
        format!("{:?}", store.events(FeedCursor::default(), 1000).await),
        format!("{:?}", store.embargoes_ended(Timestamp::from_millis(i64::MAX >> 8), 9).await),
        format!("{:?}", store.mentioning(Mention::Target(&pid("r-sub").uri()), None, 9).await),
        format!("{:?}", store.highest_number("t").await),
        format!("{:?}", store.content(Digest::of(b"one")).await),
    ];
    for record in store.list(Scope::All, VisibilityKey::OF_STAFF.to_vec(), None, 100).await.unwrap() {
        let history = store.history(&record.pid, Revision::default(), 100).await;
        answers.push(format!("{record:?} {history:?} {:?}", store.versions(&record.pid, OBJ, 0, 100).await));
    }
    answers
}

pub(crate) fn pid(name: &str) -> Pid {
    format!("t:{name}").parse().unwrap()
}

pub(crate) fn proposal(action: Action, expected: Option<Revision>) -> Proposal {
    let content = ["one", "two"].map(|text| (Digest::of(text.as_bytes()), text.into())).into();
    Proposal { content, ..Proposal::new("tester", None, action, expected) }
}

pub(crate) fn state(state: State) -> Edit {
    Edit::Status(Status { state, ..Status::default() })
}

pub(super) fn member_of(name: &str) -> Edit {
    Edit::Relations([Relation::member_of(&pid(name))].into())
}

fn put(text: &str) -> Edit {
    let (digest, size, media_type) = (Digest::of(text.as_bytes()), text.len() as u64, MediaType::TEXT);
    let file = File::new(digest, size, media_type);
    Edit::Put { id: OBJ.clone(), file, created: None }
}

pub(crate) async fn write(store: &dyn Catalog, name: &str, edits: Vec<Edit>) -> Arc<ObjectRecord> {
    let (pid, horizon) = (pid(name), store.horizon().await.unwrap());
    let expected = store.object(&pid).await.unwrap().map(|record| record.revision);
    let action =
        if expected.is_some() { Action::Update { pid, edits } } else { Action::Create { pid, edits, receipt: None } };
    let Commit::Done(Some(record)) = store.commit(proposal(action, expected)).await.unwrap() else {
        panic!("conflict")
    };
    assert!(record.modified >= horizon);
    assert_eq!(store.object(&record.pid).await.unwrap().as_ref(), Some(&record));
    record
}

async fn of_racing_writers_one_wins(store: &dyn Catalog) {
    let winners = async |proposals: Vec<Proposal>| {
        let commits = join_all(proposals.into_iter().map(|proposal| store.commit(proposal))).await;
        commits.into_iter().filter(|commit| matches!(commit.as_ref().unwrap(), Commit::Done(_))).count()
    };
    let create = |name: &str, receipt| proposal(Action::Create { pid: pid(name), edits: vec![], receipt }, None);
    assert_eq!(winners((0..8).map(|_| create("race", None)).collect()).await, 1);
    let update = || proposal(Action::Update { pid: pid("race"), edits: vec![put("one")] }, Some(Revision(1)));
    assert_eq!(winners((0..8).map(|_| update()).collect()).await, 1);
    let receipt = Receipt { key: Digest::of(b"key"), fingerprint: Digest::of(b"request") };
    assert_eq!(winners((0..8).map(|n| create(&format!("key{n}"), Some(receipt))).collect()).await, 1);
    assert_eq!(store.receipt(receipt.key).await.unwrap().unwrap().1, receipt.fingerprint);
    assert_eq!(write(store, "race", vec![]).await.revision, Revision(4));
}

async fn versions_outlive_their_datastream(store: &dyn Catalog) {
    let mut times = Vec::new();
    for edit in [put("one"), put("two"), Edit::Delete { id: OBJ.clone() }, put("one")] {
        times.push(write(store, "v", vec![edit]).await.modified);
    }
    let as_of = async |time| store.version_as_of(&pid("v"), OBJ, time).await.unwrap().map(|version| version.number);
    assert_eq!(as_of(times[0].plus_millis(-1)).await, None);
    assert_eq!(join_all(times.iter().map(|time| as_of(*time))).await, [Some(1), Some(2), None, Some(3)]);
    let second = store.versions(&pid("v"), OBJ, 1, 1).await.unwrap();
    assert_eq!(store.content(second[0].file.digest).await.unwrap().unwrap(), "two");
    let history = store.history(&pid("v"), Revision::default(), 10).await.unwrap();
    assert_eq!(store.history(&pid("v"), history[1].revision, 1).await.unwrap(), history[2..3]);
}

/// Reads one listing at a time, so that every cursor is used.
async fn harvest(store: &dyn Catalog, window: HarvestWindow) -> Vec<String> {
    let (mut names, mut after) = (Vec::new(), None);
    while let Some(listing) = store.listings(window.clone(), after.clone(), 1).await.unwrap().pop() {
        let dc = store
            .object(&listing.pid)
            .await
            .unwrap()
            .filter(|_| !listing.deleted)
            .map(|it| it.shared_dc().to_fragment());
        assert_eq!(store.described_listings(window.clone(), after, 1).await.unwrap(), [(listing.clone(), dc)]);
        names.push(format!("{}{}", &listing.pid.as_str()[2..], if listing.deleted { " deleted" } else { "" }));
        after = Some(listing.cursor());
    }
    assert_eq!(store.count_listings(window).await.unwrap(), Some(names.len() as u64));
    names
}

async fn sets_follow_their_collections(store: &dyn Catalog) {
    let set = |names: &[&str]| HarvestWindow {
        set: names.iter().map(|name| pid(name)).collect(),
        ..HarvestWindow::default()
    };
    let collection = Edit::Model(ModelChoice { named: true, is_collection: true, ..ModelChoice::default() });
    write(store, "early", vec![state(State::Published), member_of("inner")]).await;
    write(store, "draft", vec![member_of("inner")]).await;
    write(store, "outer", vec![state(State::Published), collection.clone()]).await;
    write(store, "inner", vec![state(State::Published), collection, member_of("outer")]).await;
    assert_eq!(harvest(store, set(&["outer"])).await, ["early", "inner"]);
    assert_eq!(harvest(store, set(&["outer", "inner"])).await, ["early"]);
    let members = store
        .list(Scope::Members(pid("inner")), VisibilityKey::OF_STAFF.to_vec(), Some(pid("draft")), 5)
        .await
        .unwrap();
    assert_eq!(members.iter().map(|record| record.pid.clone()).collect::<Vec<_>>(), [pid("early")]);
    assert_eq!(
        store.pids(Scope::Members(pid("inner")), VisibilityKey::OF_STAFF.to_vec(), None, 1).await.unwrap(),
        [pid("draft")]
    );

    let time = write(store, "outer", vec![state(State::Withdrawn)]).await.modified;
    let instant = HarvestWindow { from: Some(time), until: Some(time), ..HarvestWindow::default() };
    assert_eq!(harvest(store, instant).await, ["early", "inner", "outer deleted"]);
    assert_eq!(harvest(store, set(&["inner"])).await, ["early"]);
    assert!(harvest(store, set(&["outer"])).await.is_empty());

    write(store, "outer", vec![state(State::Published), member_of("inner")]).await;
    assert_eq!(store.set_path(&pid("inner")).await.unwrap(), Some(vec![pid("outer"), pid("inner")]));
}

async fn a_purge_leaves_only_a_deleted_listing(store: &dyn Catalog) {
    let ark: crate::Ark = "ark:99999/b1".parse().unwrap();
    let record =
        write(store, "gone", vec![state(State::Published), put("one"), member_of("inner"), Edit::Ark(ark.clone())])
            .await;
    store.commit(proposal(Action::Purge { pid: pid("gone") }, Some(record.revision))).await.unwrap();
    assert_eq!(store.pid_of_ark(&ark).await.unwrap(), Some(pid("gone")));
    assert_eq!(store.objects(vec![pid("gone")]).await.unwrap(), [None]);
    assert!(store.history(&pid("gone"), Revision::default(), 9).await.unwrap().is_empty());
    assert!(store.versions(&pid("gone"), OBJ, 0, 9).await.unwrap().is_empty());
    let listing = store.listing(&pid("gone")).await.unwrap().unwrap();
    assert!(listing.deleted && listing.sets.len() == 1 && listing.datestamp > record.modified);
}

async fn parts_keep_their_order(store: &dyn Catalog) {
    let part = |number: Option<u32>| {
        Edit::Relations([Relation::part_of(&pid("book"))].into_iter().chain(number.map(Relation::numbered)).collect())
    };
    let parts = async |visibility_keys: &[VisibilityKey]| {
        store.parts(&pid("book"), visibility_keys.to_vec()).await.unwrap().to_vec()
    };
    for (name, number) in [("p10", None), ("p9", None), ("a", Some(20)), ("z", Some(3))] {
        write(store, name, vec![state(State::Published), part(number)]).await;
    }
    assert_eq!(parts(&[VisibilityKey::Public]).await, ["z", "a", "p9", "p10"].map(pid));
    write(store, "a", vec![part(Some(1))]).await;
    write(store, "p9", vec![state(State::Withdrawn)]).await;
    write(store, "p10", vec![Edit::Relations([].into())]).await;
    assert_eq!(parts(&[VisibilityKey::Public]).await, ["a", "z"].map(pid));
    assert_eq!(parts(&VisibilityKey::OF_STAFF).await, ["a", "z", "p9"].map(pid));
}

async fn documents_are_kept(store: &dyn Catalog) {
    for (name, text) in [("b", Some("1")), ("a", Some("2")), ("b", Some("3")), ("a", None)] {
        let action = Action::Document { kind: DocumentKind::Model, name: name.into(), text: text.map(Into::into) };
        store.commit(proposal(action, None)).await.unwrap();
    }
    assert_eq!(store.documents(DocumentKind::Model, "").await.unwrap(), [("b".into(), "3".into())]);
    assert!(store.documents(DocumentKind::Setting, "").await.unwrap().is_empty());
    assert_eq!(store.documents(DocumentKind::Model, "b").await.unwrap().len(), 1);
    assert!(store.documents(DocumentKind::Model, "bb").await.unwrap().is_empty());
    assert_eq!(store.document(DocumentKind::Model, "b").await.unwrap().as_deref(), Some("3"));
    assert_eq!(store.document(DocumentKind::Model, "a").await.unwrap(), None);
}

pub(super) fn rule(json: &str) -> Edit {
    Edit::Access(serde_json::from_str(json).unwrap())
}

async fn rules_reach_all_that_is_below(store: &dyn Catalog) {
    let collection = || Edit::Model(ModelChoice { named: true, is_collection: true, ..ModelChoice::default() });
    let part_of = |name| Edit::Relations([Relation::part_of(&pid(name))].into());
    let on = async |visibility_keys: &[VisibilityKey]| {
        let pids = store.pids(Scope::All, visibility_keys.to_vec(), Some(pid("r")), 99).await.unwrap();
        pids.iter().filter_map(|pid| pid.as_str().strip_prefix("t:r-").map(str::to_owned)).collect::<Vec<_>>()
    };
    write(store, "r-top", vec![state(State::Published), collection()]).await;
    write(store, "r-sub", vec![state(State::Published), collection(), member_of("r-top")]).await;
    write(store, "r-book", vec![state(State::Published), member_of("r-sub")]).await;
    write(store, "r-page", vec![state(State::Published), part_of("r-book")]).await;
    write(store, "r-top", vec![rule(r#"{"view": "staff"}"#)]).await;
    assert_eq!(on(&[VisibilityKey::Public]).await, ["book", "page", "sub"]);

    let before = FeedCursor { revision: store.last_revision().await.unwrap(), pid: None };
    write(store, "r-top", vec![rule(r#"{"view": ["a", "b"], "apply_to_members": true}"#)]).await;
    let events = store.events(before, 9).await.unwrap();
    let (inherit, update) = (EventKind::Inherit, EventKind::Update);
    assert_eq!(events.iter().map(|event| event.kind).collect::<Vec<_>>(), [inherit, inherit, inherit, update]);
    assert_eq!(store.time_at(Revision(events[0].revision.number() + 9)).await.unwrap(), Some(events[0].time));
    assert_eq!(store.time_at(Revision(0)).await.unwrap(), None);
    assert_eq!(store.events(events[1].cursor(), 1).await.unwrap(), events[2..3]);
    write(store, "r-late", vec![state(State::Published), member_of("r-sub")]).await;
    assert_eq!(store.events(events[1].cursor(), 9).await.unwrap().len(), 3);
    assert_eq!(store.alterations(events[0].cursor(), 9).await.unwrap(), events[3..]);
    let groups = ["a", "b"].map(|name| VisibilityKey::Group(name.parse().unwrap()));
    assert_eq!(on(&groups).await, ["book", "late", "page", "sub", "top"]);
    assert!(on(&[VisibilityKey::Public, VisibilityKey::SignedIn]).await.is_empty());
    assert!(store.parts(&pid("r-book"), vec![VisibilityKey::Public]).await.unwrap().is_empty());
    assert!(store.listing(&pid("r-page")).await.unwrap().unwrap().deleted);
    assert_eq!(store.listing(&pid("r-late")).await.unwrap(), None);

    // The book leaves its collection, and forms a cycle with its page.
    write(store, "r-book", vec![part_of("r-page")]).await;
    assert_eq!(on(&[VisibilityKey::Public]).await, ["book", "page"]);
    write(store, "r-top", vec![rule("{}")]).await;
    assert_eq!(store.listing(&pid("r-late")).await.unwrap().unwrap().sets, [[pid("r-top"), pid("r-sub")]]);
}

async fn embargoes_come_due(store: &dyn Catalog) {
    let due = async |time: &str| store.embargoes_ended(time.parse().unwrap(), 9).await.unwrap();
    write(store, "e1", vec![rule(r#"{"embargo_until": "2990-01-01"}"#)]).await;
    write(store, "e2", vec![rule(r#"{"embargo_until": "2980-01-01"}"#)]).await;
    assert!(due("2979-12-31").await.is_empty());
    assert_eq!(due("2990-01-01T00:00:00Z").await, [pid("e2"), pid("e1")]);
    write(store, "e2", vec![rule("{}")]).await;
    assert_eq!(due("2999-01-01").await, [pid("e1")]);
}

async fn versions_keep_their_dates_until_they_are_erased(store: &dyn Catalog) {
    let time = Timestamp::from_millis;
    let dated = |millis| Edit::Put {
        id: OBJ.clone(),
        file: File::new(Digest::of(b"one"), 3, MediaType::TEXT),
        created: Some(time(millis)),
    };
    let at = async |millis| store.version_as_of(&pid("old"), OBJ, time(millis)).await.unwrap().map(|it| it.number);
    write(store, "old", vec![dated(10), dated(20), dated(20)]).await;
    assert_eq!([at(9).await, at(19).await, at(20).await], [None, Some(1), Some(3)]);
    let current = store.versions(&pid("old"), OBJ, 1, 1).await.unwrap().pop().map(Arc::new);
    write(store, "old", vec![Edit::Erase { id: OBJ.clone(), versions: vec![(1, time(10)), (3, time(20))], current }])
        .await;
    assert_eq!([at(19).await, at(20).await], [None, Some(2)]);
    assert_eq!(write(store, "old", vec![put("two")]).await.datastreams[OBJ].number, 4);
    assert_eq!(store.versions(&pid("old"), OBJ, 0, 9).await.unwrap().len(), 2);
}

async fn relations_and_numbers_are_indexed(store: &dyn Catalog) {
    let members = async |after| store.mentioning(Mention::Target(&pid("named").uri()), after, 9).await.unwrap();
    for name in ["9", "10", "11x"] {
        write(store, name, vec![member_of("named")]).await;
    }
    write(store, "11x", vec![member_of("other")]).await;
    assert_eq!((members(None).await, members(Some(pid("10"))).await), (vec![pid("10"), pid("9")], vec![pid("9")]));
    assert_eq!([store.highest_number("t").await.unwrap(), store.highest_number("u").await.unwrap()], [10, 0]);
}
