//! Recognises the text of pages in the background.
//!
//! A request is a document in the journal, and each page is stored as soon as it is read. So after a restart, the pages
//! that are left are simply those that still have no text.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::Duration;

use disseminators::{DisseminationError, Recognised};
use repo_core::{
    Audience, Caller, Digest, DocumentKind, Error, File, Filter, NewDatastream, Object, Pid, Role, SharedState,
    Submission, Timestamp, UploadHints,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::app::App;

const POLL: Duration = Duration::from_millis(500);
const MAX_FAILURES_LISTED: usize = 20;
const MEMBERS_AT_ONCE: usize = 1000;

/// The latest request to recognise the text of an object's pages. Its JSON is a stored format.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct Recognition {
    /// Whether it is waiting or under way.
    pub(crate) busy: bool,
    #[schema(value_type = Option<String>, format = DateTime)]
    asked: Option<Timestamp>,
    asked_by: String,
    /// The languages that were asked for. Without any, those of each record are used.
    languages: Vec<String>,
    /// Whether the pages that were recognised before are done again.
    again: bool,
    /// How many pages had no text, once they have been counted.
    pages: Option<u64>,
    recognised: u64,
    failed: u64,
    /// The first 20 failures, each with its cause.
    failures: Vec<String>,
    /// Whether someone stopped it before it was finished.
    stopped: bool,
}

impl Recognition {
    /// The time before which recognised text is made again.
    fn redo(&self) -> Option<Timestamp> {
        self.asked.filter(|_| self.again)
    }

    fn fail(&mut self, what: String, cause: &DisseminationError) {
        let cause =
            if let DisseminationError::Unreadable(cause) = cause { cause.to_string() } else { cause.to_string() };
        self.failed += 1;
        self.failures.extend((self.failures.len() < MAX_FAILURES_LISTED).then(|| format!("{what}: {cause}")));
    }
}

/// The name begins with the PID and a space, so that the document is purged with its object.
fn name(pid: &Pid) -> String {
    format!("{pid} ocr")
}

pub(crate) async fn state(app: &App, pid: &Pid) -> Result<Recognition, Error> {
    let stored = app.repository.document(&Caller::system(), DocumentKind::Recognition, &name(pid)).await?;
    Ok(stored.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default())
}

async fn store(app: &App, pid: &Pid, state: &Recognition) -> Result<(), Error> {
    let text = serde_json::json!(state).to_string();
    app.repository.set_document(&Caller::system(), DocumentKind::Recognition, &name(pid), Some(&text)).await
}

/// Begins recognising an object's pages, and those of all that lies within it, unless that is under way.
pub(crate) async fn ask(
    app: &App,
    caller: &Caller,
    object: &Object,
    languages: &[&str],
    again: bool,
) -> Result<Recognition, DisseminationError> {
    let (asked_by, mut state) = (caller.require(Role::Editor)?.to_owned(), state(app, object.pid()).await?);
    if !state.busy {
        app.disseminator.check_ocr(languages).await?;
        let languages = languages.iter().map(|name| (*name).to_owned()).collect();
        state = Recognition {
            busy: true,
            asked: Some(Timestamp::now()),
            asked_by,
            languages,
            again,
            ..Recognition::default()
        };
        store(app, object.pid(), &state).await?;
    }
    let wake = |count: &mut u64| *count = count.wrapping_add(1);
    app.repository.edit_shared_state(&Caller::system(), SharedState::Recognition, wake).await?;
    Ok(state)
}

/// Stops after the page that is being read. The pages that are done keep their text.
pub(crate) async fn stop(app: &App, caller: &Caller, object: &Object) -> Result<Recognition, Error> {
    let (_, mut state) = (caller.require(Role::Editor)?, state(app, object.pid()).await?);
    if state.busy {
        (state.busy, state.stopped) = (false, true);
        store(app, object.pid(), &state).await?;
    }
    Ok(state)
}

/// Whether a failure is the page's own, and not one of the server that trying again later may mend.
fn is_lasting(cause: &DisseminationError) -> bool {
    match cause {
        DisseminationError::Busy => false,
        DisseminationError::Repository(cause) => !cause.is_passing(),
        _ => true,
    }
}

/// A request that is under way.
struct Task {
    state: Recognition,
    /// Each page that is left: its work, and its number there.
    pages: VecDeque<(Pid, u32)>,
}

