//! The settings that say where a repository is kept, which `serve` and `restore` share.

use clap::Args;
use repo_core::{Bucket, Database, Stores};

use super::ConfigError;

#[derive(Debug, Args)]
pub(crate) struct StoreOptions {
    /// Keep the catalog in PostgreSQL, as in postgres://USER@HOST/DATABASE. PGPASSWORD can give its password [default: in the data folder]
    // Kept as a string, since clap's message for an invalid value would show the password.
    #[arg(long, env = "TRILBY_CATALOG", value_name = "URL", hide_env_values = true)]
    catalog: Option<String>,

    /// The most connections to PostgreSQL for reading. Up to three more are opened for writing and for locks
    #[arg(long, env = "TRILBY_CATALOG_CONNECTIONS", value_name = "N", default_value_t = Database::CONNECTIONS as u16, value_parser = clap::value_parser!(u16).range(1..=1000))]
    catalog_connections: u16,

    /// Keep the blobs in S3, as in s3://BUCKET/PREFIX. Its keys come from the usual AWS_ variables [default: in the data folder]
    #[arg(long, env = "TRILBY_BLOBS", value_name = "URL")]
    blobs: Option<Bucket>,

    /// The address of an S3 service other than Amazon's [default: AWS_ENDPOINT_URL]
    #[arg(long, env = "TRILBY_S3_ENDPOINT", value_name = "URL")]
    s3_endpoint: Option<String>,

    /// The bucket's region [default: AWS_REGION, or else us-east-1]
    #[arg(long, env = "TRILBY_S3_REGION", value_name = "NAME")]
    s3_region: Option<String>,
}

impl StoreOptions {
    pub(crate) fn with_master_cache(&self, bytes: u64) -> Result<Stores, ConfigError> {
        if self.blobs.is_none() && (self.s3_endpoint.is_some() || self.s3_region.is_some()) {
            return Err(ConfigError::NoBucket);
        }
        let mut stores = Stores::default();
        (stores.bucket, stores.master_cache_bytes) = (self.blobs.clone(), bytes);
        if let Some(bucket) = &mut stores.bucket {
            (bucket.endpoint, bucket.region) = (self.s3_endpoint.clone(), self.s3_region.clone());
        }
        if let Some(address) = &self.catalog {
            let password = std::env::var("PGPASSWORD").ok();
            let password = password.as_deref().map(|text| text.trim_end_matches(['\r', '\n']));
            let database = stores.database.insert(address.parse::<Database>()?.or_password(password));
            database.connections = self.catalog_connections.into();
        }
        Ok(stores)
    }

    /// These settings as flags, each after a space. The catalog's URL is a placeholder, as it can hold a password.
    pub(crate) fn flags(&self) -> String {
        let all = [
            ("catalog", self.catalog.as_ref().map(|_| "URL".to_owned())),
            ("blobs", self.blobs.as_ref().map(Bucket::to_string)),
            ("s3-endpoint", self.s3_endpoint.clone()),
            ("s3-region", self.s3_region.clone()),
        ];
        all.into_iter().filter_map(|(name, value)| Some(format!(" --{name} {}", value?))).collect()
    }
}
