use tempfile::TempDir;

use super::*;
use crate::Digest;
use crate::change::{Action, Change};

fn group(revision: u64) -> Group {
    let action = Action::Purge { pid: "t:1".parse().unwrap() };
    let change =
        Change { revision: Revision(revision), time: Timestamp::EPOCH, author: "a".into(), message: None, action };
    let mut group = Group::default();
    group.changes.push(change);
    group
}

fn journal_of(groups: u64, segment_bytes: u64) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    begin(dir.path()).unwrap();
    let mut journal = Journal { segment_bytes, ..Journal::open(dir.path()).unwrap() };
    (1..=groups).for_each(|revision| journal.append(&group(revision)).unwrap());
    dir
}

fn revisions(dir: &Path) -> Result<Vec<u64>, StoreError> {
    let mut seen = Vec::new();
    Journal::open(dir)?.replay(|group| {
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
    assert_eq!(Group::from_json(json.as_bytes()).unwrap(), group);
}

#[test]
fn a_last_line_cut_anywhere_is_dropped_and_writing_goes_on() {
    let dir = journal_of(2, SEGMENT_BYTES);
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
    let dir = journal_of(2, SEGMENT_BYTES);
    let path = segment_path(dir.path(), Revision(1));
    let mut bytes = fs::read(&path).unwrap();
    let second = bytes.len() / 2;
    bytes[second + 70..second + 90].fill(0);
    fs::write(&path, &bytes).unwrap();
    assert_eq!(revisions(dir.path()).unwrap(), [1]);
}

#[test]
fn any_flipped_bit_stops_the_start_and_changes_nothing() {
    let dir = journal_of(2, SEGMENT_BYTES);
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
    let dir = journal_of(3, 1);
    assert_eq!(revisions(dir.path()).unwrap(), [1, 2, 3]);
    fs::remove_file(segment_path(dir.path(), Revision(2))).unwrap();
    let message = revisions(dir.path()).unwrap_err().to_string();
    assert!(message.contains("0000000000000002.log at byte 0: the file is missing"), "{message}");
}
