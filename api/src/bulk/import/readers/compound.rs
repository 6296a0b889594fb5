//! Compound objects: rows that belong to other rows.

use std::collections::HashMap;

use repo_core::formats::dc::DcElement;

use crate::bulk::import::item::{Item, Target, pid_for};
use crate::bulk::import::place::Place;
use crate::bulk::import::{Reading, files};

const TITLE: Target = Target::Dc(DcElement::Title);
const MAX_DEPTH: usize = 50;

/// Links each item to its parent, and sets its depth. A parent is a book if its children are page images, and otherwise
/// a collection.
pub(super) fn nest(reading: &Reading<'_>, mut items: Vec<Item>, place: impl Fn(&Item) -> Place) -> Vec<Item> {
    let positions: HashMap<_, _> =
        items.iter().enumerate().map(|(position, item)| (item.pid.clone(), position)).collect();
    let pid_of = |id: &str| id.parse().ok().or_else(|| pid_for(reading.namespace, id).ok());
    let parents: Vec<_> =
        items.iter().map(|item| item.first(&Target::Parent).map(|id| positions.get(&pid_of(id)?).copied())).collect();
    let mut children = HashMap::<_, Vec<_>>::new();
    parents.iter().enumerate().for_each(|(child, parent)| {
        parent.flatten().into_iter().for_each(|it| children.entry(it).or_default().push(child))
    });
    for (parent, children) in children {
        let is_image = |child: &usize| matches!(&items[*child].fields.get(&Target::File).map(Vec::as_slice), Some([name]) if files::is_image(name.as_ref()) && !files::is_url(name));
        let says_collection = items[parent].fields.iter().any(|(target, values)| {
            target.to_string().ends_with("model") && values.iter().any(|it| it.eq_ignore_ascii_case("collection"))
        });
        let model = if children.iter().all(is_image) && !says_collection { "book" } else { "collection" };
        items[parent].suggest(Target::Model, vec![model.to_owned()]);
        let (pid, title) = (items[parent].pid.clone(), items[parent].first(&TITLE).map(str::to_owned));
        let is_collection = items[parent].first(&Target::Model) == Some("collection");
        for (child, number) in children.into_iter().zip(1..) {
            let child = &mut items[child];
            child.suggest(TITLE, title.iter().map(|title| format!("{title} ({number})")).collect());
            if is_collection {
                child.joins.push(pid.clone());
            } else {
                child.suggest(Target::PartOf, vec![pid.to_string()]);
                child.suggest(Target::Sequence, vec![number.to_string()]);
            }
        }
    }
    let containers = |item: &Item| {
        let named = [Target::Collection, Target::PartOf]
            .into_iter()
            .flat_map(|target| item.fields.get(&target).cloned().unwrap_or_default());
        named
            .filter_map(|pid| pid.parse().ok())
            .chain(item.joins.clone())
            .filter_map(|pid| positions.get(&pid).copied())
            .collect::<Vec<_>>()
    };
    let containers: Vec<_> = items.iter().map(containers).collect();
    let mut depths = vec![0; items.len()];
    for _ in 0..=MAX_DEPTH {
        depths = containers.iter().map(|above| above.iter().map(|it| depths[*it] + 1).max().unwrap_or(0)).collect();
    }
    let placed = items.into_iter().zip(parents).zip(depths).filter_map(|((item, parent), depth)| {
        let fault = match parent {
            Some(None) => format!("no row that can be imported has the ID {:?}", item.first(&Target::Parent)?),
            _ if depth > MAX_DEPTH && !item.is_named => {
                format!("it lies within itself, or more than {MAX_DEPTH} deep")
            }
            _ => return Some(Item { depth, ..item }),
        };
        reading.report.failure(&place(&item), fault);
        None
    });
    placed.collect()
}
