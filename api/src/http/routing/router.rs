//! Finds a path's endpoint in a tree. actix's own router tries a regular expression for each route in turn, which took
//! over a quarter of the time of a cached thumbnail.

use std::rc::Rc;

use actix_web::web::Data;

use super::dispatch::Endpoint;
use super::table;
use crate::app::App;
use crate::http::route::Route;

/// Maps a path to its endpoint. Each thread has its own, so that requests share no reference count between cores.
pub(crate) struct Router {
    tree: matchit::Router<Rc<Endpoint>>,
    unmatched: Rc<Endpoint>,
    /// The path of the base URL.
    prefix: String,
}

impl Router {
    pub(crate) fn new(app: Data<App>) -> Self {
        let (app, mut by_path) = (Rc::new(app), std::collections::BTreeMap::<String, Vec<Route>>::new());
        for route in table::all().into_iter().flat_map(|(_, routes)| routes) {
            by_path.entry(route.path.clone()).or_default().push(route);
        }
        let mut tree = matchit::Router::new();
        for (path, routes) in by_path {
            if let Err(clash) = tree.insert(path.trim_matches('/'), Rc::new(Endpoint::new(&app, &path, routes))) {
                tracing::error!(path, %clash, "a route cannot be served");
            }
        }
        let prefix = app.base_url.path().trim_matches('/').to_owned();
        Self { tree, unmatched: Rc::new(Endpoint::new(&app, "unmatched", Vec::new())), prefix }
    }

    /// Finds the endpoint for `path`, with or without the base URL's path before it, as a proxy may or may not strip
    /// that.
    pub(crate) fn find(&self, path: &str) -> Rc<Endpoint> {
        let path = path.trim_matches('/');
        let below_prefix = path.strip_prefix(&self.prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'));
        let mut candidates = below_prefix.map(|rest| rest.trim_start_matches('/')).into_iter().chain([path]);
        candidates.find_map(|path| self.tree.at(path).ok()).map_or(&self.unmatched, |found| found.value).clone()
    }
}
