//! Readers' annotations. They are stored as documents, so writing one changes neither its object nor its datestamp.

use std::collections::HashMap;
use std::time::Duration;

use uuid::Uuid;

use super::Repository;
use crate::formats::xml::clean;
use crate::{
    Annotation, AnnotationId, Audience, Caller, DocumentKind, Error, InvalidValue, Object, Pid, Region, Role,
    StoreError, Throttle, Timestamp, Version,
};

const MAX_PER_OBJECT: usize = 5000;
/// The longest note that an annotation can have, in characters.
pub const MAX_NOTE_CHARS: usize = 4000;
const BURST: u32 = 60;
const INTERVAL: Duration = Duration::from_secs(30);

pub(super) struct Annotators {
    audience: Audience,
    /// Limits each user's rate of annotations. All anonymous callers share one allowance.
    throttle: Throttle,
}

impl Annotators {
    pub(super) fn new(audience: Audience) -> Self {
        Self { audience, throttle: Throttle::new(BURST, INTERVAL) }
    }
}

impl Repository {
    /// Sets who may write annotations. By default, anyone who is signed in may.
    pub fn with_annotators(self, audience: Audience) -> Self {
        Self { annotators: Annotators::new(audience).into(), ..self }
    }

    /// Whether the caller is in the audience that may write annotations.
    pub fn may_annotate(&self, caller: &Caller) -> bool {
        self.annotators.audience.includes(caller)
    }

    /// Fails with [`Error::Unauthenticated`] or [`Error::Forbidden`] unless the caller may write annotations.
    pub fn require_annotator(&self, caller: &Caller) -> Result<(), Error> {
        if self.may_annotate(caller) { Ok(()) } else { caller.require(Role::Editor).map(drop) }
    }

    /// An object's annotations, oldest first.
    pub async fn annotations(&self, object: &Object) -> Result<Vec<Annotation>, Error> {
        let (mut all, mut joined) = (Vec::new(), HashMap::new());
        for (name, text) in
            self.catalog.documents(DocumentKind::Annotation, &DocumentKind::prefix_of(object.pid())).await?
        {
            let read = serde_json::from_str(&text).ok().as_ref().and_then(Annotation::of_stored);
            let mut annotation = read.ok_or_else(|| StoreError::Catalog(format!("annotation {name} is damaged")))?;
            annotation.creator.take_if(|name| !object.caller.is_staff() && object.caller.name() != Some(name));
            if let Some(name) = annotation.creator.take() {
                if !joined.contains_key(&name) {
                    joined.insert(name.clone(), self.joined(&name).await?);
                }
                // A user who was added after the annotation was written is not its author, despite the name.
                annotation.creator = match joined[&name].is_some_and(|joined| joined > annotation.created) {
                    true => object.caller.is_staff().then(|| format!("{name} (a former user)")),
                    false => Some(name),
                };
            }
            all.push(annotation);
        }
        Ok(all)
    }

    /// Whether the picture that is now `version` of the object `pid` was another when an annotation was written.
    pub async fn was_replaced_since(
        &self,
        annotation: &Annotation,
        pid: &Pid,
        version: &Version,
    ) -> Result<bool, Error> {
        if version.created <= annotation.created {
            return Ok(false);
        }
        match self.object_as_of(&Caller::system(), pid, annotation.created).await {
            Err(Error::ObjectNotFound(_)) => Ok(true),
            then => Ok(then?.datastreams().all(|(_, old)| old.file.digest != version.file.digest)),
        }
    }

    /// Whether a harvested object's record has changed at its source since an annotation was written. A source tells no
    /// more than that of its pictures.
    pub async fn was_changed_at_source_since(&self, annotation: &Annotation, object: &Object) -> Result<bool, Error> {
        let Some(now) = object.origin() else { return Ok(false) };
        match self.object_as_of(&Caller::system(), object.pid(), annotation.created).await {
            Err(Error::ObjectNotFound(_)) => Ok(true),
            then => Ok(then?.origin().is_none_or(|then| then.datestamp != now.datestamp)),
        }
    }

    /// Stores an annotation by the object's caller; see [`Annotation`] for the arguments.
    ///
    /// It fails if the caller may not annotate or is throttled, the note is blank or too long, or the object has too
    /// many.
    pub async fn annotate(
        &self,
        object: &Object,
        leaf: String,
        region: Region,
        note: &str,
    ) -> Result<Annotation, Error> {
        let (caller, note) = (&object.caller, clean(note).replace("\r\n", "\n").trim().to_owned());
        self.require_annotator(caller)?;
        if note.is_empty() {
            return Err(InvalidValue::new("note", "", "some words").into());
        } else if note.chars().count() > MAX_NOTE_CHARS {
            return Err(Error::TooLarge { what: "the length in characters of a note", limit: MAX_NOTE_CHARS });
        } else if !caller.is_staff() {
            self.annotators.throttle.take(caller.name().unwrap_or_default(), "annotations")?;
        }
        // A purge takes the same lock, so no annotation is left behind for a later object with the same PID.
        let _guard = self.lock_object(object.pid()).await?;
        if self.annotations(&self.object(caller, object.pid()).await?).await?.len() >= MAX_PER_OBJECT {
            return Err(Error::TooLarge { what: "the number of an object's annotations", limit: MAX_PER_OBJECT });
        }
        let (id, creator) = (AnnotationId(Uuid::now_v7()), caller.name().map(String::from));
        let annotation = Annotation { id, leaf, region, note, creator, created: Timestamp::now() };
        let (name, stored) =
            (format!("{}{id}", DocumentKind::prefix_of(object.pid())), annotation.to_stored(&object.pid().uri()));
        self.store(caller.name().unwrap_or_default(), DocumentKind::Annotation, &name, &stored).await?;
        Ok(annotation)
    }

    /// Removes an annotation. The object's caller must be its author, or staff.
    pub async fn remove_annotation(&self, object: &Object, id: AnnotationId) -> Result<(), Error> {
        let author = object.caller.require(Role::Reader)?;
        let found = self.annotations(object).await?.into_iter().find(|annotation| annotation.id == id);
        if found.ok_or(Error::AnnotationNotFound(id))?.creator.as_deref() != Some(author) {
            object.caller.require(Role::Editor)?;
        }
        self.write_document(
            author,
            DocumentKind::Annotation,
            &format!("{}{id}", DocumentKind::prefix_of(object.pid())),
            None,
        )
        .await
    }
}
