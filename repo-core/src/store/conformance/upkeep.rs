//! What every [`Catalog`] must do for audits, backups, compactions and imports.

use super::catalog::{every_answer, member_of, pid, proposal, rule, state, write};
use crate::model::change::{Action, Edit};
use crate::model::object::ModelChoice;
use crate::store::{Blob, Catalog, EventKind, FeedCursor, Proposal, Proposed, RateLimiter};
use crate::{DatastreamId, Digest, File, MediaType, Revision, State, Timestamp};

pub(super) async fn run(store: &dyn Catalog) {
    blobs_are_used_until_their_last_version_goes(store).await;
    a_past_from_elsewhere_arrives_as_one_change(store).await;
    a_compaction_changes_no_answer(store).await;
}

async fn purge(store: &dyn Catalog, name: &str) {
    let revision = store.object(&pid(name)).await.unwrap().unwrap().revision;
    store.commit(proposal(Action::Purge { pid: pid(name) }, Some(revision))).await.unwrap();
}

async fn blobs_are_used_until_their_last_version_goes(store: &dyn Catalog) {
    let [one, two] = [1, 2].map(|byte| Blob { digest: Digest::from_bytes([byte; 32]), size: 9000 });
    let put = |blob: Blob| Edit::Put {
        id: DatastreamId::OBJ,
        file: File::new(blob.digest, blob.size, MediaType::TEXT),
        created: None,
    };
    write(store, "b1", vec![put(two), put(one)]).await;
    write(store, "b2", vec![put(one)]).await;
    assert_eq!(store.blobs(None, 9).await.unwrap(), [one, two]);
    assert_eq!(store.blobs(Some(one.digest), 1).await.unwrap(), [two]);
    assert_eq!(Vec::from_iter(store.uses(one.digest, 9).await.unwrap().iter().map(|it| it.version)), [2, 1]);
    assert_eq!(store.released(two.digest).await.unwrap(), None);
    purge(store, "b1").await;
    assert_eq!(store.unused(vec![one.digest, two.digest]).await.unwrap(), [two.digest]);
    assert!(store.released(two.digest).await.unwrap().is_some());
}

async fn a_past_from_elsewhere_arrives_as_one_change(store: &dyn Catalog) {
    let (before, horizon) = (store.last_revision().await.unwrap(), store.horizon().await.unwrap());
    let actions = [
        Action::Create { pid: pid("past"), edits: vec![state(State::Published)], receipt: None },
        Action::Update { pid: pid("past"), edits: vec![rule(r#"{"view": "staff"}"#)] },
    ];
    let times = [10, 20].map(Timestamp::from_millis);
    let dated = |(action, time)| Proposed { author: "ada".into(), message: None, action, dated: Some(time) };
    let changes = actions.into_iter().zip(times).map(dated).collect();
    store.commit(Proposal { changes, expected: None, content: Vec::new(), guards: Vec::new() }).await.unwrap();

    let record = store.object(&pid("past")).await.unwrap().unwrap();
    assert_eq!([record.created, record.modified], times);
    assert_eq!(store.history(&pid("past"), Revision::default(), 9).await.unwrap().len(), 2);
    assert_eq!(store.listing(&pid("past")).await.unwrap(), None, "it was never public here");
    let events = store.events(FeedCursor { revision: before, pid: None }, 9).await.unwrap();
    assert!(matches!(&events[..], [event] if event.kind == EventKind::Create && event.time >= horizon), "{events:?}");
}

async fn a_compaction_changes_no_answer(store: &dyn Catalog) {
    let collection = Edit::Model(ModelChoice { is_collection: true, ..ModelChoice::default() });
    write(store, "c-set", vec![state(State::Published), collection, Edit::Label(Some("secret".into()))]).await;
    write(store, "c-left", vec![state(State::Published), member_of("c-set")]).await;
    write(store, "c-stays", vec![state(State::Published), member_of("c-set")]).await;
    write(store, "c-set", vec![rule(r#"{"full": "staff", "apply_to_members": true}"#)]).await;
    write(store, "c-left", vec![state(State::Withdrawn)]).await;
    purge(store, "c-set").await;
    let (answers, last) = (every_answer(store).await, store.last_revision().await.unwrap());
    let mentions_secret = async || {
        let mut text = Vec::new();
        for segment in store.segments().await.unwrap() {
            let bytes = store.segment(segment.first, segment.last).await.unwrap().unwrap();
            assert_eq!(Digest::of(&bytes), segment.digest);
            text.extend(bytes);
        }
        String::from_utf8(text).unwrap().contains("secret")
    };

    assert!(store.compact(Revision(last.number() - 1)).await.unwrap().last_removal < last);
    assert!(mentions_secret().await);
    assert_eq!(store.compact(last).await.unwrap().last_removal, last);
    assert!(!mentions_secret().await);
    assert_eq!(every_answer(store).await, answers);
    assert_eq!(store.verify(&RateLimiter::new(None)).await.unwrap(), []);
}
