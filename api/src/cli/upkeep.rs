//! `trilby verify` and `trilby compact`: each begins a job on the server and follows it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use repo_core::preservation::backup::Backup;
use reqwest::Method;
use serde_json::{Value, json};

use super::Failure;
use crate::client::{Client, ClientError, ClientOptions, say};

/// The bounds on the interval between polls, which is otherwise a thirtieth of the time elapsed.
const BETWEEN_POLLS: [Duration; 2] = [Duration::from_millis(5), Duration::from_millis(500)];

#[derive(Debug, Args)]
pub(super) struct VerifyOptions {
    /// Mend what is damaged from this backup, and then check again
    #[arg(long, value_name = "BACKUP")]
    repair_from: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct CompactOptions {
    /// What to do with stored files that belong to no object, and that no purge explains
    #[arg(long, value_name = "CHOICE", value_parser = ["ask", "keep", "remove"], default_value = "ask")]
    unexplained: String,
    /// Only say how much free space it needs
    #[arg(long)]
    dry_run: bool,
}

/// Starts the job at `path` and polls it. Returns its final state, or fails if the job failed.
fn follow(client: &Client, path: &str, doing: &'static str) -> Result<Value, Failure> {
    let (mut state, begun) = (client.json(client.request(Method::POST, path))?, Instant::now());
    let style =
        ProgressStyle::with_template("{spinner} {prefix}{msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
    let progress = ProgressBar::new_spinner().with_style(style).with_prefix(doing);
    while state["busy"] == true {
        progress.set_message(state["running"]["percent"].as_u64().map(|done| format!(": {done}%")).unwrap_or_default());
        progress.tick();
        std::thread::sleep((begun.elapsed() / 30).clamp(BETWEEN_POLLS[0], BETWEEN_POLLS[1]));
        state = client.get(path)?;
    }
    progress.finish_and_clear();
    state["failure"].as_str().map(|cause| Failure::Job(cause.into())).map_or(Ok(state), Err)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// Lists the datastream versions whose content is a damaged blob.
fn versions(blob: &Value) -> String {
    let version = |it: &Value| format!("{} {} version {}", text(&it["pid"]), text(&it["datastream"]), it["version"]);
    Vec::from_iter(list(&blob["uses"]).iter().map(version)).join(", ")
}

fn bytes(value: &Value) -> impl std::fmt::Display + use<> {
    ByteSize(value.as_u64().unwrap_or(0)).display().si()
}

/// Uploads sound copies from the backup. Returns what was mended, and what was not, with the reasons.
fn repair(client: &Client, backup: &Backup, health: &Value) -> Result<[Vec<String>; 2], Failure> {
    let put = |route: String, path: &Path| {
        let file = File::open(path).map_err(|cause| Failure::Import { path: path.into(), cause: cause.to_string() })?;
        match client.send(client.request(Method::PUT, &route).body(file)) {
            Err(ClientError::Refused { status: 400..=499, detail, .. }) => Ok::<_, Failure>(Err(detail)),
            sent => Ok(sent.map(|_| Ok(()))?),
        }
    };
    let (mut mended, mut left) = (Vec::new(), Vec::new());
    let mut note = |what: String, outcome: Option<Result<(), String>>| match outcome {
        Some(Ok(())) => mended.push(what),
        Some(Err(cause)) => left.push(format!("{what}: {cause}")),
        None => left.push(format!("{what}: the backup has no sound copy")),
    };
    for fault in list(&health["last"]["journal_faults"]) {
        let copy = serde_json::from_value(fault["revision"].clone()).ok().and_then(|it| backup.segment_with(it));
        let sent = copy.map(|(first, path)| put(format!("/backup/segments/{first}"), &path));
        note(format!("the journal from change {}", fault["revision"]), sent.transpose()?);
    }
    for blob in list(&health["damaged"]) {
        let copy = text(&blob["blake3"]).parse().ok().and_then(|digest| Some((digest, backup.blob(digest)?)));
        note(versions(blob), copy.map(|(digest, path)| put(format!("/backup/blobs/{digest}"), &path)).transpose()?);
    }
    Ok([mended, left])
}

pub(super) fn verify(connection: &ClientOptions, options: &VerifyOptions) -> Result<(), Failure> {
    let (client, backup) = (Client::new(connection)?, options.repair_from.as_deref().map(Backup::open).transpose()?);
    let (mut health, mut mended, mut left) = (follow(&client, "/fixity", "Checking")?, Vec::new(), Vec::new());
    // Mending one file of the journal can show that the next is missing too.
    while let Some(backup) = &backup {
        let [mut now, rest] = repair(&client, backup, &health)?;
        now.retain(|what| !mended.contains(what));
        left = rest;
        if now.is_empty() {
            break;
        }
        mended.append(&mut now);
        health = follow(&client, "/fixity", "Checking again")?;
    }
    let (audit, damaged) = (&health["last"], list(&health["damaged"]));
    let (faults, lacks_changes) =
        (damaged.len() + list(&audit["journal_faults"]).len(), audit["lacks_changes"] == true);
    let (errors, unexplained) = (faults + usize::from(lacks_changes), audit["unexplained_blobs"].as_u64().unwrap_or(0));
    if connection.json {
        let mut report = json!({ "errors": errors, "damaged": damaged, "mended": mended, "not_mended": left });
        for name in ["started", "finished", "changes", "blobs", "bytes", "journal_faults", "unexplained_blobs"] {
            report[name] = audit[name].clone();
        }
        say(report);
    } else {
        mended.iter().for_each(|what| say(format_args!("mended: {what}")));
        list(&audit["journal_faults"]).iter().for_each(|fault| say(format_args!("error: {}", text(&fault["detail"]))));
        for blob in damaged {
            say(format_args!(
                "error: {}: its bytes are {} (blob {})",
                versions(blob),
                text(&blob["fault"]),
                text(&blob["blake3"])
            ));
        }
        left.iter().for_each(|what| say(format_args!("not mended: {what}")));
        if unexplained > 0 {
            say(format_args!(
                "{}: {unexplained} stored files belong to no object, and no purge explains them. If no object is \
                 missing, remove them with `trilby compact --unexplained remove`",
                if lacks_changes { "error" } else { "warning" }
            ));
        }
        let verdict = match (faults, unexplained) {
            (0, 0) => "all is sound".into(),
            (0, _) => format!("{unexplained} more blobs are unexplained"),
            _ => format!("{faults} damaged"),
        };
        let (changes, blobs, size) = (&audit["changes"], &audit["blobs"], bytes(&audit["bytes"]));
        say(format_args!("Checked {changes} changes and {blobs} blobs, {size}: {verdict}."));
    }
    match faults {
        0 if lacks_changes => Err(Failure::LostChanges),
        0 => Ok(()),
        _ => Err(Failure::Damage { has_tried: backup.is_some() }),
    }
}

pub(super) fn compact(connection: &ClientOptions, options: &CompactOptions) -> Result<(), Failure> {
    let client = Client::new(connection)?;
    let before = client.get("/compaction")?;
    let (needed, free) = (&before["room_needed"], &before["room_free"]);
    if !connection.json {
        say(format_args!("Compaction needs about {}, and {} is free.", bytes(needed), bytes(free)));
    } else if options.dry_run {
        say(json!({ "room_needed": needed, "room_free": free }));
    }
    if options.dry_run {
        return Ok(());
    }
    let done = follow(&client, &format!("/compaction?unexplained={}", options.unexplained), "Compacting")?;
    match connection.json {
        true => say(json!({ "blobs_removed": done["blobs_removed"], "bytes_freed": done["bytes_freed"] })),
        false => {
            say(format_args!("Done: {} blobs removed, {} freed.", done["blobs_removed"], bytes(&done["bytes_freed"])))
        }
    }
    Ok(())
}
