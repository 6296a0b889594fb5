//! Checksums that a sender states and the repository verifies.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::digest::DynDigest;

/// A hash algorithm for checksums.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Algorithm {
    /// MD5, of 128 bits.
    #[serde(rename = "md5")]
    Md5,
    /// SHA-1, of 160 bits.
    #[serde(rename = "sha-1")]
    Sha1,
    /// SHA-2, of 256 bits.
    #[serde(rename = "sha-256")]
    Sha256,
    /// SHA-2, of 384 bits.
    #[serde(rename = "sha-384")]
    Sha384,
    /// SHA-2, of 512 bits.
    #[serde(rename = "sha-512")]
    Sha512,
    /// BLAKE3, of 256 bits. The store addresses content by this hash.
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
            "sha384" => Some(Self::Sha384),
            "sha512" => Some(Self::Sha512),
            "blake3" => Some(Self::Blake3),
            _ => None,
        }
    }

    /// The length of a checksum, in bytes.
    pub fn output_len(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Sha1 => 20,
            Self::Sha256 | Self::Blake3 => 32,
            Self::Sha384 => 48,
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
            Self::Sha384 => "sha-384",
            Self::Sha512 => "sha-512",
            Self::Blake3 => "blake3",
        })
    }
}

/// A hash value, with its algorithm.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    pub(crate) algorithm: Algorithm,
    pub(crate) hex: String,
}

impl Checksum {
    /// Wraps the raw bytes of a hash value. Their length is not checked.
    pub fn new(algorithm: Algorithm, value: &[u8]) -> Self {
        Self { algorithm, hex: hex::encode(value) }
    }

    /// The algorithm that the value belongs to.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The value in lower-case hexadecimal.
    pub fn hex(&self) -> &str {
        &self.hex
    }
}

/// Works out one checksum of a stream.
pub struct Hasher(Algorithm, State);

enum State {
    Standard(Box<dyn DynDigest + Send>),
    Blake3(Box<blake3::Hasher>),
}

impl Hasher {
    /// A hasher that has been given no bytes yet.
    pub fn new(algorithm: Algorithm) -> Self {
        let state = match algorithm {
            Algorithm::Md5 => State::Standard(Box::new(md5::Md5::default())),
            Algorithm::Sha1 => State::Standard(Box::new(sha1::Sha1::default())),
            Algorithm::Sha256 => State::Standard(Box::new(sha2::Sha256::default())),
            Algorithm::Sha384 => State::Standard(Box::new(sha2::Sha384::default())),
            Algorithm::Sha512 => State::Standard(Box::new(sha2::Sha512::default())),
            Algorithm::Blake3 => State::Blake3(Box::default()),
        };
        Self(algorithm, state)
    }

    /// The checksum of bytes that are already in memory.
    pub fn of(algorithm: Algorithm, bytes: &[u8]) -> Checksum {
        let mut hasher = Self::new(algorithm);
        hasher.update(bytes);
        hasher.finish()
    }

    /// Hashes the next bytes of the stream.
    pub fn update(&mut self, bytes: &[u8]) {
        match &mut self.1 {
            State::Standard(hasher) => hasher.update(bytes),
            State::Blake3(hasher) => drop(hasher.update(bytes)),
        }
    }

    /// The checksum of all the bytes given.
    pub fn finish(self) -> Checksum {
        match self.1 {
            State::Standard(hasher) => Checksum::new(self.0, &hasher.finalize()),
            State::Blake3(hasher) => Checksum::new(self.0, hasher.finalize().as_bytes()),
        }
    }
}

impl std::io::Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
