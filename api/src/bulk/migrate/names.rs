//! How Fedora's two kinds of store name their files.

use percent_encoding::percent_decode_str;
use repo_core::Pid;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Layout {
    Akubra,
    Legacy,
    Exports,
}

impl Layout {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Akubra => "an Akubra store",
            Self::Legacy => "a legacy store",
            Self::Exports => "FOXML files",
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Named {
    Object(Layout),
    /// A datastream version's content, with its object's PID and its `DSID+VERSIONID`.
    Content(Pid, String),
    Other,
}

/// Classifies a file by its name, since the folder pattern is a Fedora setting. An object's legacy name is trusted only
/// in a dated folder.
pub(super) fn read(name: &str, is_in_dated_folder: bool) -> Named {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let ends_as_xml = [".xml", ".foxml"].iter().any(|ending| name.to_ascii_lowercase().ends_with(ending));
    if let Some(id) = decoded(name).strip_prefix("info:fedora/") {
        return match Vec::from_iter(id.split('/'))[..] {
            [pid, id, version] => pid
                .parse()
                .map_or(Named::Other, |pid| Named::Content(pid, format!("{}+{}", decoded(id), decoded(version)))),
            _ => Named::Object(Layout::Akubra),
        };
    }
    let (stem, key) = name.split_once('+').map_or((name, None), |(stem, key)| (stem, Some(key)));
    let stem = stem.strip_suffix('%').map_or_else(|| stem.to_owned(), |rest| format!("{rest}."));
    match (stem.replacen('_', ":", 1).parse(), key) {
        (Ok(pid), Some(key)) if key.contains('+') => Named::Content(pid, key.into()),
        (Ok(_), None) if is_in_dated_folder => Named::Object(Layout::Legacy),
        _ if ends_as_xml => Named::Object(Layout::Exports),
        _ => Named::Other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_layout_gives_back_its_pid_and_version() {
        let content = |pid: &str, key: &str| Named::Content(pid.parse().unwrap(), key.into());
        for (name, named) in [
            ("info%3Afedora%2Fa%3Ab%5F1", Named::Object(Layout::Akubra)),
            ("info%3Afedora%2Fa%3Ab%252Fc%2F%25C3%259C%2F%25C3%259C.0", content("a:b%2Fc", "Ü+Ü.0")),
            ("a_b_c.xml", Named::Object(Layout::Legacy)),
            ("a_b_c%+MY_DS+MY_DS.10", content("a:b_c.", "MY_DS+MY_DS.10")),
            ("Object one.XML", Named::Object(Layout::Exports)),
            ("README", Named::Other),
        ] {
            assert_eq!(read(name, true), named, "{name}");
        }
    }
}
