//! Where each page's text is kept, and reading it.

use std::sync::Arc;

use content_models::{Part, ocr_file};
use repo_core::formats::ocr::PageText;
use repo_core::formats::text::hyphens::mend;
use repo_core::{MediaType, Version};

use super::leaves::{Beside, Kept, Leaf, Leaves};
use crate::DisseminationError;
use crate::mechanisms::media::{article, page_files, pdf};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// Plain text, whose words have no places.
    Plain,
    Ocr,
    /// The text that a PDF draws.
    Pdf,
}

/// A file that holds a page's text.
pub(crate) struct TextFile {
    pub(crate) file: Part,
    pub(crate) form: Form,
    /// The page's index in the file, or `None` if all of the file is this page's.
    pub(crate) page: Option<usize>,
}

/// One of the pages that were read from a file.
pub(crate) struct Text(Arc<[PageText]>, usize);

impl std::ops::Deref for Text {
    type Target = PageText;

    fn deref(&self) -> &PageText {
        &self.0[self.1]
    }
}

impl Text {
    fn of(page: PageText) -> Self {
        Self(Arc::new([page]), 0)
    }
}

impl Leaves<'_> {
    /// The transcript and the OCR that cover all of the pages.
    pub(super) fn whole_texts(&self) -> &[Option<Part>; 2] {
        self.whole_texts.get_or_init(|| {
            let subject = self.subject;
            if self.are_any_hidden() {
                let roles = subject.services.models.of(&subject.object.with_whole_transcript()).1;
                return [roles.role("transcript").cloned(), None];
            }
            // A book of numbered pages can have thousands of files to look through.
            let ocr = match self.kept {
                Kept::Within { .. } if subject.datastream.is_none() => {
                    ocr_file(subject.object, &subject.model, &subject.roles)
                }
                _ => subject.roles.role("ocr").cloned(),
            };
            [subject.roles.role("transcript").cloned(), ocr]
        })
    }

    /// Whether each of a file's pages surely is the page in the same position. Once pages have been moved, added or
    /// removed, a hidden page's text could be shown with another page, or a word be marked on the wrong one.
    fn are_in_step_with(&self, pages: &[PageText]) -> bool {
        let count = self.count() as usize;
        let has_one_each = pages.len() == count || (pages.len() == count + 1 && pages[count].text().is_empty());
        has_one_each && self.are_numbered_in_turn() && self.subject.object.page_order().is_none()
    }

    fn are_numbered_in_turn(&self) -> bool {
        let Kept::Datastreams(pages) = &self.kept else { return true };
        pages.iter().zip(1..).all(|(page, place)| page.is_none_or(|it| it.number == place))
    }

    /// Why the OCR of the whole work cannot be laid over its pages, if `file` is that and it cannot.
    pub(crate) async fn mismatch(&self, file: &Part) -> Option<String> {
        self.whole_texts()[1].as_ref().filter(|ocr| ocr.id == file.id)?;
        let pages = page_files::of_ocr(self.subject, &file.version).await.ok()?;
        match (pages.len(), self.count() as usize) {
            _ if self.are_in_step_with(&pages) => None,
            (own, 1) => Some(format!("it has {own} pages, and only the first goes with the one picture")),
            (own, count) if own == count => Some("the pages have been moved, so it is shown with none of them".into()),
            (own, count) => {
                Some(format!("the work has {count} pages and it has {own}, so it is shown with none of them"))
            }
        }
    }

    /// The files that hold a page's text and that the caller may read it from. Plain text comes first, since a person
    /// has usually typed or corrected it.
    pub(crate) async fn text_files(&self, leaf: &Leaf) -> Result<Vec<TextFile>, DisseminationError> {
        let (subject, position, mut files) = (self.subject, leaf.number as usize - 1, Vec::new());
        let mut add = |file: Option<Part>, form, page| files.extend(file.map(|file| TextFile { file, form, page }));
        if leaf.is_hidden {
            return Ok(Vec::new());
        } else if let Some(part) = &leaf.part {
            let (model, roles) = subject.services.models.of(part);
            add(roles.role("transcript").cloned(), Form::Plain, None);
            add(ocr_file(part, &model, &roles), Form::Ocr, Some(0));
            add(roles.main().filter(|it| it.version.file.media_type == MediaType::PDF).cloned(), Form::Pdf, Some(0));
        } else {
            self.beside(leaf.number, Beside::Text).iter().for_each(|it| add(Some((*it).into()), Form::Plain, None));
            self.beside(leaf.number, Beside::Ocr).iter().for_each(|it| add(Some((*it).into()), Form::Ocr, Some(0)));
        }
        let [transcript, ocr] = self.whole_texts();
        if let Some(transcript) = transcript {
            // OCR tools end each page with a form feed.
            let pages = article::or_nothing(page_files::of_text(subject, &transcript.version).await)?;
            let is_paged =
                (pages.len() > 1 || self.count() == 1) && (!self.are_any_hidden() || self.are_in_step_with(&pages));
            let has_lost_pages = pages.iter().skip(self.count() as usize).any(|page| !page.text().is_empty())
                && !self.are_numbered_in_turn();
            let has_words = is_paged
                && !has_lost_pages
                && (self.count() == 1 || subject.object.page_order().is_none())
                && pages.get(position).is_some_and(|page| !page.text().is_empty());
            add(has_words.then(|| transcript.clone()), Form::Plain, Some(position));
        }
        if let Some(ocr) = ocr {
            let is_in_step =
                self.count() == 1 || self.are_in_step_with(&page_files::of_ocr(subject, &ocr.version).await?);
            add(is_in_step.then(|| ocr.clone()), Form::Ocr, Some(position));
        }
        add(subject.roles.main().filter(|_| self.are_of_pdf()).cloned(), Form::Pdf, Some(position));
        files.retain(|it| !leaf.part.as_ref().unwrap_or(subject.object).is_outdated(&it.file.id));
        files.sort_by_key(|file| file.form != Form::Plain);
        Ok(files)
    }

    /// A page's text in one of its files, with the places of its words if the file has them.
    pub(crate) async fn read(&self, TextFile { file, form, page }: &TextFile) -> Result<Text, DisseminationError> {
        let (subject, version): (_, &Arc<Version>) = (self.subject, &file.version);
        let pages = match form {
            Form::Plain => page_files::of_text(subject, version).await?,
            Form::Ocr => page_files::of_ocr(subject, version).await?,
            Form::Pdf => {
                return Ok(Text::of(article::or_nothing(pdf::page_words(subject, version, page.unwrap_or(0)).await)?));
            }
        };
        Ok(match page.or((pages.len() == 1).then_some(0)) {
            Some(page) if page < pages.len() => Text(pages, page),
            Some(_) => Text::of(PageText::default()),
            None => Text::of(PageText::plain(Vec::from_iter(pages.iter().map(PageText::text)).join("\n"))),
        })
    }

    /// A page's text in one of its files, for people to read. OCR's broken words are joined.
    pub(super) async fn text_in(&self, file: &TextFile) -> Result<String, DisseminationError> {
        Ok(match file.form {
            Form::Plain => self.read(file).await?.text().to_owned(),
            Form::Ocr => mend(self.read(file).await?.text()).text.into_owned(),
            Form::Pdf => {
                article::or_nothing(pdf::page_text(self.subject, &file.file.version, file.page.unwrap_or(0)).await)?
            }
        })
    }

    /// A page's text for people to read, and the form of the file that it is from.
    pub(crate) async fn text(&self, leaf: &Leaf) -> Result<Option<(String, Form)>, DisseminationError> {
        for file in self.text_files(leaf).await? {
            let text = self.text_in(&file).await?;
            if !text.trim().is_empty() {
                return Ok(Some((text.trim().to_owned(), file.form)));
            }
        }
        Ok(None)
    }

    /// A page's words with their places: from its OCR or its PDF, or else from plain text, without any.
    pub(crate) async fn words(&self, leaf: &Leaf) -> Result<Text, DisseminationError> {
        let mut files = self.text_files(leaf).await?;
        files.sort_by_key(|file| file.form == Form::Plain);
        for file in files {
            let text = self.read(&file).await?;
            if file.form == Form::Plain {
                let mut page = PageText::default();
                for line in text.text().lines() {
                    page.push(line, None);
                    page.end_line();
                }
                return Ok(Text::of(page));
            } else if !text.text().is_empty() {
                return Ok(text);
            }
        }
        Ok(Text::of(PageText::default()))
    }
}
