//! Structoids that are derived from an object's model and content, so that nobody has to write them.

use std::sync::Arc;

use repo_core::{AccessPoint, DatastreamId, Handle, Object, Structoid, Version};

use crate::structoids::types::{SCREEN_IMAGE, THUMBNAIL};
use crate::{Model, Models};

const IMAGE_SET: Handle = Handle::known("imageSet");

fn pointing_at(role: &Handle, id: &DatastreamId, version: &Version) -> AccessPoint {
    let mut point = AccessPoint::new(role.clone());
    (point.datastream, point.label) = (Some(id.clone()), version.file.label.clone());
    point
}

impl Models {
    /// An object's structoids of the wanted types: those written, and then those derived whose IDs are still free.
    pub fn structoids(&self, object: &Object, is_wanted: &dyn Fn(&Handle) -> bool) -> Vec<(Handle, Arc<Structoid>)> {
        let written = object.written_structoids().filter(|(_, structoid)| is_wanted(&structoid.kind));
        let mut all = Vec::from_iter(written.map(|(id, structoid)| (id.clone(), structoid.clone())));
        if object.origin().is_some() {
            return all;
        }
        let mut derive = |id: &'static str, kind: &Handle, roles: &dyn Fn() -> Vec<AccessPoint>| {
            if is_wanted(kind) && !object.written_structoids().any(|(written, _)| written.as_str() == id) {
                let roles = Some(roles()).filter(|roles| !roles.is_empty());
                all.extend(roles.map(|roles| (Handle::known(id), Arc::new(Structoid::new(kind.clone(), None, roles)))));
            }
        };
        let model = self.of(object).0;
        derive("model", &model.structoid_type.name, &|| roles(&model, &model, object));
        // An object whose model narrows a base type, such as `image`, also gets a structoid of that type.
        if let Some(Ok(base)) =
            Some(&model.base).filter(|it| *it != "generic" && *it != model.id.as_str()).map(|it| it.parse())
            && let Ok(base) = self.get(&base)
        {
            derive("base", &base.structoid_type.name, &|| roles(&base, &model, object));
        }
        derive("images", &IMAGE_SET, &|| self.images(&model, object));
        all
    }

    /// The roles of an `imageSet`: the object's pages, or else its pictures other than the thumbnail.
    /// Empty if there are fewer than two.
    fn images(&self, model: &Model, object: &Object) -> Vec<AccessPoint> {
        let mut files = Vec::from_iter(model.numbered(object, "page").into_iter().map(|page| (page.id, page.version)));
        if files.is_empty() {
            let roles = model.bind_roles(object);
            let (main, thumbnail) = (roles.main().map(|it| &it.id), roles.role(THUMBNAIL.as_str()).map(|it| &it.id));
            files.extend(object.files().filter(|(id, _)| Some(*id) != thumbnail));
            files.sort_by_cached_key(|(id, _)| (Some(*id) != main, natural(id.as_str())));
        }
        files.retain(|(_, version)| version.file.media_type.matches("image/*"));
        let role = Handle::known("image");
        files.iter().filter(|_| files.len() > 1).map(|(id, version)| pointing_at(&role, id, version)).collect()
    }
}

/// A sort key that puts `IMG9` before `IMG10`.
fn natural(id: &str) -> (&str, usize, &str) {
    let stem = id.trim_end_matches(|c: char| c.is_ascii_digit());
    let number = id[stem.len()..].trim_start_matches('0');
    (stem, number.len(), number)
}

/// The roles of `typed`'s structoid type, as the object's own model fills them.
fn roles(typed: &Model, model: &Model, object: &Object) -> Vec<AccessPoint> {
    let mut points = Vec::new();
    for role in &typed.structoid_type.roles {
        let before = points.len();
        if let Some(rule) = model.structure.roles.get(role.name.as_str()) {
            let (single, numbered) = (rule.part(object), model.numbered(object, role.name.as_str()));
            let files = single.iter().map(|part| (&part.id, &part.version));
            let files = files.chain(numbered.iter().map(|part| (part.id, part.version)));
            let files = files.filter(|(_, version)| rule.accepts(&version.file.media_type));
            let most = if role.repeated { usize::MAX } else { 1 };
            points.extend(files.take(most).map(|(id, version)| pointing_at(&role.name, id, version)));
        }
        let made = [(THUMBNAIL, "getThumb"), (SCREEN_IMAGE, "getScreen")].into_iter().find(|(it, _)| *it == role.name);
        if let Some((role, method)) = made.filter(|_| points.len() == before) {
            points.push_mut(AccessPoint::new(role)).method = Some(method.to_owned());
        }
    }
    points
}