impl Task {
    /// Finds the pages that have no text, in `top` and in its members and parts at any depth.
    async fn plan(app: &App, top: Pid, state: Recognition) -> Result<Self, DisseminationError> {
        let (system, mut waiting, mut seen) = (Caller::system(), vec![top], HashSet::new());
        let mut task = Self { state: Recognition { failed: 0, failures: Vec::new(), ..state }, pages: VecDeque::new() };
        while let Some(pid) = waiting.pop() {
            let Some(object) = app.repository.find(&system, &pid).await?.filter(|_| seen.insert(pid.clone())) else {
                continue;
            };
            match app.disseminator.pages_without_text(&system, &object, task.state.redo()).await {
                Ok(numbers) => task.pages.extend(numbers.into_iter().map(|number| (pid.clone(), number))),
                Err(cause) if is_lasting(&cause) => task.state.fail(pid.to_string(), &cause),
                Err(cause) => return Err(cause),
            }
            // A book's parts are its pages.
            if !app.models.of(&object).0.is_presented_by("book") {
                waiting.extend(app.disseminator.parts(&system, &object).await?.iter().rev().cloned());
            }
            let (mut filter, mut after) = (Filter::default(), None);
            filter.collection = object.is_collection().then_some(pid);
            while filter.collection.is_some() {
                let members = app.repository.list(&system, &filter, after, MEMBERS_AT_ONCE).await?;
                after = members.continues_after().map(|last| last.pid().clone());
                waiting.extend(members.items.iter().map(|member| member.pid().clone()));
                filter.collection.take_if(|_| after.is_none());
            }
        }
        task.state.pages = Some(task.state.recognised + task.state.failed + task.pages.len() as u64);
        Ok(task)
    }

    /// Reads and stores one page, and returns whether it still needed that.
    async fn recognise(&self, app: &App, pid: &Pid, number: u32) -> Result<bool, DisseminationError> {
        let (repository, system) = (&app.repository, Caller::system());
        while let Some(work) = repository.find(&system, pid).await? {
            let recognised =
                app.disseminator.recognise(&system, &work, number, &self.state.languages, self.state.redo()).await?;
            let Some(Recognised { object, id, alto, .. }) = recognised else { break };
            let (mut submission, mut hints) = (Submission::default(), UploadHints::default());
            // The earlier text may have words that have since been taken out of the picture.
            submission.history.extend(object.datastream(&id).map(|_| (Some(id.clone()), Some(Audience::Staff))));
            hints.filename = Some(File::name_for_recognised(Digest::of(alto.as_bytes())));
            submission.put.push(NewDatastream::new(id, repository.stage(&system, alto.into_bytes(), hints).await?));
            submission.message = Some(format!("Recognise text with Tesseract, as {} asked", self.state.asked_by));
            // If the object has changed meanwhile, someone may have supplied the text or replaced the picture.
            let is_unchanged = |now: &Object| now.revision() == object.revision();
            match repository.update(&system, object.pid(), submission, &is_unchanged).await {
                Err(Error::PreconditionFailed { .. }) => {}
                stored => return Ok(stored.map(|_| true)?),
            }
        }
        Ok(false)
    }

    async fn do_page(&mut self, app: &App) -> Result<(), DisseminationError> {
        let Some((pid, number)) = self.pages.pop_front() else { return Ok(()) };
        match self.recognise(app, &pid, number).await {
            Ok(true) => self.state.recognised += 1,
            Ok(false) => self.state.pages = self.state.pages.map(|pages| pages - 1),
            Err(cause) if is_lasting(&cause) => self.state.fail(format!("{pid}, page {number}"), &cause),
            Err(cause) => return Err(cause),
        }
        Ok(())
    }

    /// Stores the progress, and returns whether there is more to do. The request may have been stopped or replaced.
    async fn report(&mut self, app: &App, pid: &Pid) -> Result<bool, Error> {
        let stored = state(app, pid).await?;
        if stored.asked != self.state.asked {
            return Ok(false);
        }
        (self.state.busy, self.state.stopped) = (stored.busy && !self.pages.is_empty(), stored.stopped);
        store(app, pid, &self.state).await.map(|()| self.state.busy)
    }
}

/// Works on the requests for ever. They take turns, a page each, so that a small one does not wait for a large one.
pub(super) async fn work(app: &App) -> Result<(), DisseminationError> {
    let (system, mut tasks, mut last_call) = (Caller::system(), BTreeMap::<Pid, Task>::new(), None);
    loop {
        let call = match app.repository.shared_state::<u64>(&system, SharedState::Recognition).await {
            Err(cause) if cause.is_outage() => last_call,
            call => Some(call?),
        };
        if std::mem::replace(&mut last_call, call) != call {
            for (name, text) in app.repository.documents(&system, DocumentKind::Recognition).await? {
                let pid = name.split(' ').next().and_then(|pid| pid.parse::<Pid>().ok());
                let Some((pid, state)) = pid.zip(serde_json::from_str::<Recognition>(&text).ok()) else { continue };
                if state.busy && tasks.get(&pid).is_none_or(|task| task.state.asked != state.asked) {
                    let mut task = Task::plan(app, pid.clone(), state).await?;
                    if task.report(app, &pid).await? {
                        tasks.insert(pid, task);
                    }
                }
            }
        }
        if tasks.is_empty() {
            tokio::time::sleep(POLL).await;
        }
        for (pid, mut task) in std::mem::take(&mut tasks) {
            if state(app, &pid).await?.busy {
                task.do_page(app).await?;
            }
            if task.report(app, &pid).await? {
                tasks.insert(pid, task);
            }
        }
    }
}
