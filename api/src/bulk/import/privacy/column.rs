//! Interprets a spreadsheet column that says whether each row may be public.

use repo_core::Timestamp;
use repo_core::formats::dates::DateRange;

use super::Verdict;
use super::words::{self, Question, Word};

pub(in crate::bulk::import) struct PrivacyColumn {
    question: Question,
    /// The heading leaves no doubt that the column is about privacy.
    is_certain: bool,
    /// A value that is not understood makes its row a draft.
    is_strict: bool,
    /// Public rows are marked "yes", so a blank cell is unclear and makes its row a draft.
    needs_tick: bool,
    takes_a_date: bool,
}

/// Whether the date has passed. `None` for text that is not a date, and for a period that is under way.
fn has_come(text: &str) -> Option<bool> {
    let today = DateRange::read(Timestamp::now().to_seconds_string().get(..10)?)?;
    let date = DateRange::read(text).filter(|_| text.matches(|c: char| c.is_ascii_digit()).count() > 1)?;
    (date.last <= today.first || date.first > today.first).then_some(date.last <= today.first)
}

impl PrivacyColumn {
    /// Returns `None` for a column that is not about privacy. `values` are the column's cells that are not blank.
    pub(in crate::bulk::import) fn of(heading: &str, values: &[&str], headings: &[String]) -> Option<Self> {
        let Some((question, is_certain)) = words::read_heading(heading) else {
            let is_telling = |value: &&str| matches!(words::read_value(value), Some(Word::Public | Word::Private));
            return (!values.is_empty() && values.iter().all(is_telling)).then(Self::of_rights);
        };
        let is_region = |value: &&str| question == Question::Status && words::is_region(value);
        let known = Vec::from_iter(values.iter().filter(|it| !is_region(it)).filter_map(|it| words::read_value(it)));
        let has_year = |value: &&str| value.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() == 4);
        let is_state = heading.to_lowercase().contains("state") || heading.to_lowercase().contains("estado");
        let is_of_places = is_state && (values.iter().any(is_region) || headings.iter().any(|it| words::is_place(it)));
        let is_of_imprints = question == Question::IsPublic && values.iter().any(has_year);
        let is_strict = match is_certain {
            true => !(known.is_empty() && (is_of_places || is_of_imprints)),
            // A column of URLs, such as "Website", where "none" only says that there is no address.
            false if values.iter().any(|value| value.contains("://")) => false,
            false => !known.is_empty() && 2 * known.len() >= values.len(),
        };
        // Islandora Workbench's `published` is 1, 0, or blank for 1.
        let has_default = heading.eq_ignore_ascii_case("published")
            && values.iter().any(|it| ["1", "0", "true", "false", "yes", "no"].contains(&&*it.to_lowercase()));
        let needs_tick = is_certain && question == Question::IsPublic && known.contains(&Word::Yes) && !has_default;
        Some(Self { question, is_certain, is_strict, needs_tick, takes_a_date: words::takes_a_date(heading) })
    }

    /// A reader for a column that is known to hold the object's state.
    pub(in crate::bulk::import) fn of_states(heading: &str) -> Self {
        let question = words::read_heading(heading).map_or(Question::Status, |(question, _)| question);
        Self { question, is_certain: true, is_strict: true, needs_tick: false, takes_a_date: false }
    }

    /// A reader for rights statements, in which only a word such as "restricted" is about access.
    pub(in crate::bulk::import) fn of_rights() -> Self {
        Self { question: Question::Access, is_certain: false, is_strict: false, needs_tick: false, takes_a_date: false }
    }

    /// Whether the column is about access, so that an access rule in the same row takes precedence over it.
    pub(in crate::bulk::import) fn is_about_access(&self) -> bool {
        self.question == Question::Access
    }

    /// Whether the column's values are states, and not dates or places.
    pub(in crate::bulk::import) fn holds_states(&self, values: &[&str]) -> bool {
        self.is_strict && values.iter().any(|value| words::read_value(value).is_some())
    }

    /// Returns the cell's verdict, or `None` if the cell says nothing about privacy.
    pub(in crate::bulk::import) fn read(&self, cell: &str) -> Option<Verdict> {
        if cell.is_empty() {
            return self.needs_tick.then(|| Verdict::Unclear("it is blank where other rows say yes".to_owned()));
        }
        let may_be_private = || Verdict::Unclear(format!("{cell:.80?} may mean that it is not public"));
        let verdict = match (words::read_value(cell), self.question) {
            (Some(Word::Private), _) => Verdict::Private,
            (Some(Word::Withdrawn), _) => Verdict::Withdrawn,
            (None, _) if self.takes_a_date && has_come(cell) == Some(false) => return Some(may_be_private()),
            _ if !self.is_strict => return None,
            (Some(Word::Public), _) | (Some(Word::No), Question::IsPrivate) => Verdict::Public,
            (Some(Word::Yes), Question::IsPrivate) | (Some(Word::No | Word::NotYetPublic), _) => Verdict::Private,
            (Some(Word::Yes), _) => Verdict::Public,
            (None, _) if self.takes_a_date && has_come(cell) == Some(true) => Verdict::Public,
            (None, _) => return Some(Verdict::Unclear(format!("{cell:.80?} does not say whether it may be public"))),
        };
        match verdict {
            verdict if self.is_certain => Some(verdict),
            Verdict::Public => None,
            _ => Some(may_be_private()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A letter for each cell: public, draft, withdrawn, unclear, or `-` for nothing.
    fn verdicts(heading: &str, cells: &str) -> String {
        let cells = Vec::from_iter(cells.split('|'));
        let values = Vec::from_iter(cells.iter().copied().filter(|cell| !cell.is_empty()));
        let column = PrivacyColumn::of(heading, &values, &[]);
        let letter = |cell| match column.as_ref().and_then(|column| column.read(cell)) {
            Some(Verdict::Public) => 'p',
            Some(Verdict::Private) => 'd',
            Some(Verdict::Withdrawn) => 'w',
            Some(Verdict::Unclear(_)) => '?',
            None => '-',
        };
        cells.into_iter().map(letter).collect()
    }

    #[test]
    fn privacy_is_read_in_the_words_of_people_and_of_other_systems() {
        for (heading, cells, expected) in [
            ("Published", "Y|N|n.|ja|NEIN|maybe|yes?|", "pddpd???"),
            ("published", "1|0|", "pd-"),
            ("Public (Y/N)", "x||✓|FALSE|0.0|-1", "p?pdd?"),
            ("o:is_public", "true|false|1E+00|0,00", "pdpd"),
            ("isPublic", "Oui|Non", "pd"),
            ("Veröffentlicht", "WAHR|FALSCH", "pd"),
            ("¿Público?", "Sí|No", "pd"),
            ("公開", "はい|いいえ|非公開", "pdd"),
            ("Опубликовано", "Да|Нет", "pd"),
            ("Private?", "yes|no||x|No, private", "dp-d?"),
            ("Do not publish", "x||no", "d-p"),
            ("Nicht öffentlich", "ja|nein", "dp"),
            ("Staff only", "TRUE|FALSE", "dp"),
            ("Open access", "yes|no", "pd"),
            ("post_status", "publish|draft|pending|private|inherit|", "pddd?-"),
            ("Status", "On loan", "?"),
            ("STATE", "Published|Unpublished|Not yet published|withdrawn", "pddw"),
            ("Statut", "publié|brouillon|non publié", "pdd"),
            ("visibility", "open|authenticated|restricted|embargo|lease", "pddd?"),
            ("dcterms.accessRights[en]", "info:eu-repo/semantics/openAccess|info:eu-repo/semantics/closedAccess", "pd"),
            ("Access", "none|Open for research.|Open, but for box 4|No access", "dp?d"),
            ("Access restrictions", "None|There are no known restrictions on access.|Closed until 2090", "pp?"),
            ("dc.date.embargo", "2001-01-01|2999-01-01", "p?"),
            ("Suitable for website", "Yes|No", "-?"),
            ("Copyright cleared", "Yes|No", "-?"),
            ("Closure period", "75 years|0||Open", "?p-p"),
            ("Data protection", "Living person|None|Yes|", "?pd-"),
            ("Publish to partners", "yes|no", "-?"),
            ("Näkyvyys", "julkinen|yksityinen", "-?"),
        ] {
            assert_eq!(verdicts(heading, cells), expected, "{heading}");
        }
    }

    #[test]
    fn the_same_words_about_other_things_keep_nothing_back() {
        for (heading, cells) in [
            ("State", "Idaho|NE|OK|Upper Volta"),
            ("Published", "1901|London, 1850|n.d."),
            ("Date published", "1901|unknown"),
            ("Public domain", "yes|no"),
            ("Copyright status", "unknown|In copyright"),
            ("Public note", "Torn|Faded|none"),
            ("Accession no.", "1|0"),
            ("Access copy", "a.jpg|no"),
            ("display_template", "image|pdf"),
            ("Rank", "Private|Corporal"),
            ("Permissions", "Write to the library"),
            ("Framed", "yes|no"),
            ("Closure", "Two clasps|none"),
            ("Website", "https://example.org/|none"),
        ] {
            assert_eq!(verdicts(heading, cells).replace('-', ""), "", "{heading}");
        }
    }
}
