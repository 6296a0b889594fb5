//! A book's pages by name. A name outlasts a change of their order, as a number does not.

use repo_core::{Caller, Object};

use crate::dispatch::subject::Subject;
use crate::mechanisms::media::book::Leaves;
use crate::{DisseminationError, Disseminator};

#[derive(Debug, Default)]
#[non_exhaustive]
pub struct PageNames {
    /// In order: datastream IDs, PIDs, or numbers within one file. Any other picture is one page with an empty name.
    ///
    /// In a book, an empty name keeps the place of a page that is hidden from the caller.
    pub names: Vec<String>,
    pub is_book: bool,
    /// The pages are files or objects of their own.
    pub can_be_ordered: bool,
}

impl PageNames {
    /// Counted from 1. A hidden page has none.
    pub fn name(&self, number: u32) -> Option<&str> {
        let name = self.names.get((number as usize).checked_sub(1)?)?;
        (!self.is_book || !name.is_empty()).then_some(name)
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
                ..PageNames::default()
            });
        }
        match Leaves::of(self).await {
            Ok(leaves) => Ok(PageNames { names: leaves.names(), is_book: true, can_be_ordered: leaves.are_separate() }),
            Err(DisseminationError::Undecodable(_)) => Ok(PageNames::default()),
            Err(other) => Err(other),
        }
    }
}

impl Disseminator {
    /// None, if the object has no screen-sized picture for this caller.
    pub async fn page_names(&self, caller: &Caller, object: &Object) -> Result<PageNames, DisseminationError> {
        Subject::new(&self.services, caller, object, None)?.page_names().await
    }

    /// The label of each of a book's pages that has one.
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
