//! Sends requests to an OAI-PMH provider, with retries and respect for `Retry-After`.

use std::time::Duration;

use repo_core::{InvalidValue, Timestamp};
use reqwest::Url;

use super::SourceError;
use super::page::{Page, text, tidy};
use crate::OutboundError;
use crate::remote::cache::RemoteCache;
use crate::remote::client::{AllowedHost, Answer, OutboundRequest};

const MAX_URL_BYTES: usize = 2000;
const MAX_PAGE_BYTES: usize = 64 << 20;
const PAGE_TIME_LIMIT: Duration = Duration::from_secs(300);
/// The timeout for a provider that is being added, while an administrator waits.
const FIRST_TIME_LIMIT: Duration = Duration::from_secs(30);
/// The delay before each retry of a failed request.
const RETRIES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(2)];
/// The longest `Retry-After` that is slept through.
/// A longer one, or more than `MAX_PAUSES` in a row, ends the attempt until the time that the provider gave.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const MAX_PAUSES: u32 = 20;
const LONGEST_ABSENCE: Duration = Duration::from_secs(7 * 86_400);
const OWN_ARGUMENTS: [&str; 7] = ["verb", "metadataPrefix", "identifier", "from", "until", "set", "resumptionToken"];

pub(super) struct Provider<'a> {
    remote_cache: &'a RemoteCache,
    pub(super) url: Url,
}

pub(super) struct Identity {
    pub(super) name: String,
    /// The time by the provider's clock.
    pub(super) now: Timestamp,
    pub(super) has_seconds: bool,
    pub(super) keeps_deletions: bool,
}

/// A provider's base URL, and any `set` in it. People paste whole requests, so OAI-PMH arguments are removed.
pub(super) fn base_url(given: &str) -> Result<(Url, Option<String>), InvalidValue> {
    let url = Url::parse(given.trim())
        .ok()
        .filter(|url| ["http", "https"].contains(&url.scheme()) && given.len() <= MAX_URL_BYTES);
    let mut url = url
        .ok_or_else(|| InvalidValue::new("provider's address", given, "an http or https URL of at most 2,000 bytes"))?;
    let (own, kept): (Vec<_>, Vec<_>) =
        url.query_pairs().into_owned().partition(|(name, _)| OWN_ARGUMENTS.contains(&name.as_str()));
    url.set_fragment(None);
    url.set_query(None);
    if !kept.is_empty() {
        url.query_pairs_mut().extend_pairs(kept);
    }
    Ok((url, own.into_iter().find(|(name, _)| name == "set").map(|(_, set)| set)))
}

/// The delay that a 429 or 503 response asks for in `Retry-After`, which holds seconds or a date.
fn pause(answer: &Answer) -> Option<Duration> {
    let text = answer.retry_after.as_deref().filter(|_| [429, 503].contains(&answer.status))?.trim();
    let until = || Some(jiff::fmt::rfc2822::parse(text).ok()?.timestamp().as_millisecond() - Timestamp::now().millis());
    let pause =
        text.parse().ok().map(Duration::from_secs).or_else(|| Some(Duration::from_millis(until()?.max(0) as u64)))?;
    Some(pause.min(LONGEST_ABSENCE))
}

impl<'a> Provider<'a> {
    pub(super) fn new(remote_cache: &'a RemoteCache, url: Url) -> Self {
        Self { remote_cache, url }
    }

    /// Sends one request. The page holds the verb's answer or an OAI-PMH error, which some providers send with a 4xx.
    async fn ask_once(
        &self,
        verb: &str,
        arguments: &[(&str, &str)],
        time_limit: Duration,
    ) -> Result<Page, SourceError> {
        let (mut url, host) = (self.url.clone(), AllowedHost::of(&self.url));
        url.query_pairs_mut().append_pair("verb", verb).extend_pairs(arguments);
        let request =
            OutboundRequest { also: Some(&host), time_limit, ..OutboundRequest::get(url.as_str(), MAX_PAGE_BYTES) };
        let answer = self.remote_cache.outbound.send(request).await?;
        if let Some(pause) = pause(&answer) {
            return Err(SourceError::Busy { until: Timestamp::now().plus_millis(pause.as_millis() as i64) });
        }
        self.remote_cache.note_answer(&url);
        let Answer { status, bytes, charset, .. } = answer;
        let read = move || Page::read(&tidy(&bytes, charset.as_deref()));
        match tokio::task::spawn_blocking(read).await.unwrap_or_else(|stop| Err(stop.to_string())) {
            Ok(page) if page.error().is_some() && status < 500 => Ok(page),
            _ if status != 200 => Err(OutboundError::Status(status).into()),
            Ok(page) if page.find(verb).is_some() => Ok(page),
            Ok(_) => Err(SourceError::NotOai(format!("it has no <{verb}>"))),
            Err(cause) => Err(SourceError::NotOai(cause)),
        }
    }

    pub(super) async fn ask(&self, verb: &str, arguments: &[(&str, &str)]) -> Result<Page, SourceError> {
        let (mut retries, mut pauses) = (RETRIES.into_iter(), 0..MAX_PAUSES);
        loop {
            let failure = match self.ask_once(verb, arguments, PAGE_TIME_LIMIT).await {
                Ok(page) => return Ok(page),
                Err(failure) => failure,
            };
            let wait = match &failure {
                SourceError::Busy { until } => {
                    let pause = Duration::from_millis((until.millis() - Timestamp::now().millis()).max(0) as u64 + 1);
                    pauses.next().and(Some(pause)).filter(|pause| *pause <= LONGEST_PAUSE)
                }
                SourceError::Unreachable(OutboundError::Failed(_) | OutboundError::Status(429 | 500..))
                | SourceError::NotOai(_) => retries.next(),
                _ => None,
            };
            tokio::time::sleep(wait.ok_or(failure)?).await;
        }
    }

    /// Sends `Identify` once, with a short timeout and no retry.
    pub(super) async fn identify_once(&self) -> Result<Identity, SourceError> {
        Identity::of(&self.ask_once("Identify", &[], FIRST_TIME_LIMIT).await?)
    }

    pub(super) async fn identify(&self) -> Result<Identity, SourceError> {
        Identity::of(&self.ask("Identify", &[]).await?)
    }
}

impl Identity {
    fn of(page: &Page) -> Result<Self, SourceError> {
        let identify = page.find("Identify").ok_or_else(|| SourceError::of(page))?;
        Ok(Self {
            name: format!("{:.300}", text(identify, "repositoryName").unwrap_or_default()),
            now: page.date().unwrap_or_else(Timestamp::now),
            has_seconds: text(identify, "granularity").is_some_and(|granularity| granularity.contains('T')),
            keeps_deletions: text(identify, "deletedRecord").as_deref() == Some("persistent"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_read_as_seconds_or_as_a_date() {
        let pause = |status, text: &str| {
            pause(&Answer { status, retry_after: Some(text.into()), charset: None, bytes: Vec::new() })
        };
        assert_eq!(pause(503, " 7 "), Some(Duration::from_secs(7)));
        assert_eq!(pause(429, "Sun, 06 Nov 1994 08:49:37 GMT"), Some(Duration::ZERO));
        assert_eq!(pause(503, "Fri, 31 Dec 2100 23:59:59 GMT"), Some(LONGEST_ABSENCE));
        assert_eq!((pause(200, "7"), pause(503, "soon")), (None, None));
    }
}
