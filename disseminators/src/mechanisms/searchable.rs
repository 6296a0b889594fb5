//! Extracts the text of a datastream, for the search index.

use content_models::may_be_captions;
use futures_util::future::BoxFuture;
use repo_core::search::{MAX_TEXT_BYTES, TextSource, TryLater};
use repo_core::{Caller, DatastreamId, Object};

use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;
use crate::mechanisms::media::{captions, page_files};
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
        let mut subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, Some(id))?;
        let Some(file) = subject.roles.main().cloned() else { return Ok(String::new()) };
        let (content, media_type) = (&file.version, &file.version.file.media_type);
        if page_files::is_ocr(&subject, content).await? {
            return page_files::searched_text(&subject, content).await;
        } else if may_be_captions(&file)
            && let Some(captions) = captions::read(&subject, &file).await?
        {
            return Ok(captions::spoken(&captions.cues).0);
        } else if media_type.is_xml() && !subject.model.binds("fullText") {
            // Only its object's model can say that plain XML is TEI or EAD.
            let whole = Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?;
            if whole.model.binds("structuredText") && whole.roles.main().is_some_and(|main| main.id == *id) {
                subject = whole;
            }
        }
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
