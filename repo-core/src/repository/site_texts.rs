//! What staff have written about the site itself, for its home page and its About page.

use super::Repository;
use crate::formats::xml::{clean, is_language_tag};
use crate::{Caller, DocumentKind, Error, InvalidValue, LockName, Role};

/// The longest text that either can have, in characters.
pub const MAX_SITE_TEXT_CHARS: usize = 50_000;

/// The site's own texts in one language. An empty one has not been written.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SiteTexts {
    /// What the home page says under the site's name.
    pub introduction: String,
    /// The About page.
    pub about: String,
}

fn name_of(language: &str) -> Result<String, InvalidValue> {
    let name = is_language_tag(language).then(|| format!("texts {}", language.to_lowercase()));
    name.ok_or_else(|| InvalidValue::new("language", language, "a tag such as en"))
}

impl Repository {
    /// The site's texts in a language. Anyone may read them.
    pub async fn site_texts(&self, language: &str) -> Result<SiteTexts, Error> {
        Ok(self.stored(DocumentKind::Setting, &name_of(language)?).await?.unwrap_or_default())
    }

    /// Stores the site's texts in a language, unless `is_expected` refuses those that it has now. Returns whether it did.
    /// The caller must be an editor.
    pub async fn set_site_texts(
        &self,
        caller: &Caller,
        language: &str,
        texts: &SiteTexts,
        is_expected: impl FnOnce(&SiteTexts) -> bool,
    ) -> Result<bool, Error> {
        let author = caller.require(Role::Editor)?;
        let [introduction, about] =
            [&texts.introduction, &texts.about].map(|it| clean(it).replace("\r\n", "\n").trim().to_owned());
        if [&introduction, &about].iter().any(|text| text.chars().count() > MAX_SITE_TEXT_CHARS) {
            return Err(Error::TooLarge { what: "the length in characters of a text", limit: MAX_SITE_TEXT_CHARS });
        }
        let _guard = self.coordinator.lock(LockName::Conditions).await?;
        let (now, new) = (self.site_texts(language).await?, SiteTexts { introduction, about });
        if now == new || !is_expected(&now) {
            return Ok(now == new);
        }
        self.store(author, DocumentKind::Setting, &name_of(language)?, &new).await.map(|()| true)
    }
}
