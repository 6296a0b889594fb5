//! The way in: from an object and a method's name to bytes.

use std::sync::Arc;

use repo_core::{Caller, DatastreamId, Error, Object};
use tokio::sync::Semaphore;

use super::Call;
use super::offer::Offer;
use super::registry::{Preferences, Registry};
use super::subject::{Services, Subject};
use crate::remote::harvester::Sources;
use crate::{DisseminationError, Fetcher, Planned, Settings};

pub struct Disseminator {
    pub(crate) services: Arc<Services>,
    pub(crate) sources: Sources,
    pub(crate) export_permits: Semaphore,
}

/// A request for one method.
#[derive(Debug, Clone, Copy, Default)]
pub struct MethodCall<'a> {
    /// `method`, or `interface/method`.
    pub path: &'a str,
    /// Shows this datastream in place of the whole object.
    pub datastream: Option<&'a DatastreamId>,
    /// Beside the method's own, `mechanism`, `structoid` and `lang` choose among registered mechanisms.
    pub arguments: &'a [(String, String)],
    /// The reader's, as in `Accept-Language`.
    pub languages: &'a str,
}

impl Disseminator {
    /// Removes every derivative, since some were made from what has been purged or was damaged.
    pub async fn forget(&self) -> Result<(), Error> {
        Ok(self.services.derivatives.forget().await?)
    }

    pub fn registry(&self) -> &Registry {
        &self.services.registry
    }

    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    pub(crate) fn subject<'a>(
        &'a self,
        caller: &'a Caller,
        object: &'a Object,
        request: MethodCall<'a>,
    ) -> Result<Subject<'a>, Error> {
        let preferences = Preferences { arguments: request.arguments, languages: request.languages };
        Ok(Subject { preferences, ..Subject::new(&self.services, caller, object, request.datastream)? })
    }

    pub fn fetcher(&self) -> &Fetcher {
        &self.services.fetcher
    }

    pub fn settings(&self) -> &Settings {
        &self.services.settings
    }

    /// Every method of an object, or of one of its datastreams, that this machine can carry out. The path is ignored.
    pub fn offers(
        &self,
        caller: &Caller,
        object: &Object,
        request: MethodCall<'_>,
    ) -> Result<Vec<Offer>, DisseminationError> {
        let subject = self.subject(caller, object, request)?;
        subject.calls().filter_map(|call| Offer::of(&call).transpose()).collect()
    }

    /// The caller must be allowed to see the object, and decides which of its members and parts are shown.
    pub fn plan<'a>(
        &'a self,
        caller: &'a Caller,
        object: &'a Object,
        request: MethodCall<'a>,
    ) -> Result<Planned<'a>, DisseminationError> {
        let subject = self.subject(caller, object, request)?;
        let call = subject.requested_call(request.path)?;
        let call = Call { arguments: call.method.arguments(request.arguments)?, ..call };
        let (plan, arguments) = (call.allowed_plan()?, call.arguments);
        Ok(Planned::method(subject, request.path, arguments, plan))
    }

    /// The address of the object's main file, or else of the most of it that its caller may have.
    pub fn best_content(&self, object: &Object) -> Result<Option<String>, DisseminationError> {
        let subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?;
        Ok(subject.content().and_then(|_| subject.url("getDefaultContent").or_else(|| subject.url("getScreen"))))
    }
}
