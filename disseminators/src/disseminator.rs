//! The way in: from an object and a method's name to bytes.

use std::path::Path;
use std::sync::Arc;

use content_models::Models;
use repo_core::{Caller, DatastreamId, Object, Repository};

use crate::derivatives::Derivatives;
use crate::package::{self, Offer};
use crate::subject::{Call, Services, Subject};
use crate::{DisseminationError, Fetcher, Planned, Settings, Templates};

pub struct Disseminator {
    pub(crate) services: Services,
    fetcher: Fetcher,
    /// Made at each start, as a ticket lasts only minutes.
    pub(crate) ticket_key: uuid::Uuid,
}

/// A request for one method.
#[derive(Debug, Clone, Copy)]
pub struct MethodCall<'a> {
    /// `method`, or `interface/method`.
    pub path: &'a str,
    /// Shows this datastream in place of the whole object.
    pub datastream: Option<&'a DatastreamId>,
    pub arguments: &'a [(String, String)],
}

impl Disseminator {
    /// Blocks while it takes stock of the cache. A cache that cannot be used only costs time, except for recordings.
    pub fn new(
        settings: Settings,
        repository: Arc<Repository>,
        models: Arc<Models>,
        fetcher: Fetcher,
        cache: &Path,
    ) -> Result<Self, DisseminationError> {
        let derivatives = Arc::new(Derivatives::new(&settings, repository.clone(), cache));
        let templates = Templates::new(&settings, &[])?;
        let services = Services { settings, templates, models, repository, derivatives };
        Ok(Self { services, fetcher, ticket_key: uuid::Uuid::new_v4() })
    }

    pub fn fetcher(&self) -> &Fetcher {
        &self.fetcher
    }

    pub fn settings(&self) -> &Settings {
        &self.services.settings
    }

    /// Every method of an object, or of one of its datastreams, that this machine can carry out.
    pub fn offers(&self, object: &Object, datastream: Option<&DatastreamId>) -> Result<Vec<Offer>, DisseminationError> {
        let subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, datastream)?;
        subject.calls().filter_map(|call| Offer::of(&call).transpose()).collect()
    }

    /// The caller must be allowed to see the object, and decides which of its members and parts are shown.
    pub fn plan<'a>(
        &'a self,
        caller: &'a Caller,
        object: &'a Object,
        request: MethodCall<'a>,
    ) -> Result<Planned<'a>, DisseminationError> {
        let subject = Subject::new(&self.services, caller, object, request.datastream)?;
        let call = subject.call(request.path)?;
        let call = Call { arguments: call.method.arguments(request.arguments)?, ..call };
        let (plan, arguments) = (call.allowed_plan()?, call.arguments);
        Ok(Planned::method(subject, request.path, arguments, plan))
    }

    /// The address of the object's main file, or else of the most of it that its caller may have.
    pub fn best_content(&self, object: &Object) -> Result<Option<String>, DisseminationError> {
        let subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?;
        Ok(subject.content().and_then(|_| subject.url("getDefaultContent").or_else(|| subject.url("getScreen"))))
    }

    /// The object's `assetActions` element, to embed in another document.
    pub fn package_fragment(&self, object: &Object) -> Result<String, DisseminationError> {
        package::fragment(&Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?)
    }

    /// The XML Schema of packages, in the namespace of the settings.
    pub fn schema(&self) -> Result<String, DisseminationError> {
        self.services.templates.render(package::SCHEMA_NAME, &())
    }
}
