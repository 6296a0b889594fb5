//! Recognises the addresses of licences and standard rights statements.

use std::sync::LazyLock;

use regex::Regex;

const CREATIVE_COMMONS: &str = r"(?<cc>creativecommons\.org/(
        licenses/by(-sa|-nd|-nc|-nc-sa|-nc-nd)?/(4\.0|(1\.0|2\.0|2\.1|2\.5|3\.0)(/([a-z]{2}|igo|scotland))?)
        | licenses/(by-nd-nc|nc|nd|sa|nc-sa|nd-nc)/1\.0
        | licenses/publicdomain
        | publicdomain/(zero|mark)/1\.0
    ))(/((deed|legalcode)(\.[A-Za-z_-]+)?)?)?";
const RIGHTS_STATEMENTS: &str = r"rightsstatements\.org/(vocab|page)/
    (?<statement>InC(-OW-EU|-EDU|-NC|-RUU)? | NoC-(CR|NC|OKLR|US) | CNE | UND | NKC)/1\.0/?";
/// Any other site's address that names a licence, as those of Open Data Commons, SPDX and governments do.
const OTHERS: &str = r"(?<other>[A-Za-z0-9.-]+/[A-Za-z0-9./+_-]*(?i:licen[cs]e)[A-Za-z0-9./+_-]*)";

/// The statements of RightsStatements.org, by their IDs.
const STATEMENTS: [(&str, &str); 12] = [
    ("InC", "In Copyright"),
    ("InC-OW-EU", "In Copyright - EU Orphan Work"),
    ("InC-EDU", "In Copyright - Educational Use Permitted"),
    ("InC-NC", "In Copyright - Non-Commercial Use Permitted"),
    ("InC-RUU", "In Copyright - Rights-holder(s) Unlocatable or Unidentifiable"),
    ("NoC-CR", "No Copyright - Contractual Restrictions"),
    ("NoC-NC", "No Copyright - Non-Commercial Use Only"),
    ("NoC-OKLR", "No Copyright - Other Known Legal Restrictions"),
    ("NoC-US", "No Copyright - United States"),
    ("CNE", "Copyright Not Evaluated"),
    ("UND", "Copyright Undetermined"),
    ("NKC", "No Known Copyright"),
];

static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        format!(r"(?x)^https?://(www\.)?({CREATIVE_COMMONS}|{RIGHTS_STATEMENTS}|{OTHERS})(\?[A-Za-z0-9=&_-]*)?$");
    Regex::new(&pattern).expect("the pattern is valid")
});

/// A licence or a standard rights statement.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Licence {
    /// The address as the record gives it.
    pub address: String,
    /// The URI by which Creative Commons or RightsStatements.org identifies it, if it is one of theirs.
    pub uri: Option<String>,
}

impl Licence {
    /// `None` unless the whole text is the address of a licence or a statement, and not that of a page about them.
    pub fn at(address: &str) -> Option<Self> {
        let parts = ADDRESS.captures(address)?;
        if parts.name("other").is_some_and(|it| it.as_str().contains("creativecommons.org")) {
            return None;
        }
        let statement =
            parts.name("statement").map(|it| format!("http://rightsstatements.org/vocab/{}/1.0/", it.as_str()));
        let uri = parts.name("cc").map(|place| format!("http://{}/", place.as_str())).or(statement);
        Some(Self { address: address.to_owned(), uri })
    }

    /// The licence that a statement of rights links to, has the address of, or is the name of.
    pub fn of_statement(text: &str, link: Option<&str>) -> Option<Self> {
        let named = || {
            let (id, _) = STATEMENTS.iter().find(|(_, name)| name.eq_ignore_ascii_case(text.trim_end_matches('.')))?;
            Self::at(&format!("http://rightsstatements.org/vocab/{id}/1.0/"))
        };
        link.and_then(Self::at).or_else(|| Self::at(text)).or_else(named)
    }

