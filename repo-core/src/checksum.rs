//! Checksums that a sender states and the repository verifies.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::digest::DynDigest;

use crate::Error;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Algorithm {
    #[serde(rename = "md5")]
    Md5,
    #[serde(rename = "sha-1")]
    Sha1,
    #[serde(rename = "sha-256")]
    Sha256,
    #[serde(rename = "sha-512")]
    Sha512,
    #[serde(rename = "blake3")]
    Blake3,
}

impl Algorithm {
    /// Reads the names of the HTTP digest registries and their usual variants, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().replace('-', "").as_str() {
            "md5" => Some(Self::Md5),
            "sha" | "sha1" => Some(Self::Sha1),
            "sha256" => Some(Self::Sha256),
            "sha512" => Some(Self::Sha512),
            "blake3" => Some(Self::Blake3),
            _ => None,
        }
    }

    pub fn output_len(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Sha1 => 20,
            Self::Sha256 | Self::Blake3 => 32,
            Self::Sha512 => 64,
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Md5 => "md5",
            Self::Sha1 => "sha-1",
            Self::Sha256 => "sha-256",
            Self::Sha512 => "sha-512",
            Self::Blake3 => "blake3",
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    algorithm: Algorithm,
    hex: String,
}

impl Checksum {
    pub fn new(algorithm: Algorithm, value: &[u8]) -> Self {
        Self { algorithm, hex: hex::encode(value) }
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    pub fn hex(&self) -> &str {
        &self.hex
    }
}

enum Hasher {
    Standard(Box<dyn DynDigest + Send>),
    Blake3(Box<blake3::Hasher>),
}

/// Hashes a stream once per algorithm and compares the results with what its sender stated.
pub struct Verifier {
    expected: Vec<Checksum>,
    hashers: std::collections::BTreeMap<Algorithm, Hasher>,
}

impl Verifier {
    pub fn new(expected: Vec<Checksum>) -> Self {
        let hasher = |algorithm| match algorithm {
            Algorithm::Md5 => Hasher::Standard(Box::new(md5::Md5::default())),
            Algorithm::Sha1 => Hasher::Standard(Box::new(sha1::Sha1::default())),
            Algorithm::Sha256 => Hasher::Standard(Box::new(sha2::Sha256::default())),
            Algorithm::Sha512 => Hasher::Standard(Box::new(sha2::Sha512::default())),
            Algorithm::Blake3 => Hasher::Blake3(Box::default()),
        };
        let hashers = expected.iter().map(|checksum| (checksum.algorithm, hasher(checksum.algorithm))).collect();
        Self { expected, hashers }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        for hasher in self.hashers.values_mut() {
            match hasher {
                Hasher::Standard(hasher) => hasher.update(bytes),
                Hasher::Blake3(hasher) => drop(hasher.update(bytes)),
            }
        }
    }

    /// The checksums, one per algorithm, if every stated one holds.
    pub fn finish(self) -> Result<Vec<Checksum>, Error> {
        let mut verified = Vec::new();
        for (algorithm, hasher) in self.hashers {
            let actual = match hasher {
                Hasher::Standard(hasher) => Checksum::new(algorithm, &hasher.finalize()),
                Hasher::Blake3(hasher) => Checksum::new(algorithm, hasher.finalize().as_bytes()),
            };
            if let Some(wrong) = self.expected.iter().find(|stated| stated.algorithm == algorithm && **stated != actual)
            {
                return Err(Error::ChecksumMismatch { algorithm, expected: wrong.hex.clone(), actual: actual.hex });
            }
            verified.push(actual);
        }
        Ok(verified)
    }
}
