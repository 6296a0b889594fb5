//! Archival Resource Keys.

use std::str::FromStr;

use crate::InvalidValue;
use crate::model::identifiers::text_type;

/// Digits and consonants without `l`, so that a name spells no word and has nothing to misread.
const ALPHABET: &[u8; 29] = b"0123456789bcdfghjkmnpqrstvwxz";
const RANDOM_CHARS: usize = 11;

text_type! {
    /// A Name Assigning Authority Number, which the ARK Alliance gives to an institution.
    Naan
}

text_type! {
    /// An Archival Resource Key, in the form `ark:NAAN/name`.
    Ark
}

fn is_betanumeric(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| ALPHABET.contains(&byte))
}

impl FromStr for Naan {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let naan = Some(text.trim()).filter(|naan| naan.len() >= 5 && is_betanumeric(naan));
        naan.map(|naan| Self(naan.to_owned().into()))
            .ok_or_else(|| InvalidValue::new("NAAN", text, "five digits, such as 99999"))
    }
}

/// Also accepts the older prefix `ark:/`. Hyphens are ignored, as is a full stop or a slash at the end.
impl FromStr for Ark {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let plain = text.to_ascii_lowercase().replace('-', "");
        let parts = plain.strip_prefix("ark:").and_then(|rest| rest.trim_matches(['/', '.']).split_once('/'));
        match parts.filter(|(naan, name)| is_betanumeric(naan) && is_betanumeric(name)) {
            Some((naan, name)) => Ok(Self(format!("ark:{naan}/{name}").into())),
            None => Err(InvalidValue::new("ARK", text, "ark:NAAN/name")),
        }
    }
}

impl Ark {
    pub(crate) fn mint(naan: &Naan) -> Self {
        let random = crate::Digest::of(uuid::Uuid::new_v4().as_bytes());
        let pairs = random.as_bytes().as_chunks::<2>().0.iter().take(RANDOM_CHARS);
        let name: String =
            pairs.map(|pair| char::from(ALPHABET[usize::from(u16::from_le_bytes(*pair)) % 29])).collect();
        let checked = format!("{naan}/{name}");
        Self(format!("ark:{checked}{}", check_character(&checked)).into())
    }
}

/// NOID's check character, which detects any one wrong character and any swap of two.
fn check_character(text: &str) -> char {
    let ordinal = |byte| ALPHABET.iter().position(|known| *known == byte).unwrap_or(0);
    char::from(ALPHABET[text.bytes().zip(1..).map(|(byte, place)| ordinal(byte) * place).sum::<usize>() % 29])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ark_is_the_same_in_each_spelling_and_ends_in_its_check_character() {
        assert_eq!(check_character("13030/xf93gt2"), 'q');
        assert_eq!("ARK:/13030/xf93-gt2q.".parse::<Ark>().unwrap().as_str(), "ark:13030/xf93gt2q");
        let minted = Ark::mint(&"99999".parse().unwrap());
        assert_eq!(minted.as_str().parse(), Ok(minted));
    }
}
