use std::fs;

use tempfile::TempDir;

use super::*;
use crate::Digest;
use crate::model::change::{Action, Change};

fn group(revision: u64) -> Group {
    let action = Action::Purge { pid: "t:1".parse().unwrap() };
    let change = Change {
        revision: Revision(revision),
        time: Timestamp::EPOCH,
        arrived: None,
        author: "a".into(),
        message: None,
        action,
    };
    let mut group = Group::default();
    group.changes.push(change);
    group
}

fn journal_of(groups: u64, are_apart: bool) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    begin(dir.path()).unwrap();
    let mut journal = Journal::open(dir.path()).unwrap();
    for revision in 1..=groups {
        journal.is_sealed = are_apart;
        journal.append(&group(revision)).unwrap();
    }
    dir
}

fn revisions(dir: &Path) -> Result<Vec<u64>, StoreError> {
    let mut seen = Vec::new();
    Journal::open(dir)?.segments()?.replay(Revision::default(), |group: Group| {
        seen.extend(group.changes.iter().map(|change| change.revision.number()));
        Ok(())
    })?;
    Ok(seen)
}

#[test]
fn the_line_format_is_fixed() {
    let mut group = group(7);
    group.add_content(Digest::of(b"a\n"), &"a\n".into());
    group.add_content(Digest::of(b"\xff"), &vec![0xff].into());
    let json = format!(
        r#"{{"changes":[{{"revision":7,"time":"1970-01-01T00:00:00.000Z","author":"a","action":{{"purge":{{"pid":"t:1"}}}}}}],"content":[{{"digest":"{}","text":"a\n"}},{{"digest":"{}","base64":"/w=="}}]}}"#,
        Digest::of(b"a\n"),
        Digest::of(b"\xff")
    );
    assert_eq!(
        String::from_utf8(group.to_line().unwrap()).unwrap(),
        format!("{} {json}\n", Digest::of(json.as_bytes()))
    );
    assert_eq!(serde_json::from_str::<Group>(&json).unwrap(), group);
}

#[test]
fn a_last_line_cut_anywhere_is_dropped_and_writing_goes_on() {
    let dir = journal_of(2, false);
    let path = segment_path(dir.path(), Revision(1));
    let whole = fs::read(&path).unwrap();
    for len in (whole.len() / 2..whole.len()).rev().step_by(7) {
        fs::write(&path, &whole[..len]).unwrap();
        assert_eq!(revisions(dir.path()).unwrap(), [1], "cut at {len}");
    }
    Journal::open(dir.path()).unwrap().append(&group(2)).unwrap();
    assert_eq!(fs::read(&path).unwrap(), whole);
}

#[test]
fn a_last_line_with_a_page_of_zeros_is_torn() {
    let dir = journal_of(2, false);
    let path = segment_path(dir.path(), Revision(1));
    let mut bytes = fs::read(&path).unwrap();
    let second = bytes.len() / 2;
    bytes[second + 70..second + 90].fill(0);
    fs::write(&path, &bytes).unwrap();
    assert_eq!(revisions(dir.path()).unwrap(), [1]);
}

