//! Where in S3 a repository's blobs are, and the client that reaches them.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, ClientOptions, ObjectStore, RetryConfig};

use super::patience::{PATIENCE, Patient};
use crate::{InvalidValue, StoreError, is_web_address, prepare_tls};

const RETRIES: usize = 5;
/// How long a request is retried. It is short because a client is usually waiting, and can be told to try again.
const RETRY_FOR: Duration = Duration::from_secs(15);
const SOURCES_OF_KEYS: [Key; 5] = [
    Key::AccessKeyId,
    Key::WebIdentityTokenFile,
    Key::ContainerCredentialsRelativeUri,
    Key::ContainerCredentialsFullUri,
    Key::MetadataEndpoint,
];

/// The location of a repository's blobs, parsed from `s3://NAME/PREFIX`. Any other setting, such as the credentials,
/// comes from the usual `AWS_` environment variables.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    name: String,
    prefix: Path,
    /// The endpoint URL, for an S3 service other than Amazon's.
    pub endpoint: Option<String>,
    /// The bucket's region, such as `eu-west-2`. It overrides the environment's.
    pub region: Option<String>,
}

/// The S3 clients for a bucket. The keys that they take are relative to its prefix.
#[derive(Clone)]
pub(super) struct Clients {
    pub(super) usual: Arc<dyn ObjectStore>,
    /// A client that never retries. It is for removals, where a retry would hide an attempt whose outcome is not known.
    pub(super) once: Arc<dyn ObjectStore>,
    /// A client whose keys are those of the whole bucket.
    pub(super) whole: Arc<dyn ObjectStore>,
}

fn is_name(text: &str) -> bool {
    text.starts_with(char::is_alphanumeric)
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_graphic())
}

fn is_endpoint(text: &str) -> bool {
    let is_bare = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:/[]".contains(&byte));
    is_bare && is_web_address(text) && !text.contains(":///") && reqwest::Url::parse(text).is_ok()
}

impl FromStr for Bucket {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let invalid = || InvalidValue::new("place for blobs", text, "s3://BUCKET or s3://BUCKET/PREFIX");
        let rest = text.strip_prefix("s3://").ok_or_else(invalid)?;
        let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        // Settings after a `?` would silently become part of the prefix.
        let prefix = Path::parse(prefix).ok().filter(|_| is_name(name) && !prefix.contains('?')).ok_or_else(invalid)?;
        Ok(Self { name: name.to_owned(), prefix, endpoint: None, region: None })
    }
}

impl fmt::Display for Bucket {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "s3://{}{}{}", self.name, if self.prefix.is_root() { "" } else { "/" }, self.prefix)
    }
}

impl Bucket {
    pub(super) fn unfit(&self, cause: impl ToString) -> StoreError {
        StoreError::UnfitStore { store: self.to_string(), cause: cause.to_string() }
    }

