//! Fedora's service deployments: builds the URL of the HTTP service that answers a method, from its template.

use std::sync::Arc;

use content_models::{Deployment, ModelError, ServiceInput, ServiceMethod};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::fedora::vocabulary::LOCAL_FEDORA;
use repo_core::fedora::{Activity, Site};
use repo_core::{Caller, DatastreamId, Digest, Error, MediaType, Object, Pid, Timestamp, Version};

use crate::dispatch::subject::{Services, Subject};
use crate::{Addresses, Bound, DisseminationError, Disseminator, Offer, ServiceAddress};

const FORM_RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'*');
const TICKET_MILLIS: i64 = 5 * 60 * 1000;

/// A request for one method of a service definition.
#[derive(Debug, Clone, Copy)]
pub struct ServiceCall<'a> {
    /// The PID of the service definition that declares the method.
    pub definition: &'a Pid,
    /// The method's name.
    pub method: &'a str,
    /// The names and values of the method's arguments.
    pub arguments: &'a [(String, String)],
    /// The time as of which to take the input datastreams' versions. `None` means the current versions.
    pub as_of: Option<Timestamp>,
}

fn form_encoded(text: &str) -> String {
    utf8_percent_encode(text, FORM_RESERVED).to_string().replace("%20", "+")
}

/// Replaces each `(name)` in a URL template in one pass, so that no value is ever read as a name. A query parameter
/// whose value is an unknown name is dropped. An unknown name anywhere else is returned as the error.
fn fill(template: &str, value_of: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let fill_part = |part: &str| {
        let mut pieces = part.split('(');
        pieces
            .next()
            .map(String::from)
            .into_iter()
            .map(Ok)
            .chain(pieces.map(|piece| {
                let (name, rest) = piece.split_once(')').ok_or_else(|| piece.to_owned())?;
                Ok(value_of(name).ok_or_else(|| name.to_owned())? + rest)
            }))
            .collect::<Result<String, String>>()
    };
    let Some((path, query)) = template.split_once('?') else { return fill_part(template) };
    let pairs = query
        .split('&')
        .map(|pair| (pair, fill_part(pair)))
        .filter(|(pair, filled)| filled.is_ok() || !pair.ends_with(')'));
    let query = pairs.map(|(_, filled)| filled).collect::<Result<Vec<_>, _>>()?.join("&");
    Ok(fill_part(path)? + if query.is_empty() { "" } else { "?" } + &query)
}

/// The address at which a service deployment answers the subject's request, if one has that method.
pub(super) async fn find_service(subject: &Subject<'_>) -> Result<Option<ServiceAddress>, DisseminationError> {
    let Subject { services, caller, object, request, .. } = subject;
    for (definition, deployment) in services.deployments(caller, object).await? {
        let is_named =
            |it: &&ServiceMethod| it.name == request.path || format!("{definition}/{}", it.name) == request.path;
        let Some(method) = deployment.methods.iter().find(is_named) else { continue };
        // Other parameters are ignored, as they are for any method.
        let is_declared = |name: &str| method.parameters.iter().any(|it| it.name == name);
        let arguments = Vec::from_iter(request.arguments.iter().filter(|(name, _)| is_declared(name)).cloned());
        let call = ServiceCall { definition: &definition, method: &method.name, arguments: &arguments, as_of: None };
        return services.service_address(caller, object, &deployment, call).await.map(Some);
    }
    Ok(None)
}

