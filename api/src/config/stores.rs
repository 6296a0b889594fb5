//! The settings that say where a repository is kept, which `serve` and `restore` share.

use clap::Args;
use repo_core::{Bucket, Stores};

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
    pub(crate) fn with_master_cache(&self, bytes: u64) -> Stores {
        let mut stores = Stores::default();
        (stores.bucket, stores.master_cache_bytes) = (self.blobs.clone(), bytes);
        if let Some(bucket) = &mut stores.bucket {
            (bucket.endpoint, bucket.region) = (self.s3_endpoint.clone(), self.s3_region.clone());
        }
        stores
    }
}
