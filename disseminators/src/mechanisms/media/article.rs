//! What all documents of running text share, whether PDF, TEI, plain text or HTML.

use repo_core::MediaType;
use serde_json::json;

use crate::DisseminationError;
use crate::derivatives::Job;
use crate::derivatives::pixels::Size;
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, later};
use crate::dispatch::subject::Subject;
use crate::mechanisms::description::{self, shorten};
use crate::mechanisms::grammar::Medium;
use crate::mechanisms::speech;

pub(super) const ABSTRACT_CHARS: usize = 2000;
pub(super) const OPENING_CHARS: usize = 600;

type Written = Result<String, DisseminationError>;

pub(super) trait Article: 'static {
    fn first_page(subject: &Subject<'_>, bounds: Size) -> Plan;
    /// The abstract, or else the opening. It is empty if the document has no text.
    fn preview_text(subject: &Subject<'_>) -> impl Future<Output = Written> + Send;
    /// The whole text, with a blank line between paragraphs.
    fn full_text(subject: &Subject<'_>) -> impl Future<Output = Written> + Send;
    /// The document as a well-formed HTML fragment that runs no scripts and fetches nothing from other sites.
    fn markup(call: &Call<'_>) -> impl Future<Output = Written> + Send;
}

impl<A: Article> Medium for A {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        A::first_page(subject, bounds)
    }

    fn preview(&self, _: &Subject<'_>, _: Size) -> Plan {
        Plan::text_later(MediaType::TEXT, later!(preview::<A>))
    }

    fn screen(&self, _: &Subject<'_>) -> Plan {
        Plan::text_later(MediaType::HTML, later!(screen::<A>))
    }

    fn audio(&self, subject: &Subject<'_>) -> Plan {
        speech::plan(subject, later!(spoken::<A>))
    }
}

async fn preview<A: Article>(call: &Call<'_>) -> Written {
    let text = or_nothing(A::preview_text(call.subject).await)?;
    if text.is_empty() { description::summary(call) } else { Ok(text) }
}

async fn screen<A: Article>(call: &Call<'_>) -> Written {
    or_notice(call, A::markup(call).await)
}

async fn spoken<A: Article>(call: &Call<'_>) -> Result<Job, DisseminationError> {
    match or_nothing(A::full_text(call.subject).await)?.trim() {
        "" => speech::of_description(call).await,
        text => Ok(speech::of_text(call.subject, text)),
    }
}

pub(super) fn full_text<A: Article>() -> Plan {
    Plan::text_later(MediaType::TEXT, |call| Box::pin(A::full_text(call.subject)))
}

/// Turns an `Unreadable` error into an empty value, for a presentation that can fall back on the description.
pub(crate) fn or_nothing<T: Default>(read: Result<T, DisseminationError>) -> Result<T, DisseminationError> {
    match read {
        Err(DisseminationError::Unreadable(_)) => Ok(T::default()),
        read => read,
    }
}

/// Turns an `Unreadable` error into a notice that gives the reason and links to the original file.
pub(super) fn or_notice(call: &Call<'_>, markup: Written) -> Written {
    match markup {
        Err(DisseminationError::Unreadable(cause)) => call
            .render("unreadable.html", &json!({ "cause": *cause, "original": call.subject.url("getDefaultContent") })),
        markup => markup,
    }
}

/// The paragraph under a heading such as "Abstract", or else the opening of the text.
pub(super) fn abstract_or_opening(text: &str) -> String {
    const HEADINGS: [&str; 6] = ["abstract", "summary", "résumé", "zusammenfassung", "resumen", "аннотация"];
    let mut paragraphs = text.split("\n\n").map(str::trim).filter(|paragraph| !paragraph.is_empty()).take(40);
    while let Some(paragraph) = paragraphs.next() {
        let (word, rest) = paragraph.split_at(paragraph.find(|c: char| !c.is_alphabetic()).unwrap_or(paragraph.len()));
        let is_set_off = rest.is_empty()
            || rest.trim_start_matches(' ').starts_with([':', '.', '—', '–', '\n'])
            || rest.trim_start().starts_with(char::is_uppercase);
        if is_set_off && word.starts_with(char::is_uppercase) && HEADINGS.contains(&word.to_lowercase().as_str()) {
            let rest = rest.trim_start_matches(|c: char| c.is_whitespace() || ":.—–-=".contains(c));
            return shorten(
                if rest.is_empty() { paragraphs.next().unwrap_or(paragraph) } else { rest },
                ABSTRACT_CHARS,
            );
        }
    }
    shorten(text, OPENING_CHARS)
}

#[cfg(test)]
mod tests {
    use super::abstract_or_opening;

    #[test]
    fn an_abstract_is_found_by_its_heading_and_not_by_the_word() {
        for text in [
            "Mills\n\nABSTRACT\n\nThey turn.\n\n1 Start",
            "Mills\n\nAbstract—They turn.\n\nMore",
            "Abstract They turn.",
        ] {
            assert_eq!(abstract_or_opening(text), "They turn.");
        }
        assert_eq!(abstract_or_opening("Mills\n\nAbstract art came late."), "Mills Abstract art came late.");
    }
}
