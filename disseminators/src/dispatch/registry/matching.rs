//! Matches the registered mechanisms against an object's structoids, for one reader.

use std::sync::Arc;

use content_models::Interface;
use repo_core::{Caller, Handle, Object, StaticBinding, Structoid};

use super::{Entries, Registered};
use crate::templates::MAX_LANGUAGES;

/// A mechanism, and a structoid that meets its needs.
pub(crate) struct Match {
    pub(crate) mechanism: Arc<Registered>,
    pub(crate) interface: Arc<Interface>,
    pub(crate) structoid_id: Handle,
    pub(crate) structoid: Arc<Structoid>,
    /// Whether the object has a static binding to the mechanism.
    pub(crate) is_static: bool,
    /// Whether the mechanism suits this reader's groups and languages. If not, it answers only a request that names it.
    pub(crate) is_offered: bool,
}

/// Ranks a mechanism's languages against a reader's: lower is better, and `None` is no match. `fr` matches `fr-CA`.
fn suitability(own: &[String], wanted: &[&str]) -> Option<usize> {
    let narrows = |long: &str, short: &str| {
        long.split_at_checked(short.len())
            .is_some_and(|(start, rest)| start.eq_ignore_ascii_case(short) && rest.starts_with('-'))
    };
    let rank = |(place, tag): (usize, &&str)| match own.iter().any(|own| own.eq_ignore_ascii_case(tag)) {
        true => Some(2 * place),
        false => own.iter().any(|own| narrows(own, tag) || narrows(tag, own)).then_some(2 * place + 1),
    };
    if own.is_empty() { Some(2 * MAX_LANGUAGES) } else { wanted.iter().enumerate().find_map(rank) }
}

fn binds(binding: &StaticBinding, mechanism: &Registered, interface: &Interface) -> bool {
    let names = |given: &str, name: &str, uri: &Option<String>| given == name || Some(given) == uri.as_deref();
    names(&binding.mechanism, mechanism.name.as_str(), &mechanism.declared.uri)
        && names(&binding.interface, &interface.name, &interface.uri)
}

impl Entries {
    pub(crate) fn needs_type(&self, kind: &Handle) -> bool {
        self.mechanisms.values().any(|mechanism| mechanism.declared.needs.takes_type(kind))
    }

    /// Whether any mechanism has a method of this name. This is a cheap test to make before matching an object.
    pub(crate) fn has_method(&self, name: &str) -> bool {
        let interfaces = self.mechanisms.values().filter_map(|it| self.interfaces.get(it.declared.interface.as_str()));
        interfaces.flat_map(|known| &known.interface.methods).any(|method| method.name == name)
    }

    /// The mechanisms that apply to an object, in order of precedence: statically bound ones first, then those for one
    /// of the caller's groups, then by language, and then by name.
    pub(crate) fn matches(
        &self,
        caller: &Caller,
        object: &Object,
        structoids: &[(Handle, Arc<Structoid>)],
        languages: &[&str],
    ) -> Vec<Match> {
        let mut ranked = Vec::new();
        for mechanism in self.mechanisms.values() {
            let declared = &mechanism.declared;
            let is_member = declared.groups.is_empty() || caller.groups().any(|group| declared.groups.contains(group));
            let known = self.interfaces.get(declared.interface.as_str()).filter(|_| is_member || caller.is_staff());
            let Some(interface) = known.map(|known| &known.interface) else { continue };
            let suitability = suitability(&declared.languages, languages);
            for (id, structoid) in structoids.iter().filter(|(_, structoid)| declared.needs.are_met_by(structoid)) {
                let mut bindings = object.static_bindings().iter();
                let is_static =
                    bindings.any(|binding| binding.structoid == *id && binds(binding, mechanism, interface));
                let is_offered = is_member && (is_static || suitability.is_some());
                let (mechanism, interface, structoid) = (mechanism.clone(), interface.clone(), structoid.clone());
                let found = Match { mechanism, interface, structoid_id: id.clone(), structoid, is_static, is_offered };
                let rank = (!is_offered, !is_static, declared.groups.is_empty(), suitability);
                ranked.extend((is_static || declared.dynamic).then_some((rank, found)));
            }
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        ranked.into_iter().map(|(_, found)| found).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn languages_are_ranked_by_weight_and_then_by_closeness() {
        let wanted =
            crate::MethodCall { languages: "de;q=0.5, fr-CA, *;q=0.1, it;q=0, en; Q=0.8", ..Default::default() }
                .languages();
        assert_eq!(wanted, ["fr-CA", "en", "de"]);
        let rank = |own: &str| suitability(&[own.to_owned()], &wanted);
        assert_eq!(
            ["FR-ca", "fr", "en-GB", "de", "fr-BE", "it"].map(rank),
            [Some(0), Some(1), Some(3), Some(4), None, None]
        );
        assert!(suitability(&[], &wanted) > rank("de"));
    }
}
