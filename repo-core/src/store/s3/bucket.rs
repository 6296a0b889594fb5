//! Where in S3 a repository's blobs are, and the client that reaches them.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, ClientOptions, ObjectStore, RetryConfig};

use crate::{InvalidValue, StoreError, is_web_address, prepare_tls};

/// For an answer to begin, and between its bytes. A whole transfer has no limit.
const PATIENCE: Duration = Duration::from_secs(60);
const RETRIES: usize = 5;
/// Someone is usually waiting, and can be told to come back.
const RETRY_FOR: Duration = Duration::from_secs(15);

/// `s3://NAME/PREFIX`. What it does not state, such as the keys, comes from the usual `AWS_` variables.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    name: String,
    prefix: Path,
    /// For a service other than Amazon's.
    pub endpoint: Option<String>,
    pub region: Option<String>,
}

impl FromStr for Bucket {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let invalid = || InvalidValue::new("place for blobs", text, "s3://BUCKET or s3://BUCKET/PREFIX");
        let rest = text.strip_prefix("s3://").ok_or_else(invalid)?;
        let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let is_name = name.starts_with(char::is_alphanumeric)
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
        // Settings after a `?` would silently become part of the prefix.
        let prefix = Path::parse(prefix).ok().filter(|_| is_name && !prefix.contains('?')).ok_or_else(invalid)?;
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

    /// Its keys are below the prefix. Nothing is sent yet.
    pub(super) fn client(&self) -> Result<Arc<dyn ObjectStore>, StoreError> {
        prepare_tls();
        let mut builder = AmazonS3Builder::from_env().with_bucket_name(&self.name);
        for (key, value) in [(Key::S3Endpoint, &self.endpoint), (Key::Region, &self.region)] {
            if let Some(value) = value {
                builder = builder.with_config(key, value);
            }
        }
        let given = |key| builder.get_config_value(&key);
        let endpoint = given(Key::S3Endpoint).or(given(Key::Endpoint));
        if let Some(endpoint) = &endpoint {
            let credentials = [
                Key::AccessKeyId,
                Key::WebIdentityTokenFile,
                Key::ContainerCredentialsRelativeUri,
                Key::ContainerCredentialsFullUri,
                Key::MetadataEndpoint,
            ];
            if !is_web_address(endpoint) {
                return Err(self.unfit(format_args!("its endpoint, {endpoint:.200}, is not an http or https URL")));
            } else if credentials.into_iter().all(|key| given(key).is_none()) {
                // The client would go on to ask for the role of a machine at Amazon, and fail with that.
                return Err(self.unfit("there are no keys; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"));
            }
        }
        let is_plain = endpoint.is_some_and(|url| url.starts_with("http://"));
        let options = ClientOptions::new().with_timeout_disabled().with_read_timeout(PATIENCE);
        let backoff = BackoffConfig { max_backoff: Duration::from_secs(2), ..BackoffConfig::default() };
        let client = builder
            .with_client_options(options.with_allow_http(is_plain).with_no_system_certificates(is_plain))
            .with_retry(RetryConfig { backoff, max_retries: RETRIES, retry_timeout: RETRY_FOR })
            .build()
            .map_err(|cause| self.unfit(cause))?;
        Ok(Arc::new(PrefixStore::new(client, self.prefix.clone())))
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
}
