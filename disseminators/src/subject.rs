//! The thing being shown, and one call of a method on it.

use std::sync::Arc;

use content_models::{Arguments, Binding, Method, Model, Structoid};
use repo_core::{DatastreamId, Object};

use crate::plan::Plan;
use crate::{Addresses, DisseminationError, Settings, Templates, mechanisms};

/// An object, or one of its datastreams taken as a whole.
pub(crate) struct Subject<'a> {
    pub(crate) object: &'a Object,
    pub(crate) datastream: Option<DatastreamId>,
    pub(crate) model: Arc<Model>,
    pub(crate) structoid: Structoid,
    pub(crate) settings: &'a Settings,
    pub(crate) templates: &'a Templates,
}

pub(crate) struct Call<'a> {
    pub(crate) subject: &'a Subject<'a>,
    pub(crate) binding: &'a Binding,
    pub(crate) method: &'a Method,
    pub(crate) arguments: Arguments,
}

impl Subject<'_> {
    pub(crate) fn label(&self) -> &str {
        let own =
            self.datastream.as_ref().and(self.structoid.main()).and_then(|part| part.version.file.label.as_deref());
        own.unwrap_or_else(|| self.object.label())
    }

    /// Every method, called without arguments.
    pub(crate) fn calls(&self) -> impl DoubleEndedIterator<Item = Call<'_>> {
        self.model.bindings.iter().flat_map(move |binding| {
            let methods = binding.interface.methods.iter();
            methods.map(move |method| Call { subject: self, binding, method, arguments: Arguments::default() })
        })
    }

    /// `path` is `method` or `interface/method`. A bare name that two interfaces share means the later one's.
    pub(crate) fn call(&self, path: &str) -> Result<Call<'_>, DisseminationError> {
        let (interface, name) = path.split_once('/').map_or((None, path), |(interface, name)| (Some(interface), name));
        let is_named = |call: &Call<'_>| {
            call.method.name == name && interface.is_none_or(|interface| call.binding.interface.name == interface)
        };
        self.calls().rfind(is_named).ok_or_else(|| self.lacks(path))
    }

    /// The address of a method, if the subject has it.
    pub(crate) fn url(&self, path: &str) -> Option<String> {
        self.call(path).ok().map(|call| call.url())
    }

    fn lacks(&self, name: &str) -> DisseminationError {
        let part = self.datastream.as_ref().map(|id| format!("datastream {id} of ")).unwrap_or_default();
        DisseminationError::NoSuchMethod {
            subject: format!("{part}object {}", self.object.pid()),
            name: name.to_owned(),
        }
    }
}

impl<'a> Call<'a> {
    pub(crate) fn plan(&self) -> Result<Plan, DisseminationError> {
        let plan = mechanisms::named(self.binding.mechanism).and_then(|mechanism| mechanism.plan(self));
        plan.ok_or_else(|| self.subject.lacks(&self.method.name))
    }

    /// Another method of the same subject, with the same arguments.
    pub(crate) fn sibling(&self, path: &str) -> Result<Call<'a>, DisseminationError> {
        Ok(Call { arguments: self.arguments.clone(), ..self.subject.call(path)? })
    }

    /// The shortest address that repeats this call.
    pub(crate) fn url(&self) -> String {
        let Self { subject, method, .. } = self;
        let path = match subject.call(&method.name) {
            Ok(bare) if std::ptr::eq(bare.method, *method) => method.name.clone(),
            _ => format!("{}/{}", self.binding.interface.name, method.name),
        };
        let names = method.parameters.iter().map(|parameter| parameter.name.as_str());
        let arguments = names.filter_map(|name| Some((name, self.arguments.word(name)?)));
        let datastream = subject.datastream.as_ref().map(|id| ("ds", id.as_str()));
        let address = subject.settings.addresses.method(subject.object.pid(), &path);
        Addresses::with_query(address, datastream.into_iter().chain(arguments))
    }

    pub(crate) fn render(&self, template: &str, context: &impl serde::Serialize) -> Result<String, DisseminationError> {
        self.subject.templates.render(template, context)
    }
}
