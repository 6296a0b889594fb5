//! Tells staff of new deposits by mail. The feed cursor is stored only once a mail is sent, so no deposit is missed.

use std::time::Duration;

use lettre::message::header::ContentType;
use repo_core::{Caller, DocumentKind, Error, EventKind, FeedCursor, Origin, Pid};

use crate::app::App;
use crate::app::mail::{MailError, Mailer};

const SETTING: &str = "deposits_told_until";
const POLL: Duration = Duration::from_secs(1);
/// The least time between mails, so that a large import causes a few mails and not thousands.
const BETWEEN_MAILS: Duration = Duration::from_secs(300);
const AFTER_A_FAILURE: Duration = Duration::from_secs(30);
const EVENTS_PER_BATCH: usize = 1000;
const MOST_LISTED: usize = 50;

#[derive(Debug, thiserror::Error)]
enum NotifyError {
    #[error(transparent)]
    Repository(#[from] Error),
    #[error(transparent)]
    Mail(#[from] MailError),
}

/// Mails news of deposits for ever. Returns at once if there is no one to notify.
pub(crate) async fn announce(app: &App) {
    let Some(mailer) = app.mailer.as_ref().filter(|mailer| !mailer.notified.is_empty()) else { return };
    let mut place = None;
    loop {
        let pause = round(app, mailer, &mut place).await.unwrap_or_else(|cause| {
            tracing::error!(%cause, "could not send the mail about new deposits");
            AFTER_A_FAILURE
        });
        tokio::time::sleep(pause).await;
    }
}

async fn remember(app: &App, cursor: &FeedCursor) -> Result<(), Error> {
    app.repository.set_document(&Caller::system(), DocumentKind::Setting, SETTING, Some(&cursor.to_string())).await
}

/// The stored feed cursor. The first time it is the end of the feed, so that older deposits are not announced.
async fn first_place(app: &App) -> Result<FeedCursor, Error> {
    let settings = app.repository.documents(&Caller::system(), DocumentKind::Setting).await?;
    if let Some((_, stored)) = settings.iter().find(|(name, _)| name == SETTING) {
        return Ok(stored.parse()?);
    }
    let end = app.repository.end_of_feed(&Caller::system()).await?;
    remember(app, &end).await.map(|()| end)
}

/// Sends one mail if there are new deposits. Returns the time until the next round.
async fn round(app: &App, mailer: &Mailer, place: &mut Option<FeedCursor>) -> Result<Duration, NotifyError> {
    let mut cursor = match place.clone() {
        Some(cursor) => cursor,
        None => first_place(app).await?,
    };
    let (mut listed, mut count, mut more) = (Vec::new(), 0, true);
    while more {
        let page = app.repository.events(&Caller::system(), &cursor, EVENTS_PER_BATCH).await?;
        for event in page.items.iter().filter(|it| it.kind == EventKind::Create && !Origin::is_remote(&it.pid)) {
            count += 1;
            listed.extend((count <= MOST_LISTED).then(|| event.pid.clone()));
        }
        (cursor, more) = (page.items.last().map_or(cursor, |last| last.cursor()), page.more);
    }
    if count > 0 {
        let subject =
            format!("{count} new deposit{} in {}", if count == 1 { "" } else { "s" }, app.disseminator.settings().name);
        let letter = mailer.letter(&mailer.notified, &subject).header(ContentType::TEXT_PLAIN);
        mailer.send(letter.body(text(app, &listed, count).await?)).await?;
        remember(app, &cursor).await?;
    }
    *place = Some(cursor);
    Ok(if count > 0 { BETWEEN_MAILS } else { POLL })
}

async fn text(app: &App, listed: &[Pid], count: usize) -> Result<String, Error> {
    let mut paragraphs = Vec::new();
    for pid in listed {
        let Some(object) = app.repository.find(&Caller::system(), pid).await? else { continue };
        let lacks = object.missing().iter().map(|element| format!(", lacks {}", element.name())).collect::<String>();
        paragraphs.push(format!(
            "{} ({}{lacks})\n{}",
            object.label(),
            object.state().name(),
            app.addresses().persistent(pid)
        ));
    }
    paragraphs.extend((count > listed.len()).then(|| format!("And {} more.", count - listed.len())));
    Ok(format!("{}\n\nThe workbench: {}/staff\n", paragraphs.join("\n\n"), app.addresses().base()))
}