impl Disseminator {
    /// The methods that service deployments add to an object. Each one's interface is its definition's PID.
    pub async fn service_offers(&self, caller: &Caller, object: &Object) -> Result<Vec<Offer>, DisseminationError> {
        let mut offers = Vec::new();
        for (definition, deployment) in self.services.deployments(caller, object).await? {
            let offer = |ServiceMethod { name, label, parameters, media_type, .. }| {
                let path = format!("{}/{}", definition.in_path(), utf8_percent_encode(&name, FORM_RESERVED));
                let required =
                    parameters.iter().filter(|it| it.is_required).map(|it| (it.name.as_str(), it.default.as_str()));
                Offer {
                    interface: definition.to_string(),
                    label: if label.is_empty() { name.clone() } else { label },
                    format: media_type.parse().unwrap_or(MediaType::OCTET_STREAM),
                    uri: Addresses::with_query(self.settings().addresses.method(object.pid(), &path), required),
                    parameters: parameters.iter().map(|it| (it.name.clone(), it.one_of.clone())).collect(),
                    required: Vec::new(),
                    binding: Bound::Static,
                    mechanism: Some(deployment.pid.to_string()),
                    name,
                }
            };
            offers.extend(deployment.methods.into_iter().map(offer));
        }
        Ok(offers)
    }

    /// The address that gives the result of a service definition's method. A service can return its input unchanged, so
    /// the caller needs `full` access to each input.
    pub async fn service_address(
        &self,
        caller: &Caller,
        object: &Object,
        call: ServiceCall<'_>,
    ) -> Result<ServiceAddress, DisseminationError> {
        let Services { models, repository, .. } = &*self.services;
        let deployment = models.deployment(repository, caller, object, call.definition).await?;
        self.services.service_address(caller, object, &deployment, call).await
    }

    /// Whether a ticket is unexpired and was issued for the datastream version with this creation time. A ticket lets a
    /// service, which has no credentials, read that one version.
    pub fn admits(&self, ticket: &str, pid: &Pid, id: &DatastreamId, created: Timestamp) -> bool {
        let parts = ticket
            .split_once('-')
            .and_then(|(expiry, signature)| Some((expiry.parse().ok()?, signature.parse::<Digest>().ok()?)));
        parts.is_some_and(|(expiry, signature)| {
            expiry > Timestamp::now().millis() && signature == self.services.signature(pid, id, created, expiry)
        })
    }
}

impl Services {
    /// Each of an object's service definitions that has a usable deployment.
    async fn deployments(&self, caller: &Caller, object: &Object) -> Result<Vec<(Pid, Deployment)>, Error> {
        let mut found = Vec::new();
        for definition in self.models.service_definitions(&self.repository, caller, object).await? {
            match self.models.deployment(&self.repository, caller, object, &definition.pid).await {
                Ok(deployment) => found.push((definition.pid, deployment)),
                Err(ModelError::Repository(cause)) => return Err(cause),
                Err(_) => {}
            }
        }
        Ok(found)
    }

    async fn service_address(
        &self,
        caller: &Caller,
        object: &Object,
        deployment: &Deployment,
        call: ServiceCall<'_>,
    ) -> Result<ServiceAddress, DisseminationError> {
        let method = deployment.methods.iter().find(|method| method.name == call.method);
        let (method, template) =
            method.zip(deployment.template(call.method)).ok_or_else(|| DisseminationError::NoSuchMethod {
                subject: format!("service {}", call.definition),
                name: call.method.into(),
            })?;
        let arguments = method.arguments(call.arguments, object.pid())?;
        let argument = |name: &str| arguments.iter().find(|(own, _)| own == name).map(|(_, value)| form_encoded(value));

        let site = Site::new(self.settings.addresses.base());
        let (mut inputs, mut is_redirect) = (Vec::new(), false);
        for input in deployment.inputs.iter().filter(|input| template.contains(&format!("({})", input.name))) {
            let (mut urls, is_whole_url) = (Vec::new(), template.starts_with(&format!("({})", input.name)));
            for (own, version) in self.input_urls(caller, object, input, call.as_of).await? {
                let url = match version.file.url() {
                    Some(stored) if is_whole_url => stored.to_owned(),
                    // A service cannot read local files, and a call to our own API may fetch only from this server.
                    Some(stored)
                        if !self.fetcher.is_file(stored) && !site.stored(&template).starts_with(LOCAL_FEDORA) =>
                    {
                        self.fetcher.public_url(stored)
                    }
                    _ => own,
                };
                let filled = |url: String, (name, value): &(String, String)| {
                    url.replace(&format!("=({name})"), &format!("={}", form_encoded(value)))
                };
                let url = arguments.iter().fold(url, filled);
                urls.push(if template.contains("=(") && !is_whole_url { form_encoded(&url) } else { url });
                is_redirect |= version.file.is_redirect() && deployment.is_local();
            }
            inputs.extend((!urls.is_empty()).then(|| (input.name.as_str(), urls.join("+"))));
        }
        let input = |name: &str| inputs.iter().find(|(own, _)| *own == name).map(|(_, urls)| urls.clone());
        let url = fill(&template, |name| input(name).or_else(|| argument(name)))
            .map_err(|name| ModelError::BadDeployment(format!("{} has no value for ({name:.64})", deployment.pid)))?;
        Ok(ServiceAddress { url, is_redirect, media_type: method.media_type.clone() })
    }

