//! An object's structoids as one caller sees them, and the content behind their roles.

use std::sync::Arc;

use bytes::Bytes;
use content_models::{MethodFormats, Part};
use futures_util::TryStreamExt;
use percent_encoding::percent_decode_str;
use repo_core::{AccessPoint, Caller, Error, Handle, MediaType, Object, Structoid, Target, Version, is_web_address};

use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::{Services, Subject};
use crate::dispatch::{Call, run};
use crate::{Body, DisseminationError, FetchOptions, OutboundError};

/// The size limit for a picture that is fetched into memory.
pub(crate) const MAX_PICTURE_BYTES: usize = 64 << 20;

impl MethodFormats for Services {
    fn format(&self, object: &Object, call: &str) -> Result<Option<MediaType>, String> {
        let system = Caller::system();
        let subject = Subject::new(self, &system, object, None).map_err(|cause| cause.to_string())?;
        subject.role_call(call).and_then(|call| call.plan()).map(|plan| plan.media_type()).map_err(|it| it.to_string())
    }
}

impl Subject<'_> {
    /// The object's structoids of the wanted types, with each role's media type filled in. A role that is hidden from
    /// the caller is left out, and so is any group or structoid that requires it.
    pub(crate) fn structoids(&self, is_wanted: &dyn Fn(&Handle) -> bool) -> Vec<(Handle, Structoid)> {
        let models = &self.services.models;
        let seen = models.structoids(self.object, is_wanted).into_iter().filter_map(|(id, structoid)| {
            let mut structoid = Arc::unwrap_or_clone(structoid);
            self.fill_formats(&mut structoid.roles);
            let kind = models.structoid_type(&structoid.kind).ok();
            kind.is_none_or(|kind| kind.prune(&mut structoid.roles)).then_some((id, structoid))
        });
        seen.collect()
    }

    fn fill_formats(&self, points: &mut Vec<AccessPoint>) {
        points.retain_mut(|point| {
            point.media_type = match point.target() {
                Target::Datastream(id) => self.object.datastream(id).map(|version| version.file.media_type.clone()),
                Target::Method(call) => {
                    self.role_call(call).and_then(|call| call.plan()).ok().and_then(|it| it.media_type())
                }
                Target::Url(_) => return true,
                Target::Group => {
                    self.fill_formats(&mut point.roles);
                    return true;
                }
            };
            point.media_type.is_some()
        });
    }

    /// Gives each role the address at which a reader finds its content.
    pub(crate) fn fill_addresses(&self, points: &mut [AccessPoint]) {
        for point in points {
            point.url = self.role_address(point);
            self.fill_addresses(&mut point.roles);
        }
    }

    pub(crate) fn role_address(&self, point: &AccessPoint) -> Option<String> {
        match point.target() {
            Target::Datastream(id) => Some(self.settings.addresses.datastream(self.object.pid(), id)),
            Target::Method(call) => self.role_call(call).ok().map(|call| call.url()),
            Target::Url(url) => Some(url.to_owned()),
            Target::Group => None,
        }
    }

    /// Resolves a role that points at a method. Only the model's methods qualify, so a registered mechanism can never
    /// be its own input.
    fn role_call(&self, address: &str) -> Result<Call<'_>, DisseminationError> {
        let (path, query) = address.split_once('?').unwrap_or((address, ""));
        let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned();
        let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
        let given = Vec::from_iter(pairs.map(|(name, value)| (decode(name), decode(value))));
        self.model_call(path).ok_or_else(|| self.lacks(path))?.with_arguments(&given)
    }

    /// Reads a role's content into memory, and fails if it is over `limit` bytes. This does not check access to a
    /// datastream, so code that passes the bytes on must check for `full` access first.
    pub(crate) async fn read_role(&self, point: &AccessPoint, limit: usize) -> Result<Bytes, DisseminationError> {
        let unfetched = |cause| DisseminationError::Unfetched { what: format!("role {}", point.role), cause };
        let too_large = || DisseminationError::Unreadable(format!("role {} has over {limit} bytes", point.role).into());
        let version = match point.target() {
            Target::Group => {
                return Err(DisseminationError::Unreadable(format!("role {} is a group", point.role).into()));
            }
            Target::Url(url) => {
                return self.services.remote_cache.content(self.object, url, limit).await.map_err(unfetched);
            }
            Target::Datastream(id) => self.object.datastream(id).cloned().ok_or(Error::NotHeld)?,
            Target::Method(address) => {
                let call = self.role_call(address)?;
                match run::carry_out(&call, call.allowed_plan()?).await?.content {
                    Body::Stored(version) => version,
                    Body::Made(bytes) => return Some(bytes).filter(|it| it.len() <= limit).ok_or_else(too_large),
                    Body::Recording(file) if file.size() > limit as u64 => return Err(too_large()),
                    Body::Recording(file) => {
                        let bytes = file.read(0..file.size()).map_ok(Vec::from).try_concat().await;
                        return bytes
                            .map(Bytes::from)
                            .map_err(|it| DisseminationError::WorkerFailed(it.to_string().into()));
                    }
                    Body::Remote(url) => {
                        return self.services.remote_cache.content(self.object, &url, limit).await.map_err(unfetched);
                    }
                    Body::Foreign { .. } | Body::Pending => return Err(DisseminationError::Busy),
                }
            }
        };
        match version.file.url() {
            Some(url) => self.read_reference(url, limit).await.map_err(unfetched),
            None if version.file.size > limit as u64 => Err(too_large()),
            None => Ok(self.services.repository.bytes(&version.file).await?),
        }
    }

    /// The content of a picture that is kept by reference. One from a web server is kept for some minutes.
    pub(crate) async fn referenced_content(&self, version: &Version) -> Result<Bytes, OutboundError> {
        match version.file.url().unwrap_or_default() {
            url if is_web_address(url) => self.services.remote_cache.content(self.object, url, MAX_PICTURE_BYTES).await,
            url => self.read_reference(url, MAX_PICTURE_BYTES).await,
        }
    }

    async fn read_reference(&self, url: &str, limit: usize) -> Result<Bytes, OutboundError> {
        let chunks = self.services.fetcher.open(url, FetchOptions::default()).await?.into_chunks();
        let whole = chunks.try_fold(Vec::new(), async |mut bytes, chunk| {
            bytes.extend_from_slice(&chunk);
            if bytes.len() > limit { Err(OutboundError::OverLimit(limit)) } else { Ok(bytes) }
        });
        Ok(whole.await?.into())
    }

    /// The datastream that a role points at, either directly or through a method that returns it unchanged.
    pub(crate) fn role_part(&self, point: &AccessPoint) -> Result<Option<Part>, DisseminationError> {
        Ok(match point.target() {
            Target::Datastream(id) => Part::of(self.object, id),
            Target::Method(address) => match self.role_call(address)?.allowed_plan()? {
                Plan::Stored(part) => Some(part),
                _ => None,
            },
            _ => None,
        })
    }

    /// The source from which to draw a picture of a role's content.
    pub(crate) async fn role_picture(&self, point: &AccessPoint) -> Result<Source, DisseminationError> {
        match self.role_part(point)? {
            Some(part) => Ok(Source::Page(part.version, 0)),
            None => Ok(Source::Given(self.read_role(point, MAX_PICTURE_BYTES).await?)),
        }
    }
}