    /// What its makers call it, if they are Creative Commons or RightsStatements.org.
    pub fn name(&self) -> Option<String> {
        Some(match &self.path()[..] {
            ["vocab", id, _] => STATEMENTS.iter().find(|(own, _)| own == id)?.1.to_owned(),
            ["publicdomain", "zero", version] => format!("CC0 {version}"),
            ["publicdomain", "mark", version] => format!("Public Domain Mark {version}"),
            ["licenses", "publicdomain"] => "Public Domain Dedication".to_owned(),
            ["licenses", rest @ ..] => format!("CC {}", rest.join(" ").to_uppercase()),
            _ => return None,
        })
    }

    /// The parts of its mark: `cc` and each condition, `zero` or `pd`; or a statement's `inc`, `noc` or `other`.
    pub fn marks(&self) -> Vec<&str> {
        match self.path()[..] {
            ["vocab", id, _] if id.starts_with("InC") => vec!["inc"],
            ["vocab", id, _] if id.starts_with("NoC") => vec!["noc"],
            ["vocab", ..] => vec!["other"],
            ["publicdomain", "zero", _] => vec!["cc", "zero"],
            ["publicdomain", ..] | ["licenses", "publicdomain"] => vec!["pd"],
            ["licenses", conditions, ..] => ["cc"].into_iter().chain(conditions.split('-')).collect(),
            _ => Vec::new(),
        }
    }

    fn path(&self) -> Vec<&str> {
        self.uri.iter().flat_map(|uri| uri.trim_end_matches('/').split('/').skip(3)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_licence_is_known_by_any_of_its_pages() {
        for (address, uri) in [
            ("https://creativecommons.org/licenses/by/4.0", "http://creativecommons.org/licenses/by/4.0/"),
            (
                "https://creativecommons.org/licenses/by-nc-sa/3.0/de/deed.en",
                "http://creativecommons.org/licenses/by-nc-sa/3.0/de/",
            ),
            ("http://creativecommons.org/licenses/by/3.0/deed.de", "http://creativecommons.org/licenses/by/3.0/"),
            (
                "http://www.creativecommons.org/publicdomain/zero/1.0/legalcode",
                "http://creativecommons.org/publicdomain/zero/1.0/",
            ),
            (
                "https://rightsstatements.org/page/InC-EDU/1.0/?language=en",
                "http://rightsstatements.org/vocab/InC-EDU/1.0/",
            ),
        ] {
            assert_eq!(Licence::at(address).unwrap().uri.as_deref(), Some(uri), "{address}");
        }
        assert_eq!(Licence::at("https://opendatacommons.org/licenses/odbl/1-0/").unwrap().uri, None);
    }

    #[test]
    fn a_licence_has_a_name_and_a_mark() {
        for (text, name, marks) in [
            ("https://creativecommons.org/licenses/by-nc/3.0/de/", "CC BY-NC 3.0 DE", "cc by nc"),
            ("https://creativecommons.org/publicdomain/zero/1.0/", "CC0 1.0", "cc zero"),
            ("http://rightsstatements.org/vocab/NoC-US/1.0/", "No Copyright - United States", "noc"),
            ("In copyright.", "In Copyright", "inc"),
        ] {
            let licence = Licence::of_statement(text, None).unwrap();
            assert_eq!((licence.name().unwrap(), licence.marks().join(" ")), (name.to_owned(), marks.to_owned()));
        }
    }

    #[test]
    fn other_addresses_are_no_licence() {
        for address in [
            "https://creativecommons.org/",
            "https://creativecommons.org/about/cclicenses/",
            "https://creativecommons.org/licenses/by/5.0/",
            "https://creativecommons.org.example.org/licenses/by/4.0/",
            "http://rightsstatements.org/vocab/Mine/1.0/",
            "https://library.example.org/contact",
            "Not under https://creativecommons.org/licenses/by/4.0/",
        ] {
            assert_eq!(Licence::at(address), None, "{address}");
        }
    }
}
