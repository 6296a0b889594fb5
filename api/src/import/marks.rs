//! Short hashes of what an import stored in each field and file, by which a later run knows what its source has changed.

use std::collections::BTreeMap;
use std::fmt;

use repo_core::Digest;

/// Hex digits, for a name and for its value.
const WIDTH: usize = 8;

#[derive(Default, PartialEq)]
pub(super) struct Marks(BTreeMap<String, String>);

fn short(text: &str) -> String {
    Digest::of(text.as_bytes()).to_string()[..WIDTH].to_owned()
}

impl Marks {
    pub(super) fn read(text: &str) -> Self {
        let pair = |mark: &[u8]| {
            mark.split_at_checked(WIDTH)
                .map(|(name, value)| [name, value].map(|it| String::from_utf8_lossy(it).into_owned()).into())
        };
        Self(text.as_bytes().chunks(2 * WIDTH).filter_map(pair).collect())
    }

    pub(super) fn add(&mut self, name: &str, value: &str) {
        self.0.insert(short(name), short(value));
    }

    /// One that only one of them has differs too.
    pub(super) fn differ(&self, other: &Self, name: &str) -> bool {
        self.0.get(&short(name)) != other.0.get(&short(name))
    }
}

/// As one word, which costs the search index least.
impl fmt::Display for Marks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, "{name}{value}"))
    }
}