    /// The address on this server, and the version, of each datastream that is bound to an input.
    async fn input_urls(
        &self,
        caller: &Caller,
        object: &Object,
        input: &ServiceInput,
        as_of: Option<Timestamp>,
    ) -> Result<Vec<(String, Arc<Version>)>, DisseminationError> {
        let (fedora, mut urls) = (self.repository.fedora(caller), Vec::new());
        let holder = match &input.holder {
            Some(pid) => &fedora.object(pid).await?,
            None => object,
        };
        for id in &input.datastreams {
            let version = fedora.version(holder, id, as_of).await?;
            holder.require_full(Some(id))?;
            let is_hidden = as_of.is_some() && !self.is_known_to_the_public(holder.pid(), id, &version).await?;
            urls.push((self.input_url(caller, holder, id, &version, is_hidden), version));
        }
        Ok(urls)
    }

    /// Whether an anonymous caller can see a version. A superseded version can be hidden though its datastream is
    /// public.
    async fn is_known_to_the_public(&self, pid: &Pid, id: &DatastreamId, version: &Version) -> Result<bool, Error> {
        let (repository, public) = (&self.repository, Caller::ANONYMOUS);
        let Some(object) = repository.find(&public, pid).await? else { return Ok(false) };
        match repository.fedora(&public).version(&object, id, Some(version.created)).await {
            Err(Error::DatastreamNotFound { .. } | Error::VersionNotFound { .. }) => Ok(false),
            found => found.map(|_| true),
        }
    }

    /// The URL from which a service can read a version, with a ticket if it needs one. The caller must have `full`
    /// access.
    pub(crate) fn input_url(
        &self,
        caller: &Caller,
        holder: &Object,
        id: &DatastreamId,
        version: &Version,
        is_hidden_version: bool,
    ) -> String {
        let url = Site::new(self.settings.addresses.base()).content(holder.pid(), id, version.created);
        let is_public = holder.access_in_force(Some(id)).is_open() && holder.traits(id).state == Activity::Active;
        // A ticket reads with staff access, which reveals more relations, so only staff get a ticket for those.
        if (is_public && !is_hidden_version) || (id.holds_relations() && !caller.is_staff()) {
            return url;
        }
        let expiry = Timestamp::now().plus_millis(TICKET_MILLIS).millis();
        format!("{url}?ticket={expiry}-{}", self.signature(holder.pid(), id, version.created, expiry))
    }

    fn signature(&self, pid: &Pid, id: &DatastreamId, created: Timestamp, expiry: i64) -> Digest {
        Digest::of(format!("{} {pid} {id} {created} {expiry}", self.ticket_key).as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_filled_once_and_only_a_pair_of_the_query_may_go_without() {
        let value =
            |name: &str| [("a", "(b)"), ("b", "2")].iter().find(|(own, _)| *own == name).map(|(_, it)| it.to_string());
        assert_eq!(fill("/(b)?x=(a)&y=(none)&z=(b)(b)", value).unwrap(), "/2?x=(b)&z=22");
        assert_eq!(fill("/run?y=(none)", value).unwrap(), "/run");
        assert_eq!(fill("/(none)?x=(a)", value), Err("none".into()));
        assert_eq!(fill("/run?x=(none).jpg", value), Err("none".into()));
    }
}
