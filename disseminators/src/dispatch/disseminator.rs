//! The way in: from an object and a method's name to bytes.

use std::sync::Arc;

use content_models::Arguments;
use repo_core::{Caller, Error, Object};
use tokio::sync::Semaphore;

use super::Call;
use super::binding::Binding;
use super::dissemination::ServiceAddress;
use super::offer::Offer;
use super::plan::Plan;
use super::registry::Registry;
use super::request::MethodCall;
use super::subject::{Services, Subject};
use crate::remote::harvester::Sources;
use crate::{DisseminationError, Fetcher, Planned, Settings};

pub struct Disseminator {
    pub(crate) services: Arc<Services>,
    pub(crate) sources: Sources,
    pub(crate) export_permits: Semaphore,
}

/// What answers a request for a method.
#[expect(clippy::large_enum_variant, reason = "boxing would cost every thumbnail an allocation")]
#[non_exhaustive]
pub enum Resolved<'a> {
    /// A mechanism here, or a remote object's source.
    Planned(Planned<'a>),
    /// One of Fedora's service deployments.
    Service(ServiceAddress),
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
        Ok(Subject { request, ..Subject::new(&self.services, caller, object, request.datastream)? })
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

    /// Lists [`Self::offers`], and then the methods that Fedora's service deployments add.
    pub async fn methods(
        &self,
        caller: &Caller,
        object: &Object,
        request: MethodCall<'_>,
    ) -> Result<Vec<Offer>, DisseminationError> {
        let mut offers = self.offers(caller, object, request)?;
        if request.datastream.is_none() {
            offers.extend(self.service_offers(caller, object).await?);
        }
        Ok(offers)
    }

    /// Finds what answers a request, and checks that the caller may have it. No file is read or drawn yet.
    ///
    /// It tries the object's model, then the registry, then a remote object's source, and last Fedora's service
    /// deployments. `object` must have been read by `caller`, who also decides which members and parts are shown.
    pub async fn resolve<'a>(
        &'a self,
        caller: &'a Caller,
        object: &'a Object,
        request: MethodCall<'a>,
    ) -> Result<Resolved<'a>, DisseminationError> {
        let subject = self.subject(caller, object, request)?;
        if let Some(call) = subject.requested_call()? {
            let (binding, arguments, plan) = plan(call)?;
            return Ok(Resolved::Planned(Planned::method(subject, binding, arguments, plan)));
        }
        let service = match request.datastream {
            None => (self.services.built_in.find_service)(&subject).await?,
            Some(_) => None,
        };
        service.map(Resolved::Service).ok_or_else(|| subject.lacks_requested())
    }

    /// [`Self::resolve`] without Fedora's service deployments, which it takes reads of the repository to find.
    pub fn plan<'a>(
        &'a self,
        caller: &'a Caller,
        object: &'a Object,
        request: MethodCall<'a>,
    ) -> Result<Planned<'a>, DisseminationError> {
        let subject = self.subject(caller, object, request)?;
        let (binding, arguments, plan) = plan(subject.requested_call()?.ok_or_else(|| subject.lacks_requested())?)?;
        Ok(Planned::method(subject, binding, arguments, plan))
    }

    /// The address of the object's main file, or else of the most of it that its caller may have.
    pub fn best_content(&self, object: &Object) -> Result<Option<String>, DisseminationError> {
        let subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?;
        Ok(subject.content().and_then(|_| subject.url("getDefaultContent").or_else(|| subject.url("getScreen"))))
    }
}

/// Checks a call's arguments and the caller's access, and keeps what does not borrow its subject.
fn plan(call: Call<'_>) -> Result<(Binding, Arguments, Plan), DisseminationError> {
    let given = call.subject.request.arguments;
    let call = call.with_arguments(given)?;
    let plan = call.allowed_plan()?;
    Ok((call.binding, call.arguments, plan))
}
