//! Tells staff of new deposits by mail. The feed cursor is stored only once a mail is sent, so no deposit is missed.

use std::time::Duration;

use lettre::Message;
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
/// The most mails that wait for addresses which have put them off. The oldest is given up first.
const MOST_PUT_OFF: usize = 100;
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
    let (mut place, mut put_off) = (None, Vec::new());
    loop {
        put_off = send_each(mailer, put_off).await.0;
        let pause = round(app, mailer, &mut place, &mut put_off).await.unwrap_or_else(|cause| {
            tracing::error!(%cause, "could not send the mail about new deposits");
            AFTER_A_FAILURE
        });
        put_off.drain(..put_off.len().saturating_sub(MOST_PUT_OFF));
        tokio::time::sleep(if put_off.is_empty() { pause } else { pause.max(BETWEEN_MAILS) }).await;
    }
}

/// Sends mails one by one, so that an address which is refused stops no other. Returns those that are worth trying
/// again, and a failure if none was sent.
async fn send_each(mailer: &Mailer, mails: Vec<Message>) -> (Vec<Message>, Result<(), MailError>) {
    let (mut put_off, mut failure, mut is_any_sent) = (Vec::new(), None, false);
    for mail in mails {
        let Err(cause) = mailer.send(Ok(mail.clone())).await else {
            is_any_sent = true;
            continue;
        };
        tracing::warn!(%cause, to = ?mail.envelope().to(), "an address has not been told of new deposits");
        put_off.extend((!cause.is_lasting()).then_some(mail));
        failure = Some(cause);
    }
    (put_off, failure.filter(|_| !is_any_sent).map_or(Ok(()), Err))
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

/// Sends each address a mail if there are new deposits. Returns the time until the next round.
async fn round(
    app: &App,
    mailer: &Mailer,
    place: &mut Option<FeedCursor>,
    put_off: &mut Vec<Message>,
) -> Result<Duration, NotifyError> {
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
        let text = text(app, &listed, count).await?;
        let mails = mailer
            .notified
            .chunks(1)
            .map(|to| mailer.letter(to, &subject).header(ContentType::TEXT_PLAIN).body(text.clone()));
        let (unsent, outcome) = send_each(mailer, mails.collect::<Result<_, _>>().map_err(MailError::from)?).await;
        outcome?;
        put_off.extend(unsent);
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
