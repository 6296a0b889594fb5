//! A request's arguments, checked against its verb.

use repo_core::Timestamp;
use repo_core::formats::xml::is_uri_reference;

use super::fault::Fault;

const DAY_MILLIS: i64 = 86_400_000;
const TOKEN: &str = "resumptionToken";

pub(super) enum Request<'a> {
    Identify,
    ListMetadataFormats { identifier: Option<&'a str> },
    ListSets { token: Option<&'a str> },
    GetRecord { identifier: &'a str, prefix: &'a str },
    List { with_metadata: bool, start: Start<'a> },
}

pub(super) enum Start<'a> {
    First { prefix: &'a str, from: Option<Timestamp>, until: Option<Timestamp>, set: Option<&'a str> },
    Resumed(&'a str),
}

fn bad(name: &str, fault: &'static str) -> Fault {
    Fault::BadArgument { name: name.to_owned(), fault }
}

struct Arguments<'a>(&'a [(String, String)]);

impl<'a> Request<'a> {
    pub(super) fn read(given: &'a [(String, String)]) -> Result<Self, Fault> {
        let mut verbs = given.iter().filter(|(name, _)| name == "verb");
        let (Some((_, verb)), None) = (verbs.next(), verbs.next()) else { return Err(Fault::BadVerb) };
        let arguments = Arguments(given);
        let token = arguments.get(TOKEN);
        match verb.as_str() {
            "Identify" => arguments.only(&[]).map(|()| Self::Identify),
            "ListMetadataFormats" => arguments
                .only(&["identifier"])
                .map(|()| Self::ListMetadataFormats { identifier: arguments.get("identifier") }),
            "ListSets" => arguments.only(&[TOKEN]).map(|()| Self::ListSets { token }),
            "GetRecord" => {
                arguments.only(&["identifier", "metadataPrefix"])?;
                Ok(Self::GetRecord {
                    identifier: arguments.need("identifier")?,
                    prefix: arguments.need("metadataPrefix")?,
                })
            }
            "ListIdentifiers" | "ListRecords" => {
                let start = match token {
                    Some(token) => arguments.only(&[TOKEN]).map(|()| Start::Resumed(token))?,
                    None => arguments.first_page()?,
                };
                Ok(Self::List { with_metadata: verb == "ListRecords", start })
            }
            _ => Err(Fault::BadVerb),
        }
    }
}

impl<'a> Arguments<'a> {
    fn get(&self, name: &str) -> Option<&'a str> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    fn need(&self, name: &str) -> Result<&'a str, Fault> {
        self.get(name).ok_or_else(|| bad(name, "is required"))
    }

    fn only(&self, allowed: &[&str]) -> Result<(), Fault> {
        let is_word =
            |text: &str| !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.!~*'()".contains(c));
        for (position, (name, value)) in self.0.iter().enumerate().filter(|(_, (name, _))| name != "verb") {
            let is_well_formed = match name.as_str() {
                _ if !allowed.contains(&name.as_str()) => return Err(bad(name, "does not belong in this request")),
                _ if self.0[..position].iter().any(|(earlier, _)| earlier == name) => {
                    return Err(bad(name, "is repeated"));
                }
                "identifier" => is_uri_reference(value) && !value.contains(char::is_control),
                "metadataPrefix" => is_word(value),
                "set" => value.split(':').all(is_word),
                _ => true,
            };
            if value.is_empty() || !is_well_formed {
                return Err(bad(name, "is not well formed"));
            }
        }
        Ok(())
    }

    fn first_page(&self) -> Result<Start<'a>, Fault> {
        self.only(&["metadataPrefix", "from", "until", "set"])?;
        let period = |name| {
            let malformed = || bad(name, "must be a day (2026-01-31) or a second (2026-01-31T09:30:00Z)");
            self.get(name).map(|text| period(text).ok_or_else(malformed)).transpose()
        };
        let (from, until) = (period("from")?, period("until")?);
        match from.zip(until) {
            Some(((_, a), (_, b))) if a != b => Err(bad("until", "must have the granularity of from")),
            Some(((a, _), (b, _))) if a > b => Err(bad("until", "is before from")),
            _ => Ok(Start::First {
                prefix: self.need("metadataPrefix")?,
                from: from.map(|(start, _)| start),
                until: until.map(|(start, length)| start.plus_millis(length - 1)),
                set: self.get("set"),
            }),
        }
    }
}

/// Parses a day or a second into its first instant and its length in milliseconds.
fn period(text: &str) -> Option<(Timestamp, i64)> {
    let shape: String = text.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    // XML Schema has neither a year 0 nor a leap second.
    if text.starts_with("0000") || text.ends_with(":60Z") {
        return None;
    }
    match shape.as_str() {
        "0000-00-00" => Some((format!("{text}T00:00:00").parse().ok()?, DAY_MILLIS)),
        "0000-00-00T00:00:00Z" => Some((text.trim_end_matches('Z').parse().ok()?, 1000)),
        _ => None,
    }
}
