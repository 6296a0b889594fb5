//! The crate's entry point: resolves a request for one of an object's methods, and lists an object's methods.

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

/// Lists and runs the methods of objects. A server has one, shared by all requests.
///
/// [`Self::resolve`] finds a method and checks access, and [`Planned::produce`] then does the work.
pub struct Disseminator {
    pub(crate) services: Arc<Services>,
    pub(crate) sources: Sources,
    /// Limits how many book bag exports are built at once.
    pub(crate) export_permits: Semaphore,
}

/// What [`Disseminator::resolve`] found to answer a request.
#[expect(clippy::large_enum_variant, reason = "boxing would cost every thumbnail an allocation")]
#[non_exhaustive]
pub enum Resolved<'a> {
    /// A built-in or registered mechanism answers, or a remote object's source does.
    Planned(Planned<'a>),
    /// A Fedora service deployment answers, at this address.
    Service(ServiceAddress),
}

impl Disseminator {
    /// Empties the derivative cache.
    pub async fn forget(&self) -> Result<(), Error> {
        Ok(self.services.derivatives.forget_all_but(Default::default()).await?)
    }

    /// Removes from the derivative cache whatever may have been made from purged or damaged content. Call it after a
    /// compaction or a repair.
    pub async fn forget_purged_and_mended(&self) -> Result<(), Error> {
        self.services.derivatives.forget_purged_and_mended().await
    }

    /// The registry of interfaces and mechanisms.
    pub fn registry(&self) -> &Registry {
        &self.services.registry
    }

    /// The sources from which remote objects are harvested.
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

    /// The client that fetches the content of datastreams that are held by reference.
    pub fn fetcher(&self) -> &Fetcher {
        &self.services.fetcher
    }

    /// The settings that this disseminator was created with.
    pub fn settings(&self) -> &Settings {
        &self.services.settings
    }

    /// Lists the methods of an object, or of `request.datastream`, except those that need a program which is not
    /// installed. `request.path` is ignored.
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

    /// Finds what answers a request, and checks that the caller may have the result. No derivative is made yet.
    ///
    /// Tries the object's model, then the registry, then a remote object's source, and last Fedora's service
    /// deployments. `object` must have been read as `caller`, whose access also decides which members and parts are
    /// shown.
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

    /// Like [`Self::resolve`], but skips Fedora's service deployments, so it need not read the repository.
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

    /// The address of the object's main file, or of its screen view if whoever read `object` may not have the file.
    /// Returns `None` if the object has no main file, or neither is available.
    pub fn best_content(&self, object: &Object) -> Result<Option<String>, DisseminationError> {
        let subject = Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?;
        Ok(subject.content().and_then(|_| subject.url("getDefaultContent").or_else(|| subject.url("getScreen"))))
    }
}

/// Checks a call's arguments and the caller's access. Returns owned values, which do not borrow the subject.
fn plan(call: Call<'_>) -> Result<(Binding, Arguments, Plan), DisseminationError> {
    let given = call.subject.request.arguments;
    let call = call.with_arguments(given)?;
    let plan = call.allowed_plan()?;
    Ok((call.binding, call.arguments, plan))
}
