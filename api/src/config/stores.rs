//! The settings that say where a repository is kept, which `serve` and `restore` share.

use clap::Args;
use repo_core::{Bucket, Stores};

use crate::cli::Failure;

#[derive(Debug, Args)]
pub(crate) struct StoreOptions {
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
    pub(crate) fn with_master_cache(&self, bytes: u64) -> Result<Stores, Failure> {
        if self.blobs.is_none() && (self.s3_endpoint.is_some() || self.s3_region.is_some()) {
            return Err(Failure::NoBucket);
        }
        let mut stores = Stores::default();
        (stores.bucket, stores.master_cache_bytes) = (self.blobs.clone(), bytes);
        if let Some(bucket) = &mut stores.bucket {
            (bucket.endpoint, bucket.region) = (self.s3_endpoint.clone(), self.s3_region.clone());
        }
        Ok(stores)
    }

    /// Each after a space.
    pub(crate) fn flags(&self) -> String {
        let all = [
            ("blobs", self.blobs.as_ref().map(Bucket::to_string)),
            ("s3-endpoint", self.s3_endpoint.clone()),
            ("s3-region", self.s3_region.clone()),
        ];
        all.into_iter().filter_map(|(name, value)| Some(format!(" --{name} {}", value?))).collect()
    }
}