    /// The client panics on a value that it cannot put in an address or a header, so each is checked first.
    fn settings(&self, variables: impl Iterator<Item = (String, String)>) -> Result<AmazonS3Builder, StoreError> {
        let known = variables.filter(|(name, _)| name.starts_with("AWS_"));
        let known = known.filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, name, value)));
        let own = [(Key::S3Endpoint, "--s3-endpoint", &self.endpoint), (Key::Region, "--s3-region", &self.region)];
        let own = own.into_iter().filter_map(|(key, name, value)| Some((key, name.to_owned(), value.clone()?)));
        let mut builder = AmazonS3Builder::new();
        for (key, name, value) in known.chain(own) {
            // An environment file can have empty values and Windows line endings.
            let Some(value) = Some(value.trim()).filter(|value| !value.is_empty()) else { continue };
            let (is_sound, wanted) = match key {
                Key::Endpoint | Key::S3Endpoint => (is_endpoint(value), "an http or https URL with no user or query"),
                Key::Region | Key::DefaultRegion => (is_name(value), "a name such as eu-west-2"),
                Key::AccessKeyId | Key::Token => (is_plain(value), "plain text with no spaces"),
                _ => (true, ""),
            };
            if !is_sound {
                return Err(self.unfit(format_args!("{name} must be {wanted}")));
            }
            builder = builder.with_config(key, value);
        }
        Ok(builder.with_bucket_name(&self.name))
    }

    /// Builds the clients, without sending any request.
    pub(super) fn clients(&self) -> Result<Clients, StoreError> {
        prepare_tls();
        let variables = std::env::vars_os().map(|(name, value)| (name.into_string(), value.into_string()));
        let builder = self.settings(variables.filter_map(|(name, value)| name.ok().zip(value.ok())))?;
        let given = |key| builder.get_config_value(&key);
        let endpoint = given(Key::S3Endpoint).or(given(Key::Endpoint));
        // Otherwise the client would ask Amazon's instance metadata service for credentials, and report that failure.
        if endpoint.is_some() && SOURCES_OF_KEYS.into_iter().all(|key| given(key).is_none()) {
            return Err(self.unfit("there are no keys; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"));
        }
        let lacks_tls = endpoint.is_some_and(|url| url.to_lowercase().starts_with("http://"));
        let options = ClientOptions::new().with_timeout_disabled().with_read_timeout(PATIENCE);
        let backoff = BackoffConfig { max_backoff: Duration::from_secs(2), ..BackoffConfig::default() };
        let builder =
            builder.with_client_options(options.with_allow_http(lacks_tls).with_no_system_certificates(lacks_tls));
        let builder = builder.with_http_connector(Patient(PATIENCE));
        let client = |max_retries| {
            let retry = RetryConfig { backoff: backoff.clone(), max_retries, retry_timeout: RETRY_FOR };
            builder.clone().with_retry(retry).build().map_err(|cause| self.unfit(cause))
        };
        let (whole, within) = (client(RETRIES)?, |client| Arc::new(PrefixStore::new(client, self.prefix.clone())));
        Ok(Clients { usual: within(whole.clone()), once: within(client(0)?), whole: Arc::new(whole) })
    }

    /// Each prefix that this one lies inside, from the top of the bucket down.
    pub(super) fn prefixes_above(&self) -> impl Iterator<Item = Path> {
        (0..self.prefix.parts().count()).map(|depth| self.prefix.parts().take(depth).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_bucket_and_perhaps_a_prefix() {
        for (text, shown) in
            [("s3://a.b", "s3://a.b"), ("s3://a/", "s3://a"), ("s3://a/b/Mühle 1/", "s3://a/b/Mühle 1")]
        {
            assert_eq!(text.parse::<Bucket>().unwrap().to_string(), shown);
        }
        for text in ["", "a/b", "s3://", "s3:///b", "s3://../b", "s3://a:9000/b", "s3://a/b/../c", "s3://a/b?region=c"]
        {
            assert!(text.parse::<Bucket>().is_err(), "{text}");
        }
    }

    #[test]
    fn settings_are_trimmed_a_flag_wins_and_what_no_request_could_carry_is_refused() {
        let bucket = Bucket { region: Some("here".into()), .."s3://a".parse().unwrap() };
        let read = |name: &str, value: &str| bucket.settings([(name.to_owned(), value.to_owned())].into_iter());
        let value = |name, value, key| read(name, value).unwrap().get_config_value(&key);
        assert_eq!(value("AWS_ACCESS_KEY_ID", " id\r", Key::AccessKeyId).unwrap(), "id");
        assert_eq!(value("AWS_SESSION_TOKEN", "", Key::Token), None);
        assert_eq!(value("AWS_REGION", "there", Key::Region).unwrap(), "here");
        assert_eq!(value("AWS_ENDPOINT_URL", "http://[::1]:9/s3/", Key::Endpoint).unwrap(), "http://[::1]:9/s3/");
        let endpoints = ["a:9", "http://a:port", "http://a/b c", "http://me:secret@a", "http://a?b", "http:///a"];
        let others =
            [("AWS_DEFAULT_REGION", "a b"), ("AWS_ACCESS_KEY_ID", "a\nsecret"), ("AWS_SESSION_TOKEN", "\u{7f}")];
        for (name, value) in endpoints.map(|url| ("AWS_ENDPOINT_URL", url)).into_iter().chain(others) {
            let refusal = read(name, value).err().unwrap().to_string();
            assert!(refusal.contains(name) && !refusal.contains("secret"), "{refusal}");
        }
    }
}
