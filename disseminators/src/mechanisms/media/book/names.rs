//! The names of a book's pages. Unlike its number, a page's name stays the same when the pages are reordered.

use std::sync::Arc;

use repo_core::{Caller, Object, Pid, Version};

use crate::dispatch::subject::Subject;
use crate::mechanisms::media::book::Leaves;
use crate::{DisseminationError, Disseminator};

/// The pages of an object, by names that stay the same when the pages are reordered.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct PageNames {
    /// Each page's name, in order: a datastream ID, a PID, or a number within one file. An object that has a picture
    /// but is not a book has one page, with an empty name.
    ///
    /// In a book, an empty name keeps the place of a page that is hidden from the caller.
    pub names: Vec<String>,
    /// Whether the object is a book of pages, rather than a single picture.
    pub is_book: bool,
    /// Whether the pages can be reordered, which they can if each is a separate datastream or object.
    pub can_be_ordered: bool,
    /// Whether it is a harvested book. Only its source knows how many pages follow the first, and each of those is named
    /// by its number.
    pub is_open_ended: bool,
}

impl PageNames {
    /// The name of the page with this number, counted from 1. Returns `None` if the page is hidden or does not exist.
    pub fn name(&self, number: u32) -> Option<&str> {
        let name = self.names.get((number as usize).checked_sub(1)?)?;
        (!self.is_book || !name.is_empty()).then_some(name)
    }

    /// Returns a function from a page's name to its number, if the caller sees it.
    pub fn numbers(&self) -> impl Fn(&str) -> Option<u32> {
        let (known, is_open_ended) = (std::collections::HashMap::<_, _>::from_iter(self.shown()), self.is_open_ended);
        move |name| known.get(name).copied().or_else(|| name.parse().ok().filter(|_| is_open_ended))
    }

    /// The name and the number of each page that the caller sees.
    pub fn shown(&self) -> impl Iterator<Item = (&str, u32)> {
        (1..=self.names.len() as u32).filter_map(|number| Some((self.name(number)?, number)))
    }
}

impl Subject<'_> {
    pub(crate) async fn page_names(&self) -> Result<PageNames, DisseminationError> {
        if !self.model.binds("imageBook") {
            return Ok(PageNames {
                names: Vec::from_iter(self.screen_call().map(|_| String::new())),
                is_open_ended: self.object.origin().is_some() && self.url("getPageImage").is_some(),
                ..PageNames::default()
            });
        }
        match Leaves::of(self).await {
            Ok(leaves) => Ok(PageNames {
                names: leaves.names(),
                is_book: true,
                can_be_ordered: leaves.are_separate(),
                is_open_ended: false,
            }),
            Err(DisseminationError::Undecodable(_)) => Ok(PageNames::default()),
            Err(other) => Err(other),
        }
    }
}

impl Disseminator {
    /// The names of an object's pages. The list is empty if the object has no screen-sized picture for this caller.
    pub async fn page_names(&self, caller: &Caller, object: &Object) -> Result<PageNames, DisseminationError> {
        Subject::new(&self.services, caller, object, None)?.page_names().await
    }

    /// The file with the picture of an object or of a book's page, and the object that has it. `None` if it is not stored here.
    pub async fn page_picture(
        &self,
        caller: &Caller,
        object: &Object,
        page: u32,
    ) -> Result<Option<(Pid, Arc<Version>)>, DisseminationError> {
        let subject = Subject::new(&self.services, caller, object, None)?;
        if !subject.model.binds("imageBook") {
            return Ok(subject
                .roles
                .picture()
                .or(subject.roles.main())
                .map(|it| (object.pid().clone(), it.version.clone())));
        }
        let leaf = Leaves::of(&subject).await?.get(page).await?;
        Ok(leaf.image.map(|image| (leaf.part.as_ref().unwrap_or(object).pid().clone(), image)))
    }

    /// For each page of a book, in order, its label or else its file's name, if it has either.
    pub async fn page_labels(
        &self,
        caller: &Caller,
        object: &Object,
    ) -> Result<Vec<Option<String>>, DisseminationError> {
        let subject = Subject::new(&self.services, caller, object, None)?;
        let (leaves, mut labels) = (Leaves::of(&subject).await?, Vec::new());
        for number in 1..=leaves.count() {
            let leaf = leaves.get(number).await?;
            labels.push(leaf.label.or_else(|| leaf.image?.file.filename.clone()));
        }
        Ok(labels)
    }
}
