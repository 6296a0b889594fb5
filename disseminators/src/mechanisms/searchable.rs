//! Extracts the text of a datastream, for the search index.

use futures_util::future::BoxFuture;
use repo_core::search::{MAX_TEXT_BYTES, TextSource, TryLater};
use repo_core::{Caller, DatastreamId, Object};

use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;
use crate::{DisseminationError, Disseminator, Program};

impl TextSource for Disseminator {
    fn text<'a>(&'a self, object: &'a Object, id: &'a DatastreamId) -> BoxFuture<'a, Result<String, TryLater>> {
        Box::pin(async move {
            match self.words(object, id).await {
                Err(DisseminationError::Busy) => Err(TryLater),
                Err(DisseminationError::Repository(cause)) if cause.is_passing() => Err(TryLater),
                Err(cause) => {
                    tracing::warn!(pid = %object.pid(), datastream = %id, %cause, "a text cannot be searched");
                    Ok(String::new())
                }
                Ok(text) => Ok(text),
            }
        })
    }

    /// The older office formats have no words without LibreOffice.
    fn ability(&self) -> u32 {
        self.settings().programs.has(Program::LibreOffice).into()
    }
}

impl Disseminator {
    async fn words(&self, object: &Object, id: &DatastreamId) -> Result<String, DisseminationError> {
        let subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, Some(id))?;
        let Some(content) = subject.content() else { return Ok(String::new()) };
        let media_type = &content.file.media_type;
        // Plain text is read without a worker, because a book has a small text file for every page.
        if media_type.matches("text/*") && !media_type.matches("text/html") && !media_type.is_xml() {
            // UTF-16 takes two bytes for each that is searched.
            return subject.read_start_of_text(content, 2 * MAX_TEXT_BYTES as u64).await;
        }
        let screen = subject.call("getScreen")?;
        if let Some(read) = screen.mechanism().and_then(|name| self.services.built_in.named(name)?.searched_text()) {
            return read(&screen).await;
        }
        let Ok(call) = subject.call("getFullText") else { return Ok(String::new()) };
        let Plan::Text(_, writer) = call.plan()? else { return Ok(String::new()) };
        writer.write(&call).await
    }
}
