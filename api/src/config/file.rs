//! The configuration file.

use std::ffi::OsString;
use std::path::Path;

use clap::parser::ValueSource;
use clap::{ArgMatches, Command};
use repo_core::formats::text;
use toml::Value;

use super::ConfigError;

impl ConfigError {
    /// The error for a value in the file that the flag of the same name refuses.
    pub(crate) fn refused(path: &Path, error: &clap::Error) -> Self {
        let message = error.to_string();
        let cause = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        Self::File { path: path.to_owned(), cause: cause.to_owned() }
    }
}

/// Returns the file's settings as flags, except for the settings that `given` already has.
pub(crate) fn flags_in_file(path: &Path, command: &Command, given: &ArgMatches) -> Result<Vec<OsString>, ConfigError> {
    let fault = |cause: String| ConfigError::File { path: path.to_owned(), cause };
    let bytes = std::fs::read(path).map_err(|cause| fault(cause.to_string()))?;
    let text = text::decode_strictly(&bytes, None).map_err(|cause| fault(cause.to_string()))?;
    // The parser's own message quotes the line, which can hold a password.
    let unreadable = |cause: toml::de::Error| {
        let before = text.as_bytes().iter().take(cause.span().map_or(0, |span| span.start));
        fault(format!("line {}: {}", 1 + before.filter(|byte| **byte == b'\n').count(), cause.message()))
    };
    let table: toml::Table = toml::from_str(&text).map_err(unreadable)?;
    let mut flags = Vec::new();
    for (key, value) in table {
        let id = key.to_ascii_lowercase().replace('-', "_");
        let setting = command.get_arguments().find(|setting| *setting.get_id() == id && id != "config");
        let setting = setting.ok_or_else(|| fault(format!("there is no setting {key}; see trilby serve --help")))?;
        if given.value_source(&id).is_some_and(|source| source != ValueSource::DefaultValue) {
            continue;
        }
        let flag = format!("--{}", id.replace('_', "-"));
        let with = |value: &std::ffi::OsStr| [flag.as_ref(), value].join("=".as_ref());
        // The server may be started from anywhere, so a path is taken from the file's own folder.
        let is_path = ["data", "allow_files", "logo", "templates"].contains(&id.as_str());
        let with_text =
            |text: &str| if is_path { with(path.with_file_name(text).as_ref()) } else { with(text.as_ref()) };
        match (value, setting.get_action().takes_values()) {
            (Value::Boolean(is_on), false) => flags.extend(is_on.then(|| flag.clone().into())),
            (_, false) => return Err(fault(format!("{key} must be true or false"))),
            (Value::String(text), _) => flags.push(with_text(&text)),
            (Value::Integer(number), _) => flags.push(with(number.to_string().as_ref())),
            (Value::Array(values), _) if matches!(setting.get_action(), clap::ArgAction::Append) => {
                let texts = values.iter().map(|value| value.as_str().map(with_text));
                flags.extend(
                    texts
                        .collect::<Option<Vec<_>>>()
                        .ok_or_else(|| fault(format!("{key} must be a list of strings")))?,
                );
            }
            _ => return Err(fault(format!("{key} must be a string or a whole number"))),
        }
    }
    Ok(flags)
}