#[test]
fn any_flipped_bit_stops_the_start_and_changes_nothing() {
    let dir = journal_of(2, false);
    let path = segment_path(dir.path(), Revision(1));
    let whole = fs::read(&path).unwrap();
    for position in 0..whole.len() {
        let mut bytes = whole.clone();
        bytes[position] ^= 1 << (position % 8);
        fs::write(&path, &bytes).unwrap();
        assert!(matches!(revisions(dir.path()), Err(StoreError::JournalDamaged { .. })), "byte {position}");
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}

#[test]
fn segments_are_read_in_order_and_none_may_be_missing() {
    let dir = journal_of(3, true);
    assert_eq!(revisions(dir.path()).unwrap(), [1, 2, 3]);
    fs::remove_file(segment_path(dir.path(), Revision(2))).unwrap();
    let message = revisions(dir.path()).unwrap_err().to_string();
    assert!(message.contains("0000000000000002.log at byte 0: the file is missing"), "{message}");
}

#[test]
fn a_damaged_line_is_mended_from_a_copy_that_has_it_and_from_no_other() {
    let dir = journal_of(3, false);
    let path = segment_path(dir.path(), Revision(1));
    let whole = fs::read(&path).unwrap();
    let older = &whole[..whole.len() / 3 * 2];
    for position in (0..whole.len()).step_by(5).chain([older.len() - 1, whole.len() - 1]) {
        let mut bytes = whole.clone();
        bytes[position] ^= 4;
        fs::write(&path, &bytes).unwrap();
        // A line that has lost its newline spoils the next line too.
        let is_in_copy = position < older.len() - 1;
        assert_eq!(mend(dir.path(), Revision(1), older).is_ok(), is_in_copy, "byte {position}");
        assert_eq!(fs::read(&path).unwrap(), if is_in_copy { whole.clone() } else { bytes });
    }
    let mut foreign = group(1);
    foreign.changes[0].time = Timestamp::from_millis(5);
    let refusal = mend(dir.path(), Revision(1), &foreign.to_line().unwrap()).unwrap_err();
    assert!(refusal.to_string().contains("another repository"), "{refusal}");
}

#[test]
fn gaps_are_just_the_changes_that_have_no_whole_line() {
    let dir = journal_of(5, false);
    let mut journal = Journal::open(dir.path()).unwrap();
    journal.seal().and_then(|()| journal.append(&group(6))).unwrap();
    let path = segment_path(dir.path(), Revision(1));
    let mut bytes = fs::read(&path).unwrap();
    let line = bytes.len() / 5;
    bytes[line + 9] ^= 1;
    fs::write(&path, &bytes[..3 * line]).unwrap();
    let gaps = |near| journal.segments().unwrap().gaps(&[Revision(near)]).unwrap();
    assert_eq!((gaps(1), gaps(6)), (vec![Revision(2)..=Revision(2), Revision(4)..=Revision(5)], vec![]));
    fs::remove_file(&path).unwrap();
    assert_eq!(gaps(1), [Revision(1)..=Revision(5)]);
}

/// A journal of three files: a change in the past, and two dated a decade ahead, of which the second erases the
/// versions that the first added.
fn journal_with_future_dates() -> (TempDir, Journal) {
    use crate::model::change::Edit;
    let (dir, future) = (journal_of(0, true), Timestamp::now().plus_millis(315_000_000_000));
    let (id, file) = (crate::DatastreamId::OBJ, crate::File::new(Digest::of(b""), 0, crate::MediaType::TEXT));
    let put = Edit::Put { id: id.clone(), file, created: None };
    let erase = Edit::Erase { id, versions: vec![(2, future), (3, future.plus_millis(1))], current: None };
    let changes = [
        (Timestamp::EPOCH, vec![put.clone()]),
        (future, vec![put.clone(), put]),
        (future.plus_millis(99_000), vec![erase]),
    ];
    let mut journal = Journal::open(dir.path()).unwrap();
    for (revision, (time, edits)) in (1..).zip(changes) {
        let mut group = group(revision);
        (group.changes[0].time, group.changes[0].action) =
            (time, Action::Update { pid: "t:1".parse().unwrap(), edits });
        journal.append(&group).and_then(|()| journal.seal()).unwrap();
    }
    (dir, journal)
}

/// Reopens the journal and returns the changes' dates, checking that the erasure still matches its versions' dates.
fn dates(dir: &Path) -> Vec<Timestamp> {
    let (mut history, mut dates) = (crate::model::replay::ObjectHistory::blank(), Vec::new());
    let replay = |Group { changes, .. }: Group| {
        assert_eq!(history.apply(changes[0].time, changes[0].action.edits()).unsound, None);
        dates.push(changes[0].time);
        Ok(())
    };
    Journal::open(dir).unwrap().segments().unwrap().replay(Revision::default(), replay).unwrap();
    dates
}

#[test]
fn a_redating_that_is_cut_short_is_made_whole_or_not_at_all() {
    let ((dir, mut journal), now) = (journal_with_future_dates(), Timestamp::now());
    let redating = Redating::plan(&journal.segments().unwrap(), now, &|| Ok(())).unwrap();
    let (last_file, before) = (segment_path(dir.path(), Revision(3)), dates(dir.path()));
    let old_bytes = fs::read(&last_file).unwrap();
    assert!(journal.redate(&redating, &|| Ok(()), |_| Err::<(), _>(StoreError::Full)).is_err());
    assert_eq!(dates(dir.path()), before);

    journal.redate(&redating, &|| Ok(()), |_| Ok(())).unwrap();
    // As if it had stopped before the last file was moved into place.
    let waiting = dir.path().join("redated");
    fs::create_dir(&waiting).and_then(|()| fs::rename(&last_file, segment_path(&waiting, Revision(3)))).unwrap();
    fs::write(&last_file, old_bytes).unwrap();
    assert_eq!(dates(dir.path()), [Timestamp::EPOCH, now.plus_millis(-1000), now]);
}

/// The names of an enum's variants, taken from serde's error message for an unknown name.
fn kinds_of<T: serde::de::DeserializeOwned>() -> Vec<String> {
    let refusal = serde_json::from_str::<T>("\"?\"").err().unwrap().to_string();
    refusal.split('`').skip(3).step_by(2).map(String::from).collect()
}

#[test]
fn the_releases_journals_hold_every_kind_of_record_and_none_loses_anything_when_it_is_read() {
    // What format 2 adds, until a release's own journal has it.
    let unreleased = r#"{"changes":[{"revision":9,"time":"2026-12-31T12:00:00.000Z","author":"trilby","action":"inherit"}],"max_descendants":48}"#;
    let qualified = r#"{"changes":[{"revision":10,"time":"2026-12-31T12:00:01.000Z","author":"ada","action":{"update":{"pid":"t:1","edits":[
        {"qualifiers":{"key_dates":["1874"],"other_dates":["2019"],"edtf_dates":["1874"],"non_sort":"The ",
        "rights_links":[["Free","http://example.org/"]],"unshared":[["description","Bought"]]}}]}}}]}"#;
    let recognition = r#"{"changes":[{"revision":11,"time":"2026-12-31T12:00:02.000Z","author":"trilby",
        "action":{"document":{"kind":"recognition","name":"t:1 ocr","text":"{}"}}}]}"#;
    let lines = [unreleased, qualified, recognition].map(|json| line::sealed(json.replace('\n', "").as_bytes()));
    let mut text = String::from_utf8(lines.concat()).unwrap();
    let releases = disk::entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/released")).unwrap();
    for release in releases.iter().filter(|path| path.is_dir()) {
        for file in disk::entries(&release.join("data/journal")).unwrap() {
            text += &std::fs::read_to_string(file).unwrap();
        }
    }
    for line in text.split_inclusive('\n') {
        let json = line::verified_json(line.as_bytes()).unwrap();
        let again = serde_json::json!(serde_json::from_slice::<Group>(json).unwrap());
        assert_eq!(again, serde_json::from_slice::<serde_json::Value>(json).unwrap());
    }
    let (actions, edits) = (kinds_of::<crate::model::change::Action>(), kinds_of::<crate::model::change::Edit>());
    let is_there = |forms: &[String]| forms.iter().any(|form| text.contains(form));
    let mut lacking = Vec::from_iter(edits.iter().filter(|it| !is_there(&[format!("{{\"{it}\":")])));
    lacking
        .extend(actions.iter().filter(|it| !is_there(&["{", ""].map(|brace| format!("\"action\":{brace}\"{it}\"")))));
    let documents = kinds_of::<crate::DocumentKind>();
    lacking.extend(documents.iter().filter(|it| !is_there(&[format!("\"kind\":\"{it}\"")])));
    assert!(edits.len() > 10 && documents.len() > 10 && lacking.is_empty(), "{lacking:?}");
}
