//! How a module names roles: `thumbnail`, `video@low`, `slide[2]/image`.

use repo_core::AccessPoint;

/// The roles that a path selects, in order. Indexes count from 0, and a parent step without one means its first match.
///
/// `visited` counts the roles examined, for which the module is charged fuel.
pub(super) fn select<'a>(roles: &'a [AccessPoint], path: &str, visited: &mut u64) -> Vec<&'a AccessPoint> {
    let (mut within, mut found) = (roles, Vec::new());
    for step in path.split('/') {
        let (step, place) = match step.strip_suffix(']').and_then(|step| step.split_once('[')) {
            Some((step, place)) => (step, Some(place.parse().unwrap_or(usize::MAX))),
            None => (step, None),
        };
        let (name, qualifier) = step.split_once('@').map_or((step, None), |(name, qualifier)| (name, Some(qualifier)));
        let named = within.iter().inspect(|_| *visited += 1).filter(|point| {
            (name == "*" || point.role.as_str() == name)
                && qualifier.is_none_or(|wanted| point.qualifier.as_ref().is_some_and(|own| own.as_str() == wanted))
        });
        found = named.skip(place.unwrap_or(0)).take(if place.is_some() { 1 } else { usize::MAX }).collect();
        within = found.first().map_or(&[], |point| &point.roles);
    }
    found
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_path_picks_by_name_qualifier_place_and_nesting() {
        let image = |label, qualifier| json!({ "role": "image", "qualifier": qualifier, "label": label });
        let roles = json!([
            { "role": "title", "label": "t" },
            { "role": "slide", "label": "s0", "roles": [image("a", "high"), image("b", "low")] },
            { "role": "slide", "label": "s1", "roles": [image("c", "low")] },
        ]);
        let roles: Vec<AccessPoint> = serde_json::from_value(roles).unwrap();
        let labels =
            |path| Vec::from_iter(select(&roles, path, &mut 0).into_iter().flat_map(|it| it.label.clone())).join(" ");
        let paths = [
            "slide",
            "*",
            "slide/image",
            "slide[0]/image@low",
            "slide[1]/image@low[0]",
            "slide[2]",
            "slide[x]",
            "none/image",
            "",
        ];
        assert_eq!(paths.map(labels), ["s0 s1", "t s0 s1", "a b", "b", "c", "", "", "", ""]);
    }
}
