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
